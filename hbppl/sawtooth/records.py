"""Point estimates as .hbu, and respondents' draws as .dra or CSV."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from hbppl.coding.coding import Coding
from hbppl.coding.losses import r_squared, root_likelihood
from hbppl.files.spreadsheet import escape, write_csv
from hbppl.results.estimates import Estimates
from hbppl.results.rescale import raw_utilities, reported_expansion
from hbppl.sawtooth.fields import append_lines, joined, level_labels, one_line, spaceless_ids
from hbppl.sawtooth.fitted import fitted_problem

_BLOCK_CELLS = 2_000_000


def write_hbu(estimates: Estimates, path: Path) -> None:
    coding = estimates.coding
    # An intercept of its own is listed as a first attribute with a slope.
    lead = int(coding.intercept and not coding.spread_intercept)
    counts = [0] * lead + [len(f.labels) * (f.attribute.kind != "raw") for f in coding.factors]
    effects = np.diag([-1] * lead + [-1 if factor.is_slope else 1 for factor in coding.factors])
    for first, second in coding.interactions:
        effects[lead + first, lead + second] = effects[lead + second, lead + first] = 1
    order, labels = _file_order(coding), level_labels(coding)
    places = [(a + 1, level + 1) for a, count in enumerate(counts) for level in range(max(count, 1))]
    places += [(len(counts) + 1, extra + 1) for extra in range(len(order) - len(places))]
    lines = [[len(counts), int(coding.none), len(order), 1, 1], counts, *effects.tolist()]
    lines += [[*place, one_line(labels[column])] for place, column in zip(places, order, strict=True)]
    path.write_text("".join(" ".join(map(str, line)) + "\n" for line in lines), encoding="utf-8")
    ids, raw = np.array(spaceless_ids(estimates.study), object), raw_utilities(estimates)
    known = ~np.isnan(raw).any(axis=1)
    _append_records(path, coding, ids[known], estimates.fit.iloc[:, 0].to_numpy()[known], raw[known])


def write_dra(estimates: Estimates, most: int | None, path: Path) -> None:
    ids = np.array(spaceless_ids(estimates.study), object)
    path.write_bytes(b"")
    for respondent, _, fit, utilities in _draws(estimates, most):
        _append_records(path, estimates.coding, ids[respondent], fit, utilities)


def write_draws(estimates: Estimates, most: int | None, path: Path) -> None:
    headers = ["Draw", estimates.fit.columns[0], *level_labels(estimates.coding)]
    write_csv(pd.DataFrame(columns=headers).rename_axis("Respondent"), path)
    ids = np.array(
        ['"' + escape(name).replace('"', '""') + '"' for name in estimates.study.respondents], object
    )
    for respondent, draw, fit, utilities in _draws(estimates, most):
        append_lines(path, joined(ids[respondent], draw, fit, *utilities.T, separator=","))


def _file_order(coding: Coding) -> np.ndarray:
    """The matrix of effects cannot say which interaction comes first, so they go by their attributes."""
    columns = np.arange(len(coding.utilities))
    pairs = [term for term in coding.terms if len(term.factors) == 2]
    grids = [
        columns[term.utilities]
        .reshape(len(coding.factors[term.factors[0]].labels), -1)
        .transpose(np.argsort(term.factors))
        for term in sorted(pairs, key=lambda term: sorted(term.factors))
    ]
    if pairs:
        columns[pairs[0].utilities.start : pairs[-1].utilities.stop] = np.concatenate(grids, axis=None)
    return columns


def _append_records(
    path: Path, coding: Coding, ids: np.ndarray, fit: np.ndarray, utilities: np.ndarray
) -> None:
    thousandths = np.round(1000 * np.nan_to_num(fit)).astype(int)
    values = utilities[:, _file_order(coding)].T
    append_lines(path, joined(ids, thousandths, 0, len(values), -int(coding.none), *values))


def _draws(estimates: Estimates, most: int | None) -> Iterator[tuple[np.ndarray, ...]]:
    """Blocks of respondent, draw number, fit and utilities, with a respondent's draws adjacent."""
    study, beta = estimates.study, estimates.beta_draws(most)
    expansion = reported_expansion(study, estimates.coding)
    fit = _fit_of_draws(estimates, beta).astype(beta.dtype)
    step = max(1, _BLOCK_CELLS // (len(beta) * len(expansion)))
    for first in range(0, study.num_respondents, step):
        block = beta[:, first : first + step].swapaxes(0, 1)
        respondent, draw = np.divmod(np.arange(block.shape[0] * len(beta)), len(beta))
        utilities = (block.reshape(len(draw), -1) @ expansion.T).astype(beta.dtype)
        yield first + respondent, draw + 1, fit[draw, first + respondent], utilities


def _fit_of_draws(estimates: Estimates, beta: np.ndarray) -> np.ndarray:
    """(draws, respondents): the RLH or R squared of each draw on the fitted tasks."""
    design, coding = fitted_problem(estimates).design, estimates.coding
    fitted = (coding.to_fitted_units(draw) for draw in beta)
    if design.is_linear:
        return np.array([r_squared(design, draw, coding.intercept) for draw in fitted])
    return np.array([root_likelihood(design, draw) for draw in fitted])

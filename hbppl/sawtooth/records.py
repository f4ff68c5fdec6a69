"""Point estimates as .hbu or .bet, and respondents' draws as .dra or CSV."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbppl.coding.coding import Coding
from hbppl.coding.losses import r_squared, root_likelihood
from hbppl.files.spreadsheet import escape, write_csv
from hbppl.results.estimates import Estimates, main_fit
from hbppl.results.rescale import raw_expansion, raw_utilities
from hbppl.sawtooth.fields import append_lines, fitted_problem, joined, level_labels, one_line, spaceless_ids

_BLOCK_CELLS = 2_000_000


class _DrawBlock(NamedTuple):
    """Some rows of a file of draws."""

    respondent: np.ndarray
    draw: np.ndarray
    """Counted from 1."""
    fit: np.ndarray
    utilities: np.ndarray
    """(rows, utilities)."""


def write_hbu(estimates: Estimates, path: Path) -> None:
    """Write the header, then one record per respondent who has utilities."""
    path.write_text(_hbu_header(estimates.coding), encoding="utf-8")
    _append_point_estimates(estimates, path)


def write_bet(estimates: Estimates, path: Path) -> None:
    """Write the records of an .hbu, without its header."""
    path.write_bytes(b"")
    _append_point_estimates(estimates, path)


def _append_point_estimates(estimates: Estimates, path: Path) -> None:
    ids = np.array(spaceless_ids(estimates.study), object)
    fit, raw = main_fit(estimates).to_numpy(), raw_utilities(estimates)
    known = ~np.isnan(raw).any(axis=1)
    _append_records(path, estimates.coding, ids[known], fit[known], raw[known])


def write_dra(estimates: Estimates, most: int | None, path: Path) -> None:
    """Write at most `most` draws per respondent, as records like those of an .hbu."""
    ids = np.array(spaceless_ids(estimates.study), object)
    path.write_bytes(b"")
    for block in _draw_blocks(estimates, most):
        _append_records(path, estimates.coding, ids[block.respondent], block.fit, block.utilities)


def write_draws(estimates: Estimates, most: int | None, path: Path) -> None:
    """Write at most `most` draws per respondent, as CSV."""
    headers = ["Draw", main_fit(estimates).name, *level_labels(estimates.coding)]
    write_csv(pd.DataFrame(columns=headers).rename_axis("Respondent"), path)
    ids = np.array([_quoted(escape(name)) for name in estimates.study.respondents], object)
    for block in _draw_blocks(estimates, most):
        fields = (ids[block.respondent], block.draw, block.fit, *block.utilities.T)
        append_lines(path, joined(*fields, separator=","), newline="\n")  # As `write_csv` ends its lines.


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _hbu_header(coding: Coding) -> str:
    """The counts, each attribute's number of levels, the matrix of effects, and one label per utility.

    On the diagonal of that matrix, 1 is a part-worth and -1 a slope. Off it, 1 marks an interaction.
    """
    counts = [0 if factor.attribute.kind == "raw" else len(factor.labels) for factor in coding.factors]
    effects = np.diag([-1 if factor.is_slope else 1 for factor in coding.factors])
    for first, second in coding.interactions:
        effects[first, second] = effects[second, first] = 1
    if coding.intercept and not coding.spread_intercept:  # It is listed as a first attribute with a slope.
        counts.insert(0, 0)
        effects = np.pad(effects, (1, 0))
        effects[0, 0] = -1

    order, labels = _file_order(coding), level_labels(coding)
    numbers = []
    for attribute, count in enumerate(counts, 1):
        numbers += [(attribute, level + 1) for level in range(max(count, 1))]
    # Interactions and None are numbered as the levels of one more attribute.
    numbers += [(len(counts) + 1, extra + 1) for extra in range(len(order) - len(numbers))]
    lines = [[len(counts), int(coding.none), len(order), 1, 1], counts, *effects.tolist()]
    lines += [[*number, one_line(labels[column])] for number, column in zip(numbers, order, strict=True)]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def _file_order(coding: Coding) -> np.ndarray:
    """(utilities,): the utility in each column of a record.

    The matrix of effects cannot say which interaction comes first, or which of its attributes does, so
    both follow the order of the attributes.
    """
    columns = np.arange(len(coding.utilities))
    interactions = [term for term in coding.terms if len(term.factors) == 2]
    if not interactions:
        return columns
    grids = []
    for term in sorted(interactions, key=lambda term: sorted(term.factors)):
        first, second = term.factors
        grid = columns[term.utilities].reshape(len(coding.factors[first].labels), -1)
        grids.append(grid if first < second else grid.T)
    start = min(term.utilities.start for term in interactions)
    stop = max(term.utilities.stop for term in interactions)
    columns[start:stop] = np.concatenate(grids, axis=None)
    return columns


def _append_records(
    path: Path, coding: Coding, ids: np.ndarray, fit: np.ndarray, utilities: np.ndarray
) -> None:
    thousandths = np.round(1000 * np.nan_to_num(fit)).astype(int)
    values = utilities[:, _file_order(coding)].T
    none_flag = -1 if coding.none else 0
    append_lines(path, joined(ids, thousandths, 0, len(values), none_flag, *values))


def _draw_blocks(estimates: Estimates, most: int | None) -> Iterator[_DrawBlock]:
    """The draws, respondent by respondent, in blocks that are small enough to turn into text."""
    study, beta = estimates.study, estimates.beta_draws(most)
    expansion = raw_expansion(estimates)
    fit = _fit_of_draws(estimates, beta).astype(beta.dtype)
    step = max(1, _BLOCK_CELLS // (len(beta) * len(expansion)))
    for first in range(0, study.num_respondents, step):
        block = beta[:, first : first + step].swapaxes(0, 1)
        respondent, draw = np.divmod(np.arange(len(block) * len(beta)), len(beta))
        utilities = (block.reshape(len(draw), -1) @ expansion.T).astype(beta.dtype)
        yield _DrawBlock(first + respondent, draw + 1, fit[draw, first + respondent], utilities)


def _fit_of_draws(estimates: Estimates, beta: np.ndarray) -> np.ndarray:
    """(draws, respondents): the RLH or R squared of each draw on the fitted tasks."""
    design, coding = fitted_problem(estimates).design, estimates.coding
    fitted = (coding.to_fitted_units(draw) for draw in beta)
    if design.is_linear:
        return np.array([r_squared(design, draw, coding.intercept) for draw in fitted])
    return np.array([root_likelihood(design, draw) for draw in fitted])

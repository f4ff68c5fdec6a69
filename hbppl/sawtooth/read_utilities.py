"""`read_utilities`: another program's point estimates as a result, to compare and to simulate."""

import dataclasses
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd

from hbppl.coding.coding import Coding, Factor
from hbppl.errors import HbpplError, listing
from hbppl.options.fitting import FitOptions
from hbppl.options.methods import IMPORTED
from hbppl.reading.assembly.ids import match_ids
from hbppl.reading.tables.notes import Notes
from hbppl.results.estimates import Estimates
from hbppl.results.rescale import are_diffs, respondent_index
from hbppl.sawtooth.bare_study import bare_study
from hbppl.sawtooth.fields import level_labels
from hbppl.sawtooth.origins import parameters_of
from hbppl.sawtooth.utility_files import Source, UtilityFile, read_hbu, read_table
from hbppl.study.names import counted
from hbppl.study.study import Attribute, Study, select_respondents


def read_utilities(path: Source, study: Study | None = None, *, labels: Source | None = None) -> Estimates:
    """Read raw utilities from Sawtooth's CSV or .hbu, or from the `utilities.csv` of a result.

    The attributes come from `study`, which also brings its demographics and weights. Without one they
    come from `labels`, a .labels file beside the utilities, or the file itself.
    """
    notes = Notes()
    if not isinstance(path, pd.DataFrame) and Path(path).suffix.lower() == ".hbu":
        file = read_hbu(Path(path), notes)
    else:
        file = read_table(path, notes)
    if study is None:
        if labels is None and not isinstance(path, pd.DataFrame):
            labels = _labels_beside(Path(path))
        study = bare_study(file, labels, notes)
    coding, values = _arranged(file, study, notes)
    study, rows = _common_respondents(file, study, notes)
    if are_diffs(values, coding):
        notes.warn(
            f"{file.source} holds zero-centred diffs. Shares need the raw utilities: read those instead."
        )
    mean = parameters_of(values[rows], study, coding, file.source, notes)
    fit = pd.DataFrame({file.fit_name: file.fit[rows]}, respondent_index(study))
    notes.insert(0, f"The utilities were read from {file.source}.")
    options = FitOptions(method=IMPORTED.name)
    return Estimates(study, coding, options, mean=mean, sd=None, fit=fit, notes=tuple(notes))


def _labels_beside(path: Path) -> Path | None:
    """The file of labels in the same folder whose name begins as that of the utilities does."""
    candidates = [*path.parent.glob("*.labels"), *path.parent.glob("*.labels.xml")]
    for candidate in sorted(candidates, reverse=True):
        stem, _, _ = candidate.name.rpartition(".labels")
        if f"{path.stem}_".startswith(f"{stem}_") or stem == f"{path.stem}_utilities":
            return candidate
    return None


def _factor(attribute: Attribute, values: np.ndarray) -> Factor:
    """Every level has a parameter of its own, so that the file's numbers stay as they are."""
    shown = values[~np.isnan(values)]
    if attribute.levels or not len(shown):
        return Factor(attribute, "full")
    factor = Factor(attribute, "full", low=float(shown.min()), high=float(shown.max()))
    centre = 0.0 if attribute.kind == "raw" else float(factor.quantity(shown).mean())
    return dataclasses.replace(factor, centre=centre)


def _arranged(file: UtilityFile, study: Study, notes: Notes) -> tuple[Coding, np.ndarray]:
    """The coding that the columns follow, and their values with the levels in the study's order."""
    factors = tuple(map(_factor, study.attributes, study.values.T))
    paired = study.model == "linear" and bool((study.task_size == 2).any())
    coding = Coding(factors, intercept=file.has_intercept, paired=paired)
    coding = dataclasses.replace(coding, interactions=_interactions(file, coding))
    spare = len(file.headers) - len(coding.utilities)
    values = file.values
    if study.model == "maxdiff" and spare == -1:
        values = np.pad(values, ((0, 0), (0, 1)))  # CBC/HB leaves out the last item, the reference.
    elif spare == 1 and (study.has_none or "none" in file.headers[-1].casefold()):
        coding = dataclasses.replace(coding, none=True)
    elif spare or study.has_none:
        expected = len(coding.utilities) + int(study.has_none)
        raise HbpplError(
            f"{file.source} has {len(file.headers)} utilities, but the attributes "
            f"({listing(a.name for a in study.attributes)}) call for {expected}. "
            "Read the study with the same attributes, and mark the same ones as linear."
        )
    values = values[:, _columns(file, coding)]
    slopes = [factor.attribute.name for factor in factors if factor.is_slope]
    if slopes and not study.num_tasks:
        if any(factors[index].is_slope for pair in coding.interactions for index in pair):
            notes.warn(
                f"{file.source} has an interaction with a slope. It is taken to multiply the value itself, "
                "as in the files that hbppl writes now, and main effects are those at a value of 0. "
                "Give the study, so that its answers can confirm that."
            )
        notes.warn(
            f"Without the study, {listing(slopes)} count as linear and have no range, so no importance."
        )
    return coding, values


def _columns(file: UtilityFile, coding: Coding) -> np.ndarray:
    """The file's column for each utility: by label where the labels agree, or else by position."""
    for labels in (coding.utilities, level_labels(coding)):
        if len(set(labels)) == len(labels) and sorted(labels) == sorted(file.headers):
            return np.array([file.headers.index(label) for label in labels])
    columns = np.arange(len(coding.utilities))
    for factor, term in zip(coding.factors, coding.main_effects, strict=True):
        levels = list(factor.attribute.levels)
        headers = [h.removeprefix(f"{factor.attribute.name}: ") for h in file.headers[term.utilities]]
        if headers != levels and sorted(headers) == sorted(levels):
            if coding.interactions:
                raise HbpplError(
                    f"{file.source} has the levels of {term.name} in a different order than the study. "
                    "Put its columns in the study's order, those of the interactions too."
                )
            columns[term.utilities] = [term.utilities.start + headers.index(level) for level in levels]
    return columns


def _interactions(file: UtilityFile, coding: Coding) -> tuple[tuple[int, int], ...]:
    """The interactions that an .hbu declares, or whose headers follow those of the main effects."""
    if file.interactions is not None:
        offset = int(coding.intercept)  # An .hbu counts the intercept as an attribute.
        pairs = tuple((a - offset, b - offset) for a, b in file.interactions)
        if any(min(pair) < 0 or max(pair) >= len(coding.factors) for pair in pairs):
            raise HbpplError(f"{file.source} does not have the same attributes as the study. Check both.")
        return pairs
    found: list[tuple[int, int]] = []
    rest = file.headers[len(coding.utilities) :]
    while rest and " x " in rest[0]:
        match = _next_interaction(rest, coding, found)
        if match is None:
            break
        pair, size = match
        found.append(pair)
        rest = rest[size:]
    return tuple(found)


def _next_interaction(
    headers: list[str], coding: Coding, found: list[tuple[int, int]]
) -> tuple[tuple[int, int], int] | None:
    """The new pair of attributes whose interaction the headers begin with, and its number of columns."""
    for first, second in permutations(range(len(coding.factors)), 2):
        if (first, second) in found:
            continue
        both = Coding((coding.factors[first], coding.factors[second]), interactions=((0, 1),))
        _, _, interaction = both.terms
        full_labels = list(both.utilities[interaction.utilities])
        bare_labels = level_labels(both)[interaction.utilities]
        if headers[: len(full_labels)] in (full_labels, bare_labels):
            return (first, second), len(full_labels)
    return None


def _common_respondents(file: UtilityFile, study: Study, notes: Notes) -> tuple[Study, np.ndarray]:
    """The part of the study that has utilities, and the file's row for each of its respondents."""
    respondent = match_ids(study.respondents, file.ids, file.source)[file.ids.codes]
    if (respondent < 0).any():
        strangers = file.ids.texts[file.ids.codes][respondent < 0]
        notes.warn(
            f"Left out {counted(len(strangers), 'respondent')} that the study does not have: "
            f"{listing(strangers)}."
        )
    keep = np.isin(np.arange(study.num_respondents), respondent)
    if not keep.all():
        lacking = np.array(study.respondents)[~keep]
        notes.warn(
            f"{file.source} lacks {counted(len(lacking), 'respondent')} of the study: {listing(lacking)}."
        )
    rows = np.argsort(respondent)
    return select_respondents(study, keep), rows[respondent[rows] >= 0]

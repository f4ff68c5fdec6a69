"""`read_utilities`: another program's point estimates as a result, to compare and to simulate."""

import dataclasses
import os
from itertools import groupby, permutations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hbppl.coding.coding import INTERCEPT, Coding, Factor
from hbppl.errors import HbpplError, listing
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly.ids import match_ids
from hbppl.reading.assembly.labels import load_labels
from hbppl.reading.tables.notes import Notes
from hbppl.results.estimates import Estimates
from hbppl.results.rescale import respondent_index, zero_centred_diffs
from hbppl.sawtooth import utility_files
from hbppl.sawtooth.fields import level_labels
from hbppl.sawtooth.utility_files import UtilityFile
from hbppl.study.names import counted
from hbppl.study.selection import select_respondents
from hbppl.study.study import Attribute, Study


def read_utilities(
    path: str | os.PathLike[str] | pd.DataFrame, study: Study | None = None, *, labels: Any = None
) -> Estimates:
    """Read raw utilities from Sawtooth's CSV or .hbu, or from the `utilities.csv` of a result.

    The attributes come from `study`, which also brings its demographics and weights. Without one they
    come from `labels`, a .labels file beside the utilities, or the file itself.
    """
    notes = Notes()
    is_hbu = not isinstance(path, pd.DataFrame) and Path(path).suffix.lower() == ".hbu"
    file = utility_files.read_hbu(Path(str(path)), notes) if is_hbu else utility_files.read_table(path, notes)
    if study is None:
        study = _bare_study(
            file, _attributes(file, _labels_beside(path) if labels is None else labels, notes)
        )
    coding, values = _arranged(file, study, notes)
    study, rows = _common_respondents(file, study, notes)
    if np.allclose(values, zero_centred_diffs(values, coding), atol=0.05) and np.ptp(values) > 0:
        notes.warn(
            f"{file.source} holds zero-centred diffs. Shares need the raw utilities: read those instead."
        )
    fit = pd.DataFrame({file.fit_name: file.fit[rows]}, respondent_index(study))
    notes.insert(0, f"The utilities were read from {file.source}.")
    return Estimates(
        study, coding, FitOptions(method="imported"), values[rows], None, fit, notes=tuple(notes)
    )


def _labels_beside(path: Any) -> Path | None:
    if isinstance(path, pd.DataFrame):
        return None
    path = Path(path)
    files = sorted([*path.parent.glob("*.labels"), *path.parent.glob("*.labels.xml")], reverse=True)
    stems = {file: file.name.rpartition(".labels")[0] for file in files}
    return next(
        (
            f
            for f, stem in stems.items()
            if f"{path.stem}_".startswith(f"{stem}_") or stem == f"{path.stem}_utilities"
        ),
        None,
    )


def _attributes(file: UtilityFile, labels: Any, notes: Notes) -> list[tuple[str, list[str]]]:
    """Each attribute's name and the labels of its utilities."""
    if labels is not None:
        loaded = load_labels(labels, ReadOptions(), notes)
        if isinstance(loaded, list):
            raise HbpplError(
                "The labels do not say whose they are. Give a table of attribute, level and label."
            )
        return [(name, list(levels.values())) for name, levels in loaded.items()]
    lead = int(file.headers[0] == INTERCEPT)
    headers = file.headers[lead : len(file.headers) - _has_none(file)]
    counts = file.counts[lead:] if file.counts else None
    if counts is None and not all(": " in header for header in headers):
        counts = _centred_runs(file.values[:, lead : lead + len(headers)])
    if (
        counts is None
        and len(set(headers)) == len(headers)
        and (file.ids.name == "respondent" or all(": " in h for h in headers))
    ):
        mains = [h for h in headers if not any(h.startswith(f"{other} x ") for other in headers)]
        parts = groupby((header.partition(": ") for header in mains), lambda part: part[0])
        return [(name, [level for _, _, level in group]) for name, group in parts]
    if counts is None:
        raise HbpplError(
            f"{file.source} does not say which columns belong to which attribute. Give the study, or labels."
        )
    notes.append(f"{file.source} does not name its attributes, so they are numbered.")
    groups = [headers[end - count : end] for count, end in zip(counts, np.cumsum(counts), strict=True)]
    return [(g[0] if len(g) == 1 else f"Attribute {number}", g) for number, g in enumerate(groups, 1)]


def _centred_runs(values: np.ndarray) -> list[int] | None:
    """Under effects coding, the utilities of an attribute sum to 0 for every respondent."""
    values = np.nan_to_num(values)
    counts, first = [], 0
    for last in range(1, values.shape[1] + 1):
        run = values[:, first:last]
        if last > first + 1 and np.abs(run.sum(axis=1)).max() < 0.005 * np.abs(run).max():
            counts.append(last - first)
            first = last
    return counts if first == values.shape[1] > 0 else None


def _has_none(file: UtilityFile) -> bool:
    return file.headers[-1] == "NONE" or (file.headers[-1] == "None" and file.ids.name == "respondent")


def _bare_study(file: UtilityFile, groups: list[tuple[str, list[str]]]) -> Study:
    """Respondents and attributes, with no tasks."""
    attributes = tuple(
        Attribute(name, "levels", tuple(levels)) if len(levels) > 1 else Attribute(name, "linear")
        for name, levels in groups
    )
    if not attributes or any(len(set(a.levels)) < len(a.levels) for a in attributes):
        raise HbpplError(
            f"The headers of {file.source} do not tell the levels apart. Give the study, or labels."
        )
    return Study(
        "choice" if file.fit_name == "RLH" and file.headers[0] != INTERCEPT else "linear",
        attributes,
        tuple(file.ids.texts[np.argsort(file.ids.ranks)]),
        values=np.empty((0, len(attributes))),
        response=np.empty(0),
        is_none=np.empty(0, bool),
        task_start=np.zeros(1, int),
        task_respondent=np.empty(0, int),
        task_label=np.empty(0, object),
        source=file.source,
    )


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
    coding = Coding(factors, intercept=file.headers[0] == INTERCEPT)
    coding = dataclasses.replace(coding, interactions=_interactions(file, coding))
    spare = len(file.headers) - len(coding.utilities)
    values = file.values
    if study.model == "maxdiff" and spare == -1:
        values = np.pad(values, ((0, 0), (0, 1)))  # CBC/HB leaves out the last item, the reference.
    elif spare == 1 and (study.has_none or "none" in file.headers[-1].casefold()):
        coding = dataclasses.replace(coding, none=True)
    elif spare or study.has_none:
        raise HbpplError(
            f"{file.source} has {len(file.headers)} utilities, but the attributes "
            f"({listing(a.name for a in study.attributes)}) call for "
            f"{len(coding.utilities) + study.has_none}. "
            "Read the study with the same attributes, and the same ones linear."
        )
    values = values[:, _columns(file, coding)]
    if (slopes := [f.attribute.name for f in factors if f.is_slope]) and not study.num_tasks:
        if any(factors[index].is_slope for pair in coding.interactions for index in pair):
            raise HbpplError(
                f"{file.source} has an interaction with a slope, which needs the study. Give it."
            )
        notes.warn(
            f"Without the study, {listing(slopes)} count as linear and have no range, so no importance."
        )
    return coding, values


def _columns(file: UtilityFile, coding: Coding) -> np.ndarray:
    """The file's column for each utility: by label where the labels tell, else by position."""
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
                    f"{file.source} orders {term.name} otherwise than the study. Give it labels."
                )
            columns[term.utilities] = [term.utilities.start + headers.index(level) for level in levels]
    return columns


def _interactions(file: UtilityFile, coding: Coding) -> tuple[tuple[int, int], ...]:
    """Those that an .hbu declares, or whose headers follow the main effects."""
    if file.interactions is not None:
        pairs = tuple((a - coding.intercept, b - coding.intercept) for a, b in file.interactions)
        if any(min(pair) < 0 or max(pair) >= len(coding.factors) for pair in pairs):
            raise HbpplError(f"{file.source} has other attributes than the study. Check both.")
        return pairs
    found: list[tuple[int, int]] = []
    rest = file.headers[len(coding.utilities) :]
    while rest and " x " in rest[0]:
        for pair in permutations(range(len(coding.factors)), 2):
            both = Coding(tuple(coding.factors[index] for index in pair), ((0, 1),))
            grid = both.terms[-1].utilities
            size = grid.stop - grid.start
            if pair not in found and rest[:size] in (list(both.utilities[grid]), level_labels(both)[grid]):
                found.append((pair[0], pair[1]))
                rest = rest[size:]
                break
        else:
            break
    return tuple(found)


def _common_respondents(file: UtilityFile, study: Study, notes: Notes) -> tuple[Study, np.ndarray]:
    """The part of the study that has utilities, and the file's row for each of its respondents."""
    respondent = match_ids(study.respondents, file.ids, file.source)[file.ids.codes]
    if (respondent < 0).any():
        strangers = file.ids.texts[file.ids.codes][respondent < 0]
        notes.warn(
            f"Left out {counted(len(strangers), 'respondent')} whom the study lacks: {listing(strangers)}."
        )
    keep = np.isin(np.arange(study.num_respondents), respondent)
    if not keep.all():
        lacking = np.array(study.respondents)[~keep]
        notes.warn(
            f"{file.source} lacks {counted(len(lacking), 'respondent')} of the study: {listing(lacking)}."
        )
    return select_respondents(study, keep), np.argsort(respondent)[np.count_nonzero(respondent < 0) :]

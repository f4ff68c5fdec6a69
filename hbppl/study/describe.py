"""A study in words, as `hbppl check` prints it."""

import textwrap

import numpy as np

from hbppl.errors import listing
from hbppl.study.study import UNNUMBERED, Attribute, Study

_WIDTH = 100
_MODELS = {"choice": "choices", "allocation": "allocations", "maxdiff": "MaxDiff", "linear": "a linear model"}


def describe(study: Study, answered: bool = True) -> str:
    """Counts, levels, answers by position and notes. Not `answered`, it is a design, with versions."""
    sections, slopes = [_counts(study, answered)], []
    width = max(len(attribute.name) for attribute in study.attributes)
    for attribute, values in zip(study.attributes, study.values.T, strict=True):
        if attribute.levels:
            sections.append(_levels(study, attribute, values, answered))
        else:
            span = f"{np.nanmin(values):g} to {np.nanmax(values):g}"
            slopes.append(f"  {attribute.name:<{width}}  {attribute.kind}, {span}")
    if slopes:
        sections.append("\n".join(["Slopes", *slopes]))
    if answered and UNNUMBERED not in study.notes:
        sections.append(_outcomes(study) if study.model == "linear" else _positions(study))
    if study.notes:
        sections.append(bullets("Notes", study.notes))
    return "\n\n".join(sections)


def bullets(title: str, sentences: tuple[str, ...]) -> str:
    wrapper = textwrap.TextWrapper(_WIDTH, "  - ", "    ", break_on_hyphens=False)
    return "\n".join([title, *map(wrapper.fill, sentences)])


def _span(counts: np.ndarray) -> str:
    return f"{counts.min():,}" if counts.min() == counts.max() else f"{counts.min():,} to {counts.max():,}"


def _counts(study: Study, answered: bool) -> str:
    tasks = np.bincount(study.task_respondent)
    concepts = study.task_size - np.add.reduceat(study.is_none, study.task_start[:-1], dtype=int)
    who = "respondent" if answered else "version"
    none = ", and None" if study.is_none.any() else ", and a dual-response None" if study.has_none else ""
    facts = {
        f"{who.capitalize()}s": f"{study.num_respondents:,}",
        "Tasks": f"{study.num_tasks:,} ({_span(tasks)} a {who})",
        "Items" if study.model == "maxdiff" else "Concepts": f"{_span(concepts)} a task{none}",
        "Attributes": f"{len(study.attributes):,}",
    }
    if study.is_holdout is not None:
        facts["Holdouts"] = f"task {listing(dict.fromkeys(study.task_label[study.is_holdout]))}"
    if study.demographics is not None:
        facts["Demographics"] = listing(study.demographics.columns)
    title = f"{study.source}: {'' if answered else 'a design for '}{_MODELS[study.model]}"
    return "\n".join([title, *(f"  {name:<13}{fact}" for name, fact in facts.items())])


def _levels(study: Study, attribute: Attribute, values: np.ndarray, answered: bool) -> str:
    level = np.nan_to_num(values).astype(int)

    def total(weights: np.ndarray | None) -> np.ndarray:
        return np.bincount(level, weights, len(attribute.levels) + 1)[1:]

    shown = total(None)
    columns = {"Shown": [f"{count:,}" for count in shown]}
    if answered:
        for title, (weights, form) in _tallies(study).items():
            columns[title] = [form.format(mean) for mean in total(weights) / np.maximum(shown, 1)]
    return _table(f"{attribute.name} ({len(attribute.levels)} levels)", list(attribute.levels), columns)


def _tallies(study: Study) -> dict[str, tuple[np.ndarray, str]]:
    """For each column of a table of counts: a weight for every concept, and the form of their mean."""
    response = study.response
    if study.model == "linear":
        return {"Mean": (response, "{:.2f}")} if study.task_size.max() == 1 else {}
    if study.model == "allocation":
        totals = np.add.reduceat(response, study.task_start[:-1])
        return {"Share": (response / totals[study.row_task], "{:.1%}")}
    if (response < 0).any():
        return {"Best": (response == 1, "{:.1%}"), "Worst": (response == -1, "{:.1%}")}
    return {"Chosen": (response, "{:.1%}")}


def _positions(study: Study) -> str:
    position = np.arange(len(study.response)) - study.task_start[study.row_task]
    last = int(position[~study.is_none].max()) + 1
    position = np.where(study.is_none, last, position)
    names = [*map(str, range(1, last + 1)), *["None"] * bool(study.is_none.any())]
    columns = {}
    for title, (weights, _) in _tallies(study).items():
        totals = np.bincount(position, weights)
        columns[title] = [f"{total:,.0f}  {total / totals.sum():6.1%}" for total in totals]
    return _table("Answers by position", names, columns)


def _outcomes(study: Study) -> str:
    outcome = study.response[study.task_start[1:] - 1]
    span = f"{outcome.min():g} to {outcome.max():g}"
    return f"Answers\n  {span}, mean {outcome.mean():.4g}, SD {outcome.std():.4g}"


def _table(title: str, names: list[str], columns: dict[str, list[str]]) -> str:
    labels = [title, *(f"  {name}" for name in names)]
    width = max(30, *map(len, labels))
    lines = [label.ljust(width) for label in labels]
    for header, cells in columns.items():
        width = max(map(len, [header, *cells])) + 3
        lines = [line + cell.rjust(width) for line, cell in zip(lines, [header, *cells], strict=True)]
    return "\n".join(lines)

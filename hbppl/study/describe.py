"""A study or a design in words, as `hbppl check` prints it."""

import textwrap
from typing import NamedTuple

import numpy as np

from hbppl.errors import listing
from hbppl.study.names import counted
from hbppl.study.study import NOT_USED, UNNUMBERED, Attribute, Study
from hbppl.study.text_table import text_table
from hbppl.study.unanswered import UnansweredDesign

_WIDTH = 100
_HEADERS_WIDTH = 36
_LONGEST_NAME = 30
_SLOPES = {"linear": "one slope", "log-linear": "one slope on the logarithm", "raw": "entered unchanged"}
_MODELS = {"choice": "choices", "allocation": "allocations", "maxdiff": "MaxDiff", "linear": "a linear model"}


class _Tally(NamedTuple):
    """A column of a table of answers."""

    title: str
    weights: np.ndarray
    """(rows,): what each concept adds to the tally."""
    template: str = "{:.1%}"
    """How the mean of the weights is written."""


def describe(study: Study) -> str:
    """Counts, columns, levels with their share of the answers, answers by position, and notes."""
    facts = _counts(study, "respondent", study.task_respondent, dual_none=study.would_buy is not None)
    if study.demographics is not None:
        facts["Demographics"] = listing(study.demographics.columns)
    tallies = _tallies(study)
    sections = [_facts(f"{study.source}: {_MODELS[study.model]}", facts), describe_columns(study)]
    sections += _attributes(study, tallies)
    if study.model == "linear":
        sections.append(_outcomes(study))
    elif UNNUMBERED not in study.notes:
        sections.append(_positions(study, tallies))
    if study.notes:
        sections.append(bullets("Notes", study.notes))
    return "\n\n".join(sections)


def describe_design(design: UnansweredDesign) -> str:
    """Counts, how often each level is shown, and notes."""
    title = f"{design.source}: a design for {_MODELS[design.model]}"
    facts = _counts(design, "version", design.task_version, dual_none=False)
    return "\n\n".join([_facts(title, facts), *_attributes(design, []), bullets("Notes", design.notes)])


def describe_columns(study: Study) -> str:
    """A table of how each column was taken, with like columns on one line. It has no final newline."""
    by_role: dict[str, list[str]] = {}
    for header, role in study.column_roles:
        by_role.setdefault(role, []).append(header)
    unused = by_role.pop(NOT_USED, [])
    for attribute, values in zip(study.attributes, study.values.T, strict=True):
        by_role.setdefault(_attribute_role(attribute, values), []).append(attribute.name)
    if study.demographics is not None:
        by_role["demographic"] = list(study.demographics.columns)
    if unused:
        by_role[NOT_USED] = unused
    headers = {role: listing(map(_short, names), 4) for role, names in by_role.items()}
    width = min(max(map(len, headers.values())), _HEADERS_WIDTH)
    lines = ["Columns"]
    for role, names in headers.items():
        if len(names) > width:
            lines += [f"  {names}", f"  {'':<{width}}  {role}"]
        else:
            lines.append(f"  {names:<{width}}  {role}")
    return "\n".join(lines)


def _attribute_role(attribute: Attribute, values: np.ndarray) -> str:
    if attribute.levels:
        levels = listing(map(_short, attribute.levels), 4)
        noun = "knot" if attribute.kind == "piecewise" else "level"
        return f"attribute, {counted(len(attribute.levels), noun)}: {levels}"
    return f"attribute, {_SLOPES[attribute.kind]}: {np.nanmin(values):g} to {np.nanmax(values):g}"


def _short(text: str) -> str:
    """The text on one line, cut if it is long."""
    text = " ".join(text.split())
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 3] + "..."


def bullets(title: str, sentences: tuple[str, ...]) -> str:
    """The title, then each sentence as a wrapped item of a list."""
    wrapper = textwrap.TextWrapper(_WIDTH, "  - ", "    ", break_on_hyphens=False)
    return "\n".join([title, *map(wrapper.fill, sentences)])


def _span(counts: np.ndarray) -> str:
    return f"{counts.min():,}" if counts.min() == counts.max() else f"{counts.min():,} to {counts.max():,}"


def _counts(
    study: Study | UnansweredDesign, owner: str, task_owner: np.ndarray, dual_none: bool
) -> dict[str, str]:
    """Facts by name. An `owner` of tasks is a respondent or a version, and `task_owner` is (tasks,)."""
    tasks = np.bincount(task_owner)
    concepts = np.add.reduceat(~study.is_none, study.task_start[:-1], dtype=int)
    shown = f"{_span(concepts)} per task"
    if study.is_none.any():
        shown += ", and None"
    elif dual_none:
        shown += ", and a dual-response None"
    facts = {
        f"{owner.capitalize()}s": f"{len(tasks):,}",
        "Tasks": f"{len(task_owner):,} ({_span(tasks)} per {owner})",
        "Items" if study.model == "maxdiff" else "Concepts": shown,
        "Attributes": f"{len(study.attributes):,}",
    }
    if study.is_holdout is not None:
        facts["Holdouts"] = f"task {listing(dict.fromkeys(study.task_label[study.is_holdout]))}"
    return facts


def _facts(title: str, facts: dict[str, str]) -> str:
    return "\n".join([title, *(f"  {name:<13}{fact}" for name, fact in facts.items())])


def _attributes(study: Study | UnansweredDesign, tallies: list[_Tally]) -> list[str]:
    """One section per attribute with levels, then one for all the slopes."""
    sections, slopes = [], []
    width = max(len(attribute.name) for attribute in study.attributes)
    for attribute, values in zip(study.attributes, study.values.T, strict=True):
        if attribute.levels:
            sections.append(_levels(attribute, values, tallies))
        else:
            span = f"{np.nanmin(values):g} to {np.nanmax(values):g}"
            slopes.append(f"  {attribute.name:<{width}}  {attribute.kind}, {span}")
    if slopes:
        sections.append("\n".join(["Slopes", *slopes]))
    return sections


def _levels(attribute: Attribute, values: np.ndarray, tallies: list[_Tally]) -> str:
    level = np.rint(np.nan_to_num(values)).astype(int)  # 0 where the attribute is absent.

    def total(weights: np.ndarray | None) -> np.ndarray:
        return np.bincount(level, weights, len(attribute.levels) + 1)[1:]

    shown = total(None)
    columns = {"Shown": [f"{count:,}" for count in shown]}
    for tally in tallies:
        means = total(tally.weights) / np.maximum(shown, 1)
        columns[tally.title] = [tally.template.format(mean) for mean in means]
    what = "by the nearest knot" if attribute.kind == "piecewise" else f"{len(attribute.levels)} levels"
    return _table(f"{attribute.name} ({what})", list(attribute.levels), columns)


def _tallies(study: Study) -> list[_Tally]:
    response = study.response
    if study.model == "linear":
        are_pairs = study.task_size.max() > 1
        return [] if are_pairs else [_Tally("Mean", response, "{:.2f}")]
    if study.model == "allocation":
        totals = np.add.reduceat(response, study.task_start[:-1])
        return [_Tally("Share", response / totals[study.row_task])]
    if (response < 0).any():
        return [_Tally("Best", response == 1), _Tally("Worst", response == -1)]
    return [_Tally("Chosen", response)]


def _positions(study: Study, tallies: list[_Tally]) -> str:
    position = np.arange(len(study.response)) - study.task_start[study.row_task]
    count = int(position[~study.is_none].max()) + 1
    position = np.where(study.is_none, count, position)
    names = [str(number + 1) for number in range(count)]
    if study.is_none.any():
        names.append("None")
    columns = {}
    for tally in tallies:
        totals = np.bincount(position, tally.weights)
        columns[tally.title] = [f"{total:,.0f}  {total / totals.sum():6.1%}" for total in totals]
    return _table("Answers by position", names, columns)


def _outcomes(study: Study) -> str:
    outcome = study.response[study.task_start[1:] - 1]
    span = f"{outcome.min():g} to {outcome.max():g}"
    return f"Answers\n  {span}, mean {outcome.mean():.4g}, SD {outcome.std():.4g}"


def _table(title: str, names: list[str], columns: dict[str, list[str]]) -> str:
    return text_table(names, columns, heading=title, min_label_width=30, gap=3)

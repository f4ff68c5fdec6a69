"""From rows whose roles are known to a checked study, or to a design that nobody has answered."""

from dataclasses import replace

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly import roles
from hbppl.reading.assembly.alternatives import with_slopes_beside_labels
from hbppl.reading.assembly.answers import RATED, read_answers, refuse_task_sizes
from hbppl.reading.assembly.concepts import read_concepts
from hbppl.reading.assembly.labels import Labels, read_labels
from hbppl.reading.assembly.left_out import warn_of_left_out
from hbppl.reading.assembly.respondents import with_respondent_data
from hbppl.reading.assembly.strays import warn_of_task_attributes
from hbppl.reading.tables.column import Column, key
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows, changes, within
from hbppl.reading.tables.table import pick
from hbppl.study.names import counted
from hbppl.study.study import NOT_USED, UNNUMBERED, Attribute, Study
from hbppl.study.unanswered import UnansweredDesign


def assemble(rows: Rows, options: ReadOptions, fitting: FitOptions, notes: Notes) -> Study:
    """The study, in four steps: labels, answers, concepts, and what is known of the respondents."""
    options, response_is_raw = _without_raw_response(rows, options)
    rows, labels = _with_attributes_named(rows, options, notes)
    rows = _answered_rows(rows, options, notes)
    assert rows.model is not None
    linear = rows.model == "linear"
    own_intercept = linear and fitting.intercept is False and bool(options.raw)
    concepts = read_concepts(
        rows, labels, with_slopes_beside_labels(rows, options, notes), own_intercept, notes
    )

    # A rating closes a task, so that a pair's unrated first row stays with its second.
    starts = np.flatnonzero(np.append(True, ~np.isnan(rows.response[:-1]))) if linear else rows.starts
    is_first = changes(rows.respondent.codes[starts])
    task_respondent = np.cumsum(is_first) - 1
    _check_ids(rows, is_first, options, notes)
    are_labelled = rows.concept is not None and rows.concept.name == rows.alternative
    if (rows.concept is None or are_labelled) and not linear:
        notes.append(UNNUMBERED)
    are_pairs = len(starts) < len(rows.response)
    study = Study(
        rows.model,
        concepts.attributes,
        tuple(rows.respondent.texts[rows.respondent.codes[starts[is_first]]]),
        values=concepts.values,
        response=np.nan_to_num(rows.response),
        is_none=concepts.is_none,
        task_start=np.append(starts, len(rows.response)),
        task_respondent=task_respondent,
        task_label=_task_labels(rows, starts, task_respondent),
        would_buy=_would_buy(rows, notes),
        is_holdout=_holdouts(rows, starts, notes),
        cards=linear and (rows.design is not None or options.answers in RATED or are_pairs),
        raw_response=linear and (response_is_raw or _all_named_raw(concepts.attributes, options)),
        source=rows.source,
        column_roles=_column_roles(rows, concepts.attributes),
    )
    warn_of_task_attributes(study, rows, options, notes)
    warn_of_left_out(study, rows, notes)
    about = [column.take(starts[is_first]) for column in rows.about]
    study = with_respondent_data(study, about, labels, options, fitting.covariates, notes)
    return replace(study, notes=tuple(dict.fromkeys(notes)))


def assemble_design(rows: Rows, options: ReadOptions, notes: Notes) -> UnansweredDesign:
    """The design, from sorted rows in which versions stand for respondents."""
    model = rows.model or ("linear" if rows.sizes.max() == 1 else "choice")
    rows, labels = _with_attributes_named(replace(rows, model=model), options, notes)
    if model != "linear":
        refuse_task_sizes(rows)
    concepts = read_concepts(rows, labels, options, False, notes)
    is_first = changes(rows.respondent.codes[rows.starts])
    task_version = np.cumsum(is_first) - 1
    is_holdout = _holdouts(rows, rows.starts, notes)
    return UnansweredDesign(
        model,
        concepts.attributes,
        tuple(rows.respondent.texts[rows.respondent.codes[rows.starts[is_first]]]),
        values=concepts.values,
        is_none=concepts.is_none,
        task_start=np.append(rows.starts, len(concepts.is_none)),
        task_version=task_version,
        task_label=_task_labels(rows, rows.starts, task_version),
        is_holdout=is_holdout,
        source=rows.source,
        notes=tuple(dict.fromkeys(notes)),
    )


def _column_roles(rows: Rows, attributes: tuple[Attribute, ...]) -> tuple[tuple[str, str], ...]:
    """The roles that the layout gave, and what became of the columns that it took for attributes."""
    taken = list(rows.taken or [(rows.respondent.name, "respondent")])
    kept = {attribute.name for attribute in attributes}
    for column in rows.shown:
        if column.name not in kept:
            taken.append((column.name, NOT_USED))
        elif column.origin is not None:
            taken += [(header, f"joined into {column.name}") for header in column.origin.texts]
    return tuple(taken)


def _without_raw_response(rows: Rows, options: ReadOptions) -> tuple[ReadOptions, bool]:
    """The options with only attributes left in `raw`, and whether `raw` named the response too."""
    attributes = {column.name for column in rows.shown}
    raw = tuple(name for name in options.raw if name in attributes or key(name) != key(rows.response_name))
    return replace(options, raw=raw), raw != options.raw


def _all_named_raw(attributes: tuple[Attribute, ...], options: ReadOptions) -> bool:
    """Whether every attribute is raw because the user said so, and not by a guess."""
    if any(attribute.kind != "raw" for attribute in attributes):
        return False
    return len(options.raw) >= len(attributes) or "all" in map(str.lower, options.raw)


def _with_attributes_named(rows: Rows, options: ReadOptions, notes: Notes) -> tuple[Rows, Labels]:
    """The rows with their attributes as the labels and the options name them, and the labels."""
    labels: Labels = {}
    shown = rows.shown
    if options.labels is not None:
        shown, labels = read_labels(options.labels, shown, options, notes)
    if options.attributes and rows.design:
        picked = [pick(shown, name, "attributes", rows.design) for name in options.attributes]
        shown = tuple(dict.fromkeys(picked))
    return replace(rows, shown=shown), labels


def _answered_rows(rows: Rows, options: ReadOptions, notes: Notes) -> Rows:
    """The sorted rows of answered tasks, with a note of the respondents who answered none."""
    everyone = rows.respondent.texts[np.argsort(rows.respondent.ranks)]
    rows = read_answers(rows.sorted(), options, notes)
    if len(rows.respondent.texts) < len(everyone):
        remaining = set(rows.respondent.texts)
        silent = [name for name in everyone if name not in remaining]
        notes.append(f"Left out {counted(len(silent), 'respondent')} with no answer: {listing(silent)}.")
    return rows


def _check_ids(rows: Rows, is_first: np.ndarray, options: ReadOptions, notes: Notes) -> None:
    """`is_first`, (tasks,), is true on each respondent's first task. If all are, the ids may be wrong."""
    if not rows.respondent.is_numeric:
        notes.warn_of_spellings(rows.respondent.name, rows.respondent.texts)
    if len(is_first) == 1 or not is_first.all():
        return
    fault = f"Every respondent in {rows.source} has one task, with {rows.respondent.name} as the id"
    if rows.model == "linear" or rows.design is not None:
        notes.warn(f"{fault}. If another column holds the respondents, name it with {spell('id')}.")
        return
    assert rows.task is not None
    rival = next((column for column in rows.about if _could_be_ids(column.take(rows.starts))), None)
    if rival is not None:
        fix = spell("id", rival.name)
        if rows.task.name == rows.respondent.name:
            fix += f" and {spell('task', rows.task.name)}"
        notes.warn(f"{fault}. If {rival.name} holds the respondents, give {fix}.")
    elif not 1 < len(rows.task.cells) < len(rows.starts):
        notes.append(f"{fault}.")
    elif options.id:
        notes.warn(f"{fault}. If another column holds the respondents, name it with {spell('id')}.")
    else:
        raise HbpplError(f"{fault}. Name the column of respondents with {spell('id')}.")


def _could_be_ids(column: Column) -> bool:
    """Whether a column with one row per task groups the tasks: in runs, or in groups of one size."""
    counts = np.bincount(column.codes)
    if counts.mean() < 1.5:
        return False
    if roles.is_named(column, roles.ID):
        return True
    in_runs = np.count_nonzero(changes(column.codes)) == len(counts)
    return len(counts) > 4 and (in_runs or bool(np.mean(counts == counts.max()) > 0.8))


def _task_labels(rows: Rows, starts: np.ndarray, task_respondent: np.ndarray) -> np.ndarray:
    """(tasks,): the file's task ids, or 1, 2, ... if it has none or no two respondents share one."""
    if rows.task:
        personal = task_respondent.max() > 0 and len(rows.task.cells) == len(rows.starts)
        if not personal:
            distinct = len(set(rows.task.spelt)) == len(rows.task.cells)
            labels = rows.task.spelt if distinct else rows.task.texts
            return np.asarray(labels[rows.task.codes[starts]])
    position = within(np.bincount(task_respondent))
    return np.arange(1, position.max() + 2).astype(str).astype(object)[position]


def _would_buy(rows: Rows, notes: Notes) -> np.ndarray | None:
    """(tasks,): the dual responses. One may be on every row or on one, or be a 1 on the chosen row."""
    if rows.would_buy is None:
        return None
    if rows.model != "choice":
        raise HbpplError(f"{rows.source} has a dual-response None, which needs {spell('model', 'choice')}.")
    given = np.where(np.isnan(rows.would_buy), -1, rows.would_buy).astype(np.int8)
    on_choice = given[rows.response == 1]
    would_buy = np.where(on_choice >= 0, on_choice, np.maximum.reduceat(given, rows.starts))
    differs = np.maximum.reduceat(given, rows.starts) != would_buy
    if differs.any():
        raise HbpplError(
            f"{rows.task_place(differs)}: the task says both would buy and would not. Give it one answer."
        )
    notes.append(
        f"Dual-response None: would buy in {np.sum(would_buy == 1):,} of {np.sum(would_buy >= 0):,} tasks."
    )
    return would_buy


def _holdouts(rows: Rows, starts: np.ndarray, notes: Notes) -> np.ndarray | None:
    if rows.is_holdout is None or not rows.is_holdout.any():
        return None
    is_holdout = np.logical_or.reduceat(rows.is_holdout, starts)
    partly = is_holdout & ~np.logical_and.reduceat(rows.is_holdout, starts)
    if partly.any():
        raise HbpplError(
            f"{rows.place(starts[np.argmax(partly)])}: only part of the task is a holdout. Mark all of it."
        )
    notes.append(f"The data mark {counted(is_holdout.sum(), 'task')} as fixed or held out.")
    return is_holdout

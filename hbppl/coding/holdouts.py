"""Which tasks are held out."""

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing
from hbppl.options.fitting import FitOptions
from hbppl.options.spelling import spell
from hbppl.study.names import counted, respondents_named
from hbppl.study.study import Study


def held_out(study: Study, options: FitOptions) -> tuple[np.ndarray, list[str]]:
    """(tasks,), true on each task to hold out, and notes for the user."""
    held = np.zeros(study.num_tasks, bool) if study.is_holdout is None else study.is_holdout.copy()
    notes = []
    if options.holdout_tasks:
        held |= _labelled(study, options.holdout_tasks)
    left = np.bincount(study.task_respondent[~held], minlength=study.num_respondents)
    if not left.any():
        raise HbpplError(f"Every task of {study.source} is held out, so none is left to fit. Hold out fewer.")
    count = options.holdout_random
    if count:
        if count >= left.max():
            raise HbpplError(
                f"{spell('holdout_random', count)} leaves nothing to fit: nobody in {study.source} has more "
                f"than {left.max()} tasks. Hold out fewer."
            )
        lots = np.where(held, np.inf, np.random.default_rng(options.seed).random(study.num_tasks))
        quota = np.minimum(count, left - 1)
        held |= rank_within(study.task_respondent, lots) < quota[study.task_respondent]
        short = int((left <= count).sum())
        if short:
            who = f"{counted(short, 'respondent')} {'has' if short == 1 else 'have'}"
            notes.append(f"{who} {counted(count, 'task')} or fewer, so they hold out all but one.")
    if not left.all():
        who = respondents_named(study.respondents[index] for index in np.flatnonzero(left == 0))
        notes.append(f"Every task of {who} is held out, so nothing of their own is fitted.")
    return held, notes


def rank_within(group: np.ndarray, lots: np.ndarray) -> np.ndarray:
    """Each item's rank by `lots` within its group, from 0. `group` is sorted."""
    rank = np.empty(len(group), int)
    rank[np.lexsort((lots, group))] = np.arange(len(group)) - np.searchsorted(group, group)
    return rank


def _labelled(study: Study, labels: tuple[str, ...]) -> np.ndarray:
    codes, known = pd.factorize(study.task_label)
    unknown = [label for label in labels if label not in known]
    if unknown:
        raise HbpplError(
            f"{spell('holdout_tasks')} names {listing(unknown)}, but the tasks of {study.source} are "
            f"{listing(known, 30)}."
        )
    return pd.Index(known).isin(labels)[codes]

"""Studies with a known truth, for the demo, notebooks, tests and benchmarks."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError
from hbppl.options.reading import MODELS
from hbppl.options.spelling import spell
from hbppl.study.study import Attribute, Model, Study

HEADPHONES = {
    "Brand": ("Aria", "Boreal", "Cadence", "Drift"),
    "Battery": ("10 hours", "20 hours", "40 hours"),
    "Noise cancelling": ("No", "Yes"),
    "Price": ("$49", "$99", "$149", "$199"),
}
_HEADPHONE_MEANS = (0.5, -0.4, 0.2, -0.3, -0.7, 0.1, 0.6, -0.6, 0.6, 1.3, 0.5, -0.4, -1.4)
_MAXDIFF_ITEMS = 12
_CHIPS = 5
_MEAN_RATING = 5


def simulate_study(
    model: Model = "choice",
    *,
    respondents: int = 300,
    tasks: int = 12,
    concepts: int | None = None,
    attributes: Mapping[str, Sequence[str]] | Sequence[int] | None = None,
    none: bool = False,
    heterogeneity: float = 1.0,
    seed: int | None = None,
) -> tuple[Study, pd.DataFrame]:
    """Simulate a study, and return it with the respondents' true utilities.

    Part-worths are independent and normal, and are then centred within each attribute. An allocation spends
    5 chips. Ratings lie around 5, with an error of SD 1.

    Parameters
    ----------
    model : str, default "choice"
        "choice", "allocation", "maxdiff" or "linear".
    respondents : int, default 300
        The number of respondents.
    tasks : int, default 12
        The number of tasks per respondent.
    concepts : int, optional
        The number of concepts per task, besides None. Default: 3, or 4 for MaxDiff. A rating has one.
    attributes : mapping or list of int, optional
        A mapping from names to levels, or the number of levels of each attribute. Default: a study of
        headphones, or 12 MaxDiff items.
    none : bool, default False
        Add a None concept to each task.
    heterogeneity : float, default 1.0
        The SD of a part-worth between respondents, before centring.
    seed : int, optional
        The random seed. Default: a new study each time.

    Returns
    -------
    study : Study
        The design and the answers.
    truth : DataFrame
        The true utilities, with the rows and columns of `Result.utilities`.

    Examples
    --------
    >>> import hbppl
    >>> study, truth = hbppl.simulate_study(respondents=100, attributes=[3, 2], none=True, seed=1)
    >>> study
    <Study: choice, 100 respondents, 1,200 tasks, 2 attributes>
    >>> list(truth.columns)
    ['a1: 1', 'a1: 2', 'a1: 3', 'a2: 1', 'a2: 2', 'None']
    """
    if model not in MODELS:
        raise HbpplError(f"There is no model {model!r}. Choose from {', '.join(MODELS)}.")
    if none and model in ("maxdiff", "linear"):
        raise HbpplError(f"A {model} study has no None concept. Leave out {spell('none', True)}.")
    rng = np.random.default_rng(seed)
    named = _attributes(attributes, model)
    shown = _concepts_per_task(concepts, model)
    task_size = shown + 1 if none else shown
    columns = [f"{attribute.name}: {level}" for attribute in named for level in attribute.levels]
    is_headphones = not attributes and model != "maxdiff"
    means = np.array(_HEADPHONE_MEANS) if is_headphones else rng.normal(size=len(columns))
    truth = means + heterogeneity * rng.normal(size=(respondents, len(columns)))

    values = np.full((respondents, tasks, task_size, len(named)), np.nan)
    utility = np.zeros((respondents, tasks, task_size))
    first = 0
    for index, attribute in enumerate(named):
        count = len(attribute.levels)
        part_worths = truth[:, first : first + count]  # A view, so that `truth` is centred too.
        part_worths -= part_worths.mean(axis=1, keepdims=True)
        # Dealing levels from a shuffled deck repeats one within a task only when it must.
        deck = np.tile(np.arange(count), math.ceil(shown / count))
        levels = rng.permuted(np.broadcast_to(deck, (respondents, tasks, len(deck))), axis=-1)[..., :shown]
        values[:, :, :shown, index] = levels + 1
        utility[..., :shown] += part_worths[np.arange(respondents)[:, None, None], levels]
        first += count

    ids = _numbered(respondents)
    frame = pd.DataFrame(truth, pd.Index(ids, name="respondent"), columns)
    if none:
        frame["None"] = heterogeneity * rng.normal(size=respondents)
        utility[..., shown] = frame["None"].to_numpy()[:, None]
    if model == "linear":
        frame.insert(0, "Intercept", _MEAN_RATING + heterogeneity * rng.normal(size=respondents))
        utility += frame["Intercept"].to_numpy()[:, None, None]
    study = Study(
        model,
        named,
        ids,
        values=values.reshape(-1, len(named)),
        response=_answers(rng, model, utility).ravel(),
        is_none=np.tile(np.arange(task_size) == shown, respondents * tasks),
        task_start=np.arange(respondents * tasks + 1) * task_size,
        task_respondent=np.repeat(np.arange(respondents), tasks),
        task_label=np.tile(np.arange(1, tasks + 1).astype(str).astype(object), respondents),
        source="a simulated study",
    )
    return study, frame


def _concepts_per_task(given: int | None, model: Model) -> int:
    if model == "linear":
        return 1
    if given:
        return given
    return 4 if model == "maxdiff" else 3


def _attributes(
    given: Mapping[str, Sequence[str]] | Sequence[int] | None, model: Model
) -> tuple[Attribute, ...]:
    if not given:
        given = {"item": _numbered(_MAXDIFF_ITEMS)} if model == "maxdiff" else HEADPHONES
    if not isinstance(given, Mapping):
        given = {f"a{number}": _numbered(count) for number, count in enumerate(given, start=1)}
    return tuple(Attribute(name, "levels", tuple(map(str, levels))) for name, levels in given.items())


def _numbered(count: int) -> tuple[str, ...]:
    return tuple(str(number) for number in range(1, count + 1))


def _answers(rng: np.random.Generator, model: Model, utility: np.ndarray) -> np.ndarray:
    """Responses as a `Study` holds them. Both they and `utility` are (respondents, tasks, concepts)."""
    if model == "linear":
        return utility + rng.normal(size=utility.shape)
    if model == "allocation":
        return np.sum([_choose(rng, utility) for _ in range(_CHIPS)], axis=0)
    best = _choose(rng, utility)
    if model != "maxdiff":
        return best
    worst = _choose(rng, np.where(best == 1, -np.inf, -utility))
    return best - worst


def _choose(rng: np.random.Generator, utility: np.ndarray) -> np.ndarray:
    """A logit choice along the last axis: 1 on the concept chosen, and 0 on the others."""
    chosen = np.argmax(utility + rng.gumbel(size=utility.shape), axis=-1)
    return np.eye(utility.shape[-1])[chosen]

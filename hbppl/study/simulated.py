"""Studies with a known truth, for the demo, notebooks, tests and benchmarks."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError
from hbppl.study.study import Attribute, Model, Study

HEADPHONES = {
    "Brand": ("Aria", "Boreal", "Cadence", "Drift"),
    "Battery": ("10 hours", "20 hours", "40 hours"),
    "Noise cancelling": ("No", "Yes"),
    "Price": ("$49", "$99", "$149", "$199"),
}
_HEADPHONE_MEANS = (0.5, -0.4, 0.2, -0.3, -0.7, 0.1, 0.6, -0.6, 0.6, 1.3, 0.5, -0.4, -1.4)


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

    `attributes` maps names to levels, or lists the number of levels of each; the default is a study
    of headphones, or 12 MaxDiff items. Part-worths are independent normal with SD `heterogeneity`
    before they are centred within each attribute. An allocation spends 5 chips, and a rating has an
    error of SD 1 around 5. The true utilities have the columns of `Result.utilities`.
    """
    if model not in ("choice", "allocation", "maxdiff", "linear"):
        raise HbpplError(f"There is no model {model!r}. Choose from choice, allocation, maxdiff and linear.")
    if none and model in ("maxdiff", "linear"):
        raise HbpplError(f"A {model} study has no None concept. Leave out none=True.")
    rng = np.random.default_rng(seed)
    named = _attributes(attributes, model)
    shown = 1 if model == "linear" else concepts or (4 if model == "maxdiff" else 3)
    columns = [f"{attribute.name}: {level}" for attribute in named for level in attribute.levels]
    means = rng.normal(size=len(columns)) if attributes or model == "maxdiff" else np.array(_HEADPHONE_MEANS)
    truth = means + heterogeneity * rng.normal(size=(respondents, len(columns)))

    values = np.full((respondents, tasks, shown + none, len(named)), np.nan)
    utility = np.zeros(values.shape[:-1])
    first = 0
    for index, attribute in enumerate(named):
        count = len(attribute.levels)
        part_worths = truth[:, first : first + count]
        part_worths -= part_worths.mean(axis=1, keepdims=True)
        # Dealing levels from a shuffled deck repeats one within a task only when it must.
        deck = np.arange(count * -(-shown // count)) % count
        levels = rng.permuted(np.broadcast_to(deck, (respondents, tasks, len(deck))), axis=-1)[..., :shown]
        values[:, :, :shown, index] = levels + 1
        utility[..., :shown] += part_worths[np.arange(respondents)[:, None, None], levels]
        first += count

    ids = tuple(str(number + 1) for number in range(respondents))
    frame = pd.DataFrame(truth, pd.Index(ids, name="respondent"), columns)
    if none:
        frame["None"] = heterogeneity * rng.normal(size=respondents)
        utility[..., -1] = frame["None"].to_numpy()[:, None]
    if model == "linear":
        frame.insert(0, "Intercept", 5 + heterogeneity * rng.normal(size=respondents))
        utility += frame["Intercept"].to_numpy()[:, None, None]
    study = Study(
        model,
        named,
        ids,
        values=values.reshape(-1, len(named)),
        response=_answers(rng, model, utility).ravel(),
        is_none=np.tile(np.arange(shown + none) == shown, respondents * tasks),
        task_start=np.arange(respondents * tasks + 1) * (shown + none),
        task_respondent=np.repeat(np.arange(respondents), tasks),
        task_label=np.tile(np.arange(1, tasks + 1).astype(str).astype(object), respondents),
        source="a simulated study",
    )
    return study, frame


def _attributes(
    given: Mapping[str, Sequence[str]] | Sequence[int] | None, model: Model
) -> tuple[Attribute, ...]:
    if not given:
        given = {"item": [str(item + 1) for item in range(12)]} if model == "maxdiff" else HEADPHONES
    if not isinstance(given, Mapping):
        given = {
            f"a{index + 1}": [str(level + 1) for level in range(count)] for index, count in enumerate(given)
        }
    return tuple(Attribute(name, "levels", tuple(map(str, levels))) for name, levels in given.items())


def _answers(rng: np.random.Generator, model: Model, utility: np.ndarray) -> np.ndarray:
    def pick(utility: np.ndarray) -> np.ndarray:
        return np.eye(utility.shape[-1])[np.argmax(utility + rng.gumbel(size=utility.shape), axis=-1)]

    if model == "linear":
        return utility + rng.normal(size=utility.shape)
    if model == "allocation":
        return np.sum([pick(utility) for _ in range(5)], axis=0)
    best = pick(utility)
    return best - pick(np.where(best == 1, -np.inf, -utility)) if model == "maxdiff" else best

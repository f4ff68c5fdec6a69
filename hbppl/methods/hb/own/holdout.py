"""Predicting held-out tasks by a program's own likelihood.

The program is run with a held-out task in the place of each respondent's last one, once for every answer
that it could have. All else stays the same, so the differences between the runs are the answers' log odds.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping

import jax
import numpy as np
from jax import Array
from scipy.special import softmax

from hbppl.coding.design_matrix import Design, chunks
from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError, listing
from hbppl.mcmc.kernels.latent import latent_sites, trace_anywhere
from hbppl.mcmc.model.study_arrays import StudyArrays
from hbppl.mcmc.runner.own_program import OwnProgram
from hbppl.mcmc.runner.own_sites import OwnSites
from hbppl.methods.hb.own.arrays import Places
from hbppl.methods.hb.own.groups import shared_sites
from hbppl.methods.hb.plan import Draws

_MOST_DRAWS, _FEWEST_DRAWS = 1_000, 200
_MOST_CELLS = 5e8
# Ratings with more values than this, or with a smooth likelihood, are tried on a grid.
_MOST_LEVELS, _GRID = 21, 48

Values = Mapping[str, np.ndarray]
"""Draws of the latent sites, on a first axis."""


def refuse_unscorable(program: OwnProgram) -> None:
    """Say before sampling that a program's holdouts could not be scored."""
    own = program.sites
    _, tasks, _, _ = own.data.x.shape
    by_task = [site.name for site in own.too_large if site.is_latent]
    for site in own.personal:
        lengths = [
            length for axis, length in enumerate(site.shape) if site.plates[axis] and axis != site.axis
        ]
        if site.is_latent and tasks in lengths and site.name != "beta":
            by_task.append(site.name)
    if by_task:
        raise HbpplError(
            "The program's holdouts cannot be scored, "
            f"because a new task has no value of {listing(by_task)}. "
            "Fit it without holdouts."
        )
    if program.owners is None:
        raise HbpplError(
            "The program's holdouts cannot be scored, because one term of its likelihood covers several "
            "respondents. Put the likelihood in the respondents' plate, or fit it without holdouts."
        )
    if _uses_others_answers(own, program.owners):
        raise HbpplError(
            "The program's holdouts cannot be scored, because a respondent's likelihood changes with other "
            "respondents' answers, as it does through the mean or the SD of data.y. Compute such a figure "
            "outside the program, or fit it without holdouts."
        )


def _uses_others_answers(own: OwnSites, owners: Mapping[str, np.ndarray]) -> bool:
    """Whether changing the last answer of every second respondent changes the likelihood of the rest."""
    data, y = own.data, own.data.y.copy()
    y[1::2, -1] = np.roll(y[1::2, -1], 1, axis=-1) if y.shape[-1] > 1 else y.max()

    def anywhere() -> dict[str, Array]:
        latent = latent_sites(trace_anywhere(own.model, (data,), {}))
        return {name: site["value"][None] for name, site in latent.items()}

    likelihood = _Likelihood(own, jax.jit(anywhere)())
    before, after = (likelihood(data.with_tasks(data.x, each, data.shown), owners) for each in (data.y, y))
    return not np.allclose(before[::2], after[::2], rtol=1e-5, equal_nan=True)


def predict(problem: Problem, held: Design, own: OwnSites, draws: Draws) -> np.ndarray:
    """For each row held out: (rows,) expected ratings, or (rows, draws) log odds of being chosen."""
    places = Places.of(held)
    if held.is_linear:
        predicted = _expected_ratings(held, places, own, draws)
    else:
        predicted = _log_odds(held, places, own, draws)
    if np.isnan(predicted).any():
        raise HbpplError("The program's likelihood is NaN on some held-out tasks. Fit it without holdouts.")
    return predicted


def _log_odds(held: Design, places: Places, own: OwnSites, draws: Draws) -> np.ndarray:
    cells = (places.task.max() + 1) * held.size.max() * own.data.y.size
    affordable = int(np.clip(_MOST_CELLS / cells, _FEWEST_DRAWS, _MOST_DRAWS))
    likelihood = _Likelihood(own, _latent_draws(own, draws, affordable))
    odds = np.zeros((len(held.y), likelihood.num_draws))
    for rows, data in _rounds(held, places, own.data):
        owners = own.owners(data) or {}
        for concept in range(held.size.max()):
            offered = rows[places.concept[rows] == concept]
            who, weight = places.respondent[offered], held.weight[held.row_observation[offered]]
            odds[offered] = likelihood(_answered(data, who, concept, weight), owners)[who] / weight[:, None]
    return odds


def _expected_ratings(held: Design, places: Places, own: OwnSites, draws: Draws) -> np.ndarray:
    likelihood = _Likelihood(own, _latent_draws(own, draws, _FEWEST_DRAWS))
    levels, expected = _possible_ratings(likelihood), np.zeros(len(held.y))
    for rows, data in _rounds(held, places, own.data):
        owners, who = own.owners(data) or {}, places.respondent[rows]
        tried = [likelihood(_answered(data, who, 0, level), owners)[who] for level in levels]
        expected[rows] = levels @ softmax(np.nan_to_num(tried, nan=-np.inf), axis=0).mean(axis=-1)
    return expected


def _latent_draws(own: OwnSites, draws: Draws, most: int) -> Values:
    """About `most` of the kept draws, spread evenly over the chains."""
    chains, numbers = len(draws.trace["mean"]), list(draws.kept)
    numbers = numbers[:: max(chains * len(numbers) // most, 1)]
    sites = {name: values[:, numbers] for name, values in shared_sites(draws.trace).items()}
    sites |= own.from_rows(np.stack([draws.kept[number] for number in numbers], axis=1))
    return {site.name: sites[site.name].reshape(-1, *site.shape) for site in own.kept if site.is_latent}


def _rounds(held: Design, places: Places, fitted: StudyArrays) -> Iterator[tuple[np.ndarray, StudyArrays]]:
    """Everybody's first held-out question, their second, and so on: its rows, and data that show it."""
    more = max(int(held.size.max()) - fitted.y.shape[2], 0)
    for number in range(places.task.max() + 1):
        rows = np.flatnonzero(places.task == number)
        x, y, shown = (
            np.pad(array, [(0, more if axis == 2 else 0) for axis in range(array.ndim)])
            for array in (fitted.x, fitted.y, fitted.shown)
        )
        who, concept = places.respondent[rows], places.concept[rows]
        for array, values in ((x, held.rows[rows]), (y, held.y[rows]), (shown, True)):
            array[who, -1] = 0
            array[who, -1, concept] = values
        yield rows, fitted.with_tasks(x, y, shown)


def _answered(data: StudyArrays, who: np.ndarray, concept: int, value: np.ndarray | float) -> StudyArrays:
    y = data.y.copy()
    y[who, -1] = 0
    y[who, -1, concept] = value
    return data.with_tasks(data.x, y, data.shown)


class _Likelihood:
    """The program's log likelihood of other answers, at fixed draws."""

    def __init__(self, own: OwnSites, values: Values) -> None:
        self.own, self.values = own, values
        self.num_draws = len(next(iter(values.values())))
        self._evaluate: Callable[..., Array] = jax.jit(self._of_draws)

    def __call__(self, data: StudyArrays, owners: Mapping[str, np.ndarray]) -> np.ndarray:
        """(respondents, draws)."""
        parts = []
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # An answer may be impossible.
            for some in chunks(self.num_draws, data.y.size // 8):
                values = {name: draws[some] for name, draws in self.values.items()}
                try:
                    parts.append(self._evaluate(data, owners, values))
                except (TypeError, IndexError):
                    # The program needs its data as NumPy arrays, so it cannot be compiled once for them all.
                    self._evaluate = self._of_draws
                    parts.append(self._evaluate(data, owners, values))
        return np.concatenate(parts).T.astype(float)

    def _of_draws(self, data: StudyArrays, owners: Mapping[str, np.ndarray], values: Values) -> Array:
        return jax.vmap(lambda draw: self.own.log_likelihood(self.own.trace(draw, data), owners))(values)


def _possible_ratings(likelihood: _Likelihood) -> np.ndarray:
    """The ratings that were given, if the likelihood takes them as categories.

    Else a grid that covers more.
    """
    own, data = likelihood.own, likelihood.own.data
    levels = np.unique(data.y[data.shown]).astype(float)
    draw = {name: draws[0] for name, draws in likelihood.values.items()}
    answers = [site for site in own.trace(draw).values() if site["type"] == "sample" and site["is_observed"]]
    if any(site["fn"].support.is_discrete for site in answers) or len(levels) < 2:
        return levels
    if len(levels) <= _MOST_LEVELS and not _is_smooth(likelihood, np.diff(levels).min()):
        return levels
    margin = np.ptp(levels) / 2
    return np.linspace(levels[0] - margin, levels[-1] + margin, _GRID)


def _is_smooth(likelihood: _Likelihood, gap: float) -> bool:
    """Whether the likelihood tells apart two ratings that both lie between the same two levels."""
    data, owners = likelihood.own.data, likelihood.own.owners() or {}
    shifted = (data.with_tasks(data.x, data.y + np.float32(part * gap), data.shown) for part in (0.1, 0.2))
    first, second = (likelihood(each, owners) for each in shifted)
    return bool(np.isfinite(first).all() and not np.array_equal(first, second))

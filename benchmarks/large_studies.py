"""Simulated studies of commercial size, each with the population that it was drawn from."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

POPULATION = 20_000


class Simulated(NamedTuple):
    table: pd.DataFrame
    """One row per concept."""
    truth: pd.DataFrame
    """The utilities of a large population, centred within each attribute. The first rows are the sample's."""


def tastes(rng: np.random.Generator, levels: int, mean_sd: float, sd: float, factors: int) -> np.ndarray:
    """(population, levels). Half of the variance between people comes from a few common factors."""
    loadings = rng.normal(scale=factors**-0.5, size=(factors, levels))
    common = rng.normal(size=(POPULATION, factors)) @ loadings
    own = rng.normal(size=(POPULATION, levels))
    return rng.normal(scale=mean_sd, size=levels) + 0.7 * sd * (common + own)


def price_tastes(rng: np.random.Generator, levels: int, log_slope: float, log_sd: float) -> np.ndarray:
    """(population, levels): everybody dislikes a higher price, some far more than others."""
    return -rng.lognormal(log_slope, log_sd, (POPULATION, 1)) * np.arange(levels)


def answered(
    rng: np.random.Generator,
    worths: dict[str, np.ndarray],
    shown: dict[str, np.ndarray],
    none: np.ndarray | None = None,
    asks_worst: bool = False,
) -> Simulated:
    """`shown` holds each attribute's level from 0, as (respondents, tasks, concepts)."""
    worths = {name: worth - worth.mean(axis=1, keepdims=True) for name, worth in worths.items()}
    respondents, tasks, _ = next(iter(shown.values())).shape
    utility = sum(np.take_along_axis(worths[name][:respondents, None], shown[name], axis=2) for name in shown)
    codes = {name: levels + 1 for name, levels in shown.items()}
    if none is not None:
        utility = np.dstack([utility, np.tile(none[:respondents, None], tasks)])
        codes = {name: np.dstack([code, np.zeros((respondents, tasks), int)]) for name, code in codes.items()}

    place = np.arange(utility.shape[-1])
    choice = (place == np.argmax(utility + rng.gumbel(size=utility.shape), axis=-1, keepdims=True)).astype(
        int
    )
    if asks_worst:
        dislike = np.where(choice == 1, -np.inf, rng.gumbel(size=utility.shape) - utility)
        choice -= place == np.argmax(dislike, axis=-1, keepdims=True)
    columns = dict(zip(("id", "task", "concept"), np.indices(utility.shape) + 1, strict=True)) | codes
    table = pd.DataFrame({name: values.ravel() for name, values in (columns | {"choice": choice}).items()})
    truth = {f"{name}: {level + 1}": each for name in worths for level, each in enumerate(worths[name].T)}
    return Simulated(table, pd.DataFrame(truth if none is None else truth | {"None": none}))


def typical(seed: int = 0) -> Simulated:
    """800 respondents, 14 tasks of 4 concepts and None, eight attributes: 31 parameters."""
    rng = np.random.default_rng(seed)
    worths = {"brand": tastes(rng, 8, 0.5, 1.2, 3)}
    for name, levels in zip("abcdef", (5, 5, 4, 4, 3, 3), strict=True):
        worths[name] = tastes(rng, levels, 0.5, 0.6, 3)
    worths["price"] = price_tastes(rng, 6, -1.1, 0.7)
    shown = {name: rng.integers(worth.shape[1], size=(800, 14, 4)) for name, worth in worths.items()}
    return answered(rng, worths, shown, none=rng.normal(scale=2, size=POPULATION))


def shelf(seed: int = 0) -> Simulated:
    """1,000 respondents, 14 shelves of 15 from 60 products, five prices: 63 parameters."""
    rng = np.random.default_rng(seed)
    worths = {"sku": tastes(rng, 60, 0.8, 1.8, 5), "price": price_tastes(rng, 5, -0.8, 0.6)}
    products = rng.permuted(np.tile(np.arange(60), (1_000, 14, 1)), axis=-1)[..., :15]
    return answered(rng, worths, {"sku": products, "price": rng.integers(5, size=products.shape)})


def maxdiff(seed: int = 0, respondents: int = 600, items: int = 100, tasks: int = 22) -> Simulated:
    """Sets of 5, dealt from shuffled decks so that each item is seen about equally often: 99 parameters."""
    rng = np.random.default_rng(seed)
    decks = rng.permuted(np.tile(np.arange(items), (respondents, 5 * tasks // items + 1, 1)), axis=-1)
    dealt = decks.reshape(respondents, -1)[:, : 5 * tasks].reshape(respondents, tasks, 5)
    return answered(rng, {"item": tastes(rng, items, 1.0, 1.2, 5)}, {"item": dealt}, asks_worst=True)


SIMULATED: dict[str, Callable[[int], Simulated]] = {"typical": typical, "shelf": shelf, "maxdiff": maxdiff}

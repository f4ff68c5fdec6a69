"""Rules that turn utilities into shares.

A rule takes utilities as (products, people), where a person is one draw of one respondent, and returns
shares in the same layout. Products come first because sums over a short first axis are several times faster.

If `rivals` is None, all products compete. Otherwise the first `rivals` rows are a fixed field, each later
row competes with that field alone, and only the later rows' shares are returned.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from hbppl.coding.coding import Factor
from hbppl.options.fitting import FitOptions
from hbppl.options.simulating import SimulateOptions
from hbppl.results.rescale import span

Rule = Callable[[np.ndarray, int | None], np.ndarray]

# Utilities with a smaller relative difference are equal. Levels that a constraint tied were in float32.
TIE, TIE_IN_FLOAT32 = 1e-12, 1e-6
ABSENT = -1e300
"""The utility of a product that is not on offer. It is finite, so that an empty shelf gives no NaN."""
_RANDOM_CHOICES = 250_000
# With fewer choices by each person, their randomness would widen the intervals noticeably.
_LEAST_REPEATS = 20
_CHOICES_PER_ROUND = 4096
_MOST_ERRORS = 2**24


def tie_for(fitted: FitOptions) -> float:
    """The relative difference below which first choice treats two utilities of this fit as equal."""
    return TIE_IN_FLOAT32 if fitted.constraint else TIE


def preference(utility: np.ndarray, rivals: int | None) -> np.ndarray:
    """Share of preference: the softmax. It is the simulator's inner loop, so it works in place."""
    if rivals is not None:
        best = utility[:rivals].max(axis=0)
        field = best + np.log(np.exp(utility[:rivals] - best).sum(axis=0))
        return purchase_likelihood(utility[rivals:] - field, None)
    shares = np.exp(utility - utility.max(axis=0))
    shares *= 1 / shares.sum(axis=0)
    return shares


def first_choice(utility: np.ndarray, rivals: int | None, tie: float = TIE) -> np.ndarray:
    """Everything goes to the highest utility, and ties are split evenly."""
    field = utility[:rivals]
    best = field.max(axis=0)
    lowest = field.min(axis=0)
    if lowest.min() <= ABSENT:
        lowest = np.where(field > ABSENT, field, 0).min(axis=0)
    slack = tie * np.maximum(best, -lowest)
    wins = field >= best - slack
    winners = wins.sum(axis=0, dtype=np.int16)
    if rivals is None:
        return wins * (1 / winners)
    own = utility[rivals:]
    return np.where(own > best + slack, 1, (own >= best - slack) / (winners + 1))


def purchase_likelihood(utility: np.ndarray, rivals: int | None) -> np.ndarray:
    """The logistic function of each utility."""
    with np.errstate(over="ignore"):
        return 1 / (1 + np.exp(-utility[rivals:]))


def own_utility(utility: np.ndarray, rivals: int | None) -> np.ndarray:
    """The utility itself."""
    return utility[rivals:]


PLAIN_RULES: dict[str, Rule] = {
    "preference": preference,
    "purchase-likelihood": purchase_likelihood,
    "utility": own_utility,
}
STAND_ALONE_RULES = ("purchase-likelihood", "utility")
"""The rules that value each product alone, whatever its competitors are."""


def error_loadings(factors: Sequence[Factor], indicators: Sequence[np.ndarray], none: bool) -> np.ndarray:
    """(products, errors): how standard normal errors, one per level, enter each product's utility.

    A product's errors add up to the Gumbel variance, so that products with no level in common are told
    apart about as sharply as by share of preference. A slope has an error at each end of its range.
    None, in the first row, has one of its own.
    """
    blocks = []
    for factor, block in zip(factors, indicators, strict=True):
        if factor.is_slope and span(factor):
            low = factor.quantity(np.array(factor.low)) - factor.centre
            position = (block - low) / span(factor)
            block = np.hstack([1 - position, position])
        length = np.linalg.norm(block, axis=1, keepdims=True)
        blocks.append(block / np.where(length > 0, length, 1) / math.sqrt(len(factors)))
    loadings = np.pad(np.hstack(blocks), ((0, 0), (0, 1)))  # The last error is None's.
    if none:
        own_error = np.zeros(loadings.shape[1])
        own_error[-1] = 1
        loadings = np.vstack([own_error, loadings])
    return loadings * math.pi / math.sqrt(6)


def repeats_for(people: int) -> int:
    """How many random choices, or random trips, each person makes."""
    return max(_LEAST_REPEATS, math.ceil(_RANDOM_CHOICES / people))


def randomized_first_choice(loadings: np.ndarray, repeats: int, options: SimulateOptions) -> Rule:
    """The mean of `repeats` first choices, with normal error on each level and Gumbel error on each product.

    Errors are drawn once, and each round of choices reads a window of them. Scenarios with one seed
    give a level the same errors, which steadies their differences.
    """
    rng = np.random.default_rng(options.seed)
    size = min(_RANDOM_CHOICES, _MOST_ERRORS // max(loadings.shape))
    errors = options.attribute_error * loadings @ rng.standard_normal((loadings.shape[1], size))
    if options.product_error:
        errors += options.product_error * rng.gumbel(size=errors.shape)
    start = 0

    def rule(utility: np.ndarray, rivals: int | None) -> np.ndarray:
        nonlocal start
        copies = min(repeats, max(1, _CHOICES_PER_ROUND // utility.shape[1]))
        rounds = math.ceil(repeats / copies)
        wide = np.tile(utility, copies)
        width = wide.shape[1]
        total = np.zeros_like(wide[rivals:])
        for _ in range(rounds):
            window = errors[:, start : start + width]
            if start + width > size:
                window = errors[:, np.arange(start, start + width) % size]
            total += first_choice(wide + window, rivals)
            start = (start + width + 1) % size
        return total.reshape(len(total), copies, -1).mean(axis=1) / rounds

    return rule

"""Finding the portfolios that reach the most people.

An item adds no more to a larger portfolio than to a smaller one that it contains. So what each item adds
alone bounds what several can add together, and a branch-and-bound search can rule out most portfolios
without valuing them. Swaps give it good portfolios to beat, and are the answer if it runs out of work.
"""

import heapq
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

Portfolio: TypeAlias = tuple[int, ...]
"""The positions of its items, in rising order."""

EXHAUSTIVE, SWAPS = "exhaustive", "swaps"
TIE = 1e-13
"""Merits that differ by less are equal."""

# Work is counted in people times portfolios, and not in seconds, so that every machine finds the same.
MOST_WORK = 2_000_000_000
_WORK_OF_A_STEP = 25_000
_WORK_OF_STARTS = 300_000_000
_LEAST_STARTS, _MOST_STARTS = 5, 100
_MOST_EXPANDED = 50
# Small enough to decide only between portfolios of equal reach.
_WORTH_OF_FREQUENCY = 1e-10


@dataclass(frozen=True, eq=False)
class Appeal:
    """How much each item appeals to each person. A portfolio's total is the sum over its items."""

    values: np.ndarray
    """(items, people), 0 or more."""
    is_odds: bool
    """A total is the odds of being reached. Otherwise it is a count, and 1 reaches the person in full."""
    breaks_ties: bool = True
    """Of portfolios with equal reach, the one with the higher counts has more merit."""

    def reached(self, totals: np.ndarray) -> np.ndarray:
        """The chance of being reached, for each of the totals."""
        return totals / (1 + totals) if self.is_odds else np.minimum(totals, 1)

    def merit(self, totals: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """What ranks portfolios: their reach, and then how many of their items reach the average person.

        `totals` is (portfolios, people), and is overwritten. `weights` is (people,) or (people, replicates).
        """
        if self.is_odds:
            totals += 1
            return np.asarray(1 - np.reciprocal(totals, out=totals) @ weights)
        bonus = _WORTH_OF_FREQUENCY * (totals @ weights) if self.breaks_ties else 0
        return np.asarray(np.minimum(totals, 1, out=totals) @ weights + bonus)

    def total(self, items: Portfolio) -> np.ndarray:
        """(people,)."""
        return np.asarray(self.values[list(items)].sum(axis=0))

    def merit_with(self, items: Portfolio, additions: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The merit of these items with each of the additions in turn."""
        totals = self.values[additions]
        totals += self.total(items)
        return self.merit(totals, weights)


@dataclass(frozen=True, eq=False)
class Choices:
    """The portfolios that are allowed."""

    size: int
    forced: Portfolio
    free: np.ndarray
    """(items,): true on those that may join the forced ones."""
    compatible: np.ndarray
    """(items, items): false on a forbidden pair, and on the diagonal."""

    def additions(self, items: Portfolio) -> np.ndarray:
        """The positions of the items that may join these."""
        return np.flatnonzero(self.free & self.compatible[list(items)].all(axis=0))

    def less_one(self, portfolio: Portfolio) -> list[Portfolio]:
        """The portfolio without each of its items in turn, of those that are not forced."""
        removable = [item for item in portfolio if item not in self.forced]
        return [tuple(item for item in portfolio if item != removed) for removed in removable]


class Found(NamedTuple):
    portfolios: list[Portfolio]
    """From the best. Empty if none is allowed."""
    search: str
    """`EXHAUSTIVE` if every other portfolio was valued or ruled out, or else `SWAPS`."""


def best_portfolios(
    appeal: Appeal, weights: np.ndarray, choices: Choices, count: int, most_work: int = MOST_WORK
) -> Found:
    """The best `count` portfolios for people with these weights, (people,), which sum to 1."""
    if len(choices.forced) == choices.size:
        return Found([choices.forced], EXHAUSTIVE)
    search = _Search(appeal, weights, choices, count)
    search.swap_from_many_starts()
    is_complete = search.branch_and_bound(most_work)
    if not is_complete:
        search.swap_around_leaders()
    return Found(search.leaders.best_first(), EXHAUSTIVE if is_complete else SWAPS)


def best_by_swaps(appeal: Appeal, weights: np.ndarray, choices: Choices, portfolio: Portfolio) -> np.ndarray:
    """(replicates,): the most merit that one swap can give, under weights (people, replicates)."""
    best = np.full(weights.shape[1], -np.inf)
    for rest in choices.less_one(portfolio):
        best = np.maximum(best, appeal.merit_with(rest, choices.additions(rest), weights).max(axis=0))
    return best


def _joined(items: Portfolio, item: int | np.integer) -> Portfolio:
    return tuple(sorted((*items, int(item))))


class _Leaders:
    """The best portfolios so far."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.heap: list[tuple[float, Portfolio]] = []
        self.seen: set[Portfolio] = set()
        self.to_beat = -np.inf

    def offer(self, items: Portfolio, additions: np.ndarray, merits: np.ndarray) -> None:
        """Consider the portfolios that each of the additions completes."""
        for position in np.flatnonzero(merits > self.to_beat):
            merit, portfolio = float(merits[position]), _joined(items, additions[position])
            if merit <= self.to_beat or portfolio in self.seen:
                continue
            self.seen.add(portfolio)
            heapq.heappush(self.heap, (merit, portfolio))
            if len(self.heap) > self.count:
                heapq.heappop(self.heap)
            if len(self.heap) == self.count:
                least, _ = self.heap[0]
                self.to_beat = least + TIE

    def best_first(self) -> list[Portfolio]:
        return [portfolio for _, portfolio in sorted((-merit, portfolio) for merit, portfolio in self.heap)]


class _Branch(NamedTuple):
    """The portfolios that have all of `items`, and take the rest from `candidates`."""

    items: Portfolio
    merit: float
    """That of `items` alone."""
    candidates: np.ndarray
    bound: float
    """No portfolio of the branch has more merit."""


class _Search:
    def __init__(self, appeal: Appeal, weights: np.ndarray, choices: Choices, count: int) -> None:
        self.appeal, self.weights, self.choices = appeal, weights, choices
        self.leaders = _Leaders(count)
        self.swapped: set[Portfolio] = set()
        self.work = 0

    def swap_from_many_starts(self) -> None:
        """Start from the greedy portfolio, then from random halves that are completed greedily."""
        choices, rng = self.choices, np.random.default_rng(0)
        for start in range(_MOST_STARTS):
            if start >= _LEAST_STARTS and self.work > _WORK_OF_STARTS:
                break
            at_random = (choices.size - len(choices.forced) + 1) // 2 if start else 0
            portfolio = self._built(at_random, rng)
            while portfolio is not None and portfolio not in self.swapped:
                portfolio = self._best_swap(portfolio)
        self.swap_around_leaders()

    def swap_around_leaders(self) -> None:
        """Try every swap in the leading portfolios, until none of them has an untried one."""
        while untried := [p for p in self.leaders.best_first()[:_MOST_EXPANDED] if p not in self.swapped]:
            self._best_swap(untried[0])

    def branch_and_bound(self, most_work: int) -> bool:
        """Value or rule out every portfolio, and say whether that was done within `most_work`."""
        forced, self.work = self.choices.forced, 0
        (merit,) = self.appeal.merit(self.appeal.total(forced)[None], self.weights)
        waiting = [_Branch(forced, merit, self.choices.additions(forced), np.inf)]
        while waiting:
            branch = waiting.pop()
            if branch.bound <= self.leaders.to_beat:
                continue
            if self.work >= most_work:
                return False
            waiting += reversed(self._divided(branch))
        return True

    def _merits(self, items: Portfolio, additions: np.ndarray) -> np.ndarray:
        """The merit with each addition. Whole portfolios are offered to the leaders."""
        self.work += _WORK_OF_A_STEP + len(additions) * len(self.weights)
        merits = self.appeal.merit_with(items, additions, self.weights)
        if len(items) + 1 == self.choices.size:
            self.leaders.offer(items, additions, merits)
        return merits

    def _built(self, at_random: int, rng: np.random.Generator) -> Portfolio | None:
        """A portfolio of this many random items and then the best. None if forbidden pairs block it."""
        items = self.choices.forced
        for step in range(self.choices.size - len(items)):
            additions = self.choices.additions(items)
            if not len(additions):
                return None
            if step < at_random:
                items = _joined(items, rng.choice(additions))
            else:
                items = _joined(items, additions[self._merits(items, additions).argmax()])
        return items

    def _best_swap(self, portfolio: Portfolio) -> Portfolio:
        """The best portfolio that is one swap away, or this one if none is better."""
        self.swapped.add(portfolio)
        (merit,) = self.appeal.merit(self.appeal.total(portfolio)[None], self.weights)
        best = portfolio
        for rest in self.choices.less_one(portfolio):
            additions = self.choices.additions(rest)
            merits = self._merits(rest, additions)
            if merits.max() > merit + TIE:
                best, merit = _joined(rest, additions[merits.argmax()]), merits.max()
        return best

    def _divided(self, branch: _Branch) -> list[_Branch]:
        """The branch divided by its next item, the most promising first, less the parts that cannot lead."""
        places = self.choices.size - len(branch.items)
        if len(branch.candidates) < places:
            return []
        merits = self._merits(branch.items, branch.candidates)
        if places == 1:
            return []
        order = np.argsort(-merits, kind="stable")
        candidates, gains = branch.candidates[order], merits[order] - branch.merit
        parts = []
        for first in range(len(candidates) - places + 1):
            # A part takes this candidate and only later ones, so at best the next ones in the order.
            all_but_one = branch.merit + gains[first : first + places - 1].sum()
            bound = all_but_one + gains[first + places - 1]
            if bound <= self.leaders.to_beat:
                break
            item, later = candidates[first], candidates[first + 1 :]
            may_lead = all_but_one + gains[first + 1 :] > self.leaders.to_beat
            later = later[may_lead & self.choices.compatible[item, later]]
            parts.append(_Branch(_joined(branch.items, item), branch.merit + gains[first], later, bound))
        return parts

"""Shopping trips, on which a person chooses among the products that are on the shelf and that they know."""

import zlib

import numpy as np

from hbppl.market import rules
from hbppl.market.lineup import Lineup
from hbppl.results.segment import Segment

# Exact shares are worth this many times the work of simulated ones.
_WORTH_OF_EXACTNESS = 4
_CELLS_AT_ONCE = 2**16


class Trips:
    """Averages a rule over the shelves that people may meet: over all of them, or over a random sample.

    Rows are those of `rules`, with None first if it is on offer. The *field* is the rows that compete
    with each other: all of them, or the first `rivals`.
    """

    def __init__(
        self, lineup: Lineup, segment: Segment, none: bool, rivals: int | None, always_simulate: bool
    ) -> None:
        """If the lineup has awareness, each member of `segment` must belong to one respondent."""
        self.rivals, self.members = rivals, len(segment.weights)
        self.availability = lineup.availability
        self.aware = np.ones((len(lineup.products), self.members), bool)
        if lineup.aware is not None:
            self.aware = lineup.aware[:, segment.respondents]
        if none:
            self.availability = np.append(1.0, self.availability)
            self.aware = np.vstack([np.ones(self.members, bool), self.aware])
        in_field = self.availability[:rivals]
        self.uncertain = np.flatnonzero((in_field > 0) & (in_field < 1))

        shelves, simulated = 2 ** len(self.uncertain), rules.repeats_for(segment.num_simulated)
        self.is_exact = shelves <= (1 if always_simulate else _WORTH_OF_EXACTNESS * simulated)
        self.count = shelves if self.is_exact else simulated
        # A stream for each name gives a product the same trips in every scenario, which steadies changes.
        self.streams = [
            np.random.default_rng([*segment.seed, zlib.crc32(name.encode(errors="replace"))])
            for name in lineup.names[self.uncertain - int(none)]
        ]

    def average(self, rule: rules.Rule, utility: np.ndarray) -> np.ndarray:
        """(products + 1, people): the rule's shares, and last the chance that anything is on offer.

        A trip with nothing on offer gives no product any share. Call this for each run of draws in turn.
        """
        rows, people = utility.shape
        aware = np.tile(self.aware, people // self.members)
        stocked, chances = self._every_shelf() if self.is_exact else self._random_shelves(people)
        field = len(stocked)
        total, empty = np.zeros_like(utility[self.rivals :]), np.zeros(people)
        step = max(1, _CELLS_AT_ONCE // utility.size)
        for first in range(0, self.count, step):
            chance = chances[first : first + step]
            present = stocked[:, first : first + step] & aware[:field, None]  # (field, trips, people)
            offered = np.repeat(utility[:, None], len(chance), axis=1)
            offered[:field] = np.where(present, offered[:field], rules.ABSENT)
            shares = rule(offered.reshape(rows, -1), self.rivals).reshape(-1, len(chance), people)
            if self.rivals is None:
                shares *= present
            total += np.einsum("t,rtp->rp", chance, shares)
            empty += chance @ ~present.any(axis=0)
        if self.rivals is None:
            return np.vstack([total, 1 - empty])
        # The variants are all one product, which is on offer or not whatever its rivals do.
        on_offer = self.availability[field] * aware[field]
        return np.vstack([total * on_offer, 1 - empty * (1 - on_offer)])

    def _every_shelf(self) -> tuple[np.ndarray, np.ndarray]:
        """What each possible shelf stocks, (field, shelves, 1), and its probability, (shelves,)."""
        # The binary digits of a shelf's number say which of the uncertain products it has.
        has = (np.arange(self.count) >> np.arange(len(self.uncertain))[:, None]) % 2 == 1
        availability = self.availability[self.uncertain, None]
        stocked = self._surely_stocked(1)
        stocked[self.uncertain] = has[:, :, None]
        return stocked, np.where(has, availability, 1 - availability).prod(axis=0)

    def _random_shelves(self, people: int) -> tuple[np.ndarray, np.ndarray]:
        """What is stocked on each person's trips, (field, trips, people), and their weights, (trips,)."""
        stocked = self._surely_stocked(people)
        for row, stream in zip(self.uncertain, self.streams, strict=True):
            # Drawn person by person, so that the trips do not depend on how many people come at once.
            stocked[row] = (stream.random((people, self.count)) < self.availability[row]).T
        return stocked, np.full(self.count, 1 / self.count)

    def _surely_stocked(self, people: int) -> np.ndarray:
        """(field, trips, people): true for the products that are always available."""
        is_sure = self.availability[: self.rivals] == 1
        return np.tile(is_sure[:, None, None], (1, self.count, people))

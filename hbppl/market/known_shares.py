"""Adjusting utilities so that a base case has the shares that its products are known to have."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbppl.coding.coding import NONE
from hbppl.errors import HbpplError, warn
from hbppl.market.lineup import Lineup
from hbppl.market.market import Market
from hbppl.market.offsets import solve
from hbppl.market.user_table import UserTable, cell_text, part_of_a_whole
from hbppl.options.spelling import spell
from hbppl.study.names import find_name

SHARE_COLUMN = "share"

# Shares and gaps are in percentage points.
_ROUNDING = 1.0
_SMOOTH_GOAL, _STEPPED_GOAL = 1e-6, 0.005
_GAP_TO_MENTION, _GAP_TO_REFUSE = 0.05, 2.0


class BaseCase(NamedTuple):
    """The market as it is today."""

    lineup: Lineup
    shares: np.ndarray
    """(products,), in percent. With `none_share`, they add up to 100."""
    none_share: float | None
    """None if the table has no row for buying nothing."""


def none_rows(table: UserTable, attributes: list[str]) -> np.ndarray:
    """(rows,): true on a row that is named None and has no levels."""
    frame = table.frame
    is_attribute = np.array([find_name(header, attributes) is not None for header in frame.columns])
    texts = frame.map(lambda cell: cell_text(cell).casefold()).to_numpy()
    is_named = (texts[:, ~is_attribute] == NONE.casefold()).any(axis=1)
    if table.row_labels is not None:
        is_named |= np.char.lower(table.row_labels) == NONE.casefold()
    return np.asarray(is_named & (texts[:, is_attribute] == "").all(axis=1))


def share_column(table: UserTable, attributes: list[str]) -> str | None:
    """The header of the column of known shares, if there is one."""
    headers = [header for header in table.frame.columns if header not in attributes]
    position = find_name(SHARE_COLUMN, headers)
    return None if position is None else str(headers[position])


def read_shares(table: UserTable, attributes: list[str]) -> np.ndarray:
    """(rows,): the shares in percent, scaled to add up to exactly 100."""
    header = share_column(table, attributes)
    if header is None:
        raise HbpplError(
            f"There is no column {SHARE_COLUMN!r} in {table.source}. {spell('known_shares')} takes a table "
            "of today's products, with each one's share in that column."
        )
    texts = table.frame[header].map(cell_text)
    shares = texts.map(part_of_a_whole)
    is_bad = ~(shares > 0)
    if is_bad.any():
        row = is_bad.idxmax()
        found = f"the share {texts[row]}" if texts[row] else "no share"
        raise HbpplError(f"In {table.source}, row {row} has {found}. Give a percentage above 0, or no row.")
    total = shares.sum()
    are_fractions = abs(100 * total - 100) <= _ROUNDING + 1e-9 and not texts.str.endswith("%").any()
    if abs(total - 100) > _ROUNDING + 1e-9 and not are_fractions:
        raise HbpplError(
            f"The shares in {table.source} add up to {total:g}. Make them add up to 100: leave out the "
            f"products that are not in the table, or add a row called {NONE} for those who buy none of them."
        )
    return np.asarray(100 * shares.to_numpy(float) / total)


def find_constants(market: Market, base: BaseCase) -> dict[str, float]:
    """By name, the constants that give the whole market's base case its known shares.

    The products' constants average 0, weighted by share, so a product without one is like the usual product.
    """
    names = market.names(base.lineup)
    market = dataclasses.replace(market, segment=market.segment.roughly(market.segment.num_simulated))

    def shares_with(constants: np.ndarray) -> np.ndarray:
        adjusted = dataclasses.replace(market, constants=dict(zip(names, constants, strict=True)))
        return adjusted.shares(base.lineup).value

    target = _target(market, base)
    _refuse_beyond_reach(market, base, target)
    goal = _SMOOTH_GOAL if market.options.rule == "preference" else _STEPPED_GOAL
    found = solve(shares_with, target, goal)
    _report_gap(market, base, names, target + found.excess, target)
    constants = found.constants - np.average(found.constants[: len(base.shares)], weights=base.shares)
    return dict(zip(names, constants.tolist(), strict=True))


def _target(market: Market, base: BaseCase) -> np.ndarray:
    """The shares to reach, in the order of `Market.shares`."""
    source = base.lineup.source
    if not market.none:
        if base.none_share is not None:
            raise HbpplError(
                f"There is a share for {NONE} in {source}, but buying nothing is not on offer in this "
                "simulation. Delete that row, and make the other shares add up to 100."
            )
        return base.shares
    if base.none_share is not None:
        return np.append(base.shares, base.none_share)
    none_share = market.shares(base.lineup).value[-1]
    if not _SMOOTH_GOAL < none_share < 100 - _SMOOTH_GOAL:
        raise HbpplError(
            f"{NONE} has a simulated share of {none_share:.0f}%, which cannot be kept. Add a row for it to "
            f"{source}, or use {spell('none', False)}."
        )
    warn(
        f"There is no row for {NONE} in {source}, so {NONE} keeps its simulated {none_share:.1f}%, and the "
        f"known shares divide the rest. Add that row, or use {spell('none', False)} for shares of buyers."
    )
    return np.append(base.shares * (1 - none_share / 100), none_share)


def _refuse_beyond_reach(market: Market, base: BaseCase, target: np.ndarray) -> None:
    """Refuse a share that a product would miss even if everyone who could choose it did."""
    lineup = base.lineup
    segment = market.segment if lineup.aware is None else market.segment.by_respondent()
    reach = np.repeat(lineup.availability[:, None], len(segment.weights), axis=1)  # (products, members)
    if lineup.aware is not None:
        reach *= lineup.aware[:, segment.respondents]
    served = 1.0 if market.none else (1 - (1 - reach).prod(axis=0)) @ segment.weights
    most = 100 * (reach @ segment.weights) / served
    is_beyond = target[: len(most)] > most + _SMOOTH_GOAL
    if is_beyond.any():
        index = int(np.argmax(is_beyond))
        raise HbpplError(
            f"In {lineup.source}, {lineup.names[index]} needs a share of {target[index]:.3g}%, but it is "
            f"available and known on only {most[index]:.3g}% of trips. Correct one of those figures."
        )


def _report_gap(
    market: Market, base: BaseCase, names: pd.Index, shares: np.ndarray, target: np.ndarray
) -> None:
    gaps = np.abs(shares - target)
    if gaps.max() <= _GAP_TO_MENTION:
        return
    worst = int(np.argmax(gaps))
    nearest = f"{names[worst]} gets {shares[worst]:.2f}% in place of {target[worst]:.2f}%"
    causes = []
    if not base.lineup.is_always_on_offer:
        causes.append("Availability and awareness limit the shares that are possible, so check them.")
    if market.options.rule != "preference":
        causes.append(
            "First choices move in steps, most of all where people or products are alike. "
            f"Shares under {spell('rule', 'preference')} do not."
        )
    cause = " ".join(causes)
    # Shares of preference can take any possible value, so a miss means that these are impossible.
    if gaps.max() > _GAP_TO_REFUSE or market.options.rule == "preference":
        raise HbpplError(f"In {base.lineup.source}, the shares could not be matched: {nearest}. {cause}")
    warn(f"In {base.lineup.source}, the shares were matched only nearly: {nearest}. {cause}")

"""The products of one scenario, with how often each is on the shelf and who knows it."""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing, suggestion
from hbppl.market.user_table import UserTable, cell_text, part_of_a_whole
from hbppl.options.spelling import spell
from hbppl.study.names import find_name

ProductName = str | int | None
"""A product's name, or its number if it has no name. None is the first product."""


@dataclass(frozen=True, eq=False)
class Lineup:
    """Checked products. Awareness and the constants that match known shares follow a product's name."""

    products: pd.DataFrame
    """Indexed by name, with a `Value` in each attribute's column."""
    source: str
    """What messages call the table."""
    availability: np.ndarray
    """(products,): the probability that each is on the shelf."""
    aware: np.ndarray | None
    """(products, respondents): true where the respondent knows the product. None if everyone knows all."""

    @property
    def names(self) -> pd.Index:
        return self.products.index

    @property
    def is_always_on_offer(self) -> bool:
        """Whether everyone chooses among all the products on every trip."""
        return self.aware is None and bool((self.availability == 1).all())

    def take(self, positions: np.ndarray) -> Self:
        """The products at these positions, which may repeat."""
        return dataclasses.replace(
            self,
            products=self.products.iloc[positions],
            availability=self.availability[positions],
            aware=None if self.aware is None else self.aware[positions],
        )

    def position(self, product: ProductName) -> int:
        position = 0 if product is None else find_name(str(product), list(self.names))
        if position is None:
            raise HbpplError(f"There is no product {product!r}. The products are: {listing(self.names, 30)}.")
        return position

    def single_out(self, product: ProductName) -> "Contest":
        """The named product, by default the first, against the others."""
        return Contest(self, self.position(product))


class Contest(NamedTuple):
    """One product, which an analysis alters, and its fixed rivals."""

    lineup: Lineup
    position: int

    @property
    def own(self) -> pd.DataFrame:
        """The product as given, in one row."""
        return self.lineup.products.iloc[[self.position]]

    @property
    def num_rivals(self) -> int:
        return len(self.lineup.products) - 1

    def require_buyers(self, respondents: np.ndarray, where: str) -> None:
        """Refuse a product that none of these respondents could choose, since no change to it would show."""
        lineup = self.lineup
        is_known = lineup.aware is None or lineup.aware[self.position, respondents].any()
        if not is_known or not lineup.availability[self.position]:
            raise HbpplError(
                f"Nobody{where} can choose {lineup.names[self.position]}, because it is never available or "
                f"nobody knows it. Change that, or name another product with {spell('product')}."
            )

    def with_variants(self, variants: pd.DataFrame) -> Lineup:
        """The rivals, and then the variants. Each has the product's name, availability and awareness."""
        rivals = np.delete(np.arange(len(self.lineup.products)), self.position)
        every = self.lineup.take(np.append(rivals, np.full(len(variants), self.position)))
        levels = pd.concat([self.lineup.products.iloc[rivals], variants])
        return dataclasses.replace(every, products=levels.set_axis(every.names))


def availability_column(table: UserTable, name: str, attributes: list[str]) -> str:
    """The header of the column that the option `availability` names."""
    headers = list(table.frame.columns)
    position = find_name(name, headers)
    if position is None:
        raise HbpplError(
            f"There is no column {name!r} in {table.source}, and {spell('availability')} names it. "
            f"Add it, with a value such as 0.8 or 80% for each product.{suggestion(name, headers)}"
        )
    if find_name(name, attributes) is not None:
        raise HbpplError(f"{spell('availability')} names the attribute {name}. Give it a column of its own.")
    return str(headers[position])


def read_availability(cells: pd.Series, source: str) -> np.ndarray:
    """(products,): probabilities. A percentage needs its sign, or 1 could mean 1% or always."""
    chances = []
    for row, cell in cells.items():
        text = cell_text(cell)
        chance = part_of_a_whole(text) / (100 if text.endswith("%") else 1)
        if math.isnan(chance) or not 0 <= chance <= 1:
            found = f"the availability {text}" if text else "no availability"
            raise HbpplError(
                f"In {source}, row {row} has {found}. Give a number from 0 to 1, or a percentage such as 80%."
            )
        chances.append(chance)
    return np.array(chances)

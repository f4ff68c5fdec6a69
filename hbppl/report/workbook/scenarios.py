"""The hidden sheet that codes the products: one row for each, with a column for each utility."""

import dataclasses
from dataclasses import dataclass
from itertools import product as pairs
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbppl.coding.coding import NONE, Coding
from hbppl.report.brief import Brief
from hbppl.report.workbook import styles
from hbppl.report.workbook.entries import Entries, Input
from hbppl.report.workbook.settings import OK, Settings, is_yes
from hbppl.report.workbook.sheet import Formula, Sheet, literal, near

_SPARE_PRODUCTS = 3
_NAME, _IS_ON, _FAULT, _HAS_FAULT, _FIRST_UTILITY = range(5)


class Slots(NamedTuple):
    """The rows of a table of products as it is written: the base case, and spare ones that are off."""

    products: pd.DataFrame
    is_on: list[bool]


class ProductCells(NamedTuple):
    """The addresses of one row of a table of products."""

    name: str
    switch: str
    attributes: list[str]


class Alternative(NamedTuple):
    """A product or None, as the respondents' formulas see it."""

    is_on: Formula
    """The address of its 1 or 0, with that value."""
    design: str
    """The address of what multiplies each utility."""
    values: np.ndarray
    """(utilities,): what those cells hold."""
    constant: float
    """What is added to its utility, to match known shares."""


@dataclass(frozen=True)
class Scenario:
    """A table of products, coded."""

    name: str
    alternatives: list[Alternative]
    """Each product, and then None if the study has it."""
    fault: str
    """The address of the first thing that is wrong with it or with the settings, or of `OK`."""
    validity: str
    """The address of a 1 or a 0 for each entry, product by product."""


class Utilities(NamedTuple):
    """The columns that the workbook multiplies and adds: one for every level, in the order of its menu."""

    names: list[str]
    expansion: np.ndarray
    """(utilities, parameters)."""


def slots_of(brief: Brief) -> Slots:
    """A spare product is a copy of the first, so that it is valid as soon as it is switched on."""
    given = brief.products
    products = pd.concat([given, given.iloc[[0] * _SPARE_PRODUCTS]])
    if brief.names_are_items:
        names = [f"Item {number + 1}" for number in range(len(products))]
    else:
        names = [
            *given.index,
            *(f"New {brief.noun.lower()} {number + 1}" for number in range(_SPARE_PRODUCTS)),
        ]
    return Slots(products.set_axis(names), [row < len(given) for row in range(len(products))])


def utilities_of(brief: Brief) -> Utilities:
    """The utilities of `Coding.expansion`, with the intercept as one of them."""
    coding: Coding = dataclasses.replace(brief.estimates.coding, spread_intercept=False)
    orders = [
        [field.factor.attribute.levels.index(level) for level in field.levels] or [0]
        for field in brief.fields
    ]
    rows: list[int] = []
    for term in coding.terms:
        grid = np.arange(term.utilities.start, term.utilities.stop)
        if term.factors:
            chosen = [orders[index] for index in term.factors]
            grid = grid.reshape([len(order) for order in chosen])[np.ix_(*chosen)]
        rows += grid.ravel().tolist()
    return Utilities([coding.utilities[row] for row in rows], coding.expansion[rows])


class Scenarios:
    """Adds one scenario below another."""

    def __init__(self, sheet: Sheet, entries: Entries, brief: Brief, inputs: list[Input], settings: Settings):
        self.sheet, self.entries, self.inputs, self.settings = sheet, entries, inputs, settings
        self.brief, self.coding = brief, brief.estimates.coding
        self.utilities = utilities_of(brief).names
        self.next_row = 1
        headings = [brief.noun, "Is on", "Fault", "Has a fault", *self.utilities]
        sheet.put_row(0, 0, headings, styles.WORKINGS_HEADING)
        sheet.page.set_column(_NAME, _NAME, 24)

    def add(self, name: str, slots: Slots, cells: list[ProductCells]) -> Scenario:
        """Code a table whose cells now hold `slots`."""
        first_row, first_entry = self.next_row, self.entries.next_row
        alternatives = [self._product(slots, index, row) for index, row in enumerate(cells)]
        switches, faults, has_fault = (
            self.sheet.cells(first_row, column, self.next_row - 1, column)
            for column in (_IS_ON, _FAULT, _HAS_FAULT)
        )
        if self.coding.none:
            alternatives.append(self._none())

        is_empty = f'IF(SUM({switches})=0,"Switch at least one {self.brief.noun.lower()} on.","{OK}")'
        fault = f"IF(SUM({has_fault})>0,INDEX({faults},MATCH(1,{has_fault},0)),{is_empty})"
        fault = f'IF({self.settings.fault}<>"{OK}",{self.settings.fault},{fault})'
        self.sheet.put(self.next_row, _NAME, name, styles.WORKINGS_HEADING)
        fault_cell = self.sheet.put(self.next_row, _FAULT, Formula(fault, OK))
        self.next_row += 2
        return Scenario(name, alternatives, fault_cell, self.entries.validity(first_entry))

    def _product(self, slots: Slots, index: int, cells: ProductCells) -> Alternative:
        row, first_entry = self.next_row, self.entries.next_row
        values = slots.products.iloc[index]
        blocks = [
            self.entries.add(given, cell, value)
            for given, cell, value in zip(self.inputs, cells.attributes, values, strict=True)
        ]
        name, switch = near(row, _NAME), near(row, _IS_ON)
        validity, advice = self.entries.validity(first_entry), self.entries.advice(first_entry)
        bad_entry = f'{name}&", "&INDEX({advice},MATCH(0,{validity},0))'
        fault = f'IF(AND({switch}=1,MIN({validity})=0),{bad_entry},"{OK}")'
        fault = f'IF({switch}<0,{name}&": choose Yes or No.",{fault})'
        self.sheet.put(row, _NAME, Formula(f'IFERROR({cells.name}&"","?")', str(values.name)))
        self.sheet.put(row, _FAULT, Formula(fault, OK))
        self.sheet.put(row, _HAS_FAULT, Formula(f'IF({near(row, _FAULT)}="{OK}",0,1)', 0))
        constant = self.brief.constants.get(values.name, 0.0) if slots.is_on[index] else 0.0
        is_on = Formula(is_yes(cells.switch), slots.is_on[index])
        return self._alternative(is_on, self._design(blocks), constant)

    def _design(self, blocks: list[list[Formula]]) -> list[Formula | float]:
        """The cells of the next row, from each attribute's own. This is `Coding.product_design`."""
        design: list[Formula | float] = [1.0] if self.coding.intercept else []
        centred: list[list[Formula]] = []
        for factor, block in zip(self.coding.factors, blocks, strict=True):
            centred.append([])
            for formula in block:
                cell = near(self.next_row, _FIRST_UTILITY + len(design))
                if factor.centre:
                    cell = f"({cell}-{literal(factor.centre)})"
                centred[-1].append(Formula(cell, float(formula.value) - factor.centre))
                design.append(formula)
        for first, second in self.coding.interactions:
            for one, other in pairs(centred[first], centred[second]):
                design.append(Formula(f"{one.text}*{other.text}", float(one.value) * float(other.value)))
        if self.coding.none:
            design.append(0.0)
        return design

    def _none(self) -> Alternative:
        self.sheet.put(self.next_row, _NAME, NONE)
        is_on = Formula(self.settings.offers_none, bool(self.brief.market_options["none"]))
        design = [*np.zeros(len(self.utilities) - 1), 1.0]
        return self._alternative(is_on, design, self.brief.constants.get(NONE, 0.0))

    def _alternative(self, is_on: Formula, design: list[Formula | float], constant: float) -> Alternative:
        row = self.next_row
        self.next_row += 1
        switch = self.sheet.put(row, _IS_ON, is_on)
        self.sheet.put_row(row, _FIRST_UTILITY, design)
        cells = self.sheet.cells(row, _FIRST_UTILITY, row, _FIRST_UTILITY + len(design) - 1)
        values = np.array([each.value if isinstance(each, Formula) else each for each in design], float)
        return Alternative(Formula(switch, is_on.value), cells, values, constant)

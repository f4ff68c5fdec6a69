"""How a concept's levels become the columns of a design, and estimates become part-worths again.

Three spaces are in play:

- *fitted* parameters, which a sampler sees: slopes and the outcome are centred and scaled;
- *parameters*, the same in number but in the user's units, which a result stores;
- *utilities*, with a value for every level, the omitted ones included, which a result reports.

A concept's utility is `indicators(concept) @ expansion @ parameters`.
"""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import block_diag

from hbppl.study.study import Attribute, level_weights

Scheme = Literal["effects", "dummy", "dummy-first", "full"]
NONE = "None"
INTERCEPT = "Intercept"
# Where the intercept and None lie among the parameters of a model that has them.
INTERCEPT_COLUMN, NONE_COLUMN = 0, -1


@dataclass(frozen=True)
class Factor:
    """An attribute with its coding.

    `dummy` omits the last level and `dummy-first` the first; `full` omits none, for items measured
    against an anchor. A slope is fitted on `(x - centre) / scale`, where x is the log of the value
    for a log-linear attribute. `low` and `high` are the extremes shown, in the user's units.
    """

    attribute: Attribute
    scheme: Scheme = "effects"
    centre: float = 0.0
    scale: float = 1.0
    low: float = 0.0
    high: float = 0.0
    base: int | None = None
    """The position of the level that dummy coding omits, where the user chose one."""

    @property
    def is_slope(self) -> bool:
        """Whether the attribute is a number with one coefficient, instead of levels."""
        return self.attribute.kind not in ("levels", "piecewise")

    @property
    def is_piecewise(self) -> bool:
        """Whether the levels are knots, so that a concept may lie between two of them."""
        return self.attribute.kind == "piecewise"

    @property
    def multiplies(self) -> str:
        """What a slope multiplies, as files say it: "value" or "log"."""
        return "log" if self.attribute.kind == "log-linear" else "value"

    @property
    def labels(self) -> tuple[str, ...]:
        """The names of its utilities."""
        name = self.attribute.name
        if self.is_slope:
            return (name,)
        return tuple(f"{name}: {level}" for level in self.attribute.levels)

    @cached_property
    def estimated(self) -> np.ndarray:
        """The levels that have a parameter of their own."""
        levels = np.arange(len(self.labels))
        if self.is_slope or self.scheme == "full":
            return levels
        if self.base is not None:
            return np.delete(levels, self.base)
        return levels[1:] if self.scheme == "dummy-first" else levels[:-1]

    @cached_property
    def contrasts(self) -> np.ndarray:
        """(levels, parameters): each level's row of the design."""
        contrasts = np.eye(len(self.labels))[:, self.estimated]
        if self.scheme == "effects" and not self.is_slope:
            contrasts[-1] = -1.0
        return contrasts

    @property
    def unit_prior(self) -> np.ndarray:
        """(parameters, parameters): the block of the CBC/HB paper's Appendix C, at prior variance 1."""
        identity = np.eye(len(self.estimated))
        if self.is_slope:
            return identity
        if self.scheme == "effects":
            return identity - 1 / len(self.labels)
        return identity + 1

    def quantity(self, values: np.ndarray) -> np.ndarray:
        """What a slope multiplies. An absent value counts as the centre."""
        x = np.log(values) if self.attribute.kind == "log-linear" else values
        return np.where(np.isnan(x), self.centre, x)

    def centred_indicators(self, values: np.ndarray) -> np.ndarray:
        """(rows, levels). A level number with a fraction, such as 1.25, lies between two levels."""
        if self.is_slope:
            return (self.quantity(values) - self.centre)[:, None]
        return level_weights(values, len(self.labels))


@dataclass(frozen=True)
class Term:
    """A main effect, an interaction, the intercept or None, and where its columns lie."""

    name: str
    factors: tuple[int, ...]
    """Positions in `Coding.factors`. The intercept and None have none."""
    parameters: slice
    utilities: slice


class Units(NamedTuple):
    """From fitted parameters to the user's units: parameters = fitted @ matrix.T + offset."""

    matrix: np.ndarray
    """(parameters, parameters)."""
    offset: np.ndarray
    """(parameters,)."""


@dataclass(frozen=True)
class Coding:
    """Columns are the intercept, main effects, interactions (the second attribute fastest), then None.

    A slope multiplies the value itself, its centre being absorbed by None or the intercept. Within
    an interaction it multiplies the value less its centre, so that main effects stay averages.
    """

    factors: tuple[Factor, ...]
    interactions: tuple[tuple[int, int], ...] = ()
    intercept: bool = False
    none: bool = False
    outcome_centre: float = 0.0
    outcome_scale: float = 1.0
    spread_intercept: bool = False
    """Report the intercept as an equal share in every level, as CVA does."""
    paired: bool = False
    """The outcome compares two concepts, so the intercept is a bias to the second and absorbs no centre."""

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """The terms in the order of their columns."""
        main_effects = [(index,) for index in range(len(self.factors))]
        named: list[tuple[str, tuple[int, ...]]] = []
        if self.intercept:
            named.append((INTERCEPT, ()))
        for members in [*main_effects, *self.interactions]:
            named.append((" x ".join(self.factors[index].attribute.name for index in members), members))
        if self.none:
            named.append((NONE, ()))

        terms: list[Term] = []
        parameter = utility = 0
        for name, factors in named:
            levels, size = self._contrasts(factors).shape
            if self.spread_intercept and not terms:
                levels = 0  # The intercept has no utility of its own.
            terms.append(
                Term(name, factors, slice(parameter, parameter + size), slice(utility, utility + levels))
            )
            parameter += size
            utility += levels
        return tuple(terms)

    @property
    def main_effects(self) -> tuple[Term, ...]:
        """A term for each factor, in order."""
        return tuple(term for term in self.terms if len(term.factors) == 1)

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters."""
        kept = [[factor.labels[level] for level in factor.estimated] for factor in self.factors]
        return tuple(name for term in self.terms for name in self._names(term, kept))

    @cached_property
    def utilities(self) -> tuple[str, ...]:
        """The names of the utilities."""
        labels = [list(factor.labels) for factor in self.factors]
        terms = self.terms[1:] if self.spread_intercept else self.terms
        return tuple(name for term in terms for name in self._names(term, labels))

    @property
    def unit_prior(self) -> np.ndarray:
        """(parameters, parameters): the prior covariance in fitted units, at prior variance 1.

        An interaction takes the Kronecker product of its two blocks.
        """
        blocks = [self._kron(term.factors, lambda factor: factor.unit_prior) for term in self.terms]
        return np.asarray(block_diag(*blocks))

    @cached_property
    def expansion(self) -> np.ndarray:
        """(utilities, parameters): utilities = parameters @ expansion.T."""
        expansion = np.asarray(block_diag(*(self._contrasts(term.factors) for term in self.terms)))
        if not self.spread_intercept:
            return expansion
        expansion = expansion[1:]
        expansion[:, INTERCEPT_COLUMN] = self._constant
        return expansion

    @cached_property
    def uncentred_expansion(self) -> np.ndarray:
        """(utilities, parameters), for utilities whose interactions multiply a slope's value itself."""
        return self.expansion_at([np.zeros(len(factor.labels)) for factor in self.factors])

    def expansion_at(self, origins: Sequence[np.ndarray]) -> np.ndarray:
        """(utilities, parameters), with each main effect taken where the other attributes are at `origins`.

        An origin is (levels,): weights on an attribute's levels, or one value of what a slope multiplies.
        Interactions then multiply the distances from the origins, and every product keeps its utility.
        """
        expansion = self.expansion.copy()
        for term in self.terms:
            if len(term.factors) < 2:
                continue
            first, second = term.factors
            first_shift, second_shift = (
                origins[index] - self.factors[index].centre for index in term.factors
            )
            grid = self.expansion[term.utilities].reshape(len(first_shift), len(second_shift), -1)
            to_first, to_second = second_shift @ grid, np.tensordot(first_shift, grid, 1)
            expansion[self.main_effects[first].utilities] += to_first
            expansion[self.main_effects[second].utilities] += to_second
            constant = first_shift @ to_first - origins[first] @ to_first - origins[second] @ to_second
            expansion += np.outer(self._constant, constant)
            if not self.factors[first].is_slope:
                grid = grid - to_second
            if not self.factors[second].is_slope:
                grid = grid - (second_shift @ grid)[:, None]
            expansion[term.utilities] = grid.reshape(-1, len(self.parameters))
        return expansion

    @cached_property
    def _constant(self) -> np.ndarray:
        """(utilities,): the change that raises every product by 1, or 0 where that would have no effect."""
        change = np.zeros(len(self.utilities))
        if self.spread_intercept:
            pairs = zip(self.factors, self.main_effects, strict=True)
            sharing = [term for factor, term in pairs if not factor.is_slope]
            for term in sharing:
                change[term.utilities] = 1 / len(sharing)
        elif self.intercept and not self.paired:
            change[INTERCEPT_COLUMN] = 1
        elif self.none:
            change[NONE_COLUMN] = -1
        return change

    @cached_property
    def units(self) -> Units:
        """The map that undoes the centring and scaling of the slopes and the outcome."""
        size = len(self.parameters)
        matrix, offset = np.zeros((size, size)), np.zeros(size)
        for term in self.terms:
            own = np.arange(term.parameters.start, term.parameters.stop)
            matrix[own, own] = 1 / np.prod([self.factors[index].scale for index in term.factors])
        for factor, term in zip(self.factors, self.main_effects, strict=True):
            if self.intercept and not self.paired:
                matrix[INTERCEPT_COLUMN, term.parameters] = -factor.centre / factor.scale
            if self.none:
                matrix[NONE_COLUMN, term.parameters] = factor.centre / factor.scale
        offset[INTERCEPT_COLUMN] = self.outcome_centre
        return Units(matrix * self.outcome_scale, offset)

    def to_user_units(self, fitted: np.ndarray) -> np.ndarray:
        """(..., parameters), from fitted units."""
        return fitted @ self.units.matrix.T + self.units.offset

    def to_fitted_units(self, parameters: np.ndarray) -> np.ndarray:
        """(..., parameters), from the user's units."""
        return (parameters - self.units.offset) @ np.linalg.inv(self.units.matrix).T

    def encode(
        self, values: np.ndarray, is_none: np.ndarray | None = None, dtype: DTypeLike = float
    ) -> np.ndarray:
        """(rows, parameters): the design that the fitted parameters multiply."""
        blocks = [
            (factor.centred_indicators(column) @ (factor.contrasts / factor.scale)).astype(dtype)
            for factor, column in zip(self.factors, values.T, strict=True)
        ]
        return self._assemble(blocks, blocks, is_none, self.intercept)

    def indicators(self, values: np.ndarray, is_none: np.ndarray | None = None) -> np.ndarray:
        """(rows, utilities): the design that the utilities of `expansion` multiply."""
        centred = [f.centred_indicators(column) for f, column in zip(self.factors, values.T, strict=True)]
        mains = [block + factor.centre for factor, block in zip(self.factors, centred, strict=True)]
        return self._assemble(mains, centred, is_none, self.intercept and not self.spread_intercept)

    def product_design(self, centred: Sequence[np.ndarray]) -> np.ndarray:
        """(rows, parameters): the design that the parameters multiply, from each `centred_indicators`."""
        coded = [block @ factor.contrasts for factor, block in zip(self.factors, centred, strict=True)]
        mains = [block + factor.centre for factor, block in zip(self.factors, coded, strict=True)]
        return self._assemble(mains, coded, None, self.intercept)

    def table(self, factors: tuple[int, ...]) -> np.ndarray:
        """(*levels, parameters): the joint utility of each level, or each pair of levels, of these factors.

        With a slope among them it is the slope at each level of the other.
        """
        sizes = [len(self.factors[index].labels) for index in factors]
        slopes = {index for index in factors if self.factors[index].is_slope}
        table = np.zeros((*sizes, len(self.parameters)))
        for term in self.terms:
            if term.factors and slopes <= set(term.factors) <= set(factors):
                shape = [len(self.factors[index].labels) for index in term.factors]
                block = self._contrasts(term.factors).reshape(*shape, -1)
                if term.factors == factors[::-1]:
                    block = block.swapaxes(0, len(factors) - 1)
                spread = [size if i in term.factors else 1 for i, size in zip(factors, sizes, strict=True)]
                table[..., term.parameters] = block.reshape(*spread, -1)
        return table

    def nudges(self, factors: tuple[int, ...]) -> np.ndarray:
        """(*levels, parameters): the change of the parameters that raises one cell of `table` by 1.

        Levels are only known up to a constant, which the intercept or None takes up.
        """
        table = self.table(factors)
        cells = table.reshape(-1, table.shape[-1])
        used = np.flatnonzero(cells.any(axis=0))
        # Where there is one more cell than parameters, a constant completes the square matrix.
        has_constant = len(used) < len(cells)
        square = cells[:, used]
        if has_constant:
            square = np.column_stack([square, np.ones(len(cells))])
        inverse = np.linalg.inv(square)
        constant = inverse[-1]
        nudges = np.zeros_like(cells)
        nudges[:, used] = inverse[: len(used)].T
        if has_constant and self.intercept and not self.paired:
            nudges[:, INTERCEPT_COLUMN] = constant
        if has_constant and self.none:
            nudges[:, NONE_COLUMN] = -constant
        return np.where(np.abs(nudges) < 1e-12, 0, nudges).reshape(table.shape)

    def to_json(self) -> dict[str, Any]:
        """The fields as nested plain values, as a result's folder stores them."""
        return dataclasses.asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        """The coding that `to_json` stored."""

        def factor(fields: dict[str, Any]) -> Factor:
            attribute = fields["attribute"] | {"levels": tuple(fields["attribute"]["levels"])}
            fields = fields | {"attribute": Attribute(**attribute)}
            return Factor(**fields)

        factors = tuple(factor(fields) for fields in stored["factors"])
        stored = stored | {"factors": factors, "interactions": tuple(map(tuple, stored["interactions"]))}
        return cls(**stored)

    def _contrasts(self, factors: tuple[int, ...]) -> np.ndarray:
        """(utilities, parameters) of the term with these factors."""
        return self._kron(factors, lambda factor: factor.contrasts)

    def _kron(self, factors: tuple[int, ...], block_of: Callable[[Factor], np.ndarray]) -> np.ndarray:
        block = np.ones((1, 1))
        for index in factors:
            block = np.kron(block, block_of(self.factors[index]))
        return block

    @staticmethod
    def _names(term: Term, labels: list[list[str]]) -> list[str]:
        if not term.factors:
            return [term.name]
        return [" x ".join(parts) for parts in product(*(labels[index] for index in term.factors))]

    def _assemble(
        self, mains: list[np.ndarray], centred: list[np.ndarray], is_none: np.ndarray | None, intercept: bool
    ) -> np.ndarray:
        """Join each factor's (rows, columns) into a design. Interactions multiply the `centred` blocks."""
        rows, dtype = len(mains[0]), mains[0].dtype
        blocks = [np.ones((rows, 1), dtype)] if intercept else []
        blocks += mains
        for first, second in self.interactions:
            products = centred[first][:, :, None] * centred[second][:, None, :]
            blocks.append(products.reshape(rows, products.shape[1] * products.shape[2]))
        if self.none:
            blocks.append(np.zeros((rows, 1), dtype))
        design = np.hstack(blocks)
        if is_none is not None and self.none:
            design[is_none] = 0
            design[is_none, NONE_COLUMN] = 1
        return design

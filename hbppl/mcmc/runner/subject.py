"""The model that a run samples, as the runner sees it, and the package's own model in that form."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import jax
from jax import Array

from hbppl.mcmc.kernels import mixture
from hbppl.mcmc.kernels.analysis import trusted_hierarchy
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Position
from hbppl.mcmc.kernels.structure import SiteNames
from hbppl.mcmc.model.program import ModelArguments, hierarchical_model

SITE = "site:"
"""How a site's name begins in a trace, so that no name of a user's can be taken for a statistic."""
COMPONENT_WEIGHT, COMPONENT_MEAN, COMPONENT_FACTOR = "component_weight", "component_mean", "component_factor"


class Observed(NamedTuple):
    """What is recorded of a block of draws. Each array has the iterations on its first axis."""

    beta: Array
    """(iterations, parameters, respondents): the part-worths, before any constraint."""
    log_likelihood: Array
    """(iterations, respondents)."""
    trace: dict[str, Array]
    """The population's `mean` and `factor`, and whatever else is kept of every iteration."""
    extra: Array | None = None
    """(iterations, rows, respondents): more about each respondent, which is kept with their part-worths."""


class Subject(Protocol):
    """Subjects are hashable, and equal ones share their compiled code."""

    is_built_in: ClassVar[bool]
    """Whether its trace depends only on the package's code and on the shapes of the data."""

    def __hash__(self) -> int: ...

    def reader(self, shapes: ModelArguments) -> Callable[[ModelArguments], Any]:
        """The function that gives, for data of these shapes, what an engine takes as the model."""

    def observe(self, model: Any, positions: Any, log_likelihood: Any) -> Observed:
        """From the fields of an engine's draws, stacked."""


@dataclass(frozen=True)
class BuiltIn:
    """`hierarchical_model`. A mixture's `extra` is each respondent's probability of each component."""

    is_built_in: ClassVar[bool] = True

    def reader(self, shapes: ModelArguments) -> Callable[[ModelArguments], Hierarchy]:
        found = []

        def read(arguments: ModelArguments) -> None:
            found.append(trusted_hierarchy(hierarchical_model, arguments, SiteNames()).with_arguments(()))

        jax.eval_shape(read, shapes)
        (without_data,) = found
        return without_data.with_arguments

    def observe(self, model: Hierarchy, positions: Position, log_likelihood: Array) -> Observed:
        trace = {"mean": positions.mean, "factor": positions.factor, **positions.others}
        if positions.components is None:
            return Observed(positions.beta, log_likelihood, trace)
        names = (COMPONENT_WEIGHT, COMPONENT_MEAN, COMPONENT_FACTOR)
        trace |= zip(names, jax.vmap(mixture.absolute)(positions), strict=True)
        membership = jax.lax.map(lambda position: mixture.membership(model, position), positions)
        return Observed(positions.beta, log_likelihood, trace, membership)

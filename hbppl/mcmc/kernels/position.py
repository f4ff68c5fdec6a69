"""The values that a chain holds from one sweep to the next.

Respondents lie on the last axis here and throughout the kernels, because XLA vectorises a CPU loop over
the last axis only, and there are many more respondents than parameters. Models have them first.

Checkpoints name their arrays after these fields, so renaming one needs a migration.
"""

from typing import Generic, NamedTuple, TypeVar

from jax import Array

Tuning = TypeVar("Tuning")


class Components(NamedTuple):
    """The components of a mixture, relative to a position's mean and factor. See `mixture`."""

    weights: Array
    """(components,)."""
    means: Array
    """(components, parameters)."""
    factors: Array
    """(components, parameters, parameters): the lower Cholesky factors of their covariances."""
    whiteners: Array
    """The inverses of those factors."""


class Position(NamedTuple):
    """A value for every latent site."""

    mean: Array
    """(covariates, parameters): the mean sites, stacked."""
    factor: Array
    """(parameters, parameters): the lower Cholesky factor of the covariance."""
    beta: Array
    """(parameters, respondents)."""
    others: dict[str, Array]
    """Every other latent site by name, in unconstrained space."""
    components: Components | None = None


class Fit(NamedTuple):
    """How well a position explains each respondent's answers."""

    log_likelihood: Array
    """(respondents,)."""
    gradient: Array | None = None
    """(parameters, respondents), in `beta`. None for a kernel that uses no gradient."""

    @property
    def slope(self) -> Array:
        """The gradient, for a step that cannot do without one."""
        assert self.gradient is not None
        return self.gradient


class SweepState(NamedTuple, Generic[Tuning]):
    """All that one sweep hands to the next."""

    position: Position
    fit: Fit
    tuning: Tuning


class Clock(NamedTuple):
    """Where a chain stands in its run."""

    iteration: Array
    num_warmup: Array

    @property
    def warming_up(self) -> Array:
        return self.iteration < self.num_warmup

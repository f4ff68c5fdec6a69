"""The interweaving step: move the population and carry every respondent along.

With `beta_i = location_i + L z_i` and every `z_i` held fixed, a Hamiltonian move changes the mean, the
covariance's factor `L` and the model's carried sites together. Its target is the likelihood times their
prior.

Where `L` is free, the mean's rows and `L`'s columns are stacked as the rows of one matrix, `coefficients`.
If sites set the scale of the covariance's prior, as in the half-t and learned priors, each row of `L` is
measured in that scale. A change of the scale then carries the covariance along, and the respondents with
it. Given the covariance alone, such a site could hardly move.

Where the model makes `L` from other sites, they and the mean are the coordinates.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from hbppl.mcmc.kernels import batched, conjugate, population_metric, random_walk
from hbppl.mcmc.kernels.hamiltonian import Target
from hbppl.mcmc.kernels.hierarchy import FactorPopulation, Hierarchy
from hbppl.mcmc.kernels.population_metric import (
    Dense,
    Measurement,
    PopulationCurvature,
    PopulationMetric,
    PopulationPoint,
    Sites,
)
from hbppl.mcmc.kernels.position import Position
from hbppl.mcmc.kernels.structure import Structure

# The metric counts a flat prior on the mean as this share of one respondent, which keeps it invertible
# where the data say nothing.
_LEAST_MEAN_WEIGHT = 0.001
# A scale's target is nearly flat where the scale is near 0, and a metric measured there would overshoot.
_LEAST_SCALE_CURVATURE = 0.5


def target_at(hierarchy: Hierarchy, position: Position) -> "_FactorTarget | _SitesTarget":
    """The step's target, with the standardised respondents of this position."""
    if isinstance(hierarchy.population, FactorPopulation):
        return _FactorTarget(hierarchy, position, hierarchy.population)
    return _SitesTarget(hierarchy, position)


def empty(hierarchy: Hierarchy, position: Position) -> tuple[PopulationMetric, PopulationCurvature]:
    """Zeros of the right shapes, which the first refit replaces."""
    rows, size = position.mean.shape
    carried = len(random_walk.gather(position, hierarchy.structure.carried))
    if isinstance(hierarchy.population, FactorPopulation):
        return population_metric.empty(rows, size, carried)
    return Sites.empty(rows * size + carried)


def log_jacobian(factor: Array, scales: Array) -> Array:
    """log |d cov / d coefficients|, without its constant, for cov = L L' and L = diag(scales) coefficients'.

    It is NaN, and so a rejection, where L_jj < 0.
    """
    size = len(factor)
    return jnp.arange(size, 0, -1) @ jnp.log(jnp.diagonal(factor)) + jnp.arange(1, size + 1) @ jnp.log(scales)


def _least_curvature(structure: Structure) -> np.ndarray:
    """(carried values,)."""
    is_scale = [np.full(site.shape, site.sets_scale).ravel() for site in structure.carried]
    return _LEAST_SCALE_CURVATURE * np.concatenate([np.zeros(0), *is_scale])


class _FactorTarget(Target):
    def __init__(self, hierarchy: Hierarchy, position: Position, population: FactorPopulation) -> None:
        super().__init__(hierarchy, position)
        self.population = population
        self.standardised = hierarchy.at(position).standardised
        self.columns = batched.Columns.of(self.standardised)
        carried = random_walk.gather(position, hierarchy.structure.carried)[:, 0]
        coefficients = jnp.concatenate([position.mean, position.factor.T / self._scales(position)])
        self.start = PopulationPoint(coefficients, carried)

    def place(self, point: PopulationPoint) -> tuple[Position, Array]:
        mean, columns = jnp.split(point.coefficients, [len(self.position.mean)])
        position = random_walk.scatter(
            self.position, self.hierarchy.structure.carried, point.carried[:, None]
        )
        scales = self._scales(position)
        position = position._replace(mean=mean, factor=(columns * scales).T)
        run = self.hierarchy.at(position)
        log_volume = log_jacobian(position.factor, scales) + self.population.log_volume(position)
        beta = run.respondent_prior.place(self.columns)
        return position._replace(beta=beta), run.log_hyperprior + log_volume

    def measure(self, information: Array) -> PopulationCurvature:
        """The curvature of the likelihood, the priors and the carried sites.

        See `Measurement.information`.
        """
        hierarchy, position = self.hierarchy, self.position
        run = hierarchy.at(position)
        means, size = position.mean.shape
        cov_inverse = run.respondent_prior.precision
        mean_prior = jnp.broadcast_to(_LEAST_MEAN_WEIGHT * cov_inverse, (means, size, size))
        if not hierarchy.structure.flat_mean:
            _, precision = conjugate.mean_prior(hierarchy, position)
            mean_prior += jnp.einsum("rprq->rpq", precision.reshape(means, size, means, size))
        rows = self.carried_curvature()
        found = Measurement(
            information=information,
            covariates=hierarchy.covariates(position),
            standardised=self.standardised,
            scales=self._scales(position),
            mean_prior=mean_prior,
            cov_inverse=cov_inverse,
            prior_weight=self.population.prior_weight(run),
            carried=rows._replace(carried=rows.carried + jnp.diag(_least_curvature(hierarchy.structure))),
        )
        form = Dense if population_metric.is_dense(means, size) else population_metric.Kronecker
        return form.measured(found)

    def _scales(self, position: Position) -> Array:
        """(parameters,): the unit of each row of the factor."""
        if not self.hierarchy.structure.scales:
            return jnp.ones(len(position.factor))
        return self.population.prior_scales(self.hierarchy.at(position))


class _SitesTarget(Target):
    def __init__(self, hierarchy: Hierarchy, position: Position) -> None:
        super().__init__(hierarchy, position)
        self.columns = batched.Columns.of(hierarchy.at(position).standardised)
        carried = random_walk.gather(position, hierarchy.structure.carried)[:, 0]
        self.start = PopulationPoint(jnp.zeros(0), jnp.concatenate([position.mean.ravel(), carried]))

    def place(self, point: PopulationPoint) -> tuple[Position, Array]:
        structure, mean = self.hierarchy.structure, self.position.mean
        rows, carried = jnp.split(point.carried, [mean.size])
        position = random_walk.scatter(self.position, structure.carried, carried[:, None])
        run = self.hierarchy.at(position._replace(mean=rows.reshape(mean.shape)))
        prior, log_prior = run.respondent_prior, run.log_hyperprior
        beta = prior.place(self.columns)
        if not self.hierarchy.population.is_normal:  # Else the z_i are standard normal wherever we go.
            log_prior += (prior.log_kernel(beta) + jnp.log(jnp.diagonal(prior.factor)).sum()).sum()
        return run.position._replace(beta=beta), log_prior

    def measure(self, information: Array) -> PopulationCurvature:
        least = np.pad(_least_curvature(self.hierarchy.structure), (self.position.mean.size, 0))
        return Sites(batched.finite(self.carried_curvature().carried) + jnp.diag(least))

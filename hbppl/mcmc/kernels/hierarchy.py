"""A NumPyro model seen as a hierarchy: a population, and respondents who are independent given it."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array
from numpyro import handlers
from numpyro.distributions.transforms import biject_to

from hbppl.mcmc.kernels.batched import finite
from hbppl.mcmc.kernels.position import Fit, Position
from hbppl.mcmc.kernels.respondent_prior import RespondentPrior
from hbppl.mcmc.kernels.rng import Noise
from hbppl.mcmc.kernels.sites import Model, Site, log_density, plate_dim, unwrap
from hbppl.mcmc.kernels.structure import SiteNames, Structure

# Up to this many parameters, a linear model's Hessian is taken in all directions at once.
_MOST_AT_ONCE = 16


class PopulationMoments(NamedTuple):
    """One draw of the population, as results report it."""

    mean: Array
    """(covariates, parameters)."""
    factor: Array
    """(parameters, parameters): a Cholesky factor of the covariance between respondents."""


class Population(ABC):
    """One family of distributions for the respondents' parameters, with its priors.

    The respondents' steps, the interweaving step, the runner and the results know a population only
    through these methods. An instance holds no arrays: it reads them from a run of the model.
    """

    @classmethod
    @abstractmethod
    def recognise(cls, latent: Mapping[str, Site], names: SiteNames) -> Self | str:
        """The population that a model's latent sites declare, or why they are not of this family."""

    @abstractmethod
    def covariance_sites(self, factor: Array) -> dict[str, Array]:
        """The values of the sites that make up the covariance with this Cholesky factor."""

    @abstractmethod
    def factor(self, values: Mapping[str, Array]) -> Array:
        """The inverse of `covariance_sites`."""

    @abstractmethod
    def hyperparameters(self, sites: Mapping[str, Site]) -> tuple[Array, ...]:
        """The arguments of the covariance's prior, which may not depend on the mean or the respondents."""

    @abstractmethod
    def respondent_prior(self, run: "Run") -> RespondentPrior:
        """Each respondent's location and scale factor."""

    @abstractmethod
    def log_covariance_prior(self, run: "Run") -> Array:
        """The log prior density of the covariance, as a matrix."""

    @abstractmethod
    def typical_factor(self, run: "Run", spread: Array) -> Array:
        """A factor of the size that the prior expects, with each row multiplied by its `spread`."""

    @abstractmethod
    def prior_scales(self, run: "Run") -> Array:
        """(parameters,): positive numbers that the prior expects each row of the factor to grow with.

        They depend on the other sites alone.
        """

    @abstractmethod
    def prior_weight(self, run: "Run") -> Array:
        """(parameters,): how many respondents would hold each column of the factor as firmly as the prior."""

    @abstractmethod
    def update(
        self, noise: Noise, hierarchy: "Hierarchy", position: Position, correlation: Array | None = None
    ) -> Position:
        """Move the population given the respondents. A negative `correlation` asks for over-relaxation."""

    @abstractmethod
    def moments(self, position: Position) -> PopulationMoments:
        """The population's mean and covariance."""


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """A model with its arguments. Every method runs the model, and XLA drops what is not used."""

    model: Model
    args: tuple[object, ...]
    kwargs: Mapping[str, object]
    structure: Structure
    population: Population

    def with_arguments(self, args: tuple[object, ...], kwargs: Mapping[str, object] | None = None) -> Self:
        """The same model on other data of the same shapes."""
        return dataclasses.replace(self, args=tuple(args), kwargs=kwargs or {})

    def values(self, position: Position) -> dict[str, Array]:
        """A position by site name, in the model's shapes. The other sites stay unconstrained."""
        structure, row = self.structure, 0
        values = {
            structure.beta: position.beta.T.reshape(structure.beta_shape),
            **self.population.covariance_sites(position.factor),
            **position.others,
        }
        for site in structure.means:
            rows = position.mean[row : row + math.prod(site.shape) // structure.num_parameters]
            values[site.name] = (rows.T if site.transposed else rows).reshape(site.shape)
            row += len(rows)
        return values

    def position(self, values: Mapping[str, Array]) -> Position:
        """The inverse of `values`."""
        structure, size = self.structure, self.structure.num_parameters
        rows = [
            (values[site.name].T if site.transposed else values[site.name]).reshape(-1, size)
            for site in structure.means
        ]
        return Position(
            mean=jnp.concatenate([jnp.zeros((0, size)), *rows]),
            factor=self.population.factor(values),
            beta=values[structure.beta].reshape(-1, size).T,
            others={site.name: values[site.name] for site in structure.others},
        )

    def trace(self, values: Mapping[str, Array]) -> dict[str, Site]:
        """Run the model at `values`. Each of the other sites gains its `log_jacobian`."""
        unconstrained = {site.name for site in self.structure.others}

        def value_of(site: Site) -> Array | None:
            if site["type"] != "sample" or site["name"] not in values:
                return None
            value = values[site["name"]]
            if site["name"] not in unconstrained:
                return value
            transform = biject_to(site["fn"].support)
            constrained = transform(value)
            site["log_jacobian"] = transform.log_abs_det_jacobian(value, constrained)
            return constrained

        model = handlers.substitute(self.model, substitute_fn=value_of)
        return dict(handlers.trace(model).get_trace(*self.args, **self.kwargs))

    def constrain(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """Every latent and deterministic site, as the model's user knows it."""
        return {
            name: site["value"]
            for name, site in self.trace(values).items()
            if name in values or site["type"] == "deterministic"
        }

    def at(self, position: Position) -> "Run":
        """Run the model at a position."""
        # Only the respondents' prior may use the covariance, and the kernels have its factor for that.
        stand_in = self.population.covariance_sites(jnp.eye(self.structure.num_parameters))
        return Run(self.structure, self.population, self.trace(self.values(position) | stand_in), position)

    def fit(self, position: Position, gradient: bool) -> Fit:
        """Each respondent's log likelihood, and if asked its gradient."""

        def log_likelihood(beta: Array) -> Array:
            return self.at(position._replace(beta=beta)).log_likelihood

        if not gradient:
            return Fit(log_likelihood(position.beta))
        value, pull_back = jax.vjp(log_likelihood, position.beta)
        return Fit(value, *pull_back(jnp.ones_like(value)))

    def information(self, position: Position) -> tuple[Array, Array]:
        """The log likelihood's gradient, and minus its Hessian (parameters, parameters, respondents)."""
        gradient, hessian_times = self._linearised(position)
        directions = jnp.eye(self.structure.num_parameters)
        if self.structure.gaussian and len(directions) <= _MOST_AT_ONCE:
            return gradient, -jax.vmap(hessian_times)(directions)
        return gradient, -jax.lax.map(hessian_times, directions)

    def mean_information(self, position: Position) -> Array:
        """(parameters, parameters): the mean over respondents, without holding each one's.

        Values that are not finite count as 0.
        """
        _, hessian_times = self._linearised(position)

        def row(direction: Array) -> Array:
            return -finite(hessian_times(direction)).mean(axis=1)

        return jax.lax.map(row, jnp.eye(self.structure.num_parameters))

    def _linearised(self, position: Position) -> tuple[Array, Callable[[Array], Array]]:
        """The gradient, and its derivative along (parameters,), both as (parameters, respondents)."""

        # Respondents are independent, so one shift of all of them gives each one's own Hessian.
        def gradient(shift: Array) -> Array:
            return self.fit(position._replace(beta=position.beta + shift[:, None]), gradient=True).slope

        return jax.linearize(gradient, jnp.zeros(self.structure.num_parameters))

    def covariates(self, position: Position) -> Array:
        """(covariates, respondents): what each row of `mean` is multiplied by."""

        def first_location(column: Array) -> Array:
            return self.at(position._replace(mean=position.mean.at[:, 0].set(column))).location[0]

        rows = jax.jacfwd(first_location)(position.mean[:, 0]).T
        return jnp.broadcast_to(rows, (len(position.mean), self.structure.num_respondents))


@dataclass(frozen=True, eq=False)
class Run:
    """One run of a model, and the terms of its log density."""

    structure: Structure
    population: Population
    sites: dict[str, Site]
    position: Position

    @cached_property
    def location(self) -> Array:
        """(parameters, respondents or 1): the mean that the model gives `beta`."""
        loc, size = unwrap(self.sites[self.structure.beta]["fn"]).loc, self.structure.num_parameters
        return jnp.broadcast_to(loc, (*loc.shape[:-1], size)).reshape(-1, size).T

    @cached_property
    def respondent_prior(self) -> RespondentPrior:
        return self.population.respondent_prior(self)

    @property
    def standardised(self) -> Array:
        """(parameters, respondents): the respondents' deviations, which are standard normal a priori."""
        return self.respondent_prior.whiten(self.position.beta - self.respondent_prior.location)

    @cached_property
    def log_likelihood(self) -> Array:
        """(respondents,): everything in the plate but `beta`, summed over its other axes."""
        total = jnp.zeros(self.structure.num_respondents)
        for site in self._samples:
            dim = plate_dim(site, self.structure.plate)
            if dim is not None:
                term = log_density(site)
                total += jnp.moveaxis(term, dim, 0).reshape(len(total), -1).sum(axis=1)
        return total

    @property
    def log_hyperprior(self) -> Array:
        """Everything outside the plate, with the covariance's density as that of the matrix."""
        outside = (site for site in self._samples if plate_dim(site, self.structure.plate) is None)
        return sum((log_density(site).sum() for site in outside), self.population.log_covariance_prior(self))

    @property
    def log_mean_prior(self) -> Array:
        return sum((log_density(self.sites[site.name]).sum() for site in self.structure.means), jnp.zeros(()))

    @property
    def log_respondent_prior(self) -> Array:
        """(respondents,), without the terms that depend on the covariance alone."""
        return -(self.standardised**2).sum(axis=0) / 2

    @property
    def _samples(self) -> list[Site]:
        apart = (self.structure.beta, self.structure.cov)
        return [site for name, site in self.sites.items() if site["type"] == "sample" and name not in apart]

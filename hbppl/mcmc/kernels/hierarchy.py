"""A NumPyro model seen as a hierarchy: a population, and respondents who are independent given it."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import Array
from numpyro import handlers
from numpyro.distributions.transforms import biject_to

from hbppl.mcmc.kernels.batched import finite, invert_lower
from hbppl.mcmc.kernels.owners import Personal, find_owners, sum_by_respondent
from hbppl.mcmc.kernels.position import Clock, Components, Fit, Position
from hbppl.mcmc.kernels.respondent_prior import RespondentPrior
from hbppl.mcmc.kernels.rng import Noise
from hbppl.mcmc.kernels.sites import Model, Site, log_density, placeholder, plate_dim, unwrap
from hbppl.mcmc.kernels.structure import SiteNames, Structure

# Up to this many parameters, a linear model's Hessian is taken in all directions at once.
_MOST_AT_ONCE = 16


class Population(ABC):
    """One family of distributions for the respondents' parameters, with its priors.

    The respondents' steps, the interweaving step, the runner and the results know a population only
    through these methods. An instance holds no arrays: it reads them from a run of the model.
    """

    @classmethod
    @abstractmethod
    def recognise(cls, latent: Mapping[str, Site], names: SiteNames, structure: Structure) -> list[Self]:
        """The populations of this family that a model's latent sites may declare."""

    @property
    def is_normal(self) -> bool:
        """Whether the respondents are normal with one covariance, given every other site."""
        return False

    @property
    def draws_means(self) -> bool:
        """Whether `update` draws the sites that shift the respondents' location linearly."""
        return True

    def described(self, structure: Structure) -> Structure:
        """The structure with the sites and the rows that the population holds itself."""
        return structure

    def is_closed(
        self, location: Collection[str], shape: Collection[str], hyperparameters: Collection[str]
    ) -> bool:
        """Whether its draws hold if `location`, `shape_parameters` and `hyperparameters` use these sites."""
        return True

    def site_values(self, position: Position) -> dict[str, Array]:
        """The values of its own sites."""
        return {}

    def stand_ins(self, size: int) -> dict[str, Array]:
        """Values to run the model with in place of those, which then cost nothing to compute."""
        return {}

    def locate(self, hierarchy: "Hierarchy", position: Position, values: Mapping[str, Array]) -> Position:
        """The position with the values of its own sites: the inverse of `site_values`."""
        return position

    def location(self, run: "Run") -> Array:
        """(parameters, respondents or 1)."""
        return run.structure.by_respondent(run.declared_prior.loc).T

    @abstractmethod
    def shape_parameters(self, run: "Run") -> object:
        """The arrays that give the respondents' prior its spread, as the model declares them."""

    def hyperparameters(self, sites: Mapping[str, Site]) -> tuple[Array, ...]:
        """The arguments of the priors of its own sites."""
        return ()

    @abstractmethod
    def respondent_prior(self, run: "Run") -> RespondentPrior:
        """What it says of each respondent."""

    def log_prior(self, run: "Run") -> Array:
        """The log density of its own sites, with a covariance's as that of the matrix."""
        return jnp.zeros(())

    @abstractmethod
    def start(self, noise: Noise, run: "Run", spread: Array) -> Position:
        """The run's position with a factor of the size that the prior expects, times about `spread`."""

    @abstractmethod
    def update(
        self,
        noise: Noise,
        hierarchy: "Hierarchy",
        position: Position,
        clock: Clock,
        correlation: Array | None,
    ) -> Position:
        """Its exact draws, given the respondents. A negative `correlation` asks for over-relaxation."""


class FactorPopulation(Population):
    """A population whose factor the interweaving step can move freely."""

    @abstractmethod
    def prior_scales(self, run: "Run") -> Array:
        """(parameters,): positive numbers that the prior expects each row of the factor to grow with.

        They depend on the other sites alone.
        """

    @abstractmethod
    def prior_weight(self, run: "Run") -> Array:
        """(parameters,): how many respondents would hold each column of the factor as firmly as the prior."""

    def log_volume(self, position: Position) -> Array:
        """The log Jacobian of whatever stretches with the factor, beyond one mean and one covariance."""
        return jnp.zeros(())


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """A model with its arguments. Every method runs the model, and XLA drops what is not used."""

    model: Model
    args: tuple[object, ...]
    kwargs: Mapping[str, object]
    structure: Structure
    population: Population
    owners: Mapping[str, Array] = dataclasses.field(default_factory=dict)
    """For each long site, the respondent of each element of its log density."""

    def with_arguments(self, args: tuple[object, ...], kwargs: Mapping[str, object] | None = None) -> Self:
        """The same model on other data of the same shapes. Long sites then need `with_owners`."""
        return dataclasses.replace(self, args=tuple(args), kwargs=kwargs or {}, owners={})

    def with_owners(self, owners: Mapping[str, Array | np.ndarray]) -> Self:
        """The hierarchy with those of `find_owners`."""
        return dataclasses.replace(self, owners={name: owners[name] for name in self.structure.long})  # type: ignore[misc]

    def find_owners(self, names: Collection[str] | None = None) -> dict[str, Array]:
        """Whose each element of these sites' log densities is.

        Default: all that may depend on a respondent.
        """
        structure, values = self.structure, self.values(self.anywhere(np.random.default_rng(0)))
        axes = {site.name: site.axis for site in structure.others if site.axis is not None}
        axes[structure.beta] = structure.beta_shape.index(structure.num_respondents)

        def terms(personal: dict[str, Array]) -> dict[str, Array]:
            run = self.at_values(values | personal, self.origin)
            found = [run.sites[structure.beta], *run.inside, *(run.sites[name] for name in structure.long)]
            return {
                site["name"]: log_density(site) for site in found if names is None or site["name"] in names
            }

        personal = {name: Personal(values[name], axis) for name, axis in axes.items()}
        return find_owners(terms, personal, structure.num_respondents)

    @property
    def origin(self) -> Position:
        """The position whose values are 0, whose factors are the identity and whose weights are equal."""
        structure, size, components = self.structure, self.structure.num_parameters, None
        if structure.components:
            count = structure.components
            identities = jnp.broadcast_to(jnp.eye(size), (count, size, size))
            components = Components(
                jnp.full(count, 1 / count, float), jnp.zeros((count, size)), identities, identities
            )
        return Position(
            mean=jnp.zeros((structure.num_rows, size)),
            factor=jnp.eye(size),
            beta=jnp.zeros((size, structure.num_respondents)),
            others={site.name: jnp.zeros(site.shape) for site in structure.others},
            components=components,
        )

    def anywhere(self, rng: np.random.Generator) -> Position:
        """A random position near the origin, with nothing special about it."""
        size = self.structure.num_parameters

        def near(value: Array) -> Array:
            return value + rng.uniform(-0.5, 0.5, value.shape).astype(value.dtype)

        def triangle(value: Array) -> Array:
            return jnp.eye(size) + jnp.tril(value - jnp.eye(size)) / size

        position = jax.tree.map(near, self.origin)
        position = position._replace(factor=triangle(position.factor))
        if position.components is None:
            return position
        weights, means, factors, _ = position.components
        whiteners = jax.lax.map(invert_lower, triangle(factors))
        return position._replace(
            components=Components(jax.nn.softmax(weights), means, triangle(factors), whiteners)
        )

    def values(self, position: Position) -> dict[str, Array]:
        """A position by site name, in the model's shapes. The other sites stay unconstrained."""
        structure, row = self.structure, self.structure.own_rows
        values = {
            structure.beta: position.beta.T.reshape(structure.beta_shape),
            **self.population.site_values(position),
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
        position = self.origin._replace(
            mean=jnp.concatenate([jnp.zeros((structure.own_rows, size)), *rows]),
            beta=values[structure.beta].reshape(-1, size).T,
            others={site.name: values[site.name] for site in structure.others},
        )
        return self.population.locate(self, position, values)

    def trace(self, values: Mapping[str, Array], rng_key: Array | None = None) -> dict[str, Site]:
        """Run the model at `values`. Each of the other sites gains its `log_jacobian`.

        Missing answers that `values` lacks are drawn with the key, or without one get any value.
        """
        unconstrained = {site.name for site in self.structure.others}

        def value_of(site: Site) -> Array | None:
            if site["type"] != "sample":
                return None
            if site["name"] not in values:
                is_filled = site["name"] in self.structure.missing and rng_key is None
                return placeholder(site) if is_filled else None
            value = values[site["name"]]
            if site["name"] not in unconstrained:
                return value
            transform = biject_to(site["fn"].support)
            constrained = transform(value)
            site["log_jacobian"] = transform.log_abs_det_jacobian(value, constrained)
            return constrained

        model = self.model if rng_key is None else handlers.seed(self.model, rng_key)
        model = handlers.substitute(model, substitute_fn=value_of)
        return dict(handlers.trace(model).get_trace(*self.args, **self.kwargs))

    def constrain(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """Every latent and deterministic site, as the model's user knows it."""
        return {
            name: site["value"]
            for name, site in self.trace(values).items()
            if site["type"] == "deterministic" or (site["type"] == "sample" and not site["is_observed"])
        }

    def at(self, position: Position) -> "Run":
        """Run the model at a position."""
        # Only the respondents' prior may use the population's own sites, and it reads them from the position.
        return self.at_values(self.values(position) | self.population.stand_ins(len(position.beta)), position)

    def at_values(self, values: Mapping[str, Array], position: Position) -> "Run":
        """Run the model at exactly these values. The population still reads its own part of `position`."""
        return Run(self.structure, self.population, self.owners, self.trace(values), position)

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
    owners: Mapping[str, Array]
    sites: dict[str, Site]
    position: Position

    @property
    def declared_prior(self) -> dist.Distribution:
        """The distribution that the model gives `beta`."""
        return unwrap(self.sites[self.structure.beta]["fn"])

    @cached_property
    def location(self) -> Array:
        """(parameters, respondents or 1): where the population puts each respondent."""
        return self.population.location(self)

    @cached_property
    def respondent_prior(self) -> RespondentPrior:
        return self.population.respondent_prior(self)

    @property
    def standardised(self) -> Array:
        """(parameters, respondents): the respondents' deviations, in units of the population's factor."""
        return self.respondent_prior.standardise(self.position.beta)

    @cached_property
    def log_likelihood(self) -> Array:
        """(respondents,): all the terms of each respondent but the prior of `beta`."""
        structure = self.structure
        sites = [*self.inside, *(self.sites[name] for name in structure.long)]
        return sum_by_respondent(sites, structure.plate, structure.num_respondents, self.owners)

    @property
    def log_hyperprior(self) -> Array:
        """Every term that depends on no respondent."""
        return sum((log_density(site).sum() for site in self.outside), self.population.log_prior(self))

    @property
    def log_mean_prior(self) -> Array:
        return sum((log_density(self.sites[site.name]).sum() for site in self.structure.means), jnp.zeros(()))

    @property
    def log_respondent_prior(self) -> Array:
        """(respondents,)."""
        return self.respondent_prior.log_kernel(self.position.beta) + self.respondent_prior.log_normaliser

    @property
    def inside(self) -> list[Site]:
        """The sites in the respondents' plate, but `beta`."""
        return [site for site in self._samples if plate_dim(site, self.structure.plate) is not None]

    @property
    def outside(self) -> list[Site]:
        """The sites that depend on no respondent, but the population's own."""
        plate, long = self.structure.plate, self.structure.long
        return [site for site in self._samples if plate_dim(site, plate) is None and site["name"] not in long]

    @property
    def _samples(self) -> list[Site]:
        apart = (self.structure.beta, *self.structure.own, *self.structure.missing)
        return [site for name, site in self.sites.items() if site["type"] == "sample" and name not in apart]

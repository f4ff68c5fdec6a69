"""A NumPyro model seen as a hierarchy: what the steps of a kernel ask of it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax import Array
from numpyro import handlers
from numpyro.distributions.transforms import biject_to

from hbppl.mcmc.kernels.batched import invert_lower
from hbppl.mcmc.kernels.position import Fit, Position, Structure

Site = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """A model with its arguments. Every method runs the model, and XLA drops what is not used."""

    model: Callable[..., Any]
    args: tuple[Any, ...]
    kwargs: Mapping[str, Any]
    structure: Structure

    def values(self, position: Position) -> dict[str, Array]:
        """A position by site name, in the model's shapes. The other sites stay unconstrained."""
        structure, row = self.structure, 0
        values = {
            structure.beta: position.beta.T.reshape(structure.beta_shape),
            structure.cov: position.factor @ position.factor.T,
            **position.others,
        }
        for site in structure.means:
            rows = position.mean[row : row + math.prod(site.shape) // structure.num_parameters]
            values[site.name] = (rows.T if site.transposed else rows).reshape(site.shape)
            row += len(rows)
        return values

    def position(self, values: Mapping[str, Array]) -> Position:
        structure, size = self.structure, self.structure.num_parameters
        rows = [
            (values[site.name].T if site.transposed else values[site.name]).reshape(-1, size)
            for site in structure.means
        ]
        return Position(
            mean=jnp.concatenate([jnp.zeros((0, size)), *rows]),
            factor=jnp.linalg.cholesky(values[structure.cov]),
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
        sites = self.trace(values)
        return {
            name: s["value"] for name, s in sites.items() if name in values or s["type"] == "deterministic"
        }

    def at(self, position: Position) -> "Run":
        # Only the respondents' prior may use the covariance, and the kernels have its factor for that.
        stand_in = {self.structure.cov: jnp.eye(self.structure.num_parameters)}
        return Run(self.structure, self.trace(self.values(position) | stand_in), position)

    def fit(self, position: Position, gradient: bool) -> Fit:
        def log_likelihood(beta: Array) -> Array:
            return self.at(position._replace(beta=beta)).log_likelihood

        if not gradient:
            return Fit(log_likelihood(position.beta))
        value, pull_back = jax.vjp(log_likelihood, position.beta)
        return Fit(value, *pull_back(jnp.ones_like(value)))

    def information(self, position: Position) -> tuple[Array, Array]:
        """The log likelihood's gradient, and minus its Hessian (parameters, parameters, respondents)."""

        def gradient(shift: Array) -> Array | None:
            return self.fit(position._replace(beta=position.beta + shift[:, None]), gradient=True).gradient

        # Respondents are independent, so one shift of all of them gives each one's own Hessian.
        size = self.structure.num_parameters
        value, derivative = jax.linearize(gradient, jnp.zeros(size))
        if self.structure.gaussian and size <= 16:
            return value, -jax.vmap(derivative)(jnp.eye(size))
        return value, -jax.lax.map(derivative, jnp.eye(size))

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
    sites: dict[str, Site]
    position: Position

    @cached_property
    def location(self) -> Array:
        """(parameters, respondents or 1): the mean of the respondents' prior."""
        loc, size = unwrap(self.sites[self.structure.beta]["fn"]).loc, self.structure.num_parameters
        return jnp.broadcast_to(loc, (*loc.shape[:-1], size)).reshape(-1, size).T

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
        return sum((log_density(site).sum() for site in outside), self._log_covariance_prior)

    @property
    def log_mean_prior(self) -> Array:
        return sum((log_density(self.sites[site.name]).sum() for site in self.structure.means), jnp.zeros(()))

    @property
    def log_respondent_prior(self) -> Array:
        """(respondents,), without the terms that depend on the covariance alone."""
        return -((invert_lower(self.position.factor) @ (self.position.beta - self.location)) ** 2).sum(0) / 2

    @property
    def covariance_prior(self) -> tuple[Array, Array]:
        """The inverse Wishart's degrees of freedom, and the Cholesky factor of its scale."""
        prior = unwrap(self.sites[self.structure.cov]["fn"])
        return jnp.asarray(prior.concentration, float), jnp.asarray(prior.scale_tril, float)

    @property
    def _log_covariance_prior(self) -> Array:
        (df, scale), factor = self.covariance_prior, self.position.factor
        size = len(factor)
        normaliser = df * size / 2 * jnp.log(2.0) + jax.scipy.special.multigammaln(df / 2, size)
        log_determinants = df * jnp.log(jnp.diagonal(scale)) - (df + size + 1) * jnp.log(jnp.diagonal(factor))
        whitened = jax.scipy.linalg.solve_triangular(factor, scale, lower=True)
        return log_determinants.sum() - (whitened**2).sum() / 2 - normaliser

    @property
    def _samples(self) -> list[Site]:
        apart = (self.structure.beta, self.structure.cov)
        return [site for name, site in self.sites.items() if site["type"] == "sample" and name not in apart]


def log_density(site: Site) -> Array:
    """A site's log density over its batch axes, in unconstrained space if it was given there."""
    density = site["fn"].log_prob(site["value"])
    density = density if site["scale"] is None else site["scale"] * density
    jacobian = site.get("log_jacobian")
    return density if jacobian is None else density + jnp.reshape(jacobian, (*density.shape, -1)).sum(-1)


def plate_dim(site: Site, plate: str) -> int | None:
    return next((frame.dim for frame in site["cond_indep_stack"] if frame.name == plate), None)


def unwrap(distribution: Any) -> Any:
    """A distribution without the wrappers that plates and `to_event` put around it."""
    while isinstance(distribution, dist.ExpandedDistribution | dist.Independent):
        distribution = distribution.base_dist
    return distribution

"""Draws from full conditionals, shared by both kernels.

With a `correlation` of 0 a draw is exact and independent of the present value. With a negative one
it is over-relaxed (Adler, 1981): it tends to land on the far side of the conditional, which it still
leaves invariant, and a chain of such draws travels where it would otherwise wander.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular

from hbppl.mcmc.kernels import batched, random_walk
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Position
from hbppl.mcmc.kernels.rng import Noise, accepts
from hbppl.mcmc.kernels.structure import OtherSite

_SMALLEST_STEP, _LARGEST_STEP = 0.01, 3.0


def draw_gamma_sites(noise: Noise, hierarchy: Hierarchy, position: Position) -> Position:
    """Draw every conjugate gamma or inverse-gamma site in turn. In a user's model, Metropolis corrects it."""
    for site in hierarchy.structure.conjugate:
        if hierarchy.structure.is_trusted:
            position = _with(position, site, draw_log_gamma(noise, hierarchy, position, site))
        else:
            position = _corrected_gamma_step(noise, hierarchy, position, site)
    return position


def draw_mean(
    noise: Noise, hierarchy: Hierarchy, position: Position, correlation: Array | None = None
) -> Array:
    """mean | beta, cov is normal with precision Z'Z (x) cov^-1 plus that of its prior."""
    covariates = hierarchy.covariates(position)
    prior = hierarchy.at(position).respondent_prior
    residual = position.beta - prior.location
    gram, moment = covariates @ covariates.T, covariates @ residual.T
    normal = noise.normal(position.mean.shape)
    # The draw goes this many times the way from the present value to the conditional mean.
    reach: Array | int = 1
    if correlation is not None:
        normal *= jnp.sqrt(1 - correlation**2)
        reach = 1 - correlation
    if hierarchy.structure.flat_mean:
        whitener = gram**-0.5 if len(gram) == 1 else batched.invert_lower(jnp.linalg.cholesky(gram))
        return position.mean + whitener.T @ (reach * whitener @ moment + normal @ prior.factor.T)

    cov_inverse = prior.precision
    prior_slope, prior_precision = mean_prior(hierarchy, position)
    root = jnp.linalg.cholesky(jnp.kron(gram, cov_inverse) + prior_precision)
    whitened = solve_triangular(root, (moment @ cov_inverse).ravel() + prior_slope, lower=True)
    step = solve_triangular(root, reach * whitened + normal.ravel(), lower=True, trans="T")
    return position.mean + step.reshape(position.mean.shape)


def mean_prior(hierarchy: Hierarchy, position: Position) -> tuple[Array, Array]:
    """The gradient and the precision of the normal prior of the flattened mean."""

    def log_prior(flat: Array) -> Array:
        return hierarchy.at(position._replace(mean=flat.reshape(position.mean.shape))).log_mean_prior

    slope, derivative = jax.linearize(jax.grad(log_prior), position.mean.ravel())
    return slope, -jax.vmap(derivative)(jnp.eye(slope.size))


def log_density_slope(hierarchy: Hierarchy, position: Position, site: OtherSite) -> Callable[[Array], Array]:
    """The gradient of the joint log density in t, the log of a variance or minus that of a precision."""

    def log_density(t: Array) -> Array:
        run = hierarchy.at(position._replace(others=position.others | {site.name: site.conjugate_sign * t}))
        return run.log_hyperprior + run.log_respondent_prior.sum() + run.log_likelihood.sum()

    return jax.grad(log_density)


def draw_log_gamma(noise: Noise, hierarchy: Hierarchy, position: Position, site: OtherSite) -> Array:
    """A conjugate site's new value, in unconstrained space."""
    return _Conditional.at(hierarchy, position, site).draw(noise)


class _Conditional(NamedTuple):
    """Where the log density is -a t - b exp(-t), exp(t) ~ InverseGamma(a, b). Derivatives give a and b."""

    shape: Array
    log_rate: Array
    sign: int

    @classmethod
    def at(cls, hierarchy: Hierarchy, position: Position, site: OtherSite) -> "_Conditional":
        slope = log_density_slope(hierarchy, position, site)
        t = site.conjugate_sign * position.others[site.name]
        log_rate = t + jnp.log(-jax.jvp(slope, (t,), (jnp.ones_like(t),))[1])
        # At t = log b the slope is 1 - a, with nothing large to cancel.
        return cls(1 - slope(log_rate), log_rate, site.conjugate_sign)

    def draw(self, noise: Noise) -> Array:
        return self.sign * (self.log_rate - jnp.log(noise.gamma(self.shape)))

    def log_density(self, value: Array) -> Array:
        """NaN where the derivatives gave no distribution."""
        log_gamma = self.log_rate - self.sign * value
        density = self.shape * log_gamma - jnp.exp(log_gamma) - jax.scipy.special.gammaln(self.shape)
        return jnp.where(self.shape > 0, density, jnp.nan)


def _corrected_gamma_step(
    noise: Noise, hierarchy: Hierarchy, position: Position, site: OtherSite
) -> Position:
    """Propose the conjugate draw, which is always accepted if the site is conjugate.

    A step of a random walk follows, of a random size, which moves the site if it is not.
    """
    forward = _Conditional.at(hierarchy, position, site)
    proposal = _with(position, site, forward.draw(noise))
    backward = _Conditional.at(hierarchy, proposal, site)
    asymmetry = backward.log_density(position.others[site.name]) - forward.log_density(
        proposal.others[site.name]
    )
    by_column = random_walk.gather(_with(position, site, asymmetry), (site,)).sum(axis=0)
    position = _accept(noise, hierarchy, position, proposal, site, by_column)

    size = _SMALLEST_STEP * (_LARGEST_STEP / _SMALLEST_STEP) ** noise.uniform()
    proposal = _with(position, site, position.others[site.name] + size * noise.normal(site.shape))
    return _accept(noise, hierarchy, position, proposal, site, 0.0)


def _accept(
    noise: Noise,
    hierarchy: Hierarchy,
    position: Position,
    proposal: Position,
    site: OtherSite,
    asymmetry: Array | float,
) -> Position:
    accepted, _ = accepts(noise, random_walk.gain(hierarchy, position, proposal, site) + asymmetry)
    new, old = (random_walk.gather(each, (site,)) for each in (proposal, position))
    return random_walk.scatter(position, (site,), jnp.where(accepted, new, old))


def _with(position: Position, site: OtherSite, value: Array) -> Position:
    return position._replace(others=position.others | {site.name: value})


def draw_respondents(noise: Noise, hierarchy: Hierarchy, position: Position) -> Array:
    """Where the log likelihood is quadratic, beta_i is normal with precision F_i + cov^-1."""
    gradient, information = hierarchy.information(position)
    prior = hierarchy.at(position).respondent_prior
    slope = gradient - prior.whitener.T @ prior.standardise(position.beta)
    root = batched.inverse_root(information + prior.precision[..., None])
    whitened_step = batched.upper_times(root, slope, transpose=True) + noise.normal(slope.shape)
    return position.beta + batched.upper_times(root, whitened_step)

"""Draws from full conditionals, shared by both kernels.

With a `correlation` of 0 a draw is exact and independent of the present value. With a negative one
it is over-relaxed (Adler, 1981): it tends to land on the far side of the conditional, which it still
leaves invariant, and a chain of such draws travels where it would otherwise wander.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular

from hbppl.mcmc.kernels import batched
from hbppl.mcmc.kernels.batched import invert_lower
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Position
from hbppl.mcmc.kernels.rng import Noise
from hbppl.mcmc.kernels.structure import OtherSite


def draw_gamma_sites(noise: Noise, hierarchy: Hierarchy, position: Position) -> Position:
    """Draw every conjugate gamma or inverse-gamma site in turn."""
    for site in hierarchy.structure.conjugate:
        drawn = draw_log_gamma(noise, hierarchy, position, site)
        position = position._replace(others=position.others | {site.name: drawn})
    return position


def draw_mean(
    noise: Noise, hierarchy: Hierarchy, position: Position, correlation: Array | None = None
) -> Array:
    """mean | beta, cov is normal with precision Z'Z (x) cov^-1 plus that of its prior."""
    covariates = hierarchy.covariates(position)
    residual = position.beta - hierarchy.at(position).location
    gram, moment = covariates @ covariates.T, covariates @ residual.T
    normal = noise.normal(position.mean.shape)
    # The draw goes this many times the way from the present value to the conditional mean.
    reach: Array | int = 1
    if correlation is not None:
        normal *= jnp.sqrt(1 - correlation**2)
        reach = 1 - correlation
    if hierarchy.structure.flat_mean:
        whitener = gram**-0.5 if len(gram) == 1 else invert_lower(jnp.linalg.cholesky(gram))
        return position.mean + whitener.T @ (reach * whitener @ moment + normal @ position.factor.T)

    whitener = invert_lower(position.factor)
    cov_inverse = whitener.T @ whitener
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
    """Where the log density is -a t - b exp(-t), exp(t) ~ InverseGamma(a, b). Derivatives give a and b."""
    slope, t = log_density_slope(hierarchy, position, site), site.conjugate_sign * position.others[site.name]
    log_rate = t + jnp.log(-jax.jvp(slope, (t,), (jnp.ones_like(t),))[1])
    # At t = log b the slope is 1 - a, with nothing large to cancel.
    return site.conjugate_sign * (log_rate - jnp.log(noise.gamma(1 - slope(log_rate))))


def draw_respondents(noise: Noise, hierarchy: Hierarchy, position: Position) -> Array:
    """Where the log likelihood is quadratic, beta_i is normal with precision F_i + cov^-1."""
    gradient, information = hierarchy.information(position)
    prior = hierarchy.at(position).respondent_prior
    slope = gradient + prior.pull_back(prior.whiten(prior.location - position.beta))
    root = batched.inverse_root(information + prior.precision)
    whitened_step = batched.upper_times(root, slope, transpose=True) + noise.normal(slope.shape)
    return position.beta + batched.upper_times(root, whitened_step)

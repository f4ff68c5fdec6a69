"""A Hamiltonian step for every respondent at once, each accepted on its own."""

import jax.numpy as jnp
from jax import Array, lax

from hbppl.mcmc.kernels import batched
from hbppl.mcmc.kernels.batched import invert_lower
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Fit, Position
from hbppl.mcmc.kernels.rng import Noise, accepts, choose


def metric_root(information: Array, cov_inverse: Array) -> Array:
    """(parameters, parameters, respondents): R_i with R_i R_i' = (F_i + cov^-1)^-1.

    Where the likelihood is not log-concave, that may not exist or may be far wider than the prior.
    A diagonal of absolute curvatures then stands in.
    """
    root = batched.inverse_root(information + cov_inverse[..., None])
    prior_variance = (invert_lower(jnp.linalg.cholesky(cov_inverse)) ** 2).sum(axis=0)
    is_sound = jnp.all((root**2).sum(axis=1) < 4 * prior_variance[:, None], axis=0)
    diagonal = jnp.abs(jnp.diagonal(information).T) + jnp.diagonal(cov_inverse)[:, None]
    return jnp.where(is_sound, root, jnp.eye(len(root))[..., None] * lax.rsqrt(diagonal))


def step(
    noise: Noise,
    hierarchy: Hierarchy,
    position: Position,
    fit: Fit,
    root: Array,
    step_size: Array,
    count: Array,
) -> tuple[Position, Fit, Array]:
    """`count` leapfrogs with inverse mass `root root'`. Returns each respondent's acceptance probability."""
    prior = hierarchy.at(position).respondent_prior

    def kick(beta: Array, fit: Fit) -> Array:
        force = fit.slope - prior.times_precision(beta - prior.location)
        return step_size * batched.upper_times(root, force, transpose=True)

    def energy(beta: Array, momentum: Array) -> Array:
        whitened = prior.whiten(beta - prior.location)
        return (batched.dot(whitened, whitened) + batched.dot(momentum, momentum)) / 2

    def leapfrog(index: Array, state: tuple[Array, Fit, Array]) -> tuple[Array, Fit, Array]:
        beta, _, momentum = state
        beta += step_size * batched.upper_times(root, momentum)
        fit = hierarchy.fit(position._replace(beta=beta), gradient=True)
        return beta, fit, momentum + jnp.where(index == count - 1, 0.5, 1.0) * kick(beta, fit)

    start = noise.normal(position.beta.shape)
    beta, proposed, end = lax.fori_loop(
        0, count, leapfrog, (position.beta, fit, start + kick(position.beta, fit) / 2)
    )
    log_ratio = (
        proposed.log_likelihood - fit.log_likelihood + energy(position.beta, start) - energy(beta, end)
    )
    accepted, probability = accepts(noise, log_ratio)
    beta, fit = choose(accepted, (beta, proposed), (position.beta, fit))
    return position._replace(beta=beta), fit, probability

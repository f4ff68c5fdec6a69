"""A Hamiltonian step for every respondent at once, each accepted on its own."""

import jax.numpy as jnp
from jax import Array, lax

from hbppl.mcmc.kernels import batched
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Fit, Position
from hbppl.mcmc.kernels.respondent_metric import Root
from hbppl.mcmc.kernels.rng import Noise, accepts, choose


def step(
    noise: Noise,
    hierarchy: Hierarchy,
    position: Position,
    fit: Fit,
    root: Root,
    step_size: Array,
    count: Array,
) -> tuple[Position, Fit, Array]:
    """`count` leapfrogs, each of a respondent's own size. Returns also the acceptance probabilities."""
    prior = hierarchy.at(position).respondent_prior

    def kick(beta: Array, fit: Fit) -> Array:
        force = fit.slope - prior.times_precision(beta - prior.location)
        return step_size * root.pull(force)

    def energy(beta: Array, momentum: Array) -> Array:
        whitened = prior.whiten(beta - prior.location)
        return (batched.dot(whitened, whitened) + batched.dot(momentum, momentum)) / 2

    def leapfrog(index: Array, state: tuple[Array, Fit, Array]) -> tuple[Array, Fit, Array]:
        beta, _, momentum = state
        beta += step_size * root.push(momentum)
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

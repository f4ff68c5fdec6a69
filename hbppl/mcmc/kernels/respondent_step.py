"""Steps for every respondent at once, each accepted on its own."""

import jax.numpy as jnp
from jax import Array, lax

from hbppl.mcmc.kernels import batched
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Fit, Position
from hbppl.mcmc.kernels.respondent_metric import RespondentMetric
from hbppl.mcmc.kernels.rng import Noise, accepts, choose


def step(
    noise: Noise,
    hierarchy: Hierarchy,
    position: Position,
    fit: Fit,
    metric: RespondentMetric,
    step_size: Array,
    count: Array,
) -> tuple[Position, Fit, Array]:
    """Hamiltonian: `count` leapfrogs, each of a respondent's own size.

    Returns also the acceptance probabilities.
    """
    prior = hierarchy.at(position).respondent_prior
    root, force = metric.at(prior), prior.force(position.beta)

    def kick(fit: Fit, force: Array) -> Array:
        return step_size * root.pull(fit.slope + force)

    def energy(beta: Array, momentum: Array) -> Array:
        return batched.dot(momentum, momentum) / 2 - prior.log_kernel(beta)

    def leapfrog(index: Array, state: tuple[Array, Fit, Array]) -> tuple[Array, Fit, Array]:
        beta, _, momentum = state
        beta += step_size * root.push(momentum)
        fit = hierarchy.fit(position._replace(beta=beta), gradient=True)
        return beta, fit, momentum + jnp.where(index == count - 1, 0.5, 1.0) * kick(fit, prior.force(beta))

    start = noise.normal(position.beta.shape)
    beta, proposed, end = lax.fori_loop(
        0, count, leapfrog, (position.beta, fit, start + kick(fit, force) / 2)
    )
    log_ratio = (
        proposed.log_likelihood - fit.log_likelihood + energy(position.beta, start) - energy(beta, end)
    )
    accepted, probability = accepts(noise, log_ratio)
    beta, fit = choose(accepted, (beta, proposed), (position.beta, fit))
    return position._replace(beta=beta), fit, probability


def exchange(noise: Noise, hierarchy: Hierarchy, position: Position, fit: Fit) -> tuple[Position, Fit]:
    """The prior's far move, if it has one. It leaves the prior as it is, so the likelihood alone decides."""
    proposal = hierarchy.at(position).respondent_prior.exchange(noise, position.beta)
    if proposal is None:
        return position, fit
    proposed = hierarchy.fit(position._replace(beta=proposal), gradient=fit.gradient is not None)
    accepted, _ = accepts(noise, proposed.log_likelihood - fit.log_likelihood)
    beta, fit = choose(accepted, (proposal, proposed), (position.beta, fit))
    return position._replace(beta=beta), fit

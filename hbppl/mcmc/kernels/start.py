"""Where a chain starts."""

import jax.numpy as jnp
from jax import Array, lax

from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Position
from hbppl.mcmc.kernels.rng import Noise

# A starting SD lies within a factor of exp(0.7), about 2, of the prior's.
_LOG_SPREAD = 0.7
_MOST_HALVINGS = 20


def dispersed_start(noise: Noise, hierarchy: Hierarchy) -> Position:
    """A random start, wider than any useful posterior of the population, so that R-hat means something."""
    position = hierarchy.origin
    rows, size = position.mean.shape
    others = {name: noise.uniform(value.shape) - 0.5 for name, value in position.others.items()}

    uniform = 2 * noise.uniform((rows + 1, size)) - 1
    for_factor, for_mean = uniform[0], uniform[1:]
    run = hierarchy.at(position._replace(others=others))
    position = hierarchy.population.start(noise, run, jnp.exp(for_factor * _LOG_SPREAD))
    position = position._replace(mean=for_mean @ position.factor.T / max(rows, 1))
    beta = hierarchy.at(position).location + position.factor @ noise.normal(position.beta.shape)
    position = position._replace(beta=beta)
    return position if hierarchy.structure.is_trusted else _made_finite(hierarchy, position)


def _made_finite(hierarchy: Hierarchy, position: Position) -> Position:
    """Halve the parameters of each respondent whose likelihood overflows, as it may under a wide prior."""

    def attempt(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        tries, beta, is_bad = state
        beta = jnp.where(is_bad, beta / 2, beta)
        return tries + 1, beta, ~jnp.isfinite(hierarchy.at(position._replace(beta=beta)).log_likelihood)

    def goes_on(state: tuple[Array, Array, Array]) -> Array:
        tries, _, is_bad = state
        return (tries == 0) | (is_bad.any() & (tries < _MOST_HALVINGS))

    nobody = jnp.zeros(hierarchy.structure.num_respondents, bool)
    _, beta, is_bad = lax.while_loop(goes_on, attempt, (jnp.zeros((), jnp.int32), position.beta, nobody))
    return position._replace(beta=jnp.where(is_bad, position.beta, beta))

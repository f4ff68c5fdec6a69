"""The random numbers of one sweep."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax, random

# At shape 1, its worst, a try of Marsaglia and Tsang's method fails one time in 20.
_GAMMA_TRIES = 10

T = TypeVar("T")


class Noise:
    """Hands out independent arrays, each from a Philox stream of its own.

    On a CPU, JAX's default generator is a loop of small kernels that costs more than a whole
    likelihood, and Philox is one fused kernel. Any two keys give Philox independent streams, so the
    streams of a sweep are numbered rather than split. The numbering happens while tracing: draw
    before a compiled loop, never inside one.
    """

    def __init__(self, words: Array, iteration: Array | int = -1) -> None:
        """`words` are 64 random bits, as from `key_words`. Each iteration has its own streams."""
        self._words = words + jnp.asarray(iteration).astype(jnp.uint32) * np.array([1, 0], np.uint32)
        self._streams = 0

    def normal(self, shape: tuple[int, ...] = ()) -> Array:
        return self._draw(random.normal, shape)

    def uniform(self, shape: tuple[int, ...] = ()) -> Array:
        return self._draw(random.uniform, shape)

    def gamma(self, concentration: Array) -> Array:
        """Unit-rate gamma draws, by a fixed number of tries so that there is no loop to run."""
        shape = jnp.shape(concentration)
        normal = self.normal((_GAMMA_TRIES, *shape))
        uniform = 1 - self.uniform((_GAMMA_TRIES + 1, *shape))
        is_small = concentration < 1
        d = concentration + is_small - 1 / 3
        step = normal / jnp.sqrt(9 * d)
        first = jnp.argmax(jnp.log(uniform[:-1]) <= log_gamma_over_normal(step, d), axis=0, keepdims=True)
        draw = d * (1 + jnp.take_along_axis(step, first, axis=0, mode="clip")[0]) ** 3
        return jnp.where(is_small, draw * uniform[-1] ** (1 / concentration), draw)

    def _draw(self, sampler: Callable[[Array, tuple[int, ...]], Array], shape: tuple[int, ...]) -> Array:
        self._streams += 1
        stream = np.array([0, self._streams], np.uint32)
        return _apart(lambda words: sampler(_philox(words + stream), shape), self._words)


def log_gamma_over_normal(step: Array, d: Array) -> Array:
    """The log ratio of two densities of `step`, at most 0, on which Marsaglia and Tsang's method rests.

    One is that under which d (1 + step)^3 is Gamma(d + 1/3), and the other Normal(0, 1 / (9 d)).
    """
    return d * (3 * (jnp.log1p(step) - step) + step**2 * (1.5 - step))


def _apart(function: Callable[[Array], Array], words: Array) -> Array:
    """Compute something once, into memory.

    XLA would copy a generator's hundred operations into every kernel that uses its numbers, and it
    drops optimisation barriers before it fuses. It does not fuse across a branch, here one that
    is always taken.
    """
    result = jax.eval_shape(function, words)
    return lax.cond(lax.population_count(words[0]) < 33, function, lambda _: jnp.zeros_like(result), words)


def key_words(rng_key: Array) -> Array:
    """Hash a key, since those of the seeds 0 and 1 would share their numbered streams."""
    return random.bits(rng_key, (2,), jnp.uint32)


def accepts(noise: Noise, log_ratio: Array) -> tuple[Array, Array]:
    """Metropolis decisions and their probabilities. A NaN ratio is a rejection."""
    probability = jnp.where(jnp.isnan(log_ratio), 0.0, jnp.exp(jnp.minimum(log_ratio, 0.0)))
    return noise.uniform(log_ratio.shape) < probability, probability


def choose(accepted: Array, proposal: T, current: T) -> T:
    """Pick between two pytrees, as a whole or along the last axis of every leaf."""
    return jax.tree.map(lambda new, old: jnp.where(accepted, new, old), proposal, current)


def _philox(words: Array) -> Array:
    return random.wrap_key_data(words, impl="philox4x32")

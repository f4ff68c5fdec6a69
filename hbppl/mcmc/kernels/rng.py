"""The random numbers of one sweep."""

import math
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax, random

# At shape 1, its worst, a try of Marsaglia and Tsang's method fails one time in 20.
_GAMMA_TRIES = 10
_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))

T = TypeVar("T")


class Noise:
    """Hands out independent arrays, each from a Threefry stream of its own.

    Streams are numbered while tracing, so draw before a compiled loop and never inside one.
    """

    def __init__(self, words: Array, iteration: Array | int = -1) -> None:
        """`words` are 64 random bits, as from `key_words`. Each iteration has its own streams."""
        self._words = words + jnp.asarray(iteration).astype(jnp.uint32) * np.array([1, 0], np.uint32)
        self._streams = 0

    def normal(self, shape: tuple[int, ...] = ()) -> Array:
        """Standard normal."""
        return self._draw(shape, lambda uniform: 2**0.5 * lax.erf_inv(2 * uniform - 1))

    def uniform(self, shape: tuple[int, ...] = ()) -> Array:
        """Strictly between 0 and 1."""
        return self._draw(shape, lambda uniform: uniform)

    def gamma(self, concentration: Array) -> Array:
        """Unit-rate gamma draws, by a fixed number of tries so that there is no loop to run."""
        shape = jnp.shape(concentration)
        normal = self.normal((_GAMMA_TRIES, *shape))
        uniform = self.uniform((_GAMMA_TRIES + 1, *shape))
        is_small = concentration < 1
        d = concentration + is_small - 1 / 3
        step = normal / jnp.sqrt(9 * d)
        first = jnp.argmax(jnp.log(uniform[:-1]) <= log_gamma_over_normal(step, d), axis=0, keepdims=True)
        draw = d * (1 + jnp.take_along_axis(step, first, axis=0, mode="clip")[0]) ** 3
        return jnp.where(is_small, draw * uniform[-1] ** (1 / concentration), draw)

    def _draw(self, shape: tuple[int, ...], transform: Callable[[Array], Array]) -> Array:
        if not math.prod(shape):
            return jnp.zeros(shape)
        self._streams += 1
        stream = np.uint32(self._streams)

        def draw(words: Array) -> Array:
            counter = jnp.zeros(shape, np.uint32)
            for axis, length in enumerate(shape):
                counter = counter * np.uint32(length) + lax.broadcasted_iota(np.uint32, shape, axis)
            high, low = threefry(words, counter, stream)
            if jnp.result_type(float) == np.float32:
                return transform(((high >> 9).astype(np.int32).astype(float) + 0.5) * 2.0**-23)
            return transform(((high >> 12).astype(float) * 2.0**32 + low.astype(float) + 0.5) * 2.0**-52)

        # XLA would copy the generator's hundred operations into every kernel that uses its numbers, and
        # it drops optimisation barriers before it fuses. It does not fuse across this branch, always taken.
        is_true = lax.population_count(self._words[0]) < 33
        return lax.cond(is_true, draw, lambda _: jnp.zeros(shape), self._words)


@jax.jit
def threefry(words: Array, first: Array, second: Array | np.uint32) -> tuple[Array, Array]:
    """Threefry-2x32 with 20 rounds (Salmon and others, 2011), bit for bit JAX's default generator.

    On a CPU, JAX runs its rounds as a loop of small kernels, which costs more than a whole likelihood.
    Written out they fuse into one, eight times as fast.
    """
    keys = (words[0], words[1], words[0] ^ words[1] ^ np.uint32(0x1BD11BDA))
    a, b = first + keys[0], second + keys[1]
    for group in range(1, 6):
        for bits in _ROTATIONS[(group - 1) % 2]:
            a = lax.add(a, b)
            b = lax.bitwise_xor(
                a,
                lax.bitwise_or(
                    lax.shift_left(b, np.uint32(bits)), lax.shift_right_logical(b, np.uint32(32 - bits))
                ),
            )
        a, b = a + keys[group % 3], b + (keys[(group + 1) % 3] + np.uint32(group))
    return a, b


def log_gamma_over_normal(step: Array, d: Array) -> Array:
    """The log ratio of two densities of `step`, at most 0, on which Marsaglia and Tsang's method rests.

    One is that under which d (1 + step)^3 is Gamma(d + 1/3), and the other Normal(0, 1 / (9 d)).
    """
    return d * (3 * (jnp.log1p(step) - step) + step**2 * (1.5 - step))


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

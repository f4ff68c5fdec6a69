"""Step sizes and trajectory lengths for short Hamiltonian moves in whitened coordinates."""

import jax.numpy as jnp
from jax import Array

from hbppl.mcmc.kernels.position import Clock
from hbppl.mcmc.kernels.rng import Noise

_JITTER = 0.2
_LARGEST = 1.2


def plan(noise: Noise, log_step: Array, length: float, most: int, stages: int = 1) -> tuple[Array, Array]:
    """Jittered step sizes, and the number of gradients that covers about `length` at the typical one.

    That number is a multiple of the integrator's `stages`.

    No trajectory is much longer than `length`: near pi, a Gaussian's would end in the mirror image
    of its start, and leave the squares that the variances depend on where they were.
    """
    count = jnp.clip(stages * jnp.ceil(0.85 * length / stages / jnp.exp(log_step.mean())), stages, most)
    step = jnp.minimum(jnp.exp(log_step), length / count)
    return step * (1 + _JITTER * (2 * noise.uniform(log_step.shape) - 1)), count.astype(jnp.int32)


def adapt(log_step: Array, probability: Array, target: float, clock: Clock) -> Array:
    """Robbins-Monro on the log step size, with a gain that falls from 0.5 to 0.03 over warm-up.

    The target starts lower. Under a high one, a step size that the first sweeps knocked down would
    take most of warm-up to recover.
    """
    early = (1 - clock.iteration / jnp.maximum(clock.num_warmup, 1)) ** 3
    gain = jnp.where(clock.warming_up, 0.03 + 0.47 * early, 0.0)
    change = gain * (probability - target * (1 - 0.4 * early))
    return jnp.minimum(log_step + change, jnp.log(_LARGEST)).astype(log_step.dtype)

"""What the model and the kernels both need to say about arrays."""

from typing import TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

Data: TypeAlias = Array | np.ndarray
"""An array that is laid out in NumPy and then moved to a device."""


def fence(values: Array) -> Array:
    """The same values, which XLA then computes in a loop of their own, and their derivatives too.

    It would otherwise fuse a look-up or a transpose into every loop that uses it, and vectorise none of them.
    It drops optimisation barriers before it fuses, but it does not fuse across this branch, always taken.
    """
    return lax.cond(lax.optimization_barrier(True), lambda same: same, jnp.zeros_like, values)

"""Applying constraints to point estimates, with the same tying as the hierarchical model."""

import math
from collections.abc import Callable

import numpy as np

from hbppl.coding.constraints import Constraints

Constrain = Callable[[np.ndarray], np.ndarray]
"""From (rows, parameters) in fitted units to rows that break no constraint."""

# Rows are tied in blocks of one shape, which share one compiled program.
_BLOCK_ROWS = 256


def constrainer(constraints: Constraints | None) -> Constrain | None:
    """A function that ties rows in double precision. JAX is imported only if there are constraints."""
    if constraints is None:
        return None
    import jax

    from hbppl.mcmc.model.tying import tie

    compiled = jax.jit(tie)

    def constrain(beta: np.ndarray) -> np.ndarray:
        rows, parameters = beta.shape
        blocks = np.resize(beta, (math.ceil(rows / _BLOCK_ROWS), _BLOCK_ROWS, parameters))
        with jax.enable_x64(True):
            tied = np.concatenate([np.asarray(compiled(block, constraints.ties)) for block in blocks])
        return constraints.separate_ties(tied[:rows])

    return constrain

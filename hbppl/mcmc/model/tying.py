"""Simultaneous tying: the constrained part-worths as a function of the unconstrained ones.

Averaging offending neighbours of a chain over and over converges to its isotonic regression, so a
chain is tied in one exact step. The map is continuous and piecewise linear, at a fixed cost.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from hbppl.mcmc.model.ties import Lifts, Steps, Ties

_EXACT = jax.lax.Precision.HIGHEST
_MOST_UNROLLED = 4


def tie(beta: ArrayLike, ties: Ties | None) -> jax.Array:
    """Tie fitted parameters (..., parameters). Without `ties` they stay as they are."""
    beta = jnp.asarray(beta)
    if ties is None:
        return beta
    rows = beta.reshape(-1, beta.shape[-1])
    for steps in jax.tree.map(lambda array: jnp.asarray(array, beta.dtype), ties.steps):
        if len(steps.read) > _MOST_UNROLLED:
            rows, _ = jax.lax.scan(lambda rows, step: (_step(rows, step), None), rows, steps)
        else:
            for step in zip(*steps, strict=True):
                rows = _step(rows, Steps(*step))
    if ties.lifts is not None:
        rows = _lift(rows, ties.lifts)
    return rows.reshape(beta.shape)


def _step(beta: jax.Array, step: Steps) -> jax.Array:
    """Tie the chains of one step in (respondents, parameters)."""
    cells = jnp.einsum("lcp,np->lcn", step.read, beta, precision=_EXACT)
    tied = _isotonic(cells, step.padding[..., None]) if len(cells) > 1 else cells
    low, high = step.low[..., None], step.high[..., None]
    tied = jnp.where(tied < low, low, jnp.where(tied > high, high, tied))
    return beta + jnp.einsum("lcn,lcp->np", tied - cells, step.write, precision=_EXACT)


def _isotonic(cells: jax.Array, padding: jax.Array | np.ndarray) -> jax.Array:
    """The nearest values that never rise along the first axis: each block of ties takes its mean.

    A block ends where every run of cells that stops there averages at least as much as every run
    that starts after it. Blocks are constant almost everywhere, so no derivative flows through them.
    """
    length = len(cells)
    if length == 2:
        excess = jnp.where(cells[1] + padding[1] > cells[0], cells[1] - cells[0], 0) / 2
        return jnp.stack([cells[0] + excess, cells[1] - excess])
    values = jax.lax.stop_gradient(cells) + padding
    sums = jnp.cumsum(jnp.concatenate([jnp.zeros_like(values[:1]), values]), axis=0)
    run = (np.arange(length + 1) - np.arange(1, length)[:, None])[..., None, None]
    means = (sums - sums[1:-1, None]) / np.where(run == 0, 1, run).astype(cells.dtype)
    ends = jnp.where(run < 0, means, jnp.inf).min(axis=1) >= jnp.where(run > 0, means, -jnp.inf).max(axis=1)
    block = jnp.cumsum(jnp.concatenate([jnp.zeros_like(ends[:1]), ends]), axis=0)
    same = (block == block[:, None]).astype(cells.dtype)
    return (same * cells).sum(axis=1) / same.sum(axis=1)


def _lift(beta: jax.Array, lifts: Lifts) -> jax.Array:
    """Raise each node by the longest path of violations beneath it."""
    gaps = jnp.einsum("eilp,np->eiln", jnp.asarray(lifts.gaps, beta.dtype), beta, precision=_EXACT)

    def visit(raised: jax.Array, edge: tuple[jax.Array, ...]) -> tuple[jax.Array, None]:
        higher, lower, gap = edge
        needed = raised[lower] + gap
        return raised.at[higher].set(jnp.where(needed > raised[higher], needed, raised[higher])), None

    edges = (jnp.asarray(lifts.higher, int), jnp.asarray(lifts.lower, int), gaps.max(axis=2).sum(axis=1))
    raised, _ = jax.lax.scan(visit, jnp.zeros((len(lifts.write), len(beta)), beta.dtype), edges)
    return beta + jnp.matmul(raised.T, jnp.asarray(lifts.write, beta.dtype), precision=_EXACT)

"""k-means, from which a mixture's components start."""

import jax
import jax.numpy as jnp
from jax import Array, lax

STARTS = 8
_ROUNDS = 12


def cluster(points: Array, uniform: Array) -> Array:
    """(clusters, points) of 0 and 1: the tightest of several runs on (coordinates, points).

    `uniform` is (starts, clusters), and picks the points from which each run begins.
    """
    clusters = uniform.shape[1]

    def distances(centres: Array) -> Array:
        """(clusters, points): the squared distances, less each point's own squared length."""
        return (centres**2).sum(axis=1, keepdims=True) - 2 * centres @ points

    def assign(centres: Array) -> Array:
        return jax.nn.one_hot(distances(centres).argmin(axis=0), clusters, axis=0, dtype=points.dtype)

    def improve(_: Array, centres: Array) -> Array:
        labels = assign(centres)
        return labels @ points.T / jnp.maximum(labels.sum(axis=1, keepdims=True), 1)

    def run(picks: Array) -> Array:
        return lax.fori_loop(0, _ROUNDS, improve, points.T[(picks * points.shape[1]).astype(int)])

    found = lax.map(run, uniform)
    spread = lax.map(lambda centres: distances(centres).min(axis=0).sum(), found)
    return assign(found[spread.argmin()])

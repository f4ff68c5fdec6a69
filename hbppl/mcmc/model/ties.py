"""Constraints as arrays: what `hbppl.coding.constraints` compiles and `tying.tie` applies. NumPy only."""

from typing import NamedTuple

import numpy as np


class Steps(NamedTuple):
    """Chains of cells to tie, as (steps, length, chains, ...). The chains of one step share no cell."""

    read: np.ndarray
    """(..., parameters): each cell's value, from the highest down."""
    write: np.ndarray
    """(..., parameters): the change of the parameters that raises the cell by 1."""
    padding: np.ndarray
    """0 on a chain's cells, and very negative beyond its end."""
    low: np.ndarray
    """Each cell's lower bound."""
    high: np.ndarray
    """Each cell's upper bound."""


class Lifts(NamedTuple):
    """A pass over the edges from the lowest up, raising main effects by whatever is still violated."""

    gaps: np.ndarray
    """(edges, interactions, levels, parameters). A violation sums each interaction's worst level."""
    higher: np.ndarray
    """(edges,): the node that must be the higher."""
    lower: np.ndarray
    """(edges,): the node that must be the lower."""
    write: np.ndarray
    """(nodes, parameters): the change of the parameters that raises a node by 1."""


class Ties(NamedTuple):
    """All the constraints of a fit."""

    steps: tuple[Steps, ...]
    """Runs of steps whose longest chains are of one length."""
    lifts: Lifts | None
    """None where the steps leave no violation."""

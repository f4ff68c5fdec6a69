"""Grouping things that are linked, directly or through others."""

import numpy as np


def connected_groups(linked: np.ndarray) -> list[np.ndarray]:
    """The indices of each group, from (nodes, nodes) that is true where two nodes are linked."""
    # Few fits get here, so the others do not wait for this import.
    from scipy.sparse.csgraph import connected_components

    count, group = connected_components(linked, directed=False)
    return [np.flatnonzero(group == number) for number in range(count)]

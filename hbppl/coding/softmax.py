"""Log choice probabilities from utilities, in NumPy. The model has its own version in JAX."""

import numpy as np
import scipy  # It loads `scipy.special` on first use, which keeps start-up quick.

# Stands for minus infinity on padding, but leaves 0 * utility at 0.
_NEVER = -1e30


def log_shares(utility: np.ndarray, shown: np.ndarray) -> np.ndarray:
    """The log softmax over axis 1, the concepts. A concept that was not shown gets a share of 0."""
    return scipy.special.log_softmax(np.where(shown, utility, _NEVER), axis=1)


def ragged_log_shares(utility: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The log softmax of (..., rows) within each run of rows.

    Run r has the rows from `start[r]` up to `start[r + 1]`, as in `Design.start`. No run may be empty.
    """
    first, size = start[:-1], np.diff(start)
    shifted = utility - np.repeat(np.maximum.reduceat(utility, first, axis=-1), size, axis=-1)
    total = np.add.reduceat(np.exp(shifted), first, axis=-1)
    return shifted - np.repeat(np.log(total), size, axis=-1)


def log_mean_exp(logs: np.ndarray, axis: int = -1) -> np.ndarray:
    """The log of the mean of probabilities that are given as logs, such as their mean over draws."""
    return scipy.special.logsumexp(logs, axis=axis) - np.log(logs.shape[axis])

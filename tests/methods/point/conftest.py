import numpy as np
import pytest

from hbppl.coding.design_matrix import Design


@pytest.fixture
def random_design():
    """Observations from people whose parameters vary in few directions. `concepts` 1 is a regression."""

    def make(counts, size, concepts=1, seed=0):
        rng = np.random.default_rng(seed)
        respondent = np.repeat(np.arange(len(counts)), counts)
        widths = np.full(len(respondent), concepts) - (concepts > 2) * rng.integers(2, size=len(respondent))
        start = np.concatenate([[0], np.cumsum(widths)])
        beta = 0.5 + rng.normal(size=(len(counts), size)) * np.linspace(1.5, 0, size)
        x = rng.normal(size=(start[-1], size))
        y = np.vecdot(x, beta[np.repeat(respondent, widths)]) + rng.gumbel(size=len(x))
        if concepts > 1:
            y = 1.0 * (y == np.repeat(np.maximum.reduceat(y, start[:-1]), widths))
        task = np.arange(len(respondent))
        return Design(x, y, start, respondent, task, 0 * task, len(counts), concepts == 1)

    return make

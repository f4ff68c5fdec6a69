import importlib
import os
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest

# Before JAX starts: two devices for parallel chains and sharding, and a cache apart from the user's.
os.environ["JAX_NUM_CPU_DEVICES"] = "2"
# Most of the time goes on compiling, which is quicker at this level.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=1")
if "HBPPL_CACHE_DIR" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="hbppl-tests-")
    os.environ["HBPPL_CACHE_DIR"] = _cache.name

pytest_plugins = ["tests.made_classes", "tests.made_results", "tests.windows"]


def pytest_configure(config):
    """ArviZ 0.23 writes a file at its first import of a day, and workers that do so at once collide."""
    if config.getoption("numprocesses", None):
        with warnings.catch_warnings(action="ignore"):
            importlib.import_module("arviz")


@pytest.fixture(scope="session")
def reference():
    """The folder of real studies, which the project does not ship."""
    folder = os.environ.get("HBPPL_REFERENCE_DATA")
    if not folder:
        pytest.skip("HBPPL_REFERENCE_DATA does not name the folder of real studies")
    return Path(folder)


@pytest.fixture(scope="session")
def gap_in_mcse():
    """The largest gap between two sets of (chains, draws, variables), by NumPyro's own ESS."""
    from numpyro.diagnostics import effective_sample_size

    def error(draws):
        # An over-relaxed chain is credited with no more than independent draws.
        size = np.minimum(np.abs(effective_sample_size(draws)), draws.shape[0] * draws.shape[1])
        return draws.std(axis=(0, 1)) / np.sqrt(size)

    def gap(a, b):
        a, b = np.asarray(a, float), np.asarray(b, float)
        return (np.abs(a.mean(axis=(0, 1)) - b.mean(axis=(0, 1))) / np.hypot(error(a), error(b))).max()

    return gap

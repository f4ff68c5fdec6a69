"""Hierarchical Bayes for conjoint analysis on NumPyro.

`read` checks a study, `fit` estimates its utilities, and the `Result` gives tables, plots and market shares.

The names in `__all__` are the public surface. Every module below this one is private, and is
imported on first use, so that `import hbppl` loads neither JAX nor pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from hbppl._version import __version__
from hbppl.errors import HbpplError, HbpplWarning

if TYPE_CHECKING:
    from hbppl.api.compare import compare
    from hbppl.api.fit import fit, resume
    from hbppl.api.own_model import from_draws, to_arrays
    from hbppl.api.read import read
    from hbppl.api.result import Result, load, read_utilities
    from hbppl.mcmc.kernels.interweaved import InterweavedGibbs
    from hbppl.mcmc.kernels.metropolis import AdaptiveMetropolisGibbs
    from hbppl.mcmc.kernels.reparam import noncentred
    from hbppl.study.simulated import simulate_study
    from hbppl.study.study import Study

_HOMES = {
    "AdaptiveMetropolisGibbs": "hbppl.mcmc.kernels.metropolis",
    "InterweavedGibbs": "hbppl.mcmc.kernels.interweaved",
    "Result": "hbppl.api.result",
    "Study": "hbppl.study.study",
    "compare": "hbppl.api.compare",
    "fit": "hbppl.api.fit",
    "from_draws": "hbppl.api.own_model",
    "load": "hbppl.api.result",
    "noncentred": "hbppl.mcmc.kernels.reparam",
    "read": "hbppl.api.read",
    "read_utilities": "hbppl.api.result",
    "resume": "hbppl.api.fit",
    "simulate_study": "hbppl.study.simulated",
    "to_arrays": "hbppl.api.own_model",
}

__all__ = [
    "AdaptiveMetropolisGibbs",
    "HbpplError",
    "HbpplWarning",
    "InterweavedGibbs",
    "Result",
    "Study",
    "__version__",
    "compare",
    "fit",
    "from_draws",
    "load",
    "noncentred",
    "read",
    "read_utilities",
    "resume",
    "simulate_study",
    "to_arrays",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'hbppl' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)

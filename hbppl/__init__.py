"""Hierarchical Bayes for conjoint analysis on NumPyro.

The names in `__all__` are the public surface. Every module below this one is private, and is
imported on first use, so that `import hbppl` loads neither JAX nor pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hbppl._version import __version__
from hbppl.errors import HbpplError, HbpplWarning

if TYPE_CHECKING:
    from hbppl.fitting.compare import compare
    from hbppl.fitting.fit import fit, resume
    from hbppl.formats.read import read
    from hbppl.kernels.interweaved import InterweavedGibbs
    from hbppl.kernels.metropolis import AdaptiveMetropolisGibbs
    from hbppl.kernels.reparam import noncentred
    from hbppl.result import Result, load, read_utilities
    from hbppl.study.simulated import simulate_study
    from hbppl.study.study import Study

_HOMES = {
    "AdaptiveMetropolisGibbs": "hbppl.kernels.metropolis",
    "InterweavedGibbs": "hbppl.kernels.interweaved",
    "Result": "hbppl.result",
    "Study": "hbppl.study.study",
    "compare": "hbppl.fitting.compare",
    "fit": "hbppl.fitting.fit",
    "load": "hbppl.result",
    "noncentred": "hbppl.kernels.reparam",
    "read": "hbppl.formats.read",
    "read_utilities": "hbppl.result",
    "resume": "hbppl.fitting.fit",
    "simulate_study": "hbppl.study.simulated",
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
    "load",
    "noncentred",
    "read",
    "read_utilities",
    "resume",
    "simulate_study",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hbppl' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)

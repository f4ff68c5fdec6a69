"""Hierarchical Bayes for conjoint analysis on NumPyro.

The names in `__all__` are the public surface. Every module below this one is private, and is
imported on first use, so that `import hbppl` loads neither JAX nor pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hbppl._version import __version__
from hbppl.errors import HbpplError, HbpplWarning

if TYPE_CHECKING:
    from hbppl.study.simulated import simulate_study
    from hbppl.study.study import Study

_HOMES = {
    "Study": "hbppl.study.study",
    "simulate_study": "hbppl.study.simulated",
}

__all__ = ["HbpplError", "HbpplWarning", "Study", "__version__", "simulate_study"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hbppl' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)

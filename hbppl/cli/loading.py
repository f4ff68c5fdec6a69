"""The result that a command works on."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hbppl.results.estimates import Estimates


def load(folder: Path, demographics: Path | None) -> "Estimates":
    """The folder's estimates, with the columns of any --demographics."""
    from hbppl.results.demographics import with_demographics
    from hbppl.results.folder import load_estimates

    estimates = load_estimates(folder)
    return estimates if demographics is None else with_demographics(estimates, demographics)

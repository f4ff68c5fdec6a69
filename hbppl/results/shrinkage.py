"""What RR-Het, LOG-Het and Bayes-CV find besides utilities: gamma, D and the amount of shrinkage."""

import numpy as np
import pandas as pd
import xarray as xr

from hbppl.coding.coding import Coding
from hbppl.coding.covariates import regressors
from hbppl.errors import HbpplError, listing
from hbppl.options.methods import METHODS
from hbppl.options.spelling import spell
from hbppl.results.bootstrap_intervals import bootstrap_intervals
from hbppl.results.estimates import Estimates, population_moments, stack_chains
from hbppl.results.population import INTERVAL

SHRINKAGE = "shrinkage"
"""The group that holds `D`, in fitted units."""
# An eigenvalue of D below this share of the largest is what the solver's tolerance has left of a zero.
_NEGLIGIBLE = 1e-4


class Shrinkage:
    """How a fit pulled its respondents toward the population. `Result.shrinkage` describes the members."""

    def __init__(self, estimates: Estimates) -> None:
        gamma = estimates.options.gamma
        if gamma is None or not estimates.method.accepts("gamma"):
            names = listing(name for name, method in METHODS.items() if method.accepts("gamma"))
            raise HbpplError(
                f"This result of {estimates.method.title} has no gamma or D. "
                f"Fit with one of these as {spell('method')}: {names}."
            )
        self._estimates = estimates
        self.gamma = gamma
        self.amount = float(np.mean(np.sum(_deviations(estimates) ** 2, axis=1)))

    @property
    def D(self) -> pd.DataFrame:
        """One row and one column per parameter, in fitted units."""
        d = _d(self._estimates)
        if d is None:
            raise HbpplError(
                "An earlier release saved this result without D, and with both constraints and a bootstrap "
                f"it cannot be worked out. Fit again with {spell('gamma', self.gamma)}."
            )
        names = pd.Index(self._estimates.coding.parameters, name="parameter")
        return pd.DataFrame(d, names, names.rename(None), copy=True)

    @property
    def rank(self) -> int:
        """The number of directions in which D lets respondents differ."""
        return int(np.linalg.matrix_rank(self.D, rtol=_NEGLIGIBLE, hermitian=True))

    def intervals(self, interval: float = INTERVAL) -> pd.DataFrame:
        """One row per respondent and utility: the `estimate`, its bootstrap `sd`, `lower` and `upper`."""
        return bootstrap_intervals(self._estimates, interval)

    def __repr__(self) -> str:
        text = f"gamma {self.gamma:.4g}, amount of shrinkage {self.amount:.4g}"
        if _d(self._estimates) is None:
            return f"{text}; D was not saved"
        return f"{text}; D has rank {self.rank} of {len(self.D)}"


def shrinkage_group(coding: Coding, d: np.ndarray) -> xr.Dataset:
    """The group that stores D, (parameters, parameters)."""
    axes = ("parameter", "parameter_2")
    return xr.Dataset({"D": (axes, d)}, {axis: list(coding.parameters) for axis in axes})


def _deviations(estimates: Estimates) -> np.ndarray:
    """(respondents, parameters) in fitted units: the estimates less their regression on any covariates."""
    beta = estimates.coding.to_fitted_units(estimates.mean)
    covariates = regressors(estimates.study, estimates.options)
    z = covariates.z if covariates else np.ones((len(beta), 1))
    coefficients, *_ = np.linalg.lstsq(z, beta)
    return np.asarray(beta - z @ coefficients)


def _d(estimates: Estimates) -> np.ndarray | None:
    """(parameters, parameters). The first release did not store it, but what it stored mostly implies it."""
    if SHRINKAGE in estimates.groups:
        return estimates.groups[SHRINKAGE]["D"].to_numpy()
    to_fitted = np.linalg.inv(estimates.coding.units.matrix)
    covariance = to_fitted @ stack_chains(population_moments(estimates).covariance).mean(axis=0) @ to_fitted.T
    if not estimates.method.is_penalised:  # Bayes-CV's D is the population's covariance.
        return np.asarray(covariance)
    if not estimates.options.constraint:
        deviations = _deviations(estimates)
        return _scaled_root(deviations.T @ deviations)
    # The estimates are tied. The covariance is from before tying, but a bootstrap stores only its samples'.
    return None if estimates.options.bootstrap else _scaled_root(covariance)


def _scaled_root(scatter: np.ndarray) -> np.ndarray:
    """The square root with a trace of 1, which is the best D for estimates with this scatter."""
    squares, axes = np.linalg.eigh(scatter)
    values = np.sqrt(squares.clip(np.finfo(float).tiny))
    return np.asarray((axes * values / values.sum()) @ axes.T)

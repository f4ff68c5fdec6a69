"""Everything that an estimator needs, worked out from a study and the options of a fit."""

from dataclasses import dataclass

import numpy as np

from hbppl.coding.coding import Coding
from hbppl.coding.constraints import Constraints, Ties
from hbppl.coding.design_matrix import Design
from hbppl.options.fitting import FitOptions
from hbppl.study.study import Study


@dataclass(frozen=True, eq=False)
class Covariates:
    """Respondents' covariates, centred and scaled for the fit, with the intercept first."""

    names: tuple[str, ...]
    z: np.ndarray
    """(respondents, covariates). The first column is 1 and the others have mean 0."""
    units: np.ndarray
    """(covariates, covariates): theta in the covariates' own units is `units @ theta`."""


@dataclass(frozen=True, eq=False)
class Problem:
    study: Study
    options: FitOptions
    coding: Coding
    design: Design
    """The observations to fit."""
    holdout: Design | None
    covariates: Covariates | None
    notes: tuple[str, ...]
    prior_covariance: np.ndarray
    """(parameters, parameters) in fitted units. Under `--prior-variance auto` it is that of variance 1."""
    constraints: Constraints | None

    @property
    def ties(self) -> Ties | None:
        """What `hbppl.mcmc.model.tying.tie` takes."""
        return self.constraints.ties if self.constraints else None

    def estimates_in_user_units(self, fitted: np.ndarray) -> np.ndarray:
        """Convert (respondents, parameters) of tied estimates, so that rounding breaks no constraint."""
        return self.coding.to_user_units(self.constraints.settle(fitted) if self.constraints else fitted)

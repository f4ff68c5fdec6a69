"""Everything that an estimator needs, worked out from a study and the options of a fit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from hbppl.coding.coding import Coding
from hbppl.coding.constraints import Constraints
from hbppl.coding.design_matrix import Design
from hbppl.mcmc.model.ties import Ties
from hbppl.options.fitting import FitOptions
from hbppl.study.study import Study


@dataclass(frozen=True)
class Base:
    """The category that the other categories of a covariate are compared with."""

    covariate: str
    category: str
    sizes: Mapping[str, int]
    """The number of respondents in each category, the base included."""

    @property
    def label(self) -> str:
        return f"{self.covariate}: {self.category}"

    @property
    def compared(self) -> list[str]:
        """The names of the other categories' columns."""
        return [f"{self.covariate}: {category}" for category in self.sizes if category != self.category]


@dataclass(frozen=True, eq=False)
class Covariates:
    """Respondents' covariates, centred and scaled for the fit, with the intercept first."""

    names: tuple[str, ...]
    z: np.ndarray
    """(respondents, covariates). The first column is 1 and the others have mean 0."""
    units: np.ndarray
    """(covariates, covariates): theta in the covariates' own units is `units @ theta`."""
    bases: tuple[Base, ...] = ()
    """One per categorical covariate."""


@dataclass(frozen=True, eq=False)
class Problem:
    """A study that is coded and checked against the options, ready for any method."""

    study: Study
    options: FitOptions
    coding: Coding
    design: Design
    """The observations to fit."""
    holdout: Design | None
    """The observations to predict."""
    covariates: Covariates | None
    notes: tuple[str, ...]
    prior_covariance: np.ndarray
    """(parameters, parameters) in fitted units. With an automatic prior variance, that of variance 1."""
    constraints: Constraints | None
    program: Callable[..., object] | None = None
    """The user's own NumPyro model, whose name is among the options."""

    @property
    def ties(self) -> Ties | None:
        """What `hbppl.mcmc.model.tying.tie` takes."""
        return self.constraints.ties if self.constraints else None

    @property
    def z(self) -> np.ndarray:
        """(respondents, covariates). Without covariates it is one column of ones."""
        if self.covariates is None:
            return np.ones((self.study.num_respondents, 1))
        return self.covariates.z

    def estimates_in_user_units(self, fitted: np.ndarray) -> np.ndarray:
        """Convert (respondents, parameters) of tied estimates, so that rounding breaks no constraint."""
        if self.constraints:
            fitted = self.constraints.separate_ties(fitted)
        return self.coding.to_user_units(fitted)

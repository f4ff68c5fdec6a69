"""What a fit found, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hbppl.coding.coding import Coding
from hbppl.errors import HbpplError
from hbppl.options.fitting import FitOptions
from hbppl.options.methods import Method
from hbppl.study.study import Study

THINNED = "respondent_draws"


@dataclass(frozen=True, eq=False, repr=False)
class Estimates:
    """The outcome of any method. All numbers are in the user's units, with constraints applied.

    `groups` are those of the InferenceData. From HB:

    - `posterior`: `alpha` (chain, draw, parameter) and `cov` (chain, draw, parameter, parameter_2) of
      the unconstrained population; where they apply `theta` (chain, draw, covariate, parameter) and
      `sigma`; and `beta` (chain, draw, respondent, parameter) if every draw of it was kept;
    - `respondent_draws`: `beta` where it was thinned, with the draws' numbers as coordinates;
    - `sample_stats` (chain, draw): `acceptance_rate`, `mean_beta` (with a parameter axis), and the
      monitor: `pct_cert`, `rlh`, `avg_variance` and `parameter_rms`, or for a linear model `r_squared`,
      `rms_heterogeneity`, `rms_error` and `alpha_change`; `jump_size` or `diverging` by sampler;
    - `warmup_posterior` (`alpha`, `theta`, `sigma`) and `warmup_sample_stats`;
    - `observed_data`, and on request `log_likelihood`, `posterior_predictive` and `prior`.

    A method without draws stores its point estimates of the population as a `posterior` of one draw.
    """

    study: Study
    coding: Coding
    options: FitOptions
    """With the seed and the other defaults as they were resolved."""
    mean: np.ndarray
    """(respondents, parameters). NaN for a respondent whom the method could not estimate."""
    sd: np.ndarray | None
    """(respondents, utilities): posterior SDs, or standard errors."""
    fit: pd.DataFrame
    """A row a respondent, in order. The first column is `RLH`, `R2` or `Tau`; a method may add more."""
    groups: Mapping[str, xr.Dataset] = field(default_factory=dict)
    seconds: Mapping[str, float] = field(default_factory=dict)
    """`compile`, `warmup` and `sampling`."""
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    """From HB: `max_rhat`, `min_ess_bulk`, `converged`, `worst` (a name), `acceptance`, `divergences`."""
    holdout: Mapping[str, Any] = field(default_factory=dict)
    """`tasks`, `hit_rate`, `log_score`, `rmse`, `share_error` (None where one does not apply), `baseline`."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """JSON values. `search` is a cross-validation curve: `name`, `values`, `scores`, `score`, `chosen`."""
    notes: tuple[str, ...] = ()

    @property
    def method(self) -> Method:
        return self.options.estimator

    @property
    def has_draws(self) -> bool:
        return any("beta" in self.groups.get(name, ()) for name in ("posterior", THINNED))

    def beta_draws(self, most: int | None = None) -> np.ndarray:
        """(draws, respondents, parameters): at most `most` kept draws, spread evenly over the chains."""
        if not self.has_draws:
            raise HbpplError(
                f"This needs posterior draws, and the {self.options.method} result has none. Use --method hb."
            )
        beta = self.groups[THINNED if THINNED in self.groups else "posterior"]["beta"].to_numpy()
        beta = beta.reshape(-1, *beta.shape[2:])
        if most is None or most >= len(beta):
            return beta
        return beta[(np.arange(most) + 1) * len(beta) // most - 1]


def population_draws(estimates: Estimates) -> np.ndarray:
    """(chains, draws, the means and then the variances)."""
    posterior = estimates.groups["posterior"]
    return np.concatenate([posterior["alpha"], np.diagonal(posterior["cov"], axis1=2, axis2=3)], axis=-1)

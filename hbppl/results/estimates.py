"""What a fit found, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypedDict

import numpy as np
import pandas as pd
import xarray as xr

from hbppl.coding.coding import Coding
from hbppl.errors import HbpplError
from hbppl.options.fitting import FitOptions
from hbppl.options.methods import HB, Method
from hbppl.options.spelling import spell
from hbppl.study.study import Study

if TYPE_CHECKING:
    from arviz import InferenceData

THINNED = "respondent_draws"
"""The group that holds respondents' draws when only some of them were kept."""
PART_WORTH_DRAWS, POPULATION = "part_worth_draws", "population"
"""The groups that hold `beta`, and `alpha` and `cov`, where `posterior` has a user's own sites."""
BOOTSTRAP = "bootstrap"
"""The group with the SDs of the raw utilities. Beside an interaction, `Estimates.sd` is of other rows."""


class Seconds(TypedDict, total=False):
    """How long each phase of a fit took. A method without chains counts all its time as `sampling`."""

    compile: float
    warmup: float
    sampling: float


class Diagnostics(TypedDict, total=False):
    """Whether the chains converged, judged on the population's means and variances.

    A figure that could not be computed is NaN, and None once the result has been saved and loaded.
    """

    max_rhat: float | None
    min_ess_bulk: float | None
    converged: bool
    worst: str
    """The name of the quantity that is furthest from converging."""
    acceptance: float
    divergences: int | None
    """None for a sampler that cannot diverge."""
    respondents_checked: int
    """The respondents' own part-worths are not part of the verdict. This many of them were looked at."""
    respondents_above: int
    """How many of those have a part-worth whose R-hat is above 1.01."""
    respondent_max_rhat: float | None
    respondent_min_ess_bulk: float | None


class HoldoutScores(TypedDict, total=False):
    """How well the held-out tasks are predicted. A score that does not apply to the model is None."""

    tasks: int
    hit_rate: float | None
    log_score: float | None
    rmse: float | None
    share_error: float | None
    baseline: "HoldoutScores"
    """The same scores for a model that gives everybody the same utilities."""


class SearchCurve(TypedDict):
    """The values of a setting that cross-validation tried, and how well each did."""

    name: str
    """The setting, such as "gamma"."""
    values: list[float]
    scores: list[float]
    score: str
    """The name of the score, such as "RMSE"."""
    chosen: float


class Convergence(TypedDict):
    """R-hat and the effective sample size of each of the population's means and variances."""

    names: list[str]
    rhat: list[float]
    ess_bulk: list[float]


class ClassFit(TypedDict):
    """How well one number of latent classes fits."""

    classes: int
    statistics: dict[str, float]
    """By the name of its column in `class_fits`."""
    starts: int
    reached_best: int
    """How many of the starts ended at the best log likelihood."""
    holdout: HoldoutScores
    """Without the baseline."""
    warnings: list[str]
    """Of this solution's flaws. They are among the result's notes while it is in use."""


class Details(TypedDict, total=False):
    """What only some methods report. It is stored in `run.json`, so every value must suit JSON."""

    model: list[str]
    """The priors, one per line."""
    convergence: Convergence
    search: SearchCurve
    log_likelihood: float
    percent_certainty: float
    """Of a method that has it neither among its draws nor in `class_fits`."""
    class_fits: list[ClassFit]
    deficient: list[str]
    """The ids of the respondents who could not be estimated."""
    scales: dict[str, float]
    """By attribute, the learned SD between respondents, relative to the coding's unit covariance."""


@dataclass(frozen=True, eq=False, repr=False)
class Estimates:
    """The outcome of any method. Utilities are in the user's units, with constraints applied.

    `groups` are those of the InferenceData. From HB:

    - `posterior`: `alpha` (chain, draw, parameter) and `cov` (chain, draw, parameter, parameter_2) of
      the unconstrained population; where they apply `theta` (chain, draw, covariate, parameter) and
      `sigma`; and `beta` (chain, draw, respondent, parameter) if every draw of it was kept;
    - `respondent_draws`: `beta` where it was thinned, with the draws' numbers as coordinates;
    - `sample_stats` (chain, draw): `acceptance_rate`, `mean_beta` (with a parameter axis), and the
      monitor: `pct_cert`, `rlh`, `avg_variance` and `parameter_rms`, or for a linear model `r_squared`,
      `rms_heterogeneity`, `rms_error` and `alpha_change`; `jump_size` or `diverging` by sampler.
      `avg_variance` and `parameter_rms` are in the units of the fit;
    - `warmup_posterior` (`alpha`, `theta`, `sigma`) and `warmup_sample_stats`;
    - `observed_data`, and on request `log_likelihood`, `posterior_predictive` and `prior`.

    For a user's program, `posterior` and `respondent_draws` hold its own sites as it defines them. The
    part-worths are then in `part_worth_draws`, and their moments in `population`.

    A method without draws stores its point estimates of the population as a `posterior` of one draw.
    The aggregate logit adds `alpha_cov`, the sampling covariance of its `alpha`.
    Latent classes and a mixture's components are in `classes`: see classes.py and class_solutions.py.
    Read the population through `population_moments`, not by these names.

    `seconds`, `diagnostics`, `holdout` and `details` are plain dicts, empty where they do not apply.
    """

    study: Study
    coding: Coding
    options: FitOptions
    """With the seed and the other defaults as they were resolved."""
    mean: np.ndarray
    """(respondents, parameters). NaN for a respondent whom the method could not estimate."""
    sd: np.ndarray | None
    """(respondents, utilities): posterior SDs or standard errors, of the rows of `reported_expansion`."""
    fit: pd.DataFrame
    """One row per respondent, in order. The first column is `RLH`, `R2` or `Tau`; a method may add more."""
    groups: Mapping[str, xr.Dataset] = field(default_factory=dict)
    seconds: Seconds = field(default_factory=lambda: Seconds())
    diagnostics: Diagnostics = field(default_factory=lambda: Diagnostics())
    holdout: HoldoutScores = field(default_factory=lambda: HoldoutScores())
    details: Details = field(default_factory=lambda: Details())
    notes: tuple[str, ...] = ()

    @classmethod
    def from_estimates(cls, estimates: "Estimates") -> Self:
        """The same estimates as an instance of this class, which may add methods to them."""
        return cls(**{each.name: getattr(estimates, each.name) for each in fields(Estimates)})

    @property
    def method(self) -> Method:
        return self.options.estimator

    @property
    def has_draws(self) -> bool:
        """Whether any draws of the respondents' parameters were kept."""
        return part_worth_draws(self.groups) is not None

    def beta_draws(self, most: int | None = None) -> np.ndarray:
        """(draws, respondents, parameters): at most `most` kept draws, spread evenly over the chains."""
        kept = part_worth_draws(self.groups)
        if kept is None:
            raise HbpplError(
                f"This needs posterior draws, and the {self.method.name} result has none. "
                f"Use {spell('method', HB.name)}."
            )
        beta = stack_chains(kept)
        if most is None or most >= len(beta):
            return beta
        return beta[(np.arange(most) + 1) * len(beta) // most - 1]


def part_worth_draws(groups: Mapping[str, xr.Dataset]) -> xr.DataArray | None:
    """(chains, draws, respondents, parameters): the kept draws, in the user's units, if there are any."""
    names = (PART_WORTH_DRAWS, THINNED, "posterior")
    return next((groups[name]["beta"] for name in names if "beta" in groups.get(name, ())), None)


def population_group(estimates: Estimates) -> str:
    """The name of the group with the population's moments. Their warm-up is in `warmup_` and this name."""
    return POPULATION if POPULATION in estimates.groups else "posterior"


def main_fit(estimates: Estimates) -> pd.Series:
    """Each respondent's fit, named `RLH`, `R2` or `Tau`."""
    return estimates.fit.iloc[:, 0]


def stack_chains(draws: xr.DataArray) -> np.ndarray:
    """(chains * draws, ...): the draws of every chain, one chain after another."""
    values = draws.to_numpy()
    return values.reshape(-1, *values.shape[2:])


class Moments(NamedTuple):
    """Draws of the mean and the covariance of respondents' parameters, before any constraint."""

    mean: xr.DataArray
    """(chains, draws, parameters)."""
    covariance: xr.DataArray
    """(chains, draws, parameters, parameters). It leaves out the differences that covariates explain."""
    warmup_mean: xr.DataArray | None
    """(chains, warm-up draws, parameters). None for a method without a warm-up."""


def has_moments(estimates: Estimates) -> bool:
    """Whether the result describes a population. Imported utilities do not."""
    posterior = estimates.groups.get(population_group(estimates))
    return posterior is not None and "alpha" in posterior and "cov" in posterior


def population_moments(estimates: Estimates) -> Moments:
    """The moments of a result that `has_moments`.

    Tables, plots and exports all read the population here, so only this function and `has_moments` need
    to know how each kind of population is stored.
    """
    name = population_group(estimates)
    posterior, warmup = estimates.groups[name], estimates.groups.get(f"warmup_{name}", xr.Dataset())
    return Moments(posterior["alpha"], posterior["cov"], warmup.get("alpha"))


def mean_covariance(estimates: Estimates) -> np.ndarray | None:
    """(parameters, parameters): the sampling covariance of the population's mean, if the result holds it."""
    posterior = estimates.groups.get(population_group(estimates), xr.Dataset())
    return stack_chains(posterior["alpha_cov"]).mean(axis=0) if "alpha_cov" in posterior else None


def population_draws(estimates: Estimates) -> np.ndarray:
    """(chains, draws, 2 * parameters): the population's means, then its variances."""
    moments = population_moments(estimates)
    variances = np.diagonal(moments.covariance, axis1=2, axis2=3)
    return np.concatenate([moments.mean, variances], axis=-1)


def to_inference_data(groups: Mapping[str, xr.Dataset]) -> "InferenceData | xr.DataTree":
    """An `InferenceData` on ArviZ 0.x, and the `xarray.DataTree` that replaces it on 1.x."""
    if not version("arviz").startswith("0."):
        return xr.DataTree.from_dict(dict(groups))
    import arviz

    copies: dict[str, Any] = {name: group.copy() for name, group in groups.items()}
    return arviz.InferenceData(**copies)

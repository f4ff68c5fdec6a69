"""What the report's appendix shows: covariate effects, fit, convergence, the model and the settings."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hbppl.report import plot_data, svg
from hbppl.results import formatting, sentences
from hbppl.results.averages import is_weighted
from hbppl.results.effects import effects_on
from hbppl.results.estimates import Estimates, main_fit
from hbppl.results.population import has_covariates
from hbppl.results.random_rlh import random_rlh
from hbppl.results.rescale import shown_expansion
from hbppl.results.specification import specification

_SLOWEST = 10


@dataclass(frozen=True)
class _Covariates:
    """The effects that are `shown`, out of `count`: the credible ones, or all if there are no intervals."""

    count: int
    has_intervals: bool
    shown: pd.DataFrame
    base_of: dict[str, str]
    """The base of each category. It is empty for a number."""
    base_sentences: list[str]


@dataclass(frozen=True)
class _RandomAnswers:
    """The RLH that answering at random would give."""

    median: float
    cutoff: float
    """The 95th percentile."""
    share_above: float
    """The share of the real respondents who reach the cutoff."""


@dataclass(frozen=True)
class _Fit:
    """The respondents' fit, for `diagnostics.html`."""

    name: str
    label: str
    sentence: str
    histogram: svg.Histogram
    random: _RandomAnswers | None


def appendix(estimates: Estimates) -> dict[str, object]:
    """The variables of `appendix.html`."""
    has_chains = estimates.method.has_chains
    search = estimates.details.get("search")
    return {
        "headline": sentences.headline(estimates),
        "verdict": sentences.verdict(estimates),
        "study_is_weighted": is_weighted(estimates),
        "weights_sentence": sentences.weights_sentence(estimates),
        "covariates": _covariates(estimates) if has_covariates(estimates) else None,
        "fit": _fit(estimates),
        "holdout": formatting.holdout_table(estimates),
        "slowest": _slowest(estimates),
        "search": search,
        "search_title": sentences.search_sentence(search) if search else "",
        "search_rows": formatting.search_rows(search) if search else [],
        "traces": [svg.trace_chart(trace) for trace in plot_data.traces(estimates)] if has_chains else [],
        "run": sentences.run_sentence(estimates) if has_chains else "",
        "class_fits": _class_fits(estimates),
        "population": formatting.population_table(estimates),
        "specification": specification(estimates),
        "scales": formatting.scales_table(estimates),
        "scales_title": sentences.SCALES_TITLE,
        "settings": _settings(estimates),
        "notes": dict.fromkeys((*estimates.study.notes, *sentences.notes(estimates))),
    }


def _class_fits(estimates: Estimates) -> pd.DataFrame:
    """How well each number of latent classes fits, as text. It is empty for other methods."""
    names = {"log_likelihood": "Log likelihood", "aic": "AIC", "bic": "BIC", "caic": "CAIC"}
    rows = {}
    for fit in estimates.details.get("class_fits", []):
        row = {title: formatting.fixed(fit["statistics"][name], 1) for name, title in names.items()}
        rows[fit["classes"]] = row | {"Starts at the best": f"{fit['reached_best']} of {fit['starts']}"}
    return pd.DataFrame.from_dict(rows, orient="index")


def _slowest(estimates: Estimates) -> pd.DataFrame:
    """R-hat and ESS, as text, of the quantities with the lowest ESS. It is empty without chains."""
    convergence = estimates.details.get("convergence")
    if convergence is None:
        return pd.DataFrame()
    columns = {"R-hat": convergence["rhat"], "ESS": convergence["ess_bulk"]}
    table = pd.DataFrame(columns, convergence["names"], dtype=float).sort_values("ESS").head(_SLOWEST)
    table["R-hat"] = [formatting.fixed(rhat, 3) for rhat in table["R-hat"]]
    table["ESS"] = [formatting.fixed(ess, 0) for ess in table["ESS"]]
    return table


def _covariates(estimates: Estimates) -> _Covariates:
    effects = effects_on(estimates, shown_expansion(estimates))
    has_intervals = effects["lower"].notna().any()
    if has_intervals:
        shown = formatting.effects_table(effects[effects["credible"]])
    else:
        shown = formatting.effects_table(effects)[["effect"]]
    base_of = effects["base"].droplevel("utility").to_dict()
    return _Covariates(len(effects), has_intervals, shown, base_of, sentences.base_sentences(estimates))


def _fit(estimates: Estimates) -> _Fit | None:
    fit = main_fit(estimates).dropna()
    if fit.empty:
        return None
    samples = {"real": fit.to_numpy(float)}
    random_answers = None
    random = random_rlh(estimates)
    if random is not None:
        samples["random"] = random
        cutoff = float(np.quantile(random, 0.95))
        random_answers = _RandomAnswers(float(np.median(random)), cutoff, float(np.mean(fit >= cutoff)))
    return _Fit(
        name=fit.name,
        label=sentences.fit_label(estimates),
        sentence=sentences.fit_sentence(estimates),
        histogram=svg.histogram(samples),
        random=random_answers,
    )


def _settings(estimates: Estimates) -> dict[str, str]:
    """The options that were given, as text. Files are shown without their folders, as the page is shared."""
    given = {**estimates.study.options, "method": estimates.method.name, **estimates.options.given()}
    shown = {}
    for name, value in given.items():
        if isinstance(value, pd.DataFrame) or name == "prior_covariance":
            value = "a table"
        elif isinstance(value, tuple | list):
            value = "; ".join(map(str, value))
        elif isinstance(value, str | Path) and Path(value).is_absolute():
            value = Path(value).name
        shown[name.replace("_", " ")] = str(value)
    return shown

"""The sentences that the closing summary and the report share."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hbppl.results import population as tables
from hbppl.results.estimates import Estimates
from hbppl.study.names import counted

METHODS = {
    "hb": "hierarchical Bayes",
    "ols": "least squares for each respondent",
    "monotone": "monotone regression for each respondent",
    "rr-het": "RR-Het",
    "log-het": "LOG-Het",
    "bayes-cv": "Bayes-CV",
    "logit": "aggregate logit",
    "imported": "imported utilities",
    "calibrated": "calibrated utilities",
}
MODELS = {"choice": "Choice", "allocation": "Allocation", "maxdiff": "MaxDiff", "linear": "Linear"}
FITS = {"RLH": "RLH", "R2": "R-squared", "Tau": "tau"}
HOLDOUT_SCORES = {
    "hit_rate": "Hit rate",
    "log_score": "Log score",
    "rmse": "RMSE",
    "share_error": "Share error",
}


@dataclass(frozen=True)
class Verdict:
    """Whether to trust the run. `converged` is None for a method that has no chains."""

    converged: bool | None
    headline: str
    detail: str
    advice: tuple[str, ...] = ()


def known(value: Any) -> bool:
    return value is not None and math.isfinite(value)


def number(value: float, digits: int = 3) -> str:
    """A number with about `digits` significant digits, with an exponent only when it is tiny or huge."""
    if not known(value):
        return "n/a"
    if value and not 1e-5 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value) or 1)))}f}"


def figures(values: Iterable[float], size: float) -> list[str]:
    """Numbers with the same decimals: two, or more if the largest that they go with, `size`, is small."""
    decimals = 2 - math.floor(math.log10(size)) if 0 < size < 0.1 else 2
    return [fixed(value, decimals) for value in values]


def fixed(value: float, decimals: int) -> str:
    return f"{value:z,.{decimals}f}" if known(value) else "n/a"


def headline(estimates: Estimates) -> str:
    study, method = estimates.study, estimates.options.method
    sizes = [counted(study.num_respondents, "respondent")]
    if study.num_tasks:
        sizes.append(counted(study.num_tasks, "observation" if study.model == "linear" else "task"))
        if held := estimates.holdout.get("tasks"):
            sizes[-1] += f" ({held:,} held out)"
    sizes.append(counted(len(estimates.coding.parameters), "parameter"))
    return f"{MODELS[study.model]} model, {METHODS.get(method, method)}: {', '.join(sizes)}"


def verdict(estimates: Estimates) -> Verdict:
    method, found = estimates.options.method, estimates.diagnostics
    if method != "hb":
        detail = f"These come from {METHODS.get(method, method)}, with no chains to converge and no draws."
        return Verdict(None, "Point estimates", detail)
    # Both are rounded away from their aims, so that a near miss does not print as a pass.
    rhat, ess = np.array([found.get("max_rhat"), found.get("min_ess_bulk")], float)
    detail = (
        f"The largest R-hat is {fixed(np.ceil(np.round(1000 * rhat, 6)) / 1000, 3)} (aim: at most 1.01) and "
        f"the smallest effective sample size is {fixed(np.floor(ess), 0)} (aim: at least 400), over the "
        "population's means and variances."
    )
    advice = [] if found.get("converged") else _mends(estimates)
    if divergences := found.get("divergences"):
        advice.append(
            f"{counted(divergences, 'transition')} diverged, which can bias the estimates. "
            "Raise --target-acceptance to 0.95, or compare with --sampler interweaved."
        )
    title = "The run converged" if found.get("converged") else "The run has not converged"
    return Verdict(bool(found.get("converged")), title, detail, tuple(advice))


def _mends(estimates: Estimates) -> list[str]:
    options, worst = estimates.options, estimates.diagnostics.get("worst")
    where = f" The slowest to settle is the {worst}." if worst else ""
    longer = "raise the number of draws with hbppl resume DIR --draws N"
    if options.sampler == "metropolis":
        mend = (
            "That is usual for the classic sampler at this length. Fit again with --sampler interweaved, "
            f"which has the same posterior and mixes far faster, or {longer}."
        )
    elif options.sampler == "nuts":
        mend = f"Fit again with --sampler interweaved or a longer --warmup, or {longer}."
    else:
        mend = (
            f"To go on, {longer}, or fit again with a longer --warmup and no --draws. If that does not help, "
            "look for parameters that the data cannot identify with hbppl check."
        )
    single = ["One chain cannot be checked against another: use --chains 4."] * (options.chains == 1)
    return [f"Another run could give different figures, so treat these as provisional.{where}", mend, *single]


def run_sentence(estimates: Estimates) -> str:
    sizes, options = estimates.groups["posterior"].sizes, estimates.options
    compiling = estimates.seconds.get("compile", 0.0)
    return (
        f"Sampler {options.sampler}, seed {options.seed}: {counted(sizes['chain'], 'chain')} of "
        f"{counted(sizes['draw'], 'draw')} in "
        f"{sum(estimates.seconds.values()) - compiling:.1f} s, after {compiling:.1f} s of compiling."
    )


def search(estimates: Estimates) -> dict[str, Any] | None:
    """The cross-validation, with its `curve` of values and scores in order."""
    if not (found := estimates.details.get("search")):
        return None
    return {**found, "curve": sorted(zip(found["values"], found["scores"], strict=True), key=lambda p: p[0])}


def chance_rlh(estimates: Estimates) -> float | None:
    """The RLH of a model that gives every concept of a task the same chance."""
    study = estimates.study
    if estimates.fit.columns[0] != "RLH" or not study.num_tasks:
        return None
    if study.would_buy is not None or study.anchors is not None:
        return None  # Their RLH runs over follow-up questions of other sizes too.
    return float(np.exp(-np.log(study.task_size).mean()))


def fit_sentence(estimates: Estimates) -> str:
    """Empty where no respondent has a fit."""
    name, mean, chance = estimates.fit.columns[0], estimates.fit.iloc[:, 0].mean(), chance_rlh(estimates)
    if not known(mean):
        return ""
    against = f", against {chance:.3f} by chance" if chance else ""
    return f"Mean {FITS.get(name, name)} is {mean:.3f}{against}."


def holdout_table(estimates: Estimates) -> pd.DataFrame:
    """A row a score, a column for this fit and one for the baseline. Empty without holdouts."""
    columns = {"This fit": estimates.holdout}
    if isinstance(baseline := estimates.holdout.get("baseline"), Mapping):
        columns["Pooled regression" if estimates.study.model == "linear" else "Aggregate logit"] = baseline
    scores = [score for score in HOLDOUT_SCORES if known(estimates.holdout.get(score))]
    table = {name: [column.get(score) for score in scores] for name, column in columns.items()}
    return pd.DataFrame(table, [HOLDOUT_SCORES[score] for score in scores], dtype=float)


def population_table(estimates: Estimates) -> pd.DataFrame:
    """The population as text. A slope is in a unit of its own, and gets the decimals that it needs."""
    coding, table = estimates.coding, tables.population(estimates)
    values, sizes = table.iloc[:, :4].to_numpy(), table.iloc[:, :4].abs().max(axis=1).to_numpy(copy=True)
    for term in coding.terms:
        if not any(coding.factors[index].is_slope for index in term.factors):
            sizes[term.utilities] = sizes[term.utilities].max(initial=0)
    shown = pd.DataFrame(map(figures, values, sizes), table.index, ["mean", "5%", "95%", "sd"])
    if "t" in table:
        shown["t"] = [fixed(t, 1) for t in table["t"]]
        shown["F"] = [fixed(f, 0) for f in table["F"]]
        shown["|t|>1.96"] = [f"{share:.0f}%" for share in table["pct_significant"]]
    return shown


def effects_table(effects: pd.DataFrame) -> pd.DataFrame:
    """Rows of `covariate_effects` as text, each in the decimals that it needs."""
    table = effects[["mean", "lower", "upper"]]
    rows = map(figures, table.to_numpy(), table.abs().max(axis=1))
    return pd.DataFrame(rows, table.index, ["effect", "2.5%", "97.5%"])


def notes(estimates: Estimates) -> tuple[str, ...]:
    missing = int(np.isnan(estimates.mean).any(axis=1).sum())
    left_out = f"Averages and shares leave out {counted(missing, 'respondent')} with no utilities."
    return (*estimates.notes, *[left_out] * bool(missing))

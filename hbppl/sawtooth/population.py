"""The population by iteration, its prior, and the summary and log of a run.

Sawtooth runs one chain, so these files hold the first chain's burn-in, then every chain's draws in turn.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from hbppl.results.estimates import Estimates
from hbppl.results.population import pooled
from hbppl.results.rescale import raw_utilities, reported_expansion
from hbppl.sawtooth.fields import level_labels, one_line
from hbppl.sawtooth.fitted import fitted_problem
from hbppl.study.describe import describe

_MOST_COVARIANCES = 5_000_000
_LOG_SKIP = 100
_MONITOR = {
    "jump_size": "Jump Size",
    "acceptance_rate": "Acceptance",
    "pct_cert": "Pct. Cert.",
    "rlh": "Fit (RLH)",
    "avg_variance": "Avg Var",
    "parameter_rms": "Param RMS",
    "r_squared": "R Squared",
    "rms_heterogeneity": "RMS Het.",
    "rms_error": "RMS Error",
    "alpha_change": "Change",
}


def alpha(estimates: Estimates) -> pd.DataFrame:
    """With covariates, a block of columns for the intercept and then one for each covariate."""
    posterior, labels = estimates.groups["posterior"], level_labels(estimates.coding)
    if "theta" in posterior:
        labels = [f"{name}: {label}" for name in posterior["covariate"].to_numpy() for label in labels]
    draws = _history(estimates, "theta" if "theta" in posterior else "alpha", "posterior")
    return _by_iteration(estimates, draws, labels)


def mean_beta(estimates: Estimates) -> pd.DataFrame:
    draws = _history(estimates, "mean_beta", "sample_stats")
    return _by_iteration(estimates, draws, level_labels(estimates.coding))


def covariances(estimates: Estimates) -> pd.DataFrame:
    """The matrix on and above its diagonal, after burn-in, thinned where the file would be huge."""
    draws, expansion, labels = _draws(estimates, "cov"), _expansion(estimates), level_labels(estimates.coding)
    rows, columns = np.triu_indices(len(labels))
    kept = np.arange(len(draws))[:: -(-len(draws) * len(rows) // _MOST_COVARIANCES)]
    headers = [
        labels[r] if r == c else f"{labels[r]} x {labels[c]}" for r, c in zip(rows, columns, strict=True)
    ]
    index = pd.Index(_burn_in(estimates) + kept + 1, name="Iteration")
    return pd.DataFrame((expansion @ draws[kept] @ expansion.T)[:, rows, columns], index, headers)


def write_prior_covariances(estimates: Estimates, path: Path) -> None:
    """Over the estimated parameters, in the units of the fit, as --prior-covariance takes it."""
    np.savetxt(path, _prior(estimates) + 0.0, "%.10f", ",")


def write_summary(estimates: Estimates, path: Path) -> None:
    expansion = _expansion(estimates)
    blocks = {
        "Point Estimate of Alpha": [expansion @ _draws(estimates, "alpha").mean(axis=0, dtype=float)],
        "Average of Mean Betas": [np.nanmean(raw_utilities(estimates), axis=0)],
        "Estimated Covariances": expansion @ _draws(estimates, "cov").mean(axis=0, dtype=float) @ expansion.T,
    }
    texts = ("\n".join([title, *map(_figures, rows)]) for title, rows in blocks.items())
    path.write_text("\n\n".join(texts) + "\n", encoding="utf-8")


def write_log(estimates: Estimates, path: Path) -> None:
    options, study, burn_in = estimates.options, estimates.study, _burn_in(estimates)
    variance = _prior(estimates)[0, 0] / estimates.coding.unit_prior[0, 0]
    settings = {
        "Sampler": options.sampler,
        "Chains": options.chains,
        "Preliminary iterations": burn_in,
        "Draws used per respondent": len(_draws(estimates, "alpha")),
        "Skip factor for log file": _LOG_SKIP,
        "Number of respondents": study.num_respondents,
        "Parameters per respondent": len(estimates.coding.parameters),
        "Total task weight": options.task_weight if study.model == "allocation" else 1,
        "Covariates": ", ".join(options.covariates) or "none",
        "Constraints": "; ".join(options.constraint) or "none",
        "Coding": estimates.coding.factors[0].scheme,
        "Prior degrees of freedom": options.prior_df,
        "Prior variance": "custom" if options.prior_covariance else f"{variance:g}",
        "Random seed used": options.seed,
    }
    lines = ["hbppl estimation", "=" * 53, describe(study), ""]
    lines += [f"{name:<28}{one_line(str(value))}" for name, value in settings.items()]
    names = [name for name in _MONITOR if name in estimates.groups["sample_stats"]]
    lines += ["", " Iteration" + "".join(f"{_MONITOR[name]:>11}" for name in names)]
    monitor = pd.DataFrame({name: _history(estimates, name, "sample_stats") for name in names})
    logged = monitor[(monitor.index % _LOG_SKIP == 0) | (monitor.index == monitor.index.max())]
    lines += [
        f"{number:>10}{_figures(row)}" for number, row in zip(logged.index, logged.to_numpy(), strict=True)
    ]
    seconds = estimates.seconds.get("warmup", 0) + estimates.seconds.get("sampling", 0)
    path.write_text("\n".join([*lines, "", f"Sampling took {seconds:.1f} seconds.", ""]), encoding="utf-8")


def _prior(estimates: Estimates) -> np.ndarray:
    chosen = estimates.details["search"]["chosen"] if estimates.options.prior_variance == "auto" else 1.0
    return np.asarray(chosen * fitted_problem(estimates).prior_covariance)


def _expansion(estimates: Estimates) -> np.ndarray:
    return reported_expansion(estimates.study, estimates.coding)


def _draws(estimates: Estimates, name: str, group: str = "posterior") -> np.ndarray:
    draws = pooled(estimates, name, group)
    assert draws is not None
    return draws


def _burn_in(estimates: Estimates) -> int:
    warmup = estimates.groups.get("warmup_posterior")
    return 0 if warmup is None else int(warmup.sizes["draw"])


def _history(estimates: Estimates, name: str, group: str) -> pd.Series | pd.DataFrame:
    """A variable by iteration, with its last axes flattened."""
    draws = _draws(estimates, name, group)
    last = _burn_in(estimates) + len(draws)
    warmup = estimates.groups.get(f"warmup_{group}")
    if warmup is not None and name in warmup:
        draws = np.concatenate([warmup[name].to_numpy()[0], draws])
    index = pd.RangeIndex(last - len(draws) + 1, last + 1, name="Iteration")
    return pd.Series(draws, index) if draws.ndim == 1 else pd.DataFrame(draws.reshape(len(draws), -1), index)


def _by_iteration(estimates: Estimates, draws: pd.DataFrame, labels: list[str]) -> pd.DataFrame:
    expansion = _expansion(estimates)
    utilities = draws.to_numpy().reshape(len(draws), -1, expansion.shape[1]) @ expansion.T
    return pd.DataFrame(utilities.reshape(len(draws), -1), draws.index, labels)


def _figures(row: np.ndarray) -> str:
    return "".join(f" {number:10.5f}" for number in row)

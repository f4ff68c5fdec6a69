"""The parts of a run's log. The exported log and the one that is written during a run share them."""

from collections.abc import Container, Iterable

import numpy as np

from hbppl.coding.problem import Problem
from hbppl.results.estimates import Estimates
from hbppl.results.formatting import fixed, significant
from hbppl.results.population import population
from hbppl.sawtooth.fields import one_line
from hbppl.study.text_table import text_table

TITLE = "hbppl estimation"
HEADING = (TITLE, "=" * 53)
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


def settings_lines(problem: Problem, warmup: int, draws: int | None) -> list[str]:
    """The settings of a run. `draws` is per chain, and None while the run goes on until it converges.

    The problem's prior covariance must be the one in use, after any search for the variance.
    """
    options, study, coding = problem.options, problem.study, problem.coding
    variance = problem.prior_covariance[0, 0] / coding.unit_prior[0, 0]
    settings = {
        "Sampler": options.sampler,
        "Chains": options.chains,
        "Preliminary iterations": warmup,
        "Draws used per respondent": "until converged" if draws is None else options.chains * draws,
        "Skip factor for log file": options.log_skip,
        "Number of respondents": study.num_respondents,
        "Parameters per respondent": len(coding.parameters),
        "Total task weight": options.task_weight if study.model == "allocation" else 1,
        "Covariates": ", ".join(options.covariates) or "none",
        "Constraints": "; ".join(options.constraint) or "none",
        "Coding": coding.factors[0].scheme,
        "Prior degrees of freedom": options.prior_df,
        "Prior variance": "custom" if options.prior_covariance else f"{variance:g}",
        "Random seed used": options.seed,
    }
    if options.program is not None:
        del settings["Prior degrees of freedom"], settings["Prior variance"]
        settings["Program"] = options.program
    elif options.covariance_prior != "inverse-wishart":
        del settings["Prior degrees of freedom"]
        settings["Covariance prior"] = options.covariance_prior
    if options.components > 1:
        settings["Components"] = options.components
    if problem.covariates and problem.covariates.bases:
        settings["Base categories"] = "; ".join(base.label for base in problem.covariates.bases)
    if study.weights is not None and np.ptp(study.weights) > 0:
        settings["Weights"] = "not used in the estimation, nor in the files by iteration"
    return [f"{name:<28}{one_line(str(value))}" for name, value in settings.items()]


def monitored(statistics: Container[str]) -> list[str]:
    """The names of those statistics that have a column in the log, in its order."""
    return [name for name in _MONITOR if name in statistics]


def monitor_header(names: Iterable[str]) -> str:
    return " Iteration" + "".join(f"{_MONITOR[name]:>11}" for name in names)


def monitor_line(iteration: int, values: Iterable[float]) -> str:
    return f"{iteration:>10}{figures(values)}"


def figures(values: Iterable[float]) -> str:
    """Numbers in the columns of Sawtooth's text files."""
    return "".join(f" {number:10.5f}" for number in values)


def analysis_lines(estimates: Estimates) -> list[str]:
    """HB-Reg's table of each variable's mean, variance and mean squares. Only a linear model has it."""
    if estimates.study.model != "linear" or estimates.sd is None:
        return []
    table = population(estimates)
    table = table[table["ms_within"] > 0]  # A base level is always 0.
    columns = {
        "Mean": [significant(value, 4) for value in table["mean"]],
        "Variance": [significant(value, 4) for value in table["variance"]],
        "t": [fixed(value, 2) for value in table["t"]],
        "MS between": [significant(value, 4) for value in table["ms_between"]],
        "MS within": [significant(value, 4) for value in table["ms_within"]],
        "F": [fixed(value, 1) for value in table["F"]],
        "% |t|>1.96": [fixed(value, 1) for value in table["pct_significant"]],
    }
    return [
        "Summary of analysis. The mean squares are those of 1,000 draws per respondent.",
        text_table(map(one_line, table.index), columns, heading="Variable"),
    ]

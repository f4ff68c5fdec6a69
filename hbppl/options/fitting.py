"""Options that say how a study is fitted."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hbppl.options import base
from hbppl.options.base import Options, option
from hbppl.options.methods import METHODS, Method, find_method

SAMPLERS = ("interweaved", "metropolis", "nuts")
GROUPS = ("log_likelihood", "posterior_predictive", "prior")


def _variance_or_auto(value: Any) -> float | str:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    try:
        return float(base.between(0)(value))
    except ValueError:
        raise ValueError("give a number above 0, or auto") from None


def _matrix(value: Any) -> tuple[tuple[float, ...], ...]:
    """Rows of numbers, or a text file of them with commas or spaces between."""
    if isinstance(value, str | Path):
        try:
            lines = Path(value).read_text(encoding="utf-8-sig").splitlines()
        except OSError as error:
            raise ValueError(f"the file cannot be read ({error.strerror})") from None
        value = [line.replace(",", " ").split() for line in lines if line.strip(", \t")]
    rows = tuple(base.numbers(list(row)) for row in getattr(value, "values", value))
    if not rows or any(len(row) != len(rows) for row in rows):
        raise ValueError("give a square matrix, a row a line, with no header")
    return rows


def _groups(value: Any) -> tuple[str, ...]:
    parse = base.one_of(*(group.replace("_", "-") for group in GROUPS))
    return tuple(parse(name).replace("-", "_") for name in base.names(value))


def _model(parse: base.Parser, help: str, default: Any = None, **more: Any) -> Any:
    return option(parse, help, default, panel="Model", **more)


def _prior(parse: base.Parser, help: str, default: Any = None, **more: Any) -> Any:
    return option(parse, help, default, panel="Prior", **more)


def _run(parse: base.Parser, help: str, default: Any = None, **more: Any) -> Any:
    return option(parse, help, default, panel="Sampling", **more)


@dataclass(frozen=True)
class FitOptions(Options):
    """None stands for a default that depends on the study, the method or the sampler."""

    method: str = _model(base.one_of(*METHODS), f"One of {', '.join(METHODS)}.", "hb", metavar="NAME")
    coding: str | None = _model(
        base.one_of("effects", "dummy"), "effects or dummy. Default: effects for choices.", metavar="NAME"
    )
    intercept: bool | None = _model(base.boolean, "Give a linear model an intercept. Default: yes.")
    interaction: tuple[str, ...] = _model(
        base.texts, 'A two-way interaction, as "brand * price", or all. Repeatable.', (), repeat=True
    )
    constraint: tuple[str, ...] = _model(
        base.texts, 'An order, "price: 1 > 2 > 3", or a sign, "price < 0". Repeatable.', (), repeat=True
    )
    tying: str = _model(
        base.one_of("simultaneous", "after"),
        "Apply constraints during estimation (simultaneous) or after it.",
        "simultaneous",
        metavar="WHEN",
    )
    covariates: tuple[str, ...] = _model(
        base.names, "Demographics that shift the population mean.", (), metavar="A,B"
    )
    categorical: tuple[str, ...] = _model(
        base.names, "Covariates whose numbers are category codes.", (), metavar="A,B"
    )
    task_weight: float = _model(
        base.between(0), "How many choices an allocation task counts as.", 5.0, metavar="W"
    )
    error_variance: str = _model(
        base.one_of("shared", "respondent"),
        "One error variance for a linear model (shared), or one a respondent.",
        "shared",
        metavar="WHOSE",
    )
    holdout_tasks: tuple[str, ...] = _model(
        base.names, "Tasks left out of the fit and then predicted.", (), metavar="15,16"
    )
    holdout_random: int = _model(
        base.whole(0, 10**6), "Hold out this many random tasks of each respondent.", 0, metavar="N"
    )

    prior_variance: float | str | None = _prior(
        _variance_or_auto, "Default: 2 for choices, 1 for ratings. auto picks it from the data.", metavar="V"
    )
    prior_df: int = _prior(
        base.whole(1, 100_000), "Degrees of freedom beyond the number of parameters.", 5, metavar="N"
    )
    prior_covariance: tuple[tuple[float, ...], ...] | None = _prior(
        _matrix, "A file with a full prior covariance, in place of the prior variance.", metavar="FILE"
    )
    covariance_prior: str = _prior(
        base.one_of("inverse-wishart", "half-t"),
        "inverse-wishart, or Huang and Wand's half-t.",
        "inverse-wishart",
        metavar="NAME",
    )
    alpha_mean: tuple[float, ...] = _prior(
        base.numbers, "Mean of a normal prior on alpha: one number, or one a parameter.", (), metavar="M"
    )
    alpha_variance: float | None = _prior(
        base.between(0), "Variance of a normal prior on alpha. Default: a flat prior.", metavar="V"
    )
    gamma: float | None = _prior(
        base.between(0), "Shrinkage of rr-het, log-het and bayes-cv. Default: cross-validated.", metavar="G"
    )

    sampler: str = _run(base.one_of(*SAMPLERS), f"One of {', '.join(SAMPLERS)}.", SAMPLERS[0], metavar="NAME")
    chains: int = _run(base.whole(1, 256), "Number of chains.", 4, metavar="N")
    warmup: int | None = _run(base.whole(0, 10**8), "Burn-in iterations of each chain.", metavar="N")
    draws: int | None = _run(
        base.whole(4, 10**8), "Draws of each chain. Default: until converged; metropolis 10,000.", metavar="N"
    )
    max_draws: int = _run(
        base.whole(4, 10**8), "Where a run to convergence gives up, in draws a chain.", 20_000, metavar="N"
    )
    keep_draws: int | None = _run(
        base.whole(1, 10**8), "Most draws of each respondent to keep, over all chains.", metavar="N"
    )
    seed: int | None = _run(base.whole(0, 2**32 - 1), "Default: drawn, and recorded.", metavar="N")
    target_acceptance: float | None = _run(
        base.between(0, 1), "Acceptance rate that tuning aims for. metropolis: 0.30.", metavar="RATE"
    )
    bootstrap: int | None = _run(
        base.whole(2, 100_000), "Resamples for intervals from rr-het or log-het.", metavar="N"
    )
    metropolis_step: bool = _run(
        base.boolean, "In a linear model, use HB-Reg's Metropolis step for the exact draw.", False
    )
    float64: bool = _run(base.boolean, "Sample in double precision.", False)
    arviz_groups: tuple[str, ...] = _run(
        _groups, f"More ArviZ groups to store: {', '.join(GROUPS)}.", (), metavar="A,B"
    )

    @property
    def estimator(self) -> Method:
        """The record of the method."""
        return find_method(self.method)

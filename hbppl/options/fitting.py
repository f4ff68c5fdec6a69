"""Options that say how a study is fitted."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from hbppl.options import base
from hbppl.options.base import Options, Panel
from hbppl.options.methods import HB, METHODS, Method, find_method
from hbppl.options.samplers import INTERWEAVED, LONGER_WARMUP, SAMPLERS

GROUPS = ("log_likelihood", "posterior_predictive", "prior")
MOST_CLASSES = 50

Matrix: TypeAlias = tuple[tuple[float, ...], ...]

_MODEL = Panel("Model")
_PRIOR = Panel("Prior")
_SAMPLING = Panel("Sampling")

_WARMUPS = ", ".join(f"{sampler.warmup:,} for {name}" for name, sampler in SAMPLERS.items())
_FIXED_DRAWS = ", ".join(f"{each.draws:,} for {name}" for name, each in SAMPLERS.items() if each.draws)


def _variance_or_auto(value: object) -> float | str:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    try:
        return base.between(0)(value)
    except ValueError:
        raise ValueError("give a number above 0, or auto") from None


def _matrix(value: object) -> Matrix:
    """Rows of numbers, a DataFrame, or a text file with commas or spaces between the numbers."""
    if isinstance(value, str | Path):
        try:
            lines = Path(value).read_text(encoding="utf-8-sig").splitlines()
        except OSError as error:
            raise ValueError(f"the file cannot be read ({error.strerror})") from None
        value = [line.replace(",", " ").split() for line in lines if line.strip(", \t")]
    value = getattr(value, "values", value)  # Iterating over a DataFrame would give its column names.
    not_square = ValueError("give a square matrix, with one row per line and no header")
    if not isinstance(value, Iterable):
        raise not_square
    rows = tuple(base.numbers(list(row)) for row in value)
    if not rows or any(len(row) != len(rows) for row in rows):
        raise not_square
    return rows


def _shape_and_scale(value: object) -> tuple[float, ...]:
    """The two parameters of an inverse gamma distribution."""
    wrong = ValueError("give two numbers above 0, the shape and the scale, such as 0.5,0.5")
    try:
        numbers = base.numbers(value)
    except ValueError:
        raise wrong from None
    if len(numbers) != 2 or min(numbers) <= 0:
        raise wrong
    return numbers


def _counts(value: object) -> tuple[int, ...]:
    """One whole number, a range such as "2-6", or a list of either, as distinct numbers in rising order."""
    count = base.whole(1, MOST_CLASSES)
    found: set[int] = set()
    for item in base.names(value):
        first, dash, last = item.replace("\N{EN DASH}", "-").partition("-")
        if dash and count(first) > count(last):
            raise ValueError("give the smaller number first, as in 2-6")
        found.update(range(count(first), count(last if dash else first) + 1))
    return tuple(sorted(found))


def _program_name(value: object) -> str:
    """A function is recorded by its name alone, so that no stored file can make anything run."""
    if callable(value):
        return str(getattr(value, "__name__", type(value).__name__))
    return base.text(str(value) if isinstance(value, Path) else value)


def _groups(value: object) -> tuple[str, ...]:
    parse = base.one_of(*(group.replace("_", "-") for group in GROUPS))
    return tuple(parse(name).replace("-", "_") for name in base.names(value))


@dataclass(frozen=True)
class FitOptions(Options):
    """None stands for a default that depends on the study, the method or the sampler."""

    method: str = _MODEL.option(
        base.one_of(*METHODS), f"How to estimate: {', '.join(METHODS)}.", HB.name, metavar="NAME"
    )
    coding: str | None = _MODEL.option(
        base.one_of("effects", "dummy"),
        "How levels are coded: effects or dummy. Default: effects for choices.",
        metavar="NAME",
    )
    intercept: bool | None = _MODEL.option(base.boolean, "Give a linear model an intercept. Default: yes.")
    interaction: tuple[str, ...] = _MODEL.option(
        base.texts,
        'A two-way interaction, such as "brand * price", or "all".',
        (),
        metavar="TEXT",
        repeat=True,
    )
    constraint: tuple[str, ...] = _MODEL.option(
        base.texts,
        'An order, such as "price: 1 > 2 > 3" or "brand: A > size: large", or a sign, such as "price < 0".',
        (),
        metavar="TEXT",
        repeat=True,
    )
    tying: str = _MODEL.option(
        base.one_of("simultaneous", "after"),
        "When constraints are applied: simultaneous (during estimation) or after.",
        "simultaneous",
        metavar="WHEN",
    )
    covariates: tuple[str, ...] = _MODEL.option(
        base.names, "Demographics that shift the population mean.", (), metavar="A,B"
    )
    categorical: tuple[str, ...] = _MODEL.option(
        base.names, "Covariates whose numbers are category codes.", (), metavar="A,B"
    )
    reference: tuple[str, ...] = _MODEL.option(
        base.texts,
        'The base category of a covariate, or base level of a dummy-coded attribute: "gender: Female". '
        '"first" makes the first level the base of every attribute.',
        (),
        metavar="TEXT",
        repeat=True,
    )
    task_weight: float = _MODEL.option(
        base.between(0), "How many choices an allocation task counts as.", 5.0, metavar="W"
    )
    best_worst: str | None = _MODEL.option(
        base.one_of("independent", "sequential"),
        "Whether the worst is chosen among all the items (independent) or among those that the best leaves "
        "(sequential). Default: independent, but sequential under the learned prior.",
        metavar="NAME",
    )
    error_variance: str = _MODEL.option(
        base.one_of("shared", "respondent"),
        "The error variance of a linear model: shared (one for all) or respondent (one each).",
        "shared",
        metavar="WHOSE",
    )
    holdout_tasks: tuple[str, ...] = _MODEL.option(
        base.names, "Tasks to leave out of the fit and then predict.", (), metavar="15,16"
    )
    holdout_random: int = _MODEL.option(
        base.whole(0, 10**6), "Hold out this many random tasks per respondent.", 0, metavar="N"
    )
    classes: tuple[int, ...] = _MODEL.option(
        _counts,
        "The number of latent classes, or a range to choose from, such as 2-6. Default: 2-5.",
        (),
        metavar="N",
    )
    starts: int = _MODEL.option(
        base.whole(1, 10_000), "The random starts for each number of latent classes.", 30, metavar="N"
    )
    components: int = _MODEL.option(
        base.whole(1, MOST_CLASSES),
        "The number of normals that HB's population is a mixture of. "
        "With more than one, the default prior is the learned one.",
        1,
        metavar="N",
    )
    program: str | None = _MODEL.option(
        _program_name,
        "Your own NumPyro model, in place of the built-in one: a function, or its file and name.",
        metavar="FILE:NAME",
    )

    prior_variance: float | str | None = _PRIOR.option(
        _variance_or_auto,
        'The prior variance of part-worths, or "auto" to choose it from the data. '
        "Default: 2 for choices, 1 for ratings.",
        metavar="V",
    )
    prior_df: int = _PRIOR.option(
        base.whole(1, 100_000),
        "The prior's degrees of freedom, beyond the number of parameters.",
        5,
        metavar="N",
    )
    prior_covariance: Matrix | None = _PRIOR.option(  # noqa: RUF009
        _matrix, "A full prior covariance matrix, in place of the prior variance.", metavar="FILE"
    )
    covariance_prior: str = _PRIOR.option(
        base.one_of("inverse-wishart", "half-t", "learned"),
        "The prior on the covariance: inverse-wishart, Huang and Wand's half-t, "
        "or learned, which learns a scale for each attribute.",
        "inverse-wishart",
        metavar="NAME",
    )
    alpha_mean: tuple[float, ...] = _PRIOR.option(
        base.numbers,
        "The mean of a normal prior on alpha, the population mean: one number, or one per parameter.",
        (),
        metavar="M",
    )
    alpha_variance: float | None = _PRIOR.option(
        base.between(0), "The variance of a normal prior on alpha. Default: a flat prior.", metavar="V"
    )
    error_prior: tuple[float, ...] | None = _PRIOR.option(
        _shape_and_scale,
        "The shape and the scale of the inverse gamma prior on a linear model's error variance, for answers "
        "scaled to an SD of 1 unless they are raw. Default: both are half the number of parameters.",
        metavar="SHAPE,SCALE",
    )
    gamma: float | None = _PRIOR.option(
        base.between(0),
        "The shrinkage of rr-het, log-het and bayes-cv. Default: chosen by cross-validation.",
        metavar="G",
    )

    sampler: str = _SAMPLING.option(
        base.one_of(*SAMPLERS), f"How to sample: {', '.join(SAMPLERS)}.", INTERWEAVED.name, metavar="NAME"
    )
    chains: int = _SAMPLING.option(base.whole(1, 256), "The number of chains.", 4, metavar="N")
    warmup: int | None = _SAMPLING.option(
        base.whole(0, 10**8),
        "Warm-up (burn-in) iterations per chain. Default: "
        f"{_WARMUPS}; at least {LONGER_WARMUP} for a mixture or a program.",
        metavar="N",
    )
    draws: int | None = _SAMPLING.option(
        base.whole(4, 10**8), f"Draws per chain. Default: until converged, but {_FIXED_DRAWS}.", metavar="N"
    )
    max_draws: int = _SAMPLING.option(
        base.whole(4, 10**8),
        "The draws per chain at which a run to convergence gives up.",
        20_000,
        metavar="N",
    )
    keep_draws: int | None = _SAMPLING.option(
        base.whole(1, 10**8), "The most draws to keep per respondent, over all chains.", metavar="N"
    )
    seed: int | None = _SAMPLING.option(
        base.whole(0, 2**32 - 1), "The random seed. Default: a new one, which is recorded.", metavar="N"
    )
    target_acceptance: float | None = _SAMPLING.option(
        base.between(0, 1),
        "The acceptance rate that tuning aims for. Default: the sampler's own, 0.30 for metropolis.",
        metavar="RATE",
    )
    bootstrap: int | None = _SAMPLING.option(
        base.whole(2, 100_000), "The number of resamples for intervals from rr-het or log-het.", metavar="N"
    )
    metropolis_step: bool = _SAMPLING.option(
        base.boolean, "In a linear model, use HB-Reg's Metropolis step in place of the exact draw.", False
    )
    float64: bool = _SAMPLING.option(base.boolean, "Sample in double precision.", False)
    log_skip: int = _SAMPLING.option(
        base.whole(1, 10**8), "The log has one line per this many iterations.", 100, metavar="N"
    )
    arviz_groups: tuple[str, ...] = _SAMPLING.option(
        _groups,
        f"More ArviZ groups to store: {', '.join(GROUPS)}. LOO on the first is unreliable: "
        "compare by holdouts.",
        (),
        metavar="A,B",
    )

    @property
    def estimator(self) -> Method:
        """The record of the method."""
        return find_method(self.method)

    @property
    def worst_among_rest(self) -> bool:
        """Whether best-worst is sequential. The learned prior's scales would run away if it were not."""
        if self.best_worst is None:
            return self.covariance_prior == "learned"
        return self.best_worst == "sequential"

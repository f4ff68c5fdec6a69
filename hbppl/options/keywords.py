"""What each option accepts as a Python keyword, in a form that editors and type checkers can read.

They cannot be generated from the declarations, so each option has one line here.
A test says which line is missing. This module loads pandas, so the command must not import it at start-up.
"""

from collections.abc import Callable, Iterable, Sequence
from os import PathLike
from typing import TypeAlias, TypedDict

import numpy as np
import pandas as pd

FilePath: TypeAlias = str | PathLike[str]
TableSource: TypeAlias = FilePath | pd.DataFrame
Names: TypeAlias = str | Sequence[str]
Numbers: TypeAlias = float | str | Sequence[float]
Counts: TypeAlias = int | str | Sequence[int]
Exclusions: TypeAlias = TableSource | int | Iterable[str | int]
MatrixSource: TypeAlias = TableSource | np.ndarray | Sequence[Sequence[float]]


class ReadKeywords(TypedDict, total=False):
    model: str | None
    design: TableSource | None
    labels: TableSource | None
    demographics: TableSource | None
    anchors: TableSource | None
    filter: Names
    exclude: Exclusions
    id: str | None
    task: str | None
    concept: str | None
    response: str | None
    none: str | None
    would_buy: str | None
    weights: str | None
    available: str | None
    alternatives: Names
    missing: Names | float | Sequence[float]
    attributes: Names
    part_worth: Names
    absent: Names
    linear: Names
    log_linear: Names
    piecewise: Names
    raw: Names
    answers: str | None
    exercise: str | None
    scale: Numbers
    best: str | None
    recode: str | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    sheet: str | None


class FitKeywords(TypedDict, total=False):
    method: str
    coding: str | None
    intercept: bool | None
    interaction: Names
    constraint: Names
    tying: str
    covariates: Names
    categorical: Names
    reference: Names
    task_weight: float
    best_worst: str | None
    error_variance: str
    holdout_tasks: Names | int | Sequence[int]
    holdout_random: int
    classes: Counts
    starts: int
    components: int
    program: Callable[..., object] | str | None
    prior_variance: float | str | None
    prior_df: int
    prior_covariance: MatrixSource | None
    covariance_prior: str
    alpha_mean: Numbers
    alpha_variance: float | None
    error_prior: Numbers | None
    gamma: float | None
    sampler: str
    chains: int
    warmup: int | None
    draws: int | None
    max_draws: int
    keep_draws: int | None
    seed: int | None
    target_acceptance: float | None
    bootstrap: int | None
    metropolis_step: bool
    float64: bool
    log_skip: int
    arviz_groups: Names


class StudyKeywords(ReadKeywords, FitKeywords):
    """The options of `read`, `fit` and `compare`, each of which accepts both sets."""

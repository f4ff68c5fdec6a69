"""`to_arrays` and `from_draws`: a study out to any model, and that model's draws back in."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Unpack

from numpy.typing import ArrayLike

from hbppl.api.result import Result, as_result
from hbppl.api.settle import settled_seed, study_and_options
from hbppl.coding.prepare import prepare
from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError, listing
from hbppl.methods.holdout import score_holdout
from hbppl.options.fitting import FitOptions
from hbppl.options.keywords import StudyKeywords, TableSource
from hbppl.options.spelling import spell
from hbppl.study.study import Study

if TYPE_CHECKING:
    from hbppl.mcmc.model.study_arrays import StudyArrays

_CODING_OPTIONS = (
    "coding", "intercept", "interaction", "covariates", "categorical", "reference", "task_weight",
    "best_worst", "holdout_tasks", "holdout_random", "seed", "float64",
)  # fmt: skip


def to_arrays(study: Study | TableSource, **options: Unpack[StudyKeywords]) -> "StudyArrays":
    """The tasks to fit, coded as `fit` would code them, for a model of your own.

    Slopes are centred and scaled. Each question of a task is a task here: a worst is a second choice among
    the negated concepts, and so is a dual response that ends in None.

    Parameters
    ----------
    study : Study, path or DataFrame
        A study, or anything that `read` takes.
    options
        Those of `fit` that say how to code: `coding`, `intercept`, `interaction`, `covariates`,
        `categorical`, `reference`, `task_weight`, `best_worst`, `holdout_tasks`, `holdout_random` with its
        `seed`, and `float64`.

    Returns
    -------
    StudyArrays
        - `x`: (respondent, task, concept, parameter), padded with zeros.
        - `y`: (respondent, task, concept). 1 for the choice, or an allocation's weight.
          Ratings have one concept.
        - `shown`: (respondent, task, concept), False on padding.
        - `covariates`: (respondent, covariate). The first is 1, and the others have mean 0 and SD 1.
        - `parameters`, `covariate_names`: the names of the last axes of `x` and of `covariates`.
        - `log_likelihood(part_worths)`: from (respondent, parameter) to (respondent,), as fast as the
          built-in model's. For ratings it also takes the error SD, `sigma`.

    Examples
    --------
    >>> import hbppl
    >>> study, _ = hbppl.simulate_study(respondents=50, tasks=8, seed=1)
    >>> data = hbppl.to_arrays(study)
    >>> data.x.shape[:2], data.parameters[0]
    ((50, 8), 'Brand: Aria')
    """
    from hbppl.methods.hb.own.arrays import study_arrays

    return study_arrays(_coded(study, options))


def from_draws(study: Study | TableSource, draws: ArrayLike, **options: object) -> Result:
    """A result from draws of the part-worths that were made elsewhere, such as by SVI, Stan or PyMC.

    Parameters
    ----------
    study : Study, path or DataFrame
        The study that `to_arrays` was given.
    draws : array
        (chain, draw, respondent, parameter): the coefficients of that `x`, in its order.
    options
        The options that `to_arrays` was given.

    Returns
    -------
    Result
        With utilities, intervals, the simulator and the report. Its fit and its holdout scores are those
        of the plain logit, or for ratings of the plain regression.

    Examples
    --------
    >>> import hbppl, numpy as np
    >>> study, _ = hbppl.simulate_study(respondents=50, seed=1)
    >>> size = len(hbppl.to_arrays(study).parameters)
    >>> draws = np.random.default_rng(0).normal(size=(2, 300, 50, size))
    >>> hbppl.from_draws(study, draws).utilities().shape
    (50, 13)
    """
    from hbppl.methods.hb.own.from_draws import estimates_from_draws

    problem = _coded(study, options)
    estimates = estimates_from_draws(problem, draws)
    return as_result(dataclasses.replace(estimates, holdout=score_holdout(problem, estimates)))


def _coded(data: Study | TableSource, given: Mapping[str, object]) -> Problem:
    """The study under its options of coding.

    A study file's other options are for `fit`, and are passed over.
    """
    stray = [
        name for name in FitOptions.names() if given.get(name) is not None and name not in _CODING_OPTIONS
    ]
    if stray:
        raise HbpplError(
            f"{spell(stray[0])} does not say how a study is coded. "
            f"Those that do are {listing(_CODING_OPTIONS, 20)}."
        )
    study, options = study_and_options(data, given)
    if options.holdout_random and options.seed is None:
        raise HbpplError(
            f"{spell('holdout_random')} needs a {spell('seed')} here, "
            "so that every call holds out the same tasks."
        )
    coding = {name: value for name, value in options.stated().items() if name in _CODING_OPTIONS}
    return prepare(study, FitOptions.parse(coding | {"seed": settled_seed(options)}))

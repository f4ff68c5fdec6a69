"""From a coded problem to the arrays of the model and the engine that samples it."""

import numpy as np

from hbppl.coding.design_matrix import BEST, WORST, Design
from hbppl.coding.problem import Problem
from hbppl.mcmc.kernels.interweaved import InterweavedSampler
from hbppl.mcmc.kernels.metropolis import MetropolisSampler
from hbppl.mcmc.model.layout import Choices, pack_choices, pack_ratings
from hbppl.mcmc.model.linear import Ratings
from hbppl.mcmc.model.logit import ChoiceTasks
from hbppl.mcmc.model.program import ModelArguments
from hbppl.mcmc.runner.blocks import Inputs
from hbppl.mcmc.runner.devices import Placement
from hbppl.mcmc.runner.engines import GibbsEngine, SomeEngine
from hbppl.mcmc.runner.monitor import Monitor
from hbppl.mcmc.runner.nuts import NutsEngine
from hbppl.methods.hb.priors import make_prior
from hbppl.options.samplers import INTERWEAVED, METROPOLIS
from hbppl.results.rescale import reported_expansion

# HB-Reg moves its jump size by a tenth of one percent.
_REGRESSION_ADAPTATION = 0.001


def choose_engine(problem: Problem) -> SomeEngine:
    """The sampler that the options name, with its settings for this study."""
    options, design = problem.options, problem.design
    target = options.target_acceptance
    if options.sampler == INTERWEAVED.name:
        return GibbsEngine(
            InterweavedSampler(target or InterweavedSampler.target_acceptance), sweeps_per_draw(problem)
        )
    if options.sampler == METROPOLIS.name:
        rate = _REGRESSION_ADAPTATION if design.is_linear else MetropolisSampler.adaptation_rate
        target = target or MetropolisSampler.target_acceptance
        return GibbsEngine(MetropolisSampler(target, rate, exact=not options.metropolis_step))
    # Rows that pin each respondent down make the centred form the easier one.
    is_rich = (
        design.is_linear and design.num_observations > 3 * design.num_respondents * design.num_parameters
    )
    return NutsEngine(options.warmup or 0, target or NutsEngine.target_acceptance, centred=is_rich)


def sweeps_per_draw(problem: Problem) -> int:
    """How many sweeps of the default sampler make one draw: 1 up to 48 parameters, 6 at 100, and at most 12.

    With many parameters successive sweeps are much alike, and a covariance for each would fill the memory.
    So they are in a mixture, which has at least 4.
    """
    fewest = 1 if problem.options.components == 1 else 4
    return int(np.clip(round((problem.design.num_parameters / 40) ** 2), fewest, 12))


def make_inputs(
    problem: Problem, placement: Placement, groups: int, include: np.ndarray | None = None
) -> Inputs:
    """Lay the data out in `groups` equal shares of respondents, and put them on the devices.

    Respondents with no answers fill the shares up. They integrate out of the posterior exactly.
    Observations not in `include` are left out without any change of shape.
    """
    design, count, dtype = problem.design, placement.num_respondents, problem.design.rows.dtype
    answers = pack_answers(problem, count, groups, include)
    covariates = None if problem.covariates is None else _pad(problem.covariates.z, count).astype(dtype)
    ties = placement.put_whole(problem.ties)
    arguments = ModelArguments(
        answers=_put_answers(answers, placement),
        prior=placement.put_whole(make_prior(problem, count)),
        covariates=placement.put_split(covariates),
        ties=ties if problem.options.tying == "simultaneous" else None,
    )
    to_utilities = reported_expansion(problem.study, problem.coding) @ problem.coding.units.matrix
    monitor = Monitor(
        is_real=placement.put_split(_pad(np.ones(design.num_respondents, dtype), count)),
        answers=placement.put_split(np.bincount(design.respondent, design.weight, count).astype(dtype)),
        chance=placement.put_whole(np.asarray(-design.weight @ np.log(design.size), dtype)),
        centred=placement.put_split(_centred_ratings(design, count) if design.is_linear else None),
        to_utilities=placement.put_whole(to_utilities.astype(dtype)),
        ties=ties,
    )
    return Inputs(arguments, monitor)


def pack_answers(
    problem: Problem, count: int, groups: int = 1, include: np.ndarray | None = None
) -> ChoiceTasks | Ratings:
    """The answers of `count` respondents, laid out for the likelihood."""
    design = problem.design
    if design.is_linear:
        return pack_ratings(design.x, design.y, design.respondent, count, include)
    return _pack_choices(problem, count, groups, include)


def _pack_choices(problem: Problem, count: int, groups: int, include: np.ndarray | None) -> ChoiceTasks:
    """Where a task's best and worst are among the same concepts, they share one set of utilities."""
    study, design = problem.study, problem.design
    is_folded = np.zeros(design.num_observations, bool)
    if not study.has_none:
        is_folded[1:] = (design.part[1:] == WORST) & (design.part[:-1] == BEST) & (np.diff(design.task) == 0)
    if not is_folded.any():
        return pack_choices(
            Choices(design.rows, design.y, design.start, design.respondent), count, groups, include
        )

    has_worst = np.append(is_folded[1:], False)[~is_folded]
    design = design.select(~is_folded)
    # A best's rows are those of its task in the study, in order.
    rows = np.flatnonzero(has_worst[design.row_observation])
    observation = design.row_observation[rows]
    is_worst = np.zeros(len(design.y), bool)
    is_worst[rows] = (
        study.response[study.task_start[design.task[observation]] + rows - design.start[observation]] < 0
    )
    choices = Choices(
        design.rows, design.y, design.start, design.respondent, is_worst, problem.options.worst_among_rest
    )
    return pack_choices(choices, count, groups, None if include is None else include[~is_folded])


def _put_answers(answers: ChoiceTasks | Ratings, placement: Placement) -> ChoiceTasks | Ratings:
    if isinstance(answers, Ratings):
        return placement.put_split(answers)
    split = placement.put_split(answers._replace(columns=None))
    return split._replace(columns=placement.put_whole(answers.columns))


def _pad(rows: np.ndarray, count: int) -> np.ndarray:
    return np.concatenate([rows, np.zeros((count - len(rows), *rows.shape[1:]), rows.dtype)])


def _centred_ratings(design: Design, count: int) -> Ratings:
    """The rows and the outcomes less each respondent's own means, for R-squared."""
    columns = np.column_stack([design.x, design.y]).astype(float)
    rows = np.maximum(np.bincount(design.respondent, minlength=count), 1)
    for column in columns.T:
        column -= (np.bincount(design.respondent, column, count) / rows)[design.respondent]
    return pack_ratings(columns[:, :-1].astype(design.x.dtype), columns[:, -1], design.respondent, count)

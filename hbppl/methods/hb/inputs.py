"""From a coded problem to the arrays of the model and the engine that samples it."""

from typing import Any

import numpy as np

from hbppl.coding.design_matrix import Design
from hbppl.coding.problem import Problem
from hbppl.mcmc.kernels.interweaved import InterweavedGibbs
from hbppl.mcmc.kernels.metropolis import AdaptiveMetropolisGibbs
from hbppl.mcmc.model.layout import pack_choices, pack_ratings
from hbppl.mcmc.runner.blocks import Inputs
from hbppl.mcmc.runner.devices import Placement
from hbppl.mcmc.runner.engines import Engine, GibbsEngine, NutsEngine
from hbppl.mcmc.runner.monitor import Monitor
from hbppl.methods.hb.priors import make_prior
from hbppl.results.rescale import reported_expansion


def choose_engine(problem: Problem) -> Engine:
    options, design = problem.options, problem.design
    target = {} if options.target_acceptance is None else {"target_acceptance": options.target_acceptance}
    if options.sampler == "interweaved":
        return GibbsEngine(InterweavedGibbs, tuple(target.items()))
    if options.sampler == "metropolis":
        # HB-Reg moves its jump size by a tenth of one percent.
        linear = {"adaptation_rate": 0.001, "exact": not options.metropolis_step} if design.is_linear else {}
        return GibbsEngine(AdaptiveMetropolisGibbs, tuple((target | linear).items()))
    # Rows that pin each respondent down make the centred form the easier one.
    is_rich = design.is_linear and design.num_observations > 3 * design.num_respondents * design.x.shape[1]
    return NutsEngine(options.warmup or 0, centred=is_rich, **target)  # type: ignore[arg-type]


def make_inputs(
    problem: Problem, placement: Placement, groups: int, include: np.ndarray | None = None
) -> Inputs:
    """Lay the data out in `groups` equal shares of respondents, and put them on the devices.

    Respondents with no answers fill the shares up. They integrate out of the posterior exactly.
    Observations not in `include` are left out without any change of shape.
    """
    design, count, dtype = problem.design, placement.num_respondents, problem.design.x.dtype
    answers: Any
    if design.is_linear:
        answers = pack_ratings(design.x, design.y, design.respondent, count, include)
    else:
        answers = pack_choices(design.x, design.y, design.start, design.respondent, count, groups, include)
    covariates = None if problem.covariates is None else _pad(problem.covariates.z, count).astype(dtype)
    ties = placement.put_whole(problem.ties)
    monitor = Monitor(
        placement.put_split(_pad(np.ones(design.num_respondents, dtype), count)),
        placement.put_split(np.bincount(design.respondent, design.weight, count).astype(dtype)),
        placement.put_whole(np.asarray(-design.weight @ np.log(design.size), dtype)),
        placement.put_split(_centred_ratings(design, count) if design.is_linear else None),
        placement.put_whole(
            (reported_expansion(problem.study, problem.coding) @ problem.coding.units[0]).astype(dtype)
        ),
        ties,
    )
    prior = placement.put_whole(make_prior(problem, count))
    tied = ties if problem.options.tying == "simultaneous" else None
    return Inputs((placement.put_split(answers), prior, placement.put_split(covariates), tied), monitor)


def _pad(rows: np.ndarray, count: int) -> np.ndarray:
    return np.concatenate([rows, np.zeros((count - len(rows), *rows.shape[1:]), rows.dtype)])


def _centred_ratings(design: Design, count: int) -> Any:
    columns = np.column_stack([design.x, design.y]).astype(float)
    rows = np.maximum(np.bincount(design.respondent, minlength=count), 1)
    for column in columns.T:
        column -= (np.bincount(design.respondent, column, count) / rows)[design.respondent]
    return pack_ratings(columns[:, :-1].astype(design.x.dtype), columns[:, -1], design.respondent, count)

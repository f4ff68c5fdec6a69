"""Whether a run will fit in memory, worked out before it starts."""

import contextlib
from pathlib import Path
from typing import NamedTuple

import psutil

from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError
from hbppl.mcmc.kernels.respondent_metric import MOST_PARAMETERS_FOR_OWN
from hbppl.methods.hb.inputs import sweeps_per_draw
from hbppl.options.samplers import INTERWEAVED
from hbppl.options.spelling import spell


class Need(NamedTuple):
    """Memory that a run needs beyond the coded design, temporary copies included."""

    size: float
    """In bytes."""
    advice: str
    """How to need less."""


def memory_needs(problem: Problem, kept: int, processes: int = 1) -> list[Need]:
    """What a run that keeps `kept` draws of each respondent needs in each of its processes."""
    options, design = problem.options, problem.design
    count, size, item = design.num_respondents, design.num_parameters, design.rows.dtype.itemsize
    iterations = (options.warmup or 0) + (
        options.draws or min(options.max_draws, 2_000 // sweeps_per_draw(problem))
    )
    kept = min(kept, options.chains * iterations)
    has_own_metrics = size <= MOST_PARAMETERS_FOR_OWN or design.is_linear
    matrices = (
        count * size**2 * item / processes if options.sampler == INTERWEAVED.name and has_own_metrics else 0
    )
    covariances = 1 if options.components == 1 else 1 + options.components
    traced = covariances * size**2 + 4 * size + (count if options.error_variance == "respondent" else 0)
    by_answer = {"log_likelihood", "posterior_predictive"} & set(options.arviz_groups)
    answers = len(by_answer) * design.num_observations
    layouts = 6 if options.prior_variance == "auto" else 1
    return [
        Need(
            design.rows.nbytes * (1.5 + layouts / processes),
            f"Fit a subgroup with {spell('filter')}, or use more machines",
        ),
        Need(
            options.chains * (4 * matrices + 40 * count * size * item),
            f"Lower {spell('chains')}, or use {spell('sampler', 'metropolis')}",
        ),
        Need(3 * kept * count * size * item, f"Lower {spell('keep_draws')}"),
        Need(options.chains * iterations * traced * 3 * item, f"Lower {spell('draws')}"),
        Need(3 * kept * answers * item, f"Lower {spell('keep_draws')}, or leave out {spell('arviz_groups')}"),
    ]


def check_memory(problem: Problem, kept: int, processes: int = 1) -> None:
    """Refuse a run that would not fit, and name the setting that matters most."""
    needs, available = memory_needs(problem, kept, processes), available_memory()
    total = sum(need.size for need in needs)
    if total > available:
        raise HbpplError(
            f"This run needs about {total / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB is free. "
            f"{max(needs).advice}."
        )


def available_memory() -> float:
    """What the system has free, within a container's limit if there is one."""
    available = float(psutil.virtual_memory().available)
    with contextlib.suppress(OSError, ValueError):
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
        available = min(available, limit - psutil.Process().memory_info().rss)
    return available

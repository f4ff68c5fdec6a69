"""Whether a run will fit in memory, worked out before it starts."""

import contextlib
from pathlib import Path

import psutil

from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError


def memory_needs(problem: Problem, kept: int, processes: int = 1) -> dict[str, float]:
    """Bytes beyond the coded design, by the mend that lessens them. Each counts its temporary copies."""
    options, design = problem.options, problem.design
    count, size, item = design.num_respondents, design.x.shape[1], design.x.itemsize
    iterations = (options.warmup or 0) + (options.draws or min(options.max_draws, 2_000))
    kept = min(kept, options.chains * iterations)
    matrices = count * size**2 * item / processes if options.sampler == "interweaved" else 0
    traced = size**2 + 4 * size + (count if options.error_variance == "respondent" else 0)
    by_answer = {"log_likelihood", "posterior_predictive"} & set(options.arviz_groups)
    answers = len(by_answer) * design.num_observations
    layouts = 6 if options.prior_variance == "auto" else 1
    return {
        "Fit a subgroup with --filter, or use more machines": design.x.nbytes * (1.5 + layouts / processes),
        "Run fewer --chains, or use --sampler metropolis": options.chains
        * (4 * matrices + 40 * count * size * item),
        "Lower --keep-draws": 3 * kept * count * size * item,
        "Lower --draws": options.chains * iterations * traced * (2 * item + 16),
        "Lower --keep-draws, or leave out --arviz-groups": 3 * kept * answers * item,
    }


def check_memory(problem: Problem, kept: int, processes: int = 1) -> None:
    needs, available = memory_needs(problem, kept, processes), available_memory()
    if (total := sum(needs.values())) > available:
        raise HbpplError(
            f"This run needs about {total / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB is free. "
            f"{max(needs, key=needs.__getitem__)}."
        )


def available_memory() -> float:
    """What the system has free, within a container's limit if there is one."""
    available = float(psutil.virtual_memory().available)
    with contextlib.suppress(OSError, ValueError):
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
        available = min(available, limit - psutil.Process().memory_info().rss)
    return available

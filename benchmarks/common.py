"""What the benchmarks of the samplers share: the real studies, one core, bayesm and the command."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import hbppl
from hbppl.api.fit import checked_problem
from hbppl.api.settle import study_and_options
from hbppl.coding.problem import Problem
from hbppl.mcmc.runner.convergence import mcse_mean

STUDIES: dict[str, tuple[str, dict[str, Any]]] = {
    "camera": ("camera/choices.csv", {"raw": "all", "prior_variance": 1, "prior_df": 3}),
    "carbon": ("carbon/choices_single.csv", {"prior_variance": 1}),
    "cruise": ("cruise/cruise.cho", {}),
    "cars": ("cars/choices.csv", {}),
}


def reference(name: str) -> Path:
    folder = os.environ.get("HBPPL_REFERENCE_DATA") or sys.exit("Set HBPPL_REFERENCE_DATA.")
    return Path(folder).resolve() / name


def real_study(name: str) -> hbppl.Study:
    file, options = STUDIES[name]
    return hbppl.read(reference(file), **options)


def coded(study: hbppl.Study, **options: Any) -> Problem:
    return checked_problem(*study_and_options(study, options))


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """For this thread, and the threads and processes that it starts. Enter it before JAX computes."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def seconds(result: hbppl.Result) -> float:
    """Warm-up and sampling, without compiling."""
    return result.seconds["warmup"] + result.seconds["sampling"]


def ess_rate(result: hbppl.Result) -> float:
    return float(result.diagnostics["min_ess_bulk"] / seconds(result))


def largest_gap(ours: np.ndarray, theirs: np.ndarray) -> float:
    """In Monte Carlo standard errors."""
    gap = np.abs(ours.mean(axis=(0, 1)) - theirs.mean(axis=(0, 1)))
    return float((gap / np.hypot(mcse_mean(ours), mcse_mean(theirs))).max())


def bayesm(problem: Problem, iterations: int, keep: int = 10) -> tuple[float, np.ndarray]:
    """bayesm on the same coded design and prior: its seconds, and the second half of its draws.

    The draws are (1, draws, the means, the variances, then any covariates' effects), in fitted units.
    For a mixture they are the respondents' means and variances, and then the largest weight.
    """
    design, df = problem.design, len(problem.prior_covariance) + problem.options.prior_df
    tables = {
        "rows": np.column_stack([design.respondent[design.row_observation], design.y, design.x]),
        "scale": df * problem.prior_covariance,
        **({"z": problem.covariates.z[:, 1:]} if problem.covariates else {}),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            np.savetxt(Path(folder, f"{name}.txt"), table, "%.9g")
        arguments = map(str, (design.size[0], df, iterations, keep, problem.options.components))
        script = Path(__file__).with_name("bayesm.R").resolve()
        subprocess.run(["Rscript", script, *arguments], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        draws = np.loadtxt(Path(folder, "draws.txt"))
        return float(Path(folder, "seconds.txt").read_text()), draws[None, len(draws) // 2 :]


class Run(NamedTuple):
    seconds: float
    gigabytes: float
    record: dict[str, Any]
    """Its run.json."""


def fit_line(data: Path, out: Path, **options: Any) -> list[str]:
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in {"seed": 1, **options}.items()]
    return [sys.executable, "-m", "hbppl", "fit", str(data), f"--out={out}", "--overwrite", *flags]


def run_fit(
    data: Path, out: Path, cache: Path | None = None, package: Path | None = None, **options: Any
) -> Run:
    """The whole `hbppl fit` command: its wall time and its peak resident memory.

    `package` is a folder that holds another version of hbppl to run.
    """
    environment = os.environ | ({"HBPPL_CACHE_DIR": str(cache)} if cache else {})
    began = time.perf_counter()
    process = subprocess.Popen(
        fit_line(data, out, **options), env=environment, cwd=package, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    elapsed = time.perf_counter() - began
    if status:
        sys.exit(f"hbppl fit {data} failed.")
    return Run(elapsed, usage.ru_maxrss * 1024 / 1e9, json.loads((out / "run.json").read_text()))

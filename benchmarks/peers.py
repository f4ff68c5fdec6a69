"""hbppl against bayesm and partworth (nutpie), at 10 and 31 parameters. Needs HBPPL_REFERENCE_DATA.

All fit the same coded design on one core. bayesm has hbppl's default prior on the covariance, and partworth
has its own: LKJ and half-normal scales. Seconds are warm-up plus sampling, without compiling. ESS is the
least bulk ESS over the population's means and variances. The seconds to an ESS of 400 are an estimate: the
warm-up, plus sampling at the measured rate. The peers' default runs are short; lengthen them for firmer
figures.
"""

import argparse
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import bayesm, coded, one_core, real_study, reference

import hbppl
from hbppl.coding.problem import Problem
from hbppl.mcmc.runner.convergence import ess_bulk

VARIANTS = {"default": {}, "learned": {"covariance_prior": "learned"}}
TARGET_ESS = 400
ROUGH_ESS = 50
"""An ESS below this is itself too uncertain to give more than an order of magnitude."""


class Lengths(NamedTuple):
    bayesm_iterations: int
    partworth_warmup: int
    partworth_draws: int


STUDIES = {
    "camera": Lengths(bayesm_iterations=10_000, partworth_warmup=200, partworth_draws=400),
    "fast_food": Lengths(bayesm_iterations=2_500, partworth_warmup=120, partworth_draws=200),
}
"""The default lengths, with which the whole script takes about six minutes."""


class Measurement(NamedTuple):
    compile_seconds: float
    warmup_seconds: float
    sampling_seconds: float
    ess: float
    note: str

    @property
    def seconds(self) -> float:
        return self.warmup_seconds + self.sampling_seconds

    @property
    def ess_rate(self) -> float:
        return self.ess / self.seconds

    @property
    def seconds_to_target(self) -> float:
        return self.warmup_seconds + self.sampling_seconds * TARGET_ESS / self.ess


def read_study(name: str) -> hbppl.Study:
    if name == "fast_food":
        return hbppl.read(reference("fast_food/choices.csv"))
    return real_study(name)


def measure_hbppl(study: hbppl.Study, variant: str, draws: int | None) -> Measurement:
    length = {"draws": draws} if draws else {}
    with warnings.catch_warnings(action="ignore", category=hbppl.HbpplWarning):  # Of the priors, as meant.
        result = hbppl.fit(study, seed=1, **VARIANTS[variant], **length)
    seconds, diagnostics = result.seconds, result.diagnostics
    verdict = "converged" if diagnostics["converged"] else "not converged"
    return Measurement(
        compile_seconds=seconds["compile"],
        warmup_seconds=seconds["warmup"],
        sampling_seconds=seconds["sampling"],
        ess=diagnostics["min_ess_bulk"],
        note=f"{verdict}, R-hat {diagnostics['max_rhat']:.3f}",
    )


def measure_bayesm(problem: Problem, iterations: int) -> Measurement:
    """A very short run times bayesm's search for proposals, which is paid once and counts as warm-up."""
    setup_seconds, _ = bayesm(problem, 20)
    seconds, draws = bayesm(problem, iterations)
    sampling_seconds = max(seconds - setup_seconds, 0) / 2
    return Measurement(
        compile_seconds=0,
        warmup_seconds=seconds - sampling_seconds,
        sampling_seconds=sampling_seconds,
        ess=float(ess_bulk(draws).min()),
        note=f"one chain of {iterations:,} iterations, of which the first half is warm-up",
    )


def measure_partworth(problem: Problem, python: str, warmup: int, draws: int) -> Measurement:
    design = problem.design
    script = Path(__file__).with_name("partworth_fit.py")
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            Path(folder, "design.npz"),
            x=design.x,
            chosen=design.y,
            respondent=design.respondent[design.row_observation],
            task=design.row_observation,
        )
        subprocess.run([python, script, folder, str(warmup), str(draws)], check=True)
        fit = dict(np.load(Path(folder, "fit.npz")))
    return Measurement(
        compile_seconds=float(fit["compile_seconds"]),
        warmup_seconds=float(fit["warmup_seconds"]),
        sampling_seconds=float(fit["sampling_seconds"]),
        ess=float(ess_bulk(fit["draws"]).min()),
        note=f"version {fit['version']}, one chain of {warmup:,} + {draws:,} iterations, "
        f"{fit['gradients_per_draw']:.0f} gradients per draw, {fit['divergences']} divergences",
    )


def has_bayesm() -> bool:
    return succeeds("Rscript", "-e", "library(bayesm)")


def has_partworth(python: str | None) -> bool:
    check = "from importlib.metadata import version; version('partworth'); version('nutpie')"
    return python is not None and succeeds(python, "-c", check)


def succeeds(program: str, *arguments: str) -> bool:
    if shutil.which(program) is None:
        return False
    return subprocess.run([program, *arguments], capture_output=True).returncode == 0


def measure_all(name: str, flags: argparse.Namespace) -> Iterator[tuple[str, Measurement]]:
    """Each sampler's name and measurement, as soon as it has run."""
    study, lengths = read_study(name), STUDIES[name]
    problem = coded(study)
    for variant in flags.variants:
        yield f"hbppl {variant}", measure_hbppl(study, variant, flags.hbppl_draws)
    if has_bayesm():
        yield "bayesm", measure_bayesm(problem, flags.bayesm_iterations or lengths.bayesm_iterations)
    else:
        print("bayesm is skipped. Install R, and in R run install.packages('bayesm').")
    python = flags.partworth_python
    if has_partworth(python):
        warmup = flags.partworth_warmup or lengths.partworth_warmup
        draws = flags.partworth_draws or lengths.partworth_draws
        yield "partworth", measure_partworth(problem, python, warmup, draws)
    else:
        print(
            "partworth is skipped. Run `python3.12 -m venv ENV && ENV/bin/pip install partworth nutpie`, "
            "and pass --partworth-python ENV/bin/python."
        )


def table(measured: dict[str, Measurement], variants: list[str]) -> str:
    """One column per sampler. A ratio is hbppl's ESS a second over that sampler's."""
    columns = {}
    for sampler, each in measured.items():
        columns[sampler] = {
            "compiling, seconds": each.compile_seconds,
            "seconds": each.seconds,
            "ESS": each.ess,
            "ESS a second": each.ess_rate,
            f"seconds to an ESS of {TARGET_ESS}": each.seconds_to_target,
        }
        for variant in variants:
            ratio = measured[f"hbppl {variant}"].ess_rate / each.ess_rate
            columns[sampler][f"ratio of hbppl {variant} to it"] = ratio
    return pd.DataFrame(columns).to_string(float_format="{:,.2f}".format)


def parse_flags() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--studies", nargs="+", choices=list(STUDIES), default=list(STUDIES), help="the studies to fit")
    add("--variants", nargs="+", choices=list(VARIANTS), default=list(VARIANTS), help="hbppl's priors")
    add("--hbppl-draws", type=int, help="draws per chain; without it hbppl runs to convergence")
    add("--bayesm-iterations", type=int, help="the first half is warm-up")
    add("--partworth-python", metavar="PATH", help="a Python that has partworth and nutpie")
    add("--partworth-warmup", type=int, help="partworth's own default is 2,000")
    add("--partworth-draws", type=int, help="partworth's own default is 1,000")
    return parser.parse_args()


def main() -> None:
    flags = parse_flags()
    for name in flags.studies:
        print(name, flush=True)
        measured = {}
        for sampler, each in measure_all(name, flags):
            measured[sampler] = each
            caution = " This ESS is too low to trust: run it longer." if each.ess < ROUGH_ESS else ""
            print(f"{sampler}: ESS {each.ess:.0f} in {each.seconds:.1f} s; {each.note}.{caution}", flush=True)
        print(table(measured, flags.variants), end="\n\n", flush=True)


if __name__ == "__main__":
    with one_core():
        main()

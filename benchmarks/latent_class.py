"""Latent class beside R's flexmix, on one core, with the same coded design and as many random starts.

    python benchmarks/latent_class.py [--starts 20] [--cases electricity-2,eggs-2]

It needs R with flexmix and survival. Our time is that of the whole `hbppl.fit`, with its coding, its
further rounds of starts and its standard errors. flexmix's is that of its EM alone.
"""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import coded, one_core, reference
from threadpoolctl import threadpool_limits

import hbppl
from hbppl.methods.point.classes.search import SAME_OPTIMUM


class Case(NamedTuple):
    file: str
    rows: int | None
    """How many of the file's first rows are used. None means all."""
    linear: str
    classes: int


class Found(NamedTuple):
    seconds: float
    log_likelihood: float
    reached: int
    starts: int


CASES = {
    "electricity-2": Case("electricity/choices.csv", 3000, "all", 2),
    "electricity-3": Case("electricity/choices.csv", 3000, "all", 3),
    "eggs-2": Case("eggs/choices.csv", None, "Price", 2),
}


def ours(study: hbppl.Study, classes: int, starts: int) -> Found:
    began = time.perf_counter()
    result = hbppl.fit(study, method="latent-class", classes=classes, starts=starts, seed=1)
    seconds = time.perf_counter() - began
    fit = result.class_fits().loc[classes]
    return Found(seconds, fit["log_likelihood"], int(fit["reached_best"]), int(fit["starts"]))


def flexmix(study: hbppl.Study, classes: int, starts: int) -> Found:
    design = coded(study, method="logit").design
    task = design.row_observation
    with tempfile.TemporaryDirectory() as folder:
        # flexmix needs the tasks numbered from 1.
        rows = np.column_stack([design.respondent[task], task + 1, design.y, design.x])
        np.savetxt(Path(folder, "rows.txt"), rows, "%.17g")
        script = Path(__file__).with_suffix(".R").resolve()
        subprocess.run(["Rscript", script, str(classes), str(starts)], cwd=folder, check=True)
        seconds, *values = np.loadtxt(Path(folder, "found.txt"))
    return Found(seconds, max(values), sum(value > max(values) - SAME_OPTIMUM for value in values), starts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, default=20)
    parser.add_argument("--cases", default=",".join(CASES))
    arguments = parser.parse_args()
    print("| Study | Program | Seconds | Best log likelihood | Starts at it | Times as fast |")
    print("|---|---|---|---|---|---|")
    with one_core(), threadpool_limits(1):
        for name in arguments.cases.split(","):
            case = CASES[name]
            study = hbppl.read(pd.read_csv(reference(case.file), nrows=case.rows), linear=case.linear)
            runs = {
                "hbppl": ours(study, case.classes, arguments.starts),
                "flexmix": flexmix(study, case.classes, arguments.starts),
            }
            for program, run in runs.items():
                print(
                    f"| {name} | {program} | {run.seconds:.2f} | {run.log_likelihood:.4f} "
                    f"| {run.reached} of {run.starts} | {runs['flexmix'].seconds / run.seconds:.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()

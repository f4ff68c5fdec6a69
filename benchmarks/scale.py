"""Large simulated studies. Run one part at a time, under a memory cap and a timeout."""

import argparse
import json
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import fit_line, largest_gap, one_core, run_fit, seconds

import hbppl
from hbppl.results.estimates import population_draws

SHAPE = {"tasks": 12, "concepts": 4, "attributes": [5] * 5, "heterogeneity": 0.7, "seed": 0}


def write_study(folder: Path, respondents: int) -> tuple[Path, pd.DataFrame]:
    study, truth = hbppl.simulate_study(respondents=respondents, **SHAPE)
    path = folder / f"{respondents}.csv"
    study.to_frame().astype({"response": int}).to_csv(path, index=False)
    return path, truth


def largest(folder: Path) -> None:
    """100,000 respondents from CSV to report, at default settings."""
    data, truth = write_study(folder, 100_000)
    run = run_fit(data, folder / "out", folder / "cache")
    result = hbppl.load(folder / "out")
    truth = truth[list(result.coding.parameters)]
    draws, size = population_draws(result), truth.shape[1]
    error = draws.mean(axis=(0, 1)) - np.r_[truth.mean(), truth.var()]
    print(
        f"{run.seconds:.0f} s, {run.gigabytes:.1f} GB at the peak; "
        f"{run.record['seconds']}; {run.record['diagnostics']}"
    )
    print(
        f"Largest error of a mean {np.abs(error[:size]).max():.3f} "
        f"and of a variance {np.abs(error[size:]).max():.3f}; "
        f"largest in posterior SDs {np.abs(error / draws.std(axis=(0, 1))).max():.1f}"
    )


def growth(folder: Path) -> None:
    """The same short run at 5,000 and 50,000 respondents."""
    small, large = (
        run_fit(write_study(folder, n)[0], folder / "out", folder, chains=2, warmup=50, draws=50)
        for n in (5_000, 50_000)
    )
    sampling = [run.record["seconds"]["warmup"] + run.record["seconds"]["sampling"] for run in (small, large)]
    for name, (a, b) in {
        "command, s": (small.seconds, large.seconds),
        "sampling, s": sampling,
        "memory, GB": (small.gigabytes, large.gigabytes),
    }.items():
        print(f"{name}: {a:.1f} and {b:.1f}, ratio {b / a:.1f}")


def ragged(folder: Path) -> None:
    """5,000 respondents of 10 tasks, without and with one more of 500."""
    table = hbppl.simulate_study(respondents=5_050, **SHAPE | {"tasks": 10})[0].to_frame()
    table = table.assign(task=table.index // 4, respondent=table["respondent"].astype(int).clip(upper=5_001))
    with one_core():
        even, uneven = (
            seconds(hbppl.fit(part, chains=1, warmup=100, draws=100, seed=1))
            for part in (table[table["respondent"] <= 5_000], table)
        )
    print(f"{even:.1f} s and {uneven:.1f} s, ratio {uneven / even:.2f}")


def processes(folder: Path) -> None:
    """One chain on 50,000 respondents: one process on one core, then two on loopback with a core each."""
    data, times = write_study(folder, 50_000)[0], []
    for count in (1, 2):
        out, started = folder / f"out{count}", []
        for number, core in enumerate(sorted(os.sched_getaffinity(0))[:count]):
            where = {"processes": count, "process_id": number} if count > 1 else {}
            line = fit_line(data, out, chains=1, warmup=100, draws=200, seed=count, **where)
            started.append(
                subprocess.Popen(
                    ["taskset", "-c", str(core), *line, "--no-report"], stdout=subprocess.DEVNULL
                )
            )
        if {process.wait() for process in started} != {0}:
            raise SystemExit("hbppl fit failed.")
        spent = json.loads((out / "run.json").read_text())["seconds"]
        times.append(spent["warmup"] + spent["sampling"])
    one, two = (population_draws(hbppl.load(folder / f"out{count}")) for count in (1, 2))
    print(
        f"{times[0]:.1f} s and {times[1]:.1f} s, speed-up {times[0] / times[1]:.2f}; "
        f"largest gap {largest_gap(one, two):.1f} Monte Carlo standard errors"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (largest, growth, ragged, processes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    with tempfile.TemporaryDirectory() as scratch:
        parts[parser.parse_args().part](Path(scratch))

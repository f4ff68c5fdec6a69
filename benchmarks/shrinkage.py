"""RR-Het, LOG-Het, Bayes-CV and HB side by side, as in Evgeniou, Pontil and Toubia.

python benchmarks/shrinkage.py computers       holdout RMSE and cost; needs HBPPL_REFERENCE_DATA
python benchmarks/shrinkage.py ratings         the paper's Table 2
python benchmarks/shrinkage.py choices         the paper's Table 3
python benchmarks/shrinkage.py gamma           LOG-Het in Table 3, with and without a limit on gamma
python benchmarks/shrinkage.py intervals       what the bootstrap intervals of respondents cover
"""

import argparse
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import hadamard

import hbppl
from hbppl.coding.holdouts import rank_within
from hbppl.options.methods import METHODS

PEOPLE = 100
PROFILES = (hadamard(16)[:, 1:11] + 1) // 2
FEATURES = [f"x{index + 1}" for index in range(10)]
ROWS = pd.MultiIndex.from_product(
    [["low", "high"], ["low", "high"], [8, 16]], names=["het", "error", "tasks"]
)
TABLE_2 = {
    "HB": (1.502, 0.989, 1.751, 1.485, 3.189, 1.026, 3.363, 2.465),
    "bayes-cv": (1.453, 0.941, 1.736, 1.414, 2.479, 1.005, 2.909, 1.898),
    "rr-het": (1.459, 0.920, 1.861, 1.417, 2.358, 0.993, 2.839, 1.834),
}
TABLE_3 = {
    "HB": (0.5933, 0.4486, 0.9740, 0.8050, 0.7389, 0.4970, 0.9152, 0.6935),
    "log-het": (0.6235, 0.4600, 0.9609, 0.7946, 0.7289, 0.4827, 0.9013, 0.6878),
}
# The shape and the scale, r0 / 2 and s0 / 2.
PAPERS_ERROR_PRIOR = "0.5,0.5"
GAMMA_LIMIT = 0.1
BOOTSTRAP_SAMPLES, REPEATS = 30, 10
Options = dict[str, str | int]


class Simulated(NamedTuple):
    study: hbppl.Study
    truth: np.ndarray
    """(people, parameters)."""
    error: Callable[[np.ndarray], float]
    """The paper's measure of how far some estimates are from the truth."""


def questions(tasks: int, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """Each person's random profiles of the orthogonal design, and whose each is."""
    picked = np.sort(rng.permuted(np.tile(np.arange(16), (PEOPLE, 1)), axis=1)[:, :tasks]).ravel()
    person = np.repeat(np.arange(PEOPLE), tasks)
    return pd.DataFrame(PROFILES[picked], columns=FEATURES).assign(id=person, task=picked + 1), person


def ratings(
    het: str, error: str, tasks: int, rng: np.random.Generator, noise: np.random.Generator
) -> Simulated:
    """The paper's 2 and 4 are taken as SDs and its features as 0 or 1, which gives its size of error."""
    sd = {"low": 2, "high": 4}
    truth = 5 + sd[het] * rng.normal(size=(PEOPLE, 11))
    frame, person = questions(tasks, rng)
    utility = truth[person, 0] + np.vecdot(frame[FEATURES].to_numpy(), truth[person, 1:])
    frame["y"] = utility + sd[error] * noise.normal(size=len(frame))
    study = hbppl.read(frame, model="linear", id="id", task="task", response="y", raw="all")
    return Simulated(study, truth, lambda found: np.sqrt(((found - truth) ** 2).mean(axis=1)).mean())


def choices(
    het: str, error: str, tasks: int, rng: np.random.Generator, noise: np.random.Generator
) -> Simulated:
    """A profile against its opposite. The error is the distance between part-worths of length 1."""
    magnitude = {"low": 1.2, "high": 0.2}[error]
    truth = magnitude + np.sqrt({"low": 1, "high": 3}[het] * magnitude) * rng.normal(size=(PEOPLE, 10))
    first, person = questions(tasks, rng)
    wins = np.vecdot(2 * first[FEATURES].to_numpy() - 1, truth[person]) > noise.logistic(size=len(first))
    second = first.assign(**(1 - first[FEATURES]), concept=2, y=(~wins).astype(int))
    frame = pd.concat([first.assign(concept=1, y=wins.astype(int)), second], ignore_index=True)
    study = hbppl.read(frame, id="id", task="task", concept="concept", response="y", raw="all")

    def unit(rows: np.ndarray) -> np.ndarray:
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)

    return Simulated(study, truth, lambda found: np.linalg.norm(unit(found) - unit(truth), axis=1).mean())


def one_set(simulate: Callable[..., Simulated], row: int, number: int, repeat: int = 0) -> Simulated:
    """A set of people for a row of the tables. A `repeat` above 0 has them answer the same tasks again."""
    rng = np.random.default_rng([row, number])
    noise = np.random.default_rng([row, number, repeat]) if repeat else rng
    return simulate(*ROWS[row], rng, noise)


def simulation(
    simulate: Callable[..., Simulated], paper: dict[str, tuple[float, ...]], arguments: argparse.Namespace
) -> None:
    run = {"chains": 1, "warmup": arguments.draws // 2, "draws": arguments.draws}
    standard = {"prior_variance": 1, "prior_df": 3}
    methods: dict[str, Options] = {}
    for name in paper:
        if name == "HB":
            methods[name] = {**standard, **run}
            if simulate is ratings:
                methods[name]["error_prior"] = PAPERS_ERROR_PRIOR
        elif METHODS[name].accepts("prior_variance"):
            methods[name] = {"method": name, **standard}
        else:
            methods[name] = {"method": name}
    methods["HB auto"] = {"prior_variance": "auto", **run}
    rows = []
    for number, row in enumerate(ROWS[: arguments.rows]):
        sets = (one_set(simulate, number, n) for n in range(arguments.sets))
        errors = pd.DataFrame(
            {name: error(hbppl.fit(study, seed=1, **options).mean) for name, options in methods.items()}
            for study, _, error in sets
        )
        behind = errors["HB auto"] - errors[errors.drop(columns="HB auto").mean().idxmin()]
        cells = {}
        for name in methods:
            cells[name] = f"{errors[name].mean():.3f}"
            if name in paper:
                cells[name] += f" ({paper[name][number]:.3f})"
        cells["SE"] = f"{errors.sem().mean():.3f}"
        rows.append(cells | {"auto less best other": f"{behind.mean():+.3f} +- {behind.sem():.3f}"})
        print(*row, *rows[-1].values(), sep="  ", file=sys.stderr)
    print(f"Error of the part-worths over {arguments.sets} sets of {PEOPLE} people; the paper's in brackets")
    print(pd.DataFrame(rows, ROWS[: arguments.rows]).to_string())


def gamma_limit(arguments: argparse.Namespace) -> None:
    records = []
    for row in range(arguments.rows):
        for number in range(arguments.sets):
            study, _, error = one_set(choices, row, number)
            free = hbppl.fit(study, method="log-het", seed=1)
            found = free.shrinkage()
            limited = hbppl.fit(study, method="log-het", gamma=min(found.gamma, GAMMA_LIMIT))
            errors = {"error": error(free.mean), "with the limit": error(limited.mean)}
            records.append({"row": row, "gamma": found.gamma, "rank": found.rank, **errors})
    by_row = pd.DataFrame(records).groupby("row")
    table = by_row[["gamma", "rank"]].median().join(by_row[["error", "with the limit"]].mean())
    table["paper"] = TABLE_3["log-het"][: arguments.rows]
    print(f"The median gamma and rank of D, and the mean error, over {arguments.sets} sets")
    print(table.set_axis(ROWS[: arguments.rows]).round(3).to_string())


def coverage(simulate: Callable[..., Simulated], method: str, row: int, number: int) -> dict[str, float]:
    """The share of 90% intervals that hold the truth, and the estimate's mean over new answers."""
    study, truth, _ = one_set(simulate, row, number)
    found = hbppl.fit(study, method=method, bootstrap=BOOTSTRAP_SAMPLES, seed=1).shrinkage()
    again = (one_set(simulate, row, number, repeat).study for repeat in range(1, REPEATS + 1))
    expected = np.mean([hbppl.fit(each, method=method, gamma=found.gamma).mean for each in again], axis=0)
    table = found.intervals(0.9)
    return {
        f"{method}: {name}": np.mean((table["lower"] <= values.ravel()) & (values.ravel() <= table["upper"]))
        for name, values in (("truth", truth), ("mean estimate", expected))
    }


def intervals(arguments: argparse.Namespace) -> None:
    rows = []
    for row in range(arguments.rows):
        sets = [
            coverage(ratings, "rr-het", row, number) | coverage(choices, "log-het", row, number)
            for number in range(arguments.sets)
        ]
        rows.append(pd.DataFrame(sets).mean())
        print(*ROWS[row], *rows[-1].round(2), sep="  ", file=sys.stderr)
    print(f"What respondents' 90% bootstrap intervals cover, over {arguments.sets} sets of {PEOPLE} people")
    print(pd.DataFrame(rows).set_axis(ROWS[: arguments.rows]).round(2).to_string())


def computers() -> None:
    folder = os.environ.get("HBPPL_REFERENCE_DATA")
    if not folder:
        sys.exit("Set HBPPL_REFERENCE_DATA.")
    frame = pd.read_csv(Path(folder) / "computers/ratings.csv")
    lots = np.random.default_rng(0).random(len(frame)) + frame["holdout"].to_numpy()
    half = frame[(rank_within(frame["id"].to_numpy(), lots) < 8) | (frame["holdout"] == 1)]
    methods: dict[str, Options] = {name: {"method": name} for name in ("ols", "rr-het", "bayes-cv")}
    methods |= {"HB": {}, "HB auto": {"prior_variance": "auto"}}
    table = {}
    for profiles, data in ((16, frame), (8, half)):
        study = hbppl.read(data, model="linear", response="rating", raw="all")
        if not table:
            hbppl.fit(study, seed=0)  # Compile, so that the times below are those of a warm cache.
        for name, options in methods.items():
            if name == "ols" and profiles < 14:  # Fewer profiles than parameters.
                continue
            began = time.perf_counter()
            rmse = hbppl.fit(study, seed=1, **options).holdout["rmse"]
            print(f"{profiles} profiles, {name}: {rmse:.3f}", file=sys.stderr)
            table[profiles, name] = {"holdout RMSE": rmse, "seconds": time.perf_counter() - began}
    found = pd.DataFrame(table).T.rename_axis(["profiles", "method"])
    found["HB fits"] = found["seconds"].div(found["seconds"].xs("HB", level="method"), level="profiles")
    print(found.round(3).to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parts = ["computers", "ratings", "choices", "gamma", "intervals"]
    parser.add_argument("part", choices=parts, nargs="?", default="computers")
    parser.add_argument("--sets", type=int, default=5, help="simulated sets per row, as in the paper")
    parser.add_argument("--rows", type=int, default=len(ROWS), help="only the first rows of a table")
    parser.add_argument("--draws", type=int, default=600)
    arguments = parser.parse_args()
    if arguments.part == "computers":
        computers()
    elif arguments.part == "ratings":
        simulation(ratings, TABLE_2, arguments)
    elif arguments.part == "choices":
        simulation(choices, TABLE_3, arguments)
    elif arguments.part == "gamma":
        gamma_limit(arguments)
    else:
        intervals(arguments)


if __name__ == "__main__":
    main()

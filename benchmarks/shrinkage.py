"""RR-Het, LOG-Het, Bayes-CV and HB side by side, as in Evgeniou, Pontil and Toubia.

python benchmarks/shrinkage.py computers       holdout RMSE and cost; needs HBPPL_REFERENCE_DATA
python benchmarks/shrinkage.py ratings         the paper's Table 2
python benchmarks/shrinkage.py choices         the paper's Table 3
"""

import argparse
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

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
Options = dict[str, str | int]
Simulated = tuple[hbppl.Study, Callable[[np.ndarray], float]]


def questions(tasks: int, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """Each person's random profiles of the orthogonal design, and whose each is."""
    picked = np.sort(rng.permuted(np.tile(np.arange(16), (PEOPLE, 1)), axis=1)[:, :tasks]).ravel()
    person = np.repeat(np.arange(PEOPLE), tasks)
    return pd.DataFrame(PROFILES[picked], columns=FEATURES).assign(id=person, task=picked + 1), person


def ratings(het: str, error: str, tasks: int, rng: np.random.Generator) -> Simulated:
    """The paper's 2 and 4 are taken as SDs and its features as 0 or 1, which gives its size of error."""
    sd = {"low": 2, "high": 4}
    truth = 5 + sd[het] * rng.normal(size=(PEOPLE, 11))
    frame, person = questions(tasks, rng)
    utility = truth[person, 0] + np.vecdot(frame[FEATURES].to_numpy(), truth[person, 1:])
    frame["y"] = utility + sd[error] * rng.normal(size=len(frame))
    study = hbppl.read(frame, model="linear", id="id", task="task", response="y", raw="all")
    return study, lambda found: np.sqrt(((found - truth) ** 2).mean(axis=1)).mean()


def choices(het: str, error: str, tasks: int, rng: np.random.Generator) -> Simulated:
    """A profile against its opposite. The error is the distance between part-worths of length 1."""
    magnitude = {"low": 1.2, "high": 0.2}[error]
    truth = magnitude + np.sqrt({"low": 1, "high": 3}[het] * magnitude) * rng.normal(size=(PEOPLE, 10))
    first, person = questions(tasks, rng)
    wins = np.vecdot(2 * first[FEATURES].to_numpy() - 1, truth[person]) > rng.logistic(size=len(first))
    second = first.assign(**(1 - first[FEATURES]), concept=2, y=(~wins).astype(int))
    frame = pd.concat([first.assign(concept=1, y=wins.astype(int)), second], ignore_index=True)
    study = hbppl.read(frame, id="id", task="task", concept="concept", response="y", raw="all")

    def unit(rows: np.ndarray) -> np.ndarray:
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)

    return study, lambda found: np.linalg.norm(unit(found) - unit(truth), axis=1).mean()


def simulation(
    simulate: Callable[..., Simulated], paper: dict[str, tuple[float, ...]], arguments: argparse.Namespace
) -> None:
    run = {"chains": 1, "warmup": arguments.draws // 2, "draws": arguments.draws}
    standard = {"prior_variance": 1, "prior_df": 3}
    methods: dict[str, Options] = {}
    for name in paper:
        if name == "HB":
            methods[name] = {**standard, **run}
        elif METHODS[name].accepts("prior_variance"):
            methods[name] = {"method": name, **standard}
        else:
            methods[name] = {"method": name}
    methods["HB auto"] = {"prior_variance": "auto", **run}
    rows = []
    for number, row in enumerate(ROWS[: arguments.rows]):
        sets = (simulate(*row, np.random.default_rng([number, n])) for n in range(arguments.sets))
        errors = pd.DataFrame(
            {name: error(hbppl.fit(study, seed=1, **options).mean) for name, options in methods.items()}
            for study, error in sets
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
    parser.add_argument("part", choices=["computers", "ratings", "choices"], nargs="?", default="computers")
    parser.add_argument("--sets", type=int, default=5, help="simulated sets per row, as in the paper")
    parser.add_argument("--rows", type=int, default=len(ROWS), help="only the first rows of a table")
    parser.add_argument("--draws", type=int, default=600)
    arguments = parser.parse_args()
    if arguments.part == "computers":
        computers()
    elif arguments.part == "ratings":
        simulation(ratings, TABLE_2, arguments)
    else:
        simulation(choices, TABLE_3, arguments)


if __name__ == "__main__":
    main()

"""How well the learned prior predicts, and how honest it is. Nothing here is timed.

A posterior mean needs far fewer draws than a proof of convergence does, so these runs are short.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from common import reference
from large_studies import SIMULATED, Simulated
from scipy.special import softmax

import hbppl

HOLDOUTS = {
    "carbon": ("carbon/choices_single.csv", {"holdout_tasks": "7,8"}),
    "camera": ("camera/choices.csv", {"raw": "all", "holdout_tasks": "14,15,16"}),
    "issues": (
        "issues_maxdiff/answers.csv",
        {"model": "maxdiff", "best_worst": "sequential", "holdout_random": 3},
    ),
    "eggs": ("eggs/choices.csv", {"holdout_tasks": "7,8"}),
    "cars": ("cars/choices.csv", {"holdout_random": 3}),
    "electricity": ("electricity/choices.csv", {"linear": "all", "holdout_random": 2}),
    "cruise": ("cruise/cruise.cho", {"holdout_tasks": "13,14,15"}),
    "fast_food": ("fast_food/choices.csv", {"holdout_tasks": "11,12"}),
    "car_safety": ("car_safety/choices.csv", {"holdout_random": 3}),
}


def holdouts(studies: list[str]) -> None:
    """The log score of held-out tasks of real studies. Needs HBPPL_REFERENCE_DATA."""
    for name in studies or HOLDOUTS:
        file, options = HOLDOUTS[name]
        study = hbppl.read(reference(file), seed=1, chains=1, draws=1_200, **options)
        default, learned = (
            hbppl.fit(study, covariance_prior=prior).holdout["log_score"]
            for prior in ("inverse-wishart", "learned")
        )
        print(
            f"{name}: default {default:.4f}, learned {learned:.4f}, gain {learned - default:+.4f}", flush=True
        )


def coverage(result: hbppl.Result, simulated: Simulated, rng: np.random.Generator) -> float:
    """How often 90% intervals hold the population's share, over 50 random markets of four products."""
    covered = []
    for _ in range(50):
        levels = {each.name: each.levels for each in result.study.attributes}
        products = pd.DataFrame(
            {name: rng.choice(known, 4, replace=len(known) < 4) for name, known in levels.items()}
        )
        utility = sum(simulated.truth[name + ": " + products[name]].to_numpy() for name in products)
        if "None" in simulated.truth:
            utility = np.column_stack([utility, simulated.truth["None"]])
        true = 100 * softmax(utility, axis=1).mean(axis=0)
        found = result.simulate(products)
        covered += list((found["lower"] <= true) & (true <= found["upper"]))
    return float(np.mean(covered))


def honesty(studies: list[str], seeds: int) -> None:
    """On simulated studies: the population's mean variance over the true one, and the coverage of shares."""
    for name in studies or SIMULATED:
        rows = []
        for seed in range(seeds):
            simulated = SIMULATED[name](seed)
            study = hbppl.read(simulated.table, **({"part_worth": "all"} if name == "shelf" else {}))
            draws = {"typical": 1_000, "shelf": 300, "maxdiff": 120}[name]
            result = hbppl.fit(study, covariance_prior="learned", chains=1, draws=draws, seed=seed)
            variance = (result.population()["sd"] ** 2).mean() / simulated.truth.var().mean()
            rows.append((variance, coverage(result, simulated, np.random.default_rng(seed))))
        table = pd.DataFrame(rows, columns=["variance over the truth", "coverage"])
        print(name, table.agg(["mean", "sem", "min", "max"]).round(3).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("holdouts", "honesty"))
    parser.add_argument("studies", nargs="*")
    parser.add_argument("--seeds", type=int, default=4, help="simulated studies of each kind")
    given = parser.parse_args()
    warnings.simplefilter("ignore", hbppl.HbpplWarning)
    if given.part == "holdouts":
        holdouts(given.studies)
    else:
        honesty(given.studies, given.seeds)

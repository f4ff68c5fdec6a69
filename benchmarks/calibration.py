"""Simulation-based calibration (Talts and others, 2018) of `hbppl.fit`.

Each study is drawn from the prior. If the sampler is right, the truth's rank among its draws is uniform.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import hbppl

RESPONDENTS, TASKS, CONCEPTS, SIZE = 30, 8, 3, 3
KEPT, BINS = 99, 10


def ranks(rng: np.random.Generator, sampler: str) -> dict[str, int]:
    alpha, df = rng.normal(size=SIZE), SIZE + 5
    cov = stats.invwishart(df, df * 0.5 * np.eye(SIZE)).rvs(random_state=rng)
    beta, x = (
        rng.multivariate_normal(alpha, cov, RESPONDENTS),
        rng.normal(size=(RESPONDENTS, TASKS, CONCEPTS, SIZE)),
    )
    utility = np.einsum("ntcp,np->ntc", x, beta) + rng.gumbel(size=x.shape[:-1])
    index = pd.MultiIndex.from_product(
        [range(1, n + 1) for n in utility.shape], names=["respondent", "task", "concept"]
    )
    table = pd.DataFrame(x.reshape(-1, SIZE), index, list("abc")).reset_index()
    table["response"] = (utility == utility.max(axis=-1, keepdims=True)).ravel().astype(int)

    step = 200 if sampler == "metropolis" else 8
    run = {
        "sampler": sampler,
        "chains": 1,
        "draws": KEPT * step,
        "keep_draws": KEPT * step,
        "seed": rng.integers(2**31),
    }
    posterior = hbppl.fit(table, raw="all", alpha_variance=1, prior_variance=0.5, **run).groups["posterior"]
    draws = posterior.isel(chain=0, draw=slice(step - 1, None, step))
    truths = {"alpha": (alpha, [0]), "cov": (cov, [(0, 0), (2, 2), (0, 1)]), "beta": (beta, [(0, 0)])}
    return {
        f"{name} {cell}": int(sum(draw[cell] < truth[cell] for draw in draws[name].to_numpy()))
        for name, (truth, cells) in truths.items()
        for cell in cells
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=1_000)
    parser.add_argument("--sampler", default="interweaved")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hbppl.HbpplWarning)
    found = pd.DataFrame(ranks(np.random.default_rng(n), arguments.sampler) for n in range(arguments.studies))
    for name, column in found.items():
        counts = np.bincount(column * BINS // (KEPT + 1), minlength=BINS)
        print(f"{name:12} {counts}  p of uniformity {stats.chisquare(counts).pvalue:.2f}")

"""Do 90% intervals cover the true covariate effects, None and interactions 90% of the time?

python benchmarks/recovery.py [--studies 20] [--respondents 200]
"""

import argparse
import dataclasses

import numpy as np
import pandas as pd

import hbppl
from hbppl.coding.prepare import prepare
from hbppl.options.fitting import FitOptions

MODEL = {"interaction": "a1 * a2", "covariates": "age,member"}


def simulate(respondents: int, seed: int) -> tuple[hbppl.Study, np.ndarray]:
    """A choice study with None and an interaction, and its true theta in the covariates' own units."""
    study, _ = hbppl.simulate_study(respondents=respondents, attributes=[3, 3, 2], none=True, seed=seed)
    rng = np.random.default_rng([seed, 1])
    z = np.column_stack(
        [np.ones(respondents), rng.uniform(20, 70, respondents), rng.random(respondents) < 0.5]
    )
    people = pd.DataFrame({"age": z[:, 1], "member": np.where(z[:, 2], "no", "yes")}, list(study.respondents))
    study = dataclasses.replace(study, demographics=people)
    problem = prepare(study, FitOptions.parse(MODEL))

    size = len(problem.coding.parameters)
    theta = rng.normal(size=(3, size)) * np.array([[0.5], [0.01], [0.4]])
    theta[0] -= 45 * theta[1]
    beta = z @ theta + rng.multivariate_normal(np.zeros(size), problem.prior_covariance, respondents)
    utility = np.vecdot(problem.design.x, beta[study.task_respondent[study.row_task]])
    utility = (utility + rng.gumbel(size=len(utility))).reshape(study.num_tasks, -1)
    chosen = utility == utility.max(axis=1, keepdims=True)
    return dataclasses.replace(study, response=chosen.ravel().astype(float)), theta


def recover(study: hbppl.Study, theta: np.ndarray, draws: int) -> pd.DataFrame:
    """A row for each element of theta."""
    result = hbppl.fit(study, **MODEL, chains=1, warmup=draws // 2, draws=draws, seed=1)
    found = result.groups["posterior"]["theta"].to_numpy().reshape(-1, *theta.shape)
    low, high = np.quantile(found, [0.05, 0.95], axis=0)
    kinds = [
        "None" if n == "None" else "interactions" if " x " in n else "main effects"
        for n in result.coding.parameters
    ]
    return pd.DataFrame(
        {
            "kind": kinds + ["covariate effects"] * theta[1:].size,
            "covered": ((low < theta) & (theta < high)).ravel(),
            "z": ((found.mean(axis=0) - theta) / found.std(axis=0)).ravel(),
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=40)
    parser.add_argument("--respondents", type=int, default=200)
    parser.add_argument("--draws", type=int, default=800)
    arguments = parser.parse_args()
    studies = (simulate(arguments.respondents, seed) for seed in range(arguments.studies))
    found = pd.concat([recover(*study, arguments.draws).assign(study=n) for n, study in enumerate(studies)])
    by_study = found.groupby(["kind", "study"])["covered"].mean().groupby("kind")
    table = {
        "intervals": found.groupby("kind").size(),
        "coverage": by_study.mean(),
        "standard error": by_study.sem(),
        "mean z": found.groupby("kind")["z"].mean(),
        "SD of z": found.groupby("kind")["z"].std(),
    }
    print(f"90% intervals over {arguments.studies} studies; z is the error in posterior SDs")
    print(pd.DataFrame(table).round(3).to_string())


if __name__ == "__main__":
    main()

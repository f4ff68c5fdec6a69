"""Tables 1 to 3 of the HB-Reg manual, regenerated: recovery of known coefficients from 1 to 10 rows a case.

python benchmarks/hbreg_tables.py [--sets 3] [--rows 1 3 5 10]
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import hbppl

CASES = 300
ALPHA = np.array([2.0, 1, 0, -1, -2])
LIMIT = 1.08
# The manual's RMS error of individual coefficients at 1 to 10 rows a case.
MANUAL = {
    "1: independent predictors": (0.992, 0.856, 0.717, 0.564, 0.418, 0.319, 0.249, 0.207, 0.175, 0.160),
    "2: collinear predictors": (1.668, 0.915, 0.791, 0.669, 0.507, 0.380, 0.312, 0.245, 0.208, 0.177),
    "3: two populations": (1.578, 1.300, 0.981, 0.701, 0.502, 0.352, 0.271, 0.215, 0.181, 0.161),
}


def simulate(table: int, rows: int, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    sign = np.where((np.arange(CASES) % 2 == 1) & (table == 3), -1, 1)
    beta = sign[:, None] * ALPHA + rng.normal(size=(CASES, 5))
    x = rng.integers(1, 10, (CASES * rows, 5)).astype(float)
    if table == 2:
        # The manual gives only the resulting correlation, 0.85.
        x += rng.normal(size=(len(x), 1)) * np.sqrt(x.var() * 0.85 / 0.15)
    case = np.repeat(np.arange(CASES), rows)
    frame = pd.DataFrame(x, columns=[f"x{index + 1}" for index in range(5)])
    return frame.assign(id=case + 1, y=np.vecdot(x, beta[case]) + rng.normal(size=len(x))), beta


def recover(frame: pd.DataFrame, beta: np.ndarray, draws: int) -> dict[str, float]:
    study = hbppl.read(frame, model="linear", id="id", response="y", raw="all")
    result = hbppl.fit(study, intercept=False, chains=1, warmup=draws // 2, draws=draws, seed=1)
    posterior, pooled = result.groups["posterior"], np.linalg.lstsq(frame.iloc[:, :5], frame["y"])[0]

    def rms(errors: np.ndarray) -> float:
        return float(np.sqrt(np.mean(errors**2)))

    return {
        "OLS agg": rms(pooled - beta.mean(axis=0)),
        "HB agg": rms(result.mean.mean(axis=0) - beta.mean(axis=0)),
        "corr": np.corrcoef(result.mean.ravel(), beta.ravel())[0, 1],
        "heter SD": np.sqrt(np.diag(posterior["cov"].mean(("chain", "draw"))).mean()),
        "error SD": float(posterior["sigma"].mean()),
        "HB ind": rms(result.mean - beta),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=3, help="data sets a row, as in the manual")
    parser.add_argument("--rows", type=int, nargs="+", default=range(1, 11), choices=range(1, 11))
    parser.add_argument("--draws", type=int, default=600)
    arguments, worst = parser.parse_args(), 0.0
    warnings.filterwarnings("ignore", "Every respondent .* has one task")
    for table, (title, manual) in enumerate(MANUAL.items(), 1):
        means = {}
        for rows in arguments.rows:
            sets = (
                simulate(table, rows, np.random.default_rng([table, rows, n])) for n in range(arguments.sets)
            )
            means[rows] = pd.DataFrame(recover(*data, arguments.draws) for data in sets).mean()
        found = pd.DataFrame(means).T.rename_axis("rows").assign(manual=[manual[rows - 1] for rows in means])
        found["ratio"] = found["HB ind"] / found["manual"]
        worst = max(worst, found["ratio"].max())
        print(f"Table {title}\n{found.round(3).to_string()}\n", flush=True)
    print(f"Largest ratio of individual RMS error to the manual's: {worst:.3f} (limit {LIMIT})")


if __name__ == "__main__":
    main()

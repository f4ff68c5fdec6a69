"""The simulator's cost, the report's cost, and how often 90% share intervals cover the truth.

python benchmarks/simulator.py [--studies N] [--draws N]
"""

import argparse
import dataclasses
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

import hbppl
from hbppl.study.study import select_respondents

POPULATION = 20_000


def random_products(study: hbppl.Study, count: int, rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame({a.name: rng.choice(a.levels, count) for a in study.attributes})


def indicators(products: pd.DataFrame, columns: pd.Index) -> np.ndarray:
    """(products, columns): 1 for each level that a product has."""
    return pd.get_dummies(products, prefix_sep=": ").reindex(columns=columns, fill_value=0).to_numpy(float)


def scenario_cost(result: hbppl.Result, draws: int) -> None:
    """Ten products, with the fit's draws repeated up to the number asked for."""
    beta = np.resize(result.beta_draws(), (draws, *result.mean.shape))
    posterior = xr.Dataset({"beta": (("chain", "draw", "respondent", "parameter"), beta[None])})
    result = dataclasses.replace(result, groups={"posterior": posterior})
    products = random_products(result.study, 10, np.random.default_rng(0))
    x = indicators(products, result.utilities().columns) @ result.coding.expansion

    def plain() -> tuple[np.ndarray, np.ndarray]:
        utility = beta @ x.T
        odds = np.exp(utility - utility.max(axis=-1, keepdims=True))
        shares = 100 * (odds / odds.sum(axis=-1, keepdims=True)).mean(axis=1)
        return shares.mean(axis=0), np.quantile(shares, [0.05, 0.95], axis=0)

    def ours() -> pd.DataFrame:
        return result.simulate(products, draws=draws)

    plain_shares, _ = plain()
    np.testing.assert_allclose(ours()["share"], plain_shares)
    own, peer = (min(timeit.repeat(run, number=1, repeat=7)) for run in (ours, plain))
    print(f"Scenario of 10 products x {len(result.mean):,} respondents x {draws} draws")
    print(f"  simulate {1000 * own:.0f} ms, plain NumPy {1000 * peer:.0f} ms: ratio {own / peer:.2f}")


def report_cost(result: hbppl.Result, fit_seconds: float) -> None:
    """The first report of a process, so that imports and compiling the templates count."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        from hbppl.report.page import write_report

        write_report(result, Path(folder) / "report.html")
        seconds, size = time.perf_counter() - start, (Path(folder) / "report.html").stat().st_size
    print(f"Report: {seconds:.2f} s, {seconds / fit_seconds:.3f} of its fit's time; {size / 1e6:.2f} MB")


def coverage(studies: int) -> None:
    """Fit 300 people of a large population, and check intervals against both truths."""
    rows = []
    for seed in range(studies):
        everyone, truth = hbppl.simulate_study(respondents=POPULATION, seed=seed)
        study = select_respondents(everyone, np.arange(POPULATION) < 300)
        result, rng = hbppl.fit(study, seed=seed, chains=2, draws=500), np.random.default_rng(seed)
        hits = []
        for _ in range(8):
            products = random_products(study, 4, rng)
            shares = 100 * softmax(truth.to_numpy() @ indicators(products, truth.columns).T, axis=1)
            cases = {
                "population's share, default": (shares.mean(axis=0), {}),
                "respondents' share, population=False": (shares[:300].mean(axis=0), {"population": False}),
                "population's share, point estimates": (shares.mean(axis=0), {"draws": 0}),
            }
            covered = {}
            for name, (true, options) in cases.items():
                found = result.simulate(products, **options)
                covered[name] = ((found["lower"] <= true) & (true <= found["upper"])).mean()
            hits.append(covered)
        rows.append(pd.DataFrame(hits).mean())
    table = pd.DataFrame(rows)
    print(f"Coverage of 90% intervals over {studies} studies of 32 shares, with its standard error")
    for name, column in table.items():
        print(f"  {name:38} {100 * column.mean():.1f}% ({100 * column.sem():.1f})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=25, help="simulated studies for the coverage")
    parser.add_argument("--draws", type=int, default=500, help="draws of the timed scenario")
    given = parser.parse_args()
    start = time.perf_counter()
    study, _ = hbppl.simulate_study(respondents=1000, seed=0)
    result = hbppl.fit(study, seed=0)
    report_cost(result, time.perf_counter() - start)
    scenario_cost(result, given.draws)
    coverage(given.studies)


if __name__ == "__main__":
    main()

"""Covariates, regression, priors and question types. Needs HBPPL_REFERENCE_DATA and R's bayesm."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import STUDIES, bayesm, coded, ess_rate, largest_gap, one_core, real_study, reference, run_fit

import hbppl
from hbppl.mcmc.runner.convergence import ess_bulk
from hbppl.results.estimates import population_draws


def covariates() -> None:
    """Camera has no demographics, so it gets two made-up ones, standardised."""
    (file, options), ids = STUDIES["camera"], real_study("camera").respondents
    z = np.random.default_rng(0).normal(size=(len(ids), 2))
    people = pd.DataFrame((z - z.mean(axis=0)) / z.std(axis=0), columns=["a", "b"])
    people.insert(0, "respondent", ids)
    study = hbppl.read(reference(file), demographics=people, **options)
    problem = coded(study, covariates="a,b")
    with one_core():
        plain, shifted = (hbppl.fit(study, covariates=names, draws=1_000, seed=1) for names in (None, "a,b"))
        _, theirs = bayesm(problem, 20_000)
    assert problem.covariates is not None
    theta = np.linalg.solve(problem.covariates.units, shifted.groups["posterior"]["theta"].to_numpy())
    ours = np.concatenate([population_draws(shifted), theta[:, :, 1:].reshape(*theta.shape[:2], -1)], axis=-1)
    print(
        f"With two covariates, ESS a second is {ess_rate(shifted) / ess_rate(plain):.2f} of the plain model's"
    )
    print(f"Largest gap from bayesm's Z model: {largest_gap(ours, theirs):.1f} MCSE")


def regression() -> None:
    """Log volume on display and log price, each store with its own error variance, as bayesm has it."""
    sales = pd.read_csv(reference("cheese/sales.csv"))
    sales[["VOLUME", "PRICE"]] = np.log(sales[["VOLUME", "PRICE"]])
    study = hbppl.read(sales, model="linear", response="VOLUME", raw="all", error_variance="respondent")
    with one_core():
        elapsed, theirs = bayesm(coded(study), 4_000, keep=1)
        rate = ess_bulk(theirs).min() / elapsed
        for sampler in ("interweaved", "metropolis"):
            ours = hbppl.fit(study, sampler=sampler, chains=1, warmup=2_000, draws=2_000, seed=1)
            print(
                f"Cheese, {sampler}: {ess_rate(ours):,.0f} ESS a second, {ess_rate(ours) / rate:.1f} times "
                f"bayesm's {rate:,.0f}; largest gap {largest_gap(population_draws(ours), theirs):.1f} MCSE"
            )


def priors() -> None:
    """Two ways to choose the prior variance on cruise, beside what its held-out tasks say."""
    import arviz as az

    study = hbppl.read(reference("cruise/cruise.cho"), holdout_tasks="13,14,15", seed=1)
    for variance in (2, 0.5, 0.2, 0.05):
        result = hbppl.fit(study, prior_variance=variance, chains=2, draws=400, arviz_groups="log_likelihood")
        pareto_k = (loo := az.loo(result.idata, pointwise=True)).pareto_k
        elpd = loo.elpd_loo if hasattr(loo, "elpd_loo") else loo.elpd
        print(
            f"Variance {variance}: held out {result.holdout['log_score']:.4f}, PSIS-LOO "
            f"{elpd / pareto_k.size:.4f} with {float((pareto_k > 0.7).mean()):.0%} of Pareto k over 0.7"
        )
    result = hbppl.fit(study, prior_variance="auto")
    print(f"Cross-validation: {result.details['search']}, held out {result.holdout['log_score']:.4f}")


def questions() -> None:
    """The whole command at default settings, with an empty compile cache."""
    chocolate = "chocolate_dual_none/responses.csv"
    design = {"design": reference("chocolate_dual_none/design.csv")}
    people = {
        "demographics": reference("chocolate_dual_none/demographics.csv"),
        "covariates": "gender,age,income",
    }
    fits = {
        "dual-response None, price constrained": (chocolate, design | {"constraint": "Price: 1 > 2 > 3 > 4"}),
        "dual-response None, text covariates": (chocolate, design | people),
        "MaxDiff": ("issues_maxdiff/answers.csv", {"model": "maxdiff"}),
        "allocation": ("icecream/quantities.csv", {"model": "allocation", "response": "x", "linear": "p"}),
    }
    for name, (file, options) in fits.items():
        with tempfile.TemporaryDirectory() as folder:
            run = run_fit(reference(file), Path(folder, "out"), Path(folder), **options)
        found = run.record["diagnostics"]
        print(
            f"{name}: {run.seconds:.0f} s, {run.record['seconds']['compile']:.0f} of them compiling; "
            f"R-hat {found['max_rhat']:.4f}, ESS {found['min_ess_bulk']:.0f}",
            flush=True,
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (covariates, regression, priors, questions)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    for name in parser.parse_args().parts:
        parts[name]()

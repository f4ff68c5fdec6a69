"""What many parameters need: the learned prior, shared metrics, and a warning before the wait."""

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits
from typer.testing import CliRunner

import hbppl
from hbppl.api.fit import checked_problem
from hbppl.cli.app import app
from hbppl.mcmc.model.layout import rounded_up
from hbppl.mcmc.runner import programs
from hbppl.mcmc.runner.chains import Chains
from hbppl.methods.hb.progress import Progress
from hbppl.options.fitting import FitOptions
from hbppl.results.estimates import population_draws


@pytest.fixture(scope="module")
def study():
    """Respondents differ with an SD of 1.5 on the first attribute, and of 0.2 on the second."""
    rng = np.random.default_rng(0)
    level = rng.integers(0, 3, (2, 300, 12, 3))
    worth = np.array([1, 0, -1]) + np.array([1.5, 0.2])[:, None, None] * rng.normal(size=(2, 300, 3))
    utility = np.take_along_axis(worth[:, :, None], level, axis=-1).sum(axis=0) + rng.gumbel(
        size=level[0].shape
    )
    who, task, concept = np.indices(utility.shape).reshape(3, -1) + 1
    choice = (utility == utility.max(axis=-1, keepdims=True)).ravel().astype(int)
    columns = {"id": who, "task": task, "concept": concept, "wide": level[0].ravel() + 1}
    return hbppl.read(pd.DataFrame(columns | {"narrow": level[1].ravel() + 1, "choice": choice}))


def test_the_learned_prior_finds_each_attributes_spread_and_resumes_exactly(study, tmp_path):
    result = hbppl.fit(study, covariance_prior="learned", seed=1, out=tmp_path)
    assert result.diagnostics["converged"]
    # An effects-coded part-worth of three levels has two thirds of the levels' variance.
    variances = population_draws(result)[..., 4:].reshape(-1, 2, 2).mean(axis=-1)
    assert (
        np.abs(variances.mean(axis=0) - np.array([1.5, 0.2]) ** 2 * 2 / 3) < 4 * variances.std(axis=0)
    ).all()
    scales = result.details["scales"]
    assert scales["wide"] > 2 * scales["narrow"]
    assert f"{scales['wide']:.2f}" in result.summary()
    assert list(hbppl.load(tmp_path).idata.posterior["attribute"].values) == ["wide", "narrow"]

    draws = result.idata.posterior.sizes["draw"] + 50
    unbroken = hbppl.fit(study, covariance_prior="learned", seed=1, draws=draws)
    np.testing.assert_array_equal(hbppl.resume(tmp_path, draws=draws, report=False).mean, unbroken.mean)


def test_progress_hears_when_the_run_expects_to_converge(study, monkeypatch):
    heard = []
    monkeypatch.setattr(Progress, "expect", lambda self, iterations: heard.append(iterations))
    result = hbppl.fit(study, covariance_prior="learned", seed=1, progress=True)
    length = result.options.warmup + result.idata.posterior.sizes["draw"]
    assert heard[0] is None
    assert length / 3 < np.median([each for each in heard if each]) < 3 * length


@pytest.mark.long
def test_many_items_with_covariates_and_an_order_sharded_agree_with_the_classic_kernel(gap_in_mcse):
    """That takes the shared metric and the Kronecker metric, which the classic kernel does not have."""
    study = hbppl.simulate_study("maxdiff", respondents=100, tasks=20, attributes=[28], seed=0)[0]
    item = study.attributes[0]
    options = {
        "demographics": pd.DataFrame({"id": study.respondents, "age": np.arange(100.0)}),
        "covariates": "age",
        "constraint": f"{item.name}: 1 > 2",
        "covariance_prior": "learned",
        "chains": 2,
        "seed": 1,
    }
    ours = hbppl.fit(study.to_frame(), devices=2, draws=600, **options)
    classic = hbppl.fit(study.to_frame(), sampler="metropolis", warmup=5_000, draws=20_000, **options)
    assert gap_in_mcse(population_draws(ours), population_draws(classic)) < 4.5
    assert (ours.utilities().iloc[:, 0] >= ours.utilities().iloc[:, 1]).all()


def test_ratings_under_the_learned_prior_agree_with_nuts(gap_in_mcse):
    study = hbppl.simulate_study("linear", respondents=40, tasks=8, attributes=[3, 2], seed=0)[0]
    options = {"covariance_prior": "learned", "seed": 1, "chains": 2, "draws": 1_000}
    ours, nuts = (hbppl.fit(study, sampler=sampler, **options) for sampler in ("interweaved", "nuts"))
    assert gap_in_mcse(population_draws(ours), population_draws(nuts)) < 4
    assert gap_in_mcse(*(each.idata.posterior["attribute_scale"] for each in (ours, nuts))) < 4


def test_a_few_respondents_fewer_compile_nothing(monkeypatch):
    rows = hbppl.simulate_study(respondents=80, tasks=8, attributes=[3, 2], seed=0)[0].to_frame()
    hbppl.fit(rows, draws=10, warmup=10, seed=1)
    monkeypatch.setattr(programs, "compile_lowered", lambda *_, **__: pytest.fail("It compiled again."))
    fewer = hbppl.fit(rows[rows["respondent"].astype(int) <= 75], draws=10, warmup=10, seed=1)
    assert fewer.idata.posterior.sizes["respondent"] == len(fewer.utilities().dropna()) == 75


def test_sizes_are_few_and_waste_little():
    counts = np.arange(256, 100_000, 7)
    sizes = np.array([rounded_up(int(count)) for count in counts])
    assert ((sizes >= counts) & (sizes <= counts * 17 / 16)).all()
    assert len(set(sizes)) < 150


@pytest.mark.filterwarnings("error")
def test_a_prior_that_will_dominate_is_named_before_sampling(study):
    shelf = hbppl.simulate_study(respondents=1_000, tasks=14, attributes=[60, 5], seed=0)[0]
    with pytest.warns(hbppl.HbpplWarning, match='63 parameters and 14 answers.*covariance_prior="learned"'):
        checked_problem(shelf, FitOptions())
    for chosen in ({"covariance_prior": "learned"}, {"prior_df": 100}, {"method": "logit"}):
        assert not checked_problem(shelf, FitOptions.parse(chosen)).notes
    assert not checked_problem(study, FitOptions()).notes


def test_a_full_prior_covariance_is_refused_with_the_learned_prior(study):
    with pytest.raises(hbppl.HbpplError, match="learns its own scales"):
        hbppl.fit(study, covariance_prior="learned", prior_covariance=np.eye(4))


def test_check_names_the_learned_prior_too(tmp_path):
    hbppl.simulate_study("maxdiff", respondents=100, attributes=[40], seed=0)[0].to_frame().to_csv(
        tmp_path / "items.csv", index=False
    )
    assert (
        "Use --covariance-prior learned"
        in CliRunner().invoke(app, ["check", str(tmp_path / "items.csv")]).stderr
    )


def test_blas_has_one_thread_while_chains_run_and_its_own_number_afterwards(monkeypatch):
    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    seen, run = set(), Chains._run
    monkeypatch.setattr(Chains, "_run", lambda *arguments: seen.update(threads()) or run(*arguments))
    study = hbppl.simulate_study(respondents=80, tasks=8, attributes=[3, 2], seed=0)[0]
    with threadpool_limits(2, "blas"):
        before = threads()
        hbppl.fit(study, draws=10, warmup=10, seed=1)
        assert (seen, threads()) == ({1}, before)

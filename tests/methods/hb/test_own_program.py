"""A user's own program, from a study to a result."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpyro.infer import SVI, Predictive, Trace_ELBO
from numpyro.infer.autoguide import AutoNormal
from scipy.special import log_softmax, logsumexp, softmax

import hbppl
from hbppl import HbpplError, HbpplWarning

SHORT = {"chains": 2, "warmup": 100, "draws": 100, "seed": 1}
PROGRAM = '''
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

def careless(data):
    """A tenth of the answers are random, and the part-worths are half of beta."""
    respondents, _, concepts, size = data.x.shape
    alpha = numpyro.sample("alpha", dist.Normal(0, SPREAD).expand([size]).to_event(1))
    theta = numpyro.sample("theta", dist.LogNormal(0, 0.5).expand([size]).to_event(1))
    with numpyro.plate("person", respondents):
        beta = numpyro.sample("beta", dist.Normal(alpha, theta).to_event(1))
        odds = jnp.exp(jnp.einsum("ntcp,np->ntc", data.x, numpyro.deterministic("part_worths", beta / 2)))
        chances = 0.9 * odds / odds.sum(axis=-1, keepdims=True) + 0.1 / concepts
        numpyro.factor("answers", (data.y * jnp.log(chances)).sum(axis=(1, 2)))
'''


def population(data):
    size = len(data.parameters)
    alpha = numpyro.sample("alpha", dist.Normal(0, 3).expand([size]).to_event(1))
    with numpyro.plate("respondent", len(data.x)):
        return numpyro.sample("beta", dist.Normal(alpha, 1).to_event(1))


def in_long_format(data):
    numpyro.factor("answers", data.log_likelihood(population(data)))


def summed(data):
    numpyro.factor("answers", data.log_likelihood(population(data)).sum())


@pytest.fixture(scope="module")
def study():
    return hbppl.simulate_study(respondents=30, tasks=8, attributes=[3, 2], seed=0)[0]


@pytest.fixture(scope="module")
def fitted(study, tmp_path_factory):
    """A result, its folder, and its program as FILE:NAME."""
    folder = tmp_path_factory.mktemp("own")
    (folder / "mine.py").write_text(PROGRAM.replace("SPREAD", "3"))
    program = f"{folder / 'mine.py'}:careless"
    return (
        hbppl.fit(study, program=program, holdout_tasks="8", out=folder / "out", **SHORT),
        folder / "out",
        program,
    )


@pytest.mark.parametrize(
    ("model", "none"), [("choice", True), ("maxdiff", False), ("allocation", False), ("linear", False)]
)
def test_the_tuned_likelihood_is_that_of_the_arrays(model, none):
    table = hbppl.simulate_study(model, respondents=7, tasks=5, none=none, seed=0)[0].to_frame()
    ragged = table[(table["respondent"] != "2") | (table["task"].astype(int) > 2)]
    data = hbppl.to_arrays(ragged, model=model)
    beta = np.random.default_rng(0).normal(size=(7, len(data.parameters)))
    utility = np.einsum("ntcp,np->ntc", data.x, beta)
    if model == "linear":
        terms, found = dist.Normal(utility, 2.0).log_prob(data.y), data.log_likelihood(beta, 2.0)
    else:
        terms, found = (
            data.y * log_softmax(np.where(data.shown, utility, -1e9), axis=-1),
            data.log_likelihood(beta),
        )
    assert not data.shown.all()
    assert not data.x[~data.shown].any()
    np.testing.assert_allclose(found, (terms * data.shown).sum(axis=(1, 2)), rtol=1e-4)


def test_the_posterior_has_the_programs_sites_and_the_utilities_its_part_worths(fitted, study):
    result, folder, _ = fitted
    posterior = result.idata.posterior
    assert set(posterior.data_vars) == {"alpha", "theta", "beta", "part_worths"}
    assert posterior["beta"].dims == ("chain", "draw", "respondent", "parameter")
    assert list(posterior["theta"]["parameter"]) == list(hbppl.to_arrays(study).parameters)
    assert posterior.attrs["tuning_steps"] == 100
    half = posterior["beta"].mean(("chain", "draw")).to_pandas() / 2
    np.testing.assert_allclose(result.utilities()[half.columns], half, atol=1e-5)
    np.testing.assert_allclose(result.population()["mean"], result.utilities().mean(), atol=1e-5)

    loaded = hbppl.load(folder)
    assert loaded.summary() == result.summary()
    assert "theta ~ LogNormal" in repr(loaded)
    assert loaded.export(folder / "export")
    products = study.to_frame().head(2)[[attribute.name for attribute in study.attributes]]
    with pytest.warns(HbpplWarning, match="logit rule"):
        assert loaded.simulate(products)["share"].sum() == pytest.approx(100)


def test_holdouts_and_rlh_are_by_the_programs_own_likelihood(fitted, study):
    result, data = fitted[0], hbppl.to_arrays(study)
    part_worths = result.idata.posterior["part_worths"].to_numpy().reshape(200, 30, -1)
    chances = (
        0.9 * softmax(np.einsum("ntcp,dnp->dntc", data.x, part_worths), axis=-1) + 0.1 / data.y.shape[-1]
    )
    of_answers = np.log((chances * data.y).sum(axis=-1))
    log_score = logsumexp(of_answers[..., -1], axis=0, b=1 / 200).mean()
    assert result.holdout["log_score"] == pytest.approx(log_score, abs=1e-4)
    hits = chances[:, :, -1].mean(axis=0).argmax(axis=-1) == data.y[:, -1].argmax(axis=-1)
    assert result.holdout["hit_rate"] == pytest.approx(hits.mean())
    np.testing.assert_allclose(
        result.fit["RLH"], np.exp(of_answers[..., :-1].mean(axis=-1)).mean(axis=0), rtol=1e-4
    )


def test_no_stored_name_runs_code_and_resuming_needs_the_same_program(fitted, tmp_path):
    result, folder, program = fitted
    for attempt in (lambda: hbppl.fit(folder / "study.toml"), lambda: hbppl.resume(folder, draws=120)):
        with pytest.raises(HbpplError, match="never runs code"):
            attempt()
    (tmp_path / "mine.py").write_text(PROGRAM.replace("SPREAD", "3.1"))
    with pytest.raises(HbpplError, match=r"not the program that the run began with: it differs at 'alpha'\."):
        hbppl.resume(folder, draws=120, program=f"{tmp_path / 'mine.py'}:careless")
    longer = hbppl.resume(folder, draws=120, program=program, report=False).idata.posterior["theta"]
    assert longer.sizes["draw"] == 120
    np.testing.assert_array_equal(longer[:, :100], result.idata.posterior["theta"])


def test_what_the_kernels_refuse_nuts_fits(study, gap_in_mcse):
    with pytest.raises(HbpplError, match=r'leave out the sum.*sampler="nuts"'):
        hbppl.fit(study, program=summed)
    long = {"chains": 2, "warmup": 300, "draws": 600, "seed": 1}
    nuts = hbppl.fit(study, program=summed, sampler="nuts", **long).idata.posterior["alpha"]
    assert gap_in_mcse(hbppl.fit(study, program=in_long_format, **long).idata.posterior["alpha"], nuts) < 4


@pytest.mark.long
def test_compare_runs_a_program_under_every_sampler(study):
    table = hbppl.compare(study, program=in_long_format, holdout_tasks="8", chains=2, draws=2_000, seed=1)
    assert list(table.index) == ["interweaved", "metropolis", "nuts"]
    assert table["gap_mcse"].max() < 4
    assert table["log_score"].notna().all()


def test_expected_ratings_are_those_of_the_programs_own_likelihood():
    def doubled(data):
        beta = population(data)
        numpyro.factor("answers", data.log_likelihood(2 * beta, 1.5))

    study, _ = hbppl.simulate_study("linear", respondents=20, tasks=8, attributes=[3, 2], seed=0)
    result, data = hbppl.fit(study, program=doubled, holdout_tasks="8", **SHORT), hbppl.to_arrays(study)
    beta = result.idata.posterior["beta"].mean(("chain", "draw")).to_numpy()
    # The program is given ratings that are standardised by the fitted ones. The RMSE is in rating points.
    ratings = study.to_frame()["response"].to_numpy().reshape(20, 8)
    fitted, held_out = ratings[:, :-1], ratings[:, -1]
    errors = held_out - (fitted.mean() + fitted.std() * 2 * np.vecdot(data.x[:, -1, 0], beta))
    assert result.holdout["rmse"] == pytest.approx(np.abs(errors).mean(), rel=0.01)

    def standardised(data):
        numpyro.factor("answers", data.log_likelihood(population(data), float(np.std(data.y))))

    with pytest.raises(HbpplError, match="changes with other respondents' answers"):
        hbppl.fit(study, program=standardised, holdout_tasks="8")


def bad_for_one(data):
    numpyro.factor("answers", data.log_likelihood(population(data)) * jnp.ones(30).at[4].set(jnp.nan))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"program": bad_for_one}, r"not finite at the start, for respondent 5\."),
        ({"program": lambda data: data.z}, r"failed at line \d+ of .*test_own_program.py. AttributeError"),
        ({"program": lambda data: numpyro.sample("b", dist.Normal())}, "no site 'beta', only 'b'"),
        ({"program": lambda data: numpyro.sample("beta", dist.Normal())}, r"need \(30, 3\).*part_worths"),
        ({"program": "nowhere.py:model"}, "no such Python file"),
        ({"program": summed, "prior_variance": 1}, "`prior_variance` is for the built-in model"),
        ({"program": summed, "sampler": "nuts", "holdout_random": 1}, "holdouts cannot be scored"),
    ],
)
def test_a_fault_is_named_before_sampling(study, options, message):
    with pytest.raises(HbpplError, match=message):
        hbppl.fit(study, **options)


def test_svi_and_predictive_work_on_a_program_and_their_draws_become_a_result(study):
    data, guide = hbppl.to_arrays(study, holdout_tasks="8"), AutoNormal(in_long_format)
    svi = SVI(in_long_format, guide, numpyro.optim.Adam(0.03), Trace_ELBO())
    params = svi.run(jax.random.key(0), 500, data, progress_bar=False).params
    draws = Predictive(guide, params=params, num_samples=1_000)(jax.random.key(1), data)["beta"]
    result = hbppl.from_draws(study, np.reshape(draws, (2, 500, 30, 3)), holdout_tasks="8")
    whole = hbppl.to_arrays(study)
    chances = softmax(np.einsum("ncp,dnp->dnc", whole.x[:, -1], draws), axis=-1).mean(axis=0)
    assert result.holdout["log_score"] == pytest.approx(np.log(chances[whole.y[:, -1] > 0]).mean(), abs=1e-5)
    assert "The run converged" in result.summary()

    with warnings.catch_warnings(action="error"):
        hbppl.from_draws(study, draws[None])
    for misplaced in (draws[:, ::-1], draws[:, :, ::-1]):
        with pytest.warns(hbppl.HbpplWarning, match="in the order of to_arrays"):
            hbppl.from_draws(study, misplaced[None])


def test_draws_come_back_in_the_users_units(tmp_path):
    table = hbppl.simulate_study(respondents=12, tasks=8, attributes=[3], seed=0)[0].to_frame()
    table["price"] = np.random.default_rng(0).uniform(100, 900, len(table))
    study = hbppl.read(table, linear="price")
    data, draws = hbppl.to_arrays(study), np.random.default_rng(1).normal(size=(2, 400, 12, 3))
    with pytest.warns(hbppl.HbpplWarning, match="fit the answers worse"):
        hbppl.from_draws(study, draws).save(tmp_path)
    products = pd.DataFrame(table.head(data.y.shape[-1])[[attribute.name for attribute in study.attributes]])
    expected = 100 * softmax(draws @ data.x[0, 0].T, axis=-1).mean(axis=(0, 1, 2))
    np.testing.assert_allclose(
        hbppl.load(tmp_path).simulate(products, draws=800)["share"], expected, rtol=1e-5
    )

    with pytest.raises(HbpplError, match=r"pass draws\[None\]"):
        hbppl.from_draws(study, draws[0])
    draws[1, 3, 6, 0] = np.nan
    with pytest.raises(HbpplError, match="respondent 7 are NaN"):
        hbppl.from_draws(study, draws)

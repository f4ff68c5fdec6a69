"""The package's tuned program against NumPy."""

import dataclasses

import jax
import numpy as np
import pytest
from numpyro.infer.util import log_density
from scipy import stats
from scipy.special import log_softmax

from hbppl.mcmc.kernels.analysis import read_hierarchy, trusted_hierarchy
from hbppl.mcmc.kernels.structure import SiteNames
from hbppl.mcmc.model.covariance_priors import HalfTPrior, InverseWishartPrior, LearnedPrior
from hbppl.mcmc.model.layout import Choices, pack_choices, pack_ratings
from hbppl.mcmc.model.mixture_prior import MixturePrior
from hbppl.mcmc.model.program import NormalPrior, Prior, hierarchical_model

S = np.array([[2.0, -0.5, 0.0], [-0.5, 1.0, 0.3], [0.0, 0.3, 1.5]])
MEMBERSHIP = np.eye(2)[[0, 0, 1]]
LEARNED = LearnedPrior(S * (MEMBERSHIP @ MEMBERSHIP.T), MEMBERSHIP)


def choices(x, y):
    count, tasks, concepts, size = x.shape
    start, respondent = np.arange(count * tasks + 1) * concepts, np.repeat(np.arange(count), tasks)
    return pack_choices(Choices(x.reshape(-1, size), y.ravel(), start, respondent), count)


def arguments(kind):
    """Those of the package's model, for 7 respondents and 3 parameters."""
    rng, prior = np.random.default_rng(0), Prior(InverseWishartPrior(S, 8.0))
    if kind == "ratings":
        ratings = pack_ratings(rng.normal(size=(35, 3)), rng.normal(size=35), np.repeat(np.arange(7), 5), 7)
        return ratings, prior._replace(error_df=3.0)
    answers = choices(rng.normal(size=(7, 10, 3, 3)), np.eye(3)[rng.integers(3, size=(7, 10))])
    if kind == "covariates":
        return answers, prior, np.column_stack([np.ones(7), rng.normal(size=7)])
    return answers, prior


def ragged(rng, counts, most_concepts):
    respondent = np.repeat(np.arange(len(counts)), counts)
    start = np.r_[0, np.cumsum(rng.integers(2, most_concepts + 1, len(respondent)))]
    return rng.normal(size=(start[-1], 3)).astype(np.float32), start, respondent


@pytest.mark.parametrize(
    ("devices", "concepts", "chips", "scale"), [(1, 5, 0, 1), (2, 5, 1, 1), (1, 20, 1, 1), (2, 3, 0, 100)]
)
def test_ragged_logit_against_numpy(devices, concepts, chips, scale):
    rng = np.random.default_rng(0)
    counts = np.r_[rng.integers(0, 9, 397), 300, 0, 40]
    x, start, respondent = ragged(rng, counts, concepts)
    beta, include = scale * rng.normal(size=(400, 3)), rng.random(len(respondent)) < 0.8
    y, expected = np.zeros(len(x)), np.zeros(400)
    for person, first, last, counted in zip(respondent, start, start[1:], include, strict=False):
        y[first:last] = rng.multinomial(1 + 4 * chips, np.full(last - first, 1 / (last - first)))
        expected[person] += counted * y[first:last] @ log_softmax(x[first:last] @ beta[person])

    tasks = pack_choices(Choices(x, y, start, respondent), 400, devices, include)
    assert tasks.first.weight.size + tasks.more.weight.size < 3 * len(respondent)
    found, pull_back = jax.jit(lambda tasks, beta: jax.vjp(tasks.log_likelihood, beta))(tasks, beta)
    np.testing.assert_allclose(found, expected, rtol=2e-5, atol=1e-4 * scale)
    assert np.isfinite(pull_back(np.ones(400, np.float32))[0]).all()


def test_single_choices_need_no_term_for_chips():
    answers, _ = arguments("choices")
    assert answers.linear is None


def test_ragged_ratings_against_numpy_at_a_size_that_does_not_grow():
    rng = np.random.default_rng(0)
    respondent = np.repeat(np.arange(5), [1, 2, 0, 3, 900])
    x, beta, include = rng.normal(size=(906, 3)), rng.normal(size=(5, 3)), rng.random(906) < 0.8
    y = 1000 * x[:, 0] + rng.normal(size=906)
    beta[:, 0] += 1000
    ratings = pack_ratings(x.astype(np.float32), y, respondent, 5, include)
    expected = np.bincount(respondent, include * (y - (x * beta[respondent]).sum(axis=1)) ** 2, 5)
    np.testing.assert_allclose(ratings.squared_error(beta), expected, rtol=2e-3, atol=1e-3)
    assert ratings.root.shape == (5, 3, 4)


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("choices", {"covariance": HalfTPrior(S)}),
        ("covariates", {"mean": NormalPrior(np.zeros((2, 3)), np.eye(3), np.eye(3))}),
        ("choices", {"covariance": LEARNED}),
        (
            "choices",
            {"covariance": LEARNED, "mixture": MixturePrior(np.ones(2), np.zeros(3), np.array(0.25), None)},
        ),
        ("ratings", {}),
        ("ratings", {"error_df": np.full(7, 3.0)}),
    ],
)
def test_the_packages_model_passes_the_checks_that_a_fit_skips(kind, change):
    answers, prior, *z = arguments(kind)
    reading = (hierarchical_model, (answers, prior._replace(**change), *z), {}, SiteNames())
    structure = read_hierarchy(*reading).structure
    assert (
        dataclasses.replace(structure, is_trusted=True)
        == trusted_hierarchy(*reading[:2], SiteNames()).structure
    )
    assert structure.others == structure.conjugate
    assert structure.gaussian == (kind == "ratings")


def test_a_normal_prior_on_the_rows_of_theta_against_scipy():
    answers, prior, z = arguments("covariates")
    factors, theta = np.linalg.cholesky([S, S @ S]), np.arange(6.0).reshape(2, 3)
    normal = prior._replace(mean=NormalPrior(np.ones((2, 3)), factors, np.linalg.inv(factors)))
    values = {"theta": theta, "cov": S, "beta": z @ theta}
    density = jax.jit(lambda prior: log_density(hierarchical_model, (answers, prior, z), {}, values)[0])
    expected = sum(
        stats.multivariate_normal(np.ones(3), f @ f.T).logpdf(row)
        for f, row in zip(factors, theta, strict=True)
    )
    assert float(density(normal) - density(prior)) == pytest.approx(expected, rel=1e-4)

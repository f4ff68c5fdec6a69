import numpy as np
import pytest
from numpy.testing import assert_allclose
from numpyro import handlers

import hbppl
from hbppl.coding.prepare import prepare
from hbppl.mcmc.model.program import hierarchical_model
from hbppl.methods.hb.inputs import pack_answers
from hbppl.methods.hb.prior_text import describe_priors
from hbppl.methods.hb.priors import make_prior
from hbppl.options.fitting import FitOptions

STUDY, _ = hbppl.simulate_study("linear", respondents=10, tasks=8, attributes=[3, 2], seed=0)


@pytest.mark.parametrize(
    ("options", "shape", "scale", "text"),
    [
        ({}, 2, 2, "sigma^2 ~ InverseGamma(2, 2)"),
        ({"error_prior": "0.5,3"}, 0.5, 3, "sigma^2 ~ InverseGamma(0.5, 3)"),
        (
            {"error_prior": (0.5, 3), "error_variance": "respondent"},
            [0.5] * 10 + [50] * 2,  # The two who fill up have no answers.
            [3] * 10 + [50] * 2,
            "sigma_i^2 ~ InverseGamma(0.5, 3)",
        ),
    ],
)
def test_the_model_has_the_prior_that_the_result_names(options, shape, scale, text):
    problem = prepare(STUDY, FitOptions.parse(options))
    values = {"alpha": np.zeros(4), "cov": np.eye(4), "beta": np.zeros((12, 4))}
    model = handlers.substitute(hierarchical_model, values | {"error_variance": np.ones(np.shape(shape))})
    sites = handlers.trace(model).get_trace(pack_answers(problem, 12, 1, None), make_prior(problem, 12))
    assert_allclose(sites["error_variance"]["fn"].concentration, shape)
    assert_allclose(sites["error_variance"]["fn"].rate, scale)
    assert describe_priors(problem, is_chosen=False)[-1] == text


@pytest.mark.slow
def test_the_posterior_of_the_error_variance_follows_its_prior():
    shape, scale = 30, 120
    result = hbppl.fit(STUDY, error_prior=(shape, scale), chains=2, draws=1000, seed=1)
    design, coding = prepare(STUDY, result.options).design, result.coding
    beta = coding.to_fitted_units(result.beta_draws())
    squares = ((design.y - np.vecdot(design.x, beta[:, design.respondent])) ** 2).sum(axis=1)
    variance = (result.groups["posterior"]["sigma"].to_numpy().astype(float) / coding.outcome_scale) ** 2
    # The mean of its full conditional, averaged over the draws.
    expected = (scale + squares.mean() / 2) / (shape + len(design.y) / 2 - 1)
    assert variance.mean() == pytest.approx(expected, abs=4 * variance.std() / variance.size**0.5)

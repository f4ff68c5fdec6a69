import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from hbppl.coding.losses import r_squared
from hbppl.methods.point.monotone import monotone_regression, tau_and_theta
from hbppl.methods.point.ols import least_squares


def test_ols_equals_lstsq_and_leaves_out_deficient_designs(random_design):
    design = random_design([9, 3, 4, 12, 0, 10, 11], 4)
    design.x[:, 0] = 1
    design.x[:, 3] *= 1e6
    design.x[design.respondent == 5, 2] = 2
    fit = least_squares(design, np.eye(4), intercept=True)
    assert list(np.flatnonzero(np.isnan(fit.beta).all(axis=1))) == [1, 4, 5]
    assert np.isnan(fit.standard_errors[2]).all()
    assert r_squared(design, fit.beta, True)[2] == pytest.approx(1)
    for person in (0, 3, 6):
        x, y = design.x[design.respondent == person], design.y[design.respondent == person]
        beta, (squares,), *_ = np.linalg.lstsq(x, y)
        assert_allclose(fit.beta[person], beta)
        assert_allclose(
            fit.standard_errors[person] ** 2, squares / (len(y) - 4) * np.diag(np.linalg.inv(x.T @ x))
        )
        assert_allclose(
            fit.rms_cor[person] ** 2, np.mean(np.corrcoef(x[:, 1:].T)[np.triu_indices(3, 1)] ** 2)
        )
        assert_allclose(r_squared(design, fit.beta, True)[person], np.corrcoef(x @ beta, y)[0, 1] ** 2)


def test_tau_and_theta_of_the_papers_example():
    ranks = np.array([7, 9, 13, 17])
    tau, theta = tau_and_theta(np.array([[4.5, 5.6, 1.2, -2.3]]), (ranks[:, None] < ranks)[None])
    assert (round(tau[0], 3), round(theta[0], 3)) == (0.667, 0.089)


def test_monotone_regression_reaches_a_general_solvers_theta(random_design):
    design = random_design([14, 16, 20, 15, 6], 3)
    design.y[:] = np.where(design.respondent == 4, 1, design.y.round())
    metric = np.eye(3) + 1
    fit = monotone_regression(design, metric, np.random.default_rng(0))
    assert np.isnan(fit.beta[4]).all()
    assert_allclose(np.vecdot(fit.beta @ metric, fit.beta)[:4], 1)
    for person in range(4):
        x, y = design.x[design.respondent == person], design.y[design.respondent == person]
        pairs = (x[:, None] - x)[y[:, None] > y]

        def theta(beta, pairs=pairs):
            return np.linalg.norm(np.minimum(pairs @ beta, 0)) / np.linalg.norm(pairs @ beta)

        assert fit.theta[person] == pytest.approx(theta(fit.beta[person]))
        assert fit.theta[person] == pytest.approx(minimize(theta, pairs.mean(axis=0)).fun, abs=1e-4)

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from hbppl.methods.point import bayes_cv, gamma_search
from hbppl.methods.point.pooled import aggregate_logit, pooled_parameters
from hbppl.methods.point.shrink import Loss, shrink


def plain_loss(design, beta):
    """The loss and its gradient by respondent."""
    owner = design.respondent[design.row_observation]
    utility = np.vecdot(design.x, beta[owner])
    if design.is_linear:
        value, slope = ((utility - design.y) ** 2).sum(), 2 * (utility - design.y)
    else:
        share = np.exp(utility) / np.bincount(design.row_observation, np.exp(utility))[design.row_observation]
        value, slope = -design.y @ np.log(share), share - design.y
    gradient = np.zeros_like(beta)
    np.add.at(gradient, owner, slope[:, None] * design.x)
    return value, gradient


def general_solution(design, z, gamma):
    """Minimise with w = theta' z + V R, where D is R'R scaled, so that the penalty is |V|^2 |R|^2."""
    size = design.x.shape[1]

    def unpack(flat):
        return np.split(flat.reshape(-1, size), [z.shape[1], z.shape[1] + size])

    def objective(flat):
        theta, root, scores = unpack(flat)
        value, slope = plain_loss(design, z @ theta + scores @ root)
        spread, trace = (scores**2).sum(), (root**2).sum()
        slopes = [
            z.T @ slope,
            scores.T @ slope + 2 * gamma * spread * root,
            slope @ root.T + 2 * gamma * trace * scores,
        ]
        return value + gamma * spread * trace, np.vstack(slopes).ravel()

    start = np.random.default_rng(0).normal(size=(z.shape[1] + size + len(z)) * size) / 3
    found = minimize(objective, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-15, "gtol": 1e-9})
    theta, root, scores = unpack(found.x)
    return z @ theta + scores @ root


@pytest.mark.parametrize(
    ("counts", "size", "concepts", "gamma", "covariates"),
    [
        pytest.param([8, 2, 0, 9, 3, 20, 8, 7], 4, 1, 0.3, 0, id="ragged ratings"),
        pytest.param([8] * 12, 4, 1, 3.0, 1, id="singular D, with a covariate"),
        pytest.param([12] * 4, 7, 1, 0.5, 0, id="fewer respondents than parameters"),
        pytest.param([9, 12, 1, 10, 11, 9, 12, 8], 4, 3, 0.1, 0, id="ragged choices"),
        pytest.param([10] * 12, 3, 2, 0.3, 1, id="choices with a covariate"),
    ],
)
def test_rr_het_and_log_het_agree_with_a_general_solver(
    random_design, counts, size, concepts, gamma, covariates
):
    design = random_design(counts, size, concepts)
    z = np.vander(np.linspace(-1, 1, len(counts)), 1 + covariates, increasing=True)
    fit = shrink(Loss(design), z, gamma)
    assert_allclose(fit.beta, general_solution(design, z, gamma), atol=2e-3)
    assert_allclose(fit.theta, np.linalg.lstsq(z, fit.beta)[0], atol=1e-6)
    assert np.trace(fit.d) == pytest.approx(1)


def test_a_shared_design_and_a_collinear_column_change_nothing(random_design):
    design, z = random_design([6] * 8, 4), np.ones((8, 1))
    design.x[:] = np.tile(design.x[:12], (4, 1))
    design.x[:, 3] = design.x[:, 2]
    assert_allclose(
        *(
            plain_loss(design, w)[0]
            for w in (shrink(Loss(design), z, 1).beta, general_solution(design, z, 1))
        ),
        rtol=1e-3,
    )


def test_cross_validation_scores_refits_that_leave_out_a_task_each(random_design):
    design, z = random_design([5] * 20, 3), np.ones((20, 1))
    curve = gamma_search.cross_validate(design, z, np.random.default_rng(0))
    total = 0
    for fold in range(5):
        out = (np.arange(100) + design.respondent) % 5 == fold
        total += plain_loss(design.select(out), general_solution(design.select(~out), z, curve.best))[0]
    assert min(curve.errors) == pytest.approx(total / 100, rel=5e-3)
    assert curve.values[0] < curve.best < curve.values[-1]


@pytest.mark.parametrize("best", [0.003, 1.4, 700])
def test_the_line_search_finds_a_minimum_on_either_side(best):
    assert gamma_search.search_gamma(lambda gamma: 1 + np.log(gamma / best) ** 2, 1).best == pytest.approx(
        best, rel=0.1
    )


@pytest.mark.parametrize("concepts", [1, 3])
def test_the_pooled_model_agrees_with_a_general_solver(random_design, concepts):
    design = random_design([10, 4, 25], 3, concepts)
    found = minimize(lambda beta: plain_loss(design, np.tile(beta, (3, 1)))[0], np.zeros(3))
    assert_allclose(pooled_parameters(design), found.x, atol=1e-4)
    if concepts > 1:
        assert aggregate_logit(design).log_likelihood == pytest.approx(-found.fun)


def test_bayes_cv_is_the_posterior_mean_and_its_error_is_leave_one_out(random_design):
    design, gamma = random_design([2, 6, 7], 3), 0.7
    mean, d = np.ones((3, 3)), np.eye(3) + 0.5
    posterior = bayes_cv.Posterior(design, mean, d)

    def solve(rows):
        x, y, precision = design.x[rows], design.y[rows], gamma * np.linalg.inv(d)
        return np.linalg.solve(x.T @ x + precision, x.T @ y + precision @ mean[0])

    assert_allclose(posterior.beta(gamma), [solve(design.respondent == person) for person in range(3)])
    refits = [
        solve((design.respondent == who) & (design.task != row)) for row, who in enumerate(design.respondent)
    ]
    assert_allclose(
        posterior.leave_one_out_error(gamma), np.mean((design.y - np.vecdot(design.x, refits)) ** 2)
    )


def test_bayes_cv_recovers_the_population(random_design):
    people, design = 1000, random_design([6] * 1000, 3)
    design.y[:] -= np.euler_gamma
    fit = bayes_cv.population(design, np.ones((people, 1)), np.eye(3) / 10, 5, np.random.default_rng(0))
    # What one respondent's own regression would scatter by bounds the sampling error.
    spread = np.array([2.25, 0.5625, 0]) + np.pi**2 / 6 / 2
    assert (np.abs(fit.theta[0] - 0.5) < 4 * np.sqrt(spread / people)).all()
    assert (np.abs(np.diag(fit.d) - [2.25, 0.5625, 0]) < 4 * spread * np.sqrt(2 / people)).all()
    assert fit.error_variance == pytest.approx(np.pi**2 / 6, rel=4 * np.sqrt(4.4 / 3000))

import dataclasses
import io

import numpy as np
import pytest

from hbppl import HbpplError
from hbppl.report.random_answers import expected_log_likelihood, random_rlh


@pytest.fixture(scope="module")
def result(simulated):
    result = simulated(attributes={"price": ["$1 to $^", "$2"], "size": ["s", "m", "l"]})
    theta = np.random.default_rng(0).normal(size=(2, 20, 3, 3))
    posterior = result.groups["posterior"].assign(theta=(("chain", "draw", "covariate", "parameter"), theta))
    posterior = posterior.assign_coords(covariate=["Intercept", "age", "$x_$"])
    return dataclasses.replace(result, groups=result.groups | {"posterior": posterior})


@pytest.mark.parametrize(
    ("name", "panels"),
    [("utilities", 1), ("spread", 1), ("importances", 1), ("traces", 3), ("covariates", 2), ("fit", 1)],
)
def test_each_plot_draws_with_dollar_signs_in_its_labels(result, name, panels):
    figure = getattr(result, f"plot_{name}")()
    figure.savefig(io.BytesIO(), dpi=30)
    assert len(figure.axes) == panels


def test_plots_show_the_tables_figures(result):
    products = {"price": ["$2", "$2"], "size": ["s", "l"]}
    bars = result.plot_shares(products, by=np.arange(40) % 2).axes[0].patches
    expected = result.simulate(products, by=np.arange(40) % 2)["share"]
    np.testing.assert_allclose([bar.get_width() for bar in bars], expected)
    dots = result.plot_utilities().axes[0].collections[-1].get_offsets()[:, 0]
    np.testing.assert_allclose(dots, result.population()["mean"])


def test_plots_say_what_they_lack(simulated, result):
    with pytest.raises(HbpplError, match="need chains"):
        simulated(draws=0).plot_traces()
    with pytest.raises(HbpplError, match="size: s, size: m"):
        result.plot_traces(["size: l"])


def test_the_fit_of_random_answers_against_quadrature():
    x = np.random.default_rng(0).normal(size=(5, 12, 3, 1))
    x -= x[:, :, :1]
    grid = np.linspace(-6, 6, 2001)
    log_likelihood = -np.log(np.exp(x * grid).sum(axis=2)).sum(axis=1)
    weight = np.exp(log_likelihood - (grid - 1) ** 2 / 4)
    exact = (weight * np.exp(log_likelihood / 12)).sum(axis=1) / weight.sum(axis=1)
    found = expected_log_likelihood(x, np.ones(x.shape[:3], bool), np.ones(1), np.eye(1) / 2)
    np.testing.assert_allclose(np.exp(found / 12), exact, atol=0.005)


def test_random_answers_fit_better_than_equal_chances(simulated):
    assert 1 / 3 < random_rlh(simulated()).mean() < 0.6

import dataclasses
import io

import numpy as np
import pytest

from hbppl import HbpplError
from hbppl.results.random_rlh import posterior_rlh, random_rlh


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


def test_the_fit_of_random_answers_against_importance_sampling():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(3, 6, 4))
    x -= x[0]
    log_likelihood = -np.log(np.exp(x @ rng.normal(1, 1.5, (4, 400_000))).sum(axis=0)).sum(axis=0)
    exact = np.average(np.exp(log_likelihood / 6), weights=np.exp(log_likelihood))
    # A seventh observation and a fourth concept that were not shown must change nothing.
    copies = np.tile(np.pad(x, ((0, 1), (0, 1), (0, 0))), (200, 1, 1, 1))
    shown = np.tile(np.pad(np.ones((3, 6), bool), (0, 1)), (200, 1, 1))
    found = posterior_rlh(copies, shown, np.ones(4), np.eye(4) / 1.5**2, rng)
    assert abs(found.mean() - exact) < 4 * found.std() / 200**0.5


def test_random_answers_fit_better_than_equal_chances(simulated):
    assert 1 / 3 < random_rlh(simulated()).mean() < 0.6

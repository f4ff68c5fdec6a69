import arviz as az
import numpy as np
import pytest
from scipy.signal import lfilter

from hbppl.mcmc.runner import convergence
from hbppl.mcmc.runner.record import Record, Stretch


@pytest.mark.parametrize("draws", [9, 100, 1001])
def test_diagnostics_are_arvizs(draws):
    noise = np.random.default_rng(0).normal(size=(4, 4, draws))
    series = [lfilter([1], [1, -rho], each) for rho, each in zip((0, 0.95, -0.7, 0.5), noise, strict=True)]
    series += [np.exp(series[3]) + np.arange(4)[:, None], np.round(series[1])]
    stacked = np.stack(series, axis=-1)
    np.testing.assert_allclose(convergence.rhat(stacked), [az.rhat(each) for each in series], rtol=1e-6)
    np.testing.assert_allclose(convergence.ess_bulk(stacked), [az.ess(each) for each in series], rtol=1e-6)
    np.testing.assert_allclose(
        convergence.mcse_mean(stacked), np.ravel([az.mcse(each) for each in series]), rtol=1e-6
    )


def test_kept_draws_stay_even_and_bounded_however_the_run_grew():
    record = Record(most_kept=10)
    for first in range(0, 1000, 50):
        record.stretches.append(Stretch({}, dict.fromkeys(range(first, first + 50))))
        record.thin(first + 50)
        assert 5 <= len(record.respondents()) <= 10
    assert list(record.respondents()) == list(range(127, 1000, 128))

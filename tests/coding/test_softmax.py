import numpy as np
from numpy.testing import assert_allclose

from hbppl.coding.softmax import log_mean_exp, log_shares, ragged_log_shares


def test_padded_and_ragged_shares_are_the_logit_even_for_huge_utilities():
    odds = np.array([[1.0, 3.0, 99.0], [1.0, 2.0, 5.0]])
    shown = np.array([[True, True, False], [True, True, True]])
    utility = np.log(odds) + 1000
    expected = np.array([[1 / 4, 3 / 4, 0], [1 / 8, 2 / 8, 5 / 8]])
    assert_allclose(np.exp(log_shares(utility, shown)), expected)
    draws = np.stack([utility[shown], utility[shown] - 2000])
    assert_allclose(np.exp(ragged_log_shares(draws, np.array([0, 2, 5]))), [expected[shown]] * 2)


def test_probabilities_too_small_for_a_float_are_averaged_as_logs():
    logs = np.log([[1.0, 3.0], [2.0, 6.0]]) - 1000
    assert_allclose(log_mean_exp(logs) + 1000, np.log([2, 4]))

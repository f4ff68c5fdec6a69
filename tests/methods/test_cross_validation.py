import numpy as np
import pytest

from hbppl.coding.design_matrix import Design
from hbppl.methods.cross_validation import NEVER_LEFT_OUT, deal_folds, line_search

# Three tasks, the first with two questions, and an anchor; one task; two tasks and an anchor.
RESPONDENT = np.array([0, 0, 0, 0, 0, 1, 2, 2, 2])
TASK = np.array([0, 0, 1, 2, -1, 3, 4, 5, -1])
DESIGN = Design(np.zeros((9, 1)), np.zeros(9), np.arange(10), RESPONDENT, TASK, 0 * TASK, 3, False)


def test_whole_tasks_are_dealt_in_turn_and_each_respondent_starts_at_the_next_fold():
    assert deal_folds(DESIGN, 3).tolist() == [0, 0, 1, 2, NEVER_LEFT_OUT, 1, 2, 0, NEVER_LEFT_OUT]


def test_shuffled_folds_stay_even_and_can_keep_single_tasks():
    rng = np.random.default_rng(0)
    folds = np.array([deal_folds(DESIGN, 3, rng, keep_single_tasks=True) for _ in range(20)])
    assert (np.sort(folds[:, 1:4]) == [0, 1, 2]).all()
    assert (folds[:, 0] == folds[:, 1]).all()
    assert len(set(folds[:, 0])) > 1
    assert (folds[:, [4, 5, 8]] == NEVER_LEFT_OUT).all()


@pytest.mark.parametrize(("bottom", "found"), [(-3.3, -3.3), (0.2, 0.2), (4.6, 4.6), (20, 7), (-20, -7)])
def test_the_search_finds_the_bottom_of_a_parabola_within_its_reach(bottom, found):
    calls = []

    def error(value):
        calls.append(value)
        return 1 + (value - bottom) ** 2

    curve = line_search(error, lambda step: step, most_steps=7)
    assert curve.best == pytest.approx(found)
    assert curve.values == sorted(calls)

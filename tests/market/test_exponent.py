import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax

from hbppl import HbpplError, HbpplWarning, fit, read, simulate_study

PRODUCTS = {"a": ["1st", "2nd"]}
LEVELS = ["1st", "2nd", "3rd", "4th", "5th", "6th", "7th", "8th"]
TRUE_EXPONENT, TASKS = 0.5, 4
GRID = np.arange(0.2, 1.2, 0.002)


def made(known, fixed, respondents):
    """A result whose last three tasks are held out, their utilities (respondents, 3, 4), and the answers.

    Each task has three products and None. People answer as if their utilities were half as large.
    """
    rng = np.random.default_rng(0)
    mean = rng.normal(np.linspace(-2, 2, 8), 2, (respondents, 8))
    worth = np.column_stack([mean[:, :7], -mean[:, :7].sum(axis=1), mean[:, 7]])
    shown = rng.random((respondents, TASKS, 8)).argsort(axis=-1)[..., :3]
    if fixed:
        shown[:] = [[0, 1, 2], [0, 3, 6], [1, 2, 4], [2, 5, 7]]
    shown = np.concatenate([shown, np.full((respondents, TASKS, 1), 8)], axis=-1)
    utility = np.take_along_axis(worth[:, None], shown, axis=-1)
    noisy = TRUE_EXPONENT * utility + rng.gumbel(size=utility.shape)
    chosen = noisy == noisy.max(axis=-1, keepdims=True)
    study = {
        "values": np.where(shown == 8, np.nan, shown + 1).reshape(-1, 1),
        "response": chosen.ravel().astype(float),
        "is_none": shown.ravel() == 8,
        "task_start": 4 * np.arange(respondents * TASKS + 1),
        "task_respondent": np.repeat(np.arange(respondents), TASKS),
        "task_label": np.tile(np.array(list("1234"), object), respondents),
        "is_holdout": np.tile([False, True, True, True], respondents),
        "weights": np.linspace(1, 4, respondents),
    }
    return known({"a": LEVELS}, mean, coding={"none": True}, study=study), utility[:, 1:], chosen[:, 1:]


def tuned(result, match, **options):
    with pytest.warns(HbpplWarning, match=f"{match}.*no longer a holdout error") as caught:
        table = result.simulate(PRODUCTS, exponent="holdout", **options)
    assert len(caught) == 1
    return table, float(re.search(r"is ([\d.]+) points", str(caught[0].message))[1])


def test_fixed_tasks_tune_the_exponent_by_their_shares(known):
    result, utility, chosen = made(known, True, 400)
    misses = [np.average(softmax(e * utility, axis=-1) - chosen, 0, result.study.weights) for e in GRID]
    errors = 100 * np.sqrt(np.square(misses).mean(axis=(1, 2)))
    table, error = tuned(result, "on 3 fixed holdout tasks", by=np.arange(400) % 2)
    assert table.attrs["exponent"] == pytest.approx(GRID[errors.argmin()], abs=0.002)
    assert error == pytest.approx(errors.min(), abs=0.005)
    again = result.simulate(PRODUCTS, exponent=table.attrs["exponent"], by=np.arange(400) % 2)
    pd.testing.assert_frame_equal(table, again)


def test_random_tasks_tune_it_by_each_answer(known):
    result, utility, chosen = made(known, False, 250)
    squares = [np.square(softmax(e * utility, axis=-1) - chosen).mean(axis=(1, 2)) for e in GRID]
    best = GRID[np.argmin(np.array(squares) @ result.study.weights)]
    table, _ = tuned(result, "on 750 held-out answers")
    assert table.attrs["exponent"] == pytest.approx(best, abs=0.002)
    # Gumbel error of half the size is the logit with twice the exponent.
    table, _ = tuned(result, "", rule="randomized-first-choice", attribute_error=0, product_error=0.5)
    assert table.attrs["exponent"] == pytest.approx(best / 2, rel=0.05)
    with pytest.warns(HbpplWarning, match="was tuned"):
        sensitivity = result.sensitivity(PRODUCTS, exponent="holdout")
    pd.testing.assert_frame_equal(
        sensitivity, result.sensitivity(PRODUCTS, exponent=sensitivity.attrs["exponent"])
    )


def test_calibrated_utilities_with_a_slope_and_none_are_tuned_as_they_are_simulated():
    study, _ = simulate_study(respondents=150, tasks=6, attributes=[3, 4], none=True, seed=0)
    frame = study.to_frame().astype({"a2": float})
    result = fit(read(frame, linear="a2"), method="logit", holdout_tasks="5,6")
    products = pd.DataFrame({"a1": ["1", "2", "3"], "a2": [1, 4, 2]})
    # These answers double every utility, and add a constant.
    utility = result.simulate(products, rule="utility")["utility"].to_numpy()
    rated = products.assign(likelihood=100 * expit(0.3 + 2 * (utility - utility.mean())))
    assert rated["likelihood"].between(5, 95).all()
    calibrated = result.calibrate(pd.concat([rated.assign(respondent=id_) for id_ in study.respondents]))
    with pytest.warns(HbpplWarning, match="was tuned"):
        before, after = (each.simulate(products, exponent="holdout") for each in (result, calibrated))
    assert after.attrs["exponent"] == pytest.approx(before.attrs["exponent"] / 2, rel=0.01)


def test_what_cannot_be_tuned_is_refused(known, simulated):
    result, _, _ = made(known, True, 40)
    flat = {"rule": "randomized-first-choice", "attribute_error": 0}
    for which, options, message in [
        (result, {"rule": "first-choice"}, "does not change first choices"),
        (result, {"rule": "utility"}, "values each product alone"),
        (result, flat, "do not settle the exponent"),
        (known({"a": LEVELS[:2]}, [[1]]), {}, "has none. Fit with `holdout_tasks`"),
        (simulated(attributes={"a": LEVELS}), {}, "has none"),
        (known({"a": LEVELS[:2]}, [[1]], model="linear"), {}, "has ratings"),
    ]:
        with pytest.raises(HbpplError, match=message):
            which.simulate(PRODUCTS, exponent="holdout", **options)

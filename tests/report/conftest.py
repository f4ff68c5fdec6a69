"""Results of every kind, with awkward labels and codings, for the page's and the workbook's simulators."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import hbppl
from hbppl.coding.coding import Factor
from hbppl.options.fitting import FitOptions
from hbppl.study.study import Attribute

AWKWARD = [
    "=1+1", "1/2", "007", "7", "10%", "TRUE", "a,b", 'say "hi"', "a*", "a?", "~a", "ab", "AB", "<r>&</r>",
    "#N/A", "-x", "1E3",
]  # fmt: skip
REGIONS = ["North*", "north*", "=South"]


class Case(NamedTuple):
    """A result, its base case, and the same products with some cells changed."""

    result: hbppl.Result
    base: pd.DataFrame
    changed: pd.DataFrame
    options: dict


def _people(count):
    ids = pd.Index([str(number + 1) for number in range(count)], name="respondent")
    return pd.DataFrame({"region": np.resize(REGIONS, count), "secret": "classified"}, ids)


def _with_people(result):
    people = _people(result.study.num_respondents).set_axis(result.study.respondents)
    return dataclasses.replace(result, study=dataclasses.replace(result.study, demographics=people))


def _products(*rows, columns):
    return pd.DataFrame(list(rows), ["Ours", "=Rival", "<b>Third</b>"][: len(rows)], columns, dtype=object)


def _case(result, base, changes, **options):
    changed = base.copy()
    for name, value in changes.items():
        changed.loc["Ours", name] = value
    return Case(_with_people(result), base, changed, {"by": "region"} | options)


@pytest.fixture(scope="session")
def cases(simulated, known):
    """By name, a `Case` of each kind of result."""
    rng = np.random.default_rng(0)
    columns = ["Brand", "Battery", "Noise cancelling", "Price"]
    phones = _products(
        ["Aria", "40 hours", "Yes", "$149"], ["Cadence", "20 hours", "No", 75], columns=columns
    )
    change = {"Brand": "Drift", "Price": 120.5}
    found = {}

    weights = np.resize([0.5, 1, 3, 0], 40)
    found["choice"] = _case(simulated(none=True), phones, change, weights=weights, exponent=0.8)
    # The base case is today's market with a cheaper rival, so its shares are not just those that are known.
    today = pd.concat([phones.assign(Price=[149, 99]), pd.DataFrame(index=["None"])]).assign(
        share=[15, 60, 25]
    )
    found["matched"] = _case(simulated(none=True), phones, change, known_shares=today, exponent=0.8)
    found["ratings"] = _case(simulated("linear"), phones, change, rule="utility")

    study, _ = hbppl.simulate_study(respondents=90, tasks=10, none=True, heterogeneity=2, seed=2)
    classes = hbppl.fit(study, method="latent-class", classes=2, starts=2, seed=1)
    found["classes"] = _case(classes, phones, change, weights=np.resize([1, 2.5], 90))

    maxdiff = simulated("maxdiff")
    (items,) = maxdiff.study.attributes
    listed = _products(*([level] for level in items.levels[:3]), columns=[items.name])
    found["maxdiff"] = _case(maxdiff, listed, {items.name: items.levels[-1]})

    # The levels of size are out of order, and both interactions have an attribute that is absent.
    factors = {
        "brand": Factor(Attribute("brand", "levels", ("x", "y", "z")), "dummy-first"),
        "size": ["30 cl", "10 cl", "25 cl"],
        "cost": Factor(Attribute("cost", "log-linear"), centre=7.0, scale=3.0, low=500, high=3000),
        "speed": Factor(Attribute("speed", "linear"), centre=0.5, low=-2, high=2),
    }
    mean = rng.normal(size=(30, 14))
    mean[4] = np.nan
    slopes = known(factors, mean, coding={"interactions": ((0, 2), (1, 0), (2, 3)), "none": True})
    base = _products(
        ["x", "25 cl", 900, -1], [None, 12, None, 0.5], ["z", None, 2000, None], columns=list(factors)
    )
    found["slopes"] = _case(slopes, base, {"brand": "y", "size": 27.5, "cost": 1299.5, "speed": None})

    # Utilities this large overflow a plain exponential, and the first two levels are tied for everybody.
    mean = 400 * rng.normal(size=(12, len(AWKWARD) - 1))
    mean[:, 1] = mean[:, 0] * (1 + 1e-8)
    options = FitOptions(method="imported", constraint=("tied",))
    labels = known({"=label": AWKWARD}, mean, options=options)
    base = _products(["007"], ["1/2"], ["AB"], columns=["=label"])
    found["labels"] = _case(labels, base, {"=label": "=1+1"}, rule="first-choice")

    mean = rng.normal(size=(9, 4))
    coding = {"intercept": True, "spread_intercept": True}
    cards = known({"a": "xyz", "b": "pq"}, mean, model="linear", coding=coding, study={"cards": True})
    base = _products(["x", "p"], ["z", None], columns=["a", "b"])
    found["cards"] = _case(cards, base, {"a": "y"}, rule="purchase-likelihood")
    return found


@pytest.fixture(scope="session")
def expected():
    """What `simulate` gives for a case's products under its options, by default at the point estimates."""

    def shares(case, products, segment=None, **more):
        options = case.options | {"draws": 0} | more
        if segment is None:
            options["by"] = None
        table = case.result.simulate(products, **options)
        return (table if segment is None else table.loc[segment]).iloc[:, 0].to_numpy()

    return shares

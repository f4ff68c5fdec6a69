"""Numbers, and a result's tables, as the text that the summary and the report show."""

import math
from collections.abc import Iterable
from typing import NamedTuple, TypeGuard

import numpy as np
import pandas as pd

from hbppl.coding.coding import Coding
from hbppl.results.estimates import Estimates, SearchCurve
from hbppl.results.population import population_of_utilities
from hbppl.results.rescale import shown_expansion

_HOLDOUT_SCORES = {
    "hit_rate": "Hit rate",
    "log_score": "Log score",
    "rmse": "RMSE",
    "share_error": "Share error",
}


def is_known(value: float | None) -> TypeGuard[float]:
    """Whether there is a number to show."""
    return value is not None and math.isfinite(value)


def significant(value: float, digits: int = 3) -> str:
    """A number with about `digits` significant digits, with an exponent only when it is tiny or huge."""
    if not is_known(value):
        return "n/a"
    if value and not 1e-5 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}"
    exponent = math.floor(math.log10(abs(value))) if value else 0
    decimals = max(0, digits - 1 - exponent)
    return f"{value:,.{decimals}f}"


def fixed(value: float, decimals: int) -> str:
    """A number with this many decimals, or "n/a"."""
    return f"{value:z,.{decimals}f}" if is_known(value) else "n/a"


def same_decimals(values: Iterable[float], largest: float) -> list[str]:
    """Numbers with two decimals, or with more if the largest number shown with them is small."""
    decimals = 2 - math.floor(math.log10(largest)) if 0 < largest < 0.1 else 2
    return [fixed(value, decimals) for value in values]


def largest_alike(coding: Coding, sizes: np.ndarray) -> np.ndarray:
    """(utilities,): the largest of the sizes that each is shown with. Only levels share their decimals."""
    largest = sizes.copy()
    for term in coding.terms:
        if not any(coding.factors[index].is_slope for index in term.factors):
            largest[term.utilities] = largest[term.utilities].max(initial=0)
    return largest


def population_table(estimates: Estimates) -> pd.DataFrame:
    """The population as text. A slope is in a unit of its own, and gets the decimals that it needs."""
    coding, table = estimates.coding, population_of_utilities(estimates, shown_expansion(estimates))
    figures = table[["mean", "lower", "upper", "sd"]]
    largest = largest_alike(coding, figures.abs().max(axis=1).to_numpy())
    rows = map(same_decimals, figures.to_numpy(), largest)
    shown = pd.DataFrame(rows, table.index, ["mean", "5%", "95%", "sd"])
    if "t" in table:
        shown["t"] = [fixed(t, 1) for t in table["t"]]
        shown["F"] = [fixed(f, 0) for f in table["F"]]
        shown["|t|>1.96"] = [f"{share:.0f}%" for share in table["pct_significant"]]
    return shown


def effects_table(effects: pd.DataFrame) -> pd.DataFrame:
    """Rows of `covariate_effects` as text, each with the decimals that it needs."""
    table = effects[["mean", "lower", "upper"]]
    rows = map(same_decimals, table.to_numpy(), table.abs().max(axis=1))
    shown = pd.DataFrame(rows, table.index, ["effect", "2.5%", "97.5%"])
    shown["above 0"] = [f"{fixed(share, 1)}%" for share in effects["pct_positive"]]
    shown["below 0"] = [f"{fixed(share, 1)}%" for share in effects["pct_negative"]]
    return shown


def holdout_scores_by_model(estimates: Estimates) -> pd.DataFrame:
    """One row per score that applies, with a column for this fit and one for the baseline."""
    models = {"This fit": estimates.holdout}
    baseline = estimates.holdout.get("baseline")
    if baseline is not None:
        models["Pooled regression" if estimates.study.model == "linear" else "Aggregate logit"] = baseline
    columns = {name: [scores.get(score) for score in _HOLDOUT_SCORES] for name, scores in models.items()}
    table = pd.DataFrame(columns, list(_HOLDOUT_SCORES.values()), dtype=float)
    return table[table["This fit"].map(is_known)]


def holdout_table(estimates: Estimates) -> pd.DataFrame:
    """The holdout scores as text. It is empty without holdouts."""
    return holdout_scores_by_model(estimates).map(lambda score: fixed(score, 3))


def scales_table(estimates: Estimates) -> pd.DataFrame:
    """Each attribute's learned scale as text. It is empty unless the prior learns them."""
    scales = estimates.details.get("scales", {})
    return pd.DataFrame({"scale": [significant(scale) for scale in scales.values()]}, list(scales))


class SearchRow(NamedTuple):
    """One value that cross-validation tried."""

    value: str
    score: str
    is_chosen: bool


def search_rows(search: SearchCurve) -> list[SearchRow]:
    """The curve as text, from the lowest value."""
    tried = sorted(zip(search["values"], search["scores"], strict=True))
    return [
        SearchRow(significant(value), significant(score, 5), value == search["chosen"])
        for value, score in tried
    ]

"""What was found, in the words of a market researcher."""

import pandas as pd

from hbppl.report.plot_data import SLOPES
from hbppl.results.estimates import Estimates
from hbppl.results.formatting import holdout_scores_by_model, significant
from hbppl.results.rescale import has_item_scores
from hbppl.study.study import Study

_ATTRIBUTES_NAMED = 3
_MOST_TIED_LEVELS = 2


def findings(estimates: Estimates, ranking: pd.Series, part_worths: pd.DataFrame) -> list[str]:
    """The sentences that open the report. `ranking` and `part_worths` are the tables of `plot_data`."""
    study = estimates.study
    if study.model == "maxdiff":
        sentences = [_top_items(estimates, ranking, part_worths)]
    else:
        sentences = [_drivers(study, ranking), _favourites(estimates, ranking, part_worths)]
    sentences += [_disagreement(part_worths), _prediction(estimates)]
    return [sentence for sentence in sentences if sentence]


def is_regression(study: Study) -> bool:
    """Whether the outcome is any number, and not a liking for a product."""
    return study.model == "linear" and not study.cards


def quote(label: str) -> str:
    return f"\N{LEFT DOUBLE QUOTATION MARK}{label}\N{RIGHT DOUBLE QUOTATION MARK}"


def joined(phrases: list[str]) -> str:
    if len(phrases) <= 2:
        return " and ".join(phrases)
    *others, last = phrases
    return f"{', '.join(others)}, and {last}"


def _top_items(estimates: Estimates, ranking: pd.Series, part_worths: pd.DataFrame) -> str:
    if not has_item_scores(estimates) or ranking.empty:
        first, second = part_worths["label"].head(2)
        return f"The top item is {quote(first)}, followed by {quote(second)}."
    named = [f"{quote(item)} ({score:.1f})" for item, score in ranking.items()]
    return f"The top item is {named[0]}, followed by {named[1]}. The last is {named[-1]}."


def _drivers(study: Study, ranking: pd.Series) -> str:
    if len(ranking) < 2:
        return ""
    if is_regression(study):
        outcome = "the response"
    elif study.cards:
        outcome = "preference"
    else:
        outcome = "choice"
    first, second, *others = (f"{quote(name)} ({share:.1f}%)" for name, share in ranking.items())
    sentence = f"The strongest influence on {outcome} is {first}, followed by {second}."
    if others:
        sentence += f" The weakest is {others[-1]}."
    return sentence


def _favourites(estimates: Estimates, ranking: pd.Series, part_worths: pd.DataFrame) -> str:
    """Which way the most important attributes point, where the intervals make that clear."""
    rows = part_worths.sort_index()
    slopes = (row for _, row in rows[rows["group"] == SLOPES].iterrows())
    favourite = {}
    for factor in estimates.coding.factors:
        name = factor.attribute.name
        if factor.is_slope:
            favourite[name] = _favoured_direction(name, next(slopes))
        else:
            favourite[name] = _favoured_levels(name, rows[rows["group"] == name])
    named = [favourite[name] for name in ranking.index[:_ATTRIBUTES_NAMED] if favourite[name]]
    if not named:
        return ""
    lead = "the response rises with" if is_regression(estimates.study) else "people favour"
    return f"On average, {lead} {joined(named)}."


def _favoured_direction(name: str, slope: pd.Series) -> str:
    if slope["lower"] <= 0 <= slope["upper"]:
        return ""
    return f"a {'higher' if slope['mean'] > 0 else 'lower'} value of {quote(name)}"


def _favoured_levels(name: str, levels: pd.DataFrame) -> str:
    """The best level and any whose mean is within its interval. Empty if that is too many to tell apart."""
    levels = levels.sort_values("mean", ascending=False)
    best = levels.iloc[0]
    threshold = best[["mean", "lower"]].min()  # The mean itself, where there is no interval.
    leaders = levels["label"][levels["mean"] >= threshold]
    if len(leaders) > _MOST_TIED_LEVELS or len(leaders) == len(levels):
        return ""
    return f"{name} {' or '.join(map(quote, leaders))}"


def _disagreement(part_worths: pd.DataFrame) -> str:
    spread = part_worths["p90"] - part_worths["p10"]
    respondents_differ = spread.max() > 1e-6 * part_worths["mean"].abs().max()
    if not respondents_differ:
        return ""
    row = part_worths.iloc[spread.argmax()]
    name = row["label"] if row["group"] == SLOPES else f"{row['group']} {quote(row['label'])}"
    divided = ", which attracts some of them and puts others off" if row["p25"] < 0 < row["p75"] else ""
    return f"Respondents' estimates differ most on {name}{divided}."


def _prediction(estimates: Estimates) -> str:
    table = holdout_scores_by_model(estimates)
    if "Hit rate" in table.index:
        own, *baseline = (f"{rate:.0%}" for rate in table.loc["Hit rate"].dropna())
        claim = f"predicts {own} of the answers"
    elif "RMSE" in table.index:
        own, *baseline = (significant(error) for error in table.loc["RMSE"].dropna())
        claim = f"misses by about {own}"
    else:
        return ""
    if baseline:
        claim += f", against {baseline[0]} for a model that treats everyone alike"
    return f"On tasks kept out of the fit, the model {claim}."

"""What was found, in the words of a market researcher."""

import pandas as pd

from hbppl.report import plot_data
from hbppl.results import sentences as wording
from hbppl.results.estimates import Estimates


def findings(estimates: Estimates, ranking: pd.Series, part_worths: pd.DataFrame) -> list[str]:
    if estimates.study.model == "maxdiff":
        items = list(part_worths["label"])
        sentences = [f"The top item is {_quote(items[0])}, followed by {_quote(items[1])}."]
        if plot_data.scores_items(estimates) and len(ranking):
            sentences = [
                f"The top item is {_quote(ranking.index[0])} ({ranking.iloc[0]:.1f}), followed by "
                f"{_quote(ranking.index[1])} ({ranking.iloc[1]:.1f}). "
                f"Last comes {_quote(ranking.index[-1])} ({ranking.iloc[-1]:.1f})."
            ]
    else:
        sentences = [_drivers(estimates, ranking), _favourites(estimates, ranking, part_worths)]
    return [text for text in (*sentences, _disagreement(part_worths), _prediction(estimates)) if text]


def _quote(label: str) -> str:
    return f"\N{LEFT DOUBLE QUOTATION MARK}{label}\N{RIGHT DOUBLE QUOTATION MARK}"


def _is_regression(estimates: Estimates) -> bool:
    return estimates.study.model == "linear" and not estimates.study.cards


def _drivers(estimates: Estimates, ranking: pd.Series) -> str:
    if len(ranking) < 2:
        return ""
    what = (
        "the response" if _is_regression(estimates) else "preference" if estimates.study.cards else "choice"
    )
    named = [f"{_quote(name)} ({share:.1f}%)" for name, share in ranking.items()]
    least = f" The weakest is {named[-1]}." if len(named) > 2 else ""
    return f"The strongest influence on {what} is {named[0]}, followed by {named[1]}.{least}"


def _favourites(estimates: Estimates, ranking: pd.Series, part_worths: pd.DataFrame) -> str:
    """Which way the most important attributes point, where the intervals leave little doubt."""
    rows = part_worths.sort_index()
    slopes = rows[rows["group"] == plot_data.SLOPES].itertuples()
    best = {}
    for factor in estimates.coding.factors:
        name = factor.attribute.name
        if factor.is_slope:
            slope = next(slopes)
            clear = not slope.lower <= 0 <= slope.upper
            best[name] = f"a {'higher' if slope.mean > 0 else 'lower'} value of {_quote(name)}" * clear
        else:
            levels = rows[rows["group"] == name].sort_values("mean", ascending=False)
            leaders = levels["label"][levels["mean"] >= levels[["mean", "lower"]].iloc[0].min()]
            clear = len(leaders) < min(3, len(levels))
            best[name] = f"{name} {' or '.join(map(_quote, leaders))}" * clear
    named = [best[name] for name in ranking.index[:3] if best[name]]
    lead = "the response rises with" if _is_regression(estimates) else "people favour"
    listed = f"{', '.join(named[:-1])}, and {named[-1]}" if len(named) > 2 else " and ".join(named)
    return f"On average, {lead} {listed}." if named else ""


def _disagreement(part_worths: pd.DataFrame) -> str:
    spread = part_worths["p90"] - part_worths["p10"]
    if not spread.max() > 1e-6 * part_worths["mean"].abs().max():
        return ""
    row = part_worths.iloc[spread.argmax()]
    name = row["label"] if row["group"] == plot_data.SLOPES else f"{row['group']} {_quote(row['label'])}"
    divided = ", which draws some of them and puts others off" if row["p25"] < 0 < row["p75"] else ""
    return f"Respondents' estimates differ most on {name}{divided}."


def _prediction(estimates: Estimates) -> str:
    table = wording.holdout_table(estimates)
    score = next((name for name in ("Hit rate", "RMSE") if name in table.index), None)
    if score is None:
        return ""
    own, *others = (
        f"{x:.0%}" if score == "Hit rate" else wording.number(x) for x in table.loc[score].dropna()
    )
    claim = f"predicts {own} of the answers" if score == "Hit rate" else f"misses by about {own}"
    against = f", against {others[0]} for a model that treats everyone alike" if others else ""
    return f"On tasks kept out of the fit, the model {claim}{against}."

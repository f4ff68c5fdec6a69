"""Matplotlib figures. They are made without pyplot, so no window opens and no global state changes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hbppl.errors import HbpplError
from hbppl.report import plot_data
from hbppl.report.canvas import BLUE, GREY, ORANGE, NotebookFigure, figure_of_rows, wrapped
from hbppl.results import sentences
from hbppl.results.averages import is_weighted
from hbppl.results.effects import effects_on
from hbppl.results.estimates import Estimates, main_fit
from hbppl.results.random_rlh import random_rlh
from hbppl.results.rescale import has_item_scores, shown_expansion


def utilities(estimates: Estimates) -> Figure:
    """Mean part-worths with their intervals."""
    table = plot_data.part_worths(estimates)
    figure, (axes,), y = figure_of_rows(list(table["label"]), list(table["group"]))
    _intervals(axes, y, table, "mean", BLUE)
    mean = "Weighted mean" if is_weighted(estimates) else "Mean"
    axes.set_xlabel(f"{mean} part-worth, with its 90% interval")
    return figure


def spread(estimates: Estimates) -> Figure:
    """How part-worths vary between respondents."""
    table = plot_data.part_worths(estimates)
    figure, (axes,), y = figure_of_rows(list(table["label"]), list(table["group"]))
    axes.hlines(y, table["p10"], table["p90"], color=BLUE, linewidth=1)
    axes.hlines(y, table["p25"], table["p75"], color=BLUE, linewidth=7, alpha=0.45)
    axes.plot(table["p50"], y, "|", color="black")
    weighted = ", weighted" if is_weighted(estimates) else ""
    axes.set_xlabel(f"Respondents' part-worths{weighted}:\nmedian, middle half and middle 80%")
    return figure


def importances(estimates: Estimates) -> Figure:
    """Average importances, or MaxDiff scores."""
    if len(estimates.coding.factors) == 1 and not has_item_scores(estimates):
        return utilities(estimates)  # A lone attribute always has an importance of 100.
    scores = plot_data.ranking(estimates)
    figure, (axes,), y = figure_of_rows(scores.index)
    axes.bar_label(axes.barh(y, scores, color=BLUE), fmt="%.1f", padding=3)
    axes.set(xlabel=scores.name, xmargin=0.1)
    return figure


def covariates(estimates: Estimates) -> Figure:
    """One panel per covariate, with its effect on each utility."""
    effects = effects_on(estimates, shown_expansion(estimates))
    names = effects.index.unique("covariate")
    figure, panels, y = figure_of_rows(estimates.coding.utilities, panels=len(names))
    for axes, name in zip(panels, names, strict=True):
        table = effects.loc[name]
        _intervals(axes, y, table, "mean", np.where(table["credible"], BLUE, GREY))
        (base,) = table["base"].unique()
        against = f"\n{wrapped(f'against {base}', 24)}" if base else ""
        axes.set_title(wrapped(name, 24) + against, fontsize="medium")
    label = ["Effect with its 95% interval; blue where that excludes 0"]
    if is_weighted(estimates):
        label.append("Effects are not weighted.")
    label.append(wrapped(sentences.none_sentence(estimates), 80))
    figure.supxlabel("\n".join(filter(None, label)), fontsize="medium")
    return figure


def traces(estimates: Estimates, parameters: Sequence[str] | None) -> Figure:
    """One panel per parameter, with the chains of its population mean."""
    chains = plot_data.traces(estimates, parameters)
    figure = NotebookFigure((7.5, 0.6 + 1.3 * len(chains)), layout="constrained")
    panels = figure.subplots(len(chains), sharex=True, squeeze=False).flat
    for axes, trace in zip(panels, chains, strict=True):
        axes.axvspan(0, trace.warmup, color="0.92")
        axes.plot(trace.iteration, trace.values.T, linewidth=0.7, alpha=0.8)
        axes.set_title(wrapped(trace.name, 80), loc="left", fontsize="medium")
        axes.set_xmargin(0)
    axes.set_xlabel("Iteration (warm-up shaded)")
    return figure


def fit(estimates: Estimates) -> Figure:
    """A histogram of the respondents' fit, beside that of random answers."""
    values = main_fit(estimates).dropna()
    if values.empty:
        raise HbpplError("This result holds no fit for its respondents, so there is nothing to plot.")
    figure = NotebookFigure((7, 3.8), layout="constrained")
    axes, bins = figure.subplots(), np.linspace(min(0, values.min()), 1, 41)
    samples = {"Respondents": (values, BLUE), "Random answers": (random_rlh(estimates), ORANGE)}
    for label, (sample, colour) in samples.items():
        if sample is not None:
            weights = np.full(len(sample), 100 / len(sample))
            axes.hist(sample, bins.tolist(), weights=weights, color=colour, alpha=0.6, label=label)
    chance = sentences.chance_rlh(estimates)
    if chance:
        axes.axvline(chance, color="black", linestyle="--", linewidth=1, label="Every concept equally likely")
    axes.set(xlabel=sentences.fit_label(estimates), ylabel="Respondents (%)")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    return figure


def _intervals(axes: Axes, y: np.ndarray, table: pd.DataFrame, column: str, colour: str | np.ndarray) -> None:
    axes.hlines(y, table["lower"], table["upper"], colors=np.asarray(colour).tolist())
    axes.scatter(table[column], y, 18, np.asarray(colour).tolist())

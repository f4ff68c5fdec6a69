"""The classes of a result in words, and as tables of text."""

import numpy as np
import pandas as pd

from hbppl.options.spelling import spell, spell_command
from hbppl.results import class_tables, formatting, rescale
from hbppl.results.class_solutions import fit_in_use, fits_of, lowest_bic
from hbppl.results.classes import class_names, counted_classes, require_classes
from hbppl.results.estimates import Estimates
from hbppl.study.names import counted

# The header and the decimals of each column of `class_fits` that is shown.
_FIT_COLUMNS = {
    "log_likelihood": ("LL", 2),
    "percent_certainty": ("Pct cert", 2),
    "aic": ("AIC", 1),
    "bic": ("BIC", 1),
    "caic": ("CAIC", 1),
    "abic": ("ABIC", 1),
    "chi_square": ("Chi-sq", 1),
    "relative_chi_square": ("Rel chi-sq", 2),
}
_EVIDENCE_COLUMNS = {
    "hit_rate": ("Hit rate", 3),
    "log_score": ("Log score", 3),
    "share_error": ("Share error", 2),
}


def statistics_table(estimates: Estimates) -> pd.DataFrame:
    """Sawtooth's statistics, with one row per number of classes."""
    return _fit_columns(estimates, _FIT_COLUMNS)


def evidence_table(estimates: Estimates) -> pd.DataFrame:
    """What else tells the solutions apart: their holdout scores, sizes, starts and flaws."""
    table, fits = _fit_columns(estimates, _EVIDENCE_COLUMNS), fits_of(estimates)
    table["Smallest class"] = [f"{fit['statistics']['smallest_size']:.1%}" for fit in fits]
    table["Starts at best"] = [f"{fit['reached_best']} of {fit['starts']}" for fit in fits]
    if any(fit["warnings"] for fit in fits):
        table["Warnings"] = [str(len(fit["warnings"]) or "") for fit in fits]
    return table


def part_worths_table(estimates: Estimates) -> pd.DataFrame:
    """One column per class: its size, then each utility as a reader is shown it, with its standard error."""
    classes, expansion = require_classes(estimates), rescale.shown_expansion(estimates)
    values, errors = classes.part_worths @ expansion.T, classes.errors(expansion)
    largest = formatting.largest_alike(estimates.coding, (np.abs(values) + errors).max(axis=0))
    rows = [[f"{size:.1%}" for size in classes.size]]
    for value, error, scale in zip(values.T, errors.T, largest, strict=True):
        pairs = zip(
            formatting.same_decimals(value, scale), formatting.same_decimals(error, scale), strict=True
        )
        rows.append([f"{shown} ({margin})" for shown, margin in pairs])
    return pd.DataFrame(rows, ["Size", *estimates.coding.utilities], class_names(len(classes.size)))


def importances_table(estimates: Estimates) -> pd.DataFrame:
    """One row per attribute or MaxDiff item, from the most important, and one column per class."""
    table = class_tables.class_importances(estimates)
    order = np.argsort(-require_classes(estimates).size @ table.fillna(0).to_numpy(), kind="stable")
    if rescale.has_item_scores(estimates):
        return table.T.iloc[order].map(lambda score: formatting.fixed(score, 2))
    return table.T.iloc[order].map(_percent)


def profile_table(estimates: Estimates) -> pd.DataFrame:
    """The table of `class_profiles`, with one label for each row."""
    profiles = class_tables.class_profiles(estimates)
    rows, labels = [], []
    for (name, value), figures in profiles.iterrows():
        is_mean = value == class_tables.MEAN
        labels.append(f"{name}, mean" if is_mean else f"{name}: {value}")
        rows.append([formatting.significant(figure) if is_mean else _percent(figure) for figure in figures])
    return pd.DataFrame(rows, labels, profiles.columns)


def choice_sentences(estimates: Estimates) -> list[str]:
    """Which number of classes is in use and why, and how to take another. Empty if there was no choice."""
    fits, used = fits_of(estimates), fit_in_use(estimates)
    if len(fits) == 1:
        return []
    best, count = lowest_bic(fits), counted_classes(used["classes"])
    if used["classes"] == best["classes"]:
        sentences = [f"This result uses {count}, which has the lowest BIC."]
    else:
        sentences = [f"This result uses {count}, as you chose. The lowest BIC is that of {best['classes']}."]
    if best["classes"] == fits[-1]["classes"]:
        sentences.append(
            "BIC is lowest at the most classes tried, so more may fit better still. "
            "Fewer are often easier to name and to act on."
        )
    scores = {fit["classes"]: fit["holdout"].get("log_score") for fit in fits}
    known = {classes: score for classes, score in scores.items() if score is not None}
    if known:
        predicts_best = max(known, key=lambda classes: known[classes])
        sentences.append(f"The best holdout log score is that of {counted_classes(predicts_best)}.")
    sentences.append(f"To take another number without fitting again: {_how_to_take()}.")
    return sentences


def starts_sentence(estimates: Estimates) -> str:
    """How many starts reached the best, with advice if only one did. It is empty for one class."""
    fit = fit_in_use(estimates)
    if fit["classes"] == 1:
        return ""
    sentence = (
        f"With {counted_classes(fit['classes'])}, {fit['reached_best']} of {counted(fit['starts'], 'start')} "
        f"reached the best log likelihood, {formatting.fixed(fit['statistics']['log_likelihood'], 3)}."
    )
    if fit["reached_best"] == 1:
        sentence += f" A better solution may exist: to look for it, raise {spell('starts')}."
    return sentence


def _how_to_take() -> str:
    """The command on the command line. In Python it is a method of the result."""
    command = spell_command("classes", "DIR")
    return f"{command} {spell('take', 'N')}" if command.startswith("hbppl ") else "Result.with_classes"


def _fit_columns(estimates: Estimates, columns: dict[str, tuple[str, int]]) -> pd.DataFrame:
    """Those of the columns that the result has. The row of the solution in use is marked."""
    fits, used = class_tables.class_fits(estimates), fit_in_use(estimates)["classes"]
    labels = [
        counted_classes(count) + (" <" if count == used and len(fits) > 1 else "") for count in fits.index
    ]
    shown = {
        header: [formatting.fixed(value, decimals) for value in fits[name]]
        for name, (header, decimals) in columns.items()
        if name in fits
    }
    return pd.DataFrame(shown, labels)


def _percent(value: float) -> str:
    return f"{value:.1f}%" if formatting.is_known(value) else "n/a"

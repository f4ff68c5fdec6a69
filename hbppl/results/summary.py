"""The closing summary of a fit, as plain text."""

import textwrap
from collections.abc import Callable, Iterable

import pandas as pd

from hbppl.results import class_text, formatting, population, rescale, sentences
from hbppl.results.averages import is_weighted
from hbppl.results.class_tables import profiled_demographics
from hbppl.results.classes import classes_of
from hbppl.results.effects import ONE_SIGN, effects_on, same_sign
from hbppl.results.estimates import Estimates
from hbppl.study.text_table import text_table

_MOST_ROWS = 60
_WIDTH = 100
_WIDEST_LABEL = 64
_LABEL_TAIL = 14
_RATIOS = "t, F and |t|>1.96 are HB-Reg's ratios. They compare variables, and are not tests."


class Text(str):
    """Text that a notebook or the prompt shows as `print` would, without quotes or escapes."""

    def __repr__(self) -> str:
        return str(self)


def summary(estimates: Estimates) -> Text:
    """What was found, then the verdict. That comes last so that it stays in view in a terminal."""
    parts = (
        _population,
        _importances,
        *_CLASS_PARTS,
        _covariates,
        _scales,
        _search,
        _holdout,
        _notes,
        _verdict,
    )
    return _joined(estimates, parts)


def classes_summary(estimates: Estimates) -> Text:
    """The classes of a result that has them, with their profiles by demographics."""
    return _joined(estimates, (*_CLASS_PARTS, _class_profiles, _notes, _verdict))


def _joined(estimates: Estimates, parts: Iterable[Callable[[Estimates], str]]) -> Text:
    blocks = [sentences.headline(estimates), *(part(estimates) for part in parts)]
    return Text("\n\n".join(block for block in blocks if block))


def _table(title: str, table: pd.DataFrame) -> str:
    """The title, then the first rows of a table whose cells are text."""
    shown = table.head(_MOST_ROWS)
    labels = [_short_label(str(label)) for label in shown.index]
    columns = {str(name): list(cells) for name, cells in shown.items()}
    lines = [title, text_table(labels, columns)]
    if len(table) > len(shown):
        lines.append(f"  and {len(table) - len(shown):,} more")
    return "\n".join(lines)


def _short_label(label: str) -> str:
    """The label on one line. A long one keeps its end too, which is often what tells it from the next."""
    label = " ".join(label.split())
    if len(label) <= _WIDEST_LABEL:
        return label
    head = _WIDEST_LABEL - _LABEL_TAIL - len("...")
    return f"{label[:head]}...{label[-_LABEL_TAIL:]}"


def _wrap(paragraphs: Iterable[str], bullet: str = "") -> str:
    wrapper = textwrap.TextWrapper(_WIDTH, bullet, " " * len(bullet), break_on_hyphens=False)
    return "\n".join(wrapper.fill(paragraph) for paragraph in paragraphs if paragraph)


def _population(estimates: Estimates) -> str:
    shown = formatting.population_table(estimates)
    if rescale.has_item_scores(estimates):
        scores = rescale.average_item_scores(estimates).sort_values(ascending=False)
        shown = shown.loc[scores.index]
        shown[scores.name] = [formatting.fixed(score, 2) for score in scores]
    mean = "weighted mean" if is_weighted(estimates) else "population mean"
    table = _table(f"Utilities: the {mean}, its 90% interval, and the SD between respondents", shown)
    remarks = [
        _RATIOS if "t" in shown else "",
        sentences.interaction_sentence(estimates),
        sentences.none_sentence(estimates),
        sentences.weights_sentence(estimates),
    ]
    return _with_remarks(table, remarks)


def _with_remarks(text: str, remarks: Iterable[str]) -> str:
    return "\n".join(filter(None, [text, _wrap(remarks, "  ")]))


def _importances(estimates: Estimates) -> str:
    if len(estimates.coding.factors) < 2:
        return ""
    means = rescale.average_importances(estimates).dropna().sort_values(ascending=False)
    if means.empty:
        return ""
    title = "Average importances, weighted" if is_weighted(estimates) else "Average importances"
    return _table(title, means.map("{:.1f}%".format).to_frame(""))


def _class_fits(estimates: Estimates) -> str:
    if not estimates.method.has_latent_classes:
        return ""
    statistics = _table("Fit by the number of classes", class_text.statistics_table(estimates))
    evidence = _table("", class_text.evidence_table(estimates))
    return _with_remarks(f"{statistics}\n{evidence}", class_text.choice_sentences(estimates))


def _class_part_worths(estimates: Estimates) -> str:
    if classes_of(estimates) is None:
        return ""
    title = "Components: the size, and the mean utilities with their posterior SDs"
    if estimates.method.has_latent_classes:
        title = "Classes: the size, and the utilities with their standard errors"
    remarks = [sentences.interaction_sentence(estimates), sentences.none_sentence(estimates)]
    return _with_remarks(_table(title, class_text.part_worths_table(estimates)), remarks)


def _class_importances(estimates: Estimates) -> str:
    has_scores = rescale.has_item_scores(estimates)
    if classes_of(estimates) is None or not (has_scores or len(estimates.coding.factors) > 1):
        return ""
    title = "Scores by class" if has_scores else "Importances by class"
    return _table(title, class_text.importances_table(estimates))


_CLASS_PARTS = (_class_fits, _class_part_worths, _class_importances)


def _class_profiles(estimates: Estimates) -> str:
    if not profiled_demographics(estimates):
        return ""
    return _table("Who is in each class", class_text.profile_table(estimates))


def _covariates(estimates: Estimates) -> str:
    if not population.has_covariates(estimates):
        return ""
    effects = effects_on(estimates, rescale.shown_expansion(estimates))
    return _with_remarks(_credible_effects(effects), sentences.base_sentences(estimates))


def _credible_effects(effects: pd.DataFrame) -> str:
    if effects["lower"].isna().all():
        return "Covariate effects are point estimates here: see Result.covariate_effects()."
    credible, count = effects[effects["credible"]], len(effects)
    if credible.empty:
        text = f"None of the {count:,} covariate effects is credibly different from zero (95%)."
    else:
        title = f"Covariate effects that are credibly different from zero: {len(credible):,} of {count:,}"
        text = _effects_table(title, credible)
    weaker = effects[~effects["credible"] & (same_sign(effects) >= ONE_SIGN)]
    if weaker.empty:
        return text
    title = f"Weaker effects, with {ONE_SIGN}% of the draws on one side of 0, as CBC/HB asks: {len(weaker):,}"
    return f"{text}\n\n{_effects_table(title, weaker)}"


def _effects_table(title: str, effects: pd.DataFrame) -> str:
    labels = [f"{covariate} on {utility}" for covariate, utility in effects.index]
    return _table(title, formatting.effects_table(effects).set_axis(labels))


def _scales(estimates: Estimates) -> str:
    table = formatting.scales_table(estimates)
    return "" if table.empty else _table(sentences.SCALES_TITLE, table)


def _search(estimates: Estimates) -> str:
    search = estimates.details.get("search")
    if not search:
        return ""
    rows = formatting.search_rows(search)
    columns = {
        search["score"]: [row.score for row in rows],
        "": ["<" if row.is_chosen else "" for row in rows],
    }
    return _table(sentences.search_sentence(search), pd.DataFrame(columns, [row.value for row in rows]))


def _holdout(estimates: Estimates) -> str:
    table = formatting.holdout_table(estimates)
    return "" if table.empty else _table("Holdout tasks", table)


def _notes(estimates: Estimates) -> str:
    notes = sentences.notes(estimates)
    return "Notes\n" + _wrap(notes, "  - ") if notes else ""


def _verdict(estimates: Estimates) -> str:
    lines = [sentences.fit_sentence(estimates)]
    if estimates.method.has_chains:
        lines.append(sentences.run_sentence(estimates))
    if estimates.method.has_chains or estimates.method.is_drawn_elsewhere:
        verdict = sentences.verdict(estimates)
        lines += [f"{verdict.headline}. {verdict.detail}", *verdict.advice]
    if estimates.method.has_latent_classes:
        lines.append(class_text.starts_sentence(estimates))
    return _wrap(lines)

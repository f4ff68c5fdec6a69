"""The closing summary of a fit, as plain text."""

import textwrap
from collections.abc import Iterable

import pandas as pd

from hbppl.results import population, rescale
from hbppl.results import sentences as wording
from hbppl.results.estimates import Estimates
from hbppl.results.sentences import fixed, number
from hbppl.study.text_table import text_table

_MOST_ROWS = 60
_WIDEST_LABEL, _LABEL_TAIL = 64, 14
_RATIOS = "t, F and |t|>1.96 are HB-Reg's ratios. They compare variables, and are not tests."


class Text(str):
    """Text that a notebook or the prompt shows as it prints."""

    def __repr__(self) -> str:
        return str(self)


def summary(estimates: Estimates) -> Text:
    """What was found first and the verdict last, where a terminal leaves it in view."""
    parts = (_population, _importances, _covariates, _search, _holdout, _notes, _verdict)
    blocks = [wording.headline(estimates), *(part(estimates) for part in parts)]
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


def _wrap(sentences: Iterable[str], bullet: str = "") -> str:
    wrapper = textwrap.TextWrapper(100, bullet, " " * len(bullet), break_on_hyphens=False)
    return "\n".join(wrapper.fill(sentence) for sentence in sentences if sentence)


def _population(estimates: Estimates) -> str:
    shown = wording.population_table(estimates)
    if estimates.study.model == "maxdiff" and estimates.study.num_tasks:
        scale = "anchored" if rescale.is_anchored(estimates.study) else "rescaled"
        scores = rescale.utilities(estimates, scale).mean().sort_values(ascending=False)
        shown = shown.loc[scores.index].assign(**{scale: [fixed(score, 2) for score in scores]})
    table = _table("Utilities: the population mean, its 90% interval, and the SD between respondents", shown)
    return f"{table}\n  {_RATIOS}" if "t" in shown else table


def _importances(estimates: Estimates) -> str:
    if len(estimates.coding.factors) < 2:
        return ""
    means = rescale.importances(estimates).mean().dropna().sort_values(ascending=False)
    return _table("Average importances", means.map("{:.1f}%".format).to_frame("")) if len(means) else ""


def _covariates(estimates: Estimates) -> str:
    if not population.has_covariates(estimates):
        return ""
    effects = population.covariate_effects(estimates)
    if effects["lower"].isna().all():
        return "Covariate effects are point estimates here: see Result.covariate_effects()."
    credible = wording.effects_table(effects[effects["credible"]])
    if credible.empty:
        return f"None of the {len(effects):,} covariate effects is credibly different from zero (95%)."
    credible.index = [f"{covariate} on {utility}" for covariate, utility in credible.index]
    title = f"Covariate effects that are credibly not zero: {len(credible):,} of {len(effects):,}"
    return _table(title, credible)


def _search(estimates: Estimates) -> str:
    search = wording.search(estimates)
    if not search:
        return ""
    curve = search["curve"]
    table = pd.DataFrame(
        {
            search["score"]: [number(score, 5) for _, score in curve],
            "": ["<" * (value == search["chosen"]) for value, _ in curve],
        },
        [number(value) for value, _ in curve],
    )
    return _table(f"Cross-validation chose {search['name']} {number(search['chosen'])}", table)


def _holdout(estimates: Estimates) -> str:
    table = wording.holdout_table(estimates)
    return "" if table.empty else _table("Holdout tasks", table.map(lambda score: fixed(score, 3)))


def _notes(estimates: Estimates) -> str:
    notes = wording.notes(estimates)
    return "Notes\n" + _wrap(notes, "  - ") if notes else ""


def _verdict(estimates: Estimates) -> str:
    verdict, lines = wording.verdict(estimates), [wording.fit_sentence(estimates)]
    if verdict.converged is not None:
        lines += [wording.run_sentence(estimates), f"{verdict.headline}. {verdict.detail}", *verdict.advice]
    return _wrap(lines)

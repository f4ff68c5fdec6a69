"""The report: one HTML file that opens offline."""

import re
from dataclasses import dataclass
from pathlib import Path

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup, escape

from hbppl._version import __version__
from hbppl.files.atomic import write_together
from hbppl.report import plot_data, svg
from hbppl.report.findings import findings, is_regression
from hbppl.report.whatif import what_if
from hbppl.results import formatting, sentences
from hbppl.results.averages import is_weighted
from hbppl.results.effects import effects_on
from hbppl.results.estimates import Estimates, main_fit
from hbppl.results.population import has_covariates
from hbppl.results.random_rlh import random_rlh
from hbppl.results.rescale import has_item_scores, shown_expansion
from hbppl.results.specification import specification

MOST_ROWS = 200
_SLOWEST = 10
# A command or an option in the verdict's advice, as the command line or as Python spells it.
_CODE = re.compile(
    r"""
    hbppl\ (resume\ DIR|check) | --[a-z-]+(\ (interweaved|\d+(\.\d+)?)\b)?
    | hbppl\.resume\("DIR"\) | `[a-z_]+` | \b[a-z_]+=("[a-z]+"|\d+(\.\d+)?)
    """,
    re.VERBOSE,
)


@dataclass(frozen=True)
class _Preferences:
    """What `preferences.html` shows."""

    findings: list[str]
    ranking: pd.Series
    ranking_scale: svg.Scale
    has_item_scores: bool
    is_regression: bool
    part_worths: pd.DataFrame
    scale: svg.Scale


@dataclass(frozen=True)
class _Covariates:
    """The effects that are `shown`, out of `count`: the credible ones, or all if there are no intervals."""

    count: int
    has_intervals: bool
    shown: pd.DataFrame
    base_of: dict[str, str]
    """The base of each category. It is empty for a number."""
    base_sentences: list[str]


@dataclass(frozen=True)
class _RandomAnswers:
    """The RLH that answering at random would give."""

    median: float
    cutoff: float
    """The 95th percentile."""
    share_above: float
    """The share of the real respondents who reach the cutoff."""


@dataclass(frozen=True)
class _Fit:
    """The respondents' fit, for `diagnostics.html`."""

    name: str
    label: str
    sentence: str
    histogram: svg.Histogram
    random: _RandomAnswers | None


def write_report(estimates: Estimates, path: Path) -> None:
    """Write the page, whole or not at all."""
    page = render(estimates)
    write_together(path.parent, {path.name: lambda aside: aside.write_text(page, encoding="utf-8")})


def render(estimates: Estimates) -> str:
    """The HTML of the page, with its style, its scripts and their data inside it."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hbppl.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["mark_code"] = _mark_code
    has_chains = estimates.method.has_chains
    has_utilities = np.isfinite(estimates.mean).all(axis=1).any()
    search = estimates.details.get("search")
    return environment.get_template("report.html").render(
        study=estimates.study,
        title=_title(estimates),
        headline=sentences.headline(estimates),
        verdict=sentences.verdict(estimates),
        is_weighted=is_weighted(estimates),
        weights_sentence=sentences.weights_sentence(estimates),
        interaction_sentence=sentences.interaction_sentence(estimates),
        none_sentence=sentences.none_sentence(estimates),
        preferences=_preferences(estimates) if has_utilities else None,
        what_if=what_if(estimates) if has_utilities else None,
        covariates=_covariates(estimates) if has_covariates(estimates) else None,
        fit=_fit(estimates),
        holdout=formatting.holdout_table(estimates),
        slowest=_slowest(estimates),
        search=search,
        search_title=sentences.search_sentence(search) if search else "",
        search_rows=formatting.search_rows(search) if search else [],
        traces=[svg.trace_chart(trace) for trace in plot_data.traces(estimates)] if has_chains else [],
        run=sentences.run_sentence(estimates) if has_chains else "",
        population=formatting.population_table(estimates),
        specification=specification(estimates),
        scales=formatting.scales_table(estimates),
        scales_title=sentences.SCALES_TITLE,
        settings=_settings(estimates),
        notes=dict.fromkeys((*estimates.study.notes, *sentences.notes(estimates))),
        most_rows=MOST_ROWS,
        version=__version__,
    )


def _mark_code(text: str) -> Markup:
    """The text as HTML, with commands and options set as code so that no line breaks inside them."""
    html, end = Markup(), 0
    for match in _CODE.finditer(text):
        html += escape(text[end : match.start()]) + Markup("<code>{}</code>").format(match[0].strip("`"))
        end = match.end()
    return html + escape(text[end:])


def _slowest(estimates: Estimates) -> pd.DataFrame:
    """R-hat and ESS, as text, of the quantities with the lowest ESS. It is empty without chains."""
    convergence = estimates.details.get("convergence")
    if convergence is None:
        return pd.DataFrame()
    columns = {"R-hat": convergence["rhat"], "ESS": convergence["ess_bulk"]}
    table = pd.DataFrame(columns, convergence["names"], dtype=float).sort_values("ESS").head(_SLOWEST)
    table["R-hat"] = [formatting.fixed(rhat, 3) for rhat in table["R-hat"]]
    table["ESS"] = [formatting.fixed(ess, 0) for ess in table["ESS"]]
    return table


def _title(estimates: Estimates) -> str:
    study = estimates.study
    kinds = {"choice": "Choice study", "allocation": "Allocation study", "maxdiff": "MaxDiff study"}
    return kinds.get(study.model, "Conjoint study" if study.cards else "Regression study")


def _preferences(estimates: Estimates) -> _Preferences:
    ranking, part_worths = plot_data.ranking(estimates), plot_data.part_worths(estimates)
    return _Preferences(
        findings=findings(estimates, ranking, part_worths),
        ranking=ranking,
        ranking_scale=svg.Scale(0, ranking.max(), 1),
        has_item_scores=has_item_scores(estimates),
        is_regression=is_regression(estimates.study),
        part_worths=part_worths,
        scale=svg.Scale.over(part_worths[["mean", "lower", "upper", "p10", "p90"]], steps=6),
    )


def _covariates(estimates: Estimates) -> _Covariates:
    effects = effects_on(estimates, shown_expansion(estimates))
    has_intervals = effects["lower"].notna().any()
    if has_intervals:
        shown = formatting.effects_table(effects[effects["credible"]])
    else:
        shown = formatting.effects_table(effects)[["effect"]]
    base_of = effects["base"].droplevel("utility").to_dict()
    return _Covariates(len(effects), has_intervals, shown, base_of, sentences.base_sentences(estimates))


def _fit(estimates: Estimates) -> _Fit | None:
    fit = main_fit(estimates).dropna()
    if fit.empty:
        return None
    samples = {"real": fit.to_numpy(float)}
    random_answers = None
    random = random_rlh(estimates)
    if random is not None:
        samples["random"] = random
        cutoff = float(np.quantile(random, 0.95))
        random_answers = _RandomAnswers(float(np.median(random)), cutoff, float(np.mean(fit >= cutoff)))
    return _Fit(
        name=fit.name,
        label=sentences.fit_label(estimates),
        sentence=sentences.fit_sentence(estimates),
        histogram=svg.histogram(samples),
        random=random_answers,
    )


def _settings(estimates: Estimates) -> dict[str, str]:
    """The options that were given, as text. Files are shown without their folders, as the page is shared."""
    given = {**estimates.study.options, "method": estimates.method.name, **estimates.options.given()}
    shown = {}
    for name, value in given.items():
        if isinstance(value, pd.DataFrame) or name == "prior_covariance":
            value = "a table"
        elif isinstance(value, tuple | list):
            value = "; ".join(map(str, value))
        elif isinstance(value, str | Path) and Path(value).is_absolute():
            value = Path(value).name
        shown[name.replace("_", " ")] = str(value)
    return shown

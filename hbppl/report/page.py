"""The report: one HTML file that opens offline."""

import re
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup, escape

from hbppl._version import __version__
from hbppl.files.atomic import write_together
from hbppl.report import plot_data, svg
from hbppl.report.findings import findings
from hbppl.report.svg import Scale
from hbppl.report.whatif import what_if
from hbppl.results import population as tables
from hbppl.results import sentences
from hbppl.results.estimates import Estimates
from hbppl.results.random_rlh import random_rlh
from hbppl.results.specification import specification

MOST_ROWS = 200
_SLOWEST = 10
_COMMAND = re.compile(r"hbppl (resume DIR|check)|--[a-z-]+( (N|interweaved|\d+)\b)?")


def write_report(estimates: Estimates, path: Path) -> None:
    page = render(estimates)
    write_together(path.parent, {path.name: lambda aside: aside.write_text(page, encoding="utf-8")})


def render(estimates: Estimates) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hbppl.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": sentences.number, "commands": _commands}
    is_hb, estimated = estimates.options.method == "hb", np.isfinite(estimates.mean).all(axis=1).any()
    return environment.get_template("report.html").render(
        study=estimates.study,
        title=_title(estimates),
        headline=sentences.headline(estimates),
        verdict=sentences.verdict(estimates),
        preferences=_preferences(estimates) if estimated else None,
        what_if=what_if(estimates) if estimated else None,
        covariates=_covariates(estimates) if tables.has_covariates(estimates) else None,
        fit=_fit(estimates),
        holdout=sentences.holdout_table(estimates).map(lambda score: sentences.fixed(score, 3)),
        slowest=_slowest(estimates),
        search=sentences.search(estimates),
        traces=[svg.trace_chart(trace) for trace in plot_data.traces(estimates)] if is_hb else [],
        run=sentences.run_sentence(estimates) if is_hb else "",
        population=sentences.population_table(estimates),
        specification=specification(estimates),
        settings=_settings(estimates),
        notes=dict.fromkeys((*estimates.study.notes, *sentences.notes(estimates))),
        most_rows=MOST_ROWS,
        version=__version__,
    )


def _commands(text: str) -> Markup:
    """Set commands and flags as code, which a line may not break."""
    return Markup(_COMMAND.sub(r"<code>\g<0></code>", str(escape(text))))


def _slowest(estimates: Estimates) -> pd.DataFrame:
    found = estimates.details.get("convergence", {"names": [], "rhat": [], "ess_bulk": []})
    table = pd.DataFrame({"R-hat": found["rhat"], "ESS": found["ess_bulk"]}, found["names"], dtype=float)
    table = table.sort_values("ESS").head(_SLOWEST)
    return table.assign(
        **{
            name: [sentences.fixed(x, places) for x in table[name]]
            for name, places in (("R-hat", 3), ("ESS", 0))
        }
    )


def _title(estimates: Estimates) -> str:
    study = estimates.study
    kinds = {"choice": "Choice study", "allocation": "Allocation study", "maxdiff": "MaxDiff study"}
    return kinds.get(study.model, "Conjoint study" if study.cards else "Regression study")


def _preferences(estimates: Estimates) -> dict[str, Any]:
    ranking, part_worths = plot_data.ranking(estimates), plot_data.part_worths(estimates)
    return {
        "findings": findings(estimates, ranking, part_worths),
        "ranking": ranking,
        "ranking_scale": Scale(0, ranking.max(), 1),
        "scores_items": plot_data.scores_items(estimates),
        "part_worths": part_worths,
        "scale": Scale.over(part_worths[["mean", "lower", "upper", "p10", "p90"]], 6),
    }


def _covariates(estimates: Estimates) -> dict[str, Any]:
    effects = tables.covariate_effects(estimates)
    has_intervals = effects["lower"].notna().any()
    shown = sentences.effects_table(effects[effects["credible"]] if has_intervals else effects)
    shown = shown if has_intervals else shown[["effect"]]
    return {"count": len(effects), "has_intervals": has_intervals, "shown": shown}


def _fit(estimates: Estimates) -> dict[str, Any] | None:
    name, values = estimates.fit.columns[0], estimates.fit.iloc[:, 0].dropna().to_numpy(float)
    if not len(values):
        return None
    samples, cut = {"real": values}, None
    if (random := random_rlh(estimates)) is not None:
        samples["random"], cut = random, float(np.quantile(random, 0.95))
    return svg.histogram(samples) | {
        "name": name,
        "label": sentences.FITS.get(name, name),
        "sentence": sentences.fit_sentence(estimates),
        "cut": cut,
        "typical": None if random is None else float(np.median(random)),
        "below": None if cut is None else float(np.mean(values < cut)),
    }


def _settings(estimates: Estimates) -> dict[str, str]:
    """Files go by their names alone: the page is passed on, and their folders are nobody's business."""
    given = {**estimates.study.options, "method": estimates.options.method, **estimates.options.given()}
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

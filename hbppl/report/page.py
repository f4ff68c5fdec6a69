"""The report: one HTML file that opens offline."""

from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from hbppl._version import __version__
from hbppl.report import charts, figures
from hbppl.report.charts import Scale
from hbppl.report.findings import findings
from hbppl.report.random_answers import random_rlh
from hbppl.report.whatif import what_if
from hbppl.results import tables, wording
from hbppl.results.atomic import write_together
from hbppl.results.estimates import Estimates
from hbppl.results.specification import specification

MOST_ROWS = 200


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
    environment.filters["number"] = wording.number
    is_hb, estimated = estimates.options.method == "hb", np.isfinite(estimates.mean).all(axis=1).any()
    return environment.get_template("report.html").render(
        study=estimates.study,
        title=_title(estimates),
        headline=wording.headline(estimates),
        verdict=wording.verdict(estimates),
        preferences=_preferences(estimates) if estimated else None,
        what_if=what_if(estimates) if estimated else None,
        covariates=_covariates(estimates) if tables.has_covariates(estimates) else None,
        fit=_fit(estimates),
        holdout=wording.holdout_table(estimates),
        search=wording.search(estimates),
        traces=[charts.trace_chart(trace) for trace in figures.traces(estimates)] if is_hb else [],
        run=wording.run_sentence(estimates) if is_hb else "",
        population=tables.population(estimates),
        specification=specification(estimates),
        settings=_settings(estimates),
        notes=wording.all_notes(estimates),
        most_rows=MOST_ROWS,
        version=__version__,
    )


def _title(estimates: Estimates) -> str:
    study = estimates.study
    kinds = {"choice": "Choice study", "allocation": "Allocation study", "maxdiff": "MaxDiff study"}
    return kinds.get(study.model, "Conjoint study" if study.cards else "Regression study")


def _preferences(estimates: Estimates) -> dict[str, Any]:
    ranking, part_worths = figures.ranking(estimates), figures.part_worths(estimates)
    return {
        "findings": findings(estimates, ranking, part_worths),
        "ranking": ranking,
        "ranking_scale": Scale(0, ranking.max(), 1),
        "scores_items": figures.scores_items(estimates),
        "part_worths": part_worths,
        "scale": Scale.over(part_worths[["mean", "lower", "upper", "p10", "p90"]], 6),
    }


def _covariates(estimates: Estimates) -> dict[str, Any]:
    effects = tables.covariate_effects(estimates)
    has_intervals = effects["lower"].notna().any()
    shown = effects[effects["credible"]] if has_intervals else effects
    return {"count": len(effects), "has_intervals": has_intervals, "shown": shown.reset_index()}


def _fit(estimates: Estimates) -> dict[str, Any] | None:
    name, values = estimates.fit.columns[0], estimates.fit.iloc[:, 0].dropna().to_numpy(float)
    if not len(values):
        return None
    samples, cut = {"real": values}, None
    if (random := random_rlh(estimates)) is not None:
        samples["random"], cut = random, float(np.quantile(random, 0.95))
    return charts.histogram(samples) | {
        "name": name,
        "label": wording.FITS.get(name, name),
        "sentence": wording.fit_sentence(estimates),
        "cut": cut,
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

"""The report: one HTML file that opens offline."""

import re
from functools import cache
from pathlib import Path

import jinja2
import numpy as np
from markupsafe import Markup, escape

from hbppl._version import __version__
from hbppl.files.atomic import write_together
from hbppl.report import wording
from hbppl.report.appendix import appendix
from hbppl.report.base_case import base_case_of
from hbppl.report.brief import Brief
from hbppl.report.portfolios import portfolios_of
from hbppl.report.preferences import preferences_of
from hbppl.report.premiums import premiums
from hbppl.report.price_curves import price_curves
from hbppl.report.price_question import price_question
from hbppl.report.request import brief_for
from hbppl.report.whatif import what_if
from hbppl.results import sentences
from hbppl.results.estimates import Estimates

MOST_ROWS = 200
# A command or an option in the verdict's advice, as the command line or as Python spells it.
_CODE = re.compile(
    r"""
    hbppl\ (resume\ DIR|check) | --[a-z-]+(\ (interweaved|\d+(\.\d+)?)\b)?
    | hbppl\.resume\("DIR"\) | `[a-z_]+` | \b[a-z_]+=("[a-z]+"|\d+(\.\d+)?)
    """,
    re.VERBOSE,
)


def write_report(estimates: Estimates, path: Path) -> None:
    """Write the page with no options, whole or not at all."""
    page = render(estimates).encode()
    write_together(path.parent, {path.name: lambda aside: aside.write_bytes(page)})


def render(estimates: Estimates) -> str:
    """The HTML of the page with no options."""
    return render_brief(brief_for(estimates, None, {}))


def render_brief(brief: Brief) -> str:
    """The HTML of the page, with its style, its scripts and their data inside it."""
    estimates = brief.estimates
    has_utilities = np.isfinite(estimates.mean).all(axis=1).any()
    return (
        _environment()
        .get_template("report.html")
        .render(
            brief=brief,
            study=estimates.study,
            cautions=wording.cautions(estimates),
            interaction_sentence=sentences.interaction_sentence(estimates),
            none_sentence=sentences.none_sentence(estimates),
            most_rows=MOST_ROWS,
            version=__version__,
            has_utilities=has_utilities,
            **_results(brief) if has_utilities else {},
            **appendix(estimates) if brief.options.appendix else {},
        )
    )


@cache
def _environment() -> jinja2.Environment:
    """It keeps the templates that it has compiled."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hbppl.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["mark_code"] = _mark_code
    return environment


def _results(brief: Brief) -> dict[str, object]:
    """The variables of the sections before the appendix. One is None where its section does not apply."""
    question = price_question(brief)
    return {
        "question": question,
        "prices": None if question is None else price_curves(brief, question),
        "premiums": None if question is None else premiums(brief, question),
        "portfolios": portfolios_of(brief),
        "preferences": preferences_of(brief),
        "base_case": base_case_of(brief),
        "what_if": what_if(brief),
        "sample": wording.sample(brief),
        "measure": wording.RULE_LABELS[brief.rule],
        "assumption": wording.assumption(brief),
        "method": " ".join(wording.method_sentences(brief)),
        "about_classes": wording.classes_sentence(brief.estimates),
        "extrapolation": wording.extrapolation_sentence(brief),
        "holdings": wording.holdings(brief),
    }


def _mark_code(text: str) -> Markup:
    """The text as HTML, with commands and options set as code so that no line breaks inside them."""
    html, end = Markup(), 0
    for match in _CODE.finditer(text):
        html += escape(text[end : match.start()]) + Markup("<code>{}</code>").format(match[0].strip("`"))
        end = match.end()
    return html + escape(text[end:])

"""What the page and the workbook both tell the client."""

from typing import NamedTuple

from hbppl.report.brief import Brief
from hbppl.report.fields import amount_text
from hbppl.report.findings import joined
from hbppl.results import sentences
from hbppl.results.class_solutions import fit_in_use
from hbppl.results.estimates import Estimates
from hbppl.study.names import counted

RULE_LABELS = {
    "preference": "share of preference",
    "first-choice": "share of first choices",
    "purchase-likelihood": "purchase likelihood",
    "utility": "predicted response",
}
ASSUMPTION = "Shares compare only what is listed, and assume that everyone knows about it and can get it."

_CHANCE = "The fit is no better than chance"
"""How the note of such a fit begins. Saved results hold these words."""


class Caution(NamedTuple):
    """A reason not to rely on the figures. No option hides it."""

    headline: str
    meaning: str
    """What it means for a reader who did not run the fit."""
    advice: tuple[str, ...]
    """What the analyst is told instead."""


def cautions(estimates: Estimates) -> list[Caution]:
    """The cautions of a result, from the gravest."""
    found = []
    chance = tuple(note for note in estimates.notes if note.startswith(_CHANCE))
    if chance:
        meaning = "The attributes do not predict the answers, so do not rely on these figures."
        advice = tuple(f"{meaning} {note.partition('. ')[2]}" for note in chance)
        found.append(Caution(_CHANCE, meaning, advice))
    verdict = sentences.verdict(estimates)
    if verdict.converged is False:
        meaning = "Another run could give different figures, so treat these as provisional."
        found.append(Caution(verdict.headline, meaning, verdict.advice))
    elif estimates.diagnostics.get("divergences"):
        meaning = "That can bias the figures, so treat them as provisional."
        found.append(Caution("Some steps of the run diverged", meaning, verdict.advice))
    flaws = tuple(fit_in_use(estimates)["warnings"]) if estimates.method.has_latent_classes else ()
    if flaws:
        meaning = "The answers do not settle these classes firmly, so treat the figures as provisional."
        found.append(Caution("The classes are in doubt", meaning, flaws))
    return found


def sample(brief: Brief) -> str:
    """Who the figures are of, as "600 respondents, weighted by region"."""
    text = counted(int((brief.weights > 0).sum()), "respondent")
    if not brief.is_weighted:
        return text
    weights = brief.options.weights
    return f"{text}, weighted by {weights}" if isinstance(weights, str) else f"{text}, weighted"


def holdings(brief: Brief) -> str:
    """What a simulator holds about the respondents, as the object of a sentence."""
    method = brief.estimates.method
    if method.has_latent_classes:
        return "the utilities and the sizes of the classes, and nothing about any one respondent"
    if method.is_aggregate:
        return "one set of utilities for everybody, and nothing about any one respondent"
    held = "utilities, weight and segment" if brief.divisions else "utilities and weight"
    return f"each respondent's {held}, but no ids and no answers"


def extrapolation_sentence(brief: Brief) -> str:
    """Which attributes of the base case lie outside what the study tested. It is empty if none does."""
    named = []
    for field in brief.fields:
        if field.tested is None:
            continue
        low, high = field.tested
        numbers = [value for value in brief.products[field.name] if not isinstance(value, str)]
        if any(number < low or number > high for number in numbers):
            named.append(f"{field.name} ({amount_text(low)} to {amount_text(high)})")
    if not named:
        return ""
    return (
        f"The base case goes outside the range tested for {joined(named)}. Figures there are extrapolations."
    )


def program_sentence(estimates: Estimates) -> str:
    """What shares mean for a result of the user's own program. It is empty for any other."""
    if estimates.options.program is None:
        return ""
    return (
        "The part-worths come from a custom model. Shares of preference apply the logit rule to the "
        "part-worths, whatever rule that model itself uses."
    )


def method_sentences(brief: Brief) -> list[str]:
    """How the simulators get their figures."""
    estimates = brief.estimates
    if estimates.method.has_latent_classes:
        basis = "Each class's figures are averaged by the respondents' memberships."
    elif estimates.method.is_aggregate:
        basis = "The model gives everybody the same utilities."
    else:
        basis = "Figures are computed for each respondent from their point estimates, and then averaged."
    found = [basis]
    if brief.options.exponent != 1:
        found.append(f"Every utility is multiplied by {brief.options.exponent:g}.")
    if estimates.study.model == "linear" and "purchase-likelihood" not in brief.rules:
        found.append("Shares of preference depend on the unit of the ratings, and first choices do not.")
    if estimates.options.program is not None:
        found.append(program_sentence(estimates))
    return found

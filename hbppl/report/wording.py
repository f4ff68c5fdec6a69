"""What the page and the workbook both tell the client."""

from typing import NamedTuple

from hbppl.market.checks import is_calibrated
from hbppl.options.simulating import HOLDOUT
from hbppl.report.brief import ALL_RESPONDENTS, Brief
from hbppl.report.fields import amount_text
from hbppl.report.findings import joined
from hbppl.results import note_openings, sentences
from hbppl.results.class_solutions import fit_in_use
from hbppl.results.estimates import Estimates
from hbppl.study.names import counted

RULE_LABELS = {
    "preference": "share of preference",
    "first-choice": "share of first choices",
    "purchase-likelihood": "purchase likelihood",
    "utility": "predicted response",
}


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
    chance = _notes(estimates, note_openings.CHANCE)
    if chance:
        meaning = "The attributes do not predict the answers, so do not rely on these figures."
        advice = tuple(f"{meaning} {note.partition('. ')[2]}" for note in chance)
        found.append(Caution(note_openings.CHANCE, meaning, advice))
    verdict = sentences.verdict(estimates)
    if verdict.converged is False:
        meaning = "Another run could give different figures, so treat these as provisional."
        found.append(Caution(verdict.headline, meaning, verdict.advice))
    elif estimates.diagnostics.get("divergences"):
        meaning = "That can bias the figures, so treat them as provisional."
        found.append(Caution("Some steps of the run diverged", meaning, verdict.advice))
    flaws = _notes(estimates, note_openings.MODES)
    if estimates.method.has_latent_classes:
        flaws = tuple(fit_in_use(estimates)["warnings"])
    if flaws:
        meaning = "The answers do not settle these classes firmly, so treat the figures as provisional."
        found.append(Caution("The classes are in doubt", meaning, flaws))
    return found


def _notes(estimates: Estimates, beginning: str) -> tuple[str, ...]:
    return tuple(note for note in estimates.notes if note.startswith(beginning))


def classes_sentence(estimates: Estimates) -> str:
    """How to read the tables of latent classes, or of a mixture's components."""
    if estimates.method.has_latent_classes:
        return (
            "A respondent's own utilities blend the classes, so an importance, a diff or a score for all "
            "respondents need not be the average of the classes' figures."
        )
    within = (
        "People also differ within each class. Those who could be in several count in each, which makes the "
        "classes look more alike than they are."
    )
    return " ".join([within, *_notes(estimates, note_openings.OVERLAP)])


def assumption(brief: Brief) -> str:
    """What shares take for granted."""
    if brief.known_shares is None:
        return "Shares compare only what is listed, and assume that everyone knows about it and can get it."
    return "Shares compare only what is listed, and are adjusted to match the known shares of today's market."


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
    """What shares mean for the user's own program, or for draws made elsewhere. It is otherwise empty."""
    if estimates.options.program is None and not estimates.method.is_drawn_elsewhere:
        return ""
    return (
        "The part-worths come from a custom model. Shares of preference apply the logit rule to the "
        "part-worths, whatever rule that model itself uses."
    )


def draws_sentence(brief: Brief) -> str:
    """Why another simulator may give other shares. It is empty for a result without draws."""
    if not brief.estimates.has_draws:
        return ""
    if brief.draws:
        return "The Excel simulator has one set of utilities per respondent, and can differ by a few points."
    return "Shares that are averaged over posterior draws, as in most reports, can differ by a few points."


def method_sentences(brief: Brief) -> list[str]:
    """How the simulators get their figures."""
    estimates = brief.estimates
    found = [_basis(brief), draws_sentence(brief)]
    if brief.options.exponent == HOLDOUT:
        found.append(
            f"Every utility is multiplied by {brief.exponent:g}, which best fits the held-out tasks."
        )
    elif brief.exponent != 1:
        found.append(f"Every utility is multiplied by {brief.exponent:g}.")
    if brief.known_shares is not None:
        found.append(
            "To match the known shares, a constant is added to each product's utility. It stays when the "
            "product changes, and a new product is treated like the average one."
        )
    if estimates.study.model == "linear" and not is_calibrated(estimates):
        found.append("Shares of preference depend on the unit of the ratings, and first choices do not.")
    found.append(program_sentence(estimates))
    return [sentence for sentence in found if sentence]


def _basis(brief: Brief) -> str:
    method = brief.estimates.method
    if method.has_latent_classes:
        return "Each class's figures are averaged by the respondents' memberships."
    if method.is_aggregate:
        return "The model gives everybody the same utilities."
    if brief.draws:
        draws = counted(len(brief.segments[ALL_RESPONDENTS].basis), "posterior draw")
        return f"Figures are averaged over the respondents, and over {draws} of each one's utilities."
    return "Figures are computed for each respondent from their point estimates, and then averaged."

"""The findings in words."""

import textwrap

import numpy as np

from hbppl.options.spelling import spell
from hbppl.results.screening.findings import Findings
from hbppl.results.screening.random_answers import FEWEST_RESPONDENTS, RandomTest
from hbppl.results.screening.times import HURRIED
from hbppl.study.names import counted

_WIDTH = 100


def summary(findings: Findings) -> str:
    """How many each check flags, the two error rates, and what was not checked."""
    paragraphs = [_counts(findings)]
    if findings.random is not None:
        paragraphs.append(_rates(findings.random))
    sentences = [doubt(findings), *_remarks(findings)]
    paragraphs += [
        textwrap.fill(sentence, _WIDTH, break_on_hyphens=False) for sentence in sentences if sentence
    ]
    return "\n\n".join(paragraphs)


def doubt(findings: Findings) -> str | None:
    """The warning for a design that cannot tell random from honest, or None."""
    test = findings.random
    if test is None or test.is_reliable:
        return None
    cost = f"a cut-off that catches {1 - test.random_passed:.0%} of the random ones"
    if not test.is_judged.any():
        return (
            f"This design cannot tell random respondents from honest ones: {cost} would also flag "
            f"{test.honest_flagged:.0%} of the honest. So nobody is flagged as random."
        )
    return (
        f"This design cannot reliably tell random respondents from honest ones: {cost} also flags "
        f"{test.honest_flagged:.0%} of the honest. Leave someone out only if there is another sign too."
    )


def _counts(findings: Findings) -> str:
    would_not_buy = findings.study.would_buy is not None
    checks = {
        "No better than random answers": findings.random,
        "Always the same position": findings.position,
        "Always the same rating": findings.rating,
        "Would never buy" if would_not_buy else "Always None": findings.nones,
        f"Under {HURRIED:.0%} of the usual time": findings.times,
    }
    flags = {label: check.is_flagged for label, check in checks.items() if check is not None}
    flags["Flagged for any reason"] = findings.flagged
    lines = [f"  {label:<32}{flag.sum():>7,}{flag.mean():>8.1%}" for label, flag in flags.items()]
    return "\n".join([f"Screened {counted(len(findings.answers), 'respondent')}.", *lines])


def _rates(test: RandomTest) -> str:
    would = "" if test.is_judged.any() else ", if it were applied"
    return (
        f"Error rates of the check for random answers, in this design{would}:\n"
        f"  {'Random respondents who pass':<39}{test.random_passed:>8.1%}\n"
        f"  {'Honest respondents who are flagged':<39}{test.honest_flagged:>8.1%}"
    )


def _remarks(findings: Findings) -> list[str]:
    remarks = []
    if findings.study.model == "linear":
        remarks.append("Ratings are not checked for random answers, so there are no error rates.")
    elif findings.random is None:
        remarks.append(
            f"The check for random answers needs {FEWEST_RESPONDENTS} respondents who chose products."
        )
    else:
        remarks += _on_random_answers(findings.random)
    if findings.study.model != "linear" and findings.position is None:
        remarks.append(
            "Positions were not checked, because no column gives the concepts' places on the screen."
        )
    if findings.nones is not None and findings.nones.is_flagged.any():
        remarks.append("Those who always refuse may be honest non-buyers. Without them, demand looks higher.")
    if findings.random is not None and findings.study.options.get("exclude"):
        remarks.append(
            "Some respondents were excluded from this fit. If a screening chose them, the random ones who "
            "remain have passed once already, and these error rates do not hold."
        )
    if findings.times is None:
        remarks.append(f"Speed was not checked. Name a column of times with {spell('times')}.")
    return remarks


def _on_random_answers(test: RandomTest) -> list[str]:
    if not test.is_judged.any():
        return []
    remarks = []
    flagged, judged = int(test.is_flagged.sum()), int(test.is_judged.sum())
    if flagged:
        remarks.append(
            f"About {test.random_share:.0%} of the sample seems to answer at random. So of the {flagged:,} "
            f"who did no better than random answers, about {test.mistaken:.0%} may be honest."
        )
    if judged < len(test.is_judged):
        remarks.append(
            f"{counted(np.sum(~test.is_judged), 'respondent')} chose among products too seldom to tell "
            "random from honest. That check does not flag them, and the error rates are for the others."
        )
    return remarks

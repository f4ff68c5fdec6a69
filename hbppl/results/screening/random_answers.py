"""Telling random respondents from honest ones, and how often that goes wrong in this design.

Simulated respondents of both kinds answer the study's own questionnaires. The cut-off lets 5% of the random
ones pass, and the honest ones show how many it flags by mistake.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from hbppl.coding.design_matrix import chunks
from hbppl.results.screening.choices import Choices
from hbppl.results.screening.error_rates import Group, error_rates
from hbppl.results.screening.evidence import Normal, evidence
from hbppl.results.screening.honest import learn_mixture

FEWEST_RESPONDENTS = 30
"""Fewer do not show what honest answers look like."""

_MOST_HONEST_FLAGGED = 0.5
"""Nobody is judged on so few answers that the cut-off would flag more of the honest than this."""
_MOST_RELIABLE = 0.25
"""A design that flags more of the honest than this is not reliable."""
_MOST_MISTAKEN = 0.8
"""An unreliable design flags nobody, if more than this share of those it would flag are honest."""

_SIMULATED = 4000
_FEWEST_SIMULATED = 200
"""Of each kind, for each length of questionnaire."""
_MOST_EXACT_LENGTH = 20
_LENGTH_RATIO = 1.1
_MOST_LEARNERS = 1200
_SMALL_STUDY_CELLS = 300_000
_COSTLY_PARAMETERS = 40


@dataclass(frozen=True, eq=False)
class Judges:
    """An honest population for each part of the sample, learnt from the other parts alone.

    A population that had seen a respondent's answers would favour them over simulated ones.
    """

    populations: list[Normal]
    part: np.ndarray
    """(respondents,): the position of each one's population."""


class RandomTest(NamedTuple):
    """The arrays are (respondents,)."""

    evidence: np.ndarray
    cutoff: np.ndarray
    """NaN for a respondent who has too few answers to be judged."""
    random_passed: float
    honest_flagged: float
    """Both rates are among those who are judged. If nobody is, they are what the cut-off would give."""
    random_share: float
    """The share of the sample that seems to answer at random."""

    @property
    def is_reliable(self) -> bool:
        return self.honest_flagged <= _MOST_RELIABLE

    @property
    def mistaken(self) -> float:
        """The share of those below the cut-off who are honest."""
        honest = (1 - self.random_share) * self.honest_flagged
        return honest / (honest + self.random_share * (1 - self.random_passed))

    @property
    def is_judged(self) -> np.ndarray:
        return ~np.isnan(self.cutoff)

    @property
    def is_flagged(self) -> np.ndarray:
        return self.evidence <= self.cutoff


def learn_judges(choices: Choices, rng: np.random.Generator) -> Judges:
    """A small study is cut into five parts, so that each population sees most of it. Halves are quicker."""
    answering = rng.permutation(np.flatnonzero(choices.answers))
    cells = len(choices.study.response) * len(choices.coding.parameters)
    parts = 5 if cells < _SMALL_STUDY_CELLS else 2
    part = np.zeros(choices.study.num_respondents, int)
    part[answering] = np.arange(len(answering)) % parts
    populations = []
    for number in range(parts):
        others = answering[part[answering] != number][:_MOST_LEARNERS]
        populations.append(learn_mixture(choices.of(others), rng).honest)
    return Judges(populations, part)


def judge_randomness(choices: Choices, judges: Judges, rng: np.random.Generator) -> RandomTest:
    """Everybody's evidence, against a cut-off for their own number of answers."""
    answering = np.flatnonzero(choices.answers)
    real = np.full(choices.study.num_respondents, np.nan)
    real[answering] = _evidence_of(choices, judges, answering, rng, "real")

    _, group_of = np.unique(_length_class(choices.answers[answering]), return_inverse=True)
    simulated = _SIMULATED * min(1, _COSTLY_PARAMETERS / len(choices.coding.parameters))
    groups = []
    for number in range(group_of.max() + 1):
        alike = answering[group_of == number]
        count = max(_FEWEST_SIMULATED, int(simulated * len(alike) / len(answering)))
        copied = np.resize(rng.permutation(alike), count)
        random = _evidence_of(choices, judges, copied, rng, "random")
        honest = _evidence_of(choices, judges, copied[: max(_FEWEST_SIMULATED, count // 2)], rng, "honest")
        groups.append(Group(real[alike], random, honest))
    rates = error_rates(groups)

    is_judged = (rates.honest_flagged <= _MOST_HONEST_FLAGGED)[group_of]
    counted = group_of[is_judged] if is_judged.any() else group_of
    passed, flagged = rates.random_passed[counted].mean(), rates.honest_flagged[counted].mean()
    unapplied = RandomTest(
        real, np.full(len(real), np.nan), float(passed), float(flagged), rates.random_share
    )
    if not unapplied.is_reliable and unapplied.mistaken > _MOST_MISTAKEN:
        return unapplied
    cutoff = np.full(len(real), np.nan)
    cutoff[answering[is_judged]] = np.array([group.cutoff for group in groups])[group_of[is_judged]]
    return unapplied._replace(cutoff=cutoff)


def _length_class(answers: np.ndarray) -> np.ndarray:
    """The number of answers. Long questionnaires that differ by under a tenth count as equally long."""
    steps_beyond = np.ceil(np.log(answers / _MOST_EXACT_LENGTH) / np.log(_LENGTH_RATIO))
    return np.where(answers > _MOST_EXACT_LENGTH, _MOST_EXACT_LENGTH + steps_beyond, answers)


def _evidence_of(
    choices: Choices,
    judges: Judges,
    respondents: np.ndarray,
    rng: np.random.Generator,
    answers: Literal["real", "random", "honest"],
) -> np.ndarray:
    """The evidence in answers of this kind to the questionnaires of these respondents, who may repeat."""
    found = np.zeros(len(respondents))
    longest = choices.answers[respondents].max() * choices.study.task_size.max()
    for number, population in enumerate(judges.populations):
        members = np.flatnonzero(judges.part[respondents] == number)
        for run in chunks(len(members), longest * len(population.mean)):
            asked = choices.of(respondents[members[run]])
            if answers == "random":
                asked = asked.answered_by(None, rng)
            elif answers == "honest":
                asked = asked.answered_by(population.draws(asked.study.num_respondents, rng), rng)
            found[members[run]] = evidence(asked.design, population)
    # Equal answers must give equal evidence, whatever the batch's rounding.
    return found.round(6)

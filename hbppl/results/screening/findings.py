"""Every check that suits a study, and the table of what they found."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError
from hbppl.results.estimates import Estimates
from hbppl.results.screening.choices import product_choices
from hbppl.results.screening.patterns import Constant, Nones, always_none, constant_position, constant_rating
from hbppl.results.screening.random_answers import (
    FEWEST_RESPONDENTS,
    RandomTest,
    judge_randomness,
    learn_judges,
)
from hbppl.results.screening.times import Times, hurried
from hbppl.study.study import UNNUMBERED, Study

_SEED = 0


@dataclass(frozen=True, eq=False)
class Findings:
    """A check that does not apply to the study is None."""

    study: Study
    answers: np.ndarray
    """(respondents,): the number of ratings, or of bests and worsts among products."""
    random: RandomTest | None = None
    position: Constant | None = None
    rating: Constant | None = None
    nones: Nones | None = None
    times: Times | None = None

    @property
    def flagged(self) -> np.ndarray:
        """(respondents,): whether any check flags them."""
        checks = (self.random, self.position, self.rating, self.nones, self.times)
        flags = [check.is_flagged for check in checks if check is not None]
        return np.asarray(np.any([np.zeros(len(self.answers), bool), *flags], axis=0))

    def table(self) -> pd.DataFrame:
        """One row per respondent, with each check's evidence and then its flag."""
        columns = {"answers": self.answers}
        if self.random is not None:
            columns |= {
                "evidence": self.random.evidence,
                "cutoff": self.random.cutoff,
                "random": self.random.is_flagged,
            }
        if self.position is not None:
            columns |= {
                "same_position_chance": self.position.chance,
                "same_position": self.position.is_flagged,
            }
        if self.rating is not None:
            columns |= {"same_rating_chance": self.rating.chance, "same_rating": self.rating.is_flagged}
        if self.nones is not None:
            columns |= {"none_share": self.nones.share, "always_none": self.nones.is_flagged}
        if self.times is not None:
            columns |= {
                "time": self.times.time,
                "share_of_usual_time": self.times.share_of_usual,
                "hurried": self.times.is_flagged,
            }
        ids = pd.Index(self.study.respondents, name="respondent")
        return pd.DataFrame(columns | {"flagged": self.flagged}, ids)


def screen(estimates: Estimates, times: str | None = None) -> Findings:
    """The findings on a result's respondents. They depend on its answers and terms, but not on its method."""
    study = estimates.study
    if not study.num_tasks:
        raise HbpplError(
            "This result holds utilities but no answers, so it cannot be screened. Fit the study."
        )
    speed = None if times is None else hurried(study, times)
    if study.model == "linear":
        return Findings(study, np.bincount(study.task_respondent), rating=constant_rating(study), times=speed)

    rng = np.random.default_rng(_SEED)
    choices = product_choices(study, estimates.coding, rng)
    judges = learn_judges(choices, rng)
    has_enough = np.count_nonzero(choices.answers) >= FEWEST_RESPONDENTS
    return Findings(
        study,
        choices.answers,
        random=judge_randomness(choices, judges, rng) if has_enough else None,
        position=None if UNNUMBERED in study.notes else constant_position(study, choices, judges, rng),
        nones=always_none(study) if study.has_none else None,
        times=speed,
    )

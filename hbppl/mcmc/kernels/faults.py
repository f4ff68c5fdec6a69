"""The errors for a model that the kernels cannot take, and for a chain that has gone wrong."""

from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from hbppl.errors import HbpplError, listing

SWEEPS_TO_MOVE = 200
"""A respondent who is still at their start after this many sweeps will never leave it."""

_USE_NUTS = "Use NumPyro's NUTS."
_CAUSES = (
    "Look for a blank or NaN in their data (also where it is masked, because it still reaches the "
    "gradient), for answers counted from 1 where the distribution counts from 0, and for an answer that the "
    "model makes impossible."
)


class UnsupportedModelError(HbpplError):
    """The model is outside the kernels' family. NUTS may still sample it."""

    def __init__(self, reason: str, advice: str = "") -> None:
        super().__init__(f"This kernel cannot sample the model: {reason}. {advice or _USE_NUTS}")
        self.reason, self.advice = reason, advice


class RespondentsError(HbpplError):
    """Something is wrong with some respondents, whom the kernels know only by their positions."""

    def __init__(self, template: str, positions: Sequence[int] = ()) -> None:
        super().__init__(template.format(who=f"the respondents at {listing(positions)} (counted from 0)"))
        self.template, self.positions = template, positions


def refuse(reason: str, advice: str = "") -> NoReturn:
    raise UnsupportedModelError(reason, advice)


def require_finite_start(is_finite: np.ndarray, what: str = "log density") -> None:
    """`is_finite` is (respondents,)."""
    if not is_finite.all():
        template = f"The model's {what} is not finite at the start, for {{who}}. {_CAUSES}"
        raise RespondentsError(template, np.flatnonzero(~is_finite).tolist())


def require_moved(has_moved: np.ndarray) -> None:
    """`has_moved` is (respondents,)."""
    if not has_moved.all():
        template = f"In {SWEEPS_TO_MOVE} sweeps or more, the sampler never moved {{who}}. {_CAUSES}"
        raise RespondentsError(template, np.flatnonzero(~has_moved).tolist())


def refuse_draws(sites: Sequence[str]) -> NoReturn:
    """For draws that are NaN or infinite."""
    raise HbpplError(
        f"The draws of {listing(sites)} are no longer finite numbers. Give every site a proper prior, "
        "rescale the data to single digits, or sample in double precision."
    )

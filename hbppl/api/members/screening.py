"""Finding the respondents whose answers should not be trusted."""

from typing import TYPE_CHECKING

from hbppl.results.estimates import Estimates

if TYPE_CHECKING:
    pass


class Screening(Estimates):
    pass

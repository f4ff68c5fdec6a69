"""What is asked of a MaxDiff study: scores and portfolios."""

from typing import TYPE_CHECKING

from hbppl.results.estimates import Estimates

if TYPE_CHECKING:
    pass


class MaxDiff(Estimates):
    pass

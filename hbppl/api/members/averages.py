"""Averages by segment, and the demographics that define segments."""

from typing import TYPE_CHECKING

from hbppl.results.estimates import Estimates

if TYPE_CHECKING:
    pass


class Averages(Estimates):
    pass

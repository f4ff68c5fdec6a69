"""Latent classes and the components of a mixture."""

from typing import TYPE_CHECKING

from hbppl.results.estimates import Estimates

if TYPE_CHECKING:
    pass


class ClassTables(Estimates):
    pass

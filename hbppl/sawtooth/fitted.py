"""The coded problem behind a result, which its folder does not store."""

import warnings

from hbppl.coding.prepare import prepare
from hbppl.coding.problem import Problem
from hbppl.errors import HbpplWarning
from hbppl.results.estimates import Estimates


def fitted_problem(estimates: Estimates) -> Problem:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HbpplWarning)  # The fit gave them already.
        return prepare(estimates.study, estimates.options)

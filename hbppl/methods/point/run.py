"""Fitting by whichever point method the options name."""

from importlib import import_module

from hbppl.coding.problem import Problem
from hbppl.results.estimates import Estimates


def fit_point(problem: Problem) -> Estimates:
    """Call the `fit` of the method's module."""
    return import_module(str(problem.options.estimator.module)).fit(problem)

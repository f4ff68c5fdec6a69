"""Coding a design that nobody has answered, to see what it could identify."""

import dataclasses

import numpy as np

from hbppl.coding.design_matrix import BEST, Design
from hbppl.coding.holdouts import held_out
from hbppl.coding.prepare import prepare
from hbppl.coding.problem import Problem
from hbppl.options.fitting import FitOptions
from hbppl.study.unanswered import UnansweredDesign

_DESIGN_OPTIONS = ("interaction", "holdout_tasks")
"""The options of a fit that bear on what a design without answers can identify."""


def prepare_unanswered(design: UnansweredDesign) -> Problem:
    """The design as a fit would code it, with one observation per task and every outcome 0."""
    study = design.as_blank_study()
    problem = prepare(study, FitOptions.parse({name: design.options.get(name) for name in _DESIGN_OPTIONS}))
    if study.model == "linear":
        return problem
    # A choice task without an answer is not an observation, so `prepare` has left them all out.
    held, _ = held_out(study, problem.options)
    every_task = Design(
        rows=problem.coding.encode(study.values, study.is_none),
        y=study.response,
        start=study.task_start,
        respondent=study.task_respondent,
        task=np.arange(study.num_tasks),
        part=np.full(study.num_tasks, BEST),
        num_respondents=study.num_respondents,
        is_linear=False,
    )
    return dataclasses.replace(problem, design=every_task.select(~held))

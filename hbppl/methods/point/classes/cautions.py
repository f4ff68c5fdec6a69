"""What the user is told when the data cannot bear the classes that were asked for."""

import numpy as np

from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError, listing
from hbppl.methods.point.classes.answers import Answers
from hbppl.methods.point.classes.climb import Summit
from hbppl.methods.point.classes.uncertainty import FEWEST_MEMBERS, Flaws
from hbppl.methods.point.solution import to_reported_utilities
from hbppl.options.spelling import spell
from hbppl.results.classes import class_names, counted_classes
from hbppl.study.names import counted

# The information matrix has this many rows and columns, and is factored many times.
_MOST_ENTRIES = 4000


def bearable(problem: Problem, answers: Answers, asked: tuple[int, ...]) -> tuple[tuple[int, ...], list[str]]:
    """Those of the numbers of classes that can be estimated at all, and a warning if any was left out."""
    design, width = problem.design, answers.num_parameters + 1
    respondents = int(np.count_nonzero(answers.weights))
    # A choice is one number. An allocation is as many as it has concepts with chips.
    numbers = int(np.count_nonzero(design.y[answers.weights[design.respondent[design.row_observation]] > 0]))
    each = f"each class has {counted(width - 1, 'parameter')} and a size"
    limits = [
        (respondents, f"it has {counted(respondents, 'respondent')}"),
        ((numbers + 1) // width, f"{each}, and there are {counted(numbers, 'answer')} to fit"),
        (_MOST_ENTRIES // width, f"{each}, and the limit over all the classes is {_MOST_ENTRIES:,}"),
    ]
    most, reason = min(limits)
    most = max(most, 1)
    kept = tuple(count for count in asked if count <= most)
    if kept == asked:
        return kept, []
    message = f"{problem.study.source} can bear at most {counted_classes(most)}: {reason}."
    if not kept:
        raise HbpplError(f"{message} Ask for fewer with {spell('classes')}. Far fewer are usually enough.")
    return kept, [f"{message} So {listing(asked[len(kept) :])} classes were not fitted."]


def flaw_warnings(
    problem: Problem, answers: Answers, summit: Summit, flaws: Flaws, looseness: np.ndarray
) -> list[str]:
    """A warning for each kind of flaw in one solution. `looseness` is (classes, parameters, parameters)."""
    count = len(summit.point)
    names = class_names(count)
    fewer = f"The data may not bear {counted_classes(count)}: take fewer."
    warnings = []
    if flaws.empty:
        members = summit.curvature.membership[answers.weights > 0].sum(axis=0)
        named = listing(f"{names[index]} ({members[index]:.1f})" for index in flaws.empty)
        warnings.append(
            f"A class with fewer than {FEWEST_MEMBERS} respondents is nearly empty, and its part-worths mean "
            f"little. That holds for {named}. {fewer}"
        )
    if flaws.twins:
        named = listing(f"{names[first]} and {names[second]}" for first, second in flaws.twins)
        warnings.append(f"{named} have the same part-worths, so their sizes are arbitrary. {fewer}")
    for index in flaws.separated:
        if index not in flaws.empty:
            warnings.append(
                f"{names[index]} is separated: its answers set no limit on "
                f"{listing(_loosest(problem, answers, looseness[index]), 4)}, as when its members always or "
                "never choose a level. The sizes of those part-worths are arbitrary, and so are the "
                "importances and average utilities that rest on them. Take fewer classes, or merge levels."
            )
    if not summit.converged:
        warnings.append(f"The fit with {counted_classes(count)} was still improving when it stopped. {fewer}")
    return warnings


def _loosest(problem: Problem, answers: Answers, looseness: np.ndarray) -> list[str]:
    """The utilities of one class that the answers limit least, the loosest first."""
    rows = to_reported_utilities(problem) @ answers.to_fitted
    length = np.vecdot(rows, rows)
    share = np.vecdot(rows @ looseness, rows) / np.where(length > 0, length, np.inf)
    order = np.argsort(-share.round(6), kind="stable")
    return [problem.coding.utilities[index] for index in order if share[index] > share.max() / 2]

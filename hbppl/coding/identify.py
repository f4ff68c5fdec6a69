"""What the answers of all respondents together cannot tell."""

import numpy as np

from hbppl.coding.coding import INTERCEPT_COLUMN, NONE, NONE_COLUMN, Coding
from hbppl.coding.collinear import collinear_groups
from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError, listing, warn
from hbppl.options.spelling import spell

_MOST_SENTENCES = 5
# Utilities that differ by less than this are equal but for single-precision rounding.
_ROUNDING = 1e-6


def unidentified(problem: Problem) -> tuple[str, ...]:
    """A sentence for each thing that the design cannot identify, or that the answers leave unbounded."""
    return deficiencies(problem) + separations(problem)


def check_identified(problem: Problem) -> tuple[str, ...]:
    """Refuse a fit that has no answer, and warn of one that will drift. Returns the warnings, as notes.

    A deficient design leaves the posterior improper under the flat prior on alpha. A normal prior
    makes it proper, and RR-Het and LOG-Het take the solution of least norm, as their paper does.
    """
    options = problem.options
    has_prior = options.alpha_variance is not None
    advice = ""
    if options.estimator.accepts("alpha_variance"):
        advice = f" Or give alpha a normal prior, such as {spell('alpha_variance', 10)}."
    notes = deficiencies(problem)
    if len(notes) > _MOST_SENTENCES:
        shown = notes[: _MOST_SENTENCES - 1]
        notes = (*shown, f"{len(notes) - len(shown)} more sets of effects cannot be told apart.")
    if notes and not has_prior and not options.estimator.is_penalised:
        raise HbpplError(f"In {problem.study.source}: {' '.join(notes)}{advice}")
    if not has_prior:
        notes += tuple(sentence + advice for sentence in separations(problem))
    for note in notes:
        warn(note)
    return notes


def deficiencies(problem: Problem) -> tuple[str, ...]:
    """A sentence for each set of parameters that no answers to this design could identify."""
    coding = problem.coding
    groups = collinear_groups(problem.design.gram)
    if not groups:
        return ()
    sentences = []
    # A level that is never shown explains why its terms are collinear, with the intercept or None too.
    explained = np.zeros(len(coding.parameters), bool)
    for index, unseen in _never_shown(problem).items():
        if coding.factors[index].is_piecewise:
            sentences.append(
                f"No fitted task shows an amount on either side of the knot {listing(unseen)}. "
                f"Take it out of {spell('piecewise')}."
            )
        else:
            sentences.append(
                f"No fitted task shows {listing(unseen)}. Remove the level, or hold out other tasks."
            )
        for term in coding.terms:
            explained[term.parameters] |= index in term.factors
    explained[INTERCEPT_COLUMN] |= coding.intercept
    explained[NONE_COLUMN] |= coding.none
    for group in groups:
        names = listing(coding.parameters[index] for index in group)
        if sentences and explained[group].all():
            continue
        if len(group) == 1:
            where = "is always zero" if problem.design.is_linear else "never differs within a task"
            sentences.append(f"{names} {where}, so its effect cannot be estimated. Leave it out.")
        elif _are_knots(coding, group):
            sentences.append(
                f"The part-worths at {names} cannot be told apart, because too few different amounts lie "
                f"between the knots. Give {spell('piecewise')} fewer knots."
            )
        else:
            sentences.append(
                f"The effects of {names} cannot be told apart, because one column follows from the others. "
                "Leave out an attribute or an interaction, merge levels, "
                f"or give an amount such as a price one slope with {spell('linear')}."
            )
    return tuple(sentences)


def _are_knots(coding: Coding, parameters: np.ndarray) -> bool:
    """Whether the parameters all belong to one piecewise attribute."""
    return any(
        factor.is_piecewise
        and term.parameters.start <= min(parameters) <= max(parameters) < term.parameters.stop
        for factor, term in zip(coding.factors, coding.main_effects, strict=True)
    )


def separations(problem: Problem) -> tuple[str, ...]:
    """Sentences on levels and slopes whose likelihood rises without end, such as a level never chosen."""
    design = problem.design
    if design.is_linear:
        return ()
    names, directions = _directions(problem.coding)
    rising, falling = np.ones(len(names), bool), np.ones(len(names), bool)
    varies = np.zeros(len(names), bool)
    for piece in design.pieces(len(names)):
        chosen = np.flatnonzero(piece.y > 0)
        owner = piece.row_observation[chosen]
        utility = piece.x @ directions
        top = np.maximum.reduceat(utility, piece.start[:-1])
        bottom = np.minimum.reduceat(utility, piece.start[:-1])
        rising &= (utility[chosen] >= top[owner] - _ROUNDING).all(axis=0)
        falling &= (utility[chosen] <= bottom[owner] + _ROUNDING).all(axis=0)
        varies |= (top - bottom > _ROUNDING).any(axis=0)
        if not (rising | falling).any():
            return ()
    sentences = []
    if (rising & varies).any():
        sentences.append(_unbounded(names[rising & varies], "wins", "upper"))
    if (falling & varies).any():
        sentences.append(_unbounded(names[falling & varies], "loses", "lower"))
    return tuple(sentences)


def _unbounded(names: np.ndarray, verb: str, bound: str) -> str:
    return (
        f"{listing(names)} {verb} whenever there is a choice, so the data set no {bound} limit on "
        "the utility, and its estimate will drift. Merge it with another level or leave it out."
    )


def _never_shown(problem: Problem) -> dict[int, list[str]]:
    """The labels of the levels that no fitted task shows, by factor."""
    study, task = problem.study, problem.design.task
    fitted = np.zeros(study.num_tasks, bool)
    fitted[task[task >= 0]] = True
    unseen = {}
    for index, factor in enumerate(problem.coding.factors):
        if not factor.is_slope:
            shown = np.nan_to_num(study.values[fitted[study.row_task], index])
            # An amount between two knots shows something of both.
            touched = np.concatenate([np.floor(shown), np.ceil(shown)]).astype(int)
            counts = np.bincount(touched, minlength=len(factor.labels) + 1)[1:]
            if not counts.all():
                unseen[index] = [factor.labels[level] for level in np.flatnonzero(counts == 0)]
    return unseen


def _directions(coding: Coding) -> tuple[np.ndarray, np.ndarray]:
    """Names, and (parameters, names): the changes of the parameters that raise one level, slope or None."""
    names: list[str] = []
    blocks = []
    for factor, term in zip(coding.factors, coding.main_effects, strict=True):
        names += [f"A higher {factor.attribute.name}"] if factor.is_slope else factor.labels
        blocks.append(coding.nudges(term.factors).T)
    if coding.none:
        names.append(NONE)
        blocks.append(np.eye(len(coding.parameters))[:, [NONE_COLUMN]])
    return np.array(names, object), np.hstack(blocks)

"""What the answers of all respondents together cannot tell."""

import numpy as np

from hbppl.coding.coding import NONE, Coding
from hbppl.coding.collinear import collinear_groups
from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError, listing, warn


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
    mend = (
        " Or give alpha a normal prior, such as --alpha-variance 10."
        if options.estimator.accepts("alpha_variance")
        else ""
    )
    deficient = deficiencies(problem)
    if len(deficient) > 5:
        deficient = (*deficient[:4], f"{len(deficient) - 4} more sets of effects cannot be told apart.")
    if deficient and not has_prior and not options.estimator.is_penalised:
        raise HbpplError(f"In {problem.study.source}: {' '.join(deficient)}{mend}")
    notes = deficient + tuple(sentence + mend for sentence in (() if has_prior else separations(problem)))
    for note in notes:
        warn(note)
    return notes


def deficiencies(problem: Problem) -> tuple[str, ...]:
    """Parameters that no answers to this design could identify."""
    coding = problem.coding
    groups = collinear_groups(problem.design.gram)
    if not groups:
        return ()
    sentences, explained = [], np.zeros(len(coding.parameters), bool)
    for index, unseen in _never_shown(problem).items():
        sentences.append(
            f"No fitted task shows {listing(unseen)}. Remove the level, or hold out other tasks."
        )
        for term in coding.terms:
            explained[term.parameters] |= index in term.factors
    explained[0] |= coding.intercept
    explained[-1] |= coding.none
    for group in groups:
        names = listing(coding.parameters[index] for index in group)
        if sentences and explained[group].all():
            continue
        if len(group) == 1:
            where = "is always zero" if problem.design.is_linear else "never differs within a task"
            sentences.append(f"{names} {where}, so its effect cannot be estimated. Leave it out.")
        else:
            sentences.append(
                f"The effects of {names} cannot be told apart, because one column follows from the others. "
                "Leave out an attribute or an interaction, or merge levels."
            )
    return tuple(sentences)


def separations(problem: Problem) -> tuple[str, ...]:
    """Levels and slopes along which the likelihood rises without end, such as a level never chosen."""
    design = problem.design
    if design.is_linear:
        return ()
    names, directions = _directions(problem.coding)
    rising, falling = np.ones(len(names), bool), np.ones(len(names), bool)
    varies = np.zeros(len(names), bool)
    for piece in design.pieces(len(names)):
        chosen = np.flatnonzero(piece.y > 0)
        owner, local, utility = piece.row_observation[chosen], piece.start[:-1], piece.x @ directions
        top, bottom = np.maximum.reduceat(utility, local), np.minimum.reduceat(utility, local)
        rising &= (utility[chosen] >= top[owner] - 1e-6).all(axis=0)
        falling &= (utility[chosen] <= bottom[owner] + 1e-6).all(axis=0)
        varies |= (top - bottom > 1e-6).any(axis=0)
        if not (rising | falling).any():
            return ()
    return tuple(
        f"{listing(names[found])} {verb} whenever there is a choice, so the data set no {bound} limit on "
        "the utility, and its estimate will drift. Merge it with another level or leave it out."
        for found, verb, bound in (
            (rising & varies, "wins", "upper"),
            (falling & varies, "loses", "lower"),
        )
        if found.any()
    )


def _never_shown(problem: Problem) -> dict[int, list[str]]:
    study, task = problem.study, problem.design.task
    fitted = np.zeros(study.num_tasks, bool)
    fitted[task[task >= 0]] = True
    unseen = {}
    for index, factor in enumerate(problem.coding.factors):
        if not factor.is_slope:
            shown = np.nan_to_num(study.values[fitted[study.row_task], index]).astype(int)
            counts = np.bincount(shown, minlength=len(factor.labels) + 1)[1:]
            if not counts.all():
                unseen[index] = [factor.labels[level] for level in np.flatnonzero(counts == 0)]
    return unseen


def _directions(coding: Coding) -> tuple[np.ndarray, np.ndarray]:
    """Names, and (parameters, names): the changes of the parameters that raise one level, slope or None."""
    names: list[str] = []
    blocks = []
    for factor, term in zip(coding.factors, coding.main_effects, strict=True):
        names += [f"A higher {factor.labels[0]}"] if factor.is_slope else factor.labels
        blocks.append(coding.nudges(term.factors).T)
    if coding.none:
        names.append(NONE)
        blocks.append(np.eye(len(coding.parameters))[:, -1:])
    return np.array(names, object), np.hstack(blocks)

"""A mixture's components as classes, once their labels mean the same in every draw."""

import itertools
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.optimize import linear_sum_assignment

from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError, listing
from hbppl.mcmc.runner.subject import COMPONENT_FACTOR, COMPONENT_MEAN, COMPONENT_WEIGHT
from hbppl.methods.hb import posterior
from hbppl.methods.hb.plan import Draws
from hbppl.options.spelling import spell
from hbppl.results import note_openings
from hbppl.results.classes import CLASSES, Classes, class_names, classes_group

COMPONENTS = "components"
"""The group with the relabelled draws of the built-in mixture's weights, means and covariances."""

_MOST_ROUNDS = 10
_LEAST_MEMBERS = 10
_LEAST_SHARE = 0.02
# Two chains are in different modes if they would put this share of the respondents in different classes.
_DIFFERENT = 0.1
_LEAST_CERTAINTY = 0.7


class Relabelled(NamedTuple):
    groups: dict[str, xr.Dataset]
    cautions: tuple[str, ...]


def check_options(problem: Problem) -> None:
    """Refuse more components than the respondents could fill, and what a mixture cannot give."""
    count, respondents = problem.options.components, problem.study.num_respondents
    if count > 1 and "prior" in problem.options.arviz_groups:
        raise HbpplError(
            f"A mixture has no group of prior draws. Leave prior out of {spell('arviz_groups')}."
        )
    if count > 1 and count * _LEAST_MEMBERS > respondents:
        raise HbpplError(
            f"{spell('components', count)} is more than {respondents:,} respondents can bear: each component "
            f"has its own means and covariance, and needs at least {_LEAST_MEMBERS} members. "
            f"Give {max(respondents // _LEAST_MEMBERS, 1)} or fewer."
        )


def relabel(membership: np.ndarray) -> np.ndarray:
    """(chains, draws, components): the label that each class has in each draw. The largest class is first.

    `membership` is (chains, draws, components, respondents). Each draw's labels are matched to the mean of
    all the draws, and the mean is taken again until nothing changes, after Stephens (2000).
    """
    chains, draws, count, _ = membership.shape
    flat = membership.reshape(chains * draws, count, -1)
    reference, order = flat[-1], np.zeros((len(flat), count), int)
    for _ in range(_MOST_ROUNDS):
        overlaps = reference @ flat.mT
        latest = np.array([linear_sum_assignment(overlap, maximize=True)[1] for overlap in overlaps])
        if (latest == order).all():
            break
        order, reference = latest, np.take_along_axis(flat, latest[..., None], axis=1).mean(axis=0)
    return order[:, np.argsort(-reference.sum(axis=1), kind="stable")].reshape(chains, draws, count)


def as_classes(problem: Problem, draws: Draws, count: int, beta: np.ndarray) -> Relabelled:
    """`beta` is the kept part-worths, (chains, draws, respondents, parameters), in the user's units."""
    study = problem.study
    membership = np.stack([rows[:, -count:, : study.num_respondents] for rows in draws.kept.values()], axis=1)
    order = relabel(membership)
    membership = np.take_along_axis(membership, order[..., None], axis=2)
    classes = _classes(membership, beta)
    groups = {CLASSES: classes_group(classes, study.respondents, problem.coding.parameters)}
    if COMPONENT_WEIGHT in draws.trace:
        groups[COMPONENTS] = _parameters(problem, draws, order)
    cautions = (_of_modes(membership.mean(axis=1)), _of_empty(classes), _of_overlap(classes))
    return Relabelled(groups, tuple(filter(None, cautions)))


def _classes(membership: np.ndarray, beta: np.ndarray) -> Classes:
    """A class's part-worths are the mean of its members', so they allow for constraints and covariates."""
    mean = membership.mean(axis=(0, 1), dtype=float)
    mean /= mean.sum(axis=0)
    members = membership.sum(axis=-1, dtype=float).reshape(-1, len(mean)) + np.finfo(np.float32).tiny
    centres = (membership @ beta).reshape(*members.shape, -1) / members[..., None]
    some = np.linspace(0, beta.shape[1] - 1, 10).astype(int)
    part_worths, covariances = [], []
    for index, (size, centre) in enumerate(zip(members.T, centres.swapaxes(0, 1), strict=True)):
        weights = membership[:, some, index].ravel().astype(float) + np.finfo(np.float32).tiny
        within = np.cov(beta[:, some].reshape(len(weights), -1).T, aweights=weights, bias=True)
        between_draws = np.cov(centre.T, aweights=size, bias=True)
        part_worths.append(np.average(centre, axis=0, weights=size))
        covariances.append(np.atleast_2d(between_draws + within / max(size.mean(), 1)))
    return Classes(mean.T, mean.mean(axis=1), np.array(part_worths), np.array(covariances))


def _parameters(problem: Problem, draws: Draws, order: np.ndarray) -> xr.Dataset:
    numbers = list(draws.kept)

    def relabelled(name: str) -> np.ndarray:
        values = draws.trace[name][:, numbers]
        return np.take_along_axis(values, order.reshape(*order.shape, *[1] * (values.ndim - 3)), axis=2)

    factors = problem.coding.units.matrix.astype(np.float32) @ relabelled(COMPONENT_FACTOR)
    variables = {
        "weights": relabelled(COMPONENT_WEIGHT),
        "means": problem.coding.to_user_units(relabelled(COMPONENT_MEAN)),
        "covariances": factors @ factors.mT,
    }
    names = class_names(order.shape[-1])
    return posterior.dataset(problem, variables).assign_coords({"draw": numbers, "class": names})


def _of_modes(by_chain: np.ndarray) -> str:
    """`by_chain` is (chains, classes, respondents)."""
    gaps = [np.abs(one - other).sum(axis=0).mean() / 2 for one, other in itertools.combinations(by_chain, 2)]
    if max(gaps, default=0) < _DIFFERENT:
        return ""
    sizes = "; ".join(", ".join(f"{size:.0%}" for size in chain.mean(axis=1)) for chain in by_chain[:4])
    return (
        f"{note_openings.MODES}: two of them would put {max(gaps):.0%} of the respondents in "
        f"different classes (the sizes by chain are {sizes}). The classes shown are a blend of these. "
        f"Utilities and shares depend on it much less. Try fewer {spell('components')}."
    )


def _of_empty(classes: Classes) -> str:
    names = np.array(class_names(len(classes.size)))
    is_empty = (classes.size < _LEAST_SHARE) | (classes.membership.sum(axis=0) < _LEAST_MEMBERS / 2)
    if not is_empty.any():
        return ""
    return (
        f"The data bear only {(~is_empty).sum()} of the {len(names)} components: hardly anybody is in "
        f"{listing(names[is_empty])}. That does no harm to the utilities, but it is no segment to report. "
        f"Fit with {spell('components', int((~is_empty).sum()))}."
    )


def _of_overlap(classes: Classes) -> str:
    certainty = classes.membership.max(axis=1).mean()
    if certainty >= _LEAST_CERTAINTY:
        return ""
    return (
        f"{note_openings.OVERLAP}: a respondent's likeliest one has a probability of only {certainty:.0%} on "
        "average. They describe the shape of the population, more than separate segments."
    )

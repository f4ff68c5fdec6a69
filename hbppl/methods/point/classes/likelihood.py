"""The latent class log likelihood, with its gradient and its observed information.

    LL = sum over respondents i of w_i log(sum over classes c of s_c L_ic)

A *point* is (classes, parameters + 1): each class's whitened part-worths, and then the log of its size, up
to a constant. What is maximised is LL less a slight penalty, which keeps a separated or an empty class
finite. It moves an ordinary part-worth by about a millionth.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax, softmax

from hbppl.methods.point.classes.answers import Answers, Block

PART_WORTHS, LOG_SIZE = np.s_[..., :-1], np.s_[..., -1]
"""The two parts of a point, or of an array of points."""

# The penalty is a normal prior under which the concepts of a task differ in utility by about this SD.
_PRIOR_SD = 100.0
# It also counts this many respondents into every class.
_PRIOR_MEMBERS = 1e-3
# Beyond these, single precision overflows, or underflows into numbers that the processor is slow with.
_LARGEST_EXPONENT = 40.0
_LEAST_MEMBERSHIP = 1e-12


class Slopes(NamedTuple):
    """The penalised log likelihood at several points."""

    value: np.ndarray
    """(points,)."""
    gradient: np.ndarray
    """(points, classes, parameters + 1)."""
    members: np.ndarray
    """(points, classes): the weighted sum of the memberships."""


class Curvature(NamedTuple):
    """All that is known at one point. A point's entries are flattened to (classes * (parameters + 1),)."""

    log_likelihood: float
    """Without the penalty."""
    membership: np.ndarray
    """(respondents, classes). One who has no fitted answer has the classes' sizes."""
    information: np.ndarray
    """(entries, entries): minus the Hessian of the penalised log likelihood."""
    score_products: np.ndarray
    """(entries, entries): the sum of the outer products of the respondents' weighted gradients."""


def ridge(answers: Answers) -> float:
    """The precision that the penalty gives to each whitened part-worth."""
    return answers.num_parameters / _PRIOR_SD**2


def slopes(answers: Answers, points: np.ndarray) -> Slopes:
    """The E step, and the gradient that the M step follows, for (points, classes, parameters + 1)."""
    count, classes, _ = points.shape
    part_worths, log_size = points[PART_WORTHS], log_softmax(points[LOG_SIZE], axis=1)
    # From here a "set" is one class of one point, and the sets run through the points class by class.
    sets = answers.to_columns @ part_worths.transpose(2, 1, 0).reshape(-1, classes * count)
    value, members, pull = np.zeros(count), np.zeros((classes, count)), np.zeros(sets.shape)
    for block in answers.blocks:
        log_likelihood, odds, total = _logit(block, sets)
        weights = answers.weights[block.respondents]
        own, membership = _e_step(log_likelihood.reshape(-1, classes, count) + log_size.T)
        value += weights @ own
        membership *= weights[:, None, None]
        members += membership.sum(axis=0)
        weighted = membership.reshape(len(weights), -1)
        odds *= np.divide(weighted.astype(odds.dtype), total, out=total) * block.counts[..., None]
        pull -= block.x.T @ odds.reshape(-1, classes * count)
        if block.given is not None:
            pull += block.given.T @ weighted

    gradient = np.empty(points.shape)
    pull = (answers.to_columns.T @ pull).reshape(-1, classes, count).transpose(2, 1, 0)
    gradient[PART_WORTHS] = pull - ridge(answers) * part_worths
    counted = members.T + _PRIOR_MEMBERS
    gradient[LOG_SIZE] = counted - counted.sum(axis=1, keepdims=True) * np.exp(log_size)
    value += _PRIOR_MEMBERS * log_size.sum(axis=1) - ridge(answers) / 2 * (part_worths**2).sum(axis=(1, 2))
    return Slopes(value, gradient, members.T)


def curvature(answers: Answers, point: np.ndarray) -> Curvature:
    """The observed information at (classes, parameters + 1), by Louis's identity.

    It is the information that there would be if everyone's class were known, less the variance of the
    gradient over the classes that each respondent might be in.
    """
    classes, width = point.shape
    size = softmax(point[LOG_SIZE])
    sets = answers.to_columns @ point[PART_WORTHS].T
    memberships = np.tile(size, (len(answers.weights), 1))
    log_likelihood = 0.0
    information, products = np.zeros((2, point.size, point.size))
    within = np.zeros((classes, width, width))
    for block in answers.blocks:
        by_class, odds, total = _logit(block, sets)
        weights = answers.weights[block.respondents]
        own, membership = _e_step(by_class + np.log(size))
        log_likelihood += weights @ own
        memberships[block.respondents] = membership

        x = (block.x @ answers.to_columns).reshape(*block.shown.shape, -1)
        gradients = np.ones((len(weights), classes, width))
        for index in range(classes):
            weighted = weights * membership[:, index]
            share = odds[..., index] / total[..., index]
            gradient, known = _logit_derivatives(x, share, block.counts, weighted)
            if block.given is not None:
                gradient += block.given @ answers.to_columns
            gradients[:, index, :-1] = gradient
            within[index, :-1, :-1] += known
            within[index] -= (weighted[:, None] * gradients[:, index]).T @ gradients[:, index]
        expected = membership[..., None] * gradients
        information += _products(expected, np.sqrt(weights))
        expected[LOG_SIZE] -= size
        products += _products(expected, weights)

    entries = np.arange(point.size).reshape(point.shape)
    for index, own_entries in enumerate(entries):
        information[np.ix_(own_entries, own_entries)] += within[index]
    information[entries[PART_WORTHS], entries[PART_WORTHS]] += ridge(answers)
    members = answers.weights.sum() + classes * _PRIOR_MEMBERS
    # Adding one number to every log size changes nothing. The 1 pins that direction, so that this inverts.
    of_sizes = members * (np.diag(size) - np.outer(size, size)) + 1
    information[np.ix_(entries[LOG_SIZE], entries[LOG_SIZE])] += of_sizes
    return Curvature(float(log_likelihood), memberships, information, products)


def _logit(block: Block, sets: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log likelihood (respondents, sets) under (columns, sets), and the rivals' shares as a ratio.

    The ratio's parts are (rivals, questions, respondents, sets) and (questions, respondents, sets).
    This is the search's inner loop, so it works in place.
    """
    utility = (block.x @ sets.astype(block.x.dtype)).reshape(*block.shown.shape, -1)
    top = None
    if utility.max() > _LARGEST_EXPONENT:
        top = utility.max(axis=0, initial=0)
        utility -= top
    np.maximum(utility, -_LARGEST_EXPONENT, out=utility)
    odds = np.exp(utility, out=utility)
    if not block.shown.all():
        odds[~block.shown] = 0
    total = odds.sum(axis=0)
    total += 1 if top is None else np.exp(-np.minimum(top, _LARGEST_EXPONENT))
    loss = np.log(total)
    if top is not None:
        loss += top
    log_likelihood = -np.einsum("qr,qrs->rs", block.counts, loss).astype(float)
    if block.given is not None:
        log_likelihood += block.given @ sets
    return log_likelihood, odds, total


def _e_step(joint: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each respondent's log likelihood, and memberships, from log(s_c L_ic) with the classes on axis 1."""
    top = joint.max(axis=1, keepdims=True)
    membership = np.exp(np.maximum(joint - top, -_LARGEST_EXPONENT))
    membership[membership < _LEAST_MEMBERSHIP] = 0
    total = membership.sum(axis=1, keepdims=True)
    return (top + np.log(total)).squeeze(axis=1), membership / total


def _logit_derivatives(
    x: np.ndarray, share: np.ndarray, count: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each respondent's gradient of the log of the chosen concepts' shares, and the weighted information.

    `x` is (rivals, questions, respondents, parameters), and `share` has its first three axes.
    """
    mean = np.einsum("jqr,jqrp->qrp", share, x)
    gradient = -np.einsum("qr,qrp->rp", count, mean)
    inside = weights > 0
    counted = count[:, inside] * weights[inside]
    rows = (x[:, :, inside] * np.sqrt(share[:, :, inside] * counted)[..., None]).reshape(-1, x.shape[-1])
    means = (mean[:, inside] * np.sqrt(counted)[..., None]).reshape(-1, x.shape[-1])
    return gradient, rows.T @ rows - means.T @ means


def _products(gradients: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The sum of the outer products of (respondents, ...) gradients, each times its factor."""
    flat = gradients.reshape(len(factors), -1) * factors[:, None]
    return flat.T @ flat

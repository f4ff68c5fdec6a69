"""The population of honest respondents, learnt from a sample of which an unknown share answers at random.

A fit's own population will not do. Random answers pull its mean towards 0, so honest respondents who were
simulated from it would look more careless than the real ones. Here each respondent is either random or a
draw from a normal population, and EM estimates both the share and the population.
"""

from typing import NamedTuple

import numpy as np
import scipy

from hbppl.coding.batches import Batch
from hbppl.coding.coding import Coding
from hbppl.coding.softmax import log_mean_exp
from hbppl.results.screening.choices import Choices
from hbppl.results.screening.evidence import (
    Normal,
    Peak,
    climb,
    log_determinant,
    random_log_likelihood,
    small_batches,
)

_ROUNDS = 20
_MOMENTUM = 0.7
"""Each round starts this far beyond the last one's result, which saves about two rounds in three."""
_DRAW_PAIRS = 12
_FIRST_RANDOM_SHARE = 0.1
_PRIOR_RESPONDENTS_PER_PARAMETER = 4


class Mixture(NamedTuple):
    honest: Normal
    random_share: float


class _Sums(NamedTuple):
    """Sums over respondents, each weighted by their probability of being honest."""

    respondents: float
    beta: np.ndarray
    """(parameters,)."""
    squares: np.ndarray
    """(parameters, parameters)."""


def learn_mixture(choices: Choices, rng: np.random.Generator) -> Mixture:
    """The honest population and the share of random respondents. Everybody in `choices` has an answer."""
    coding, respondents = choices.coding, choices.study.num_respondents
    parameters = len(coding.parameters)
    groups = list(small_batches(choices.design))
    modes = np.zeros((respondents, parameters))
    found = Mixture(Normal(np.zeros(parameters), np.linalg.cholesky(coding.unit_prior)), _FIRST_RANDOM_SHARE)
    ahead = found
    for _ in range(_ROUNDS if groups else 0):
        sums = []
        for batch in groups:
            peak = climb(batch, ahead.honest, modes[batch.respondents], steps=1)
            modes[batch.respondents] = peak.mode
            sums.append(_expected_sums(batch, peak, ahead, rng))
        before, found = found, _most_probable(_total(sums), respondents, coding)
        ahead = _beyond(before, found)
    return found


def _expected_sums(batch: Batch, peak: Peak, mixture: Mixture, rng: np.random.Generator) -> _Sums:
    """The E step, by importance sampling. The mode alone would understate the part-worths."""
    respondents, parameters = peak.mode.shape
    half = rng.normal(size=(respondents, _DRAW_PAIRS, parameters))
    noise = np.concatenate([half, -half], axis=1)
    root = np.linalg.cholesky(peak.curvature)
    beta = peak.mode[:, None] + noise @ np.linalg.inv(root)  # (respondents, draws, parameters)
    log_proposal = log_determinant(root)[:, None] - np.vecdot(noise, noise) / 2
    log_weight = _log_likelihoods(batch, beta) + mixture.honest.log_density(beta) - log_proposal

    evidence = log_mean_exp(log_weight) - random_log_likelihood(batch)
    is_honest = scipy.special.expit(evidence - scipy.special.logit(mixture.random_share))
    weight = (is_honest[:, None] * scipy.special.softmax(log_weight, axis=1)).ravel()
    beta = beta.reshape(-1, parameters)
    return _Sums(float(is_honest.sum()), weight @ beta, (beta.T * weight) @ beta)


def _total(sums: list[_Sums]) -> _Sums:
    return _Sums(*(np.sum(field, axis=0) for field in zip(*sums, strict=True)))


def _log_likelihoods(batch: Batch, beta: np.ndarray) -> np.ndarray:
    """(respondents, draws), from (respondents, draws, parameters)."""
    utility = batch.x @ beta.mT
    chosen = (batch.y[:, None] @ utility)[:, 0]
    utility[~batch.shown] = -np.inf
    utility = utility.reshape(*batch.row.shape, -1)  # (respondents, concepts, observations, draws)
    # An observation that is all padding gets one concept of utility 0, and so adds nothing.
    utility[:, 0][batch.row[:, 0] < 0] = 0
    top = utility.max(axis=1)
    totals = np.exp(utility - top[:, None]).sum(axis=1)
    return np.asarray(chosen - (top + np.log(totals)).sum(axis=1))


def _most_probable(sums: _Sums, respondents: int, coding: Coding) -> Mixture:
    """The M step. The covariance is shrunk towards one with a single variance for each term."""
    # One imaginary honest respondent, with part-worths around 0, keeps a tiny sample well defined.
    count = sums.respondents + 1
    mean = sums.beta / count
    covariance = (sums.squares + coding.unit_prior) / count - np.outer(mean, mean)
    simple = coding.unit_prior.copy()
    for term in coding.terms:
        block = (term.parameters, term.parameters)
        simple[block] *= np.diagonal(np.linalg.solve(simple[block], covariance[block])).mean()
    prior = _PRIOR_RESPONDENTS_PER_PARAMETER * len(mean)
    covariance = (count * covariance + prior * simple) / (count + prior)
    random_share = (respondents - sums.respondents + 0.5) / (respondents + 1)
    return Mixture(Normal(mean, np.linalg.cholesky(covariance)), random_share)


def _beyond(before: Mixture, after: Mixture) -> Mixture:
    """The mixture a little further along the way from one to the other."""

    def further(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        return new + _MOMENTUM * (new - old)

    honest = Normal(
        further(before.honest.mean, after.honest.mean), further(before.honest.factor, after.honest.factor)
    )
    log_odds = further(scipy.special.logit(before.random_share), scipy.special.logit(after.random_share))
    return Mixture(honest, float(scipy.special.expit(log_odds)))

"""What is measured on the respondents' draws: their fit, and their running means and variances."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from hbppl.mcmc.model.arrays import Data
from hbppl.mcmc.model.linear import Ratings
from hbppl.mcmc.model.logit import ChoiceTasks
from hbppl.mcmc.model.ties import Ties
from hbppl.mcmc.model.tying import tie


class Monitor(NamedTuple):
    """What measuring needs to know of the study."""

    is_real: Data
    """(respondents,): 0 for the empty respondents that make the devices' shares equal."""
    answers: Data
    """(respondents,): how many answers each gave, task weights included."""
    chance: Data
    """The log likelihood of answering at random."""
    centred: Ratings | None
    """A linear model's rows less each respondent's means."""
    to_utilities: Data
    """(utilities, parameters): from fitted parameters to reported utilities, but for a constant."""
    ties: Ties | None
    """The constraints, whether they apply during estimation or after it."""


class Moments(NamedTuple):
    """Means over the draws so far. Merging whole blocks keeps float32 accurate to about 1e-6."""

    beta: Array
    """(parameters, respondents)."""
    variance: Array
    """(utilities, respondents): the variance of each reported utility."""
    fit: Array
    """(respondents,): RLH or R-squared."""


def no_moments(monitor: Monitor) -> Moments:
    """The moments of no draws."""
    (utilities, parameters), count = monitor.to_utilities.shape, len(monitor.is_real)
    return Moments(jnp.zeros((parameters, count)), jnp.zeros((utilities, count)), jnp.zeros(count))


def constrained(monitor: Monitor, beta: Array) -> Array:
    """(draws, parameters, respondents), tied."""
    return beta if monitor.ties is None else tie(beta.mT, monitor.ties).mT


def measure(
    monitor: Monitor, answers: ChoiceTasks | Ratings, beta: Array, tied: Array, log_likelihood: Array
) -> tuple[Array, dict[str, Array]]:
    """Each respondent's fit in each draw of a block, (draws, respondents), and each draw's statistics.

    `beta` and `tied` are (draws, parameters, respondents), before and after the constraints.
    """
    share = monitor.is_real / monitor.is_real.sum()
    stats = {"mean_beta": tied @ share}
    centred = monitor.centred
    if centred is None or isinstance(answers, ChoiceTasks):
        total = log_likelihood.sum(axis=1)
        stats["pct_cert"] = 1 - total / monitor.chance
        stats["rlh"] = jnp.exp(total / monitor.answers.sum())
        stats["parameter_rms"] = jnp.sqrt((beta**2 @ share).mean(axis=1))
        return jnp.exp(log_likelihood / jnp.where(monitor.answers > 0, monitor.answers, 1)), stats
    r_squared = jax.lax.map(lambda beta: _squared_correlation(centred, beta.T), tied)
    squared_error = jax.lax.map(lambda beta: answers.squared_error(beta.T).sum(), tied)
    stats["r_squared"] = r_squared @ share
    stats["rms_error"] = jnp.sqrt(squared_error / monitor.answers.sum())
    return r_squared, stats


def merge(
    monitor: Monitor, moments: Moments, before: Array, count: Array, tied: Array, fit: Array
) -> Moments:
    """Add the first `count` draws of a block to the moments of `before` draws (Chan's formula)."""
    weight = (jnp.arange(len(fit)) < count) / jnp.maximum(count, 1)

    def mean(draws: Array) -> Array:
        return jnp.tensordot(weight, draws, 1)

    beta = mean(tied)
    spread = jax.lax.map(lambda draw: (monitor.to_utilities @ (draw - beta)) ** 2, tied)
    gap = monitor.to_utilities @ (beta - moments.beta)
    new = count / jnp.maximum(before + count, 1)
    block = Moments(beta, mean(spread) + (1 - new) * gap**2, mean(fit))
    return Moments(*(old + new * (latest - old) for old, latest in zip(moments, block, strict=True)))


def _squared_correlation(centred: Ratings, beta: Array) -> Array:
    """Between a respondent's answers and their predictions; 0 where either is constant."""
    predicted = jnp.einsum("npk,np->nk", centred.root, beta)
    spread = (predicted**2).sum(axis=1) * ((centred.rotated**2).sum(axis=1) + centred.unexplained)
    return jnp.where(spread > 0, (predicted * centred.rotated).sum(axis=1) ** 2 / spread, 0.0)

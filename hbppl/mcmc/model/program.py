"""The package's model: any of its upper levels under any of its likelihoods."""

from typing import NamedTuple

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array
from numpyro.distributions import constraints

from hbppl.mcmc.model.arrays import Data
from hbppl.mcmc.model.covariance_priors import CovariancePrior
from hbppl.mcmc.model.linear import Ratings
from hbppl.mcmc.model.logit import ChoiceTasks
from hbppl.mcmc.model.mixture_prior import MixturePrior
from hbppl.mcmc.model.ties import Ties
from hbppl.mcmc.model.tying import tie


class NormalPrior(NamedTuple):
    """The prior of alpha, or of each row of theta."""

    loc: Data
    """(parameters,), or (covariates, parameters)."""
    factor: Data
    """The covariance's Cholesky factor: (parameters, parameters), or one for each row of theta."""
    whitener: Data
    """The inverse of that factor."""


class _WhitenedNormal(dist.MultivariateNormal):
    """A product replaces the parent's batched solve, which can deadlock chains that run in threads."""

    def __init__(self, prior: NormalPrior) -> None:
        super().__init__(prior.loc, scale_tril=prior.factor, validate_args=False)
        self._whitener = prior.whitener

    def log_prob(self, value: Array) -> Array:
        whitened = jnp.einsum("...pq,...q->...p", self._whitener, value - self.loc)
        scales = jnp.diagonal(self._whitener, axis1=-2, axis2=-1)
        return (jnp.log(scales) - (whitened**2 + jnp.log(2 * jnp.pi)) / 2).sum(axis=-1)


class Prior(NamedTuple):
    """Hyperparameters. They are arguments, so that a new value needs no new compilation."""

    covariance: CovariancePrior
    mean: NormalPrior | None = None
    """None for a flat prior."""
    error_df: Data | None = None
    """Of a linear model's error variance: a scalar if it is shared, else one for each respondent."""
    mixture: MixturePrior | None = None
    """None for one normal. With a mixture, `mean` is the prior of the covariates' effects alone."""
    error_scale: Data | None = None
    """The error variance is InverseGamma(error_df / 2, error_scale). None stands for error_df / 2."""


class ModelArguments(NamedTuple):
    """The arguments of `hierarchical_model`, in order."""

    answers: ChoiceTasks | Ratings
    prior: Prior
    covariates: Data | None
    """(respondents, covariates), with a first column of ones."""
    ties: Ties | None
    """The constraints that apply during estimation."""


def hierarchical_model(
    answers: ChoiceTasks | Ratings, prior: Prior, covariates: Array | None = None, ties: Ties | None = None
) -> None:
    """beta_i comes from the population, and the answers depend on beta_i, tied if constrained."""
    population = _population(prior, covariates)
    respondents = numpyro.plate("respondent", answers.num_respondents)
    with respondents:
        beta = numpyro.sample("beta", population)
    part_worths = tie(beta, ties)
    if isinstance(answers, Ratings):
        log_likelihood = answers.log_likelihood(part_worths, _error_variance(prior, respondents))
    else:
        log_likelihood = answers.log_likelihood(part_worths)
    with respondents:
        numpyro.factor("answers", log_likelihood)


def _population(prior: Prior, covariates: Array | None) -> dist.Distribution:
    """Normal(alpha or theta' z_i, cov), or a mixture whose means take the place of the intercept."""
    if prior.mixture is not None:
        shift = None if covariates is None else _population_mean(prior, covariates[:, 1:])
        return prior.mixture.sample(prior.covariance, shift)
    mean = _population_mean(prior, covariates)
    cov = numpyro.sample("cov", prior.covariance.distribution())
    return dist.MultivariateNormal(mean, cov, validate_args=False)


def _population_mean(prior: Prior, covariates: Array | None) -> Array:
    size = len(prior.covariance.covariance)
    shape = (size,) if covariates is None else (covariates.shape[1], size)
    if prior.mean is None:
        distribution = dist.ImproperUniform(constraints.real, (), shape, validate_args=False)
    else:
        distribution = _WhitenedNormal(prior.mean).to_event()
    if covariates is None:
        return numpyro.sample("alpha", distribution)
    return covariates @ numpyro.sample("theta", distribution)


def _error_variance(prior: Prior, respondents: numpyro.plate) -> Array:
    assert prior.error_df is not None
    shape = prior.error_df / 2
    scale = shape if prior.error_scale is None else prior.error_scale
    distribution = dist.InverseGamma(shape, scale, validate_args=False)
    if jnp.ndim(prior.error_df) == 0:
        return numpyro.sample("error_variance", distribution)
    with respondents:
        return numpyro.sample("error_variance", distribution)

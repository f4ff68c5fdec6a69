"""The choices of the `covariance_prior` option: how each becomes the model's prior, and its equation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hbppl.coding.problem import Problem
from hbppl.mcmc.model.covariance_priors import (
    HALF_T_DF,
    SCALE_SHAPE,
    CovariancePrior,
    HalfTPrior,
    InverseWishartPrior,
    LearnedPrior,
    learned_weight,
)


class PriorChoice(NamedTuple):
    build: Callable[[Problem], CovariancePrior]
    describe: Callable[[Problem], str]
    """The prior as an equation, in which S stands for the prior covariance."""


def degrees_of_freedom(problem: Problem) -> int:
    """Of the inverse Wishart of CBC/HB."""
    return len(problem.coding.parameters) + problem.options.prior_df


def _inverse_wishart(problem: Problem) -> InverseWishartPrior:
    return InverseWishartPrior(problem.prior_covariance, degrees_of_freedom(problem))


def _describe_inverse_wishart(problem: Problem) -> str:
    size, df = len(problem.coding.parameters), degrees_of_freedom(problem)
    return f"cov ~ InverseWishart(df = {size} + {problem.options.prior_df}, scale = {df} * S)"


def _half_t(problem: Problem) -> HalfTPrior:
    return HalfTPrior(problem.prior_covariance)


def _describe_half_t(problem: Problem) -> str:
    return f"cov ~ Huang-Wand: each SD half-t(df {HALF_T_DF:g}, scale sqrt(S_kk))"


def _learned(problem: Problem) -> LearnedPrior:
    membership = np.zeros((len(problem.coding.parameters), len(problem.coding.terms)))
    for number, term in enumerate(problem.coding.terms):
        membership[term.parameters, number] = 1
    return LearnedPrior(problem.prior_covariance, membership)


def _describe_learned(problem: Problem) -> str:
    size = len(problem.coding.parameters)
    weight = learned_weight(size)
    return (
        f"cov ~ InverseWishart(df = {size + 1 + weight:g}, scale = {weight:g} * D S D), "
        f"D holds each attribute's scale d, d^2 ~ Gamma({SCALE_SHAPE:g}, r), r ~ Gamma({SCALE_SHAPE:g}, t), "
        "t ~ Gamma(1, 1)"
    )


COVARIANCE_PRIORS = {
    "inverse-wishart": PriorChoice(_inverse_wishart, _describe_inverse_wishart),
    "half-t": PriorChoice(_half_t, _describe_half_t),
    "learned": PriorChoice(_learned, _describe_learned),
}


def chosen_prior(problem: Problem) -> PriorChoice:
    return COVARIANCE_PRIORS[problem.options.covariance_prior]

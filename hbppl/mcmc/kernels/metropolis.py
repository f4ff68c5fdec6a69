"""The adaptive Metropolis-within-Gibbs sampler of Sawtooth Software's CBC/HB technical paper."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from hbppl.errors import HbpplError
from hbppl.mcmc.kernels import centred_step, conjugate, random_walk, respondent_step
from hbppl.mcmc.kernels.base import HierarchicalKernel, field_or_advice
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.population_metric import Sites
from hbppl.mcmc.kernels.position import Clock, Fit, Position, SweepState
from hbppl.mcmc.kernels.rng import Noise, accepts, choose
from hbppl.mcmc.kernels.sampler import Sampler, averaged
from hbppl.mcmc.kernels.sites import Model
from hbppl.mcmc.kernels.structure import OtherSite, SiteNames, Structure


class MetropolisTuning(NamedTuple):
    jump_size: Array
    """A proposal's covariance is this times the population's."""
    average_jump_size: Array
    """Its recent average in warm-up."""
    shared: random_walk.Walk | None
    """The proposal of other sites outside the respondents' plate, on which the likelihood depends."""
    personal: random_walk.Walk | None
    """The proposal of other sites inside it."""
    centred: centred_step.CentredTuning | None

    def __getitem__(self, key: Any) -> Any:
        return field_or_advice(self, key)


class MetropolisInfo(NamedTuple):
    acceptance_rate: Array
    """The share of respondents who moved."""
    jump_size: Array | None
    """None where respondents are drawn exactly."""


@dataclass(frozen=True)
class MetropolisSampler(Sampler[MetropolisTuning, Sites | None]):
    """The sweep of `AdaptiveMetropolisGibbs`, which documents the settings."""

    target_acceptance: float = 0.30
    adaptation_rate: float = 0.10
    jump_size: float = 0.1
    exact: bool = True

    uses_gradient = False
    sweeps_per_block = 200

    def start_tuning(self, hierarchy: Hierarchy, position: Position) -> tuple[MetropolisTuning, Sites | None]:
        jump_size = jnp.full((), self.jump_size, position.beta.dtype)
        shared = random_walk.start(position, _walked(hierarchy.structure))
        personal = random_walk.start(position, hierarchy.structure.personal)
        centred, curvature = centred_step.start(hierarchy, position)
        return MetropolisTuning(jump_size, jump_size, shared, personal, centred), curvature

    def refit(
        self, hierarchy: Hierarchy, state: SweepState[MetropolisTuning], averages: Sites | None, clock: Clock
    ) -> tuple[MetropolisTuning, Sites | None]:
        averages = averaged(averages, centred_step.measure(hierarchy, state.position), clock)
        return state.tuning._replace(centred=centred_step.retuned(state.tuning.centred, averages)), averages

    def sweep(
        self, noise: Noise, hierarchy: Hierarchy, state: SweepState[MetropolisTuning], clock: Clock
    ) -> tuple[SweepState[MetropolisTuning], MetropolisInfo]:
        structure, tuning = hierarchy.structure, state.tuning
        position = hierarchy.population.update(noise, hierarchy, state.position, clock, None)
        position, centred = centred_step.step(noise, hierarchy, position, tuning.centred, clock)
        position = conjugate.draw_gamma_sites(noise, hierarchy, position)
        position, shared = random_walk.step(
            noise, hierarchy, position, _walked(structure), tuning.shared, clock
        )
        position, personal = random_walk.step(
            noise, hierarchy, position, structure.personal, tuning.personal, clock
        )
        tuning = tuning._replace(shared=shared, personal=personal, centred=centred)

        if structure.gaussian and self.exact:
            position = position._replace(beta=conjugate.draw_respondents(noise, hierarchy, position))
            fit = hierarchy.fit(position, gradient=False)
            return SweepState(position, fit, tuning), MetropolisInfo(jnp.ones(()), None)

        # The likelihood may depend on the other sites, which have just moved.
        fit = hierarchy.fit(position, gradient=False) if structure.others_in_likelihood else state.fit
        position, fit = respondent_step.exchange(noise, hierarchy, position, fit)
        position, fit, rate = jump(noise, hierarchy, position, fit, tuning.jump_size)
        info = MetropolisInfo(rate, tuning.jump_size)
        return SweepState(position, fit, self._adapt(tuning, rate, clock)), info

    def _adapt(self, tuning: MetropolisTuning, rate: Array, clock: Clock) -> MetropolisTuning:
        """The paper's rule never settles, so warm-up ends on its recent average and not its last swing."""
        moved = tuning.jump_size * (1 + self.adaptation_rate * jnp.sign(rate - self.target_acceptance))
        weight = jnp.where(clock.warming_up, 10 / (clock.iteration + 10.0), 0.0).astype(moved.dtype)
        average = tuning.average_jump_size + weight * (moved - tuning.average_jump_size)
        jump_size = jnp.where(clock.iteration + 1 < clock.num_warmup, moved, average)
        return tuning._replace(jump_size=jump_size, average_jump_size=average)


def _walked(structure: Structure) -> tuple[OtherSite, ...]:
    return tuple(site for site in structure.shared if site.in_likelihood)


def jump(
    noise: Noise, hierarchy: Hierarchy, position: Position, fit: Fit, jump_size: Array
) -> tuple[Position, Fit, Array]:
    """One Metropolis step for every respondent. Returns also the share of them who moved."""
    step = jnp.sqrt(jump_size) * noise.normal(position.beta.shape)
    proposal, prior_gain = hierarchy.at(position).respondent_prior.jump(position.beta, step)
    proposed = hierarchy.fit(position._replace(beta=proposal), gradient=False)
    log_ratio = proposed.log_likelihood - fit.log_likelihood + prior_gain
    accepted, _ = accepts(noise, log_ratio)
    beta, fit = choose(accepted, (proposal, proposed), (position.beta, fit))
    return position._replace(beta=beta), fit, accepted.mean(dtype=beta.dtype)


class AdaptiveMetropolisGibbs(HierarchicalKernel[MetropolisTuning, Sites | None]):
    """Draws the mean, then the covariance, then takes a Metropolis step for all respondents at once.

    A proposal is `beta + d` with `d ~ Normal(0, jump_size * cov)`. The jump size is tuned in warm-up and
    then frozen at its recent average. Collect it with `extra_fields=["adapt_state.jump_size"]`.

    Parameters
    ----------
    model
        A NumPyro model whose respondents lie in a plate, and are independent given the population.
    target_acceptance
        The share of respondents who should move in an iteration.
    adaptation_rate
        In warm-up the jump size grows by this share after an iteration in which more than
        `target_acceptance` of the respondents moved, and shrinks by it otherwise.
    jump_size
        The jump size at the start.
    exact
        Whether to draw the respondents exactly where the likelihood is Gaussian in `beta`.
    beta
        The name of the site of the respondents' parameters.
    alpha
        The name of the site of their mean.
    theta
        The name of the site of the covariates' effects on that mean.
    cov
        The name of the site of their covariance.

    Returns
    -------
    A kernel for `numpyro.infer.MCMC`.

    Examples
    --------
    >>> import hbppl, jax, numpy as np, numpyro, numpyro.distributions as dist
    >>> def model(ratings):
    ...     alpha = numpyro.sample("alpha", dist.Normal(0, 10).expand([2]).to_event(1))
    ...     cov = numpyro.sample("cov", dist.InverseWishart(5.0, np.eye(2)))
    ...     with numpyro.plate("respondent", len(ratings)):
    ...         beta = numpyro.sample("beta", dist.MultivariateNormal(alpha, cov))
    ...         numpyro.sample("rating", dist.Normal(beta).to_event(1), obs=ratings)
    >>> kernel = hbppl.AdaptiveMetropolisGibbs(model)
    >>> mcmc = numpyro.infer.MCMC(kernel, num_warmup=200, num_samples=500, progress_bar=False)
    >>> mcmc.run(jax.random.key(0), np.random.default_rng(0).normal([3, -2], 1.5, (400, 2)))
    >>> mcmc.get_samples()["alpha"].mean(axis=0).round().tolist()
    [3.0, -2.0]
    """

    def __init__(
        self,
        model: Model,
        *,
        target_acceptance: float = 0.30,
        adaptation_rate: float = 0.10,
        jump_size: float = 0.1,
        exact: bool = True,
        beta: str = "beta",
        alpha: str = "alpha",
        theta: str = "theta",
        cov: str = "cov",
    ) -> None:
        sampler = MetropolisSampler(target_acceptance, adaptation_rate, jump_size, exact)
        super().__init__(model, sampler, SiteNames(beta, alpha, theta, cov))
        if not (0 < target_acceptance < 1 and 0 <= adaptation_rate < 1 and jump_size > 0):
            raise HbpplError(
                "target_acceptance and adaptation_rate must lie between 0 and 1, and jump_size above 0."
            )

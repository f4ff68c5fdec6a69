"""NumPyro's own NUTS as an engine. It learns its warm-up schedule in `start`, which must be traced first."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from numpyro import handlers
from numpyro.distributions import constraints
from numpyro.distributions.transforms import biject_to
from numpyro.infer import NUTS, init_to_feasible, init_to_uniform
from numpyro.infer.hmc import HMCState

from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.inverse_wishart import InverseWishartPopulation
from hbppl.mcmc.kernels.latent import is_missing
from hbppl.mcmc.kernels.position import Clock
from hbppl.mcmc.kernels.reparam import FACTOR, STANDARD, noncentred, noncentred_where_possible
from hbppl.mcmc.kernels.rng import Noise
from hbppl.mcmc.kernels.sites import Model, Site, placeholder
from hbppl.mcmc.kernels.start import dispersed_start
from hbppl.mcmc.runner.engines import Draw
from hbppl.mcmc.runner.own_sites import OwnSites

_FIRST_STEP = 0.05


class NutsInfo(NamedTuple):
    """The statistics of one transition, under ArviZ's names."""

    acceptance_rate: Array
    diverging: Array
    energy: Array
    n_steps: Array
    step_size: Array

    @classmethod
    def of(cls, state: HMCState) -> "NutsInfo":
        step_size = jnp.asarray(state.adapt_state.step_size)
        return cls(state.accept_prob, state.diverging, state.energy, state.num_steps, step_size)


@dataclass(frozen=True)
class _Nuts:
    num_warmup: int
    target_acceptance: float = 0.8
    sweeps_per_block: int = 5
    sweeps_per_draw: int = 1

    def refits_at(self, iteration: int, num_warmup: int) -> bool:
        return False

    def refit(self, model: object, state: HMCState, averages: None, clock: Clock) -> tuple[HMCState, None]:
        return state, averages


@dataclass(frozen=True)
class NutsEngine(_Nuts):
    """For a hierarchy, in its non-centred form where it has one."""

    centred: bool = False
    """Whether it samples the respondents' parameters themselves, and not the standard normals behind them."""
    _kernels: dict[Model, NUTS] = field(default_factory=dict, compare=False, repr=False)

    def start(self, hierarchy: Hierarchy, rng_key: Array) -> tuple[HMCState, None]:
        position = dispersed_start(Noise(rng_key), hierarchy)
        structure, values = hierarchy.structure, hierarchy.values(position)
        sites, cov = hierarchy.trace(values), _factored(hierarchy)
        for name in structure.own:
            value = values.pop(name)
            if name == cov:
                values[name + FACTOR] = biject_to(constraints.lower_cholesky).inv(position.factor)
            else:
                values[name] = biject_to(sites[name]["fn"].support).inv(value)
        if self._standardises(hierarchy):
            del values[structure.beta]
            standardised = hierarchy.at(position).standardised
            values[structure.beta + STANDARD] = standardised.T.reshape(structure.beta_shape)
        return self._kernel(hierarchy).init(rng_key, self.num_warmup, values, hierarchy.args, {}), None

    def step(
        self, hierarchy: Hierarchy, rng_key: Array, state: HMCState, clock: Clock
    ) -> tuple[HMCState, Draw]:
        kernel, cov = self._kernel(hierarchy), _factored(hierarchy)
        state = kernel.sample(state, hierarchy.args, {})
        sites = kernel.postprocess_fn(hierarchy.args, {})(state.z)
        position = hierarchy.position(
            sites | {site.name: state.z[site.name] for site in hierarchy.structure.others}
        )
        if cov is not None:
            position = position._replace(factor=sites[cov + FACTOR])
        return state, Draw(
            position, hierarchy.fit(position, gradient=False).log_likelihood, NutsInfo.of(state)
        )

    def _standardises(self, hierarchy: Hierarchy) -> bool:
        return hierarchy.population.is_normal and not self.centred

    def _kernel(self, hierarchy: Hierarchy) -> NUTS:
        if hierarchy.model not in self._kernels:
            beta = hierarchy.structure.beta if self._standardises(hierarchy) else None
            model = noncentred(_without_missing(hierarchy.model), beta=beta, cov=_factored(hierarchy))
            self._kernels[hierarchy.model] = NUTS(
                model,
                target_accept_prob=self.target_acceptance,
                step_size=_FIRST_STEP,
                init_strategy=init_to_feasible,
            )
        return self._kernels[hierarchy.model]


@dataclass(frozen=True, eq=False, kw_only=True)
class PlainNutsEngine(_Nuts):
    """For a program that is no hierarchy. A draw's position is its latent sites by name."""

    sites: OwnSites

    __hash__ = object.__hash__
    __eq__ = object.__eq__

    @cached_property
    def kernel(self) -> NUTS:
        model = noncentred_where_possible(_without_missing(self.sites.model))
        return NUTS(
            model,
            target_accept_prob=self.target_acceptance,
            step_size=_FIRST_STEP,
            init_strategy=partial(init_to_uniform, radius=0.5),
        )

    def start(self, model: None, rng_key: Array) -> tuple[HMCState, None]:
        return self.kernel.init(rng_key, self.num_warmup, None, (self.sites.data,), {}), None

    def step(self, model: None, rng_key: Array, state: HMCState, clock: Clock) -> tuple[HMCState, Draw]:
        args = (self.sites.data,)
        state = self.kernel.sample(state, args, {})
        values: Mapping[str, Array] = self.kernel.postprocess_fn(args, {})(state.z)
        latent = [site.name for site in (*self.sites.kept, *self.sites.too_large) if site.is_latent]
        return state, Draw({name: values[name] for name in latent}, None, NutsInfo.of(state))


def _factored(hierarchy: Hierarchy) -> str | None:
    """The site of a covariance that is sampled as its Cholesky factor."""
    population = hierarchy.population
    return population.cov if isinstance(population, InverseWishartPopulation) else None


def _without_missing(model: Model) -> Model:
    """The model without the sites of `obs_mask`, whose flat directions NUTS would wander along."""

    def fill(site: Site) -> Array | None:
        return placeholder(site) if is_missing(site) else None

    return handlers.block(handlers.substitute(model, substitute_fn=fill), is_missing)

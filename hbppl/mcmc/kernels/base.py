"""A sampler as a kernel for NumPyro's `MCMC`."""

from collections.abc import Callable, Mapping
from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from numpyro.distributions import constraints
from numpyro.distributions.transforms import biject_to
from numpyro.infer.mcmc import MCMCKernel
from numpyro.util import is_prng_key

from hbppl.errors import HbpplError
from hbppl.mcmc.kernels.analysis import read_hierarchy
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Clock, SweepState, Tuning
from hbppl.mcmc.kernels.rng import Noise, key_words
from hbppl.mcmc.kernels.sampler import Averages, Sampler, dispersed_start
from hbppl.mcmc.kernels.sites import Model
from hbppl.mcmc.kernels.structure import SiteNames, Structure


class GibbsState(NamedTuple, Generic[Tuning, Averages]):
    """The state that `numpyro.infer.MCMC` sees. Any field can be named in `extra_fields`."""

    i: Array
    z: dict[str, Array]
    accept_prob: Array
    """The respondents' acceptance rate in the last sweep."""
    mean_accept_prob: Array
    """Its mean so far in warm-up, or since warm-up."""
    log_likelihood: Array
    """(respondents,)."""
    adapt_state: Tuning
    curvature: Averages
    """The averages over warm-up from which the metrics are made."""
    num_warmup: Array
    rng_key: Array


class HierarchicalKernel(MCMCKernel, Generic[Tuning, Averages]):
    """A thin `MCMCKernel` over the pure functions of a `Sampler`."""

    def __init__(self, model: Model, sampler: Sampler[Tuning, Averages], names: SiteNames) -> None:
        if not callable(model):
            raise HbpplError(
                f"A kernel takes a NumPyro model, which is a function, not {type(model).__name__}."
            )
        self._model = model
        self._sampler = sampler
        self._names = names
        self._without_data: Hierarchy | None = None

    @property
    def model(self) -> Model:
        return self._model

    @property
    def sample_field(self) -> str:
        return "z"

    @property
    def default_fields(self) -> tuple[str, ...]:
        return ("z", "accept_prob")

    def get_diagnostics_str(self, state: GibbsState[Tuning, Averages]) -> str:
        return f"acceptance {state.mean_accept_prob:.2f}"

    def postprocess_fn(
        self, model_args: tuple[object, ...], model_kwargs: Mapping[str, object] | None
    ) -> Callable[[Mapping[str, Array]], dict[str, Array]]:
        return self._hierarchy(model_args, model_kwargs).constrain

    def init(
        self,
        rng_key: Array,
        num_warmup: int,
        init_params: Mapping[str, Array] | None = None,
        model_args: tuple[object, ...] = (),
        model_kwargs: Mapping[str, object] | None = None,
    ) -> GibbsState[Tuning, Averages]:
        """Start a chain, or one for each of a batch of keys.

        `init_params` may give any of the sites. As everywhere in NumPyro they are unconstrained, but
        the covariance may also be given as the matrix.
        """
        # The model is read again, because these data may have other shapes than the last.
        self._without_data = None
        hierarchy = self._hierarchy(model_args, model_kwargs)

        def one(rng_key: Array, given: Mapping[str, Array]) -> GibbsState[Tuning, Averages]:
            position = dispersed_start(Noise(key_words(rng_key)), hierarchy)
            values = hierarchy.values(position)
            values |= _checked(given, values, hierarchy.structure)
            tuning, averages = self._sampler.start_tuning(hierarchy, hierarchy.position(values))
            return GibbsState(
                i=jnp.zeros((), jnp.int32),
                z=values,
                accept_prob=jnp.zeros(()),
                mean_accept_prob=jnp.zeros(()),
                log_likelihood=jnp.zeros(hierarchy.structure.num_respondents),
                adapt_state=tuning,
                curvature=averages,
                num_warmup=jnp.asarray(num_warmup, jnp.int32),
                rng_key=rng_key,
            )

        return jax.jit(one if is_prng_key(rng_key) else jax.vmap(one))(rng_key, dict(init_params or {}))

    def sample(
        self,
        state: GibbsState[Tuning, Averages],
        model_args: tuple[object, ...],
        model_kwargs: Mapping[str, object] | None,
    ) -> GibbsState[Tuning, Averages]:
        """One sweep. The likelihood is evaluated afresh, so the data may change between calls."""
        hierarchy, sampler = self._hierarchy(model_args, model_kwargs), self._sampler
        # Vectorized chains share one clock, so that the refit stays a branch and is not run every sweep.
        clock = Clock(jnp.ravel(state.i)[0], jnp.ravel(state.num_warmup)[0])

        def one(state: GibbsState[Tuning, Averages]) -> GibbsState[Tuning, Averages]:
            position = hierarchy.position(state.z)
            before = SweepState(position, hierarchy.fit(position, sampler.uses_gradient), state.adapt_state)
            tuning, averages = lax.cond(
                sampler.refits_at(clock.iteration, clock.num_warmup),
                lambda: sampler.refit(hierarchy, before, state.curvature, clock),
                lambda: (before.tuning, state.curvature),
            )
            noise = Noise(key_words(state.rng_key), clock.iteration)
            after, info = sampler.sweep(noise, hierarchy, before._replace(tuning=tuning), clock)
            rate = info.acceptance_rate
            count = jnp.where(clock.warming_up, state.i, state.i - state.num_warmup) + 1
            return state._replace(
                i=state.i + 1,
                z=hierarchy.values(after.position),
                accept_prob=rate,
                mean_accept_prob=state.mean_accept_prob + (rate - state.mean_accept_prob) / count,
                log_likelihood=after.fit.log_likelihood,
                adapt_state=after.tuning,
                curvature=averages,
            )

        return jax.vmap(one)(state) if jnp.ndim(state.i) else one(state)

    def _hierarchy(self, args: tuple[object, ...], kwargs: Mapping[str, object] | None) -> Hierarchy:
        if self._without_data is None:
            self._without_data = read_hierarchy(self._model, args, kwargs or {}, self._names).with_arguments(
                ()
            )
        return self._without_data.with_arguments(args, kwargs)


def _checked(
    given: Mapping[str, Array], values: Mapping[str, Array], structure: Structure
) -> dict[str, Array]:
    """The starting values that the user gave, in the shapes and types of the sites' `values`."""
    checked = {}
    for name, value in given.items():
        if name == structure.cov and jnp.ndim(value) == 1:
            value = biject_to(constraints.positive_definite)(value)
        if name not in values or jnp.shape(value) != values[name].shape:
            shapes = {name: value.shape for name, value in values.items()}
            raise HbpplError(
                f"init_params has {name!r} of shape {jnp.shape(value)}. The model's sites are {shapes}."
            )
        checked[name] = jnp.asarray(value, values[name].dtype)
    return checked

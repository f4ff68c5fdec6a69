"""A sampler as a kernel for NumPyro's `MCMC`."""

import copy
from collections.abc import Callable, Mapping
from functools import partial
from operator import itemgetter
from typing import Any, Generic, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpyro.distributions.transforms import biject_to
from numpyro.infer.mcmc import MCMCKernel
from numpyro.util import is_prng_key

from hbppl.errors import HbpplError, listing
from hbppl.mcmc.kernels import faults
from hbppl.mcmc.kernels.analysis import check_start, read_hierarchy
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Clock, SweepState, Tuning
from hbppl.mcmc.kernels.probes import finiteness
from hbppl.mcmc.kernels.rng import Noise, key_words
from hbppl.mcmc.kernels.sampler import Averages, Sampler
from hbppl.mcmc.kernels.siblings import constrain_alone
from hbppl.mcmc.kernels.sites import Model
from hbppl.mcmc.kernels.start import dispersed_start
from hbppl.mcmc.kernels.structure import SiteNames


def field_or_advice(state: Any, key: Any) -> Any:
    """A named tuple's `__getitem__`. NumPyro asks it for a name in `extra_fields` that is not a field."""
    if isinstance(key, str):
        known = listing((name for name in state._fields if getattr(state, name) is not None), 20)
        raise HbpplError(f"extra_fields names {key!r}, which this kernel does not have. It has: {known}.")
    return tuple.__getitem__(state, key)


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
    has_moved: Array
    """(respondents,): whether each has left their start."""
    owners: Mapping[str, Array]
    """For sites in long format, whose each row is."""

    def __getitem__(self, key: Any) -> Any:
        return field_or_advice(self, key)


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

    def get_constrain_fn(
        self, model_args: tuple[object, ...], model_kwargs: Mapping[str, object] | None
    ) -> Callable[[Mapping[str, Array]], dict[str, Array]]:
        return partial(constrain_alone, self._hierarchy(model_args, model_kwargs))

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
        an inverse Wishart covariance may also be given as the matrix.
        """
        # The model is read again, because these data may have other shapes than the last.
        self._without_data = None
        hierarchy = self._hierarchy(model_args, model_kwargs)

        def one(rng_key: Array, given: Mapping[str, Array]) -> GibbsState[Tuning, Averages]:
            owned = hierarchy.with_owners(_long_owners(hierarchy))
            values = owned.values(dispersed_start(Noise(key_words(rng_key)), owned))
            values |= _missing_answers(owned, values, rng_key)
            values |= _checked(given, values, owned)
            tuning, averages = self._sampler.start_tuning(owned, owned.position(values))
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
                has_moved=jnp.zeros(hierarchy.structure.num_respondents, bool),
                owners=owned.owners,
            )

        state = jax.jit(one if is_prng_key(rng_key) else jax.vmap(one))(rng_key, dict(init_params or {}))
        if init_params and not isinstance(state.i, jax.core.Tracer):
            self._check_given_start(hierarchy, state)
        return state

    def refresh(
        self,
        state: GibbsState[Tuning, Averages],
        model_args: tuple[object, ...],
        model_kwargs: Mapping[str, object] | None,
    ) -> GibbsState[Tuning, Averages]:
        """The state for other data. With `wrap_model`, it makes the kernel a block of NumPyro's `Gibbs`."""
        owners = _long_owners(self._hierarchy(model_args, model_kwargs))
        return state._replace(
            owners={name: jnp.broadcast_to(owners[name], old.shape) for name, old in state.owners.items()}
        )

    def wrap_model(self, wrapper: Callable[[Model], Model]) -> Self:
        """A copy of the kernel for the wrapped model."""
        wrapped = copy.copy(self)
        wrapped._model, wrapped._without_data = wrapper(self._model), None
        return wrapped

    def sample(
        self,
        state: GibbsState[Tuning, Averages],
        model_args: tuple[object, ...],
        model_kwargs: Mapping[str, object] | None,
    ) -> GibbsState[Tuning, Averages]:
        """One sweep. The likelihood is evaluated afresh, so only a new index of long data needs `refresh`."""
        on_data, sampler = self._hierarchy(model_args, model_kwargs), self._sampler
        # Vectorized chains share one clock, so that the refit stays a branch and is not run every sweep.
        clock = Clock(jnp.ravel(state.i)[0], jnp.ravel(state.num_warmup)[0])

        def one(state: GibbsState[Tuning, Averages]) -> GibbsState[Tuning, Averages]:
            hierarchy = on_data.with_owners(state.owners)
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
            values = hierarchy.values(after.position)
            values |= _missing_answers(hierarchy, values, jax.random.fold_in(state.rng_key, state.i))
            return state._replace(
                i=state.i + 1,
                z=values,
                accept_prob=rate,
                mean_accept_prob=state.mean_accept_prob + (rate - state.mean_accept_prob) / count,
                log_likelihood=after.fit.log_likelihood,
                adapt_state=after.tuning,
                curvature=averages,
                has_moved=state.has_moved | (after.position.beta != position.beta).any(axis=0),
            )

        return _guarded(jax.vmap(one)(state) if jnp.ndim(state.i) else one(state))

    def _hierarchy(self, args: tuple[object, ...], kwargs: Mapping[str, object] | None) -> Hierarchy:
        if self._without_data is None:
            hierarchy = read_hierarchy(
                self._model, args, kwargs or {}, self._names, self._sampler.uses_gradient
            )
            self._without_data = hierarchy.with_arguments(())
        return self._without_data.with_arguments(args, kwargs)

    def _check_given_start(self, hierarchy: Hierarchy, state: GibbsState[Tuning, Averages]) -> None:
        @jax.jit
        def is_finite(z: dict[str, Array], owners: Mapping[str, Array]) -> object:
            owned = hierarchy.with_owners(owners)
            return finiteness(owned, owned.position(z))

        for chain in np.ndindex(state.i.shape):
            z, owners = jax.tree.map(itemgetter(chain), (state.z, state.owners))
            check_start(is_finite(z, owners), self._sampler.uses_gradient or hierarchy.structure.gaussian)


def _long_owners(hierarchy: Hierarchy) -> dict[str, Array]:
    return hierarchy.find_owners(hierarchy.structure.long) if hierarchy.structure.long else {}


def _missing_answers(hierarchy: Hierarchy, values: Mapping[str, Array], rng_key: Array) -> dict[str, Array]:
    """The answers that `obs_mask` leaves out, drawn from the model at these values."""
    if not hierarchy.structure.missing:
        return {}
    sites = hierarchy.trace(values, rng_key)
    return {name: sites[name]["value"] for name in hierarchy.structure.missing}


def _guarded(state: GibbsState[Tuning, Averages]) -> GibbsState[Tuning, Averages]:
    """The same state. The run stops with an error if it is not finite, or if a respondent is stuck."""
    is_finite = {name: jnp.isfinite(value).all() for name, value in state.z.items()}
    is_free = state.has_moved | (state.i < jnp.maximum(state.num_warmup, faults.SWEEPS_TO_MOVE))[..., None]

    def complain(is_finite: Mapping[str, np.ndarray], is_free: np.ndarray) -> np.ndarray:
        infinite = [name for name, flags in is_finite.items() if not np.all(flags)]
        if infinite:
            faults.refuse_draws(infinite)
        faults.require_moved(np.reshape(is_free, (-1, is_free.shape[-1])).min(axis=0))
        return np.zeros(is_free.shape[: is_free.ndim - state.has_moved.ndim], np.int32)

    def call_back() -> Array:
        zero = jax.ShapeDtypeStruct((), jnp.int32)
        return jax.pure_callback(complain, zero, is_finite, is_free, vmap_method="broadcast_all")

    is_sound = is_free.all() & jnp.stack(list(is_finite.values())).all()
    # The callback's result is used, so that it is not compiled away.
    return state._replace(i=state.i + lax.cond(is_sound, lambda: jnp.zeros((), jnp.int32), call_back))


def _checked(
    given: Mapping[str, Array], values: Mapping[str, Array], hierarchy: Hierarchy
) -> dict[str, Array]:
    """The starting values that the user gave, in the shapes and types of the sites' `values`."""
    checked = {}
    for name, value in given.items():
        if name in hierarchy.structure.own and jnp.shape(value) != values[name].shape:
            transform = biject_to(hierarchy.trace(values)[name]["fn"].support)
            if jnp.shape(value) == transform.inverse_shape(values[name].shape):
                value = transform(value)
        if name not in values or jnp.shape(value) != values[name].shape:
            shapes = {name: value.shape for name, value in values.items()}
            raise HbpplError(
                f"init_params has {name!r} of shape {jnp.shape(value)}. The model's sites are {shapes}."
            )
        checked[name] = jnp.asarray(value, values[name].dtype)
    return checked

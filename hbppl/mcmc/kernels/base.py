"""What both kernels share: reading the model, starting a chain, and NumPyro's kernel interface."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from numpyro.distributions import constraints
from numpyro.distributions.transforms import biject_to
from numpyro.infer.mcmc import MCMCKernel
from numpyro.util import is_prng_key

from hbppl.errors import HbpplError
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Fit, Position, Structure
from hbppl.mcmc.kernels.rng import Noise, key_words
from hbppl.mcmc.kernels.structure import SiteNames, read_structure


class Chain(NamedTuple):
    """All that one sweep hands to the next."""

    position: Position
    fit: Fit
    tuning: Any


class Clock(NamedTuple):
    iteration: Array
    num_warmup: Array

    @property
    def warming_up(self) -> Array:
        return self.iteration < self.num_warmup


class GibbsState(NamedTuple):
    """The state that `numpyro.infer.MCMC` sees. Any field can be named in `extra_fields`."""

    i: Array
    z: dict[str, Array]
    accept_prob: Array
    """The respondents' acceptance rate in the last sweep."""
    mean_accept_prob: Array
    """Its mean so far in warm-up, or since warm-up."""
    log_likelihood: Array
    """Of each respondent."""
    adapt_state: Any
    curvature: Any
    num_warmup: Array
    rng_key: Array


class HierarchicalKernel(MCMCKernel):
    """A thin `MCMCKernel` over pure steps. Its underscored methods serve the package's own runner too."""

    _uses_gradient = False

    def __init__(self, model: Callable[..., Any], names: SiteNames) -> None:
        if not callable(model):
            raise HbpplError(
                f"A kernel takes a NumPyro model, which is a function, not {type(model).__name__}."
            )
        self._model = model
        self._names = names
        self._structure: Structure | None = None

    @abstractmethod
    def _start_tuning(self, structure: Structure, position: Position) -> tuple[Any, Any]:
        """The tuning that sweeps use, and the curvature that only `_refit` does."""

    @abstractmethod
    def _sweep(
        self, noise: Noise, hierarchy: Hierarchy, chain: Chain, clock: Clock
    ) -> tuple[Chain, dict[str, Array]]:
        """One update of every site, and its statistics, `acceptance_rate` among them."""

    def _refits_at(self, iteration: Any, num_warmup: Any) -> Any:
        """Whether `_refit` comes before this sweep. For Python numbers and for arrays."""
        return False

    def _refit(self, hierarchy: Hierarchy, chain: Chain, curvature: Any, clock: Clock) -> tuple[Any, Any]:
        """The costly part of tuning, done a few times in warm-up. Returns the tuning and the curvature."""
        return chain.tuning, curvature

    @property
    def model(self) -> Callable[..., Any]:
        return self._model

    @property
    def sample_field(self) -> str:
        return "z"

    @property
    def default_fields(self) -> tuple[str, ...]:
        return ("z", "accept_prob")

    def get_diagnostics_str(self, state: GibbsState) -> str:
        return f"acceptance {state.mean_accept_prob:.2f}"

    def postprocess_fn(self, model_args: tuple[Any, ...], model_kwargs: Mapping[str, Any] | None) -> Any:
        return self._hierarchy(model_args, model_kwargs).constrain

    def init(
        self,
        rng_key: Array,
        num_warmup: int,
        init_params: Mapping[str, Array] | None = None,
        model_args: tuple[Any, ...] = (),
        model_kwargs: Mapping[str, Any] | None = None,
    ) -> GibbsState:
        """Start a chain, or one for each of a batch of keys.

        `init_params` may give any of the sites. As everywhere in NumPyro they are unconstrained, but
        the covariance may also be given as the matrix.
        """
        self._structure = read_structure(self._model, model_args, model_kwargs or {}, self._names)
        hierarchy = self._hierarchy(model_args, model_kwargs)

        def one(rng_key: Array, given: Mapping[str, Array]) -> GibbsState:
            position = dispersed_start(Noise(key_words(rng_key)), hierarchy)
            values = hierarchy.values(position)
            values |= _checked(given, values, hierarchy.structure)
            tuning, curvature = self._start_tuning(hierarchy.structure, hierarchy.position(values))
            log_likelihood = jnp.zeros(hierarchy.structure.num_respondents)
            count, rate = partial(jnp.asarray, dtype=jnp.int32), jnp.zeros(())
            return GibbsState(
                count(0), values, rate, rate, log_likelihood, tuning, curvature, count(num_warmup), rng_key
            )

        return jax.jit(one if is_prng_key(rng_key) else jax.vmap(one))(rng_key, dict(init_params or {}))

    def sample(
        self, state: GibbsState, model_args: tuple[Any, ...], model_kwargs: Mapping[str, Any] | None
    ) -> GibbsState:
        """One sweep. The likelihood is evaluated afresh, so the data may change between calls."""
        hierarchy = self._hierarchy(model_args, model_kwargs)
        # Vectorized chains share one clock, so that the refit stays a branch and is not run every sweep.
        clock = Clock(jnp.ravel(state.i)[0], jnp.ravel(state.num_warmup)[0])

        def one(state: GibbsState) -> GibbsState:
            position = hierarchy.position(state.z)
            chain = Chain(position, hierarchy.fit(position, self._uses_gradient), state.adapt_state)
            tuning, curvature = lax.cond(
                self._refits_at(*clock),
                lambda: self._refit(hierarchy, chain, state.curvature, clock),
                lambda: (chain.tuning, state.curvature),
            )
            noise = Noise(key_words(state.rng_key), clock.iteration)
            chain, stats = self._sweep(noise, hierarchy, chain._replace(tuning=tuning), clock)
            rate = stats["acceptance_rate"]
            count = jnp.where(clock.warming_up, state.i, state.i - state.num_warmup) + 1
            return state._replace(
                i=state.i + 1,
                z=hierarchy.values(chain.position),
                accept_prob=rate,
                mean_accept_prob=state.mean_accept_prob + (rate - state.mean_accept_prob) / count,
                log_likelihood=chain.fit.log_likelihood,
                adapt_state=chain.tuning,
                curvature=curvature,
            )

        return jax.vmap(one)(state) if jnp.ndim(state.i) else one(state)

    def _hierarchy(self, args: tuple[Any, ...], kwargs: Mapping[str, Any] | None) -> Hierarchy:
        if self._structure is None:
            self._structure = read_structure(self._model, args, kwargs or {}, self._names)
        return Hierarchy(self._model, tuple(args), kwargs or {}, self._structure)


def dispersed_start(noise: Noise, hierarchy: Hierarchy) -> Position:
    """A random start, wider than any useful posterior of the population, so that R-hat means something."""
    shapes = hierarchy.structure.abstract_position
    size = hierarchy.structure.num_parameters
    others = {name: noise.uniform(shape.shape) - 0.5 for name, shape in shapes.others.items()}
    position = Position(jnp.zeros(shapes.mean.shape), jnp.eye(size), jnp.zeros(shapes.beta.shape), others)
    df, scale = hierarchy.at(position).covariance_prior
    spread = 2 * noise.uniform((len(position.mean) + 1, size)) - 1
    factor = jnp.exp(spread[0, :, None] * 0.7) * scale / jnp.sqrt(df)
    position = position._replace(mean=spread[1:] @ factor.T / max(len(spread) - 1, 1), factor=factor)
    return position._replace(beta=hierarchy.at(position).location + factor @ noise.normal(shapes.beta.shape))


def _checked(
    given: Mapping[str, Array], values: Mapping[str, Array], structure: Structure
) -> dict[str, Array]:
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

"""The compiled functions of a run: start a chain, refit its metrics, and advance it by a block."""

import functools
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from hbppl.mcmc.kernels.base import Clock
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Structure
from hbppl.mcmc.kernels.structure import SiteNames, apparent_structure
from hbppl.mcmc.model.program import hierarchical_model
from hbppl.mcmc.runner import monitor as monitoring
from hbppl.mcmc.runner.compiler import compile_lowered, persistent_cache
from hbppl.mcmc.runner.devices import Placement
from hbppl.mcmc.runner.engines import Engine
from hbppl.mcmc.runner.monitor import Moments, Monitor

_BLOCK_VALUES = 1 << 21
_SMALLEST_BLOCK = 5


class Inputs(NamedTuple):
    """All data reach the compiled code as arguments, so it depends on their shapes alone."""

    args: tuple[Any, ...]
    """Of `hierarchical_model`."""
    monitor: Monitor


class ChainState(NamedTuple):
    kernel: Any
    moments: Moments


class Programs(NamedTuple):
    start: Any
    """(inputs, key) -> (state, curvature)"""
    refit: Any
    """(inputs, kernel state, curvature, clock) -> (kernel state, curvature)"""
    block: Any
    """(inputs, key, state, clock, count) -> (state, trace, respondents' draws)"""
    block_size: int


def compile_programs(engine: Engine, placement: Placement, inputs: Inputs) -> Programs:
    leaves, tree = jax.tree.flatten(inputs)
    shapes = tuple(
        jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=placement.sharding_of(leaf)) for leaf in leaves
    )
    return _compile(engine, placement, tree, shapes)


@functools.lru_cache(maxsize=16)
def _compile(engine: Engine, placement: Placement, tree: Any, shapes: tuple[Any, ...]) -> Programs:
    inputs = jax.tree.unflatten(tree, shapes)
    structure = _structure(inputs)
    per_draw = structure.num_parameters * structure.num_respondents
    size = min(engine.block_size, max(_BLOCK_VALUES // per_draw // 5 * 5, _SMALLEST_BLOCK))

    def hierarchy(inputs: Inputs) -> Hierarchy:
        return Hierarchy(hierarchical_model, inputs.args, {}, structure)

    def start(inputs: Inputs, key: Array) -> Any:
        state, curvature = engine.start(hierarchy(inputs), key)
        return placement.pin((ChainState(state, monitoring.no_moments(inputs.monitor)), curvature))

    def refit(inputs: Inputs, state: Any, curvature: Any, clock: Clock) -> Any:
        return placement.pin(engine.refit(hierarchy(inputs), state, curvature, clock))

    @jax.jit
    def step(inputs: Inputs, key: Array, state: Any, clock: Clock) -> Any:
        return placement.pin(engine.step(hierarchy(inputs), key, state, clock))

    def block(inputs: Inputs, key: Array, state: ChainState, clock: Clock, count: Array) -> Any:
        state, trace, beta = _block(step, size, inputs, key, state, clock, count)
        return placement.pin(state), placement.replicate(trace), placement.pin(beta)

    key, number = jax.ShapeDtypeStruct((2,), jnp.uint32), jax.ShapeDtypeStruct((), jnp.int32)
    clock = Clock(number, number)  # type: ignore[arg-type]
    # XLA compiles one program while Python traces the next.
    with persistent_cache(), ThreadPoolExecutor(3) as pool:
        lowered = jax.jit(start).lower(inputs, key)
        state, curvature = placement.abstract(lowered.out_info)
        starting = pool.submit(compile_lowered, lowered)
        blocking = pool.submit(compile_lowered, jax.jit(block).lower(inputs, key, state, clock, number))
        refitting = None
        if curvature is not None:
            refitting = pool.submit(
                compile_lowered, jax.jit(refit).lower(inputs, state.kernel, curvature, clock)
            )
        return Programs(starting.result(), refitting and refitting.result(), blocking.result(), size)


def _structure(inputs: Inputs) -> Structure:
    """The package's own model needs none of the checks that a user's gets. A test holds it to them."""
    found = []
    jax.eval_shape(
        lambda args: found.append(apparent_structure(hierarchical_model, args, {}, SiteNames())), inputs.args
    )
    return found[0]


def _block(
    step: Any, size: int, inputs: Inputs, key: Array, state: ChainState, clock: Clock, count: Array
) -> tuple[ChainState, dict[str, Array], Array]:
    """`count` sweeps, at most `size`, all in warm-up or all after it. Later rows of outputs are void."""

    def sweep(index: Array, carry: tuple[Any, Any]) -> tuple[Any, Any]:
        kernel, draw = step(inputs, key, carry[0], clock._replace(iteration=clock.iteration + index))
        return kernel, jax.tree.map(
            lambda rows, row: lax.dynamic_update_index_in_dim(rows, row, index, 0), carry[1], draw
        )

    shapes = step.eval_shape(inputs, key, state.kernel, clock)[1]
    empty = jax.tree.map(lambda shape: jnp.zeros((size, *shape.shape), shape.dtype), shapes)
    kernel, (position, log_likelihood, stats) = lax.fori_loop(
        jnp.int32(0), count, sweep, (state.kernel, empty)
    )

    tied = monitoring.constrained(inputs.monitor, position.beta)
    fit, measured = monitoring.measure(inputs.monitor, inputs.args[0], position.beta, tied, log_likelihood)
    before, used = jnp.maximum(clock.iteration - clock.num_warmup, 0), jnp.where(clock.warming_up, 0, count)
    moments = monitoring.merge(inputs.monitor, state.moments, before, used, tied, fit)
    trace = {"mean": position.mean, "factor": position.factor, **position.others, **stats, **measured}
    return ChainState(kernel, moments), trace, tied

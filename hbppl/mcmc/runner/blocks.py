"""The compiled functions of a run: start a chain, refit its metrics, and advance it by a block of sweeps."""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, cast

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import PyTreeDef
from jax.typing import ArrayLike

from hbppl.mcmc.kernels.analysis import apparent_hierarchy
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Clock
from hbppl.mcmc.kernels.structure import SiteNames
from hbppl.mcmc.model.program import ModelArguments, hierarchical_model
from hbppl.mcmc.runner.compiler import compile_lowered, persistent_cache
from hbppl.mcmc.runner.devices import Placement
from hbppl.mcmc.runner.engines import Draw, SomeEngine
from hbppl.mcmc.runner.monitor import Moments, Monitor, constrained, measure, merge, no_moments

# A block holds every draw of the respondents, so in a large study it has fewer sweeps.
_BLOCK_VALUES = 1 << 21
_SMALLEST_BLOCK = 5

Opaque: TypeAlias = object
"""A tree of arrays that only the engine looks into."""


class Inputs(NamedTuple):
    """All data reach the compiled code as arguments, so it depends on their shapes alone."""

    arguments: ModelArguments
    monitor: Monitor


class ChainState(NamedTuple):
    """Checkpoints name their arrays after these fields, so renaming one needs a migration."""

    kernel: Opaque
    moments: Moments


class BlockOutput(NamedTuple):
    """What a block drew. Its arrays have a row for each sweep of a full block."""

    trace: dict[str, Array]
    """(sweeps, ...): the population and the statistics."""
    beta: Array
    """(sweeps, parameters, respondents), with the constraints applied."""


class Programs(NamedTuple):
    """The compiled methods of `_Functions`."""

    start: Callable[[Inputs, ArrayLike], tuple[ChainState, Opaque]]
    refit: Callable[[Inputs, Opaque, Opaque, Clock], tuple[Opaque, Opaque]] | None
    block: Callable[[Inputs, ArrayLike, ChainState, Clock, ArrayLike], tuple[ChainState, BlockOutput]]
    block_size: int


def compile_programs(engine: SomeEngine, placement: Placement, inputs: Inputs) -> Programs:
    """Compile for the shapes of these inputs, unless this process has done so before."""
    leaves, tree = jax.tree.flatten(inputs)
    shapes = tuple(
        jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=placement.sharding_of(leaf)) for leaf in leaves
    )
    return _compile(engine, placement, tree, shapes)


@functools.lru_cache(maxsize=16)
def _compile(
    engine: SomeEngine, placement: Placement, tree: PyTreeDef, shapes: tuple[jax.ShapeDtypeStruct, ...]
) -> Programs:
    inputs = jax.tree.unflatten(tree, shapes)
    functions = _Functions(engine, placement, _read_model(inputs.arguments))
    key = jax.ShapeDtypeStruct((2,), jnp.uint32)
    number = cast(Array, jax.ShapeDtypeStruct((), jnp.int32))
    clock = Clock(number, number)
    # XLA compiles one program while Python traces the next.
    with persistent_cache(), ThreadPoolExecutor(3) as pool:
        lowered = jax.jit(functions.start).lower(inputs, key)
        state, averages = placement.abstract(lowered.out_info)
        start = pool.submit(compile_lowered, lowered)
        block = pool.submit(
            compile_lowered, jax.jit(functions.block).lower(inputs, key, state, clock, number)
        )
        refit = None
        if averages is not None:
            refit = compile_lowered(jax.jit(functions.refit).lower(inputs, state.kernel, averages, clock))
        return Programs(start.result(), refit, block.result(), functions.block_size)


def _read_model(arguments: ModelArguments) -> Hierarchy:
    """The package's own model needs none of the checks that a user's gets. A test holds it to them."""
    found = []

    def read(arguments: ModelArguments) -> None:
        found.append(apparent_hierarchy(hierarchical_model, arguments, {}, SiteNames()).with_arguments(()))

    jax.eval_shape(read, arguments)
    (hierarchy,) = found
    return hierarchy


@dataclass(frozen=True, eq=False)
class _Functions:
    """What is compiled."""

    engine: SomeEngine
    placement: Placement
    without_data: Hierarchy

    @property
    def block_size(self) -> int:
        structure = self.without_data.structure
        affordable = _BLOCK_VALUES // (structure.num_parameters * structure.num_respondents)
        whole = affordable // _SMALLEST_BLOCK * _SMALLEST_BLOCK
        return min(self.engine.sweeps_per_block, max(whole, _SMALLEST_BLOCK))

    def start(self, inputs: Inputs, key: Array) -> tuple[ChainState, Opaque]:
        """A chain's first state, and its averages for `refit`."""
        kernel, averages = self.engine.start(self._hierarchy(inputs), key)
        return self.placement.pin((ChainState(kernel, no_moments(inputs.monitor)), averages))

    def refit(self, inputs: Inputs, kernel: Opaque, averages: Opaque, clock: Clock) -> tuple[Opaque, Opaque]:
        return self.placement.pin(self.engine.refit(self._hierarchy(inputs), kernel, averages, clock))

    def block(
        self, inputs: Inputs, key: Array, state: ChainState, clock: Clock, count: Array
    ) -> tuple[ChainState, BlockOutput]:
        """`count` sweeps, all in warm-up or all after it. The output's later rows mean nothing."""
        kernel, (position, log_likelihood, info) = self._sweeps(inputs, key, state.kernel, clock, count)
        monitor = inputs.monitor
        tied = constrained(monitor, position.beta)
        fit, measured = measure(monitor, inputs.arguments.answers, position.beta, tied, log_likelihood)
        drawn_before = jnp.maximum(clock.iteration - clock.num_warmup, 0)
        moments = merge(
            monitor, state.moments, drawn_before, jnp.where(clock.warming_up, 0, count), tied, fit
        )

        population = jax.vmap(self.without_data.population.moments)(position)
        statistics = {name: rows for name, rows in info._asdict().items() if rows is not None}
        trace = {**population._asdict(), **position.others, **statistics, **measured}
        output = BlockOutput(self.placement.replicate(trace), self.placement.pin(tied))
        return self.placement.pin(ChainState(kernel, moments)), output

    def _sweeps(
        self, inputs: Inputs, key: Array, kernel: Opaque, clock: Clock, count: Array
    ) -> tuple[Opaque, Draw]:
        """The last state, and every draw stacked along a first axis."""

        # Jitted, so that asking for the shapes and running it trace it only once.
        @jax.jit
        def step(inputs: Inputs, key: Array, kernel: Opaque, clock: Clock) -> tuple[Opaque, Draw]:
            return self.placement.pin(self.engine.step(self._hierarchy(inputs), key, kernel, clock))

        def sweep(index: Array, carry: tuple[Opaque, Draw]) -> tuple[Opaque, Draw]:
            kernel, draws = carry
            kernel, draw = step(inputs, key, kernel, clock._replace(iteration=clock.iteration + index))
            return kernel, jax.tree.map(
                lambda rows, row: lax.dynamic_update_index_in_dim(rows, row, index, 0), draws, draw
            )

        _, shapes = step.eval_shape(inputs, key, kernel, clock)
        empty = jax.tree.map(lambda shape: jnp.zeros((self.block_size, *shape.shape), shape.dtype), shapes)
        return lax.fori_loop(jnp.int32(0), count, sweep, (kernel, empty))

    def _hierarchy(self, inputs: Inputs) -> Hierarchy:
        return self.without_data.with_arguments(inputs.arguments)

"""What a run compiles: starting a chain, refitting its metrics, and advancing it by a block of sweeps.

The functions take and return only lists and dictionaries of arrays. Their traces can then be stored and
used again by a process that has not run the model, and a checkpoint is just those dictionaries.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax

from hbppl.mcmc.kernels.position import Clock
from hbppl.mcmc.model.program import ModelArguments
from hbppl.mcmc.runner.devices import Placement, Tree
from hbppl.mcmc.runner.engines import Draw, SomeEngine
from hbppl.mcmc.runner.monitor import Moments, Monitor, constrained, measure, merge, no_moments
from hbppl.mcmc.runner.subject import Subject

# A block holds every draw of the respondents, so in a large study it has fewer.
_BLOCK_VALUES = 1 << 21
_SMALLEST_BLOCK = 5
_MOST_SWEEPS_IN_WARMUP = 2

Named: TypeAlias = dict[str, Array]
"""The arrays of a tree by their paths, such as `kernel.position.beta`. Checkpoints use these names."""
Opaque: TypeAlias = object
"""A tree of arrays that only the engine looks into."""


class Inputs(NamedTuple):
    """All data reach the compiled code as arguments, so it depends on their shapes alone."""

    arguments: ModelArguments
    monitor: Monitor


class ChainState(NamedTuple):
    """Renaming a field, here or in an engine's state, needs a migration of checkpoints."""

    kernel: Opaque
    moments: Moments


def block_size(engine: SomeEngine, inputs: Inputs) -> int:
    """The most iterations that one call of `Functions.block` runs."""
    affordable = _BLOCK_VALUES // (inputs.monitor.to_utilities.shape[1] * inputs.monitor.is_real.shape[0])
    size = min(engine.sweeps_per_block // engine.sweeps_per_draw, affordable)
    return max(size // _SMALLEST_BLOCK, 1) * _SMALLEST_BLOCK


@dataclass(frozen=True, eq=False)
class Functions:
    """In each function, `data` is the leaves of the inputs, and `key` two words of random bits."""

    subject: Subject
    engine: SomeEngine
    placement: Placement
    shapes: Inputs
    """The inputs' shapes."""

    def start(self, data: Sequence[Array], key: Array) -> tuple[Named, Named]:
        """A chain's first state, and its averages for `refit`."""
        state, averages = self._start(self._inputs(data), key)
        return self.placement.pin((_named(state), _named(averages)))

    def refit(
        self, data: Sequence[Array], state: Named, averages: Named, iteration: Array, num_warmup: Array
    ) -> tuple[Named, Named]:
        """The arrays of the state that have changed, and the new averages."""
        like_state, like_averages = self._started
        kernel, refitted = self.engine.refit(
            self._model(self._inputs(data)),
            _like(like_state, state).kernel,
            _like(like_averages, averages),
            Clock(iteration, num_warmup),
        )
        after = _named(like_state._replace(kernel=kernel))
        changed = {
            name: after[name]
            for name in state
            if name.startswith("kernel.") and after[name] is not state[name]
        }
        return self.placement.pin((changed, _named(refitted)))

    def block(
        self,
        data: Sequence[Array],
        key: Array,
        state: Named,
        iteration: Array,
        num_warmup: Array,
        count: Array,
    ) -> tuple[Named, Named, Array]:
        """`count` iterations, all in warm-up or all after it.

        Returns the state, the trace of the population and the statistics, and the respondents' draws,
        (iterations, rows, respondents): their parameters with the constraints applied, and then the subject's
        extra rows. Iterations beyond `count` mean nothing.
        """
        inputs, clock = self._inputs(data), Clock(iteration, num_warmup)
        like_state, _ = self._started
        kernel, moments = _like(like_state, state)
        kernel, (position, log_likelihood, info) = self._sweeps(inputs, key, kernel, clock, count)

        monitor = inputs.monitor
        seen = self.subject.observe(self._model(inputs), position, log_likelihood)
        tied = constrained(monitor, seen.beta)
        fit, measured = measure(monitor, inputs.arguments.answers, seen.beta, tied, seen.log_likelihood)
        drawn_before = jnp.maximum(iteration - num_warmup, 0)
        moments = merge(monitor, moments, drawn_before, jnp.where(clock.warming_up, 0, count), tied, fit)

        statistics = {name: rows for name, rows in info._asdict().items() if rows is not None}
        trace = {**seen.trace, **statistics, **measured}
        rows = tied if seen.extra is None else jnp.concatenate([tied, seen.extra], axis=1)
        state = _named(ChainState(kernel, moments))
        return self.placement.pin(state), self.placement.replicate(trace), self.placement.pin(rows)

    def _sweeps(
        self, inputs: Inputs, key: Array, kernel: Opaque, clock: Clock, count: Array
    ) -> tuple[Opaque, Draw]:
        """The last state, and each iteration's last draw stacked along a first axis."""
        most = self.engine.sweeps_per_draw
        per_draw = jnp.where(clock.warming_up, min(most, _MOST_SWEEPS_IN_WARMUP), most) if most > 1 else 1

        # Jitted, so that asking for the shapes and running it trace it only once.
        @jax.jit
        def step(inputs: Inputs, key: Array, kernel: Opaque, clock: Clock) -> tuple[Opaque, Draw]:
            return self.placement.pin(self.engine.step(self._model(inputs), key, kernel, clock))

        def sweep(index: Array, carry: tuple[Opaque, Draw]) -> tuple[Opaque, Draw]:
            kernel, draws = carry
            row, repeat = index // per_draw, index % per_draw
            # The iteration is added to the key's first word, so the repeat goes into its second.
            own_key = key + jnp.array([0, 1], key.dtype) * repeat.astype(key.dtype)
            kernel, draw = step(inputs, own_key, kernel, clock._replace(iteration=clock.iteration + row))
            return kernel, jax.tree.map(
                lambda rows, latest: lax.dynamic_update_index_in_dim(rows, latest, row, 0), draws, draw
            )

        size = block_size(self.engine, self.shapes)
        _, shapes = step.eval_shape(inputs, key, kernel, clock)
        empty = jax.tree.map(lambda shape: jnp.zeros((size, *shape.shape), shape.dtype), shapes)
        kernel, draws = lax.fori_loop(
            jnp.int32(0), (count * per_draw).astype(jnp.int32), sweep, (kernel, empty)
        )
        if self.subject.is_built_in:
            return kernel, draws
        # The rows that no sweep has filled repeat the last, so that what is computed on them is finite.
        return kernel, jax.tree.map(lambda rows: rows[jnp.minimum(jnp.arange(size), count - 1)], draws)

    @cached_property
    def _start(self) -> jax.stages.Wrapped:
        def start(inputs: Inputs, key: Array) -> tuple[ChainState, Opaque]:
            kernel, averages = self.engine.start(self._model(inputs), key)
            return ChainState(kernel, no_moments(inputs.monitor)), averages

        return jax.jit(start)

    @cached_property
    def _started(self) -> tuple[ChainState, Opaque]:
        """The shapes of a state and of its averages."""
        return jax.eval_shape(self._start, self.shapes, jax.ShapeDtypeStruct((2,), jnp.uint32))

    @cached_property
    def _reader(self) -> Callable[[ModelArguments], Opaque]:
        return self.subject.reader(self.shapes.arguments)

    def _inputs(self, data: Sequence[Array]) -> Inputs:
        return jax.tree.unflatten(jax.tree.structure(self.shapes), data)

    def _model(self, inputs: Inputs) -> Opaque:
        return self._reader(inputs.arguments)


def _name(path: jax.tree_util.KeyPath[object]) -> str:
    return jax.tree_util.keystr(path, simple=True, separator=".")


def _named(tree: object) -> Named:
    return {_name(path): leaf for path, leaf in jax.tree.leaves_with_path(tree)}


def _like(tree: Tree, named: Named) -> Tree:
    """The inverse of `_named`, given a tree of the same form."""
    return jax.tree.map_with_path(lambda path, _: named[_name(path)], tree)

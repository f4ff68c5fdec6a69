"""The functions of a run, compiled for the shapes of its inputs."""

import functools
import math
import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import PyTreeDef
from jax.typing import ArrayLike

from hbppl.mcmc.runner.blocks import Functions, Inputs, Named, block_size
from hbppl.mcmc.runner.cache import persistent_cache, traced
from hbppl.mcmc.runner.compiler import compile_lowered
from hbppl.mcmc.runner.devices import Placement
from hbppl.mcmc.runner.engines import SomeEngine
from hbppl.mcmc.runner.subject import Subject

# With data up to this size, compiling takes longer than sampling does.
_MOST_VALUES_OF_SHORT_RUN = 300_000


class Programs(NamedTuple):
    """The compiled methods of `Functions`."""

    start: Callable[[Sequence[Array], ArrayLike], tuple[Named, Named]]
    refit: Callable[[Sequence[Array], Named, Named, ArrayLike, ArrayLike], tuple[Named, Named]] | None
    block: Callable[
        [Sequence[Array], ArrayLike, Named, ArrayLike, ArrayLike, ArrayLike], tuple[Named, Named, Array]
    ]
    block_size: int
    can_share_threads: bool
    """A batched LAPACK call deadlocks chains that run side by side."""


def compile_programs(subject: Subject, engine: SomeEngine, placement: Placement, inputs: Inputs) -> Programs:
    """Compile for the shapes of these inputs, unless this process or the cache has done so before."""
    leaves, tree = jax.tree.flatten(inputs)
    shapes = tuple(
        jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=placement.sharding_of(leaf)) for leaf in leaves
    )
    # A user's function may have changed since it was last compiled, through a variable that it reads.
    compile_for = _remembered if subject.is_built_in else _compile
    return compile_for(subject, engine, placement, tree, shapes)


def _compile(
    subject: Subject,
    engine: SomeEngine,
    placement: Placement,
    tree: PyTreeDef,
    shapes: tuple[jax.ShapeDtypeStruct, ...],
) -> Programs:
    functions = Functions(subject, engine, placement, jax.tree.unflatten(tree, shapes))
    batches: list[int] = []

    def lower(function: Callable[..., object], *arguments: object) -> jax.stages.Lowered:
        # A stored trace is for one device.
        if subject.is_built_in and not placement.is_sharded:
            function = traced(function, arguments, f"{function.__name__} {engine} {tree} {shapes}")
        lowered = jax.jit(function).lower(*arguments)
        batches.extend(_lapack_batches(lowered))
        return lowered

    data = list(shapes)
    runs_long = sum(shape.size for shape in shapes) > _MOST_VALUES_OF_SHORT_RUN
    key, number = jax.ShapeDtypeStruct((2,), jnp.uint32), jax.ShapeDtypeStruct((), jnp.int32)
    # XLA compiles one program while Python traces the next.
    with persistent_cache(), ThreadPoolExecutor(2) as pool:
        lowered = lower(functions.start, data, key)
        state, averages = placement.abstract(lowered.out_info)
        start = pool.submit(compile_lowered, lowered, runs_long=False)
        block = pool.submit(
            compile_lowered, lower(functions.block, data, key, state, number, number, number), runs_long
        )
        refit = None
        if averages:
            refit = compile_lowered(
                lower(functions.refit, data, state, averages, number, number), runs_long=False
            )
        return Programs(
            start.result(),
            refit,
            block.result(),
            block_size(engine, functions.shapes),
            max(batches, default=1) == 1,
        )


_remembered = functools.lru_cache(maxsize=16)(_compile)


def _lapack_batches(lowered: jax.stages.Lowered) -> list[int]:
    """How many matrices each call of LAPACK takes."""
    shapes = re.findall(r"custom_call @lapack_.* : \(tensor<([\dx]+)xf\d+>", lowered.as_text())
    return [math.prod(map(int, shape.split("x")[:-2])) for shape in shapes]

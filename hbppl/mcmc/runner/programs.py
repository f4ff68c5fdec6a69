"""The functions of a run, compiled for the shapes of its inputs."""

import functools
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


def compile_programs(engine: SomeEngine, placement: Placement, inputs: Inputs) -> Programs:
    """Compile for the shapes of these inputs, unless this process or the cache has done so before."""
    leaves, tree = jax.tree.flatten(inputs)
    shapes = tuple(
        jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=placement.sharding_of(leaf)) for leaf in leaves
    )
    return _compile(engine, placement, tree, shapes)


@functools.lru_cache(maxsize=16)
def _compile(
    engine: SomeEngine, placement: Placement, tree: PyTreeDef, shapes: tuple[jax.ShapeDtypeStruct, ...]
) -> Programs:
    functions = Functions(engine, placement, jax.tree.unflatten(tree, shapes))

    def lower(function: Callable[..., object], *arguments: object) -> jax.stages.Lowered:
        # A stored trace is for one device.
        if not placement.is_sharded:
            function = traced(function, arguments, f"{function.__name__} {engine} {tree} {shapes}")
        return jax.jit(function).lower(*arguments)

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
        return Programs(start.result(), refit, block.result(), block_size(engine, functions.shapes))

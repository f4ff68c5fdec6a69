"""Where arrays live: on one device, or with the respondents sharded over many by JAX."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from hbppl.errors import HbpplError
from hbppl.options.spelling import spell

Tree = TypeVar("Tree")
"""Arrays in any nesting of tuples, lists and dictionaries."""


def choose_devices(count: int | None) -> tuple[jax.Device, ...]:
    """Every device of a distributed run; else the first `count`, by default one."""
    devices = tuple(jax.devices())
    if jax.process_count() > 1:
        return devices
    if count is None:
        return devices[:1]
    if not isinstance(count, int) or not 1 <= count <= len(devices):
        raise HbpplError(
            f"{spell('devices')} cannot be {count!r}: JAX has {len(devices)}. For more on a CPU, call "
            "numpyro.set_host_device_count(n) before anything else."
        )
    return devices[:count]


@dataclass(frozen=True)
class Placement:
    """Data have respondents on their first axis, and the samplers' states mostly on their last.

    Sharding never changes a value, so an axis that merely has the same length does no harm.
    """

    devices: tuple[jax.Device, ...]
    num_respondents: int
    """A multiple of the number of devices."""

    @property
    def is_sharded(self) -> bool:
        return len(self.devices) > 1

    @property
    def is_distributed(self) -> bool:
        return len({device.process_index for device in self.devices}) > 1

    def workers(self, chains: int) -> int:
        """How many chains run side by side. Sharded ones take turns, since each uses every device."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return 1 if self.is_sharded else min(chains, cores)

    def put(self, tree: Tree) -> Tree:
        """Arrays of a sampler's state, which every process holds in full, onto the devices."""
        return jax.tree.map(lambda leaf: self._put(leaf, self._by_respondent(leaf.shape)), tree)

    def put_split(self, tree: Tree) -> Tree:
        """Data, split along their first axis."""
        return jax.tree.map(lambda leaf: self._put(leaf, self._sharding("respondent")), tree)

    def put_whole(self, tree: Tree) -> Tree:
        """Data of which every device needs all."""
        return jax.tree.map(lambda leaf: self._put(leaf, self._sharding()), tree)

    def fetch(self, tree: Tree) -> Tree:
        """Whole NumPy arrays. Every process must ask."""
        if self.is_distributed:
            return multihost_utils.process_allgather(tree, tiled=True)
        return jax.tree.map(np.asarray, tree)

    def agree(self, number: int) -> int:
        """The first process's number, for decisions that rest on a clock or on chance."""
        return int(multihost_utils.broadcast_one_to_all(np.uint32(number))) if self.is_distributed else number

    def pin(self, tree: Tree) -> Tree:
        """In compiled code: keep these arrays sharded by respondent."""
        return self._constrain(tree, self._by_respondent)

    def replicate(self, tree: Tree) -> Tree:
        """In compiled code: give every device these arrays whole."""
        return self._constrain(tree, lambda shape: self._sharding())

    def abstract(self, tree: Tree) -> Tree:
        """The shapes of pinned arrays."""
        return jax.tree.map(
            lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=self._by_respondent(x.shape)), tree
        )

    def sharding_of(self, array: jax.Array) -> jax.sharding.Sharding | None:
        return array.sharding if self.is_sharded else None

    @cached_property
    def _mesh(self) -> Mesh:
        return Mesh(np.array(self.devices), ("respondent",))

    def _sharding(self, *axes: str | None) -> NamedSharding | None:
        return NamedSharding(self._mesh, PartitionSpec(*axes)) if self.is_sharded else None

    def _by_respondent(self, shape: tuple[int, ...]) -> NamedSharding | None:
        axes = [axis for axis, length in enumerate(shape) if length == self.num_respondents]
        if not axes:
            return self._sharding()
        before = [None] * max(axes)
        return self._sharding(*before, "respondent")

    def _put(self, leaf: jax.Array | np.ndarray, sharding: NamedSharding | None) -> jax.Array:
        leaf = np.asarray(leaf)
        if sharding is None:
            return jax.device_put(leaf)
        return jax.make_array_from_callback(leaf.shape, sharding, lambda index: leaf[index])

    def _constrain(self, tree: Tree, sharding: Callable[[tuple[int, ...]], NamedSharding | None]) -> Tree:
        if not self.is_sharded:
            return tree
        return jax.tree.map(
            lambda leaf: jax.lax.with_sharding_constraint(leaf, sharding(np.shape(leaf))), tree
        )

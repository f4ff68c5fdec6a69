"""A set of chains that advance together, in compiled blocks, side by side on the cores there are."""

import contextlib
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple, TypeVar, cast

import jax
import numpy as np
import scipy.linalg  # noqa: F401 (its BLAS must be loaded before it can be limited)

from hbppl.mcmc.runner.blocks import Inputs, Named
from hbppl.mcmc.runner.devices import Placement
from hbppl.mcmc.runner.engines import SomeEngine
from hbppl.mcmc.runner.monitor import Moments
from hbppl.mcmc.runner.programs import compile_programs
from hbppl.mcmc.runner.record import Record, Stretch, Trace
from hbppl.mcmc.runner.subject import BuiltIn, Subject

Found = TypeVar("Found")

_BUILT_IN = BuiltIn()
_BETA = "kernel.position.beta"


class _Advanced(NamedTuple):
    """What one chain did in a stretch."""

    state: Named
    averages: Named
    trace: Trace
    """(iterations, ...)."""
    kept: list[np.ndarray]
    """(rows, respondents) for each draw that is kept."""


class Chains:
    """Every number depends on the seed and the iteration alone, never on when the chains paused.

    So block boundaries are fixed beforehand, and chains only ever pause on one.
    """

    def __init__(
        self,
        engine: SomeEngine,
        placement: Placement,
        inputs: list[Inputs],
        seed: int,
        warmup: int,
        most_kept: int,
        subject: Subject = _BUILT_IN,
    ) -> None:
        """A chain for each of `inputs`, which must have the same shapes."""
        self.engine, self.placement, self.inputs, self.warmup = engine, placement, inputs, warmup
        self.record = Record(most_kept)
        self.iteration = 0
        self.seconds = {"compile": 0.0, "warmup": 0.0, "sampling": 0.0}
        self._data = [jax.tree.leaves(each) for each in inputs]
        self._keys = [stream.generate_state(2) for stream in np.random.SeedSequence(seed).spawn(len(inputs))]
        with self._timed("compile"):
            self._programs = compile_programs(subject, engine, placement, inputs[0])
            placement.agree(0)  # Waits for processes that had no compile cache.
        # Not imported with the package, because importing it sets an environment variable.
        from threadpoolctl import ThreadpoolController

        self._libraries = ThreadpoolController()
        with self._timed("warmup"):
            self.states = self._each(lambda chain: self._programs.start(self._data[chain], self._keys[chain]))
            """Of each chain: its state, and until warm-up ends its averages."""
        self._starts = [state.get(_BETA) for state, _ in self.states]

    @property
    def draws(self) -> int:
        """How many each chain has drawn since warm-up."""
        return max(self.iteration - self.warmup, 0)

    def advance(self, stop: int, most_blocks: int | None = None, expected_draws: int = 0) -> Stretch:
        """Go on toward iteration `stop`, but not past the end of warm-up. An interrupt changes nothing."""
        warming_up = self.iteration < self.warmup
        edges = self._edges(min(stop, self.warmup) if warming_up else stop, most_blocks)
        reached = edges[-1]
        horizon = max(reached - self.warmup, expected_draws)
        numbers = np.arange(self.iteration, reached) - self.warmup
        kept = numbers[(numbers >= 0) & ((numbers + 1) % self.record.thinning(horizon) == 0)]
        with self._timed("warmup" if warming_up else "sampling"):
            chains = self._each(lambda chain: self._run(chain, edges, kept))
            trace = {name: np.stack([chain.trace[name] for chain in chains]) for name in chains[0].trace}
            draws = {
                int(number): np.stack([chain.kept[index] for chain in chains])
                for index, number in enumerate(kept)
            }
        stretch = Stretch(trace, draws)
        states = [(chain.state, chain.averages) for chain in chains]
        # One statement, so that an interrupt finds all three old or all three new.
        self.states, self.iteration, self.record.stretches = (
            states,
            reached,
            [*self.record.stretches, stretch],
        )
        self.record.thin(horizon)
        return stretch

    def run_to(self, stop: int) -> None:
        """Go on to iteration `stop` without a pause."""
        while self.iteration < stop:
            self.advance(stop, expected_draws=stop - self.warmup)

    def have_moved(self) -> np.ndarray:
        """(respondents,): whether each has left their start in every chain. Under NUTS all move together."""
        moved = np.ones(self.placement.num_respondents, bool)
        for start, (state, _) in zip(self._starts, self.states, strict=True):
            if start is not None:
                first, latest = self.placement.fetch([start, state[_BETA]])
                moved &= (first != latest).any(axis=0)
        return moved

    def moments(self) -> Moments:
        """The respondents' moments over all chains, in float64."""
        each = [
            self.placement.fetch([state[f"moments.{field}"] for field in Moments._fields])
            for state, _ in self.states
        ]
        beta, variance, fit = (np.array(field, float) for field in zip(*each, strict=True))
        to_utilities = np.asarray(self.inputs[0].monitor.to_utilities, float)
        between = (to_utilities @ beta).var(axis=0)
        return Moments(beta.mean(axis=0), variance.mean(axis=0) + between, fit.mean(axis=0))

    def snapshot(self) -> dict[str, np.ndarray]:
        """The chains' states as named arrays."""
        return {
            _stored_name(chain, part, name): np.asarray(array)
            for chain, parts in enumerate(self.placement.fetch(self.states))
            for part, named in enumerate(parts)
            for name, array in named.items()
        }

    def restore(self, iteration: int, snapshot: Mapping[str, np.ndarray]) -> None:
        """Raises LookupError or ValueError if the snapshot is not of such chains."""
        if iteration >= self.warmup:
            self.states = [(state, {}) for state, _ in self.states]
        self._take(snapshot, lambda name: True)
        self.iteration = iteration

    def restore_untuned(self, iteration: int, snapshot: Mapping[str, np.ndarray]) -> None:
        """Restore a snapshot of a Gibbs sampler whose tuning has another form.

        The chains take its positions and moments, and go through their warm-up again from there. Nothing
        of that is recorded.
        """
        self._take(snapshot, lambda name: name.startswith(("kernel.position.", "kernel.fit.", "moments.")))
        self.run_to(min(iteration, self.warmup))
        self.iteration, self.record.stretches = iteration, []

    def _take(self, snapshot: Mapping[str, np.ndarray], is_wanted: Callable[[str], bool]) -> None:
        for chain, parts in enumerate(self.states):
            for part, named in enumerate(parts):
                for name in filter(is_wanted, named):
                    stored = snapshot[_stored_name(chain, part, name)]
                    if stored.shape != named[name].shape or stored.dtype != named[name].dtype:
                        raise ValueError(f"{name} has another shape")
                    named[name] = cast(jax.Array, self.placement.put(stored))

    def _edges(self, stop: int, most_blocks: int | None) -> list[int]:
        """Where the next blocks begin and end: at each refit, and at whole blocks from a phase's start."""
        edges, size = [self.iteration], self._programs.block_size
        while edges[-1] < stop and (most_blocks is None or len(edges) <= most_blocks):
            first = edges[-1]
            origin = 0 if first < self.warmup else self.warmup
            last = min(first + size - (first - origin) % size, stop)
            if first < self.warmup and self._programs.refit:
                refits = [
                    sweep for sweep in range(first + 1, last) if self.engine.refits_at(sweep, self.warmup)
                ]
                last = min(refits, default=last)
            edges.append(last)
        return edges

    def _run(self, chain: int, edges: list[int], kept: np.ndarray) -> _Advanced:
        data, key, programs = self._data[chain], self._keys[chain], self._programs
        state, averages = self.states[chain]
        traces: list[Trace] = []
        draws: list[np.ndarray] = []
        for first, last in pairwise(edges):
            clock = np.int32(first), np.int32(self.warmup)
            if programs.refit and self.engine.refits_at(first, self.warmup):
                changed, averages = programs.refit(data, state, averages, *clock)
                state = state | changed
            state, trace, beta = programs.block(data, key, state, *clock, np.int32(last - first))
            traces.append({name: np.asarray(rows)[: last - first] for name, rows in trace.items()})
            rows = kept + self.warmup - first
            rows = rows[(rows >= 0) & (rows < last - first)]
            if rows.size:
                draws.extend(np.asarray(self.placement.fetch(beta))[rows])
        joined = {name: np.concatenate([block[name] for block in traces]) for name in traces[0]}
        return _Advanced(state, averages if edges[-1] < self.warmup else {}, joined, draws)

    def _each(self, work: Callable[[int], Found]) -> list[Found]:
        chains = range(len(self._keys))
        workers = self.placement.workers(len(chains)) if self._programs.can_share_threads else 1
        is_double = self.inputs[0].monitor.answers.dtype == np.float64

        def finished(chain: int) -> Found:
            # Precision is a setting of the thread.
            with jax.enable_x64(is_double):
                return jax.block_until_ready(work(chain))

        # JAX's factorisations call SciPy's BLAS, whose own threads would take the other chains' cores.
        with self._libraries.limit(limits=1, user_api="blas"):
            if workers == 1:
                return [finished(chain) for chain in chains]
            with ThreadPoolExecutor(workers) as pool:
                return list(pool.map(finished, chains))

    @contextlib.contextmanager
    def _timed(self, phase: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.seconds[phase] += time.perf_counter() - began


def _stored_name(chain: int, part: int, name: str) -> str:
    """Part 0 is a chain's state, and part 1 its averages."""
    return f"{chain}.{part}.{name}"

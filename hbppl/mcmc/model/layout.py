"""From a long, ragged design to the arrays of the likelihoods. NumPy only, once for a fit.

Observations are in respondent order, and observation o has the rows from start[o] up to start[o + 1].
"""

import math
from typing import NamedTuple

import jax
import numpy as np

from hbppl.mcmc.model.linear import Ratings
from hbppl.mcmc.model.logit import ChoiceTasks, Columns, Lookups, Segments, Worsts
from hbppl.mcmc.model.sparse_rows import Rows, SparseRows

_ABSENT = -1e15
_CHUNK = 1 << 16
_VECTOR = 4
# Further segments cost a gather and a scatter besides their tasks, and some kernels of their own.
_SEGMENT_COST, _SPLIT_COST = 8, 1_000
_SMALLEST_STEP = 16


class Choices(NamedTuple):
    """Logit observations, in respondent order."""

    x: Rows
    """(rows, parameters)."""
    y: np.ndarray
    """(rows,): how many times each row was chosen."""
    start: np.ndarray
    """(observations + 1,)."""
    respondent: np.ndarray
    """(observations,)."""
    is_worst: np.ndarray | None = None
    """(rows,): true on the row, if any, that was named the worst of its observation."""
    worst_among_rest: bool = False
    """Whether the worst is chosen among the rows that the best leaves, and not among all."""


class _Places(NamedTuple):
    """Where each row goes: its segment, its task within that, and its concept within that."""

    segment: np.ndarray
    task: np.ndarray
    concept: np.ndarray
    shape: tuple[int, int, int]
    """The numbers of segments, concepts and tasks."""

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From (rows, columns) to (segments, columns, concepts, tasks), with zeros as padding."""
        segments, concepts, tasks = self.shape
        spread = np.zeros((segments, values.shape[1], concepts, tasks), values.dtype)
        spread[self.segment, :, self.concept, self.task] = values
        return spread

    def total(self, values: np.ndarray) -> np.ndarray:
        """From (rows,) to (segments, tasks): the sum over each task's rows."""
        return self.spread(values[:, None])[:, 0].sum(axis=1)

    def offsets(self, is_offered: np.ndarray, dtype: np.dtype[np.floating]) -> np.ndarray:
        """From (rows,) to (segments, concepts, tasks): 0 where a concept is on offer, else very negative."""
        return np.where(self.spread(is_offered[:, None])[:, 0], 0, _ABSENT).astype(dtype)


def rounded_up(count: int) -> int:
    """The next of a few sizes, so that similar studies share their compiled code.

    Sizes are multiples of 16, and from 512 on there are 16 of them from each power of two to the next.
    """
    step = max(2 ** (count.bit_length() - 5), _SMALLEST_STEP)
    return int(math.ceil(count / step) * step)


def pack_choices(
    choices: Choices, num_respondents: int, devices: int = 1, include: np.ndarray | None = None
) -> ChoiceTasks:
    """Lay out logit observations. Those not in `include` get no weight, and keep their place."""
    x, y, start, respondent = choices.x, choices.y, choices.start, choices.respondent
    size, counts = np.diff(start), np.bincount(respondent, minlength=num_respondents)
    observation = np.repeat(np.arange(len(size)), size)
    concept, best = _best_first(y, start, observation)
    length = _segment_length(counts)
    segment, task, owner = _segments(respondent, counts, length, devices)
    shape = (num_respondents + owner.size, max(int(size.max()), 2), length)
    places = _Places(segment[observation], task[observation], concept, shape)
    counted = np.ones(len(y), bool) if include is None else include[observation]

    whole = _all_segments(choices, places, best, counted)
    table_size = x.shape[1] + len(x.extra) if isinstance(x, SparseRows) else 0
    tasks = ChoiceTasks(_some_segments(whole, slice(num_respondents), devices, table_size))
    if owner.size:
        tasks = tasks._replace(
            more=_some_segments(whole, slice(num_respondents, None), devices, table_size), owner=owner
        )
    if isinstance(x, SparseRows):
        tasks = tasks._replace(columns=Columns(x.columns.astype(np.int32), x.extra))
    if whole.is_differenced and np.count_nonzero(y) <= len(size):
        return tasks
    times = counted * (y if choices.is_worst is None else y - choices.is_worst)
    origin = best if whole.is_differenced else None
    return tasks._replace(linear=_sum_of_rows(x, times, origin, respondent[observation], num_respondents))


def _best_first(y: np.ndarray, start: np.ndarray, observation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row: its place in its observation once the best is moved to the front, and that best's row."""
    first, row = start[:-1], np.arange(len(y))
    is_top = y == np.maximum.reduceat(y, first)[observation]
    best = np.minimum.reduceat(np.where(is_top, row, len(y)), first)[observation]
    return np.where(row == best, 0, row - first[observation] + (row < best)), best


def _all_segments(choices: Choices, places: _Places, best: np.ndarray, counted: np.ndarray) -> Segments:
    """The segments of all devices. Their cells are still each segment's own."""
    x = choices.x
    whole = Segments(None, places.total((choices.y * counted).astype(x.dtype)))
    if isinstance(x, SparseRows):
        whole = whole._replace(lookups=Lookups(places.spread(x.cell), places.spread(x.value)))
    if choices.is_worst is not None:
        is_offered = places.concept > 0 if choices.worst_among_rest else np.ones(len(x), bool)
        weight = places.total((choices.is_worst & counted).astype(x.dtype))
        whole = whole._replace(worsts=Worsts(weight, places.offsets(is_offered, x.dtype)))

    segments, concepts, _ = places.shape
    first_concept = 1 if whole.is_differenced else 0
    if len(x) < concepts * (len(choices.start) - 1):
        offset = places.offsets(np.ones(len(x), bool), x.dtype)
        whole = whole._replace(offset=offset[:, first_concept:])
    dense = x.dense if isinstance(x, SparseRows) else x
    if not dense.shape[1]:
        return whole
    packed = _differences(dense, best, places) if whole.is_differenced else places.spread(dense)
    return whole._replace(x=packed.reshape(segments, dense.shape[1], -1))


def _some_segments(whole: Segments, rows: slice, devices: int, table_size: int) -> Segments:
    """Those segments, with their cells as places in the table of their device."""
    segments: Segments = jax.tree.map(lambda array: array[rows], whole)
    if segments.lookups is None:
        return segments
    per_device = len(segments.weight) // devices
    cell = segments.lookups.cell.reshape(devices, per_device, -1)
    place = cell + table_size * np.arange(per_device, dtype=np.int32)[:, None]
    return segments._replace(lookups=segments.lookups._replace(cell=place.reshape(devices, -1)))


def _differences(x: np.ndarray, best: np.ndarray, places: _Places) -> np.ndarray:
    """(segments, columns, concepts - 1, tasks): each other row less its best."""
    segments, concepts, tasks = places.shape
    packed = np.zeros((segments, x.shape[1], concepts - 1, tasks), x.dtype)
    for rows in _in_chunks(np.flatnonzero(places.concept > 0)):
        packed[places.segment[rows], :, places.concept[rows] - 1, places.task[rows]] = x[rows] - x[best[rows]]
    return packed


def _sum_of_rows(
    x: Rows, times: np.ndarray, origin: np.ndarray | None, respondent: np.ndarray, count: int
) -> np.ndarray:
    """(respondents, parameters): each row so many `times`, less its `origin`. Those three are per row."""
    total = np.zeros((count, x.shape[1]))
    for rows in _in_chunks(np.flatnonzero(times)):
        values = x[rows] if origin is None else x[rows] - x[origin[rows]]
        owners, first = np.unique(respondent[rows], return_index=True)
        total[owners] += np.add.reduceat(times[rows, None] * values, first)
    return total.astype(x.dtype)


def _in_chunks(rows: np.ndarray) -> list[np.ndarray]:
    return [rows[first : first + _CHUNK] for first in range(0, len(rows), _CHUNK)]


def pack_ratings(
    x: np.ndarray,
    y: np.ndarray,
    respondent: np.ndarray,
    num_respondents: int,
    include: np.ndarray | None = None,
) -> Ratings:
    """Reduce each respondent's rows. Those not in `include` count as zeros, and change no shape."""
    counts = np.bincount(respondent, minlength=num_respondents)
    first, size = np.cumsum(counts) - counts, x.shape[1]
    kept = np.ones(len(y)) if include is None else include.astype(float)
    rank = min(size, counts.max())
    # The R of [X | y] holds R, Q'y and the root of what is unexplained.
    reduced = np.zeros((num_respondents, size + 1, size + 1))
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        for chunk in np.array_split(alike, -(-len(alike) * count // _CHUNK)):
            rows = first[chunk, None] + np.arange(count)
            augmented = np.concatenate([x[rows], y[rows, None]], axis=-1) * kept[rows, None]
            reduced[chunk, :count] = np.linalg.qr(augmented, mode="r")
    top = np.pad(reduced[:, :rank], ((0, 0), (0, -rank % _VECTOR), (0, 0)))
    parts = (
        top[..., :size].swapaxes(1, 2),
        top[..., size],
        reduced[:, size, size] ** 2,
        np.bincount(respondent, kept, num_respondents),
    )
    return Ratings(*(np.ascontiguousarray(part, x.dtype) for part in parts))


def _segment_length(counts: np.ndarray) -> int:
    """The length that makes least work, padding included."""
    histories, people = np.unique(counts[counts > 0], return_counts=True)
    # XLA's loops along the tasks run several times slower with a remainder than in whole vectors.
    lengths = np.unique(-(-histories // _VECTOR) * _VECTOR)
    more = ((histories - 1) // lengths[:, None]) @ people
    cost = len(counts) * lengths + more * (lengths + _SEGMENT_COST) + (more > 0) * _SPLIT_COST
    return int(lengths[np.argmin(cost)])


def _segments(
    respondent: np.ndarray, counts: np.ndarray, length: int, devices: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each observation's segment and its place there, and the owners of the further segments."""
    piece, task = np.divmod(np.arange(len(respondent)) - (np.cumsum(counts) - counts)[respondent], length)
    further = (np.maximum(counts - 1, 0) // length).reshape(devices, -1)
    width = rounded_up(int(further.sum(axis=1).max()))
    first = (np.cumsum(further, axis=1) - further + width * np.arange(devices)[:, None]).ravel()
    slot = first[respondent] + piece - 1
    owner = np.zeros(devices * width, np.int32)
    owner[slot[piece > 0]] = respondent[piece > 0] % further.shape[1]
    return np.where(piece > 0, len(counts) + slot, respondent), task, owner.reshape(devices, width)

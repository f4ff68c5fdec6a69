"""From a long, ragged design to the arrays of the likelihoods. NumPy only, once for a fit.

Observations are in respondent order, and observation o has the rows from start[o] up to start[o + 1].
"""

import numpy as np

from hbppl.mcmc.model.linear import Ratings
from hbppl.mcmc.model.logit import ChoiceTasks, Segments

_ABSENT = -1e15
_CHUNK = 1 << 16
_VECTOR = 4
# Further segments cost a gather and a scatter besides their tasks, and some kernels of their own.
_SEGMENT_COST, _SPLIT_COST = 8, 1_000


def pack_choices(
    x: np.ndarray,
    y: np.ndarray,
    start: np.ndarray,
    respondent: np.ndarray,
    num_respondents: int,
    devices: int = 1,
    include: np.ndarray | None = None,
) -> ChoiceTasks:
    """Lay out logit observations. Those not in `include` get no weight, and keep their place."""
    size, counts = np.diff(start), np.bincount(respondent, minlength=num_respondents)
    observation = np.repeat(np.arange(len(size)), size)
    is_top = y == np.maximum.reduceat(y, start[:-1])[observation]
    best = np.minimum.reduceat(np.where(is_top, np.arange(len(y)), len(y)), start[:-1])
    is_allocation = np.count_nonzero(y) > len(size)
    y = y if include is None else y * include[observation]

    length, concepts = _segment_length(counts), max(size.max() - 1, 1)
    segment, task, owner = _segments(respondent, counts, length, devices)
    total = num_respondents + owner.size
    parameters, is_ragged = x.shape[1], int(size.min() <= concepts)
    packed = np.zeros((total, parameters + is_ragged, concepts, length), x.dtype)
    packed[:, parameters:] = _ABSENT
    weight = np.zeros((total, length), x.dtype)
    weight[segment, task] = np.add.reduceat(y, start[:-1])
    allocated = np.zeros((num_respondents, x.shape[1])) if is_allocation else None

    others = np.flatnonzero(np.arange(len(y)) != best[observation])
    for first in range(0, len(others), _CHUNK):
        rows = others[first : first + _CHUNK]
        of = observation[rows]
        concept, difference = rows - start[of] - (rows > best[of]), x[rows] - x[best[of]]
        packed[segment[of], :, concept, task[of]] = np.pad(difference, ((0, 0), (0, is_ragged)))
        if allocated is not None:
            np.add.at(allocated, respondent[of], y[rows, None] * difference)

    def part(rows: slice) -> Segments:
        return Segments(packed[rows].reshape(-1, packed.shape[1], concepts * length), weight[rows])

    tasks = ChoiceTasks(part(slice(num_respondents)))
    if owner.size:
        tasks = tasks._replace(more=part(slice(num_respondents, None)), owner=owner)
    if allocated is not None:
        tasks = tasks._replace(allocated=allocated.astype(x.dtype))
    return tasks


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
    width = further.sum(axis=1).max()
    first = (np.cumsum(further, axis=1) - further + width * np.arange(devices)[:, None]).ravel()
    slot = first[respondent] + piece - 1
    owner = np.zeros(devices * width, np.int32)
    owner[slot[piece > 0]] = respondent[piece > 0] % further.shape[1]
    return np.where(piece > 0, len(counts) + slot, respondent), task, owner.reshape(devices, width)

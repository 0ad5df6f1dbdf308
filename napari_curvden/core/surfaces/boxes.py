"""The bounding box of each object in a volume, found a few planes at a time."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from napari_curvden.core.types import Array, Bools, Floats, Ints

Box = tuple[slice, ...]


class Located(NamedTuple):
    label: int
    box: Box
    seed: tuple[int, ...] = ()  # one of its voxels, if its label does not tell it from others


def widened(box: Box, margins: Floats | int, shape: Sequence[int]) -> Box:
    sides = zip(box, np.ceil(np.broadcast_to(margins, 3)).astype(int).tolist(), shape, strict=True)
    return tuple(slice(max(s.start - m, 0), min(s.stop + m, int(n))) for s, m, n in sides)


def corner_of(box: Box) -> Ints:
    return np.array([side.start for side in box])


def within(box: Box, outer: Box) -> Box:
    return tuple(
        slice(s.start - o.start, s.stop - o.start) for s, o in zip(box, outer, strict=True)
    )


def vertices_in(labels: Array) -> int:
    """Return about how many vertices the meshes of these labels will have: one a voxel's face."""
    pairs = ((own[1:], own[:-1]) for own in (labels.swapaxes(0, axis) for axis in range(3)))
    return sum(int(np.count_nonzero((a != b) & (c != 0))) for a, b in pairs for c in (a, b))


def _bounds(owners: Ints, lows: Ints, highs: Ints, count: int) -> tuple[Ints, Ints]:
    low, high = np.full((3, count), np.iinfo(np.int64).max), np.zeros((3, count), np.int64)
    for axis in range(3):
        np.minimum.at(low[axis], owners, lows[axis])
        np.maximum.at(high[axis], owners, highs[axis])
    return low, high


def _in_slab(labels: Array, top: int) -> tuple[Array, Ints, Ints, Ints]:
    """Return each label, its first voxel, and the corners of its box."""
    is_end = labels != 0
    is_end[..., 1:-1] &= (labels[..., 1:-1] != labels[..., 2:]) | (
        labels[..., 1:-1] != labels[..., :-2]
    )
    at = np.array(np.unravel_index(np.flatnonzero(is_end), labels.shape))
    names, firsts, owners = np.unique(labels[tuple(at)], return_index=True, return_inverse=True)
    at[0] += top
    return names, at[:, firsts], *_bounds(owners, at, at + 1, len(names))


def _boxes(lows: Ints, highs: Ints) -> list[Box]:
    return [
        tuple(map(slice, *pair)) for pair in zip(lows.T.tolist(), highs.T.tolist(), strict=True)
    ]


def of_labels(slabs: Iterable[Array]) -> list[Located]:
    """Locate each label. The slabs follow each other along the first axis."""
    parts, top = [], 0
    for slab in slabs:
        parts.append(_in_slab(slab, top))
        top += len(slab)
    names, _, lows, highs = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
    names, owners = np.unique(names, return_inverse=True)
    boxes = _boxes(*_bounds(owners, lows, highs, len(names)))
    return [Located(int(name), box) for name, box in zip(names.tolist(), boxes, strict=True)]


def of_mask(slabs: Iterable[Bools], joins: Bools, smallest: int) -> list[Located]:
    """Locate the connected components of at least ``smallest`` voxels, numbered from 1."""
    parts, links, top, count = [], [np.empty((2, 0), int)], 0, 0
    last: Ints | None = None
    for slab in slabs:
        labels, own = ndimage.label(slab, joins)
        sizes = np.bincount(labels[slab], minlength=own + 1)
        parts.append((sizes[1:], *_in_slab(labels, top)[1:]))
        first, end = (np.where(plane > 0, plane + np.int64(count), 0) for plane in labels[[0, -1]])
        links += [] if last is None else _touching(last, first, joins[0])
        last, top, count = end, top + len(slab), count + own
    sizes, seeds, lows, highs = (np.concatenate(each, -1) for each in zip(*parts, strict=True))
    pairs = np.hstack(links) - 1
    graph = sparse.coo_array((np.ones(pairs.shape[1], bool), pairs), (count, count))
    count, owners = sparse.csgraph.connected_components(graph, directed=False)
    seeds = seeds[:, np.unique(owners, return_index=True)[1]]
    kept = np.bincount(owners, sizes, count) >= smallest
    boxes = _boxes(*(each[:, kept] for each in _bounds(owners, lows, highs, count)))
    return list(map(Located, itertools.count(1), boxes, map(tuple, seeds.T[kept].tolist())))


def _touching(above: Ints, below: Ints, joins: Bools) -> list[Ints]:
    padded, found = np.pad(below, 1), []
    for row, col in np.argwhere(joins):
        shifted = padded[row : row + above.shape[0], col : col + above.shape[1]]
        both, base = (above > 0) & (shifted > 0), below.max() + 1
        found.append(np.array(np.divmod(np.unique(above[both] * base + shifted[both]), base)))
    return found


def component(mask: Bools, joins: Bools, seed: Ints) -> Bools:
    labels = ndimage.label(mask, joins)[0]
    return np.asarray(labels == labels[tuple(seed)])

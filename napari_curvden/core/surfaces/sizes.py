"""The sizes of an object's voxels and of its mesh, and a correction that makes them agree."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from napari_curvden.core.surfaces.mesh import Mesh, unit
from napari_curvden.core.types import Bools, Floats

# Counting voxels has an error of its own, so a smooth mesh may be off by this much.
_LEEWAY = 0.008
_LONGEST_STEP, _MOST_STEPS = 0.25, 16  # voxels
_DIRECTIONS = 128


class Body(NamedTuple):
    """The measures of an object's voxels, in the unit of the spacing."""

    voxel_volume: float
    major_axis: float
    minor_axis: float
    pieces: int
    feret_diameter: float = math.nan


def body_of(inside: Bools, spacing: Floats) -> Body:
    """The axes are those of the ellipsoid with the same second moments."""
    if not (count := np.count_nonzero(inside)):
        return Body(0.0, np.nan, np.nan, 1)
    moments, places = np.zeros((3, 3)), [np.arange(size, dtype=float) for size in inside.shape]
    for left, (j, k) in enumerate([(1, 2), (0, 2), (0, 1)]):
        shares = inside.sum(axis=left) / count
        one, other = shares.sum(axis=1), shares.sum(axis=0)
        a, b = places[j] - one @ places[j], places[k] - other @ places[k]
        moments[j, j], moments[k, k] = one @ a**2, other @ b**2
        moments[j, k] = moments[k, j] = a @ shares @ b
    variances = np.linalg.eigvalsh((moments + np.eye(3) / 12) * np.outer(spacing, spacing))
    minor, _, major = (2 * np.sqrt(5 * variances)).tolist()
    pieces = ndimage.label(inside, np.ones((3, 3, 3)))[1]
    return Body(float(count * spacing.prod()), major, minor, int(pieces))


def feret_of_voxels(inside: Bools, spacing: Floats) -> float:
    """Return the greatest distance between the middles of two voxel faces, as pyradiomics does."""
    points = []
    for axis, size in enumerate(inside.shape):
        lines = np.argwhere(is_hit := inside.any(axis))
        first, last = inside.argmax(axis), size - np.flip(inside, axis).argmax(axis)
        points += [np.insert(1.0 * lines, axis, end[is_hit] - 0.5, axis=1) for end in (first, last)]
    return feret_diameter(np.concatenate(points) * spacing)


def feret_diameter(points: Floats) -> float:
    """Return the greatest distance between two points, to 1% at worst and usually exactly."""
    heights, turns = (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS, np.arange(_DIRECTIONS) * 2.39996
    rings = np.sqrt(1 - heights**2)
    ways = np.array([heights, rings * np.cos(turns), rings * np.sin(turns)])

    def farthest(start: Floats) -> tuple[Floats, float]:
        offsets = points - start
        squares = np.einsum("nk,nk->n", offsets, offsets)
        return points[squares.argmax()], float(np.sqrt(squares.max()))

    # The direction that is widest among some of the points leads to the pair among all.
    some = points[:: len(points) // 4000 + 1]
    along = np.einsum("nk,kw->wn", some, ways)
    starts = some[along[np.ptp(along, axis=1).argmax()].argmax()], farthest(some.mean(axis=0))[0]
    return max(farthest(farthest(farthest(start)[0])[0])[1] for start in starts)


def with_volume_of(
    inside: Bools, mesh: Mesh, voxels: Floats, fitted: Floats, freedom: Floats
) -> Floats:
    """Move the ``fitted`` vertices outward until each closed piece has its voxels' volume.

    ``voxels`` are the vertices as marching cubes gave them. Each moves in proportion to its
    ``freedom``. All places are in voxels.
    """
    count, piece = sparse.csgraph.connected_components(mesh.sides, directed=False)
    # Each vertex stands for one face of a voxel, so the divergence theorem counts the voxels.
    between, low = voxels % 1 > 0, voxels.astype(np.int32)
    outward = np.where(inside[tuple(low.T)], 1.0, -1.0) * (between.sum(axis=1) == 1)
    wanted = np.bincount(piece, outward * between[:, 0] * (low[:, 0] + 0.5), count)
    is_closed = np.bincount(piece, mesh.rim, count) == 0
    ways = unit(mesh.averaged(mesh.area_vectors(voxels), 1)) * freedom[:, None]
    for _ in range(_MOST_STEPS):
        vectors = mesh.area_vectors(fitted)
        volume, rate = (
            np.bincount(piece, np.einsum("nk,nk->n", vectors, x), count) for x in (fitted, ways)
        )
        lack, leeway = wanted - volume / 3, _LEEWAY * np.abs(wanted)
        if (np.abs(lack) <= 1.25 * leeway)[is_closed].all():
            break
        step = is_closed * (lack - lack.clip(-leeway, leeway)) / np.maximum(rate, 1e-9)
        fitted = fitted + ways * step.clip(-_LONGEST_STEP, _LONGEST_STEP)[piece, None]
    return fitted

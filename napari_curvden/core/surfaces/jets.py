"""Local fits of a quartic polynomial to the edge points around each vertex.

These are the osculating jets of Cazals and Pouget (2005). The quadratic terms are modified so that
they fit a sphere of any size exactly. So a wide fit neither shrinks nor flattens a round object.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, spatial

from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.surfaces.mesh import unit
from napari_curvden.core.types import Floats, Ints
from napari_curvden.core.work import Work

_TERMS = 15
_CELLS = 4.0  # per radius. The points of a cell are pooled, so every radius costs the same
# These ridge penalties, by degree, hold a term at zero where the points cannot determine it.
_RIDGES = np.repeat([1e-9, 1e-5, 1e-7, 1e-5, 1e-5], [1, 2, 3, 4, 5])
_STEEPEST = 0.1  # a cosine between normals: what faces away belongs to another side


class EdgePoints(NamedTuple):
    """The edge point that was measured for each vertex, and its weight."""

    points: Floats  # where the edge was seen
    weights: Floats  # the inverse of that place's variance, up to a common factor
    slack: Floats | None = None  # in a mask: how far from there the edge may lie


class Jets(NamedTuple):
    """The fitted surface at each vertex."""

    heights: Floats  # of the fitted surface, along the vertex's normal
    normals: Floats
    shapes: Floats  # (3, 3): the shape operator, whose eigenvalues are 0 and the two curvatures
    variances: Floats  # of the mean curvature, up to the weights' factor


class Cells:
    """The vertices, pooled into cells by position and by the direction of their normals."""

    def __init__(self, sites: Floats, normals: Floats, radius: float) -> None:
        self.radius, side = radius, radius / _CELLS
        at = ((sites - sites.min(axis=0)) / side).astype(np.int64)
        keys = np.ravel_multi_index(tuple(at.T), tuple(at.max(axis=0) + 1))
        _, first, self.of_vertex = np.unique(keys, return_index=True, return_inverse=True)
        opposed = (normals * normals[first][self.of_vertex]).sum(axis=1) < 0.3
        self.of_vertex = np.unique(2 * keys + opposed, return_inverse=True)[1]
        ones = np.ones(len(sites))
        self.normals, tree = unit(self.sums(normals)), spatial.KDTree(self.means(sites, ones))
        pairs = tree.query_pairs(radius + side / 2, output_type="ndarray")
        facing = np.einsum("nk,nk->n", *self.normals[pairs.T]) > -_STEEPEST
        half = sparse.csr_array((np.ones(facing.sum(), "f4"), pairs[facing].T), (tree.n, tree.n))
        self.near = sparse.csr_array(half + half.T + sparse.eye_array(tree.n, dtype="f4"))

    def sums(self, values: Floats) -> Floats:
        if values.ndim == 1:
            return np.asarray(np.bincount(self.of_vertex, values), float)
        return np.column_stack([self.sums(column) for column in values.T])

    def means(self, values: Floats, weights: Floats) -> Floats:
        return np.asarray((self.sums((values.T * weights).T).T / self.sums(weights)).T)

    def about(self, values: Floats) -> Floats:
        """Return the mean of the values within the radius of each vertex."""
        sums, counts = (self.near @ self.sums(each) for each in (values, np.ones(len(values))))
        return np.asarray((sums / counts)[self.of_vertex])


def fit(sites: Floats, normals: Floats, seen: EdgePoints, cells: Cells, work: Work) -> Jets:
    """Fit a jet to the edge points around each vertex of a rough but smooth surface.

    ``sites`` and ``normals`` are that surface's vertices and normals.
    """
    centres, of = cells.means(seen.points, seen.weights), cells.of_vertex
    # A curved patch's centroid lies below it, by half the mean of offset times change of normal.
    turns = ((sites - cells.means(sites, seen.weights)[of]) * (normals - cells.normals[of])).sum(1)
    centres += cells.normals * cells.means(turns / 2, seen.weights)[:, None]
    pooled = np.column_stack([centres, cells.normals, cells.sums(seen.weights)])
    first = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    frames = np.stack([first, np.cross(normals, first), normals], axis=1)
    found = np.empty((len(sites), 7))
    starts, others = cells.near.indptr.astype(np.int64), cells.near.indices.astype(np.int64)

    def run(start: int, stop: int) -> None:
        own, system = slice(start, stop), np.empty((_TERMS + 1, _TERMS + 1))
        terms = np.empty((_TERMS + 3, np.diff(starts).max()))
        _fit(
            sites[own],
            frames[own],
            of[own],
            starts,
            others,
            pooled,
            cells.radius,
            terms,
            system,
            found[own],
        )

    work.split(run, len(sites), 40 * len(sites))
    return _as_jets(found, frames, cells.radius)


def _as_jets(found: Floats, frames: Floats, radius: float) -> Jets:
    slopes, bends = found[:, 1:3], found[:, [[3, 4], [4, 5]]] * [[2, 1], [1, 2]] / radius
    normals = unit(frames[:, 2] - np.einsum("na,nak->nk", slopes, frames[:, :2]))
    stretch = 1 + np.square(slopes).sum(axis=1)[:, None, None]
    # These are the frame's two axes, as gradients on the fitted surface.
    duals = frames[:, :2] + slopes[..., None] * normals[:, None] / np.sqrt(stretch)
    shapes = -duals.swapaxes(1, 2) @ bends @ duals * np.sqrt(stretch)
    return Jets(found[:, 0] * radius, normals, shapes, found[:, 6] / radius**4)


@inlined
def _set_terms(terms: Floats, count: int) -> None:
    """Fill in each point's polynomial terms from its x, y and z in rows 1, 2 and ``_TERMS``."""
    for n in range(count):
        x, y, z = terms[1, n], terms[2, n], terms[_TERMS, n]
        bent = 1 + z * z / (x * x + y * y + 1e-3)
        terms[0, n], terms[3, n], terms[4, n], terms[5, n] = (
            1.0,
            x * x * bent,
            x * y * bent,
            y * y * bent,
        )
        terms[6, n], terms[7, n], terms[8, n], terms[9, n] = (
            x * x * x,
            x * x * y,
            x * y * y,
            y * y * y,
        )
    for k in range(5):
        lower, side, out = terms[6 + min(k, 3)], terms[1 + k // 4], terms[10 + k]
        for n in range(count):
            out[n] = side[n] * lower[n]


@inlined
def _set_system(system: Floats, terms: Floats, count: int) -> None:
    """Build the upper triangle of the normal equations. The weights are in row ``_TERMS + 1``."""
    weights, weighted = terms[_TERMS + 1], terms[_TERMS + 2]
    for row in range(_TERMS):
        own = terms[row]
        for n in range(count):
            weighted[n] = weights[n] * own[n]
        for col in range(row, _TERMS + 1):
            total, other = 0.0, terms[col]
            for n in range(count):
                total += weighted[n] * other[n]
            system[row, col] = total
    total = system[0, 0] + 1e-9
    for k in range(_TERMS):
        system[k, k] += _RIDGES[k] * total


@inlined
def _solve(system: Floats, spare: Floats, out: Floats) -> None:
    """Solve by Gaussian elimination on the upper triangle; the last column is the right side.

    ``out`` receives the first six coefficients and the variance of the mean curvature.
    """
    spare[:] = 0
    spare[3] = spare[5] = 1  # their sum is the mean curvature
    variance = 0.0
    for k in range(_TERMS):
        variance += spare[k] * spare[k] / system[k, k]
        for row in range(k + 1, _TERMS):
            factor = system[k, row] / system[k, k]
            spare[row] -= factor * spare[k]
            for col in range(row, _TERMS + 1):
                system[row, col] -= factor * system[k, col]
    for k in range(_TERMS - 1, -1, -1):
        rest = system[k, _TERMS]
        for col in range(k + 1, _TERMS):
            rest -= system[k, col] * spare[col]
        spare[k] = rest / system[k, k]
    for k in range(6):
        out[k] = spare[k]
    out[6] = variance


@kernel
def _fit(
    sites: Floats,
    frames: Floats,
    cell_of: Ints,
    starts: Ints,
    others: Ints,
    pooled: Floats,
    radius: float,
    terms: Floats,
    system: Floats,
    out: Floats,
) -> None:
    for n in range(len(sites)):
        count = 0
        for other in others[starts[cell_of[n]] : starts[cell_of[n] + 1]]:
            x = y = z = facing = 0.0
            for k in range(3):
                offset = (pooled[other, k] - sites[n, k]) / radius
                x += offset * frames[n, 0, k]
                y += offset * frames[n, 1, k]
                z += offset * frames[n, 2, k]
                facing += pooled[other, 3 + k] * frames[n, 2, k]
            near, facing = 1 - x * x - y * y - z * z, min(3 * (facing - _STEEPEST), 1.0)
            if near > 0 and facing > 0:
                terms[1, count], terms[2, count], terms[_TERMS, count] = x, y, z
                terms[_TERMS + 1, count] = pooled[other, 6] * near * facing
                count += 1
        _set_terms(terms, count)
        _set_system(system, terms, count)
        _solve(system, system[_TERMS], out[n])

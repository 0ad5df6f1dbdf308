"""A mesh's vertices, pooled into cells, so that a fit costs the same at every radius."""

import numpy as np
from scipy import sparse

from napari_curvden.core.jit import kernel
from napari_curvden.core.types import Floats, Ints

_WAYS = 2.0  # A normal times this is rounded, which parts the directions into classes of some 30°.
STEEPEST = 0.1  # a cosine between normals: what faces away belongs to another side


class Cells:
    """Vertices share a cell if they are close and face the same way.

    So a thin tube keeps several cells around it, however wide the cells are.
    """

    def __init__(self, sites: Floats, normals: Floats, radius: float, across: float = 4) -> None:
        """There are so many cells ``across`` the radius."""
        self.radius, reach = radius, radius * (1 + 0.5 / across)
        keys = np.empty(len(sites), np.int64)
        _keys(sites, normals, np.array([each.min() for each in sites.T]), radius / across, keys)
        self.of_vertex = np.unique(keys, return_inverse=True)[1]
        self.sites = self.means(sites, np.ones(len(sites)))
        self.normals = self.means(normals, np.ones(len(sites)))
        self.normals /= np.linalg.norm(self.normals, axis=1, keepdims=True) + 1e-30
        self.near = _neighbours(self.sites, self.normals, reach)

    def sums(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.of_vertex, values), float)

    def means(self, vectors: Floats, weights: Floats) -> Floats:
        sums = np.zeros((self.of_vertex.max() + 1, 4))
        _add(self.of_vertex, vectors, weights, sums)
        return np.asarray(sums[:, :3] / sums[:, 3:])

    def about(self, values: Floats) -> Floats:
        """Return the mean of the values within the radius of each vertex."""
        counts = np.bincount(self.of_vertex).astype(np.float32)
        sums = self.near @ np.column_stack([self.sums(values).astype(np.float32), counts])
        return np.asarray((sums[:, 0] / sums[:, 1])[self.of_vertex], float)


@kernel
def _keys(sites: Floats, normals: Floats, corner: Floats, side: float, out: Ints) -> None:
    for n in range(len(sites)):
        place = way = 0
        for k in range(3):
            place = (place << 18) + int((sites[n, k] - corner[k]) / side)
            way = 5 * way + int(normals[n, k] * _WAYS + 2.5)
        out[n] = 125 * place + way


@kernel
def _add(cell_of: Ints, vectors: Floats, weights: Floats, sums: Floats) -> None:
    for n in range(len(cell_of)):
        sums[cell_of[n], 3] += weights[n]
        for k in range(3):
            sums[cell_of[n], k] += weights[n] * vectors[n, k]


def _neighbours(sites: Floats, normals: Floats, reach: float) -> sparse.csr_array:
    """Link each cell to those within reach that do not face away, itself among them."""
    at = ((sites - sites.min(axis=0)) / reach).astype(np.int64) + 1
    _, rows, cols = sides = at.max(axis=0) + 2
    keys = np.ravel_multi_index(tuple(at.T), tuple(sides))
    order, (bins, bin_of) = np.argsort(keys), np.unique(keys, return_inverse=True)
    # The 27 bins around one are nine runs in this order.
    middles = bins[:, None] + np.add.outer([-rows * cols, 0, rows * cols], [-cols, 0, cols]).ravel()
    runs = np.searchsorted(keys[order], np.stack([middles - 1, middles + 2], axis=2))
    own = np.hstack([sites / reach, normals]).astype(np.float32)
    starts, done = np.zeros(len(sites) + 1, np.int64), 0
    ordered, room = own[order], int(np.diff(runs).sum(axis=(1, 2)).max())
    others = np.empty(0, np.int32)
    while done < len(sites):
        others = np.append(others, np.empty(room + 120 * (len(sites) - done), np.int32))
        done = _link(own, ordered, order, bin_of, runs, done, len(others) - room, starts, others)
    others = others[: starts[-1]]
    ends = starts.astype(np.int32)
    return sparse.csr_array((np.ones(len(others), "f4"), others, ends), (len(sites),) * 2)


@kernel
def _link(
    own: Floats,
    ordered: Floats,
    order: Ints,
    bin_of: Ints,
    runs: Ints,
    first: int,
    full: int,
    starts: Ints,
    others: Ints,
) -> int:
    """List the cells' neighbours until ``others`` is ``full``; return how many cells are done."""
    count = starts[first]
    for n in range(first, len(own)):
        if count > full:
            return n
        z, y, x, nz, ny, nx = own[n, 0], own[n, 1], own[n, 2], own[n, 3], own[n, 4], own[n, 5]
        for run in range(9):
            for k in range(np.uint64(runs[bin_of[n], run, 0]), np.uint64(runs[bin_of[n], run, 1])):
                dz, dy, dx = ordered[k, 0] - z, ordered[k, 1] - y, ordered[k, 2] - x
                facing = ordered[k, 3] * nz + ordered[k, 4] * ny + ordered[k, 5] * nx
                others[np.uint64(count)] = order[k]
                count += (dz * dz + dy * dy + dx * dx < 1) & (facing > -STEEPEST)
        starts[n + 1] = count
    return len(own)

"""Voxelisation of a mesh, by counting where rays along the grid cross its triangles."""

import numpy as np
from scipy import spatial

from napari_curvden.core.curves.painting import ranges
from napari_curvden.core.surfaces.mesh import Mesh
from napari_curvden.core.types import Bools, Floats, Ints

_NUDGE = np.array([1.1e-6, 1.7e-6, 2.3e-6])  # so that no ray runs exactly along an edge


def inside(
    vertices: Floats, faces: Ints, closed: bool, shape: tuple[int, ...]
) -> tuple[tuple[slice, ...], Bools]:
    """Return a box in a volume of this shape, and the voxels in it whose centres the mesh holds."""
    low = np.rint(vertices.min(axis=0)).clip(0, shape).astype(int)
    high = (np.rint(vertices.max(axis=0)) + 1).clip(0, shape).astype(int)
    corners, sides = (vertices - low + _NUDGE)[faces], high - low
    held = _along_the_last_axis(corners, sides)
    if not closed:
        # A ray may pass through an open mesh without meeting it, but seldom along all three axes.
        votes = held.astype(np.uint8)
        for turns in (1, 2):
            found = _along_the_last_axis(np.roll(corners, turns, axis=2), np.roll(sides, turns))
            votes += found.transpose(np.roll(range(3), -turns))
        held, unsure = votes == 3, np.argwhere((votes > 0) & (votes < 3))
        mesh, points = Mesh(faces), vertices - low
        nearest = spatial.KDTree(points, compact_nodes=False).query(unsure, eps=0.2)[1]
        normals = mesh.averaged(mesh.area_vectors(points), 2)[nearest]
        held[*unsure.T] = np.einsum("nk,nk->n", unsure - points[nearest], normals) < 0
    return tuple(map(slice, low, high)), held


def _along_the_last_axis(corners: Floats, sides: Ints) -> Bools:
    first, last = (
        np.ceil(end(corners[..., :2], axis=1)).clip(0, sides[:2]).astype(int)
        for end in (np.min, np.max)
    )
    faces, planes = ranges(first[:, 0], last[:, 0])
    which, rows = ranges(first[faces, 1], last[faces, 1])
    corners, planes = corners[faces[which]], planes[which]
    flat = corners[..., 0] - planes[:, None] + 1j * (corners[..., 1] - rows[:, None])
    weights = (np.roll(flat, -1, axis=1).conj() * np.roll(flat, -2, axis=1)).imag
    facing = np.sign(weights).sum(axis=1).astype(int)
    hit = np.abs(facing) == 3
    depths = (weights * corners[..., 2]).sum(axis=1)[hit] / weights[hit].sum(axis=1)
    steps = np.zeros((sides[0], sides[1], sides[2] + 2), np.int8)
    cols = np.ceil(depths).clip(0, sides[2]).astype(int) + 1
    np.add.at(steps, (planes[hit], rows[hit], cols), -facing[hit] // 3)
    winding = steps.cumsum(axis=2, dtype=np.int8)
    return np.asarray((winding > winding.min(axis=2, keepdims=True))[..., 1:-1])

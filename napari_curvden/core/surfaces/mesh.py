"""Triangle meshes of objects in a volume, with their areas, normals and volumes."""

from functools import cached_property

import numpy as np
from scipy import sparse
from skimage import measure

from napari_curvden.core.types import Bools, Floats, Ints


class Mesh:
    """A triangle mesh's connectivity. Seen from outside, a face runs anticlockwise in (z, y, x)."""

    def __init__(self, faces: Ints) -> None:
        self.faces, self.count = faces, int(faces.max(initial=-1)) + 1

    @cached_property
    def _sides(self) -> sparse.csr_array:
        ends = self.faces.ravel(), np.roll(self.faces, -1, axis=1).ravel()
        return sparse.csr_array((np.ones(self.faces.size, np.float32), ends), (self.count,) * 2)

    @cached_property
    def rim(self) -> Bools:
        """A mask of the vertices on the mesh's open boundary."""
        return np.asarray(abs(self._sides - self._sides.T).sum(axis=1) > 0)

    def averaged(self, values: Floats, times: int) -> Floats:
        """Return the values averaged ``times`` times over each vertex and its neighbours."""
        counts = (1 + self._sides.sum(axis=1)).reshape(-1, *(1,) * (values.ndim - 1))
        for _ in range(times):
            values = (values + self._sides @ values) / counts
        return values

    def _at_vertices(self, of_faces: Floats) -> Floats:
        return np.bincount(self.faces.ravel(), np.repeat(of_faces, 3), self.count) / 3

    def _face_vectors(self, points: Floats) -> Floats:
        first, second, third = points[self.faces.T]
        return np.asarray(np.cross(second - first, third - first) / 2)

    def area_vectors(self, points: Floats) -> Floats:
        """Return each vertex's share of the area, as a vector along the outward normal."""
        return np.column_stack([self._at_vertices(part) for part in self._face_vectors(points).T])

    def areas(self, points: Floats) -> Floats:
        return self._at_vertices(np.linalg.norm(self._face_vectors(points), axis=1))

    def gradients(self, points: Floats, values: Floats) -> Floats:
        """Return the gradient of the values along the surface, averaged around each vertex."""
        corners, normals = points[self.faces.T], unit(self._face_vectors(points))
        opposite = np.roll(corners, -2, axis=0) - np.roll(corners, -1, axis=0)
        weighted = np.cross(normals, (values[self.faces.T, None] * opposite).sum(axis=0)) / 2
        sums = np.column_stack([*map(self._at_vertices, weighted.T), self.areas(points)])
        sums = self.averaged(sums, 4)
        return np.asarray(sums[:, :3] / (sums[:, 3:] + 1e-30))

    def solid_angles(self, normals: Floats) -> Floats:
        """Return each vertex's share of the solid angle, by Van Oosterom and Strackee (1983)."""
        a, b, c = normals[self.faces.T]
        across = (a * np.cross(b, c)).sum(axis=1)
        return self._at_vertices(2 * np.arctan2(across, 1 + (a * b + b * c + c * a).sum(axis=1)))

    def volume(self, points: Floats) -> float:
        return float((self.area_vectors(points) * (points - points.mean(axis=0))).sum() / 3)


def unit(vectors: Floats) -> Floats:
    """Return the vectors normalised to unit length. A zero vector is made to point along Z."""
    sizes = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.where(sizes > 1e-12, vectors / np.maximum(sizes, 1e-12), [1.0, 0, 0])


def around(field: Floats, missing: Bools | None) -> tuple[Mesh, Floats]:
    """Return the mesh around the region where ``field`` is positive, and its vertices in voxels."""
    if min(field.shape) < 2 or not field.min() < 0 < field.max():
        return Mesh(np.empty((0, 3), int)), np.empty((0, 3))
    vertices, faces = measure.marching_cubes(field, 0.0, gradient_direction="ascent")[:2]
    if missing is not None:
        ends = (tuple(end(vertices).astype(int).T) for end in (np.floor, np.ceil))
        faces = faces[~np.logical_or(*(missing[end] for end in ends))[faces].any(axis=1)]
        used, numbers = np.unique(faces, return_inverse=True)
        vertices, faces = vertices[used], numbers.reshape(-1, 3)
    return Mesh(faces), vertices.astype(float)


def thinned(vertices: Floats, faces: Ints, side: float) -> tuple[Ints, Ints]:
    """Decimate a mesh to one vertex per cube of this side; return their indices and the faces."""
    if not side:
        return np.arange(len(vertices)), faces
    at = ((vertices - vertices.min(axis=0)) / side).astype(np.int64)
    keys = np.ravel_multi_index(tuple(at.T), tuple(at.max(axis=0) + 1))
    _, kept, numbers = np.unique(keys, return_index=True, return_inverse=True)
    faces = numbers[faces]
    return kept, faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]

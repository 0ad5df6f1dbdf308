"""Triangle meshes of objects in a volume, with their areas, normals and volumes."""

from functools import cached_property

import numpy as np
from scipy import sparse
from skimage import measure

from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.types import Bools, Floats, Ints

Vector = tuple[float, float, float]


class Mesh:
    """A triangle mesh's connectivity. Seen from outside, a face runs anticlockwise in (z, y, x)."""

    def __init__(self, faces: Ints) -> None:
        self.faces = np.ascontiguousarray(faces, np.int32)
        self.count = int(faces.max(initial=-1)) + 1

    @cached_property
    def sides(self) -> sparse.csr_array:
        ends = self.faces.ravel(), np.roll(self.faces, -1, axis=1).ravel()
        return sparse.csr_array((np.ones(self.faces.size, np.float32), ends), (self.count,) * 2)

    @cached_property
    def rim(self) -> Bools:
        """A mask of the vertices on the mesh's open boundary."""
        # Around an inner vertex, the same neighbours come after it in a face as before it.
        balance = np.zeros(self.count, np.int64)
        _balance(self.faces, balance)
        return np.asarray(balance != 0)

    @cached_property
    def _mean(self) -> sparse.csr_array:
        links = self.sides + sparse.eye_array(self.count, dtype=np.float32)
        return sparse.csr_array(sparse.diags_array(1 / links.sum(axis=1, dtype=float)) @ links)

    def averaged(self, values: Floats, times: int) -> Floats:
        """Return the values averaged ``times`` times over each vertex and its neighbours."""
        for _ in range(times):
            values = self._mean @ values
        return values

    def _at_vertices(self, of_faces: Floats) -> Floats:
        return np.bincount(self.faces.ravel(), np.repeat(of_faces, 3), self.count) / 3

    def _face_vectors(self, points: Floats) -> Floats:
        first, second, third = points[self.faces.T]
        return np.asarray(np.cross(second - first, third - first) / 2)

    def _shares(self, points: Floats) -> Floats:
        out = np.zeros((self.count, 4))
        _share_out(self.faces, np.ascontiguousarray(points, float), out)
        return out

    def area_vectors(self, points: Floats) -> Floats:
        """Return each vertex's share of the area, as a vector along the outward normal."""
        return self._shares(points)[:, :3].copy()

    def areas(self, points: Floats) -> Floats:
        return self._shares(points)[:, 3].copy()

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
        parts = np.empty((2, len(self.faces)))
        _angles(self.faces, normals, parts)
        return self._at_vertices(2 * np.arctan2(*parts))

    def volume(self, points: Floats) -> float:
        return float(np.einsum("nk,nk->", self.area_vectors(points), points - points[0]) / 3)


@inlined
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _from(points: Floats, start: int, end: int) -> Vector:
    a, b = points[start], points[end]
    return b[0] - a[0], b[1] - a[1], b[2] - a[2]


@kernel
def _share_out(faces: Ints, points: Floats, out: Floats) -> None:
    """Add a third of each face's area vector, and of its area, to each of its vertices."""
    for face in faces:
        vector = _cross(_from(points, face[0], face[1]), _from(points, face[0], face[2]))
        area = np.sqrt(_dot(vector, vector))
        for vertex in face:
            out[vertex, 3] += area / 6
            for k in range(3):
                out[vertex, k] += vector[k] / 6


@kernel
def _angles(faces: Ints, normals: Floats, out: Floats) -> None:
    for n, face in enumerate(faces):
        p, q, r = normals[face[0]], normals[face[1]], normals[face[2]]
        a, b, c = (p[0], p[1], p[2]), (q[0], q[1], q[2]), (r[0], r[1], r[2])
        out[0, n], out[1, n] = _dot(a, _cross(b, c)), 1 + _dot(a, b) + _dot(b, c) + _dot(c, a)


@kernel
def _balance(faces: Ints, out: Ints) -> None:
    for face in faces:
        for k in range(3):
            after, before = np.int64(face[(k + 1) % 3]), np.int64(face[(k + 2) % 3])
            out[face[k]] += after * after - before * before


def unit(vectors: Floats) -> Floats:
    """Return the vectors normalised to unit length. A zero vector is made to point along Z."""
    sizes = np.sqrt(np.einsum("nk,nk->n", vectors, vectors))
    out = vectors / np.maximum(sizes, 1e-12)[:, None]
    out[sizes <= 1e-12] = 1, 0, 0
    return np.asarray(out)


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

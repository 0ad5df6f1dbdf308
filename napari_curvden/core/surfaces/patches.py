"""A large mesh is fitted in overlapping patches, so that the fit's memory has a bound."""

from collections.abc import Callable, Iterator

import numpy as np

from napari_curvden.core.surfaces.mesh import Mesh
from napari_curvden.core.types import Floats, Ints
from napari_curvden.core.work import Work

MOST_VERTICES = 200_000  # of a patch, without its overlap
_OVERLAPS = (48, 32, 20, 12, 7)  # px, times the root of the voxel's longest side
_SHARED = 0.1  # of the faces may lie in the overlap, unless the least one holds more

# It takes a patch and the indices of its vertices, and returns a row for each.
Fit = Callable[[Mesh, Ints, Work], Floats]


def fitted(mesh: Mesh, points: Floats, steps: Floats, fit: Fit, columns: int, work: Work) -> Floats:
    """Return the rows that ``fit`` gives for all the vertices."""
    if mesh.count <= MOST_VERTICES:
        return fit(mesh, np.arange(mesh.count), work)
    out, every = np.empty((mesh.count, columns)), np.arange(mesh.count, dtype=np.int32)
    faces = np.arange(len(mesh.faces), dtype=np.int32)

    def run(patch: tuple[Ints, Ints], work: Work) -> None:
        own, faces = patch
        used, numbers = np.unique(mesh.faces[faces], return_inverse=True)
        out[own] = fit(Mesh(numbers.reshape(-1, 3)), used, work)[np.searchsorted(used, own)]

    count = -(-mesh.count // MOST_VERTICES)
    work.map(run, list(_patches(mesh, points, float(steps.max()), every, faces, count)))
    return out


def _patches(
    mesh: Mesh, points: Floats, voxel: float, own: Ints, faces: Ints, count: int
) -> Iterator[tuple[Ints, Ints]]:
    """Cut across the longest side until there are ``count``; yield their vertices and faces."""
    if count == 1:
        yield own, faces
        return
    axis = int(np.ptp(points[own[::16]], axis=0).argmax())
    first = count // 2
    own = own[np.argpartition(points[own, axis], at := len(own) * first // count)]
    beyond = points[mesh.faces[faces, 0], axis] - points[own[at], axis]
    for overlap in np.multiply(_OVERLAPS, voxel**0.5) + voxel:
        if np.mean(np.abs(beyond[::16]) < overlap) <= _SHARED:
            break
    before, after = faces[beyond < overlap], faces[beyond > -overlap]
    del beyond
    yield from _patches(mesh, points, voxel, own[:at], before, first)
    yield from _patches(mesh, points, voxel, own[at:], after, count - first)

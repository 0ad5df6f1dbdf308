"""One object's surface, from its voxels and perhaps from the image."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_curvden.core.surfaces import edges, smoothing
from napari_curvden.core.surfaces import mesh as meshes
from napari_curvden.core.surfaces.jets import EdgePoints
from napari_curvden.core.surfaces.mesh import Mesh
from napari_curvden.core.surfaces.smoothing import Smooth
from napari_curvden.core.types import Bools, Floats
from napari_curvden.core.work import Work

_FINEST = 4.5  # px: the least radius that holds enough points for a fit, with equal voxels
_ROUNDS = 3
_ASKEW = 0.6  # a cosine: faces that turn farther from the fitted normal have folded
_STRAY = 1.2  # voxels from a mask's or a level's own surface
_FARTHEST = 3.0  # widths of the blur that the image may move a surface from where it started


class Solid(NamedTuple):
    mesh: Mesh
    surface: Smooth
    shows: Bools  # for each vertex: whether an edge was seen there
    too_fine: Bools  # for each vertex: whether the shape is finer than a fit can follow
    blur: Floats | None = None  # the variance along each axis, if it was fitted to an image


def _finest(steps: Floats, smoother: float) -> float:
    return float(_FINEST * np.sqrt(steps.max()) * smoother)


def _rough(mesh: Mesh, sites: Floats, seen: EdgePoints, radius: float, work: Work) -> Smooth:
    normals = meshes.unit(mesh.averaged(mesh.area_vectors(sites), 6))
    return smoothing.roughly(sites, normals, seen, radius, work)


def _of_voxels(
    inside: Bools, missing: Bools | None, steps: Floats, work: Work
) -> tuple[Mesh, Smooth, EdgePoints] | None:
    # Smoothing gives more even faces, and clipping keeps every voxel on its own side.
    field = ndimage.gaussian_filter(inside - np.float32(0.5), steps**-0.5, mode="nearest")
    mesh, voxels = meshes.around(
        np.where(inside, field.clip(0.02), field.clip(None, -0.02)), missing
    )
    if not mesh.count:
        return None
    between = voxels % 1 > 0
    middles = np.where(between, np.floor(voxels) + 0.5, voxels) * steps
    seen = EdgePoints(middles, np.ones(mesh.count))
    rough = _rough(mesh, voxels * steps, seen, 1.4 * _finest(steps, 1), work)
    slack = np.abs(rough.normals * steps * between).max(axis=1) / 2
    return mesh, rough, EdgePoints(middles, 1 / (slack**2 * (1 + 4 * slack**2) / 3 + 0.02), slack)


def of_mask(
    inside: Bools, missing: Bools | None, steps: Floats, smoother: float, work: Work
) -> Solid | None:
    start = _of_voxels(inside, missing, steps, work.part(0.1))
    if start is None:
        return None
    surface = smoothing.smoothed(*start, _finest(steps, smoother), work.part(0.9))
    return _untangled(start[0], surface, start[2].points, steps)


def of_level(
    field: Floats, missing: Bools | None, blur: float, steps: Floats, smoother: float, work: Work
) -> Solid | None:
    """Fit the zero level surface of ``field``, and undo the shrinkage that its ``blur`` caused."""
    mesh, voxels = meshes.around(field, missing)
    if not mesh.count:
        return None
    seen = EdgePoints(voxels * steps, mesh.averaged(mesh.areas(voxels * steps), 1) + 1e-6)
    rough = _rough(mesh, seen.points, seen, _finest(steps, 1), work.part(0.1))
    surface = smoothing.smoothed(mesh, rough, seen, _finest(steps, smoother), work.part(0.9))
    outward = mesh.averaged(blur**2 * surface.mean, 4).clip(-blur, blur)
    return _untangled(mesh, _offset(surface, outward), seen.points, steps * (1 + blur))


def of_image(
    image: Floats, inside: Bools, others: Bools, steps: Floats, smoother: float, work: Work
) -> Solid | None:
    """Fit the surface of the mask ``inside`` to the edges of ``image``, whose holes are NaN."""
    start = _of_voxels(inside, np.isnan(image), steps, work.part(0.1))
    if start is None:
        return None
    mesh, first, voxels = start
    near, blur = first, np.square(1.5 * np.sqrt(steps))
    for left in reversed(range(_ROUNDS + 1)):
        edge = edges.measured(image, others, steps, mesh, near, blur)
        moved = edge.offsets + ((near.points - first.points) * near.normals).sum(axis=1)
        limit, blur = _FARTHEST * edges.widths(near.normals, edge.blur), edge.blur
        offsets = edge.offsets + moved.clip(-limit, limit) - moved
        seen = EdgePoints(near.points + offsets[:, None] * near.normals, edge.weights)
        if left:
            radius = 2 * _finest(steps, 1)
            near = smoothing.roughly(near.points, near.normals, seen, radius, work.part(0.1))
    surface = smoothing.smoothed(mesh, near, seen, _finest(steps, smoother), work.part(0.6))
    outward = mesh.averaged(edges.pull(surface, blur) * edge.shows, 4)
    surface = _offset(surface, outward.clip(-limit / 3, limit / 3))
    return _untangled(mesh, surface, voxels.points, np.inf)._replace(shows=edge.shows, blur=blur)


def _untangled(mesh: Mesh, surface: Smooth, start: Floats, leeway: Floats | float) -> Solid:
    """Move the vertices back to ``start`` where the fit failed, as on threads and thin plates."""
    facing = meshes.unit(mesh.averaged(mesh.area_vectors(surface.points), 1))
    failed = (facing * surface.normals).sum(axis=1) < _ASKEW
    failed |= np.linalg.norm((surface.points - start) / leeway, axis=1) > _STRAY
    share = mesh.averaged((8 * mesh.averaged(1.0 * failed, 3)).clip(0, 1), 2)
    start = 2 * mesh.averaged(start, 1) - mesh.averaged(start, 2)  # evener, and hardly smaller
    surface = surface._replace(
        points=surface.points + share[:, None] * (start - surface.points),
        errors=np.maximum(surface.errors, share * np.linalg.norm(surface.shapes, axis=(1, 2))),
    )
    return Solid(mesh, surface, np.ones(mesh.count, bool), share > 0.5)


def _offset(surface: Smooth, distances: Floats) -> Smooth:
    """Return the parallel surface, whose radii of curvature are longer by the distances."""
    flatter = np.linalg.norm(surface.shapes, axis=(1, 2)) * np.abs(distances) < 0.5
    change = (distances * flatter)[:, None, None] * surface.shapes
    return surface._replace(
        points=surface.points + distances[:, None] * surface.normals,
        shapes=np.linalg.solve(np.eye(3) + change, surface.shapes),
    )

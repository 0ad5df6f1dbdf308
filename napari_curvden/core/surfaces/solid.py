"""One object's surface, from its voxels and perhaps from the image."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_curvden.core.surfaces import edges, patches, sizes, smoothing
from napari_curvden.core.surfaces import mesh as meshes
from napari_curvden.core.surfaces.edges import Scene
from napari_curvden.core.surfaces.jets import EdgePoints
from napari_curvden.core.surfaces.mesh import Mesh
from napari_curvden.core.surfaces.smoothing import Smooth
from napari_curvden.core.types import Bools, Floats, Ints
from napari_curvden.core.work import Work

_FINEST = 4.5  # px: the least radius that holds enough points for a fit, with equal voxels
_ROUNDS = 3
_ASKEW = 0.6  # a cosine: faces that turn farther from the fitted normal have folded
_STRAY = 1.2  # voxels from a mask's or a level's own surface, or more with more smoothing
_FARTHEST = 3.0  # widths of the blur that the image may move a surface from where it started
# A curvature is withheld if its error exceeds both this share of the sharper bend, and this per px.
_VAGUE = 0.3, 0.04
# A patch's fit has these columns. Those from an image have four more.
_POINTS, (_MEAN, _GAUSS, _ERRORS, _FAILED, _SHOWS, _BLUR, _SHIFT, _CLIPPED) = slice(3), range(3, 11)


class Solid(NamedTuple):
    """Lengths are in pixels. The curvatures are NaN where a fit cannot follow the shape."""

    mesh: Mesh
    points: Floats
    mean: Floats
    gauss: Floats
    errors: Floats  # of the mean curvature
    shows: Bools  # for each vertex: whether an edge was seen there
    blur: float = 0.0  # its usual width, if the surface was fitted to an image
    shift: float = math.nan  # the error of the whole surface's place, along its normals
    is_clipped: bool = False


def _finest(steps: Floats, smoother: float) -> float:
    return float(_FINEST * np.sqrt(steps.max()) * smoother)


def _rough(mesh: Mesh, sites: Floats, seen: EdgePoints, radius: float, work: Work) -> Smooth:
    normals = meshes.unit(mesh.averaged(mesh.area_vectors(sites), 6))
    return smoothing.roughly(sites, normals, seen, radius, work)


def _around_voxels(inside: Bools, missing: Bools | None, steps: Floats) -> tuple[Mesh, Floats]:
    # Smoothing gives more even faces, and clipping keeps every voxel on its own side.
    field = ndimage.gaussian_filter(inside - np.float32(0.5), steps**-0.5, mode="nearest", radius=2)
    np.maximum(field, 0.02, out=field, where=inside)
    np.minimum(field, -0.02, out=field, where=~inside)
    return meshes.around(field, missing)


def _of_voxels(mesh: Mesh, voxels: Floats, steps: Floats, work: Work) -> tuple[Smooth, EdgePoints]:
    between = voxels % 1 > 0
    middles = np.where(between, np.floor(voxels) + 0.5, voxels) * steps
    seen = EdgePoints(middles, np.ones(mesh.count))
    rough = _rough(mesh, voxels * steps, seen, 1.4 * _finest(steps, 1), work)
    slack = np.abs(rough.normals * steps * between).max(axis=1) / 2
    return rough, EdgePoints(middles, 1 / (slack**2 * (1 + 4 * slack**2) / 3 + 0.02), slack)


def _as_solid(mesh: Mesh, points: Floats, rows: Floats) -> Solid:
    mean, gauss, errors = (rows[:, column].copy() for column in (_MEAN, _GAUSS, _ERRORS))
    return Solid(mesh, np.ascontiguousarray(points), mean, gauss, errors, np.ones(len(mean), bool))


def of_mask(
    inside: Bools, missing: Bools | None, steps: Floats, smoother: float, work: Work
) -> Solid | None:
    """Fit a smooth surface that has the volume of the mask's voxels."""
    mesh, voxels = _around_voxels(inside, missing, steps)
    if not mesh.count:
        return None

    def fit(patch: Mesh, own: Ints, work: Work) -> Floats:
        rough, seen = _of_voxels(patch, voxels[own], steps, work.part(0.1))
        surface = smoothing.smoothed(patch, rough, seen, _finest(steps, smoother), work.part(0.9))
        return _untangled(patch, surface, seen.points, steps * max(smoother, 1))

    rows = patches.fitted(mesh, voxels * steps, steps, fit, _SHOWS, work)
    # It is mostly where the fit has failed that volume was lost.
    freedom = 0.2 + 0.8 * rows[:, _FAILED]
    points = sizes.with_volume_of(inside, mesh, voxels, rows[:, _POINTS] / steps, freedom)
    return _as_solid(mesh, points * steps, rows)


def of_level(
    field: Floats, missing: Bools | None, blur: float, steps: Floats, smoother: float, work: Work
) -> Solid | None:
    """Fit the zero level surface of ``field``, and undo the shrinkage that its ``blur`` caused."""
    mesh, points = meshes.around(field, missing)
    if not mesh.count:
        return None
    points *= steps

    def fit(patch: Mesh, own: Ints, work: Work) -> Floats:
        seen = EdgePoints(points[own], patch.averaged(patch.areas(points[own]), 1) + 1e-6)
        rough = _rough(patch, seen.points, seen, _finest(steps, 1), work.part(0.1))
        surface = smoothing.smoothed(patch, rough, seen, _finest(steps, smoother), work.part(0.9))
        if blur:
            surface = _offset(surface, patch.averaged(blur**2 * surface.mean, 4).clip(-blur, blur))
        return _untangled(patch, surface, seen.points, steps * (max(smoother, 1) + blur))

    rows = patches.fitted(mesh, points, steps, fit, _SHOWS, work)
    return _as_solid(mesh, rows[:, _POINTS], rows)


def of_image(scene: Scene, inside: Bools, smoother: float, work: Work) -> Solid | None:
    """Fit the surface of the mask ``inside`` to the edges or the membranes of an image."""
    mesh, voxels = _around_voxels(inside, np.isnan(scene.image), scene.steps)
    if not mesh.count:
        return None

    def fit(patch: Mesh, own: Ints, work: Work) -> Floats:
        return _to_image(scene, patch, voxels[own], smoother, work)

    rows = patches.fitted(mesh, voxels * scene.steps, scene.steps, fit, _CLIPPED + 1, work)
    blur, shift, clipped = rows[:, _BLUR:].mean(axis=0).tolist()
    return _as_solid(mesh, rows[:, _POINTS], rows)._replace(
        shows=rows[:, _SHOWS] > 0, blur=blur, shift=shift, is_clipped=clipped > 0.25
    )


def _to_image(scene: Scene, mesh: Mesh, voxels: Floats, smoother: float, work: Work) -> Floats:
    steps = scene.steps
    first, start = _of_voxels(mesh, voxels, steps, work.part(0.1))
    near, blur = first, np.square(1.5 * np.sqrt(steps))
    for left in reversed(range(_ROUNDS + 1)):
        edge = edges.measured(scene, mesh, near, blur)
        moved = edge.offsets + np.einsum("nk,nk->n", near.points - first.points, near.normals)
        limit, blur = _FARTHEST * edges.widths(near.normals, edge.blur), edge.blur
        offsets = edge.offsets + moved.clip(-limit, limit) - moved
        seen = EdgePoints(near.points + offsets[:, None] * near.normals, edge.weights)
        if left:
            radius = 2 * _finest(steps, 1)
            near = smoothing.roughly(near.points, near.normals, seen, radius, work.part(0.1))
    surface = smoothing.smoothed(mesh, near, seen, _finest(steps, smoother), work.part(0.6))
    is_clipped = edges.is_clipped(scene, surface, blur)
    outward = mesh.averaged(edges.pull(surface, blur) * edge.shows, 4).clip(-limit / 3, limit / 3)
    width, area = float(limit.mean() / _FARTHEST), mesh.areas(surface.points).sum()
    # These are the noise, a share of the correction for blur, an edge that is not the model's,
    # and the part that shows none.
    errors = (
        offsets.std() * 4 * width / math.sqrt(area + 1),
        0.3 * outward.mean(),
        width * (0.01 + 4 * edge.misfit),
        width * (1 - edge.shows.mean()),
    )
    rows = _untangled(mesh, _offset(surface, outward), start.points, np.inf)
    whole = np.tile(
        [max(width, 0.8 * blur.max() ** 0.5), math.hypot(*errors), is_clipped], (mesh.count, 1)
    )
    return np.column_stack([rows, edge.shows, whole])


def _untangled(mesh: Mesh, surface: Smooth, start: Floats, leeway: Floats | float) -> Floats:
    """Move the vertices back to ``start`` where the fit failed, as on threads and thin plates.

    Return a row for each, without its curvatures if they cannot be told.
    """
    facing = meshes.unit(mesh.averaged(mesh.area_vectors(surface.points), 1))
    failed = np.einsum("nk,nk->n", facing, surface.normals) < _ASKEW
    failed |= np.linalg.norm((surface.points - start) / leeway, axis=1) > _STRAY
    share: Floats = np.zeros(mesh.count)
    points = surface.points
    if failed.any():
        share = mesh.averaged((8 * mesh.averaged(1.0 * failed, 3)).clip(0, 1), 2)
        start = 2 * mesh.averaged(start, 1) - mesh.averaged(start, 2)  # evener, and hardly smaller
        points = points + share[:, None] * (start - points)
    mean, gauss = surface.mean, surface.gauss
    sharper = np.abs(mean) + np.sqrt((mean**2 - gauss).clip(0))
    errors = np.maximum(surface.errors, share * sharper)
    # A fit that sees only one side also follows the voxels' steps there.
    open_side = mesh.averaged(1.0 * mesh.rim, 2) if mesh.rim.any() else np.zeros(mesh.count)
    errors *= 1 + 2 * open_side
    curvatures = np.array([mean, gauss, errors])
    is_vague = errors > np.maximum(_VAGUE[0] * sharper, _VAGUE[1] / (1 + 2 * open_side))
    # Where the surface bends clearly, the sign of its mean curvature must be clear too.
    may_flip = np.abs(mean) < errors * (1 + 6 * open_side)
    is_vague |= may_flip & (errors > _VAGUE[1] / 3) & (sharper > 2 * errors)
    curvatures[:, is_vague | (share > 0.5)] = np.nan
    return np.column_stack([points, *curvatures, share])


def _offset(surface: Smooth, distances: Floats) -> Smooth:
    """Return the parallel surface, whose radii of curvature are longer by the distances."""
    mean, gauss = surface.mean, surface.gauss
    d = distances * ((4 * mean**2 - 2 * gauss) * distances**2 < 0.25)
    flat = np.eye(3) - surface.normals[:, :, None] * surface.normals[:, None]
    # This is S (1 + d S)⁻¹, by the Cayley–Hamilton theorem in the tangent plane.
    shapes = surface.shapes + (d * gauss)[:, None, None] * flat
    return surface._replace(
        points=surface.points + distances[:, None] * surface.normals,
        shapes=shapes / (1 + 2 * d * mean + d * d * gauss)[:, None, None],
    )

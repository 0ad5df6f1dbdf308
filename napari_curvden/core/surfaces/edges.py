"""Localisation of the image's edge, or of a membrane's crest, along the normals of a surface."""

from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.outlines.outline import FILLED, MEMBRANE
from napari_curvden.core.surfaces.mesh import Mesh
from napari_curvden.core.surfaces.smoothing import Smooth
from napari_curvden.core.types import Bools, Floats

_SAMPLES = np.linspace(-3, 3, 13)  # along a normal, in widths of the blur
_STEP, _BUMP = special.ndtr(-_SAMPLES), np.exp(-(_SAMPLES**2) / 2) / np.sqrt(2 * np.pi)
# The terms are the outside level, the height, a shift, and more blur. A membrane may also lie
# between two levels.
_TERMS = {
    FILLED: np.array([np.ones(13), _STEP, _BUMP, _SAMPLES * _BUMP]),
    MEMBRANE: np.array([np.ones(13), _BUMP, _SAMPLES * _BUMP, (_SAMPLES**2 - 1) * _BUMP, _STEP]),
}
_SOLVERS = {kind: np.linalg.pinv(terms.T) for kind, terms in _TERMS.items()}
_SHARPEST, _SOFTEST = 0.5, 4.0  # voxels
_FAINT = 0.25  # of the object's usual contrast
_POOLED = 8  # rings of neighbours that share a contrast
_SHOULDER = (1.2, 1.6, 2.0)  # widths from an edge, where its profile has not yet levelled out


class Scene(NamedTuple):
    image: Floats  # in single precision, with NaN where it is missing
    others: Bools  # the voxels of other objects
    steps: Floats
    kind: str


class Edge(NamedTuple):
    offsets: Floats  # outward
    weights: Floats
    shows: Bools
    blur: Floats  # the variance along each axis
    misfit: float = 0.0  # the mean profile's RMS distance from the model, over its height


def widths(normals: Floats, blur: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("nk,nk,k->n", normals, normals, blur)))


def measured(scene: Scene, mesh: Mesh, near: Smooth, blur: Floats) -> Edge:
    """Fit a blurred step or ridge along each normal, by one Gauss–Newton iteration."""
    own, steps, is_filled = widths(near.normals, blur), scene.steps, scene.kind == FILLED
    profiles, usable = np.empty((mesh.count, len(_SAMPLES))), np.empty(mesh.count, bool)
    ways = near.normals * own[:, None] / steps
    _sample(scene.image, scene.others, is_filled, near.points / steps, ways, profiles, usable)
    usable &= np.isfinite(profiles).all(axis=1)
    profiles[~usable] = 0
    outside, height, shift, spread, *_ = np.einsum("ts,ns->tn", _SOLVERS[scene.kind], profiles)
    if not height.any() or not (usual := np.median(height[usable])):
        return Edge(np.zeros(len(own)), np.ones(len(own)), np.zeros(len(own), bool), blur)
    pooled = mesh.averaged(np.column_stack([height, usable]), _POOLED)
    contrast, misfit = pooled[:, 0] / (pooled[:, 1] + 1e-9), 0.0
    shows = usable & (contrast * np.sign(usual) > _FAINT * abs(usual))
    contrast = np.where(shows, contrast, np.inf)
    offsets = own * (shift / contrast).clip(-2.5, 2.5)
    if shows.sum() > 20:
        if is_filled:
            offsets = _steadied(mesh, offsets, (outside + height / 2) / usual * own, own, shows)
        grown = np.square(own) * (1 + 2 * (spread / contrast).clip(-1.5, 1.5))
        across = np.square(near.normals[shows, 0])
        depth, plane = scipy.optimize.nnls(np.column_stack([across, 1 - across]), grown[shows])[0]
        blur = np.clip([depth, plane, plane], (_SHARPEST * steps) ** 2, (_SOFTEST * steps) ** 2)
        mean = profiles[shows].mean(axis=0)
        misfit = float(np.std(mean - _SOLVERS[scene.kind] @ mean @ _TERMS[scene.kind]) / abs(usual))
    weights = np.where(shows, (contrast / usual).clip(0, 1) ** 2, 0.05) / own
    return Edge(offsets, weights, shows, blur, misfit)


@inlined
def _between(place: float, size: int) -> tuple[int, int, float]:
    place = min(max(place, 0.0), size - 1.0)
    return int(place), min(int(place) + 1, size - 1), place - int(place)


@kernel
def _sample(
    image: Floats,
    others: Bools,
    avoids_others: bool,
    points: Floats,
    ways: Floats,
    profiles: Floats,
    usable: Bools,
) -> None:
    """Interpolate each profile. Its middle must lie in the image, and its outer half be free."""
    for n in range(len(points)):
        usable[n] = True
        for s, at in enumerate(_SAMPLES):
            z, y = points[n, 0] + at * ways[n, 0], points[n, 1] + at * ways[n, 1]
            x, (depth, rows, cols) = points[n, 2] + at * ways[n, 2], image.shape
            z0, z1, a = _between(z, depth)
            y0, y1, b = _between(y, rows)
            x0, x1, c = _between(x, cols)
            value = 0.0
            for plane, share in ((z0, 1 - a), (z1, a)):
                value += (
                    share * (1 - b) * ((1 - c) * image[plane, y0, x0] + c * image[plane, y0, x1])
                )
                value += share * b * ((1 - c) * image[plane, y1, x0] + c * image[plane, y1, x1])
            profiles[n, s] = value
            is_in = -0.5 < z < depth - 0.5 and -0.5 < y < rows - 0.5 and -0.5 < x < cols - 0.5
            nearest = z1 if a > 0.5 else z0, y1 if b > 0.5 else y0, x1 if c > 0.5 else x0
            if (abs(at) <= 1 and not is_in) or (at > 0 and avoids_others and others[nearest]):
                usable[n] = False


def _steadied(mesh: Mesh, offsets: Floats, middles: Floats, own: Floats, shows: Bools) -> Floats:
    """Return the offsets with less noise, using the edge's mid-level as a control variate.

    The levels beside an edge are noisy too, but should be the same all round the object. What they
    share with the offsets is noise, and texture lowers the weight of the correction.
    """
    middles = np.where(shows, middles - own * np.mean((middles / own)[shows]), 0)
    broad = mesh.averaged(np.column_stack([offsets - offsets[shows].mean(), middles]), _POOLED)
    share = np.sum(broad[:, 0] * broad[:, 1]) / (np.square(broad[:, 1]).sum() + 1e-30)
    return np.asarray(offsets - np.clip(share, -_BUMP.sum() / np.square(_BUMP).sum(), 0) * middles)


def pull(surface: Smooth, blur: Floats) -> Floats:
    """Return how far blur moves an edge inward: half its curvature times the variance along it."""
    lean = surface.normals * blur / widths(surface.normals, blur)[:, None]
    along = np.einsum("nkk,k->n", surface.shapes, blur)
    return np.asarray(along - np.einsum("nj,njk,nk->n", lean, surface.shapes, lean)) / 2


def is_clipped(scene: Scene, surface: Smooth, blur: Floats) -> bool:
    """Return whether either shoulder of the edge is flat where it should still be curving."""
    points, normals = (each[:: len(each) // 1000 + 1] for each in surface[:2])
    if scene.kind != FILLED or (blur < (1.1 * _SHARPEST * scene.steps) ** 2).all():
        return False
    reach = np.multiply.outer(_SHOULDER, normals * widths(normals, blur)[:, None])
    at = np.rint((points + np.array([-reach, 0 * reach, reach])) / scene.steps).astype(int)
    at = np.moveaxis(at.clip(0, np.array(scene.image.shape) - 1), -1, 0)
    values = scene.image[tuple(at)].reshape(3, -1)
    ends = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
    is_flat = any(np.mean(values[side] == end) > 1 / 3 for side in (0, 2) for end in ends)
    # A few photons also leave most of a shoulder at zero, but then there are few values.
    return is_flat and len(np.unique(values)) > 30

"""A stain's intensity on a mesh, freed of what blur does at a bend and on a slope.

As along an outline, we divide by what the fitted shape would show if it were stained evenly. Blur
is wider in depth, so an even rim also looks dimmer on top than at the sides.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize, spatial, special

from napari_curvden.core.outlines.staining import Band, corrected
from napari_curvden.core.surfaces.mesh import Mesh, unit
from napari_curvden.core.types import Bools, Floats, Pair

_PROFILED, _SAMPLES = 96, 25  # vertices at which the blur is fitted, and samples across each
_SHALLOWEST, _DEEPEST = 3.0, 12.0  # px: how far those reach from the surface
_SHARPEST, _SOFTEST = 0.4, 6.0  # voxels
# A fitted surface may lie off by this share of the pull of blur, and more if the blur is oblong.
_FLATTENED = 0.25
_FEWEST = 30  # vertices, for a correlation
_ANCHORS, _PARTNERS = 200, 4000  # vertices whose pairs give the autocorrelations


class _Vertices(NamedTuple):
    points: Floats
    normals: Floats
    mean: Floats  # curvature
    steepening: Floats  # the derivative of the normal's z along z


class Stain(NamedTuple):
    corrected: Floats
    raw: Floats
    otherwise: Floats  # the corrected values if the fit has flattened the bends, as it may have


def on_mesh(
    mesh: Mesh, points: Floats, mean: Floats, channels: list[Floats], steps: Floats, band: Band
) -> list[Stain]:
    """Return the intensity at each vertex, for each channel."""
    normals, mean = unit(mesh.averaged(mesh.area_vectors(points), 2)), np.nan_to_num(mean)
    every = _Vertices(points, normals, mean, mesh.gradients(points, normals[:, 0])[:, 0])
    few = _Vertices(*(part[:: mesh.count // _PROFILED + 1] for part in every))
    depth = np.clip(0.7 / (np.abs(mean).mean() + 1e-9), _SHALLOWEST, _DEEPEST)
    across, found = np.linspace(-depth, _DEEPEST, _SAMPLES), []
    for image in channels:
        profile = _within(image, few, across, steps).ravel()
        blur = _blur(profile, few, across, steps)
        raw = _within(image, every, band.offsets, steps).mean(axis=1)
        model = _evenly(few, across, blur).reshape(2, -1)
        usual, otherwise = (
            corrected(raw, _evenly(every, band.offsets, blur, share).mean(axis=2), profile, model)
            for share in (1, max(1 - _FLATTENED * blur.max() / blur.min(), 0))
        )
        found.append(Stain(usual, raw, otherwise))
    return found


def _within(image: Floats, at: _Vertices, offsets: Floats, steps: Floats) -> Floats:
    """Sample along the normals, with NaN beyond the image."""
    places = (at.points[:, None] + at.normals[:, None] * offsets[:, None]) / steps
    is_in = ((places >= -0.5) & (places <= np.array(image.shape) - 0.5)).all(axis=2)
    values = ndimage.map_coordinates(image, np.moveaxis(places, 2, 0), float, 1, "nearest")
    return np.where(is_in, values, np.nan)


def _evenly(at: _Vertices, offsets: Floats, blur: Floats, share: float = 1) -> Floats:
    """Return the blurred images of the inside and of the rim, to first order in the curvature.

    ``blur`` holds the standard deviations in depth and in the plane. It pulls an edge inward, of
    which this ``share`` is counted.
    """
    deep, flat = np.square(blur)
    across = flat + (deep - flat) * at.normals[:, :1] ** 2
    pull = flat * (at.mean[:, None] + at.steepening[:, None] * (deep - flat) / (2 * across))
    depths, pull = offsets / np.sqrt(across), (share * pull / np.sqrt(across)).clip(-1, 1)
    rim = np.sqrt(flat / across) * np.exp(-depths * (depths / 2 + pull))
    return np.array([special.ndtr(-depths - pull), rim])


def _blur(profile: Floats, at: _Vertices, offsets: Floats, steps: Floats) -> Floats:
    """Return the blur under which a stained inside and a stained rim best explain the samples."""
    known, voxel = np.isfinite(profile), np.array([steps[0], steps[1:].mean()])
    start = (1.5 * np.sqrt(voxel)).clip(1.1 * _SHARPEST * voxel, 0.9 * _SOFTEST * voxel)
    if known.sum() < _SAMPLES or not np.ptp(profile[known]):
        return np.asarray(start)
    values = (profile[known] - profile[known].mean()) / profile[known].std()

    def residuals(blur: Floats) -> Floats:
        terms = _evenly(at, offsets, blur).reshape(2, -1)[:, known]
        terms -= terms.mean(axis=1, keepdims=True)
        return np.asarray(values - np.linalg.lstsq(terms @ terms.T, terms @ values)[0] @ terms)

    bounds = _SHARPEST * voxel, _SOFTEST * voxel
    return np.asarray(optimize.least_squares(residuals, start, bounds=bounds, ftol=1e-3).x)


def correlation(
    points: Floats, areas: Floats, curvature: Floats, stain: Stain, counts: Bools
) -> Pair:
    """Return Pearson's correlation over a mesh's area, and its standard error.

    Neighbouring vertices are alike, so the error sums the product of the two autocorrelations over
    classes of distance, after Clifford, Richardson and Hémon (1989). It also holds the change that
    a misplaced surface would make, which matters at the edge of a stained inside.
    """
    counts = counts & np.isfinite(curvature) & np.isfinite(stain.corrected) & (areas > 0)
    if counts.sum() < _FEWEST:
        return math.nan, math.nan
    shares = areas[counts] / areas[counts].sum()
    scores = np.array([curvature, stain.corrected, stain.otherwise])[:, counts]
    scores -= (scores @ shares)[:, None]
    sizes = np.sqrt(np.square(scores) @ shares)
    if not sizes.all():
        return math.nan, math.nan
    scores /= sizes[:, None]
    some = np.random.default_rng(0).permutation(len(shares))[:_PARTNERS]
    distances = spatial.distance.cdist(points[counts][some[:_ANCHORS]], points[counts][some])
    classes = (3 * np.sqrt(distances)).astype(int).ravel()
    pairs, one, other = (
        np.bincount(classes, np.outer(each[:_ANCHORS], each).ravel())
        for each in (shares[some], *(shares * scores[:2])[:, some])
    )
    variance = max((one * other / pairs.clip(1e-300)).sum() / pairs.sum(), shares @ shares)
    found, otherwise = (scores[0] * scores[1:] @ shares).tolist()
    return found, math.sqrt(variance * abs(1 - found**2) + (found - otherwise) ** 2)

"""Snap a rough stroke to a nearby edge, by the best path through a strip along it."""

import math

import numpy as np
from scipy import ndimage

from napari_curvden.core.curves import polyline
from napari_curvden.core.jit import kernel
from napari_curvden.core.outlines import sampling
from napari_curvden.core.outlines.outline import Rough
from napari_curvden.core.types import Floats, Ints, Pair

_STEP = 1.5  # px along the stroke; across it, the samples lie 1 px apart
_SCALES = (1.2, 2.4, 4.8)  # px, of the blur across
_WIDER_BY = 1.5  # how much clearer a wider scale must be, since it is less exact
# These costs, in units of the edge's strength, are for a pixel sideways and for the full reach.
_SWERVE, _STRAY = 0.12, 0.3
# These set the least ratio of a path's strength to the noise. In pure noise, it reaches 1.7.
_CLEAR, _BY_CHANCE = 2.0, 12.0


def snapped(
    image: Floats, steps: Pair, rough: Rough, reach: float, ridge: bool, signs: tuple[int, ...]
) -> Rough | None:
    """Move the curve to the clearest edge or ridge within ``reach``, or return None.

    Only objects whose polarity is among ``signs`` are considered.
    """
    closed, total = rough.closed, polyline.length(rough.points, rough.closed)
    guide = polyline.rounded(rough.points, closed, max(min(reach / 2, total / 16), 1.0))
    guide = polyline.respaced(guide, closed, max(round(total / _STEP), 12))[0]
    nodes, margin = polyline.nodes_of(guide, closed), int(3 * _SCALES[-1])
    offsets = np.arange(-int(reach) - margin, int(reach) + margin + 1.0)
    strip = sampling.across(image, nodes, offsets, steps).astype(float)
    if np.isnan(strip[:, margin:-margin]).mean() > 0.9:
        return None
    strip = strip[tuple(ndimage.distance_transform_edt(np.isnan(strip), None, False, True))]
    best = None
    for number, scale in enumerate(s for s in _SCALES if s == _SCALES[0] or s < total / 20):
        modes = ("wrap" if closed else "nearest", "nearest")
        response = -ndimage.gaussian_filter(
            strip - strip.mean(), (scale / _STEP, scale), (0, 1 + ridge), mode=modes
        )
        # In a noise-free image, a small fraction of the contrast stands in for the noise.
        noise = np.quantile(np.abs(response - np.median(response)), 0.3) / 0.385
        noise = max(noise, 0.02 * np.abs(response).max(), 1e-30)
        for sign in signs:
            path, strength = _best_path(sign * response[:, margin:-margin], closed)
            clear = strength / noise / (_CLEAR + _BY_CHANCE * math.sqrt(scale) / total**0.6)
            on_the_limit = np.mean((path == 0) | (path == 2 * int(reach))) > 0.4
            merit = strength * scale ** (1 + ridge) / _WIDER_BY**number
            if clear > 1 and not on_the_limit and (best is None or merit > best[0]):
                best = merit, path + margin, sign
    if best is None:
        return None
    _, path, sign = best
    points = guide + nodes.normals * offsets[path]
    if polyline.crossing(guide, closed)[0] < 0:
        points = polyline.untangled(points, closed)
    around = (path[:, None] + np.arange(-margin, margin + 1)).clip(0, len(offsets) - 1)
    profile = sign * np.median(np.take_along_axis(strip, around, 1), axis=0)
    return _described(rough._replace(points=points, sign=sign), profile, ridge)


def with_blur(image: Floats, steps: Pair, rough: Rough, ridge: bool) -> Rough:
    """Estimate the blur of a curve that already lies on its edge, and return the curve with it."""
    if len(rough.points) < 4:
        return rough
    margin = int(3 * max(_SCALES[-1], 2 * rough.grid))
    guide = polyline.evenly(rough.points, rough.closed, 3 * rough.grid, 8)
    offsets = np.arange(-margin, margin + 1.0)
    strip = sampling.across(image, polyline.nodes_of(guide, rough.closed), offsets, steps)
    profile = rough.sign * sampling.median(strip).astype(float)
    known = np.flatnonzero(np.isfinite(profile))
    if not len(known):
        return rough
    return _described(rough, np.interp(offsets, offsets[known], profile[known]), ridge)


def _described(rough: Rough, profile: Floats, ridge: bool) -> Rough:
    """Set the curve's ``blur`` and ``is_thin`` from the intensity ``profile`` centred on it."""
    blur, margin = _blur(profile, ridge), len(profile) // 2
    aside = min(int(3 * blur) + 3, margin)
    near = profile[margin - aside : margin + aside + 1]
    is_thin = not ridge and near[0] - near[-1] < 0.4 * np.ptp(near)
    return rough._replace(blur=blur, is_thin=bool(is_thin))


def _blur(profile: Floats, ridge: bool) -> float:
    """Estimate the blur from the full width at half maximum of the ridge or the edge's slope."""
    bell = ndimage.gaussian_filter1d(profile, 1.0, order=int(not ridge)) * (1 if ridge else -1)
    middle = len(bell) // 2
    halves = [
        np.argmax(side <= (side[0] + (side.min() if ridge else 0)) / 2) or middle
        for side in (bell[middle:], bell[middle::-1])
    ]
    return math.sqrt(max(((sum(halves) - 1) / 2.355) ** 2 - 1, 1.0))


def _best_path(response: Floats, closed: bool) -> tuple[Ints, float]:
    """Return the best path, as a column for each row, and the 55th percentile of its response."""
    count, width = response.shape
    strength = max(float(np.median(response.max(axis=1))), 1e-30)
    # A very bright neighbour must not draw the path off its own edge.
    gains = np.minimum(response / strength, 1.5) - _STRAY * np.linspace(-1, 1, width) ** 2
    lap = count // 2 if closed else 0
    gains = np.concatenate([gains[count - lap :], gains, gains[:lap]])
    path = np.empty(len(gains), np.int64)
    _viterbi(gains, np.zeros(gains.shape, np.int64), path)
    path = path[lap : lap + count]
    return path, float(np.quantile(response[np.arange(count), path], 0.55))


@kernel
def _viterbi(gains: Floats, before: Ints, path: Ints) -> None:
    count, width = gains.shape
    for row in range(1, count):
        for col in range(width):
            best = -1e300
            for other in range(max(col - 2, 0), min(col + 3, width)):
                gain = gains[row - 1, other] - _SWERVE * (col - other) ** 2
                if gain > best:
                    best, before[row, col] = gain, other
            gains[row, col] += best
    path[count - 1] = 0
    for col in range(width):
        if gains[count - 1, col] > gains[count - 1, path[count - 1]]:
            path[count - 1] = col
    for row in range(count - 1, 0, -1):
        path[row - 1] = before[row, path[row]]

"""Locate a filament's ends where its ridge falls to half height, which blur does not shift."""

import math

import numpy as np
from scipy import special

from napari_curvden.core.curves import polyline
from napari_curvden.core.outlines import sampling
from napari_curvden.core.outlines.outline import Fitted, Rough
from napari_curvden.core.types import Floats, Pair, Points

_BEHIND, _AHEAD, _ASIDE = 9.0, 7.0, 3.5  # the extent of the strip that is sampled, in blurs
_FARTHEST = 3.5  # blurs by which an end may move
_TIP = 1.0  # blurs
_FADINGS = (1.0, 1.5, 2.5)  # the widths of the fall that are tried, in blurs
_CLEAR = 3.0  # the crest's height over the scatter along it
_AT_THE_BORDER = 2.5  # px


def trimmed(rough: Rough) -> Rough:
    """Cut off the tips, where a skeleton hooks and the ridge is too weak to hold the fit."""
    reached = polyline.arc_lengths(rough.points)
    tip = min(_TIP * rough.blur, reached[-1] / 8)
    kept = (reached >= tip) & (reached <= reached[-1] - tip)
    return rough if rough.closed or kept.sum() < 8 else rough._replace(points=rough.points[kept])


def fitted(line: Fitted, image: Floats, steps: Pair, sign: int, obstacles: Points) -> Fitted:
    """Move both ends to where the intensity falls off, and add their variance to the length's."""
    for _ in range(0 if np.isnan(line.blur) else 2):
        blur, end = max(line.blur, 0.8), line.points[-1]
        near, found = obstacles[np.abs(obstacles - end) < _ASIDE * blur], None
        if len(near):  # a branch begins on the centre line of its stem
            places = np.linspace(-2 * blur, 2 * blur, 21)
            gaps = np.abs(_onward(line, places)[:, None] - near).min(axis=1)
            first = np.argmax(gaps < gaps.min() + 0.2)  # The other may run on in the same line.
            found = (places[first], blur**2) if gaps.min() < 1 else None
        elif not line.fault:
            found = _fall(line, image, steps, sign, blur)
        shift, variance = found or (0.0, (1.5 * blur) ** 2)
        line = _turned(with_error(_moved(line, shift), variance))
    return line


def with_error(line: Fitted, variance: float) -> Fitted:
    """Add the variance of the last end's position to the covariance of the line's integrals."""
    slopes = np.array([1, 0, line.curvature[-1], line.curvature[-1] ** 2])
    return line._replace(covariance=line.covariance + variance * np.outer(slopes, slopes))


def is_cut(line: Fitted, pixels: Floats, steps: Pair) -> bool:
    """Return whether the line continues beyond the border, or into missing pixels."""
    reach = _AT_THE_BORDER + np.nan_to_num(line.blur)
    for end, before in (line.points[[0, 1]], line.points[[-1, -2]]):
        beyond = np.array([end + reach * np.exp(1j * np.angle(end - before))])
        if not _is_within(beyond, pixels, steps):
            return True
    return False


def _is_within(points: Points, pixels: Floats, steps: Pair) -> bool:
    places = polyline.as_vertices(points, steps) + 0.5
    is_outside = (places < 0).any() or (places > pixels.shape).any()
    return not (is_outside or np.isnan(sampling.sampled(pixels, points, steps)).any())


def _onward(line: Fitted, places: Floats) -> Points:
    """Return the points at these distances past the last end, extending the line straight."""
    reached = polyline.arc_lengths(line.points)
    way = np.exp(1j * np.angle(line.points[-1] - line.points[-2]))
    within = np.interp(reached[-1] + places, reached, line.points)
    return np.asarray(within + way * np.maximum(places, 0))


def _fall(
    line: Fitted, image: Floats, steps: Pair, sign: int, blur: float, start: float = 0.0
) -> Pair | None:
    """Return how far past the last end the ridge falls to half, and that distance's variance.

    The search is centred ``start`` past the end. Return None if there is no clear fall.
    """
    step, behind = (
        max(blur / 1.5, 1),
        min(_BEHIND * blur, 0.7 * polyline.length(line.points, False)),
    )
    places, across = np.arange(-behind, _AHEAD * blur, step), np.arange(0, _ASIDE * blur, step)
    across = np.append(-across[:0:-1], across)
    nodes = polyline.nodes_of(_onward(line, start + places), False)
    strip = sampling.across(image, nodes, across, steps)
    if np.isnan(strip).any():
        return None
    bell = np.exp(-0.5 * (across / blur) ** 2)
    crest = sign * (strip * (bell - bell.mean())).sum(axis=1)
    shifts = np.linspace(-min(_FARTHEST * blur, behind / 2), _FARTHEST * blur, 141)
    widths = blur * np.array(_FADINGS)[:, None, None]
    falls = special.ndtr((shifts[:, None] - places) / widths)
    sizes, overlaps = np.square(falls).sum(axis=2), (falls * crest).sum(axis=2)
    best = np.unravel_index(np.argmax(overlaps * np.abs(overlaps) / sizes), sizes.shape)
    height = overlaps[best] / sizes[best]
    left = crest - height * falls[best]
    scatter = math.sqrt(left @ left / (len(left) - 3)) + 1e-3 * abs(height)
    if best[1] == 0 or height <= _CLEAR * scatter:
        return None
    if best[1] == len(shifts) - 1:  # The ridge runs on beyond the reach of this search.
        has_room = _is_within(_onward(line, shifts[-1:] + places[-1]), image, steps)
        return _fall(line, image, steps, sign, blur, shifts[-1]) if has_room and not start else None
    slope = height * np.gradient(falls[best], step)
    slope -= falls[best] * (slope @ falls[best]) / sizes[best]
    # Interpolation and texture correlate neighbouring residuals.
    alike = np.clip(left[1:] @ left[:-1] / (left @ left + 1e-30), 0.3, 0.8)
    variance = scatter**2 / (slope @ slope) * (1 + alike) / (1 - alike)
    return float(start + shifts[best[1]]), variance


def _moved(line: Fitted, shift: float) -> Fitted:
    """Move the last end outward by ``shift``. New vertices take the old end's values."""
    if not shift:
        return line
    back = np.abs(np.diff(line.points[::-1])).cumsum()[::-1]
    count = max(int(np.count_nonzero(np.append(back, 0) > 0.5 - shift)), 2)
    places = np.linspace(shift, 0, max(round(shift), 1), endpoint=False)[::-1]
    old = np.minimum(np.arange(count + len(places)), len(line.points) - 1)
    return line._replace(
        points=np.append(line.points[:count], _onward(line, places)),
        curvature=line.curvature[old],
        curvature_error=line.curvature_error[old],
        bridged=line.bridged[old],
        touching=line.touching[old],
    )


def _turned(line: Fitted) -> Fitted:
    signs = np.array([1, -1, -1, 1])
    return line._replace(
        points=line.points[::-1].copy(),
        curvature=-line.curvature[::-1],
        curvature_error=line.curvature_error[::-1],
        bridged=line.bridged[::-1],
        touching=line.touching[::-1],
        covariance=line.covariance * np.outer(signs, signs),
    )

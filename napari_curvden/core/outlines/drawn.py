"""Measure a polygon as it was drawn, without fitting it to an image."""

import numpy as np
from scipy import ndimage

from napari_curvden.core.curves import polyline
from napari_curvden.core.outlines.outline import Fault, Fitted, Rough, unmeasured

_CORNER = np.radians(35)  # a lesser turn is taken for a point on a smooth curve
_PIECES = 200  # at least; so nothing depends on the unit that it was drawn in
_SPREAD = 0.01  # of the length: evens out a shaky hand


def measure(rough: Rough, smoothing: float) -> Fitted:
    """Measure a polygon's curvature, spreading each turn but a corner along the adjacent sides."""
    points, closed = rough.points, rough.closed
    sides = polyline.sides(points, closed)
    lengths = np.abs(sides)
    if len(points) < 2 + closed or (closed and polyline.signed_area(points) == 0):
        return unmeasured(rough, Fault.TOO_SMALL)
    if polyline.crossing(points, closed)[0] >= 0:
        return unmeasured(rough, Fault.CROSSED)
    total, reached = lengths.sum(), np.append(0, lengths.cumsum())
    counts = np.ceil(lengths * _PIECES / total).astype(int)
    places = np.concatenate(
        [*map(np.linspace, reached, reached[1:], counts, [False] * len(counts)), reached[-1:]]
    )[: counts.sum() + (not closed)]
    turns = np.angle(sides / np.roll(sides, 1))
    spans = np.where(np.abs(turns) < _CORNER, [np.roll(lengths, 1), lengths], 1e-6 * total) / 2
    turns[0], spans[:, 0] = turns[0] * closed, spans[:, 0] * closed
    # The tangent angle is a ramp at each vertex, as a function of arc length. A ring adds a lap.
    knots = np.column_stack([reached[:-1] - spans[0], reached[:-1] + spans[1]]).ravel()
    angles = np.column_stack([turns.cumsum() - turns, turns.cumsum()]).ravel()
    if closed:
        knots, angles = np.append(knots, knots + total), np.append(angles, angles + turns.sum())
    count = 4 * max(_PIECES, len(points))
    fences = np.linspace(0, total, count + 1)
    bends = np.diff(np.interp(fences, knots, angles)) * count / total
    if (
        not closed and len(points) > 2
    ):  # the outer halves of the end sides have no turn of their own
        inner = (fences[:-1] >= knots[2]) & (fences[1:] <= knots[-1])
        if inner.any() and max(abs(turns[1]), abs(turns[-1])) < _CORNER:
            bends = np.interp(np.arange(count), np.flatnonzero(inner), bends[inner])
    mode = "wrap" if closed else "nearest"
    bends = ndimage.gaussian_filter1d(bends, _SPREAD * smoothing * count, mode=mode)
    curvature = np.interp(
        places, fences[:-1] + total / count / 2, bends, period=total if closed else None
    )
    dense = np.interp(places, reached, np.append(points, points[0]) if closed else points)
    line = unmeasured(rough._replace(points=dense), Fault.NONE)
    area = polyline.signed_area(points) if closed else np.nan
    return line._replace(curvature=curvature, area=area)

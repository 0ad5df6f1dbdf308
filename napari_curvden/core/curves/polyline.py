"""One curve as complex points, row + i column, on a grid of square pixels.

The object lies to the left of the direction of travel, so curvature is positive where it is
convex, and negative around a hole. A closed curve does not repeat its first point.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.types import Array, Floats, Ints, Points


class Nodes(NamedTuple):
    """Points at about equal steps, each with the circle through it and its neighbours."""

    points: Points
    normals: Points  # out of the object
    curvature: Floats
    step: float
    closed: bool


def nodes_of(points: Points, closed: bool) -> Nodes:
    normals, curvature = np.empty(len(points), complex), np.empty(len(points))
    total = _circles(points, closed, normals, curvature)
    return Nodes(points, normals, curvature, total / (len(points) - (not closed)), closed)


def as_points(vertices: Floats, steps: tuple[float, ...]) -> Points:
    """Convert (row, column) vertices, in pixels whose sides are ``steps``, to complex points."""
    return np.asarray(vertices[:, 0] * steps[0] + 1j * (vertices[:, 1] * steps[1]))


def as_vertices(points: Points, steps: tuple[float, ...]) -> Floats:
    return np.column_stack([points.real / steps[0], points.imag / steps[1]])


def sides(points: Points, closed: bool) -> Points:
    ring = np.concatenate((points, points[:1])) if closed else points
    return ring[1:] - ring[:-1]


def length(points: Points, closed: bool) -> float:
    return _length(points, closed)


def arc_lengths(points: Array) -> Floats:
    """Return the distance along the curve from its first point to each."""
    return np.append(0.0, np.abs(np.diff(points)).cumsum())


def path_indices(count: int, closed: bool) -> Ints:
    """Return the indices that draw a path, repeating the first for a ring or a single point."""
    return np.arange(max(count + closed, 2)) % count


def anticlockwise(points: Points, closed: bool) -> Points:
    """Orient a ring so that its inside is the object. An open curve stays as it is."""
    return points[::-1].copy() if closed and signed_area(points) < 0 else points


def rightward(points: Points, closed: bool) -> Points:
    """Orient a fibre to run to the right, which fixes the sign of its curvature."""
    is_backward = not closed and points[-1].imag < points[0].imag
    return points[::-1].copy() if is_backward else anticlockwise(points, closed)


def shares(points: Points, closed: bool) -> Floats:
    """Return the arc length that each point represents."""
    halves = np.abs(sides(points, closed)) / 2
    if closed:
        return np.asarray(halves + np.concatenate((halves[-1:], halves[:-1])))
    return np.asarray(np.append(halves, 0) + np.append(0, halves))


def signed_area(points: Points) -> float:
    return float(((points - points[0]).conj() * sides(points, True)).imag.sum() / 2)


def blurred(values: Array, sigma: float, closed: bool) -> Array:
    """Smooth values along the curve with a Gaussian of ``sigma`` points.

    Beyond an open end the values are reflected through it, which preserves a linear trend.
    """
    out = np.empty(len(values), complex)
    _blur(values.astype(complex), sigma, closed, out)
    return out if values.dtype.kind == "c" else out.real.copy()


def evenly(points: Points, closed: bool, step: float, fewest: int = 2) -> Points:
    """Resample the polyline linearly, at equal steps of about ``step``."""
    count = max(round(length(points, closed) / step) + (not closed), fewest)
    return respaced(points, closed, count, straight=True)[0]


def rounded(points: Points, closed: bool, sigma: float) -> Points:
    """Resample the curve evenly and smooth it. An open curve keeps its ends."""
    even = evenly(points, closed, sigma / 2, 12)
    spread = min(2.0, len(even) / 12)
    once = blurred(even, spread, closed)
    # Adding back what a second blur takes away undoes the shrinking of the first.
    return np.asarray(2 * once - blurred(once, spread, closed))


def respaced(
    points: Points, closed: bool, count: int, straight: bool = False
) -> tuple[Points, Floats]:
    """Return ``count`` evenly spaced points, and the fractional old index at which each lies.

    The interpolation is cubic, or linear with ``straight``.
    """
    out, places = np.empty(count, complex), np.empty(count)
    _respace(points, closed, straight or len(points) < 4, out, places)
    return out, places


def carried(values: Floats, places: Floats) -> Floats:
    """Interpolate the old points' values linearly at the ``places`` that ``respaced`` gave."""
    out = np.empty(len(places))
    _carry(values, places, out)
    return out


def interpolated(values: Floats, closed: bool, places: Floats) -> Floats:
    """Interpolate values as ``carried`` does, but with a cubic spline."""
    mode = "grid-wrap" if closed else "nearest"
    return np.asarray(ndimage.map_coordinates(values, places[None], mode=mode))


@inlined
def size(value: complex) -> float:
    """Return ``abs(value)``, without its slow guard against overflow."""
    return math.sqrt(value.real * value.real + value.imag * value.imag)


@inlined
def _point(points: Points, closed: bool, index: int) -> complex:
    """Return the point at ``index``, extrapolating an open curve as a parabola beyond its ends."""
    count = len(points)
    if closed or 0 <= index < count:
        return complex(points[index % count])
    end, inward = (0, 1) if index < 0 else (count - 1, -1)
    return complex(3 * (points[end] - points[end + inward]) + points[end + 2 * inward])


@kernel
def _length(points: Points, closed: bool) -> float:
    total = 0.0
    for i in range(0 if closed else 1, len(points)):
        total += size(points[i] - points[i - 1])
    return total


@kernel
def _respace(points: Points, closed: bool, straight: bool, out: Points, places: Floats) -> None:
    pieces, total = len(points) - (not closed), _length(points, closed)
    step, i, reached = total / (len(out) - (not closed)), 0, 0.0
    side = size(points[1] - points[0])
    for j in range(len(out)):
        while reached + side < j * step and i < pieces - 1:
            reached, i = reached + side, i + 1
            side = size(_point(points, closed, i + 1) - points[i])
        t = min((j * step - reached) / (side + 1e-30), 1.0)
        b, c = points[i], _point(points, closed, i + 1)
        out[j], places[j] = b + t * (c - b), i + t
        if not straight:  # Lagrange's cubic
            a, d = _point(points, closed, i - 1), _point(points, closed, i + 2)
            out[j] -= t * (1 - t) / 6 * ((2 - t) * (a - 2 * b + c) + (1 + t) * (b - 2 * c + d))


@kernel
def _blur(values: Points, sigma: float, closed: bool, out: Points) -> None:
    count, total = len(values), 0.0
    reach = int(4 * sigma + 0.5) if closed else min(int(4 * sigma + 0.5), count - 1)
    for i in range(count):
        out[i] = 0
    for away in range(-reach, reach + 1):
        weight = math.exp(-0.5 * away * away / (sigma * sigma))
        total += weight
        for i in range(count):
            j = i + away
            if 0 <= j < count or closed:
                out[i] += weight * values[j if 0 <= j < count else j % count]
            else:
                end = 0 if j < 0 else count - 1
                out[i] += weight * (2 * values[end] - values[2 * end - j])
    for i in range(count):
        out[i] *= 1 / total


@kernel
def _carry(values: Floats, places: Floats, out: Floats) -> None:
    for i in range(len(places)):
        before = int(places[i])
        low, high = values[before % len(values)], values[(before + 1) % len(values)]
        out[i] = low + (places[i] - before) * (high - low)


@kernel
def _circles(points: Points, closed: bool, normals: Points, curvature: Floats) -> float:
    """Fill in the normal and the curvature at each point, and return the curve's length."""
    count, total = len(points), 0.0
    for i in range(count):
        before = points[i] - _point(points, closed, i - 1)
        after = _point(points, closed, i + 1) - points[i]
        back, ahead = size(before) + 1e-30, size(after) + 1e-30
        total += back if closed or i else 0.0
        tangent = before * (ahead / back) + after * (back / ahead)
        normals[i] = tangent * (-1j * (1 / (size(tangent) + 1e-30)))
        curvature[i] = 2 * _cross(before, after) / (back * ahead * size(before + after) + 1e-30)
    if not closed and count > 3:
        curvature[0] = 2 * curvature[1] - curvature[2]
        curvature[count - 1] = 2 * curvature[count - 2] - curvature[count - 3]
    return total


@inlined
def _cross(a: complex, b: complex) -> float:
    return a.real * b.imag - a.imag * b.real


@kernel
def crossing(points: Points, closed: bool) -> tuple[int, int]:
    """Return the indices of the first two sides that cross, or (-1, -1)."""
    count, longest = len(points), 1e-30
    pieces = count - (not closed)
    for i in range(pieces):
        longest = max(longest, size(points[(i + 1) % count] - points[i]))
    tiny = 1e-18 * longest**4
    for i in range(pieces):
        a, b, j = points[i], points[(i + 1) % count], i + 2
        while j < pieces - (closed and i == 0):
            c, d = points[j], points[(j + 1) % count]
            # With a bound of 0, rounding would make the sides of a straight line cross.
            if (
                _cross(b - a, c - a) * _cross(b - a, d - a) < -tiny
                and _cross(d - c, a - c) * _cross(d - c, b - c) < -tiny
            ):
                return i, j
            # The curve cannot come back in fewer sides than these.
            j += max(int(max(abs((c - a).real), abs((c - a).imag)) / longest) - 2, 1)
    return -1, -1


def untangled(points: Points, closed: bool) -> Points:
    """Remove the curve's loops. Where a closed curve crosses itself, the larger part stays."""
    while len(points) > 3:
        first, second = crossing(points, closed)
        if first < 0:
            break
        loop = points[first + 1 : second + 1]
        rest = np.append(points[: first + 1], points[second + 1 :])
        points = loop if closed and signed_area(loop) > signed_area(rest) else rest
    return points


def stepped(
    nodes: Nodes, outward: Floats, longest: float, may_cross: bool = False
) -> tuple[Points, float]:
    """Move the nodes outward, and return the new points and the fraction of the step taken.

    The step is limited to ``longest``, and halved while it makes the curve cross itself.
    """
    share = min(1.0, longest / (np.abs(outward).max() + 1e-30))
    for _ in range(5):
        points = nodes.points + nodes.normals * (share * outward)
        if may_cross or crossing(points, nodes.closed)[0] < 0:
            return points, share
        share /= 2
    return nodes.points, 0.0

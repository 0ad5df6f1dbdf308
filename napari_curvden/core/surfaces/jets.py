"""Local fits of a quartic polynomial to the edge points around each cell of vertices.

These are the osculating jets of Cazals and Pouget (2005). With x along the sharper bend, we fit
z = P(x, y) + a z², where a is also the coefficient of x². That holds any ball and any tube exactly,
so a wide fit neither shrinks nor flattens them.
"""

import math
from typing import NamedTuple

import numpy as np

from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.surfaces.cells import STEEPEST, Cells
from napari_curvden.core.types import Floats, Ints
from napari_curvden.core.work import Work

_TERMS = 15  # 1, x, y, x², xy, y², x³, and so on
_HEIGHT, _WEIGHT, _WEIGHTED = range(_TERMS, _TERMS + 3)  # further rows of the terms
# These ridge penalties, by degree, hold a term at zero where the points cannot determine it.
_RIDGES = np.repeat([1e-9, 1e-5, 1e-7, 1e-5, 1e-5], [1, 2, 3, 4, 5])


class EdgePoints(NamedTuple):
    """The edge point that was measured for each vertex, and its weight."""

    points: Floats  # where the edge was seen
    weights: Floats  # the inverse of that place's variance, up to a common factor
    slack: Floats | None = None  # in a mask: how far from there the edge may lie


class Jets(NamedTuple):
    """The fitted surface at each vertex."""

    heights: Floats  # of the fitted surface, along the vertex's normal
    normals: Floats
    shapes: Floats  # (3, 3): the shape operator, whose eigenvalues are 0 and the two curvatures
    variances: Floats  # of the mean curvature, up to the weights' factor


def fit(sites: Floats, normals: Floats, seen: EdgePoints, cells: Cells, work: Work) -> Jets:
    """Fit a jet around each cell of a rough but smooth surface, and evaluate it at the vertices.

    ``sites`` and ``normals`` are that surface's vertices and normals.
    """
    centres, of, radius = cells.means(seen.points, seen.weights), cells.of_vertex, cells.radius
    # A curved patch's centroid lies below it, by half the mean of offset times change of normal.
    offsets, weights = sites - cells.means(sites, seen.weights)[of], cells.sums(seen.weights)
    turns = cells.sums(np.einsum("nk,nk,n->n", offsets, normals, seen.weights)) / weights
    pooled = np.column_stack([centres + cells.normals * turns[:, None] / 2, cells.normals, weights])
    frames, found = np.empty((len(pooled), 4, 3)), np.empty((len(pooled), _TERMS + 1))
    frames[:, 2], frames[:, 3] = cells.normals, cells.sites
    starts, others = cells.near.indptr, cells.near.indices

    def run(start: int, stop: int) -> None:
        terms = np.empty((_WEIGHTED + 1, np.diff(starts).max()))
        system, own = np.empty((_TERMS + 1, _TERMS + 1)), slice(start, stop)
        _fit(frames[own], starts[start:], others, pooled, radius, terms, system, found[own])

    work.split(run, len(pooled), 200 * len(pooled))
    jets = Jets(*(np.empty((len(sites), *own)) for own in ((), (3,), (3, 3), ())))
    _evaluate(sites, normals, of, frames, found, radius, np.empty((3, 3)), jets)
    return jets


@inlined
def _set_tangents(frame: Floats, neighbours: Ints, pooled: Floats) -> None:
    """Make the frame's first axis the direction in which the neighbours' normals turn most."""
    a, b, c = frame[2, 0], frame[2, 1], frame[2, 2]
    sign = math.copysign(1.0, c)
    scale = -1 / (sign + c)
    first = 1 + sign * a * a * scale, sign * a * b * scale, -sign * a
    second = a * b * scale, sign + b * b * scale, -b
    along = mixed = 0.0
    for other in neighbours:
        x = pooled[other, 3] * first[0] + pooled[other, 4] * first[1] + pooled[other, 5] * first[2]
        y = pooled[other, 3] * second[0] + pooled[other, 4] * second[1]
        y += pooled[other, 5] * second[2]
        along += pooled[other, 6] * (x * x - y * y)
        mixed += pooled[other, 6] * 2 * x * y
    angle = math.atan2(mixed, along) / 2
    cos, sin = math.cos(angle), math.sin(angle)
    for k in range(3):
        frame[0, k], frame[1, k] = (
            cos * first[k] + sin * second[k],
            cos * second[k] - sin * first[k],
        )


@inlined
def _set_terms(terms: Floats, count: int) -> None:
    """Fill in each point's polynomial terms from its x, y and z."""
    terms[0, :count] = 1.0
    for degree in range(2, 5):
        first = degree * (degree + 1) // 2
        for k in range(degree + 1):
            lower, side = terms[first - degree + min(k, degree - 1)], terms[1 + k // degree]
            out = terms[first + k]
            for n in range(count):
                out[n] = side[n] * lower[n]
    for n in range(count):
        terms[3, n] += terms[_HEIGHT, n] ** 2


@inlined
def _set_system(system: Floats, terms: Floats, count: int) -> None:
    """Build the upper triangle of the normal equations, four sums at a time."""
    weights, weighted = terms[_WEIGHT], terms[_WEIGHTED]
    for row in range(_TERMS):
        own = terms[row]
        for n in range(count):
            weighted[n] = weights[n] * own[n]
        for col in range(row // 4 * 4, _TERMS + 1, 4):
            a = b = c = d = 0.0
            one, two, three, four = terms[col], terms[col + 1], terms[col + 2], terms[col + 3]
            for n in range(count):
                a, b = a + weighted[n] * one[n], b + weighted[n] * two[n]
                c, d = c + weighted[n] * three[n], d + weighted[n] * four[n]
            system[row, col], system[row, col + 1] = a, b
            system[row, col + 2], system[row, col + 3] = c, d
    total = system[0, 0] + 1e-9
    for k in range(_TERMS):
        system[k, k] += _RIDGES[k] * total


@inlined
def _solve(system: Floats, out: Floats) -> None:
    """Solve by Gaussian elimination on the upper triangle; the last column is the right side.

    ``out`` receives the coefficients, and last the variance of the mean curvature.
    """
    out[:] = 0
    out[3] = out[5] = 1  # their sum is the mean curvature
    for k in range(_TERMS):
        inverse = 1 / system[k, k]
        out[_TERMS] += out[k] * out[k] * inverse
        for row in range(k + 1, _TERMS):
            factor = system[k, row] * inverse
            out[row] -= factor * out[k]
            for col in range(_TERMS + 1):  # A whole row is faster than its upper part.
                system[row, col] -= factor * system[k, col]
    for k in range(_TERMS - 1, -1, -1):
        rest = system[k, _TERMS]
        for col in range(k + 1, _TERMS):
            rest -= system[k, col] * out[col]
        out[k] = rest / system[k, k]


@inlined
def _in_frame(frame: Floats, a: float, b: float, c: float) -> tuple[float, float, float]:
    return (
        a * frame[0, 0] + b * frame[0, 1] + c * frame[0, 2],
        a * frame[1, 0] + b * frame[1, 1] + c * frame[1, 2],
        a * frame[2, 0] + b * frame[2, 1] + c * frame[2, 2],
    )


@inlined
def _placed(frame: Floats, points: Floats, n: int, radius: float) -> tuple[float, float, float]:
    """Return a point's coordinates in a frame, whose last row is its origin, in radii."""
    a, b, c = points[n, 0] - frame[3, 0], points[n, 1] - frame[3, 1], points[n, 2] - frame[3, 2]
    return _in_frame(frame, a / radius, b / radius, c / radius)


@kernel
def _fit(
    frames: Floats,
    starts: Ints,
    others: Ints,
    pooled: Floats,
    radius: float,
    terms: Floats,
    system: Floats,
    out: Floats,
) -> None:
    for n in range(len(frames)):
        system[:] = 0
        frame, neighbours, count = frames[n], others[starts[n] : starts[n + 1]], 0
        _set_tangents(frame, neighbours, pooled)
        for other in neighbours:
            x, y, z = _placed(frame, pooled, other, radius)
            facing = _in_frame(frame, pooled[other, 3], pooled[other, 4], pooled[other, 5])[2]
            near, facing = 1 - x * x - y * y - z * z, min(3 * (facing - STEEPEST), 1.0)
            terms[1, count], terms[2, count], terms[_HEIGHT, count] = x, y, z
            terms[_WEIGHT, count] = pooled[other, 6] * near * facing
            count += (near > 0) & (facing > 0)
        _set_terms(terms, count)
        _set_system(system, terms, count)
        _solve(system, out[n])


@inlined
def _mixed(rows: tuple[tuple[float, ...], ...], a: float, b: float, c: float) -> tuple[float, ...]:
    return (
        a * rows[0][0] + b * rows[1][0] + c * rows[2][0],
        a * rows[0][1] + b * rows[1][1] + c * rows[2][1],
        a * rows[0][2] + b * rows[1][2] + c * rows[2][2],
    )


@inlined
def _implicit(a: Floats, x: float, y: float, z: float) -> tuple[float, ...]:
    """Return z − P(x, y) − a z², its gradient, and its second derivatives xx, xy and yy."""
    xx, xy, yy = x * x, x * y, y * y
    cubic = 3 * a[6] * x + a[7] * y, a[7] * x + a[8] * y, a[8] * x + 3 * a[9] * y
    quartic = (
        6 * a[10] * xx + 3 * a[11] * xy + a[12] * yy,
        1.5 * a[11] * xx + 2 * a[12] * xy + 1.5 * a[13] * yy,
        a[12] * xx + 3 * a[13] * xy + 6 * a[14] * yy,
    )
    # These are half the Hessians of each degree, from which Euler's theorem gives the rest.
    halves = (a[3], a[4] / 2, a[5]), cubic, quartic
    p, q, r = _mixed(halves, 1.0, 1 / 3, 1 / 6)
    value = z - a[0] - a[1] * x - a[2] * y - p * xx - 2 * q * xy - r * yy - a[3] * z * z
    p, q, r = _mixed(halves, 2.0, 1.0, 2 / 3)
    gx, gy = -a[1] - p * x - q * y, -a[2] - q * x - r * y
    p, q, r = _mixed(halves, -2.0, -2.0, -2.0)
    return value, gx, gy, 1 - 2 * a[3] * z, p, q, r


@kernel
def _evaluate(
    sites: Floats,
    normals: Floats,
    cell_of: Ints,
    frames: Floats,
    found: Floats,
    radius: float,
    flat: Floats,
    out: Jets,
) -> None:
    for n in range(len(sites)):
        frame, a = frames[cell_of[n]], found[cell_of[n]]
        x, y, z = _placed(frame, sites, n, radius)
        u, v, w = _in_frame(frame, normals[n, 0], normals[n, 1], normals[n, 2])
        value, gx, gy, gz, _, _, _ = _implicit(a, x, y, z)
        t = min(max(-value / max(gx * u + gy * v + gz * w, 0.2), -0.5), 0.5)
        value, gx, gy, gz, xx, xy, yy = _implicit(a, x + t * u, y + t * v, z + t * w)
        t = min(max(t - value / max(gx * u + gy * v + gz * w, 0.2), -0.5), 0.5)
        size = math.sqrt(gx * gx + gy * gy + gz * gz) + 1e-12
        gx, gy, gz, scale = gx / size, gy / size, gz / size, 1 / (size * radius)
        for k in range(3):  # The frame's axes are projected onto the fitted surface.
            normal = out.normals[n, k] = gx * frame[0, k] + gy * frame[1, k] + gz * frame[2, k]
            flat[0, k], flat[1, k] = frame[0, k] - gx * normal, frame[1, k] - gy * normal
            flat[2, k] = frame[2, k] - gz * normal
        for j in range(3):
            p, q = xx * flat[0, j] + xy * flat[1, j], xy * flat[0, j] + yy * flat[1, j]
            r = -2 * a[3] * flat[2, j]
            for k in range(3):
                out.shapes[n, j, k] = scale * (p * flat[0, k] + q * flat[1, k] + r * flat[2, k])
        out.heights[n], out.variances[n] = t * radius, a[_TERMS] / radius**4

"""Bulges and dents: the extremes of an outline's curvature that stand above its errors."""

import itertools
import math

import numpy as np

from napari_curvden.core.jit import kernel
from napari_curvden.core.outlines.outline import Fitted
from napari_curvden.core.types import Floats, Ints

_SIGNIFICANT = 3.0  # standard errors
_CHORDS = 32  # ends on each side, among which the deepest chord is looked for


def extremes(line: Fitted) -> tuple[list[int], list[int]]:
    """Return the vertices of the bulges, and those of the dents.

    A bulge is a convex maximum. A dent is the lowest concave minimum between two bulges.
    """
    maxima, minima = _turning_points(line)
    scores = line.curvature / (line.curvature_error + 1e-300)
    bulges = [at for at in maxima if scores[at] > _SIGNIFICANT]
    concave = [at for at in minima if scores[at] < -_SIGNIFICANT]
    bays = np.searchsorted(bulges, concave) % (max(len(bulges), 1) if line.closed else len(scores))
    lowest = {
        bay: at for _, bay, at in sorted(zip(-line.curvature[concave], bays, concave, strict=True))
    }
    return bulges, sorted(lowest.values())


def depth(line: Fitted, vertex: int) -> float:
    """Return how far a bulge rises above, or a dent sinks below, the outline on its two sides.

    That is its greatest distance from a chord whose ends lie no farther off than the next extremes
    of the other kind. For a dent between two lobes, the chord is their common tangent.
    """
    sign, count = math.copysign(1, line.curvature[vertex]), len(line.points)
    others = np.array(_turning_points(line)[sign > 0], int) - vertex
    if line.closed:
        others = np.append(others % count, others % count - count)
        limits = others[others < 0].max(initial=-count), others[others > 0].min(initial=count)
        limits = max(limits[0], -count // 3), min(limits[1], count // 3)
    else:
        limits = (
            others[others < 0].max(initial=-vertex),
            others[others > 0].min(initial=count - 1 - vertex),
        )
    before, after = (
        line.points[(vertex + np.linspace(0, limit, _CHORDS).round().astype(int)) % count]
        for limit in limits
    )
    chords = after - before[:, None]
    across = ((line.points[vertex] - before[:, None]).conj() * chords).imag
    return float((sign * across / (np.abs(chords) + 1e-30)).max())


def _turning_points(line: Fitted) -> tuple[list[int], list[int]]:
    """Return the maxima and the minima of curvature, each in the order of the vertices."""
    count, first = len(line.curvature), int(line.curvature.argmin()) if line.closed else 0
    order = (first + np.arange(count + line.closed)) % count
    ways = np.zeros(len(order), np.int64)
    _zigzag(line.curvature[order], line.curvature_error[order], ways)
    if not line.closed:  # The outline may bend more beyond its ends.
        ways[[0, -1]] = 0
    maxima, minima = (
        sorted(set(itertools.compress(order.tolist(), ways == way))) for way in (1, -1)
    )
    return maxima, minima if maxima or not line.closed else []


@kernel
def _zigzag(values: Floats, errors: Floats, ways: Ints) -> None:
    """Mark with 1 or -1 each extreme from which the values turn back by a significant amount."""
    high = low = last = 0
    for at in range(len(values)):
        high = at if values[at] > values[high] else high
        low = at if values[at] < values[low] else low
        fall = (values[high] - values[at]) / math.sqrt(errors[high] ** 2 + errors[at] ** 2 + 1e-30)
        rise = (values[at] - values[low]) / math.sqrt(errors[low] ** 2 + errors[at] ** 2 + 1e-30)
        if last <= 0 and fall > _SIGNIFICANT:
            ways[high], last, low = 1, 1, at
        elif last >= 0 and rise > _SIGNIFICANT:
            ways[low], last, high = -1, -1, at

"""The numbers by which a region's shape is usually described, and a fibre's width."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from napari_curvden.core.curves import polyline
from napari_curvden.core.outlines import sampling
from napari_curvden.core.outlines.outline import Fitted
from napari_curvden.core.types import Floats, Pair, Points

_ASIDE = 4.0  # blurs to each side of a fibre, of which the outermost is its background
_SAMPLES = 81


def axes(rings: Sequence[Points]) -> Pair:
    """Return the axes of the ellipse with the region's second moments. Holes run clockwise."""
    start = np.concatenate(rings) - rings[0][0]
    end = np.concatenate([np.append(ring[1:], ring[0]) for ring in rings]) - rings[0][0]
    # Each side spans a triangle with the origin, whose moments have a closed form.
    areas = (start.conj() * end).imag / 2
    weights, middle = areas / areas.sum(), start + end
    centre = weights @ middle / 3
    spread = weights @ (abs(start) ** 2 + abs(end) ** 2 + abs(middle) ** 2) / 12 - abs(centre) ** 2
    stretch = abs(weights @ (start**2 + end**2 + middle**2) / 12 - centre**2)
    return math.sqrt(8 * abs(spread + stretch)), math.sqrt(8 * abs(spread - stretch))


def hull(points: Points) -> Pair:
    """Return the area of the convex hull, and the greatest distance across it."""
    convex = shapely.convex_hull(shapely.linestrings(points.real, points.imag))
    corners = polyline.as_points(shapely.get_coordinates(convex), (1, 1))
    corners = corners[:: len(corners) // 1000 + 1]
    return float(convex.area), float(np.abs(corners[:, None] - corners).max())


def width(line: Fitted, blur: float, pixels: Floats, steps: Pair) -> float:
    """Return the full width at half maximum of a fibre's mean cross-section, or NaN."""
    if len(line.points) < 4:
        return math.nan
    offsets = np.linspace(-_ASIDE, _ASIDE, _SAMPLES) * blur
    strip = sampling.across(pixels, polyline.nodes_of(line.points, line.closed), offsets, steps)
    strip = strip[np.isfinite(strip).all(axis=1) & (line.bridged.all() | ~line.bridged)]
    if not len(strip):
        return math.nan
    profile, middle, total = strip.mean(axis=0, dtype=float), _SAMPLES // 2, 0.0
    outermost = np.abs(offsets) > (_ASIDE - 1) * blur
    profile *= np.sign(profile[middle] - profile[outermost].mean())
    peak = profile[np.abs(offsets) < blur].max()
    for side in (profile[middle:], profile[middle::-1]):
        half = (peak + side[outermost[middle:]].mean()) / 2
        below = int(np.argmax(side < half))
        if not below:
            return math.nan
        total += below - (half - side[below]) / (side[below - 1] - side[below])
    return float(total * (offsets[1] - offsets[0]))

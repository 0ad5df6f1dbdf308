"""Curvature maps by finite differences."""

import itertools
from typing import Any

import numpy as np
from scipy import ndimage

from napari_curvden.core.types import Floats

PLANE_KINDS = ("level_line", "surface_mean", "surface_gauss", "surface_max", "surface_min")
VOLUME_KINDS = ("level_surface_mean", "level_surface_gauss")


def curvature(
    image: Floats, kind: str, spacing: tuple[float, ...], blur: float, slope: float
) -> Floats:
    """Return a map of curvature, which is positive on convex bright objects.

    ``blur`` is a length, and ``slope`` is a length per unit of value.
    """
    padded = np.pad(ndimage.gaussian_filter(image, [blur / size for size in spacing]), 1, "edge")
    axes = range(image.ndim)

    def shifted(*moves: tuple[int, int]) -> Floats:
        by = dict(moves)
        return padded[
            tuple(slice(1 + by.get(a, 0), padded.shape[a] - 1 + by.get(a, 0)) for a in axes)
        ]

    if not kind.startswith("surface"):  # level sets ignore the unit, so keep powers in range
        slope = 1 / float(np.ptp(padded) or 1.0)
    padded = padded * slope
    g = [(shifted((a, 1)) - shifted((a, -1))) / (2 * spacing[a]) for a in axes]
    h: dict[tuple[int, int], Any] = {
        (a, a): (shifted((a, 1)) + shifted((a, -1)) - 2 * shifted()) / spacing[a] ** 2 for a in axes
    }
    for a, b in itertools.combinations(axes, 2):
        mixed = sum(i * j * shifted((a, i), (b, j)) for i in (1, -1) for j in (1, -1))
        h[a, b] = h[b, a] = mixed / (4 * spacing[a] * spacing[b])
    steepness = sum(part**2 for part in g)
    trace = sum(h[a, a] for a in axes)
    across = sum(g[a] * g[b] * h[a, b] for a in axes for b in axes)
    if kind.startswith("surface"):  # Xin eqs. 2.1 and 2.2
        mean = (across - (1 + steepness) * trace) / (2 * (1 + steepness) ** 1.5)
        gauss = (h[0, 0] * h[1, 1] - h[0, 1] ** 2) / (1 + steepness) ** 2
        gap = np.sqrt(np.maximum(mean**2 - gauss, 0))
        maps = {"mean": mean, "gauss": gauss, "max": mean + gap, "min": mean - gap}
        return np.asarray(maps[kind.removeprefix("surface_")])
    # Where the image is flat to rounding, no level set passes.
    steepness = np.where(steepness * min(spacing) ** 2 > 1e-20, steepness, np.nan)
    if kind == "level_surface_gauss":
        product = sum(
            g[a]
            * g[b]
            * (
                h[(a + 1) % 3, (b + 1) % 3] * h[(a + 2) % 3, (b + 2) % 3]
                - h[(a + 1) % 3, (b + 2) % 3] * h[(a + 2) % 3, (b + 1) % 3]
            )
            for a in axes
            for b in axes
        )
        return np.asarray(product / steepness**2)
    return np.asarray(
        (across - steepness * trace) / steepness**1.5 / (image.ndim - 1)
    )  # Ciomaga eq. 1

"""Colours for signed curvature."""

from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap, ensure_colormap

from napari_curvden.arrays.lazy import is_lazy
from napari_curvden.arrays.parameters import Choice
from napari_curvden.core.types import Array

COLOURS = Choice(
    "colours",
    "diverging",
    "Blue and red about zero, or Gapp and Welk's viridis of tanh(10 κ), with κ per pixel.",
    ("diverging", "paper"),
)
_PAPER_LIMIT = 0.4  # per pixel; tanh(4) is 1 to the eye


def curvature_colours(colours: str, curvature: Array, pixel: float) -> tuple[Any, float]:
    """Return a colormap that is centred on zero, and the curvature at its upper end."""
    if COLOURS.check(colours) == "paper":
        stretched = np.tanh(10 * np.linspace(-_PAPER_LIMIT, _PAPER_LIMIT, 255))
        table = ensure_colormap("viridis").map(0.5 + 0.5 * stretched)
        return Colormap(table, name="viridis of tanh"), _PAPER_LIMIT / pixel
    return ensure_colormap("coolwarm"), max(usual_size(curvature, 1e-6 / pixel), 1e-3 / pixel)


def usual_size(values: Array, least: float = 0.0) -> float:
    """Return the 85th percentile of the finite magnitudes above ``least``, or 0 if there are none.

    A lazy array is sampled in its middle chunk only.
    """
    if is_lazy(values):
        lazy: Any = values
        values = np.asarray(lazy.blocks[tuple(count // 2 for count in lazy.numblocks)])
    sizes = np.abs(values.flat[:: values.size // 1_000_000 + 1])
    sizes = sizes[(sizes > least) & (sizes < np.inf)]
    return float(np.quantile(sizes, 0.85)) if sizes.size else 0.0

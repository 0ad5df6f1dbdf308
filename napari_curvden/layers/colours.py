"""Colours for signed curvature."""

from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap, ensure_colormap

from napari_curvden.api.parameters import Choice
from napari_curvden.core.types import Array

COLOURS = Choice(
    "colours",
    "diverging",
    "Blue and red about zero, or Gapp and Welk's viridis of tanh(10 κ), with κ per pixel.",
    ("diverging", "paper"),
)
_PAPER_LIMIT = 0.4  # per pixel; tanh(4) is 1 to the eye


def curvature_colours(colours: str, curvature: Array, pixel: float) -> tuple[Any, float]:
    """A colormap, and the curvature at its upper end. Zero lies in its middle."""
    if COLOURS.check(colours) == "paper":
        stretched = np.tanh(10 * np.linspace(-_PAPER_LIMIT, _PAPER_LIMIT, 255))
        table = ensure_colormap("viridis").map(0.5 + 0.5 * stretched)
        return Colormap(table, name="viridis of tanh"), _PAPER_LIMIT / pixel
    sizes = np.abs(curvature[np.isfinite(curvature)])
    usual = float(np.quantile(sizes, 0.85)) if sizes.size else 0.0
    return ensure_colormap("coolwarm"), max(usual, 1e-3 / pixel)

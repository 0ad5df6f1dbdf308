"""Measure how much of an image's structure no object explains."""

import numpy as np
from scipy import ndimage

from napari_curvden.core.finding import zooming
from napari_curvden.core.outlines import view
from napari_curvden.core.types import Bools, Floats

_SIDE = 512  # px: the image is reduced to about this size
_CLEAR = 4.0  # times the noise of the gradient
_REACH = 3  # px around an object, over which its own edge spreads


def unexplained(image: Floats, value_step: float, explained: Bools) -> float:
    """Return the fraction of the edge strength away from ``explained``, a mask on any grid."""
    zoom = min(_SIDE / explained.size**0.5, 1)
    zoom = max(zoom, min(2 * view.BLOCK, *image.shape) / min(explained.shape))
    shape = tuple(max(round(zoom * side), 1) for side in explained.shape)
    if min(shape) < view.BLOCK:
        return 0.0
    seen = view.view_of(zooming.resized(image, shape), 1, value_step)
    steepness = np.nan_to_num(np.hypot(*np.gradient(seen.smooth)))
    strength = np.maximum(steepness - _CLEAR * np.median(seen.noise), 0)
    near = zooming.resized(explained.astype(np.float32), shape) > 0.05
    away = ~ndimage.maximum_filter(near, 2 * _REACH + 1)
    # The floor keeps a few specks in an empty field from counting as structure.
    floor = 0.05 * strength.size * float(np.median(seen.noise))
    return float(strength[away].sum() / (strength.sum() + floor))

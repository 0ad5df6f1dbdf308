"""Find the edges of a plane that stand above its noise."""

import numpy as np
from scipy import ndimage

from napari_curvden.core import grids
from napari_curvden.core.outlines import picture, view
from napari_curvden.core.types import Array, Bools

_WEAK, _STRONG = 2.5, 4.5  # hysteresis thresholds on the gradient over its noise
_FEWEST_STRONG = 6  # pixels; noise alone makes smaller specks
_FOOT = 0.35  # of the steepest slope nearby. On an edge's foot, the noise bends the lines


def clear_edges(channels: Array) -> Bools:
    """Return a mask of the clear edges in any channel, at full or at half resolution."""
    found = np.zeros(channels.shape[1:], bool)
    for channel in channels:
        image, value_step = picture.prepared(channel[None], np.ones(1), None)
        image = picture.bridged(image)
        found |= _clear(view.view_of(image, 1, value_step))
        coarse = _clear(view.view_of(grids.halved(image), 2, value_step))
        # The coarse view spreads a sharp edge, so it only adds those that the fine one missed.
        found |= view.enlarged(coarse, 2, found.shape) & ~ndimage.maximum_filter(found, 7)
    return found


def _clear(seen: view.View) -> Bools:
    slopes = [ndimage.correlate1d(seen.smooth, [-0.5, 0, 0.5], axis) for axis in (0, 1)]
    steepness = np.nan_to_num(np.hypot(*slopes))
    signal_to_noise = steepness / view.enlarged(seen.noise, seen.block, steepness.shape)
    weak = (signal_to_noise > _WEAK) & (steepness > _FOOT * ndimage.maximum_filter(steepness, 7))
    parts, count = ndimage.label(weak, np.ones((3, 3)))
    strong = np.bincount(parts[weak & (signal_to_noise > _STRONG)], minlength=count + 1)
    return np.asarray((strong >= _FEWEST_STRONG)[parts])

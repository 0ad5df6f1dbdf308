"""The choice of a blur at which level surfaces show their shape, and not noise or voxels."""

import itertools

import numpy as np
from scipy import ndimage

from napari_curvden.core.flows import differential
from napari_curvden.core.types import Floats

BLURS = (1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0)  # px
_SETTLED = 0.1  # of the curvature: a change from one blur to the next that is small enough
_STEEP = 0.8  # of the slope on the steepest edges


def chosen(volume: Floats, steps: tuple[float, ...]) -> float:
    """Return the first blur past which the edges' curvature hardly changes, or changes least.

    This is the quasi-optimality rule of Tikhonov and Glasko (1965).
    """
    if min(volume.shape) < 2:
        return BLURS[0]
    smooth = ndimage.gaussian_filter(volume, np.divide(2, steps))
    slopes = np.sqrt(sum(np.square(part) for part in np.gradient(smooth, *steps)))
    edges = slopes > _STEEP * np.quantile(slopes, 0.999)
    if not edges.any():
        return BLURS[0]
    maps = (differential.curvature(volume, "level_surface_mean", steps, b, 1)[edges] for b in BLURS)
    changes = []
    for fine, coarse in itertools.pairwise(map(np.nan_to_num, maps)):
        changes.append(np.quantile(np.abs(fine - coarse), 0.8) / (np.abs(coarse).mean() + 1e-30))
        if changes[-1] < _SETTLED:
            break
    return BLURS[int(np.argmin(changes))]

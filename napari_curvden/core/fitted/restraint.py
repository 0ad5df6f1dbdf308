"""A safeguard that undoes the flow on steep slopes where it removed more than the noise.

That happens at the crease of a ramp far above the noise, as at the image's border.
"""

import numpy as np
from scipy import ndimage

from napari_curvden.core import grids
from napari_curvden.core.types import Floats

_STEEP = 4.0  # the squared slope, in noise variances
_TOO_MUCH = 1.7  # noise variances, over some 30 pixels


def hold_back(
    clean: Floats, noisy: Floats, weight: Floats | float, origin: tuple[int, ...]
) -> None:
    """Move ``clean`` back toward ``noisy``, in place, where the flow removed too much.

    The planes begin at ``origin`` in the whole image, whose bins of 2×2 pixels all tiles share.
    """
    even = tuple(slice(start % 2, None) for start in origin)
    clean, noisy = clean[even], noisy[even]
    weight = weight[even] if isinstance(weight, np.ndarray) else weight
    if min(clean.shape) < 4:
        return
    weights = grids.halved(weight) if isinstance(weight, np.ndarray) else weight
    down, across = np.gradient(grids.halved(clean), 2)
    steep = (down * down + across * across) * weights > _STEEP
    if not steep.any():
        return
    change = noisy - clean
    taken = grids.softened(grids.halved(change * change) * weights)
    undone = (2 * (taken - _TOO_MUCH)).clip(0, 1) * steep
    if undone.any():
        clean += change * grids.stretched(ndimage.maximum_filter(undone, 3), 2, clean.shape)

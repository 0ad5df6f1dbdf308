"""The local mean at which the noise's variance is looked up."""

import numpy as np
from scipy import ndimage

from napari_curvden.core.noise.law import Law
from napari_curvden.core.types import Floats

_WEIGHTS = np.array([1, 2, 3, 4, 3, 2, 1]) / 16
REACH = len(_WEIGHTS) // 2


def brightness(image: Floats) -> Floats:
    for axis in (-2, -1):
        image = ndimage.correlate1d(image, _WEIGHTS, axis)
    return image


def relative_variance(plane: Floats, rows: slice, law: Law) -> Floats | float:
    """Return the noise variance at these rows, relative to its mean, from brightness alone."""
    if len(law.variance) == 1:
        return 1.0
    start, stop, _ = rows.indices(len(plane))
    top = max(start - REACH, 0)
    around = brightness(plane[top : stop + REACH])[start - top : stop - top]
    return np.asarray(np.interp(around, law.brightness, law.variance / law.sigma**2), np.float32)

"""Hot pixels and impulse noise."""

import numpy as np
from scipy import ndimage

from napari_curvden.core.types import Floats

REACH = 8
_SPREADS = 6.0  # median deviations; about 4 σ of Gaussian noise


def remove(block: Floats) -> Floats:
    """Return a copy in which outliers are replaced by the median of their neighbours.

    A pixel that two neighbours resemble is kept, which preserves thin lines and corners. A second
    pass catches outliers that masked each other.
    """
    block = block.copy()
    for plane in block.reshape(-1, *block.shape[-2:]):
        for _ in range(2):
            padded, (height, width) = (
                np.pad(plane, 1, "reflect" if min(plane.shape) > 1 else "edge"),
                plane.shape,
            )
            around = [
                padded[y : y + height, x : x + width]
                for y in range(3)
                for x in range(3)
                if (y, x) != (1, 1)
            ]
            median = np.median(around, axis=0)
            deviation = np.abs(plane - median)
            usual = _SPREADS * ndimage.median_filter(deviation, 7)
            alike = sum(np.abs(other - plane) < 0.3 * deviation for other in around)
            np.copyto(plane, median, where=(deviation > usual) & (alike < 2))
    return block

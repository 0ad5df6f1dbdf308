"""The noise of one channel."""

from typing import NamedTuple

import numpy as np

from napari_curvden.core.types import Floats, Pair


class Law(NamedTuple):
    """The variance is linear between the knots, and constant beyond them."""

    brightness: Floats
    variance: Floats
    correlation: Pair  # between pixels 1 and 2 apart, averaged over rows and columns
    sigma: float  # the root of the variance's mean over the image

    @staticmethod
    def white(sigma: float) -> "Law":
        return Law(np.zeros(1), np.full(1, sigma**2), (0.0, 0.0), sigma)

    def scaled(self, factor: float) -> "Law":
        return self._replace(variance=self.variance * factor**2, sigma=self.sigma * factor)

"""Average values along curves into the pixels that the curves pass through."""

import math

import numpy as np

from napari_curvden.core.curves.batch import CLOSED, Curves
from napari_curvden.core.jit import kernel
from napari_curvden.core.types import Floats, Ints, Pair

# Sums of whole numbers do not depend on the order in which threads add to them.
_WEIGHT_UNIT = 1 << 10
_VALUE_UNIT = 1 << 24
_LARGEST_VALUE = 1 << 14


class Raster:
    """The sparse curvature map of Ciomaga et al. section 3, weighted by arc length."""

    def __init__(self, source_shape: tuple[int, ...], shape: tuple[int, ...], unit: float) -> None:
        """Start an empty map. ``unit`` is the values' order of magnitude."""
        self._zoom = (shape[0] / source_shape[0], shape[1] / source_shape[1])
        self._unit = unit
        self._sums = np.zeros((*shape, 2), np.int64)

    def add(self, curves: Curves, values: Floats) -> None:
        _deposit(curves, values, 1.0 / self._unit, self._zoom, self._sums)

    def means(self) -> Floats:
        """Return the mean value in each pixel, or NaN where no curve passes."""
        totals, weights = self._sums[..., 0], self._sums[..., 1]
        means = np.divide(totals, weights, out=np.full(weights.shape, np.nan), where=weights > 0)
        means *= self._unit / _VALUE_UNIT
        return np.asarray(means)


@kernel
def _deposit(curves: Curves, values: Floats, factor: float, zoom: Pair, sums: Ints) -> None:
    height, width = sums.shape[:2]
    for curve in range(len(curves.tags)):
        start, stop = curves.offsets[curve], curves.offsets[curve + 1]
        for j in range(start + (curves.ends[curve, 0] != CLOSED), stop):
            i = j - 1 if j > start else stop - 1
            y, x = (curves.rows[i] + 0.5) * zoom[0], (curves.cols[i] + 0.5) * zoom[1]
            dy = (curves.rows[j] - curves.rows[i]) * zoom[0]
            dx = (curves.cols[j] - curves.cols[i]) * zoom[1]
            length = math.sqrt(dy * dy + dx * dx)
            samples = int(length / 0.4) + 1
            weight = int(_WEIGHT_UNIT * length / samples) + 1
            for sample in range(samples):
                along = (sample + 0.5) / samples
                row = min(max(int(y + along * dy), 0), height - 1)
                col = min(max(int(x + along * dx), 0), width - 1)
                value = (values[i] + along * (values[j] - values[i])) * factor
                value = min(max(value, -_LARGEST_VALUE), _LARGEST_VALUE)
                sums[row, col, 0] += weight * int(value * _VALUE_UNIT)
                sums[row, col, 1] += weight

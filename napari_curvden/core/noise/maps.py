"""The map of a plane's noise: its level and its grain at each pixel, relative to its law."""

from typing import NamedTuple

import numpy as np

from napari_curvden.core import grids
from napari_curvden.core.noise import local, trained
from napari_curvden.core.noise.law import Law
from napari_curvden.core.noise.patches import SIDE
from napari_curvden.core.types import Floats

REACH = 5 * SIDE  # px: a cell hears from four on each side, and is interpolated to the next
# Smaller logarithms of the level and of the grain are within the estimate's own error.
_LEAST = np.array([0.12, 0.12], np.float32)
_MOST = np.array([5.0, 2.5], np.float32)


class NoiseMap(NamedTuple):
    """Both are factors, on cells. More grain means less fine noise, and more coarse noise."""

    level: Floats  # of the variance
    grain: Floats
    skipped: tuple[int, ...]  # pixels of the first cell that lie before the plane

    def on_pixels(self, cells: Floats, shape: tuple[int, ...]) -> Floats | float:
        if (cells == 1).all():
            return 1.0
        (top, left), (rows, cols) = self.skipped, shape
        return grids.stretched(cells, SIDE, (top + rows, left + cols))[top:, left:]


def map_of(
    plane: Floats, law: Law, factors: Floats | float, origin: tuple[int, ...]
) -> NoiseMap | None:
    """Return None if the noise was given, or the plane is too small for a map.

    ``factors`` multiply the law's variance. The cells keep their places in the whole image, in
    which the plane begins at ``origin``, so that tiles agree.
    """
    top, left = (-start % SIDE for start in origin)
    if law.typical is None or min(plane[top:, left:].shape) < SIDE:
        return None
    cells = local.cells_of(plane[top:, left:])
    rows, cols = cells.level.shape[1:3]
    box = np.s_[top : top + rows * SIDE, left : left + cols * SIDE]
    # A cell may hold both noisy air and a quiet body, so the law is read on its parts.
    expected = np.interp(grids.halved(grids.halved(plane[box])), law.brightness, law.variance)
    expected *= factors[box][::4, ::4] if isinstance(factors, np.ndarray) else factors
    expected = expected.reshape(1, rows, SIDE // 4, cols, SIDE // 4, 1).mean(axis=(2, 4))
    logs = np.log(expected + 1e-30).astype(np.float32)
    (found,) = local.judge(trained.weights(), cells, logs, law.typical[None], trained.LIBRARY)
    found = (found * (1 - _LEAST**2 / (found**2 + 1e-9)).clip(0)).clip(-_MOST, _MOST)
    level, grain = np.exp(np.pad(found, ((1, 0), (1, 0), (0, 0)), "edge")).transpose(2, 0, 1)
    return NoiseMap(level, grain, (SIDE - top, SIDE - left))

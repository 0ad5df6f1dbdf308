"""A Gaussian blur for inner loops, where SciPy's would take ten times as long as the rest."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from napari_curvden.core.fast_math import single
from napari_curvden.core.flows import grid
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.types import Floats
from napari_curvden.core.work import Work

TRUNCATE = 3.0


class Blur:
    """A Gaussian blur of planes with a one-pixel border. Each call overwrites the last result."""

    def __init__(self, shape: tuple[int, ...], sigmas: Sequence[float]) -> None:
        self._weights = tuple(_half_kernel(sigma) for sigma in sigmas)
        self._out = np.empty(shape, single) if any(sigmas) else None

    def __call__(self, padded: Floats, work: Work) -> Floats:
        if self._out is None:
            return padded
        work.split(partial(self._rows, padded, self._out), len(padded) - 2, 2 * padded.size)
        grid.mirror(self._out)
        return self._out

    def _rows(self, padded: Floats, out: Floats, start: int, stop: int) -> None:
        line = np.empty(padded.shape[1] + 2 * len(self._weights[1]), single)
        _blur(padded, self._weights[0], self._weights[1], line, out, start, stop)


def _half_kernel(sigma: float) -> Floats:
    weights = np.exp(-0.5 * (np.arange(int(TRUNCATE * sigma + 0.5) + 1) / max(sigma, 1e-9)) ** 2)
    return np.asarray(weights / (2 * weights.sum() - 1), single)


@inlined
def _reflect(index: int, size: int) -> int:
    index %= 2 * size
    return min(index, 2 * size - 1 - index)


@kernel
def _blur(
    u: Floats, down: Floats, across: Floats, line: Floats, out: Floats, start: int, stop: int
) -> None:
    height, width, radius = u.shape[0] - 2, u.shape[1] - 2, len(across) - 1
    middle = line[radius:]
    for y in range(start, stop):
        row, target = u[y + 1][1:], out[y + 1][1:]
        for x in range(width):
            middle[x] = down[0] * row[x]
        for k in range(1, len(down)):
            a, b, weight = (
                u[_reflect(y - k, height) + 1][1:],
                u[_reflect(y + k, height) + 1][1:],
                down[k],
            )
            for x in range(width):
                middle[x] += weight * (a[x] + b[x])
        for k in range(1, radius + 1):
            line[radius - k] = middle[_reflect(-k, width)]
            middle[width - 1 + k] = middle[_reflect(width - 1 + k, width)]
        for x in range(width):
            target[x] = across[0] * middle[x]
        for k in range(1, radius + 1):
            a, b, weight = line[radius - k :], line[radius + k :], across[k]
            for x in range(width):
                target[x] += weight * (a[x] + b[x])

"""Symmetric banded systems, stored as ``band[row, row - column]``.

Ordering a ring's nodes as 0, n - 1, 1, n - 2, … turns a cyclic band into a plain one of twice the
width. The first ``WIDTH`` rows are zeros, so that every loop has a fixed length.
"""

import math
from functools import lru_cache

import numpy as np

from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.types import Floats, Ints

WIDTH = 8  # a stencil of five nodes couples each to four on either side, and folding doubles that
unsigned = np.uint64  # such an index spares Numba's test for a negative one


@lru_cache(maxsize=256)
def folded_rows(count: int) -> Ints:
    """Return the matrix row of each node from -2 to ``count + 1``."""
    nodes = np.arange(-2, count + 2) % count
    return np.asarray(WIDTH + np.minimum(2 * nodes, 2 * (count - nodes) - 1), unsigned)


@inlined
def factorise(band: Floats) -> float:
    """Compute the Cholesky factor in place, diagonal inverted, and return the log determinant."""
    logarithm, product = 0.0, 1.0
    for row in range(WIDTH, len(band)):
        own = band[unsigned(row)]
        pivot = own[0]
        for back in range(WIDTH, 0, -1):
            value, above = own[back], band[unsigned(row - back)]
            for more in range(1, WIDTH - back + 1):
                value -= own[unsigned(back + more)] * above[unsigned(more)]
            value *= above[0]
            own[back] = value
            pivot -= value * value
        pivot = max(pivot, 1e-15 * own[0])  # rounding must not make it negative
        own[0] = 1 / math.sqrt(pivot)
        product *= pivot
        if row % 8 == 0:
            logarithm, product = logarithm + math.log(product), 1.0
    return logarithm + math.log(product)


@kernel
def solve(factor: Floats, values: Floats) -> None:
    for row in range(WIDTH, len(values)):
        own, value = factor[unsigned(row)], values[unsigned(row)]
        for back in range(WIDTH, 0, -1):
            value -= own[back] * values[unsigned(row - back)]
        values[unsigned(row)] = value * own[0]
    for row in range(len(values) - 1, WIDTH - 1, -1):
        own = factor[unsigned(row)]
        value = values[unsigned(row)] * own[0]
        values[unsigned(row)] = value
        for back in range(1, WIDTH + 1):
            values[unsigned(row - back)] -= own[back] * value


@inlined
def invert(factor: Floats, inverse: Floats) -> None:
    """Compute the entries of the inverse that lie within the band, by Takahashi's recurrence."""
    count = len(factor)
    for column in range(count - 1, WIDTH - 1, -1):
        reach = min(count - 1 - column, WIDTH)
        for down in range(reach, -1, -1):
            value = factor[column, 0] if down == 0 else 0.0
            for k in range(1, reach + 1):
                below = inverse[unsigned(column + max(k, down)), unsigned(abs(k - down))]
                value -= factor[unsigned(column + k), unsigned(k)] * below
            inverse[column + down, down] = value * factor[column, 0]

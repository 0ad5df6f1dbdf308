"""Products of small matrices. BLAS would wake threads that then spin against ours."""

import numpy as np

from napari_curvden.core.jit import kernel
from napari_curvden.core.lanes import WIDTH, load, repeat, store
from napari_curvden.core.types import Floats


def product(left: Floats, right: Floats) -> Floats:
    """Return ``left @ right`` in single precision. ``left`` is a stack; ``right`` may be one."""
    columns = right.shape[-1]
    wide = np.zeros((len(left), right.shape[-2], -(-columns // WIDTH) * WIDTH), np.float32)
    wide[..., :columns] = right
    out = np.empty((*left.shape[:2], wide.shape[-1]), np.float32)
    for parts in zip(np.ascontiguousarray(left, np.float32), wide, out, strict=True):
        _multiply(*parts)
    return out[..., :columns]


@kernel
def _multiply(left: Floats, right: Floats, out: Floats) -> None:
    """Multiply four rows at a time to keep sums in registers. The last row may be repeated."""
    (rows, inner), columns = left.shape, out.shape[1]
    for i in range(0, rows, 4):
        j, k, m = min(i + 1, rows - 1), min(i + 2, rows - 1), min(i + 3, rows - 1)
        for x in range(0, columns, WIDTH):
            a = b = c = d = load(right, x) * 0.0
            for n in range(inner):
                value = load(right, n * columns + x)
                a += value * repeat(left, i * inner + n)
                b += value * repeat(left, j * inner + n)
                c += value * repeat(left, k * inner + n)
                d += value * repeat(left, m * inner + n)
            for row, sums in ((i, a), (j, b), (k, c), (m, d)):
                store(out, row * columns + x, sums)

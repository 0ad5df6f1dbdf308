"""3×3 stencils for PyTorch, on crops laid end to end in one ring of pixels.

The seams between crops look like ordinary edges, and the loss leaves them out.
"""

from typing import Any

import numba
import numpy as np
import torch
from torch import Tensor

from napari_curvden.core.types import Floats

SIDE = 48

_SAME, _SMOOTH = np.array([0, 1, 0]), np.array([1, 2, 1]) / 4
_SLOPE, _BEND = np.array([-1, 0, 1]) / 2, np.array([1, -2, 1])
_YY, _XX = np.outer(_BEND, _SAME), np.outer(_SAME, _BEND)
BLUR = np.outer(_SMOOTH, _SMOOTH).astype(np.float32)
# gy, gx, L, p, q and uxxyy
BANK = np.array(
    [
        np.outer(_SLOPE, _SAME),
        np.outer(_SAME, _SLOPE),
        _XX + _YY,
        _XX - _YY,
        2 * np.outer(_SLOPE, _SLOPE),
        np.outer(_BEND, _BEND),
    ],
    np.float32,
)


@numba.njit(fastmath=True, cache=True)
def _correlate(
    rows: Floats, stencils: Floats, tap: int, count: int, summed: bool, side: int
) -> Floats:
    size, margin = rows.shape[1], tap * (side + 1)
    out = np.zeros((1 if summed else count, size), np.float32)
    ring = np.empty(size + 2 * margin, np.float32)
    inner = ring[margin:]
    for k in range(count):
        if k < len(rows):
            row = rows[k]
            for i in range(size):
                inner[i] = row[i]
            for i in range(margin):
                ring[i], inner[size + i] = row[size - margin + i], row[i]
        w, target = stencils[k % len(stencils)], out[0 if summed else k]
        for y in range(3):
            at = y * tap * side
            a, b, c = ring[at:], ring[at + tap :], ring[at + 2 * tap :]
            wa, wb, wc = w[y]
            if wa or wb or wc:
                for i in range(size):
                    target[i] += wa * a[i] + wb * b[i] + wc * c[i]
    return out


def _apply(tensor: Tensor, kind: str, tap: int) -> Tensor:
    rows = tensor.detach().contiguous().numpy()
    if kind == "blur":
        out = _correlate(rows, BLUR[None], tap, len(rows), False, SIDE)
    elif kind == "derive":
        out = _correlate(rows, BANK, tap, len(BANK), False, SIDE)
    else:
        out = _correlate(rows, BANK[:, ::-1, ::-1].copy(), tap, len(rows), True, SIDE)
    return torch.from_numpy(out)


class _Linear(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, rows: Tensor, kind: str, tap: int) -> Tensor:
        context.adjoint = {"blur": "blur", "derive": "gather", "gather": "derive"}[kind], tap
        return _apply(rows, kind, tap)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        return _apply(gradient, *context.adjoint), None, None


def blur(rows: Tensor, tap: int) -> Tensor:
    return _Linear.apply(rows, "blur", tap)


def derive(row: Tensor, tap: int) -> Tensor:
    return _Linear.apply(row, "derive", tap)


def gather(rows: Tensor, tap: int) -> Tensor:
    """The adjoint of ``derive``."""
    return _Linear.apply(rows, "gather", tap)

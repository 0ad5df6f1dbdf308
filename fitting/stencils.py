"""3×3 stencils for PyTorch, on crops laid end to end in one ring of pixels.

The seams between crops look like ordinary edges, and the loss leaves them out.
"""

from functools import cache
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


_compiled = numba.njit(fastmath=True, cache=True)


@_compiled
def _close(ring: Floats, margin: int) -> None:
    """Fills its margins from its other end."""
    for i in range(margin):
        ring[i], ring[len(ring) - margin + i] = ring[len(ring) - 2 * margin + i], ring[margin + i]


@_compiled
def _seven_taps(ring: Floats, weights: Floats, apart: int, out: Floats) -> None:
    a, b, c, d = ring, ring[apart:], ring[2 * apart :], ring[3 * apart :]
    e, f, g = ring[4 * apart :], ring[5 * apart :], ring[6 * apart :]
    far, middle, near, own = weights[:4]
    for i in range(len(out)):
        out[i] = far * (a[i] + g[i]) + middle * (b[i] + f[i]) + near * (c[i] + e[i]) + own * d[i]


@_compiled
def _blurred(rows: Floats, weights: Floats, tap: int, side: int) -> Floats:
    out, size, near, far = np.empty_like(rows), rows.shape[1], 3 * tap, 3 * tap * side
    ring, ends = np.empty(size + 2 * far, np.float32), np.empty(4 * near, np.float32)
    for k in range(len(rows)):
        _seven_taps(rows[k], weights, tap, ring[far + near : far + size - near])
        for i in range(4 * near):
            ends[i] = rows[k, i - 2 * near]
        _seven_taps(ends, weights, tap, ring[far + size - near : far + size])
        _seven_taps(ends[near:], weights, tap, ring[far : far + near])
        _close(ring, far)
        _seven_taps(ring, weights, tap * side, out[k])
    return out


@_compiled
def _correlated(rows: Floats, stencils: Floats, tap: int, side: int) -> Floats:
    """One row with each stencil; or the sum of each row with its own."""
    size, margin, down = rows.shape[1], tap * (side + 1), tap * side
    out = np.zeros((len(stencils) // len(rows), size), np.float32)
    ring = np.empty(size + 2 * margin, np.float32)
    a, b, c, inner = ring, ring[tap:], ring[2 * tap :], ring[margin:]
    d, e, f, g, h, j = a[down:], b[down:], c[down:], a[2 * down :], b[2 * down :], c[2 * down :]
    for k in range(len(stencils)):
        if k < len(rows):
            row = rows[k]
            for i in range(size):
                inner[i] = row[i]
            _close(ring, margin)
        target, (wa, wb, wc, wd, we, wf, wg, wh, wj) = out[k % len(out)], stencils[k]
        for i in range(size):
            above, beside = wa * a[i] + wb * b[i] + wc * c[i], wd * d[i] + we * e[i] + wf * f[i]
            target[i] += above + beside + wg * g[i] + wh * h[i] + wj * j[i]
    return out


@cache
def _blur_weights(taps: tuple[int, ...]) -> Floats:
    weights = np.ones(1)
    for tap in taps:
        weights = np.convolve(weights, np.kron(_SMOOTH, np.eye(1, tap // min(taps))[0]))
    weights = np.trim_zeros(weights)
    return np.pad(weights, (7 - len(weights)) // 2).astype(np.float32)


def _apply(tensor: Tensor, kind: str, taps: tuple[int, ...]) -> Tensor:
    rows = tensor.detach().contiguous().numpy()
    if kind == "blur":
        return torch.from_numpy(_blurred(rows, _blur_weights(taps), min(taps), SIDE))
    stencils = BANK.reshape(-1, 9)[:, :: 1 if kind == "derive" else -1]
    return torch.from_numpy(_correlated(rows, stencils.copy(), taps[0], SIDE))


class _Linear(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, rows: Tensor, kind: str, taps: tuple[int, ...]) -> Tensor:
        context.adjoint = {"blur": "blur", "derive": "gather", "gather": "derive"}[kind], taps
        return _apply(rows, kind, taps)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        return _apply(gradient, *context.adjoint), None, None


def blur(rows: Tensor, *taps: int) -> Tensor:
    """Once for each of the taps."""
    return _Linear.apply(rows, "blur", taps)


def derive(row: Tensor, tap: int) -> Tensor:
    return _Linear.apply(row, "derive", (tap,))


def gather(rows: Tensor, tap: int) -> Tensor:
    """The adjoint of ``derive``."""
    return _Linear.apply(rows, "gather", (tap,))

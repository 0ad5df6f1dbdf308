"""A layer of the finder with its gradients, by Winograd's method: twice as fast as PyTorch's."""

from typing import Any

import numpy as np
import torch

from napari_curvden.core.finding import winograd
from napari_curvden.core.finding.winograd import GROUP, POINTS, TILE
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.lanes import WIDTH, load, store
from napari_curvden.core.types import Floats

_FROM_TAPS = torch.from_numpy(winograd.FROM_TAPS)


@inlined
def _scatter(values: Floats, at: int, step: int, out: Floats, to: int, stride: int) -> None:
    """The transpose of gathering."""
    a, b = load(values, at), load(values, at + step)
    c, d = load(values, at + 2 * step), load(values, at + 3 * step)
    store(out, to, a)
    store(out, to + stride, (a + c) + (b + d))
    store(out, to + 2 * stride, (a + c) - (b + d))
    store(out, to + 3 * stride, (a + 4 * c) + 2 * (b + 4 * d))
    store(out, to + 4 * stride, (a + 4 * c) - 2 * (b + 4 * d))
    store(out, to + 5 * stride, d)


@kernel
def _correlate(framed: Floats, slope: Floats, filters: Floats, room: winograd.Room) -> None:
    """Adds up the gradient of the filters."""
    (_, inputs, outputs), (before, after, scratch) = filters.shape, room
    line = slope.shape[2] * outputs
    tiles = len(slope) * (slope.shape[1] // TILE) * (slope.shape[2] // TILE)
    for first in range(0, tiles, GROUP):
        count = min(GROUP, tiles - first)
        winograd.spread_tiles(framed, first, count, before, scratch)
        for tile in range(count):
            start = winograd.corner(slope, first + tile)[1] + line + outputs
            for lane in range(0, outputs, WIDTH):
                for col in range(TILE):
                    at = start + lane + col * outputs
                    _scatter(slope, at, line, scratch, col * WIDTH, 6 * WIDTH)
                for row in range(6):
                    to = (tile * POINTS + 6 * row) * outputs + lane
                    _scatter(scratch, 6 * row * WIDTH, WIDTH, after, to, outputs)
        for point in range(POINTS):
            left, right = (point * inputs, 1, POINTS * inputs), (point * outputs, POINTS * outputs)
            steps, sizes = (point * inputs * outputs, outputs), (inputs, count, outputs)
            winograd.multiply(before, left, after, right, filters, steps, sizes, 1.0)


def _filtered(framed: torch.Tensor, taps: torch.Tensor, bias: torch.Tensor, least: float) -> Any:
    filters = (_FROM_TAPS @ taps.flatten(1)).unflatten(1, taps.shape[1:]).numpy()
    (count, height, width), room = framed.shape[:3], winograd.room_for(filters)
    out = torch.empty(count, height, width, taps.shape[2])
    out[:, :: height - 1] = out[:, :, :: width - 1] = 0
    winograd.apply(framed.detach().numpy(), filters, bias.numpy(), least, out.numpy(), room)
    return out


class Layer(torch.autograd.Function):
    """Filters pictures that are framed in zeros, adds each one's bias, and rectifies."""

    @staticmethod
    def forward(
        context: Any, framed: torch.Tensor, taps: torch.Tensor, bias: torch.Tensor
    ) -> torch.Tensor:
        out = _filtered(framed, taps, bias.detach(), 0.0)
        context.save_for_backward(framed, taps, out)
        return out

    @staticmethod
    def backward(context: Any, slope: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        framed, taps, out = context.saved_tensors
        slope, before = torch.ops.aten.threshold_backward(slope, out, 0).contiguous(), None
        filters = np.zeros((POINTS, *taps.shape[1:]), np.float32)
        _correlate(framed.detach().numpy(), slope.numpy(), filters, winograd.room_for(filters))
        if context.needs_input_grad[0]:
            before = _filtered(slope, taps.flip(0).mT, torch.zeros(len(out), taps.shape[1]), -1e30)
        to_taps = _FROM_TAPS.T @ torch.from_numpy(filters).flatten(1)
        return before, to_taps.view(taps.shape), slope.sum((1, 2))

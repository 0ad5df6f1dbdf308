"""A small neural network, which we trained, that maps how the noise departs from its law.

The plane is cut into cells. Each is compared with the image's typical patch of noise, and shares
its evidence with those around it. It then gives its level and its grain. Training runs ``judge`` on
PyTorch's tensors, so ``xp`` is the array library. Changing this file calls for retraining.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from napari_curvden.core.noise import features, patches
from napari_curvden.core.noise.features import SYMMETRIC
from napari_curvden.core.noise.patches import SIDE
from napari_curvden.core.types import Floats

_STATE, _HIDDEN, _SHARED, _ROUNDS = 24, 40, 7, 2
SHAPES = {
    "local_first": (2 * SYMMETRIC + 2, _HIDDEN),
    "local_second": (_HIDDEN, _STATE),
    **{f"local_shared_{k}": (_STATE, _SHARED + 2) for k in range(_ROUNDS)},
    **{f"local_compared_{k}": (_STATE + 2 * (_SHARED + 3), _HIDDEN) for k in range(_ROUNDS)},
    **{f"local_revised_{k}": (_HIDDEN, _STATE) for k in range(_ROUNDS)},
    "local_verdict": (_STATE, 2),
}  # of each layer: its inputs, without the bias, and its outputs


class Cells(NamedTuple):
    """Each field has the shape (image, row, column, ...)."""

    features: Any  # those that do not change when the plane is transposed
    level: Any  # the logarithm of the cell's energy
    counts: Any  # 1 if it holds noise, and 0 for padding, saturation or a drawing
    brightness: Any


def cells_of(plane: Floats) -> Cells:
    """Describe the whole cells of a plane, from its first pixel on."""
    rows, cols = (size // SIDE for size in plane.shape)
    grid = plane[: rows * SIDE, : cols * SIDE].reshape(rows, SIDE, cols, SIDE).swapaxes(1, 2)
    values = grid.astype(np.float32).reshape(-1, SIDE, SIDE)
    brightness = values.mean(axis=(1, 2))
    values -= brightness[:, None, None]
    described, level = features.describe(values)
    counts = patches.has_noise(values)[:, None].astype(np.float32)
    parts = features.symmetric(described) * counts, level[:, None] * counts, counts, brightness
    return Cells(*(part.reshape(1, rows, cols, -1) for part in parts))


def judge(weights: Mapping[str, Any], cells: Cells, expected: Any, typical: Any, xp: Any) -> Any:
    """Return each cell's level and grain, as logarithms of factors.

    ``expected`` is the logarithm of the variance that the law gives each cell. ``typical`` holds
    the features of a typical patch of noise, and last its level less the logarithm of its variance.
    """

    def layer(name: str, *inputs: Any) -> Any:
        values = xp.concatenate(inputs, axis=-1) if len(inputs) > 1 else inputs[0]
        own = weights[f"local_{name}"]
        flat = xp.matmul(values.reshape(len(values), -1, values.shape[-1]), own[:-1]) + own[-1]
        return flat.reshape(*values.shape[:-1], -1)

    def around(values: Any) -> Any:
        """Return the sum over each cell and the eight beside it."""
        for _ in range(2):
            rim = 0 * values[:, :1]
            padded = xp.concatenate([rim, values, rim], axis=1)
            values = (padded[:, :-2] + values + padded[:, 2:]).swapaxes(1, 2)
        return values

    usual, offset = typical[:, None, None, :-1], typical[:, None, None, -1:]
    excess = (cells.level - expected - offset).clip(-12, 12) * cells.counts
    inputs = cells.features - usual, usual + 0 * excess, xp.arcsinh(3 * excess), excess / 3
    state = layer("second", layer("first", *inputs).clip(0))
    for k in range(_ROUNDS):
        shared = layer(f"shared_{k}", state)
        trust = xp.exp(4 * xp.tanh(shared[..., :2] / 4)) * cells.counts
        values, context = xp.concatenate([1 + 0 * excess, excess, shared[..., 2:]], axis=-1), []
        for sums in (around(values * trust[..., :1]), around(around(values * trust[..., 1:])) / 4):
            means = sums[..., 1:] / (sums[..., :1] + 0.3)
            apart = xp.arcsinh(3 * (excess - means[..., :1]))
            context += [means, apart, xp.log(sums[..., :1] + 0.3) / 2]
        state = state + layer(f"revised_{k}", layer(f"compared_{k}", state, *context).clip(0))
    return layer("verdict", state)

"""Automatic strength: the value whose result is closest to the fitted flow's on a few patches.

That needs no rule for each method, and follows the image's detail as well as its noise.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from napari_curvden.arrays import values
from napari_curvden.core.types import Floats

_PATCHES, _SIDE, _DEPTH, _RIM = 12, 36, 8, 3
_RATIO = 1.6  # between two values tried
_WEAKEST, _STRONGEST = -6, 5  # powers of the ratio


def patchwork(windows: Sequence[Floats], volume: bool) -> tuple[Floats, Floats] | None:
    """Return patches side by side as (channel, plane, row, column), and their pixels' weights.

    They range from flat to textured, so that a few represent the whole image. Return None if every
    patch has too many missing pixels.
    """
    depth, height, width = np.min([window.shape[1:] for window in windows], axis=0)
    depth, height, width = (
        min(depth, _DEPTH if volume else 1),
        min(height, _SIDE),
        min(width, _SIDE),
    )
    patches = []
    for window in windows:
        first = (window.shape[1] - depth) // 2
        for y in range(0, window.shape[2] - height + 1, height):
            for x in range(0, window.shape[3] - width + 1, width):
                patches.append(window[:, first : first + depth, y : y + height, x : x + width])
    stacked = np.array(patches[:: len(patches) // 400 + 1], float)
    stacked = stacked[np.isfinite(stacked).mean(axis=(2, 3, 4)).min(axis=1) > 0.7]
    if len(stacked) == 0:
        return None
    for number in np.flatnonzero(~np.isfinite(stacked).all(axis=(1, 2, 3, 4))):
        stacked[number] = values.read(stacked[number], stacked.dtype)[0]
    busyness = stacked.std(axis=(2, 3, 4))
    order = np.argsort(
        (busyness / (busyness.mean(axis=0) + 1e-300)).sum(axis=1).round(6), kind="stable"
    )
    count = min(_PATCHES // (2 if depth > 1 else 1), len(order))
    # Textured patches hold most of the error, so more are taken, each with less weight.
    shares = (
        1 - (1 - np.linspace(0, 1, 2 * count + 1)) ** 1.7
        if len(order) > count
        else np.linspace(0, 1, 2 * count + 1)
    )
    chosen = order[(shares[1::2] * len(order)).astype(int)]
    rim = _RIM if min(height, width) > 4 * _RIM else 0
    inside = np.pad(np.ones((height - 2 * rim, width - 2 * rim)), rim)
    weights = np.hstack([inside * weight for weight in np.diff(shares[::2])])
    return np.concatenate(stacked[chosen], axis=-1), weights


def search(error: Callable[[float], float], guess: float, whole: bool) -> float:
    """Minimise ``error`` by geometric steps from ``guess``, then by parabolic interpolation."""

    def value(power: float) -> float:
        exact = float(f"{guess * _RATIO**power:.2g}")
        return max(round(exact), 1) if whole else exact

    measured = cache(error)

    def error_at(power: int) -> float:
        return measured(value(power))

    power, way = 0, 1 if error_at(1) < error_at(0) else -1
    while _WEAKEST < power + way < _STRONGEST and error_at(power + way) <= error_at(power):
        power += way
    weaker, here, stronger = (error_at(power + offset) for offset in (-1, 0, 1))
    bend = weaker + stronger - 2 * here
    shift = 0.5 * (weaker - stronger) / bend if bend > 0 else math.copysign(1, weaker - stronger)
    return value(power + min(max(shift, -1), 1))

"""What the explicit flows share: single precision, a mirrored border, and a stable step."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from napari_curvden.core.context import BlockContext
from napari_curvden.core.fast_math import single
from napari_curvden.core.types import Floats
from napari_curvden.core.work import Work

_LARGEST = 1e7  # units; fourth powers of it still fit in single precision


def in_units(
    block: Floats, context: BlockContext, units: Sequence[float], flow: Callable[[Floats], Floats]
) -> Floats:
    """Run ``flow`` on a single-precision copy with a mirrored border of one pixel.

    Only the change is converted back, so what the flow leaves alone keeps all its digits.
    """
    inner = (slice(1, -1),) * (block.ndim - 1)

    def scaled(channel: int) -> Floats:
        values = np.subtract(block[channel], context.middles[channel], dtype=float)
        values /= units[channel]
        return np.asarray(np.clip(values, -_LARGEST, _LARGEST, out=values), single)

    padded = np.empty((len(block), *(size + 2 for size in block.shape[1:])), single)
    for channel, target in enumerate(padded):
        target[inner] = scaled(channel)
        mirror(target)
    padded = flow(padded)
    result = block.copy()
    for channel, values in enumerate(padded):
        values[inner] -= scaled(channel)
        result[channel] += np.multiply(values[inner], units[channel], dtype=block.dtype)
    return result


def middle(values: Floats) -> float:
    """Return an approximate median. Subtracting it leaves single precision the most digits."""
    some = np.sort(values.flat[:: values.size // 1000 + 1])
    return float(some[len(some) // 2])


def mirror(padded: Floats) -> None:
    for axis in range(padded.ndim):
        turned = padded.swapaxes(0, axis)
        turned[0], turned[-1] = turned[1], turned[-2]


def iterate(
    padded: Floats, step: Callable[[Floats, Floats, int, int], None], count: int, work: Work
) -> Floats:
    """Apply ``step`` to a single padded channel ``count`` times, and return the result.

    ``step(old, new, start, stop)`` updates a span of the first axis.
    """
    old, new = padded[0], np.empty_like(padded[0])
    for _ in work.steps(count):
        work.split(partial(step, old, new), len(old) - 2, old.size)
        mirror(new)
        old, new = new, old
    return old[None]


def stable(step: float | None, limit: float, usual: float) -> float:
    """Return the time step, or raise if it exceeds ``limit``. The default is ``usual * limit``."""
    if step is None:
        return usual * limit
    if step > limit * (1 + 1e-9):
        shown = math.floor(limit / 10 ** (digits := math.floor(math.log10(limit)) - 3) + 1e-6)
        raise ValueError(
            f"step={step:g} is unstable. The limit is {shown * 10**digits:.4g}; "
            "leave step out to have it chosen."
        )
    return step


def diffusion_limit(steps: Sequence[float]) -> float:
    """Return the largest stable time step of the explicit scheme for the heat equation."""
    return 1 / (2 * sum(size**-2 for size in steps))

"""Optical flow between consecutive frames, by Lucas and Kanade (1981), from coarse to fine.

In heavy noise two frames say little. So the motion is built up from wide windows in space and time
to narrow ones, and each adds only what is significant. A still scene then has no motion.
"""

from functools import partial

import numpy as np
from scipy import ndimage

from napari_curvden.core import grids
from napari_curvden.core.frames.warping import warped
from napari_curvden.core.types import Floats
from napari_curvden.core.work import Work

CELL = 8  # px: the motion is estimated for squares of this side
# Each round has a bin size, and a gap between the frames that measure the persistent motion.
# Distant frames show a slow motion best.
_ROUNDS = ((8, 1), (8, 1), (4, 1), (4, 3), (2, 3), (2, 7), (2, 7))
# These window widths, in cells, are for the persistent motion and for each step's own part.
_LASTING_WINDOWS, _BRIEF_WINDOWS = (8.0, 3.0, 1.3), (8.0, 2.0)
_LASTING_FRAMES = 3.0
_UNCANCELLED = 0.5  # of the noise in a sum over pairs, which share their frames
_BRIEF_DOUBT = 2.0  # on a single pair's noise, which also roughens its gradients
_SIGNIFICANT = 7.0  # chi squared, with two degrees of freedom


def steps_between(frames: Floats, variance: Floats, work: Work) -> Floats:
    """Return the motion in pixels, as (pair of frames, axis, cell's row, cell's column).

    ``variance`` is that of the noise in each cell of each frame.
    """
    binned = {2: np.array([grids.halved(frame) for frame in frames])}
    for size in (4, 8):
        binned[size] = grids.halved(binned[size // 2])
    steps = np.zeros((len(frames) - 1, 2, *binned[CELL].shape[1:]), np.float32)
    if not len(steps) or min(binned[CELL].shape[1:]) < 2:
        return steps
    trust = 2 / (variance[1:] + variance[:-1])
    soft = {size: grids.softened(binned.pop(size)) for size in list(binned)}
    for size, gap in _ROUNDS:
        gap, sums = min(gap, len(steps)), {}
        for apart in {1, gap}:
            task = partial(_equations, soft[size], steps, size, apart)
            each = work.part(0.5 / len(_ROUNDS)).map(task, range(len(frames) - apart))
            sums[apart] = (
                np.pad(each, [((apart - 1) // 2, apart // 2), *[(0, 0)] * 3]) * trust[:, None]
            )
        steps[:] = _solved(sums[gap], sums[1], gap)
    return steps


def _equations(
    frames: Floats, steps: Floats, size: int, apart: int, start: int, work: Work
) -> Floats:
    """Return each cell's normal equations for its mean step: yy, yx, xx and the two right sides."""
    work.advance(1)
    shift = steps[start : start + apart].sum(axis=0)
    first, second = (
        warped(frames[start + k * apart], shift * ((k - 0.5) / size), CELL / size) for k in (0, 1)
    )
    down, across = np.gradient((first + second) * (0.5 / size))
    change = first - second
    sums = np.array([down * down, down * across, across * across, down * change, across * change])
    while sums.shape[1:] != shift.shape[1:]:
        sums = grids.halved(sums)
    sums[3:] = (sums[3:] + _times(sums, shift)) / apart
    return sums * CELL**2


def _times(matrix: Floats, step: Floats) -> Floats:
    return np.array(
        [matrix[0] * step[0] + matrix[1] * step[1], matrix[1] * step[0] + matrix[2] * step[1]]
    )


def _solved(lasting: Floats, brief: Floats, gap: int) -> Floats:
    steps = np.zeros_like(brief[:, 3:]).swapaxes(0, 1)
    in_time = _UNCANCELLED / gap**2 / (2 * np.pi**0.5 * _LASTING_FRAMES)
    for cells in _LASTING_WINDOWS:
        steps += _significant(lasting.swapaxes(0, 1), steps, _LASTING_FRAMES, cells, in_time)
    for cells in _BRIEF_WINDOWS:
        steps += _significant(brief.swapaxes(0, 1), steps, 0, cells, _BRIEF_DOUBT)
    return np.asarray(steps.swapaxes(0, 1).clip(-4 * CELL, 4 * CELL))


def _significant(sums: Floats, steps: Floats, frames: float, cells: float, noise: float) -> Floats:
    """Return the correction to ``steps`` from one window size, shrunk by its significance.

    ``noise`` is the fraction of one pair's noise variance that is left after the sum over time.
    """
    left = np.concatenate([sums[:3], sums[3:] - _times(sums, steps)])
    yy, yx, xx, *right = ndimage.gaussian_filter(
        left, (0, frames, cells, cells), mode="constant", truncate=2.5
    ).astype(float)
    noise *= 2 / (4 * np.pi * cells**2)
    # Motion along a straight edge cannot be seen (the aperture problem), so a ridge holds it at 0.
    ridge = 0.01 * (yy + xx) + noise / CELL**2
    yy, xx = yy + ridge, xx + ridge
    more = _times(np.array([xx, -yx, yy]), np.array(right)) / (yy * xx - yx * yx)
    evidence = (more * right).sum(axis=0) / noise
    return np.asarray(more * np.maximum(1 - (_SIGNIFICANT / (evidence + 1e-30)) ** 2, 0))

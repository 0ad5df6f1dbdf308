"""Detection and replacement of hot and dead pixels, alone or in small clusters.

Light that has passed through a lens leaves a glow on the pixels beside it, and a hot pixel does
not. A single photon leaves none either, but it is no taller than the other photons.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_curvden.core.types import Bools, Floats, Ints

REACH = 3
_LARGEST_CLUSTER = 4
_MEMBER, _BRIGHTEST_MEMBER = 0.3, 1.5  # of the spike's height
# Optics leave at least this glow, as a fraction of the height, beside one pixel and beside a
# cluster, which a sharp spot between pixels can mimic.
_GLOW, _CLUSTER_GLOW = 0.1, 0.025
_DOUBT = 1.5  # local deviations that are added to the glow
_TALLER = 3.5  # times the prominence of all but the rarest pixels
_RARE = 0.008  # of the pixels
_WAYS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])
_RINGS = np.abs(np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1]).max(axis=0)


class Limits(NamedTuple):
    """A channel's thresholds for hot pixels, fixed once so that all its tiles are treated alike."""

    least: float  # the lowest spike that may be hot
    photon: float  # the step between values, if photons were counted; else 0


def _prominence(plane: Floats) -> Floats:
    """Return how far each pixel lies above, or below, all four pixels at a distance of two."""
    padded = np.pad(plane, 2, "reflect")
    others = padded[:-4, 2:-2], padded[4:, 2:-2], padded[2:-2, :-4], padded[2:-2, 4:]
    low, high = (way(way(*others[:2]), way(*others[2:])) for way in (np.minimum, np.maximum))
    return np.asarray(
        np.maximum(np.subtract(plane, high, out=high), np.subtract(low, plane, out=low))
    )


def limits_of(planes: Sequence[Floats]) -> Limits:
    none, planes = Limits(np.inf, 0.0), [p for p in planes if min(p.shape) > 2 * REACH]
    if not planes:
        return none
    with np.errstate(invalid="ignore", over="ignore"):
        heights = np.concatenate([_prominence(plane).ravel() for plane in planes])
        steps = np.abs(np.concatenate([np.diff(p[:: len(p) // 32 + 1]).ravel() for p in planes]))
    heights, steps = heights[np.isfinite(heights)], steps[(steps > 0) & np.isfinite(steps)]
    if not len(steps) or not len(heights):
        return none
    photon = float(steps.min()) if np.mean(steps < 1.01 * steps.min()) > 0.3 else 0.0
    rarest = float(np.quantile(heights[:: len(heights) // 50_000 + 1], 1 - _RARE))
    least = max(_TALLER * rarest, photon * _DOUBT / _GLOW)
    tall = heights[heights > least]
    # An amplified camera in the dark shows photons of every height, and nothing else.
    is_varied = len(tall) > 8 and np.median(tall) < 0.6 * np.quantile(tall, 0.9)
    is_a_tail = 0 < len(tall) < 0.7 * np.count_nonzero(heights > least / 2)
    if (is_varied or is_a_tail) and not any(map(_is_lit, planes)):
        least = max(least, 2 * _TALLER * float(np.quantile(heights, 1 - 1e-4)))
    return Limits(least, photon)


def _is_lit(plane: Floats) -> bool:
    """Return whether the plane has more structure than noise and spikes."""
    rows, cols = (size // 6 for size in plane.shape)
    blocks = np.nan_to_num(plane[: 6 * rows, : 6 * cols]).reshape(rows, 6, cols, 6).swapaxes(1, 2)
    low, middle, high = np.sort(blocks.reshape(-1, 36), axis=1)[:, [6, 18, 29]].T
    return bool(np.ptp(np.quantile(middle, [0.005, 0.995])) > np.median(high - low))


def remove(plane: Floats, limits: Limits) -> tuple[Ints, Ints]:
    """Replace hot and dead pixels in place, and return their rows and columns."""
    nothing = np.empty(0, np.int64)
    if min(plane.shape) <= 2 * REACH or limits.least == np.inf:
        return nothing, nothing
    with np.errstate(invalid="ignore", over="ignore"):
        rows, cols = np.divmod(np.flatnonzero(_prominence(plane) > limits.least), plane.shape[1])
        if not len(rows):
            return nothing, nothing
        span = np.arange(-REACH, REACH + 1)
        down, across = (
            size - 1 - np.abs(size - 1 - np.abs(at[:, None] + span))  # mirrored at the border
            for at, size in zip((rows, cols), plane.shape, strict=True)
        )
        squares = plane[down[:, :, None], across[:, None]].astype(float)
        members, ground = _clusters(squares, limits.photon)
    spike, y, x = np.nonzero(members)
    flat, first = np.unique(down[spike, y] * plane.shape[1] + across[spike, x], return_index=True)
    found = np.divmod(flat, plane.shape[1])
    plane[found] = ground[spike[first]]
    return found


def _clusters(squares: Floats, photon: float) -> tuple[Bools, Floats]:
    """Return a mask of the hot pixels in the square around each spike, and their new value."""
    ground = np.median(squares[:, _RINGS == 2], axis=1)[:, None, None]
    height = squares[:, REACH, REACH, None, None] - ground
    shares = (squares - ground) / np.where(height == 0, np.inf, height)
    members = (shares > _MEMBER) & (_RINGS < 2)
    sizes, every = members.sum(axis=(1, 2)), np.arange(len(squares))[:, None]
    # The glow is the drop from the first pixel beyond the cluster to the second.
    skips = 1 + members[:, REACH + _WAYS[:, 0], REACH + _WAYS[:, 1]]
    near, far = (
        shares[every, REACH + k * _WAYS[:, 0], REACH + k * _WAYS[:, 1]] for k in (skips, skips + 1)
    )
    glow = (near - far).reshape(-1, 2, 2).mean(axis=2).min(axis=1)
    steps = np.hstack([np.diff(shares, axis=axis).reshape(len(shares), -1) for axis in (1, 2)])
    spread = np.maximum(
        np.median(np.abs(steps), axis=1), photon / (np.abs(height.ravel()) + 1e-300)
    )
    is_hot = np.maximum(glow, 0) + _DOUBT * spread < np.where(sizes > 1, _CLUSTER_GLOW, _GLOW)
    # A line or a corner continues beyond the cluster, and a dot on a noiseless ground was drawn.
    is_hot &= (sizes <= _LARGEST_CLUSTER) & (spread > 0)
    is_hot &= np.count_nonzero(shares[:, _RINGS == 2] > _MEMBER, axis=1) < 2
    is_hot &= shares[:, _RINGS == 1].max(axis=1) < _BRIGHTEST_MEMBER
    beside = np.sort(np.where(members, np.inf, squares)[:, _RINGS == 1], axis=1)
    middle = beside[every, (np.array([8, 9]) - np.minimum(sizes, 8)[:, None]).clip(0, 15) // 2]
    return members & is_hot[:, None, None], middle.mean(axis=1)

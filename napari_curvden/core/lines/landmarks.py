"""Corners and inflections of a line, from how its direction changes with arc length."""

import numpy as np
import scipy  # its signal module takes half a second to import, so that waits until it is used

from napari_curvden.core.types import Floats, Ints


def _directions(points: Floats, closed: bool) -> tuple[Floats, Floats, int]:
    """Return the arc length and tangent angle at each vertex, and the index of the first vertex.

    A closed line is traversed three times, and the index is that of the middle lap.
    """
    path = points[:, 0] + 1j * points[:, 1]
    path = np.tile(path, 3) if closed else path
    reached = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(path)))])
    return reached, np.unwrap(np.angle(np.gradient(path))), len(points) * closed


def corners(
    points: Floats, closed: bool, curvature: Floats, reach: float, least: float
) -> tuple[Ints, Floats]:
    """Return the indices of the corners, and the signed turning angle at each.

    Within ``reach`` of a corner, the line turns by ``least`` more than it does on either side. So a
    small disc has no corners.
    """
    reached, direction, first = _directions(points, closed)
    own = reached[first : first + len(points)]
    if own[-1] - own[0] < 4 * reach:
        return np.empty(0, np.int64), np.empty(0)

    def turning(start: float, stop: float) -> Floats:
        ends = (np.interp(reached + offset * reach, reached, direction) for offset in (stop, start))
        return np.asarray(np.subtract(*ends))

    turn = turning(-1, 1)
    beside = np.minimum(
        *(np.maximum(np.sign(turn) * turning(*span), 0) for span in ((-2, -1), (1, 2)))
    )
    excess = np.abs(turn) - 2 * beside
    apart = max(round(1.5 * reach * (len(reached) - 1) / reached[-1]), 1)
    bends = np.abs(np.resize(curvature, len(reached)))
    peaks = scipy.signal.find_peaks(bends * (excess >= least), distance=apart)[0]
    peaks = peaks[(peaks >= first) & (peaks < first + len(points))]
    # Next to a corner the window still contains the turn, but the curvature is low.
    peaks = peaks[bends[peaks] * reach * 2 >= 0.8 * np.abs(turn[peaks])]
    return peaks - first, turn[peaks]


def inflections(points: Floats, closed: bool, least: float) -> Ints:
    """Return the indices of the inflections that have ``least`` of turning on each side."""
    _, direction, first = _directions(points, closed)
    found = np.concatenate(
        [scipy.signal.find_peaks(way * direction, prominence=least)[0] for way in (1, -1)]
    )
    return np.sort(found[(found >= first) & (found < first + len(points))]) - first

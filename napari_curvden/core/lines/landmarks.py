"""Corners and inflections of a line, from how its direction changes with arc length."""

import numpy as np
import scipy  # its signal module takes half a second to import, so that waits until it is used

from napari_curvden.core.types import Floats, Ints


def _directions(points: Floats, closed: bool) -> tuple[Floats, Floats, int]:
    """Arc length and direction at each vertex, and where they begin: a ring goes round thrice."""
    path = points[:, 0] + 1j * points[:, 1]
    path = np.tile(path, 3) if closed else path
    reached = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(path)))])
    return reached, np.unwrap(np.angle(np.gradient(path))), len(points) * closed


def corners(
    points: Floats, closed: bool, curvature: Floats, reach: float, least: float
) -> tuple[Ints, Floats]:
    """Vertices within ``reach`` of which the line turns by ``least`` more than it does beside them.

    So a small disc has none. Returns them with their signed turning.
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
    # Beside a corner the window still holds it, but the line bends little.
    peaks = peaks[bends[peaks] * reach * 2 >= 0.8 * np.abs(turn[peaks])]
    return peaks - first, turn[peaks]


def inflections(points: Floats, closed: bool, least: float) -> Ints:
    """Vertices where the line stops turning one way, with ``least`` of turning on each side."""
    _, direction, first = _directions(points, closed)
    found = np.concatenate(
        [scipy.signal.find_peaks(way * direction, prominence=least)[0] for way in (1, -1)]
    )
    return np.sort(found[(found >= first) & (found < first + len(points))]) - first

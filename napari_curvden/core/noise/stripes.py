"""Detection and removal of the row and column offsets that many cameras leave."""

import numpy as np
from scipy import fft

from napari_curvden.core.types import Bools, Floats, Pair

_SMALLEST_SIDE = 48  # px; fewer cannot tell stripes from the picture
_COLUMNS = 256  # enough to estimate an offset from
_CLEAR = 3.0  # times the variance of what the parts of a row do not share
_MOST_COLOURED = 1.5  # offsets are independent from row to row; the picture's own bands are not
_FAINTEST, _STRONGEST = 0.08, 3.5  # times the step between two pixels. More is a picture of lines
_EDGE = 4.0  # deviations: a greater step between two rows is the picture's


def _spread(values: Floats) -> float:
    """Return a robust standard deviation about zero, from the median absolute value."""
    return float(np.median(np.abs(values))) / 0.6745


def _is_level(plane: Floats) -> Bools:
    """Return a mask of flat pixels, such as padding and saturation, which have no stripes."""
    padded = np.pad(plane, 1, "edge")
    beside = padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]
    return np.asarray(np.logical_and.reduce([plane == other for other in beside]))


def _typical(steps: Floats) -> tuple[Floats, float]:
    """Return a robust mean along the last axis, ignoring NaN and edges, and the spread about it."""
    known = np.isfinite(steps)
    counts, steps = np.maximum(known.sum(axis=-1), 1), np.where(known, steps, 0)
    centre = (steps.sum(axis=-1) / counts).astype(steps.dtype)
    for _ in range(2):
        off = (steps - centre[..., None]) * known
        spread = 1.25 * float(np.abs(off[::4]).sum() / counts[::4].sum())
        centre += 1.15 * off.clip(-1.5 * spread, 1.5 * spread).sum(axis=-1) / counts
    return centre, spread


def _of_rows(plane: Floats) -> float:
    if min(plane.shape) < _SMALLEST_SIDE:
        return 0.0
    some = plane[: _COLUMNS * 2, :: -(-plane.shape[1] // _COLUMNS)].copy()
    some = np.where(_is_level(some), np.nan, some)[:, : some.shape[1] // 4 * 4]
    with np.errstate(all="ignore"):
        steps = np.diff(some, axis=0).reshape(len(some) - 1, 4, -1)
        quarters, noise = _typical(steps)
    quarters = quarters[np.isfinite(steps).mean(axis=2).min(axis=1) > 0.25]
    if len(quarters) < _SMALLEST_SIDE - 1 or not 0 < noise < np.inf:
        return 0.0

    def shared(profiles: Floats, signs: list[int]) -> float:
        """Return the spread of the offset that both halves of a row share, or 0 if unclear."""
        together, apart = _spread(profiles.sum(axis=1)), _spread((profiles * signs).sum(axis=1))
        is_clear = together > _CLEAR**0.5 * apart
        return together * (1 - (apart / together) ** 2) ** 0.5 / 4 if is_clear else 0.0

    halvings = [1, 1, -1, -1], [1, -1, -1, 1], [1, -1, 1, -1]
    fine = min(shared(np.diff(quarters, 2, axis=0), signs) for signs in halvings) / 20**0.5
    coarse = shared(quarters - np.median(quarters), halvings[0]) / 2**0.5
    return fine * (coarse < _MOST_COLOURED * fine and _FAINTEST < fine / noise < _STRONGEST)


def measure(plane: Floats) -> Pair:
    """Return the standard deviations of the row and the column offsets, or 0 where none show."""
    return _of_rows(plane), _of_rows(plane.T)


def remove(plane: Floats, spreads: Pair) -> None:
    """Remove stripes in place with a Wiener filter. Slow drifts may be signal, and are kept."""
    for rows, spread in zip((plane, plane.T), spreads, strict=True):
        if spread and min(rows.shape) > 8:
            live = ~_is_level(rows)
            steps = np.diff(np.where(live, rows, np.nan), axis=0)
            typical = _typical(steps)[0].astype(float) / spread
            # Offsets cancel in the mean but not in the median, so the mean leaves no slope.
            usual = np.abs(typical - np.median(typical)) <= _EDGE * 2**0.5
            typical = np.where(usual, typical - typical[usual].mean(), 0)
            waves = fft.dct(np.append(0, np.cumsum(typical)), norm="ortho")[1:]
            squares = (2 * np.sin(np.pi / 2 * np.arange(1, len(rows)) / len(rows))) ** 2
            # The image's power falls as 1 / frequency². Its size is found by maximum likelihood.
            totals = 1 + np.geomspace(1e-4, 10, 24)[:, None] / squares
            total = totals[np.argmin((np.log(totals) + waves**2 / totals).sum(axis=1))]
            offsets = spread * fft.idct(np.append(0, waves / total), norm="ortho")
            rows -= offsets[:, None].astype(rows.dtype) * live

"""The choice of levels to trace, and of the value that lies between two of them."""

import functools
from dataclasses import dataclass

import numpy as np

from napari_curvden.core.lines.trace import LEVEL_BITS
from napari_curvden.core.types import Array, Floats, Ints
from napari_curvden.core.work import Work

MOST_LEVELS = (1 << LEVEL_BITS) - 1
_USUAL_LEVELS = 255
_RUN = 5  # pixels in a row: an object, where fewer may be hot pixels
_RARE = 0.003  # of the pixels. With more outside the usual range, the rest is padding
_FEW_VALUES = 512  # up to here, a level goes between every two values
_TAIL = 0.001  # the share of pixels at each end that may be outliers


@dataclass(frozen=True)
class Ladder:
    """The levels at which an image is traced, and the values between them.

    ``heights`` and ``cuts`` are the image and its levels, free of unit and offset.
    """

    levels: Floats
    shades: Floats  # the value below the first level, between each two, and above the last
    continuous: bool  # the image has finer steps than the ladder, and should keep them
    heights: Floats
    cuts: Floats


def usual_range(values: Array) -> tuple[float, float]:
    """Return the range without hot pixels, dead pixels and padding, unless nothing else varies."""
    values = _without_padding(values.view(np.uint8) if values.dtype.kind == "b" else values)
    low, high = np.quantile(values, [_TAIL, 1 - _TAIL], method="nearest")
    return (float(low), float(high)) if high > low else (float(values.min()), float(values.max()))


def _without_padding(values: Array) -> Array:
    """Return the values without padding: one common value far below a varied remainder."""
    least = values.min()
    rest = values[values != least]
    if (
        not 0 < rest.size < 0.98 * values.size
        or len(np.unique(rest[:: rest.size // 2000 + 1])) < 32
    ):
        return values
    low, high = map(float, np.quantile(rest, [0.01, 1 - _TAIL], method="nearest"))
    return rest if low - float(least) > 0.25 * (high - low) else values


def even_levels(values: Floats, count: int) -> Floats:
    """Return up to ``count`` levels, evenly spaced over the usual range.

    An object far outside that range, but too small to affect it, gets half of the levels.
    """
    low, high = usual_range(values)
    flat, spans = values.ravel(), [(low, high)]
    runs = [flat[start : start + max(len(flat) - _RUN + 1, 0)] for start in range(_RUN)]
    if len(runs[0]) and count > 1:
        top = float(functools.reduce(np.minimum, runs).max())
        bottom = float(functools.reduce(np.maximum, runs).min())
        start, stop = (high, top) if top - high > low - bottom else (bottom, low)
        if stop - start > 2 * (high - low) > 0 and np.mean((flat < low) | (flat > high)) < _RARE:
            spans.append((start, stop))
    levels = []
    for (start, stop), some in zip(spans, np.array_split(range(count), len(spans)), strict=True):
        shares = np.arange(1, len(some) + 1) / (len(some) + 1)
        levels.append(start * (1 - shares) + stop * shares)
    return np.unique(np.concatenate(levels))


def choose(
    image: Floats, levels: int | Floats | None, work: Work, subdivide: bool = False
) -> Ladder:
    """Return the levels for an image, given their count, their values, or None to choose them.

    ``subdivide`` adds levels inside wide gaps, so that smoothing can give intermediate values.
    """
    values, counts = np.unique(image, return_counts=True)
    steps, on_lattice = _unitless(values, counts)
    heights = np.empty(image.shape)

    def look_up(start: int, stop: int) -> None:
        heights[start:stop] = steps[np.searchsorted(values, image[start:stop])]

    work.split(look_up, len(image), image.size)
    if levels is not None:
        chosen = even_levels(image, levels) if isinstance(levels, int) else levels
        cuts = np.interp(chosen, values, steps, steps[0] - 1.0, steps[-1] + 1.0)
        return Ladder(chosen, _band_means(values, counts, chosen), False, heights, cuts)
    if len(values) <= _FEW_VALUES:
        marks = _subdivided(steps, usual_range(heights)) if subdivide else steps
        cuts = 0.5 * (marks[1:] + marks[:-1])
        shades = np.interp(marks, steps, values)
        return Ladder(np.interp(cuts, steps, values), shades, False, heights, cuts)
    cuts = _least_error_cuts(steps, counts, usual_range(heights))
    if on_lattice:  # keep the lines off the pixel centres
        cuts = np.unique(np.minimum(np.floor(cuts) + 0.5, steps[-1] - 0.5))
    chosen = np.interp(cuts, steps, values)
    return Ladder(chosen, _band_means(values, counts, chosen), True, heights, cuts)


def _unitless(values: Floats, counts: Ints) -> tuple[Floats, bool]:
    """Return the values free of unit and offset, and whether they are evenly quantised.

    If they are, they become whole numbers, so that ties stay ties in any unit.
    """
    if len(values) == 1:
        return np.zeros(1), True
    median = values[np.searchsorted(np.cumsum(counts), counts.sum() / 2)]
    offsets = 0.5 * values - 0.5 * median  # halves cannot overflow
    unit = max(float(np.median(np.abs(offsets))), 1e-300)
    with np.errstate(over="ignore"):
        steps = np.clip(offsets / unit, -1e100, 1e100)
    span, least = steps[-1] - steps[0], np.diff(steps).min()
    if least > span * 2.0**-24:
        indices = (steps - steps[0]) * (round(span / least) / span)
        if np.abs(indices - np.rint(indices)).max() < 1e-2:
            return np.rint(indices), True
    return steps, False


def _subdivided(steps: Floats, usual: tuple[float, float]) -> Floats:
    if len(steps) == 1:
        return steps
    shares = np.diff(np.clip(steps, *usual)) / (usual[1] - usual[0])
    parts = np.maximum(np.floor(_USUAL_LEVELS * shares + 0.499), 1)
    reached = np.concatenate([[0.0], np.cumsum(parts)])
    return np.asarray(np.interp(np.arange(reached[-1] + 1), reached, steps))


def _least_error_cuts(steps: Floats, counts: Ints, usual: tuple[float, float]) -> Floats:
    """Return levels as dense as the histogram's cube root, which minimises the squared error.

    A gap counts for no more than an eighth of the usual range: outliers draw few levels.
    """
    below = np.cumsum(counts)
    last = int(below[-1]) - 1
    tail = np.geomspace(1, max(last / 1024, 1), 12)
    ranks = np.unique(np.rint([*np.linspace(0, last, 1025), *tail, *(last - tail)]))
    knots = steps[np.searchsorted(below, ranks, side="right")]
    gaps = np.minimum(np.diff(knots), (usual[1] - usual[0]) / 8)
    reached = np.concatenate([[0.0], np.cumsum(np.cbrt(np.diff(ranks) * gaps**2))])
    wanted = np.linspace(0, reached[-1], _USUAL_LEVELS + 2)[1:-1]
    return np.unique(np.interp(wanted, reached, knots))


def _band_means(values: Floats, counts: Ints, levels: Floats) -> Floats:
    bands = np.searchsorted(levels, values)
    pixels = np.bincount(bands, counts, len(levels) + 1)
    means = np.bincount(bands, values * (counts / pixels[bands]), len(levels) + 1)
    edges = np.clip([values[0], *levels, values[-1]], values[0], values[-1])
    return np.where(pixels > 0, means, 0.5 * edges[1:] + 0.5 * edges[:-1])

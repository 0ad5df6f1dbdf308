"""Selection of the level lines that a person would draw as outlines."""

import numpy as np
from scipy import ndimage

from napari_curvden.core.curves import measure, painting
from napari_curvden.core.curves.batch import LOOSE, Curves
from napari_curvden.core.noise import patches
from napari_curvden.core.noise.estimate import estimate
from napari_curvden.core.types import Bools, Floats

_BLUR = 1.2  # px, of the gradient: against noise, but too little to merge a thin line's two edges
_ASIDE = 1.5  # px: where a line is compared with its surroundings
_APART = 2.0  # px: lines nearer than this draw the same edge
_MOST_SHARED = 0.25  # of a line, with better ones: one that shares more repeats their edge
# These multiply the noise's gradient, which alone gives a line a contrast near 1. A short line can
# follow the noise by chance, so its threshold rises by the second over the root of its length.
_ABOVE_NOISE, _CHANCE = 2.2, 10.0
_CREST = 0.97  # of the contrast beside a line. Less is the flank of an edge; 1 would lose flat tops
_LENGTH_POWER = 0.1  # of two equally sharp lines the longer wins, which keeps fragments out
# These are fractions of the clearest outlines' contrast. Below the first, only a lone ring is an
# object. Below the second nothing is, since a denoiser leaves such blotches.
_FAINT, _GHOSTLY = 0.2, 0.02
_CLEAR_RING, _ROUND = 6.0, 0.6  # such a ring's contrast over the noise, and its circularity


def outlines(curves: Curves, channels: Floats, moved: Floats) -> Bools:
    """Return a mask of the lines on a ridge of the gradient, well above the noise, one per edge.

    Each line is judged where it lay before smoothing ``moved`` it to its left.
    """
    if curves.size == 0:
        return np.zeros(0, bool)
    steepness, noise = _steepness(channels)
    weights = measure.vertex_lengths(curves, (1.0, 1.0))
    length, after = curves.sums(weights), curves.following()
    heading = (curves.rows[after] - curves.rows) + 1j * (curves.cols[after] - curves.cols)
    heading /= np.abs(heading) + 1e-12

    def mean_along(field: Floats, side: int = 0) -> Floats:
        """Return a field's geometric mean along each line, so that weak stretches score low."""
        aside = (moved + side * _ASIDE) * heading
        at = curves.rows + aside.imag, curves.cols - aside.real
        values = np.log(ndimage.map_coordinates(field, at, order=1, mode="nearest") + 1e-6)
        return np.asarray(np.exp(curves.sums(weights * values) / length))

    contrast, noise_along = mean_along(steepness), mean_along(noise)
    kept = contrast > noise_along * (_ABOVE_NOISE + _CHANCE / np.sqrt(length))
    kept &= contrast >= _CREST * np.maximum(mean_along(steepness, 1), mean_along(steepness, -1))
    if kept.any():
        ranked = np.flatnonzero(kept)[np.argsort(contrast[kept])]
        reached = np.cumsum((length * contrast)[ranked])
        share = contrast / contrast[ranked[np.searchsorted(reached, 0.5 * reached[-1])]]
        rings = (
            kept & (share < _FAINT) & (share > _GHOSTLY) & (contrast > _CLEAR_RING * noise_along)
        )
        rings &= 4 * np.pi * np.abs(measure.signed_areas(curves)) > _ROUND * length**2
        kept &= share >= _FAINT
        kept |= _outside(curves, rings, kept & curves.closed, channels.shape[1:])
    return _one_for_each_edge(curves, kept, contrast * length**_LENGTH_POWER, channels.shape)


def _outside(curves: Curves, asked: Bools, others: Bools, shape: tuple[int, ...]) -> Bools:
    """Return a mask of the ``asked`` lines that none of the closed ``others`` encloses."""
    if not asked.any():
        return asked
    points, covered = (
        np.split(curves.rows + 1j * curves.cols, curves.offsets[1:-1]),
        np.zeros(shape, bool),
    )
    for line in np.flatnonzero(others):
        covered[painting.inside([points[line]], shape)] = True
    first = curves.offsets[:-1]
    at = curves.rows[first], curves.cols[first]
    return np.asarray(asked & ~ndimage.map_coordinates(covered, at, order=0, mode="nearest"))


def _steepness(channels: Floats) -> tuple[Floats, Floats]:
    """Return the gradient magnitude, and the noise's standard deviation in each component."""
    squares, noise = np.zeros((2, *channels.shape[1:]))
    for channel in channels:
        channel = (channel - channel.mean()) / (channel.std() or 1.0)
        law = estimate(patches.sample(channel, 1024))
        squares += np.square(ndimage.gaussian_gradient_magnitude(channel, _BLUR))
        variance = np.interp(ndimage.gaussian_filter(channel, _BLUR), law.brightness, law.variance)
        # This is the gain of a Gaussian derivative for white noise, raised for correlated noise.
        noise += (
            variance * (1 + max(sum(law.spectrum.correlation), 0)) ** 1.5 / (8 * np.pi * _BLUR**4)
        )
    return np.sqrt(squares), np.sqrt(noise)


def _one_for_each_edge(curves: Curves, kept: Bools, merit: Floats, shape: tuple[int, ...]) -> Bools:
    reach, one_way, shape = int(_APART), shape[0] == 1, shape[1:]
    near = np.argwhere(np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1]) <= _APART)
    # Each line claims the pixels around it, with its direction: the two sides of a thin stroke run
    # in opposite directions, and are two edges. A colour line may run either way.
    claimed = np.zeros((shape[0] + 2 * reach, shape[1] + 2 * reach), np.complex64)
    fragment = (curves.ends == LOOSE).any(axis=1)
    for line in np.flatnonzero(kept)[np.lexsort((-merit[kept], fragment[kept]))]:
        span = slice(curves.offsets[line], curves.offsets[line + 1])
        heading = np.gradient(curves.rows[span] + 1j * curves.cols[span])
        rows = np.rint(curves.rows[span]).clip(0, shape[0] - 1).astype(int)
        cols = np.rint(curves.cols[span]).clip(0, shape[1] - 1).astype(int)
        others = claimed[rows + reach, cols + reach] * heading.conj()
        kept[line] = np.mean(others.real > 0 if one_way else others != 0) < _MOST_SHARED
        if kept[line]:
            claimed[rows[:, None] + near[:, 0], cols[:, None] + near[:, 1]] = heading[:, None]
    return kept

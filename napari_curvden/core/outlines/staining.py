"""A stain's intensity along an outline, freed of what blur does at a bend.

Blur makes the convex tip of a uniform object dimmer, and a dent brighter, so raw intensity seems to
follow curvature. We divide by what the fitted shape would show if it were stained evenly.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from napari_curvden.core.curves import polyline
from napari_curvden.core.jit import kernel
from napari_curvden.core.outlines import sampling
from napari_curvden.core.outlines.outline import Fitted
from napari_curvden.core.types import Bools, Floats, Pair, Points

_ACROSS = np.linspace(-3.5, 3.5, 8)  # blurs: where the background and the stain are told apart
_PROFILED = 24  # vertices at which that is done
_BLURS = np.geomspace(0.5, 8, 17)  # px: those tried for an outline that was not fitted to an image
_INTERPOLATION = 1 / 6  # px²: the variance that bilinear sampling adds to the blur
_REACH = 4.5  # blurs, beyond which a stretch of outline sends no light
_FAINTEST = 0.05  # of the stain. A band that gets less of its light is not corrected.
_MOST_SAMPLES = 16


class Band(NamedTuple):
    """Where a vertex's intensity is read, along its normal."""

    width: float
    offset: float  # of its middle, outward

    @property
    def offsets(self) -> Floats:
        count = min(2 * math.ceil(self.width / 1.5), _MOST_SAMPLES)
        return self.offset + self.width * ((np.arange(count) + 0.5) / count - 0.5)


def along(
    line: Fitted, channels: list[Floats], steps: Pair, band: Band, has_inside: bool
) -> list[tuple[Floats, Floats]]:
    """Return the corrected and the raw intensity at each vertex, for each channel."""
    if len(line.points) < 4:
        return [(np.full(len(line.points), np.nan),) * 2] * len(channels)
    nodes, found = polyline.nodes_of(line.points, line.closed), []
    some = slice(None, None, len(line.points) // _PROFILED + 1)
    few = nodes._replace(points=nodes.points[some], normals=nodes.normals[some])
    models: dict[float, tuple[Floats, Floats]] = {}
    for image in channels:
        blur = (
            math.sqrt(line.blur**2 + _INTERPOLATION) if line.blur > 0 else _blur(image, few, steps)
        )
        if blur not in models:
            evenly = _evenly(line, nodes, band.offsets, blur).mean(axis=2)
            models[blur] = _evenly(line, few, blur * _ACROSS, blur).reshape(2, -1), evenly
        across, evenly = (part[1 - has_inside :] for part in models[blur])
        raw = _within(image, nodes, band.offsets, steps).mean(axis=1, dtype=float)
        profile = _within(image, few, blur * _ACROSS, steps).ravel()
        found.append((corrected(raw, evenly, profile, across), raw))
    return found


def _within(image: Floats, nodes: polyline.Nodes, offsets: Floats, steps: Pair) -> Floats:
    """Sample across the nodes, with NaN beyond the image."""
    points = nodes.points[:, None] + nodes.normals[:, None] * offsets
    rows, cols = points.real / steps[0] + 0.5, points.imag / steps[1] + 0.5
    is_in = (rows >= 0) & (rows <= image.shape[0]) & (cols >= 0) & (cols <= image.shape[1])
    return np.where(is_in, sampling.sampled(image, points, steps), np.nan)


def corrected(raw: Floats, evenly: Floats, profile: Floats, across: Floats) -> Floats:
    """Return the brightness of the stain behind each ``raw`` value, with the background.

    ``evenly`` holds the light that a stained inside, if any, and a stained rim would give there.
    ``across`` holds the same for the samples in ``profile``, which show how bright each is.
    """
    known = np.isfinite(profile)
    if known.sum() < 2 * len(_ACROSS):
        return np.full(len(raw), np.nan)
    terms = np.vstack([across, np.ones(len(profile))]).T[known]
    *heights, background = np.linalg.lstsq(terms, profile[known])[0]
    # A part whose sign is not the stain's, such as a dark inside, is background too.
    is_stain = np.sign(heights) == np.sign(max(heights, key=abs))
    stain, rest = heights * is_stain, heights * ~is_stain
    expected = stain @ evenly / (stain.sum() or 1)
    if np.median(expected) < _FAINTEST:
        return raw
    expected = np.maximum(expected, np.median(expected) / 4)
    return np.asarray(background + (raw - background - rest @ evenly) / expected)


def _blur(image: Floats, nodes: polyline.Nodes, steps: Pair) -> float:
    """Return the blur under which a step and a ridge best explain the median cross-section."""
    offsets = np.arange(-12, 12.1, 0.75)
    profile = sampling.median(sampling.across(image, nodes, offsets, steps)).astype(float)
    depths = offsets / _BLURS[:, None]
    terms = np.stack([special.ndtr(-depths), np.exp(-(depths**2) / 2), 1 + 0 * depths], axis=2)
    explained = np.linalg.qr(terms)[0].transpose(0, 2, 1) @ np.nan_to_num(profile - profile.mean())
    return float(_BLURS[np.square(explained).sum(axis=1).argmax()])


def _evenly(line: Fitted, nodes: polyline.Nodes, offsets: Floats, blur: float) -> Floats:
    """Return the blurred images of the inside and of the rim, at these offsets from the nodes."""
    offsets = np.where(offsets == 0, 1e-6, offsets)
    out = np.empty((2, len(nodes.points), len(offsets)))
    _blur_shape(line.points, line.closed, nodes.points, nodes.normals, offsets, blur, out)
    return out


@kernel
def _blur_shape(
    curve: Points,
    closed: bool,
    starts: Points,
    normals: Points,
    offsets: Floats,
    blur: float,
    out: Floats,
) -> None:
    """By the divergence theorem, a blurred region is 1 or 0, less ∮ exp(−r²/2σ²) dθ / 2π."""
    count, longest = len(curve), 1e-30
    for j in range(count - (not closed)):
        longest = max(longest, polyline.size(curve[(j + 1) % count] - curve[j]))
    reach = _REACH * blur + max(abs(offsets[0]), abs(offsets[-1]))
    for i in range(len(starts)):
        for k in range(len(offsets)):
            out[0, i, k], out[1, i, k] = offsets[k] < 0, 0.0
        j = 0
        while j < count - (not closed):
            spare = polyline.size(curve[j] - starts[i]) - reach
            if spare > longest:  # The curve cannot come within reach in fewer sides than these.
                j += int(spare / longest)
                continue
            side = curve[(j + 1) % count] - curve[j]
            for k in range(len(offsets)):
                first = curve[j] - starts[i] - offsets[k] * normals[i]
                middle, turn = first + side / 2, (first + side) * first.conjugate()
                bell = math.exp(-(middle.real**2 + middle.imag**2) / (2 * blur * blur))
                out[0, i, k] -= bell * math.atan2(turn.imag, turn.real) / (2 * math.pi)
                out[1, i, k] += bell * polyline.size(side) / (math.sqrt(2 * math.pi) * blur)
            j += 1


def correlation(curvature: Floats, values: Floats, counts: Bools) -> Pair:
    """Return Pearson's correlation along a line, and its standard error.

    Neighbouring vertices are alike, so the error comes from Bartlett's (1935) formula, which sums
    the product of the two autocorrelations.
    """
    counts = counts & np.isfinite(curvature) & np.isfinite(values)
    if counts.sum() < len(_ACROSS):
        return math.nan, math.nan
    both = np.array([curvature[counts], values[counts]])
    both -= both.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(both, axis=1, keepdims=True)
    if not sizes.all():
        return math.nan, math.nan
    one, other = np.fft.fft(both / sizes)
    shifted = np.fft.ifft(one * other.conj()).real  # the correlation at each shift along the line
    return float(shifted[0]), float(math.sqrt(np.mean(shifted**2) * abs(1 - shifted[0] ** 2)))

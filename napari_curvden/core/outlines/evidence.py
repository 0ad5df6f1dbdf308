"""Estimate the position of an edge or a ridge at each node, from the pixels across it.

Background and contrast vary slowly along the curve. Texture is a random field on either side. The
prior passes only long wavelengths, at which texture is nearly independent from node to node. So
each node can be solved alone, and the cost is linear in the length.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from napari_curvden.core.curves.polyline import Nodes
from napari_curvden.core.jit import kernel
from napari_curvden.core.outlines import profiles, sums
from napari_curvden.core.outlines.band import Samples
from napari_curvden.core.outlines.profiles import LEAN, TEXTURES
from napari_curvden.core.outlines.sums import SIZE, SLOW
from napari_curvden.core.types import Bools, Floats, Ints

_STRETCH = 8.0  # band units: longer than a texture's grain
_SLOW_WINDOW = 4  # stretches
_LEAST_NOISE = 0.01  # of the contrast: no real edge follows the profile more closely
_LEAST_WHITE = 0.1  # of the residual variance, so that correlated noise is not taken for none
_MOST_UNEVEN = 30.0  # the noise's variance on one side, over that on the other
# This caps the ratio of texture to noise power. With more, the fit would trust the profile's tails.
_MOST_TEXTURE = 45.0
_FADED = 0.15  # of the object's contrast: where there is less, the edge does not show
_FADED_AT_CONTACT = 0.3  # two objects' own textures differ by this much
# These are prior precisions of the slow terms, for a contrast of 1. Without them, the lean could
# absorb a faint edge. A ridge may lean more, since one side of a membrane may be bright.
_EDGE_PRIORS = 1 / np.array([0.1, 0.5, 1e3, 30.0, 3.0]) ** 2
_RIDGE_PRIORS = 1 / np.array([1.0, 0.5, 1e3, 30.0, 3.0]) ** 2
_ONLY_PLAIN = np.array([1e20, 1e20, 1.0, 1.0, 1.0])  # holds the lean and the width at zero
_BLUR_SPREAD = 0.35  # the prior standard deviation of the blur's logarithm
_MASK_BLUR = 0.15  # px; with none, a pixel beside the curve would flip at every round
_MASK_VARIANCE = 0.03  # px², over a pixel's length of a flawless mask
# A flawless mask leaves the first residual beside the fit. Any excess, times the second number,
# counts as variance, since a ragged boundary errs over several pixels at once.
_FLAWLESS, _RAGGED = 0.012, 12.0
_ROUGH_VARIANCE = 0.8  # px², over a pixel's length of a rough curve
_ROUGH_OFFSET = 0.9  # px, by which the whole of it may lie inside or outside the true edge
_FINEST_WAVE = 6.0  # band units; the blur leaves only half of such a ripple
_WIDEN, _CONTRAST, _SHIFT = (t - LEAN for t in (profiles.WIDEN, profiles.CONTRAST, profiles.SHIFT))


class Evidence(NamedTuple):
    wanted: Floats  # the outward step that best fits the pixels, in px
    precision: Floats  # its inverse variance
    seen: Bools  # whether an edge shows
    offset_variance: float  # of a shift of the whole curve, which a wrong contrast would cause
    signal_to_noise: float  # the contrast over its error
    lean: float  # the intensity difference between the two sides, over the contrast


class _Stretches(NamedTuple):
    of_node: Ints
    touch: Bools
    reduced: Floats  # the products with the texture eliminated
    slow: Floats  # those after the sweep operator, over a long window
    excess_texture: Floats  # the factor by which texture is unusually strong; else 1
    shifts: Floats  # each node's reduced row for the shift


class Profile:
    """A model of an object's edge that estimates its blur, noise and texture during the fit."""

    def __init__(self, ridge: bool, blur: float, widest: float) -> None:
        self._ridge, self.widest = ridge, max(widest, 1.0)
        self.blur = self._guess = min(blur, self.widest)
        self._contrast, self._priors = 0.0, _EDGE_PRIORS
        self._noise = np.zeros(2)  # the variance at the background, and at full contrast
        self._textures = np.zeros(3)  # the variance of each group, times its length of curve

    @property
    def finest_wave(self) -> float:
        return _FINEST_WAVE * profiles.band_unit(self.blur)

    def weigh(self, samples: Samples, nodes: Nodes, contact: Bools, learn: bool) -> Evidence:
        """Estimate each node's step. At a ``contact``, the background is the other object."""
        unit, count = profiles.band_unit(self.blur), len(contact)
        if not self._contrast:
            self._noise[:] = np.var(samples.values) + 1e-12
            self._textures[:] = 0.1 * self._noise[0]
            self._expect(3 * math.sqrt(self._noise[0]))
            self._summed(samples, nodes, contact, True)
        stretches = self._summed(samples, nodes, contact, learn)
        own = _swept(stretches.reduced, self._priors * _ONLY_PLAIN, stretches.touch, False, 1)
        wanted, precision, clear = (
            np.empty(count),
            np.empty(count),
            np.zeros((1, SLOW + 1, SLOW + 1)),
        )
        # A ridge's own texture is a true change of its height, and no error of it.
        varying = self._ridge * self._textures[2] * len(own) / (count * nodes.step)
        widen = _judge(stretches, own, self._contrast, varying, unit, wanted, precision, clear[0])
        whole = _swept(clear, self._priors, stretches.touch, False, 1)[0]
        variances, lean = whole.diagonal().tolist(), abs(whole[0, SLOW]) / self._contrast
        relative = [abs(variance) / self._contrast**2 + 1e-30 for variance in variances]
        if learn:
            self._learn_blur(widen, relative[_WIDEN])
        offset_variance, signal_to_noise = relative[_SHIFT] * unit**2, relative[_CONTRAST] ** -0.5
        return Evidence(wanted, precision, precision > 1e-9, offset_variance, signal_to_noise, lean)

    def _summed(self, samples: Samples, nodes: Nodes, contact: Bools, learn: bool) -> _Stretches:
        unit = profiles.band_unit(self.blur)
        band = samples, profiles.table(self.blur, self._ridge), profiles.REACH * unit
        of_node, touch = np.empty(len(contact), np.int64), np.empty(len(contact), bool)
        count = _divide(contact, _STRETCH * unit / nodes.step, of_node, touch)
        whole, reduced = np.zeros((count, SIZE, SIZE)), np.zeros((count, SLOW + 1, SLOW + 1))
        shifts, excess_texture = np.empty((len(contact), SLOW + 1)), np.empty(count)
        scratch = np.empty((SIZE, sums.AT_ONCE)), np.empty((SIZE, SIZE))
        variances = self._noise, self._textures / nodes.step
        sums.add_products(*band, *variances, of_node, *scratch, whole, reduced, shifts)
        slow = _swept(reduced, self._priors, touch, nodes.closed, _SLOW_WINDOW)
        stretches = _Stretches(of_node, touch, reduced, slow, excess_texture, shifts)
        self._contrast = _mean_contrast(stretches)
        extent, least = len(contact) * nodes.step / count, 0.02 * min(self._noise.tolist())
        scratch = np.empty((TEXTURES + 2, TEXTURES + 2)), np.empty((2, 3))
        sums.fit_textures(
            whole, slow, extent, least, 2 * learn, self._textures, *scratch, excess_texture
        )
        if learn:
            left = np.zeros((2, 4))
            sums.add_misfits(*band, of_node, slow, left)
            self._learn_noise(left.tolist(), unit)
        return stretches

    def _learn_noise(self, left: list[list[float]], unit: float) -> None:
        noise = [
            max(steps / (pairs + 1e-9), _LEAST_WHITE * squares / (count + 1e-9))
            for count, squares, pairs, steps in left
        ]
        textured = max(self._textures.tolist()) / unit / _MOST_TEXTURE
        least = max(
            (_LEAST_NOISE * self._contrast) ** 2, textured, max(noise) / _MOST_UNEVEN, 1e-12
        )
        self._noise[:] = noise = [max(variance, least) for variance in noise]
        self._expect(max(self._contrast, math.sqrt(min(noise))))

    def _learn_blur(self, widen: float, variance: float) -> None:
        """Update the blur, shrinking it toward the first guess where the pixels say little."""
        back, share = math.log(self._guess / self.blur), variance / (variance + _BLUR_SPREAD**2)
        blur = self.blur * math.exp(min(max(widen + share * (back - widen), -0.4), 0.4))
        self.blur = min(max(blur, profiles.SHARPEST), self.widest)

    def _expect(self, contrast: float) -> None:
        self._priors = (_RIDGE_PRIORS if self._ridge else _EDGE_PRIORS) / contrast**2


class MaskModel:
    """An edge model for a mask, whose pixels say only on which side of the edge they lie."""

    blur, widest = 0.0, math.inf
    finest_wave = 12.0  # px; a shorter ripple in a mask is an artefact of the segmentation

    def __init__(self, label: int) -> None:
        self._label = label

    def weigh(self, samples: Samples, nodes: Nodes, contact: Bools, learn: bool) -> Evidence:
        count, sizes = len(contact), np.diff(samples.offsets)
        wrong = (samples.values == self._label) - special.ndtr(samples.depths / _MASK_BLUR)
        wanted = np.bincount(np.repeat(np.arange(count), sizes), wrong, count) / nodes.step
        ragged = np.abs(wrong * samples.depths).sum() / (count * nodes.step)
        precision = (sizes > 0) * (
            nodes.step / (_MASK_VARIANCE + _RAGGED * max(ragged - _FLAWLESS, 0))
        )
        return Evidence(wanted, precision, sizes > 0, 0.0, math.inf, 0.0)


class RoughModel:
    """An edge model that uses no pixels, and takes the rough curve itself as the evidence."""

    blur, widest = 0.0, math.inf
    finest_wave = 10.0  # px

    def weigh(self, nodes: Nodes, travelled: Floats) -> Evidence:
        precision = np.full(len(travelled), nodes.step / _ROUGH_VARIANCE)
        return Evidence(-travelled, precision, precision > 0, _ROUGH_OFFSET**2, math.inf, 0.0)


def _swept(reduced: Floats, priors: Floats, alike: Bools, closed: bool, window: int) -> Floats:
    out = np.zeros(reduced.shape)
    sums.fit_slow_terms(reduced, priors, alike, closed, window, out)
    return out


@kernel
def _divide(contact: Bools, size: float, of_node: Ints, touch: Bools) -> int:
    """Divide the nodes into stretches that are all contact or all free, and return their count."""
    count, stretch = len(contact), -1
    pieces = max(int(count / size + 0.5), 3)
    for i in range(count):
        stretch += i * pieces // count != (i - 1) * pieces // count or contact[i] != contact[i - 1]
        of_node[i], touch[stretch] = stretch, contact[i]
    return stretch + 1


@kernel
def _mean_contrast(stretches: _Stretches) -> float:
    """Return the weighted mean contrast, taken from the free edge if there is one."""
    total, weights = 0.0, 1e-30
    for k in range(len(stretches.slow)):
        weight = stretches.reduced[k, _SHIFT, _SHIFT] * (0.01 if stretches.touch[k] else 1.0)
        total, weights = total + weight * abs(stretches.slow[k, _CONTRAST, SLOW]), weights + weight
    return total / weights + 1e-12


@kernel
def _judge(
    stretches: _Stretches,
    own: Floats,
    usual: float,
    varying: float,
    unit: float,
    wanted: Floats,
    precision: Floats,
    clear: Floats,
) -> float:
    """Fill in each node's step and precision, and return the edge's relative excess width.

    ``clear`` sums the products of the stretches that show an edge. A stretch takes the slow
    contrast, or its ``own`` where that differs significantly. ``varying`` is the part of the
    latter's variance that is true variation rather than error.
    """
    widen, weights, before = 0.0, 1e-30, -1
    for i in range(len(wanted)):
        k, row = stretches.of_node[i], stretches.shifts[i]
        slow, variance = stretches.slow[k], own[k, _CONTRAST, _CONTRAST]
        change = own[k, _CONTRAST, SLOW] - slow[_CONTRAST, SLOW]
        trust = max(1 - 6 * variance / (change * change + 1e-30), 0)
        contrast, local = slow[_CONTRAST, SLOW] + change * trust, own[k, _CONTRAST, SLOW]
        if stretches.touch[k]:
            shows = abs(contrast) > max(_FADED_AT_CONTACT * usual, 3 * math.sqrt(abs(variance)))
        else:
            is_gap = local < min(_FADED * usual, usual - 3 * math.sqrt(max(variance - varying, 0)))
            shows = contrast > _FADED * usual and not is_gap
        wanted[i] = precision[i] = 0.0
        if not shows or row[_SHIFT] <= 1e-30:
            continue
        left, gain = row[SLOW], contrast / unit
        for term in range(_SHIFT):
            left -= row[term] * slow[term, SLOW]
        wanted[i] = left / (row[_SHIFT] * gain)
        precision[i] = row[_SHIFT] * gain * gain / stretches.excess_texture[k]
        widen, weights = (
            widen + precision[i] * slow[_WIDEN, SLOW] / contrast,
            weights + precision[i],
        )
        if k != before:
            before = k
            for a in range(SLOW + 1):
                for b in range(SLOW + 1):
                    clear[a, b] += stretches.reduced[k, a, b]
    return widen / weights

"""Tabulate the terms of the intensity profile across a blurred edge or ridge, by depth."""

from functools import lru_cache

import numpy as np
from scipy import special

from napari_curvden.core.types import Floats

REACH = 4.0  # of the band on each side of the curve, in band units
SHARPEST = 0.29  # px: the blur of a pixel's own area
_NARROWEST_UNIT = 0.9  # px; a narrower band would hold too few pixels
_DEPTHS = np.linspace(-REACH, REACH, 257)
_GRAINS = (1.2, 3.0)  # of texture, in band units. It is blurred too, so it is never finer
_MODES = 3

# These are the columns of a table. Texture comes first, so that it can be eliminated first: the
# inner side's modes, the outer side's, and one for the strength or width of the edge itself.
TEXTURE_GROUPS = np.array([0] * _MODES + [1] * _MODES + [2])
TEXTURES = len(TEXTURE_GROUPS)
LEAN, WIDEN, BACKGROUND, CONTRAST, SHIFT, VALUE = range(TEXTURES, TEXTURES + 6)


def band_unit(blur: float) -> float:
    return max(blur, _NARROWEST_UNIT)


def table(blur: float, ridge: bool) -> Floats:
    """Return the profile's terms, with rows from outside to inside.

    A shift is outward, in band units.
    """
    return _table(round(blur / band_unit(blur), 2), ridge)


@lru_cache(maxsize=256)
def _table(blur: float, ridge: bool) -> Floats:
    across = _DEPTHS / blur
    step, bell = special.ndtr(across), np.exp(-(across**2) / 2)
    terms = np.empty((len(_DEPTHS), VALUE))
    terms[:, BACKGROUND] = 1
    if ridge:
        terms[:, CONTRAST], terms[:, SHIFT] = bell, -across * bell / blur
        terms[:, WIDEN], terms[:, LEAN] = across**2 * bell, step - 0.5  # the two sides may differ
    else:
        slope = bell / np.sqrt(2 * np.pi)
        terms[:, CONTRAST], terms[:, SHIFT] = step, slope / blur
        terms[:, WIDEN], terms[:, LEAN] = -across * slope, _DEPTHS / REACH  # a halo's slope
    rim = terms[:, CONTRAST if ridge else WIDEN]
    terms[:, :TEXTURES] = np.column_stack([_texture(step), _texture(1 - step), rim])
    return terms


def _texture(side: Floats) -> Floats:
    """Return the leading eigenmodes of a random field on one side of the curve."""
    apart = np.subtract.outer(_DEPTHS, _DEPTHS[::8]) ** 2
    field = np.mean([np.exp(-apart / (4 * grain**2)) for grain in _GRAINS], axis=0)
    covariance = np.outer(side, side[::8]) * field
    powers, modes = np.linalg.eigh(covariance[::8])
    modes = modes[:, -_MODES:] / np.sqrt(powers[-_MODES:])
    return np.asarray(np.einsum("ij,jk->ik", covariance, modes))

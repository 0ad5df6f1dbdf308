"""The bias of a magnitude image, in which noise lifts the dark values.

The mean and the variance of Rice's distribution are those of Koay and Basser (2006).
"""

import numpy as np
from scipy import special

from napari_curvden.core.types import Floats

_TRUE = np.append(np.linspace(0, 8, 400), np.geomspace(8.1, 1e3, 100))  # in noise deviations
_QUARTER = _TRUE**2 / 4
_MEAN = np.sqrt(np.pi / 2) * (
    (1 + 2 * _QUARTER) * special.i0e(_QUARTER) + 2 * _QUARTER * special.i1e(_QUARTER)
)
_VARIANCE = 2 + _TRUE**2 - _MEAN**2
_BIASED = 6.0  # noise deviations: brighter places say less about the noise of the dark ones


def sigma_of(means: Floats, variances: Floats) -> float:
    """Return the noise of the complex image, from local means and variances of its magnitude."""
    usable = (means > 0) & (variances > 0)
    if not usable.any():
        return 0.0
    means, variances = means[usable], variances[usable]
    usual = np.sqrt(np.median(variances))
    tried = usual * np.geomspace(0.4, 2.5, 184)[:, None]
    expected = tried**2 * np.interp(means / tried, _MEAN, _VARIANCE)
    misfits = np.abs(np.log(expected / variances)) @ (1 / (1 + (means / usual / _BIASED) ** 2))
    return float(tried[misfits.argmin(), 0])


def unbiased(means: Floats, sigma: Floats | float) -> Floats:
    """Return the true values behind the means of a magnitude image."""
    bias = np.interp(means / np.maximum(sigma, 1e-300), _MEAN, _MEAN - _TRUE, right=0)
    return np.asarray(np.maximum(means - sigma * bias, 0), means.dtype)

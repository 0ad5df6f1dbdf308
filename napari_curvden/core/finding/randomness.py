"""Test whether an image is only noise, in which any detector would sometimes find objects.

However noise is blurred or streaked, it stays Gaussian in every frequency band. Objects give a band
skewness, excess kurtosis or outliers.
"""

import numpy as np
from scipy import ndimage

from napari_curvden.core import grids
from napari_curvden.core.outlines import view
from napari_curvden.core.types import Floats

_SMALLEST = 24  # px, for a side of the coarsest band
_BLOCKS = 6  # along each side, whose scatter gives the error of a moment
_CERTAIN, _OUTLIER = 4.0, 5.5  # standard errors of a moment, and deviations of one pixel
_LEAST = 0.15, 0.4  # skewness and excess kurtosis, which a camera's noise may have too


def is_noise(image: Floats) -> bool:
    """Return whether the image is only noise. NaN is missing; too small an image gives False."""
    levels = [_without_fill(image)]
    while min(levels[-1].shape) >= 2 * _SMALLEST:
        levels.append(grids.halved(levels[-1]))
    return min(image.shape) >= 2 * _SMALLEST and all(map(_is_gaussian, reversed(levels)))


def _without_fill(image: Floats) -> Floats:
    """Replace a fill at the noise's own mean by NaN. It has no jump, so is not found as padding."""
    corner = image[0, 0]
    if not (image[0, :8] == corner).all():
        return image
    is_fill = image == corner
    above = (image > corner).sum() / ((~is_fill).sum() + 1)
    return np.where(is_fill, np.nan, image) if 0.3 < above < 0.7 else image


def _is_gaussian(image: Floats) -> bool:
    band = view.blurred(image, 0.8) - view.blurred(image, 1.6)
    known = ndimage.minimum_filter(np.isfinite(band), 7, mode="constant")
    band = np.where(known, band, 0)
    if not band.any():
        return True
    scores = band / max(np.median(np.abs(band[known])) / 0.6745, 1e-3 * np.abs(band).max())
    if np.abs(scores).max() > _OUTLIER:
        return False
    scores /= np.sqrt(np.mean(scores[known] ** 2))
    block = max(image.shape) // _BLOCKS + 1
    counts, squares = view.block_means(known.astype(np.float32), block), scores**2
    for moment, least in zip(
        (scores * (squares - 3), squares * (squares - 6) + 3), _LEAST, strict=True
    ):
        means = view.block_means(moment * known, block)[counts > 0.3] / counts[counts > 0.3]
        if len(means) < 4 or abs(means.mean()) > max(
            _CERTAIN * means.std() / len(means) ** 0.5, least
        ):
            return False
    return True

"""The blur that a noisy volume needs before a surface is taken at a level."""

import numpy as np
from scipy import ndimage

from napari_curvden.core.types import Floats

# This maps a blur in px to the fraction of white noise left in the step between two pixels.
_BLURS = {0.0: 1.0, 0.7: 0.25, 1.0: 0.13, 1.5: 0.06}
_CLEAN = 8.0  # times that noise: the step across a surface that does not fray


def blur_for(planes: Floats) -> float:
    """Return the least blur that keeps noise from fraying the zero level of these planes."""
    planes = np.nan_to_num(planes)
    twists = np.abs(np.diff(np.diff(planes, axis=1), axis=2))
    twists = twists[twists > 0]
    noise = float(np.median(twists)) / 0.6745 / 2**0.5 if twists.size > planes.size / 4 else 0.0
    for blur, noise_left in _BLURS.items():
        smooth = ndimage.gaussian_filter(planes, (0, blur, blur))
        rises = np.abs(np.diff(smooth))[(smooth[..., 1:] > 0) != (smooth[..., :-1] > 0)]
        if not rises.size or np.median(rises) > _CLEAN * noise * noise_left:
            break
    return blur


def blurred(image: Floats, widths: Floats) -> Floats:
    smooth = ndimage.gaussian_filter(np.nan_to_num(image), widths)
    # Only the sign and the zero crossing matter, so the blur need not be renormalised at holes.
    return np.where(np.isnan(image), np.float32(np.nan), smooth)

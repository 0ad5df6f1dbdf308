"""The constants that the flow and its fit share. Changing one calls for a new fit."""

import numpy as np
from scipy import ndimage

from napari_curvden.core.types import Floats

# How far apart each scale's taps lie. Each but the first blurs the one before, with these taps.
TAPS = (1, 1, 2, 4)
SCALES = len(TAPS)
# A scale's squared gradient and second derivatives, times these, are near 1 for unit white noise.
GRADIENT_NORMS = (1.0, 8.0, 35.0, 140.0)
HESSIAN_NORMS = (1 / 24, 1.6, 7.0, 28.0)
# At a speed of 1, a motion takes about a quarter of its band away.
GRADIENT_GAINS = (0.125, 0.5, 0.5, 0.5)
HESSIAN_GAINS = (1 / 128, 0.18, 0.18, 0.18)
RESIDUAL_GAINS = (1 / 32, 0.125, 0.125, 0.0)
TWIST_NORM, TWIST_GAIN = 1 / 36, 1 / 1024
FLOOR = 0.01  # of the noise's energy: what counts as nothing

MEMORY = 4  # values that each pixel hands from one step to the next
INPUTS_A_SCALE, SPEEDS_A_SCALE = 7, 7
GUIDE_INPUTS_A_SCALE, GUIDE_SPEEDS_A_SCALE = 4, 2
OTHER_INPUTS, OTHER_SPEEDS = 8 + MEMORY, 4 + MEMORY
LARGEST_SKEW = 2.0
BRIGHTNESS_REACH = 3


def brightness(image: Floats) -> Floats:
    """The local mean at which the noise's variance is looked up."""
    for axis in (-2, -1):
        image = ndimage.correlate1d(image, np.array([1, 2, 3, 4, 3, 2, 1]) / 16, axis)
    return image

"""The fitted flow on the channels of a plane or a volume.

Joint channels are decorrelated by a discrete cosine transform. Their mean has the best
signal-to-noise ratio and is denoised first. In a plane, it then guides the other components.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from napari_curvden.core.context import BlockContext
from napari_curvden.core.fitted import design, flow, restraint
from napari_curvden.core.noise.brightness import relative_variance
from napari_curvden.core.types import Floats

_LEAST_VARIANCE = 1e-4  # of the mean


def denoised(noisy: Floats, factors: Floats | None, context: BlockContext) -> Floats:
    """Return the denoised channels of a plane or a volume.

    ``noisy`` is (channel, plane, row, column), in the units of ``Law.in_noises``. ``factors``
    multiply the variance that each channel's law gives, pixel by pixel.
    """
    count, depth = noisy.shape[:2]
    components = fft.dct(noisy, axis=0, norm="ortho") if count > 1 else noisy
    bands = np.log(np.mean([np.exp(law.spectrum.bands) for law in context.noise], axis=0))
    colouring = design.colouring(bands, context.between_planes * (depth > 1))

    @lru_cache(1)
    def noise_of(plane: int) -> flow.Noise:
        return _local_noise(
            noisy[:, plane], None if factors is None else factors[:, plane], context
        )

    guide, shared, work = None, context.between_channels, context.work.part(1 / count)
    for number, component in enumerate(components):
        size = max(1 - shared if number else 1 + (count - 1) * shared, 0.02) ** 0.5
        if count > 1:
            component /= size
        if depth > 1:
            clean = flow.run_volume(component, noise_of, colouring, work)
        else:
            clean = flow.run(component[0], noise_of(0), colouring, guide, work)[None]
            guide = clean[0] if guide is None else guide
        for plane, (after, before) in enumerate(zip(clean, component, strict=True)):
            restraint.hold_back(after, before, noise_of(plane).weight)
        if count > 1:
            np.multiply(clean, size, out=component)
    return (
        fft.idct(components, axis=0, norm="ortho", overwrite_x=True) if count > 1 else clean[None]
    )


def _local_noise(planes: Floats, factors: Floats | None, context: BlockContext) -> flow.Noise:
    """Return the noise's weight and skewness at each pixel, from the mean over the channels."""
    laws, count = context.noise, len(planes)
    if factors is None and all(len(law.variance) == 1 for law in laws):
        return flow.Noise(1.0, 0.0)
    weight, skew = np.empty((2, *planes.shape[1:]), np.float32)

    def fill(start: int, stop: int) -> None:
        rows = slice(start, stop)
        variance: Floats | float = 0.0
        gain: Floats | float = 0.0
        for channel, law in enumerate(laws):
            factor = (1.0 if factors is None else factors[channel, rows]) / count
            variance = variance + relative_variance(planes[channel], rows, law) * factor
            gain = gain + law.gain * factor
        weight[rows], skew[rows] = design.weight_and_skew(
            np.maximum(variance, _LEAST_VARIANCE), gain
        )
        skew[rows] /= count**0.5

    context.work.split(fill, len(weight), 4 * weight.size)
    return flow.Noise(weight, skew)

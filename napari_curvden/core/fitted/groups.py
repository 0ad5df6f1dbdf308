"""The fitted flow on the channels of a plane or a volume.

Joint channels are decorrelated by a discrete cosine transform. Their mean has the best
signal-to-noise ratio and is denoised first. In a plane, it then guides the other components.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import fft

from napari_curvden.core.context import BlockContext
from napari_curvden.core.fitted import design, flow, restraint
from napari_curvden.core.fitted.design import Colouring
from napari_curvden.core.noise import maps
from napari_curvden.core.noise.brightness import relative_variance
from napari_curvden.core.noise.maps import NoiseMap
from napari_curvden.core.types import Floats
from napari_curvden.core.work import Work

_LEAST_VARIANCE = 1e-4  # of the mean
_GUIDED_SHARE = 0.75  # The two flows err differently, so a mean of them is better than either.
_STILL_NEW = 0.5  # of what a guide gives a plane. The planes beside it have given the rest.


def denoised(
    noisy: Floats, factors: Floats | None, steering: Floats | None, context: BlockContext
) -> Floats:
    """Return the denoised channels of a plane or a volume.

    ``noisy`` is (channel, plane, row, column), in the units of ``Law.in_noises``. ``factors``
    multiply the variance that each channel's law gives, pixel by pixel. ``steering`` is the user's
    guide, as (plane, row, column).
    """
    count, depth = noisy.shape[:2]
    components = fft.dct(noisy, axis=0, norm="ortho") if count > 1 else noisy
    bands = np.log(np.mean([np.exp(law.spectrum.bands) for law in context.noise], axis=0))
    colouring = design.colouring(bands, context.between_planes * (depth > 1))

    def maps_in(plane: int, _: Work) -> list[NoiseMap | None]:
        return [
            maps.map_of(
                noisy[channel, plane],
                law.scaled(1 / context.strength),
                1.0 if factors is None else factors[channel, plane],
                context.origin[-2:],
            )
            for channel, law in enumerate(context.noise)
        ]

    found = context.work.part(0).map(maps_in, range(depth))

    @lru_cache(1)
    def noise_of(plane: int) -> flow.Noise:
        own = None if factors is None else factors[:, plane]
        return _local_noise(noisy[:, plane], own, found[plane], context)

    guide, shared, work = None, context.between_channels, context.work.part(1 / count)
    for number, component in enumerate(components):
        size = max(1 - shared if number else 1 + (count - 1) * shared, 0.02) ** 0.5
        if count > 1:
            component /= size
        if steering is not None and not number:
            clean = _steered(component, noise_of, colouring, steering, work)
            guide = clean[0]
        elif depth > 1:
            clean = flow.run_volume(component, noise_of, colouring, work)
        else:
            clean = flow.run(component[0], noise_of(0), colouring, guide, work)[None]
            guide = clean[0] if guide is None else guide
        for plane, (after, before) in enumerate(zip(clean, component, strict=True)):
            restraint.hold_back(after, before, noise_of(plane).weight, context.origin[-2:])
        if count > 1:
            np.multiply(clean, size, out=component)
    return (
        fft.idct(components, axis=0, norm="ortho", overwrite_x=True) if count > 1 else clean[None]
    )


def _steered(
    noisy: Floats,
    noise_of: Callable[[int], flow.Noise],
    colouring: Colouring,
    guides: Floats,
    work: Work,
) -> Floats:
    """A volume is denoised as without a guide, and gains a part of what the guide gives a plane."""
    if len(noisy) == 1:
        steered, alone = (
            flow.run(noisy[0], noise_of(0), colouring, guide, work.part(0.5), "steered")
            for guide in (guides[0], None)
        )
        return (alone + _GUIDED_SHARE * (steered - alone))[None]
    clean, share = flow.run_volume(noisy, noise_of, colouring, work.part(0.4)), 0.3 / len(noisy)
    for plane, guide in enumerate(guides):
        steered, alone = (
            flow.run(noisy[plane], noise_of(plane), colouring, own, work.part(share), "steered")
            for own in (guide, 0 * guide)
        )
        clean[plane] += _STILL_NEW * (steered - alone)
    return clean


def _local_noise(
    planes: Floats, factors: Floats | None, found: list[NoiseMap | None], context: BlockContext
) -> flow.Noise:
    """Return the noise at each pixel, from the mean over the channels."""
    laws, count, shape = context.noise, len(planes), planes.shape[1:]
    levels = [each.on_pixels(each.level, shape) if each else 1.0 for each in found]
    fineness: Floats | float = 1.0
    if known := list(filter(None, found)):
        fineness = known[0].on_pixels(np.mean([x.grain for x in known], axis=0) ** -0.5, shape)
    is_even = factors is None and not any(map(np.ndim, levels))
    if is_even and all(len(law.variance) == 1 for law in laws):
        return flow.Noise(1.0, 0.0, fineness)
    weight, skew = np.empty((2, *planes.shape[1:]), np.float32)

    def fill(start: int, stop: int) -> None:
        rows = slice(start, stop)
        variance: Floats | float = 0.0
        gain: Floats | float = 0.0
        for channel, law in enumerate(laws):
            factor = (1.0 if factors is None else factors[channel, rows]) / count
            factor = factor * np.broadcast_to(np.asarray(levels[channel], "f4"), shape)[rows]
            variance = variance + relative_variance(planes[channel], rows, law) * factor
            gain = gain + law.gain * factor
        weight[rows], skew[rows] = design.weight_and_skew(
            np.maximum(variance, _LEAST_VARIANCE), gain
        )
        skew[rows] /= count**0.5

    context.work.split(fill, len(weight), 4 * weight.size)
    return flow.Noise(weight, skew, fineness)

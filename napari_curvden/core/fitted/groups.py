"""The fitted flow on the channels of a plane or a volume.

Joint channels are split into cosine components. Their mean has the least noise and goes first. In
a plane, it then lends its geometry to the others.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from napari_curvden.core.fitted import flow
from napari_curvden.core.fitted.design import LARGEST_SKEW, brightness
from napari_curvden.core.flows.grid import middle
from napari_curvden.core.noise.law import Law
from napari_curvden.core.setting import Setting
from napari_curvden.core.types import Floats

REACH = 64  # px. The stencils reach farther, but with less effect than rounding has
DEPTH_REACH = 4  # planes: one for each step
_LEAST_VARIANCE = 0.003  # of the mean
_LARGEST = 1e7  # noises


def denoise(block: Floats, setting: Setting, strength: float, coupled: bool) -> Floats:
    """``coupled`` has had its effect: it decides which channels a block holds."""
    noisy = [channel for channel, law in enumerate(setting.noise) if law.sigma * strength > 0]
    if not noisy:
        return block
    laws = [setting.noise[channel].scaled(strength) for channel in noisy]
    volumes = [block[channel].reshape(-1, *block.shape[-2:]) for channel in noisy]
    changes = _changes(volumes, laws, setting)
    result = block.copy()
    for channel, change, law in zip(noisy, changes, laws, strict=True):
        result[channel] += np.multiply(change, law.sigma, dtype=block.dtype).reshape(
            block.shape[1:]
        )
    return result


def _changes(volumes: list[Floats], laws: list[Law], setting: Setting) -> Floats:
    """As (channel, plane, row, column), in units of each channel's noise."""
    count, depth = len(volumes), len(volumes[0])
    components = np.empty((count, *volumes[0].shape), np.float32)
    for target, source, law in zip(components, volumes, laws, strict=True):
        np.clip((source - middle(source)) / law.sigma, -_LARGEST, _LARGEST, out=target)
    if count > 1:
        components = fft.dct(components, axis=0, norm="ortho", overwrite_x=True)
    near, far = np.mean([law.correlation for law in laws], axis=0).tolist()
    correlation = near, far if depth == 1 else setting.between_planes

    @lru_cache(1)
    def noise_of(plane: int) -> flow.Noise:
        variance, skew = _local_noise([volume[plane] for volume in volumes], laws)
        return flow.Noise(1 / variance, skew / count**0.5, correlation)

    guide, shared, work = None, setting.between_channels, setting.work.part(1 / count)
    for number, component in enumerate(components):
        size = max(1 - shared if number else 1 + (count - 1) * shared, 0.02) ** 0.5
        component /= size
        if depth > 1:
            clean = flow.run_volume(component, noise_of, work)
        else:
            clean = flow.run(component[0], noise_of(0), guide, work)
            guide = clean if guide is None else guide
        np.subtract(clean, component, out=component)
        component *= size
    return fft.idct(components, axis=0, norm="ortho", overwrite_x=True) if count > 1 else components


def _local_noise(planes: list[Floats], laws: list[Law]) -> tuple[Floats | float, Floats | float]:
    """The variance and the skew at each pixel, averaged over the channels."""
    variance: Floats | float = 0.0
    gain = 0.0
    for plane, law in zip(planes, laws, strict=True):
        relative = law.variance / law.sigma**2
        if np.ptp(relative) == 0:
            variance = variance + relative[0] / len(laws)
            continue
        local = np.interp(brightness(plane), law.brightness, relative)
        variance = variance + local.astype(np.float32) / len(laws)
        run = abs(law.brightness[relative.argmax()] - law.brightness[relative.argmin()]) / law.sigma
        gain += np.ptp(relative) / max(run, 1.0) / len(laws)
    variance = np.maximum(variance, _LEAST_VARIANCE)
    return variance, np.minimum(np.float32(gain) / np.sqrt(variance), LARGEST_SKEW)

"""``estimate_noise`` and its result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_curvden.arrays import values
from napari_curvden.arrays.layout import describe
from napari_curvden.core.noise import patches
from napari_curvden.core.noise.estimate import estimate
from napari_curvden.core.noise.law import Law
from napari_curvden.core.types import Floats

_PATCHES = 4096
_LEAST_CORRELATION = 0.15  # between channels or planes; less may be the image's own texture


@dataclass(frozen=True, repr=False, eq=False)
class NoiseModel:
    """The noise of each channel. Made by :func:`estimate_noise`."""

    _laws: tuple[Law, ...]
    between_channels: float = 0.0
    """The noise's mean correlation between two channels."""
    between_planes: float = 0.0
    """Its correlation between neighbouring planes of a volume."""

    @property
    def sigma(self) -> Floats:
        """Each channel's standard deviation, over the whole image."""
        return np.array([law.sigma for law in self._laws])

    @property
    def correlation(self) -> Floats:
        """Each channel's correlation between neighbouring pixels."""
        return np.array([law.correlation[0] for law in self._laws])

    def variance(self, brightness: ArrayLike, channel: int = 0) -> Floats:
        law = self._laws[channel]
        return np.asarray(np.interp(np.asarray(brightness, float), law.brightness, law.variance))

    def __repr__(self) -> str:
        sigma, correlation = (
            ", ".join(f"{v:.3g}" for v in a) for a in (self.sigma, self.correlation)
        )
        return f"<NoiseModel: sigma {sigma}; correlation {correlation}>"


def estimate_noise(
    image: ArrayLike,
    *,
    axes: str | None = None,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
) -> NoiseModel:
    """Measure the noise: its variance against brightness, and its correlation between neighbours.

    All planes of a channel share one model. Padding, saturated areas and missing pixels are
    ignored, and a large image is judged by parts spread over it.

    Parameters
    ----------
    image, axes, channel_axis, mask
        As in :func:`denoise`.

    Examples
    --------
    >>> image = np.random.default_rng(0).normal(100, 5, (256, 256))
    >>> round(float(estimate_noise(image).sigma[0]))
    5
    """
    array = values.as_image(image)
    layout = describe(array.shape, axes, channel_axis, None)
    return model_of(values.read_windows(array, layout, values.as_mask(mask, layout)))


def model_of(windows: Sequence[Floats]) -> NoiseModel:
    channels = range(len(windows[0]))
    model = NoiseModel(tuple(_law([window[c] for window in windows]) for c in channels))
    sigmas = model.sigma[model.sigma > 0, None, None, None]
    if len(sigmas) == 0 or (len(sigmas) == 1 and windows[0].shape[1] == 1):
        return model
    # Independent noise adds up in variance. What a sum has beyond that is correlation.
    with np.errstate(invalid="ignore"):
        sums = [(window[model.sigma > 0] / sigmas).sum(axis=0) for window in windows]
        pairs = [planes[1:] + planes[:-1] for planes in sums if len(planes) > 1]
    count, together = len(sigmas), 1.0
    if count > 1:
        together = _law(sums).sigma ** 2
        model = replace(model, between_channels=_believed((together / count - 1) / (count - 1)))
    if pairs and together > 0:
        model = replace(
            model, between_planes=_believed(_law(pairs).sigma ** 2 / (2 * together) - 1)
        )
    return model


def _law(stacks: Sequence[Floats]) -> Law:
    planes = [plane for stack in stacks for plane in stack[:: len(stack) // 4 + 1]]
    wanted = _PATCHES * min(len(planes), 4) // len(planes)
    return estimate(np.concatenate([patches.sample(plane, wanted) for plane in planes]))


def _believed(correlation: float) -> float:
    return min(correlation, 1.0) if correlation > _LEAST_CORRELATION else 0.0


def given_model(noise: Any, channels: int) -> NoiseModel:
    """From the argument ``noise``."""
    if not isinstance(noise, NoiseModel):
        sigmas = np.atleast_1d(noise)
        if sigmas.ndim != 1 or sigmas.dtype.kind not in "iuf":
            raise TypeError(f"noise must be a standard deviation or a NoiseModel, not {noise!r}.")
        if not np.all((sigmas >= 0) & (sigmas < 1e150)):
            raise ValueError(f"noise must be finite and not negative, not {noise!r}.")
        noise = NoiseModel(tuple(Law.white(float(sigma)) for sigma in sigmas))
    count = len(noise.sigma)
    if count not in (1, channels):
        raise ValueError(f"noise describes {count} channels, but the image has {channels}.")
    return replace(noise, _laws=noise._laws * (channels // count))


def laws_of(model: NoiseModel) -> tuple[Law, ...]:
    return model._laws

"""The public function ``estimate_noise`` and its result, ``NoiseModel``."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_curvden.arrays import lazy, values, windows
from napari_curvden.arrays.layout import Layout, describe
from napari_curvden.arrays.windows import Window
from napari_curvden.core.flows.grid import middle
from napari_curvden.core.noise import hot_pixels, maps, series, wording
from napari_curvden.core.noise.brightness import relative_variance
from napari_curvden.core.noise.law import Law
from napari_curvden.core.noise.patches import SIDE
from napari_curvden.core.noise.series import Sample
from napari_curvden.core.types import Array, Floats

_PLANES_A_WINDOW = 3
_LEAST_CORRELATION = 0.15  # between channels; less may be the image's own texture


@dataclass(frozen=True, repr=False, eq=False)
class NoiseModel:
    """A model of each channel's noise. Get one from :func:`estimate_noise`.

    Parameters
    ----------
    between_channels : float
        The noise's mean correlation between two channels.
    between_planes : float
        The noise's correlation between neighbouring planes of a volume.
    _laws, _plane_shape
        Private: each channel's model, and the shape of the plane that it was estimated on.

    Returns
    -------
    NoiseModel
        An immutable model, which :func:`denoise` accepts as ``noise``.
    """

    _laws: tuple[Law, ...]
    between_channels: float = 0.0
    """The noise's mean correlation between two channels."""
    between_planes: float = 0.0
    """The noise's correlation between neighbouring planes of a volume."""
    _plane_shape: tuple[int, ...] = ()  # its spatial variation holds only for planes of this shape

    @property
    def sigma(self) -> Floats:
        """Each channel's standard deviation, over the whole image.

        Returns
        -------
        array
            One value for each channel, in the image's units.
        """
        return np.array([law.sigma for law in self._laws])

    @property
    def correlation(self) -> Floats:
        """Each channel's correlation between neighbouring pixels.

        Returns
        -------
        array
            One value for each channel: the mean of the vertical and horizontal correlations.
        """
        return np.array([np.mean(law.spectrum.correlation) for law in self._laws])

    def variance(self, brightness: ArrayLike, channel: int = 0) -> Floats:
        """Return the noise's variance at a given brightness.

        Parameters
        ----------
        brightness : float or array
            The local mean of the image, in its own units.
        channel : int
            The index of the channel.

        Returns
        -------
        array
            The variance, in the shape of ``brightness``. Any spatial variation is averaged out.
        """
        law = self._laws[channel]
        return np.asarray(np.interp(np.asarray(brightness, float), law.brightness, law.variance))

    def describe(self, channel: int = 0) -> str:
        """Describe a channel's noise in plain words.

        Parameters
        ----------
        channel : int
            The index of the channel.

        Returns
        -------
        str
            A few sentences on the noise's level, its correlation and any artefacts.
        """
        return wording.describe(self._laws[channel])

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
    """Estimate the noise's spectrum, and how its variance depends on brightness and position.

    All planes of a channel share one model, which :func:`denoise` refines into a map for each
    plane. Padding, saturated areas, blank planes, hot pixels and missing pixels are ignored, and a
    large image is sampled in windows spread over it.

    Parameters
    ----------
    image, axes, channel_axis, mask
        As in :func:`denoise`.

    Returns
    -------
    NoiseModel
        The noise of each channel, which :func:`denoise` accepts as ``noise``.

    Examples
    --------
    >>> image = np.random.default_rng(0).normal(100, 5, (256, 256))
    >>> round(float(estimate_noise(image).sigma[0]))
    5
    """
    array = values.as_image(image)
    layout = describe(array.shape, axes, channel_axis, None)
    seen = windows.read_shown(array, layout, values.as_mask(mask, layout), pairs=True)
    bridge(seen)
    mend(seen, hot_limits(seen))
    return model_of(seen, layout)


def bridge(seen: list[Window]) -> None:
    """Fill, in place, the small gaps of the planes from which the noise is estimated."""
    for channel in range(len(seen[0].values)):
        for sample in _samples(seen, channel):
            for plane in (sample.plane, sample.beside):
                if plane is not None:
                    values.bridge(plane)


def hot_limits(seen: list[Window]) -> tuple[hot_pixels.Limits, ...]:
    """Return the thresholds for hot pixels, one set for each channel."""
    return tuple(
        hot_pixels.limits_of([sample.plane for sample in series.a_few(_samples(seen, channel))])
        for channel in range(len(seen[0].values))
    )


def mend(seen: list[Window], limits: tuple[hot_pixels.Limits, ...]) -> None:
    """Replace, in place, the hot pixels of the planes from which the noise is estimated."""
    for channel, each in enumerate(limits):
        for sample in _samples(seen, channel):
            for plane in (sample.plane, sample.beside):
                if plane is not None:
                    hot_pixels.remove(plane, each)


def _samples(seen: list[Window], channel: int) -> list[Sample]:
    found = []
    for window in seen:
        planes = window.values[channel]
        shown = [z for z, plane in enumerate(planes) if not windows.is_blank(plane)]
        for z in shown[:: len(shown) // (_PLANES_A_WINDOW + 1) + 1]:
            others = [planes[other] for other in (z + 1, z - 1) if other in shown]
            if window.next_frame is not None and not windows.is_blank(window.next_frame[channel]):
                others = [window.next_frame[channel, 0]]
            found.append(Sample(planes[z], others[0] if others else None, window.box))
    return found


def model_of(seen: list[Window], layout: Layout) -> NoiseModel:
    is_volume, shape = seen[0].values.shape[1] > 1, layout.plane_shape
    channels = range(len(seen[0].values))
    laws, shared = zip(
        *(series.law_of(_samples(seen, c), shape, is_volume) for c in channels), strict=True
    )
    noisy = np.array([law.sigma > 0 for law in laws])
    model = NoiseModel(laws, 0.0, float(np.dot(shared, noisy) / max(noisy.sum(), 1)), shape)
    count = int(noisy.sum())
    if count < 2:
        return model

    def summed(planes: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.asarray(
                (planes[noisy] / model.sigma[noisy, None, None, None]).sum(axis=0)[None]
            )

    # The variances of independent noise add, so any excess in the sum is due to correlation.
    sums = [Window(summed(v), box, None if on is None else summed(on)) for v, box, on in seen]
    together = series.law_of(_samples(sums, 0), shape, is_volume)[0]
    apart = sum(series.surest_energy(law, together) / law.sigma**2 for law in laws if law.sigma)
    between = (series.surest_energy(together, together) / apart - 1) / (count - 1)
    return replace(
        model, between_channels=min(between, 1.0) if between > _LEAST_CORRELATION else 0.0
    )


def is_map(noise: Any) -> bool:
    return not isinstance(noise, NoiseModel) and np.ndim(noise) > 1


def given_model(noise: Any, layout: Layout) -> NoiseModel:
    """Validate the argument ``noise``, and return it as a model with a law for each channel.

    A map must have the image's shape. Its model is white noise of the map's root mean square.
    """
    if is_map(noise):
        seen = windows.read(noise, layout)
        sigmas = np.concatenate([part.reshape(len(part), -1) for part in seen], axis=1)
        whole = sigmas if lazy.is_lazy(noise) else noise
        if not (whole.min() >= 0 and float(whole.max()) < 1e150):
            raise ValueError("A map of noise must be finite and not negative.")
        usual = np.sqrt(np.mean(np.square(sigmas, dtype=float), axis=1))
        noise = np.where(usual > 0, usual, float(whole.max()))
    if not isinstance(noise, NoiseModel):
        sigmas = np.atleast_1d(noise)
        if sigmas.dtype.kind not in "iuf":
            raise TypeError(
                f"noise must be a standard deviation, a map of it or a NoiseModel, not {noise!r}."
            )
        if not np.all((sigmas >= 0) & (sigmas.astype(float) < 1e150)):
            raise ValueError(f"noise must be finite and not negative, not {noise!r}.")
        noise = NoiseModel(tuple(Law.white(float(sigma)) for sigma in sigmas))
    count, laws, channels = len(noise.sigma), noise._laws, layout.channel_count
    if count not in (1, channels):
        raise ValueError(f"noise describes {count} channels, but the image has {channels}.")
    if noise._plane_shape != layout.plane_shape:
        laws = tuple(law._replace(place=None) for law in laws)
    return replace(noise, _laws=laws * (channels // count))


def laws_of(model: NoiseModel) -> tuple[Law, ...]:
    return model._laws


def of_part(model: NoiseModel, box: list[slice]) -> NoiseModel:
    """Return the model for a rectangular crop of the plane that it was estimated on."""
    corner, shape = tuple(a.start for a in box), tuple(a.stop - a.start for a in box)
    laws = (
        law._replace(place=law.place and law.place._replace(corner=corner)) for law in model._laws
    )
    return replace(model, _laws=tuple(laws), _plane_shape=shape)


def sigma_map(model: NoiseModel, image: Array, layout: Layout) -> Array:
    """Return the noise's standard deviation at each pixel, with zero in an alpha channel."""
    task = partial(_sigmas, model._laws, layout)
    if not lazy.is_lazy(image):
        return task(image, [], (0,) * image.ndim)
    sides, overlap = (dict.fromkeys(layout.plane, size) for size in (2048, maps.REACH + SIDE))
    return lazy.map_chunks(task, image, [], layout, sides, overlap, np.dtype(np.float32))


def _sigmas(
    laws: tuple[Law, ...], layout: Layout, part: Array, _: Any, origin: tuple[int, ...]
) -> Array:
    out = np.zeros(part.shape, np.float32)
    sources, results = (layout.blocks(layout.without_alpha(a), False) for a in (part, out))
    at = [origin[axis] + np.arange(part.shape[axis]) for axis in layout.plane]
    for index in np.ndindex(sources.shape[:-3]):
        law = laws[layout.channel_of(index, False)]
        plane = values.read(sources[index], values.working_type(part))[0][0]
        factor = law.place.factor(*at) if law.place else 1.0
        if law.sigma and max(law.repeats) == 1:
            centre, corner = middle(plane), tuple(int(each[0]) for each in at)
            scaled = np.clip((plane - centre) / law.sigma, -1e7, 1e7)
            if found := maps.map_of(scaled, law.in_noises(centre), factor, corner):
                factor = factor * found.on_pixels(found.level, plane.shape)
        results[index] = law.sigma * np.sqrt(relative_variance(plane, slice(None), law) * factor)
    return out

"""Noisy crops, with what the flow is told about their noise. Their noise has variance 1."""

from typing import NamedTuple

import numpy as np
from colours import WHITE, Colour, random_colour
from exposures import Exposure, random_exposure
from fields import fractal, spread
from handling import Resampling, over_a_cell, seams
from numpy.random import Generator
from pictures import Picture
from scipy import fft
from stencils import SIDE

from napari_curvden.core.fitted import design
from napari_curvden.core.fitted.design import SCALES, Colouring
from napari_curvden.core.noise.brightness import brightness
from napari_curvden.core.types import Floats

_MARGIN = 6  # px around a crop, in which a blur of the picture can settle
_RESAMPLED = 0.14  # of the batches
# How far off the estimate of each band is, as a logarithm. Coarse ones are the hardest.
_DOUBT = np.array([0.04, 0.08, 0.16, 0.3] * 3 + [0.08])


class Crops(NamedTuple):
    """Laid end to end."""

    clean: Floats
    noisy: Floats
    weight: Floats
    skew: Floats
    fineness: Floats
    usual_error: Floats  # roughly, what a denoiser leaves in the whole picture


def _crop(rng: Generator, picture: Floats, colour: Colour) -> Floats:
    side = SIDE + 2 * _MARGIN
    top, left = rng.integers(0, np.array(picture.shape[-2:]) - side + 1)
    crop = picture[..., top : top + side, left : left + side]
    crop = colour.of_picture(np.swapaxes(crop, -1, -2) if rng.random() < 0.5 else crop)
    return crop[..., _MARGIN:-_MARGIN, _MARGIN:-_MARGIN]


def _spoil(rng: Generator, picture: Picture, colour: Colour, between: float = 0.0) -> Crops:
    return _with_noise(rng, picture, _crop(rng, picture.values, colour), colour, between)


def _with_noise(
    rng: Generator, picture: Picture, clean: Floats, colour: Colour, between: float = 0.0
) -> Crops:
    """``between`` is the noise's correlation between neighbouring planes."""
    clean = clean * spread(rng, 0.8, 1.25)
    if rng.random() < 0.02:
        clean = np.full_like(clean, clean.mean())
    exposure = random_exposure(rng, picture.is_specimen, 0.6 if picture.is_plain else 0.05)
    noise = exposure.noise(rng, clean, colour)
    place: Floats = np.ones(())
    if between:
        lags = np.subtract.outer(np.arange(len(clean)), np.arange(len(clean)))
        mixing = np.linalg.cholesky(between ** (lags**2) + 1e-6 * (lags == 0))
        noise = np.tensordot(mixing, noise, 1)
    mapped = place
    if (kind := rng.random()) < 0.07:
        place = np.exp(rng.uniform(0.1, 0.5) * fractal(rng, (SIDE, SIDE), 3))
        mapped = place**2
    elif kind < 0.11:  # The map blurs a seam.
        place = seams(rng, SIDE)
        mapped = over_a_cell(over_a_cell(place**2))
    if exposure.gain or colour is not WHITE:  # such noise is always estimated, never given
        mapped = mapped * np.exp(rng.normal(0, 0.1))
    return _told(picture, clean, clean + place * noise, exposure, mapped, np.zeros(()))


def _resampled(rng: Generator, picture: Picture, handling: Resampling) -> Crops:
    source = handling.before.of_picture(np.rot90(picture.values, int(rng.integers(4))))
    exposure = random_exposure(rng, picture.is_specimen, 0.6 if picture.is_plain else 0.05)
    clean, noisy = map(handling.of, (source, source + exposure.noise(rng, source, handling.before)))
    # The map is made on cells, and sees only a part of what varies.
    mean, seen = handling.variance.mean(), rng.uniform(0.4, 1.05)
    mapped = mean * (over_a_cell(handling.variance) / mean) ** seen * np.exp(rng.normal(0, 0.12))
    top, left = rng.integers(len(clean) - SIDE + 1, size=2)
    parts = clean, noisy, mapped, seen * over_a_cell(handling.grain)
    clean, noisy, mapped, grain = (x[top : top + SIDE, left : left + SIDE] for x in parts)
    return _told(picture, clean, noisy, exposure, mapped, grain)


def _told(
    picture: Picture,
    clean: Floats,
    noisy: Floats,
    exposure: Exposure,
    mapped: Floats,
    grain: Floats,
) -> Crops:
    """``mapped`` is the factor on the exposure's variance, as the estimate has it."""
    variance = exposure.variance(brightness(noisy) if exposure.gain else clean) * mapped
    typical = np.mean(exposure.variance(clean) * mapped)
    unit, middle = np.sqrt(typical), clean.mean()
    told = design.weight_and_skew(variance / typical, exposure.gain * mapped / unit)
    usual = np.clip(0.15 * picture.values.var() / typical, 0.008, 0.09)
    images = (clean - middle) / unit, (noisy - middle) / unit
    return Crops(*np.broadcast_arrays(*images, *told, np.exp(-grain / 2), usual))


def _joined(crops: list[Crops]) -> Crops:
    return Crops(*(np.array(parts, np.float32).ravel() for parts in zip(*crops, strict=True)))


def _as_estimated(rng: Generator, colour: Colour, between: float = 0.0) -> Colouring:
    # The bands of one scale err together.
    errors = np.append(np.tile(rng.normal(size=SCALES), 3), rng.normal())
    errors = _DOUBT * (errors + 0.4 * rng.normal(size=len(errors))) * (colour is not WHITE)
    return design.colouring(colour.bands() + errors, between)


def _some(rng: Generator, pool: list[Picture], count: int, colour: Colour) -> list[Picture]:
    """Coloured noise comes from instruments more often than from cameras."""
    odds = np.array([3.0 if each.is_specimen and colour is not WHITE else 1.0 for each in pool])
    return [pool[number] for number in rng.choice(len(pool), count, p=odds / odds.sum())]


def grey(
    rng: Generator, pool: list[Picture], handlings: list[Resampling], count: int
) -> tuple[Crops, Colouring]:
    if rng.random() < _RESAMPLED:
        handling = handlings[rng.integers(len(handlings))]
        crops = [_resampled(rng, x, handling) for x in _some(rng, pool, count, handling.after)]
        return _joined(crops), _as_estimated(rng, handling.after)
    colour = random_colour(rng, 0.68)
    crops = [_spoil(rng, picture, colour) for picture in _some(rng, pool, count, colour)]
    return _joined(crops), _as_estimated(rng, colour)


def with_guides(rng: Generator, pool: list[Picture], count: int) -> tuple[Crops, Colouring, Floats]:
    colour, crops, guides = random_colour(rng, 0.65), [], []
    for picture in _some(rng, pool, count, colour):
        clean, guide = _crop(rng, picture.values, colour)
        crops.append(_with_noise(rng, picture._replace(values=picture.values[0]), clean, colour))
        guides.append(guide - guide.mean())
    return _joined(crops), _as_estimated(rng, colour), np.array(guides, np.float32).ravel()


def planes(rng: Generator, pool: list[Picture], count: int, depth: int) -> tuple[Crops, Colouring]:
    colour, crops = random_colour(rng, 0.55), []
    between = rng.uniform(0.15, 0.9) * (rng.random() < 0.14)
    for volume in _some(rng, pool, count, colour):
        apart = rng.choice([1, 1, 1, 2, 3, 3, 4, 6])
        first = rng.integers(0, len(volume.values) - apart * (depth - 1))
        part = volume._replace(values=volume.values[first::apart][:depth])
        crops.append(_spoil(rng, part, colour, between))
    return _joined(crops), _as_estimated(rng, colour, between)


def channels(rng: Generator, pool: list[Picture], count: int) -> tuple[Crops, Crops, Colouring]:
    """The channels' mean, and one of their other cosine components."""
    colour, means, others = random_colour(rng, 0.7), [], []
    for picture in _some(rng, pool, count, colour):
        crop = _spoil(rng, picture, colour)
        clean, noisy = (fft.dct(values, axis=0, norm="ortho") for values in crop[:2])
        weight = 1 / (1 / crop.weight).mean(axis=0)
        skew = crop.skew.mean(axis=0) / np.sqrt(len(clean))
        shared = weight, skew, crop.fineness[0], crop.usual_error[0]
        other = rng.integers(1, len(clean))
        middle = clean[other].mean()
        means.append(Crops(clean[0], noisy[0], *shared))
        others.append(Crops(clean[other] - middle, noisy[other] - middle, *shared))
    return _joined(means), _joined(others), _as_estimated(rng, colour)

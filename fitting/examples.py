"""Noisy crops, with what the flow is told about their noise. Their noise has variance 1."""

from typing import NamedTuple

import numpy as np
from colours import WHITE, Colour, random_colour
from exposures import random_exposure
from fields import fractal, spread
from numpy.random import Generator
from pictures import Picture
from scipy import fft
from stencils import SIDE

from napari_curvden.core.fitted import design
from napari_curvden.core.fitted.design import SCALES, Colouring
from napari_curvden.core.noise.brightness import brightness
from napari_curvden.core.types import Floats

_MARGIN = 6  # px around a crop, in which a blur of the picture can settle
# How far off the estimate of each band is, as a logarithm. Coarse ones are the hardest.
_DOUBT = np.array([0.04, 0.08, 0.16, 0.3] * 3 + [0.08])


class Crops(NamedTuple):
    """Laid end to end."""

    clean: Floats
    noisy: Floats
    weight: Floats
    skew: Floats
    usual_error: Floats  # roughly, what a denoiser leaves in the whole picture


def _crop(rng: Generator, picture: Floats, colour: Colour) -> Floats:
    side = SIDE + 2 * _MARGIN
    top, left = rng.integers(0, np.array(picture.shape[-2:]) - side + 1)
    crop = picture[..., top : top + side, left : left + side]
    crop = colour.of_picture(np.swapaxes(crop, -1, -2) if rng.random() < 0.5 else crop)
    return crop[..., _MARGIN:-_MARGIN, _MARGIN:-_MARGIN]


def _spoil(rng: Generator, picture: Picture, colour: Colour, between: float = 0.0) -> Crops:
    """``between`` is the noise's correlation between neighbouring planes."""
    clean = _crop(rng, picture.values, colour) * spread(rng, 0.8, 1.25)
    if rng.random() < 0.02:
        clean = np.full_like(clean, clean.mean())
    exposure = random_exposure(rng, picture.is_specimen, 0.6 if picture.is_plain else 0.05)
    noise, place = exposure.noise(rng, clean, colour), np.ones(())
    if between:
        lags = np.subtract.outer(np.arange(len(clean)), np.arange(len(clean)))
        mixing = np.linalg.cholesky(between ** (lags**2) + 1e-6 * (lags == 0))
        noise = np.tensordot(mixing, noise, 1)
    if rng.random() < 0.08:
        place = np.exp(rng.uniform(0.1, 0.5) * fractal(rng, (SIDE, SIDE), 3))
    noisy = clean + place * noise
    variance = exposure.variance(brightness(noisy) if exposure.gain else clean) * place**2
    if exposure.gain or colour is not WHITE:  # such noise is always estimated, never given
        variance *= np.exp(rng.normal(0, 0.1))
    typical = np.mean(exposure.variance(clean) * place**2)
    unit, middle = np.sqrt(typical), clean.mean()
    told = design.weight_and_skew(variance / typical, exposure.gain * place**2 / unit)
    usual = np.clip(0.15 * picture.values.var() / typical, 0.008, 0.09)
    return Crops(
        *np.broadcast_arrays((clean - middle) / unit, (noisy - middle) / unit, *told, usual)
    )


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


def grey(rng: Generator, pool: list[Picture], count: int) -> tuple[Crops, Colouring]:
    colour = random_colour(rng, 0.64)
    crops = [_spoil(rng, picture, colour) for picture in _some(rng, pool, count, colour)]
    return _joined(crops), _as_estimated(rng, colour)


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
        shared = weight, crop.skew.mean(axis=0) / np.sqrt(len(clean)), crop.usual_error[0]
        other = rng.integers(1, len(clean))
        middle = clean[other].mean()
        means.append(Crops(clean[0], noisy[0], *shared))
        others.append(Crops(clean[other] - middle, noisy[other] - middle, *shared))
    return _joined(means), _joined(others), _as_estimated(rng, colour)

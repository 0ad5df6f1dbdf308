"""Fits the network that estimates noise, on the same drawn noise as the flow."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pictures
import torch
from colours import WHITE, Colour, random_colour
from exposures import random_exposure
from numpy.random import Generator
from pictures import Picture, fractal, spread
from scipy import fft, ndimage, special
from soap import descend
from torch import Tensor

from napari_curvden.core.noise import network, patches
from napari_curvden.core.noise.network import Survey
from napari_curvden.core.types import Floats

# The side of an example, the patches taken from it, and how many examples make a batch.
_SIZES = ((40, 16, 12), (72, 64, 12), (128, 225, 10), (176, 200, 10), (256, 256, 10), (256, 900, 4))
_EXAMPLES = {False: 56_000, True: 16_000}  # by whether they are scanned
_PICTURES = {128: 900, 256: 700}
_PEAK_RATE = 3e-3


class _Example(NamedTuple):
    seen: tuple[Floats, Floats, Floats, Floats]  # the arguments of ``network.survey``
    level: Floats  # the true one, for each patch
    spectrum: Floats  # the bands, then the correlations


def _texture(rng: Generator, side: int) -> Picture:
    """Grain or ridges throughout, which must not pass for noise."""
    if rng.random() < 0.6:
        field = pictures.texture(rng, side)
    else:
        field = ndimage.gaussian_filter(rng.normal(size=(side, side)), spread(rng, 1.2, 6))
        field *= np.exp(rng.uniform(0, 0.5) * fractal(rng, (side, side), 2)) / field.std()
    return Picture((0.5 + spread(rng, 0.03, 0.2) * field).clip(0))


def _processed(rng: Generator, picture: Picture) -> Picture:
    """As cameras leave a photograph: sharpened, or with its fine cosines rounded as in JPEG."""
    values, side = picture.values, len(picture.values)
    if rng.random() < 0.5:
        values = values + spread(rng, 0.3, 2) * (values - ndimage.gaussian_filter(values, 0.8))
    if rng.random() < 0.3:
        cosines = fft.dctn(values.reshape(side // 8, 8, -1, 8), axes=(1, 3), norm="ortho")
        steps = spread(rng, 0.003, 0.02) * (1 + np.add.outer(range(8), range(8)) / 2)[:, None]
        values = fft.idctn(np.round(cosines / steps) * steps, axes=(1, 3), norm="ortho")
    return Picture(values.reshape(side, side).clip(0))


def _haloed(rng: Generator, core: Colour) -> Colour:
    """With a share that spreads farther, as demosaicking and a sensor's crosstalk leave it."""
    height, width = spread(rng, 0.2, 2), spread(rng, 0.8, 2.2)

    def power(down: Floats, across: Floats) -> Floats:
        halo = np.exp(-4 * (np.pi * width) ** 2 * (down**2 + across**2))
        return np.asarray(core.power(down, across) * (1 + height * halo))

    return core._replace(power=power)


def _pool(rng: Generator, side: int, count: int) -> list[Picture]:
    def one() -> Picture:
        kind = rng.random()
        if kind < 0.06:
            return _texture(rng, side)
        if kind < 0.12:
            return Picture(pictures.plain(rng, (side, side)), is_plain=True)
        picture = pictures.grey_picture(rng, side)
        return picture if picture.is_specimen or picture.is_plain else _processed(rng, picture)

    return [one() for _ in range(count)]


def _place(rng: Generator, side: int, scanned: bool) -> Floats:
    """A factor on the noise's size: a bump or a bowl, a slope, or gentle hills."""
    if rng.random() < (0.25 if scanned else 0.5):
        shape = fractal(rng, (2 * side // 4,) * 2, rng.uniform(3, 4.5))[: side // 4, : side // 4]
        shape = ndimage.zoom(shape / np.ptp(shape), 4, order=1)
        return np.asarray(spread(rng, 1.3, 6) ** (shape - shape.mean()))
    offsets = np.indices((side, side)).T / side - rng.normal(0.5, 0.1 if scanned else 0.2, 2)
    bump = np.exp(-np.square(offsets / (spread(rng, 0.15, 0.7) * rng.uniform(0.7, 1.4, 2))).sum(2))
    factor = (1 + spread(rng, 0.3, 6) * bump) ** rng.choice([1, 1, -1])
    return np.asarray(factor / factor.mean())


def _left_by_clipping(room: Floats) -> Floats:
    """The share of a normal variance that a bound ``room`` deviations away leaves."""
    beyond, density = special.ndtr(-room), np.exp(-(room**2) / 2) / np.sqrt(2 * np.pi)
    mean = density - room * beyond
    return np.asarray(1 - beyond - room * density + room**2 * beyond - mean**2).clip(0.01)


def _spoilt(
    rng: Generator, picture: Picture, side: int, scanned: bool
) -> tuple[Floats, Floats, Floats]:
    """The noisy picture, its noise's variance at each pixel, and its spectrum.

    A ``scanned`` one is more often uneven and grainy, and may have a round field of view.
    """
    top, left = rng.integers(0, len(picture.values) - side + 1, 2)
    clean = np.rot90(picture.values[top : top + side, left : left + side], int(rng.integers(4)))
    colour = random_colour(rng, 0.35 if picture.is_specimen or scanned else 0.52)
    if colour.correlation().min() > 0.2 and rng.random() < (0.6 if scanned else 0.3):
        colour = _haloed(rng, colour)
    if rng.random() < 0.12:  # a body in air, whose contrast may dwarf the body's own
        offsets = (np.indices((side, side)).T / side - 0.5) / rng.uniform(0.25, 0.55, 2)
        body = ndimage.gaussian_filter(1.0 * (np.hypot(*offsets.T) < 1), spread(rng, 0.5, 2))
        clean = body * (clean + spread(rng, 0.1, 10))
    else:
        body = np.ones((side, side))
    clean = colour.of_picture(clean * (rng.random() > 0.03) + 0.02 * rng.random())
    exposure = random_exposure(
        rng, picture.is_specimen, 0.45 if picture.is_plain else 0.2 / (1 + 3 * scanned)
    )
    is_uneven = rng.random() < (0.7 if scanned and not picture.is_specimen else 0.14)
    factor = _place(rng, side, scanned) if is_uneven else np.ones(())
    if body.min() < 0.5 and rng.random() < 0.5:
        in_air = spread(rng, 0.3, 10) if rng.random() < 0.7 else spread(rng, 0.003, 0.3)
        factor = factor * (body + in_air * (1 - body))
    noisy = clean + factor * exposure.noise(rng, clean, colour)
    variance = exposure.variance(clean) * factor**2
    if rng.random() < 0.2:
        for sign in (1, -1):
            bound = np.quantile(sign * noisy, 1 - spread(rng, 0.002, 0.25))
            variance = variance * _left_by_clipping((bound - sign * clean) / np.sqrt(variance))
            noisy = sign * np.minimum(sign * noisy, bound)
    if rng.random() < 0.3:
        step = np.sqrt(np.quantile(variance, 0.2)) * spread(
            rng, 0.05, 2 if colour is WHITE else 0.4
        )
        noisy, variance = np.round(noisy / step) * step, variance + step**2 / 12
    if rng.random() < 0.04:
        noisy = noisy + spread(rng, 0.2, 5) * (rng.random(noisy.shape) < spread(rng, 1e-4, 3e-3))
    if scanned and rng.random() < 0.4:
        in_view = np.hypot(*(np.indices((side, side)) / side - 0.5)) < rng.uniform(0.42, 0.55)
        noisy = np.where(in_view, noisy, noisy.mean() - spread(rng, 0.1, 20))
    spectrum = np.append(colour.bands(), colour.correlation())
    return noisy * rng.choice([1, -1], p=[0.85, 0.15]), variance, spectrum


def _example(
    rng: Generator, pool: list[Picture], side: int, wanted: int, scanned: bool
) -> _Example:
    while True:
        noisy, variance, spectrum = _spoilt(rng, pool[rng.integers(len(pool))], side, scanned)
        found = patches.sample(noisy, wanted)
        values, unit = patches.standardised(found.values)
        kept = patches.has_noise(values)
        if kept.sum() > 3:
            features, level = patches.describe(values[kept])
            truth = np.log(patches.sample(variance, wanted).brightness[kept] / unit**2)
            seen = features, level, found.brightness[kept], found.places[kept]
            return _Example(seen, truth - np.median(level), spectrum)


def _padded(arrays: list[Floats]) -> Tensor:
    tensors = [torch.from_numpy(array.astype(np.float32)) for array in arrays]
    return torch.nn.utils.rnn.pad_sequence(tensors, batch_first=True)


def _cost(errors: Tensor, noisiness: Tensor) -> Tensor:
    """Of a wrong logarithm of a variance. Too much destroys; too little costs in heavy noise."""
    size = (errors**2 + 0.03**2).sqrt()
    too_little, too_much = (size - errors) / 2, (size + errors) / 2
    left = (0.5 + 1.5 * noisiness) * 1.2 * torch.log1p(too_little / 1.2)
    return left + (1.6 - 0.6 * noisiness) * 3 * torch.log1p(too_much / 3)


def _loss(weights: dict[str, Tensor], batch: list[_Example]) -> Tensor:
    surveys = [network.survey(*example.seen) for example in batch]
    given = Survey(*(_padded([part[0] for part in parts]) for parts in zip(*surveys, strict=True)))
    truth = _padded([example.level[:, None] for example in batch])
    spectrum = _padded([example.spectrum for example in batch])
    verdict = network.judge(weights, given, torch)

    def mean(values: Tensor) -> Tensor:
        return (values * given.counts).sum(1) / given.counts.sum(1)

    # The share of the patches' energy that is noise. The last feature tells that energy.
    energy = given.level + 3 * given.features[..., -1:]
    noisiness = mean((truth + spectrum[:, None, 1:2] - energy).exp().clamp(max=1))
    errors = given.terms @ verdict.coefficients - truth
    shape, of_patches = verdict.bands - spectrum[:, :-2], noisiness[..., None]
    return (
        mean(_cost(errors, of_patches)).mean()
        + _cost(mean(errors) + shape, noisiness).mean()
        + 0.3 * _cost(shape, noisiness).mean()
        + 0.3 * (verdict.correlation - spectrum[:, -2:]).abs().mean()
        + 0.05 * mean(_cost(verdict.seen - truth, of_patches)).mean()
    )


def _drawn(rng: Generator, scanned: bool) -> list[list[_Example]]:
    """For each size."""
    pools = {
        side: _pool(rng, side, count // (1 + 2 * scanned)) for side, count in _PICTURES.items()
    }
    batches = _EXAMPLES[scanned] // sum(count for _, _, count in _SIZES)
    return [
        [
            _example(rng, pools[128 if side <= 128 else 256], side, wanted, scanned)
            for _ in range(batches * count)
        ]
        for side, wanted, count in _SIZES
    ]


def start(rng: Generator, batches: int) -> tuple[dict[str, Tensor], Iterator[float]]:
    drawn = [a + b for a, b in zip(_drawn(rng, False), _drawn(rng, True), strict=True)]
    stacks = {
        name: torch.randn(1, inputs + 1, outputs) / inputs**0.5
        for name, (inputs, outputs) in network.SHAPES.items()
    }
    for name in ("verdict", "overall"):
        stacks[name] *= 0.05

    def loss() -> Tensor:
        size = rng.choice(len(_SIZES), p=[0.06, 0.1, 0.18, 0.18, 0.26, 0.22])
        batch = [drawn[size][k] for k in rng.integers(len(drawn[size]), size=_SIZES[size][2])]
        return _loss({name: stack[0] for name, stack in stacks.items()}, batch)

    views = {name: stack[0].detach() for name, stack in stacks.items()}
    return views, descend(list(stacks.values()), loss, batches, _PEAK_RATE)

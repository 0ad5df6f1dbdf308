"""What people do to a noisy picture: they turn it, resize it, warp it, and stitch it."""

from typing import NamedTuple

import cv2
import numpy as np
from colours import Colour, measured_colour, random_colour
from fields import hills, spread
from numpy.random import Generator
from stencils import BANK, BLUR

from napari_curvden.core.noise.patches import SIDE
from napari_curvden.core.types import Floats

_TRIALS = 12  # fields of noise from which a handling's effect is measured
# The variance, the finest Hessian, and the gradients at the next two scales: how each follows the
# grain, as in the flow, and how much it counts.
_POWERS, _WEIGHTS = np.array([0, -1, 0.5, 1]), np.array([1, 0.7, 1, 0.6])


class Resampling(NamedTuple):
    """Interpolation blurs the noise most halfway between two pixels, so its grain varies."""

    before: Colour
    places: Floats  # (row, column, x and y) in the source
    kernel: int
    variance: Floats  # that it leaves at each pixel, averaged over a cell
    grain: Floats  # a logarithm, as in a ``NoiseMap``
    after: Colour

    def of(self, picture: Floats) -> Floats:
        source = np.ascontiguousarray(picture, np.float32)
        x, y = np.moveaxis(self.places, 2, 0).copy()
        return np.asarray(cv2.remap(source, x, y, self.kernel, borderMode=cv2.BORDER_REFLECT))


def over_a_cell(values: Floats) -> Floats:
    return np.asarray(cv2.blur(np.ascontiguousarray(values, np.float32), (SIDE, SIDE)))


def _places(rng: Generator, side: int) -> Floats:
    zoom = rng.choice([1, spread(rng, 0.87, 1.15), spread(rng, 1.15, 2.2)], p=[0.5, 0.3, 0.2])
    degrees = spread(rng, 0.15, 8) if rng.random() < 0.85 else rng.uniform(0, 45)
    degrees *= rng.choice([1, -1]) * (rng.random() < (0.75 if zoom == 1 else 0.3))
    rows, cols = np.indices((side, side)) - side / 2
    points = (cols + 1j * rows) * np.exp(1j * np.radians(degrees)) / zoom
    points += side / 2 * (1 + 1j) + rng.random(2) @ [1, 1j]
    if rng.random() < 0.12:  # an elastic registration
        width = spread(rng, 12, 50)
        points += width / 40 * (hills(rng, rows.shape, width) + 1j * hills(rng, rows.shape, width))
    return np.dstack([points.real, points.imag]).astype(np.float32)


def _energies(noise: Floats) -> Floats:
    def filtered(values: Floats, stencil: Floats, tap: int) -> Floats:
        wide = np.zeros((2 * tap + 1,) * 2, np.float32)
        wide[::tap, ::tap] = stencil
        return np.asarray(cv2.filter2D(values, -1, wide))

    soft = filtered(noise, BLUR, 1)
    parts = [(noise, BANK[2:5], 1), (soft, BANK[:2], 1), (filtered(soft, BLUR, 2), BANK[:2], 2)]
    bands = (sum(filtered(x, each, tap) ** 2 for each in bank) for x, bank, tap in parts)
    return np.array([noise**2, *bands])


def resampling(rng: Generator, side: int) -> Resampling:
    colour, none = random_colour(rng, 0.7), np.zeros(())
    kernel = rng.choice(
        [cv2.INTER_LINEAR, cv2.INTER_CUBIC, cv2.INTER_LANCZOS4], p=[0.7, 0.15, 0.15]
    )
    blank = Resampling(colour, _places(rng, side), int(kernel), none, none, colour)
    noises = [blank.of(colour.of_noise(rng.normal(size=(side, side)))) for _ in range(_TRIALS)]
    energies = np.array([*map(over_a_cell, np.mean([*map(_energies, noises)], axis=0))])
    logs = np.log(energies / energies.mean(axis=(1, 2), keepdims=True))
    solver = np.linalg.pinv(np.column_stack([_WEIGHTS, _WEIGHTS * _POWERS])) * _WEIGHTS
    level, grain = np.tensordot(solver, logs, 1)
    variance = energies[0].mean() * np.exp(level)
    return blank._replace(variance=variance, grain=grain, after=measured_colour(*noises[:4]))


def seams(rng: Generator, side: int) -> Floats:
    """A factor on the noise's size that jumps: at the rim of a tile, or along a straight line."""
    rows, cols = np.indices((side, side)) / side
    factor = np.ones((side, side))
    for _ in range(rng.choice([1, 1, 2, 4])):
        (top, left), angle = rng.uniform(0.15, 0.85, 2), rng.uniform(0, 7)
        angle = angle if rng.random() < 0.3 else round(angle) * np.pi / 2
        turned = (rows - top + 1j * (cols - left)) * np.exp(1j * angle)
        tall, wide = (spread(rng, 0.25, 2) for _ in range(2))
        part = (turned.real > 0) & (turned.real < tall)
        part &= ((turned.imag > 0) & (turned.imag < wide)) | (rng.random() < 0.3)
        factor[part] = spread(rng, 1.2, 4) ** rng.choice([1, 1, -1])
    return np.asarray(factor / np.sqrt(np.mean(factor**2)))

"""Clean pictures to fit on: drawn ones, and photographs that are free to use."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from fields import fractal, hills, spread
from numpy.random import Generator
from scipy import ndimage
from skimage import data, draw
from skimage.io import imread
from specimens import specimen

from napari_curvden.core.types import Floats

SIZE = 128
# Debian's libjxl-testdata puts three CC0 photographs here. The others are scikit-image's.
_MORE = Path("/usr/share/libjxl-testdata/external/wesaturate/500px")
# CC0 or in the public domain, with how often each is used.
PHOTOGRAPHS = {
    "astronaut": 5,
    "camera": 5,
    "coffee": 4,
    "chelsea": 3,
    "rocket": 2,
    "coins": 2,
    "grass": 2,
    "gravel": 2,
    "brick": 1,
    "immunohistochemistry": 2,
    "text": 0.5,
    "hubble_deep_field": 0.5,
    "retina": 0.3,
    "cvo9xd_keong_macan_srgb8.png": 3,
    "tmshre_riaphotographs_srgb8.png": 3,
    "u76c0g_bliznaca_srgb8.png": 3,
}


class Picture(NamedTuple):
    values: Floats
    is_specimen: bool = False
    is_plain: bool = False  # without fine detail, so that even a faint noise can be removed


@cache
def _photograph(name: str, blur: float) -> list[Floats]:
    stored = imread(_MORE / name) if name.endswith(".png") else getattr(data, name)()
    image = np.atleast_3d(stored).astype(np.float32) / 255
    return [ndimage.spline_filter(ndimage.gaussian_filter(c, blur), 3) for c in image.T]


def photograph(rng: Generator, colour: bool = False, side: int = SIZE) -> Floats:
    """A turned piece, shrunk, as (3, side, side) from 0 to 1."""
    shares = np.array(list(PHOTOGRAPHS.values()))
    step = spread(rng, 1, 2.8)
    while True:
        name = str(rng.choice(list(PHOTOGRAPHS), p=shares / shares.sum()))
        channels = _photograph(name, round(0.35 * np.sqrt(step**2 - 1) * 4) / 4)
        if len(channels) == 3 or not colour:
            break
    angle = rng.uniform(0, 7) if rng.random() < 0.5 else rng.normal(0, 0.02)
    grid = np.indices((side, side)) - side / 2
    points = (grid[0] + 1j * grid[1]) * step * np.exp(1j * angle)
    at = [
        part + rng.uniform(0.12, 0.88) * size
        for part, size in zip((points.real, points.imag), channels[0].shape, strict=True)
    ]
    piece = [ndimage.map_coordinates(c, at, mode="mirror", prefilter=False) for c in channels]
    return np.broadcast_to(np.clip(piece, 0, 1) ** spread(rng, 0.7, 1.4), (3, side, side))


def texture(rng: Generator, size: int) -> Floats:
    kind, (rows, cols) = rng.random(), np.indices((size, size))
    if kind < 0.15:
        angle, period = rng.uniform(0, 7), spread(rng, 6, 40)
        phase = (rows * np.cos(angle) + cols * np.sin(angle)) * 2 * np.pi / period
        phase += spread(rng, 0.05, 6) * fractal(rng, (size, size), 3)
        return np.tanh(spread(rng, 1, 6) * (np.sin(phase) + rng.normal(0, 0.4))) * 1.5
    field = fractal(rng, (size, size), rng.uniform(0.6, 2), spread(rng, 1, 8) if kind < 0.6 else 1)
    return np.tanh(3 * field) if kind > 0.88 else field


def leaves(rng: Generator, side: int = SIZE) -> Floats:
    """Overlapping shapes of power-law sizes, textured and warped, drawn at twice the size."""
    size = 2 * side
    textures = [texture(rng, size) for _ in range(4)]
    textures += [np.kron(photograph(rng, side=side).mean(axis=0) - 0.45, np.ones((2, 2))) * 6]
    contrast, tint, grain = spread(rng, 0.08, 0.3), spread(rng, 0.02, 0.12), spread(rng, 0.01, 0.1)
    smallest = spread(rng, 3, 50)
    image = np.full((size, size, 3), 0.5)
    for number in range(int(min(1500, 20 + (size / smallest) ** 2 / 4))):
        radius = 2 * size if number == 0 else min(smallest / np.sqrt(rng.random()), size / 2)
        centre, thin = rng.uniform(0, size, 2), spread(rng, 1, 6 if rng.random() < 0.3 else 1.5)
        if rng.random() < 0.5 or number == 0:
            axes = radius * np.sqrt(thin), radius / thin
            at = draw.ellipse(*centre, *axes, (size, size), rng.uniform(-3, 3))
        else:
            corners = radius * np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
            corners = corners.real * thin + 1j * corners.imag / thin**1.5
            corners *= np.exp(1j * (rng.uniform(0, 7) if rng.random() < 0.6 else 0)) * 0.7
            at = draw.polygon(centre[0] + corners.real, centre[1] + corners.imag, (size, size))
        colour = 0.45 + contrast * rng.normal() + tint * rng.normal(size=3)
        pattern = textures[rng.integers(len(textures))][at] * grain * spread(rng, 0.2, 2.5)
        ramp = rng.normal(0, 0.0008, 2) @ (np.array(at) - centre[:, None])
        image[at] = colour + (pattern + ramp)[:, None] * (1 + 0.2 * rng.normal(size=3))
    warp = spread(rng, 0.2, 5) * (rng.random() < 0.6)
    at = [axis + warp * fractal(rng, (size, size), 2) for axis in np.indices((size, size))]
    blur = spread(rng, 0.5, 1.6) if rng.random() < 0.85 else spread(rng, 1.6, 5)
    warped = [ndimage.map_coordinates(c, at, order=1, mode="mirror") for c in image.T]
    return ndimage.gaussian_filter(np.clip(warped, 0, 1), (0, blur, blur))[:, ::2, ::2]


def solids(rng: Generator, shape: tuple[int, ...]) -> Floats:
    """Overlapping balls and boxes of even values."""
    volume, grid = np.zeros(shape), np.indices(shape, np.float32)
    for _ in range(int(spread(rng, 10, 80))):
        turn = np.linalg.qr(rng.normal(size=(3, 3)))[0] / rng.uniform(0.6, 1.5, (3, 1))
        offsets = np.tensordot(turn, grid - rng.uniform(0, shape)[:, None, None, None], 1)
        distance = np.linalg.norm(offsets, 2 if rng.random() < 0.6 else np.inf, axis=0)
        volume += np.clip(spread(rng, 3, 20) - distance, 0, 1) * (rng.random() - volume)
    return ndimage.gaussian_filter(volume, spread(rng, 0.3, 1.2))


def plain(rng: Generator, shape: tuple[int, ...]) -> Floats:
    """Ramps and smooth hills, perhaps with a few edges that are sharp or soft."""
    image = np.tensordot(rng.normal(size=len(shape)), np.indices(shape), 1) / max(shape)
    image *= spread(rng, 0.01, 1) * (rng.random() < 0.7)
    image += hills(rng, shape, spread(rng, 4, 30)) * spread(rng, 0.003, 0.3) * (rng.random() < 0.5)
    for _ in range(rng.integers(4)):
        field = hills(rng, shape, spread(rng, 5, 25))
        depth = (field - rng.normal()) / np.linalg.norm(np.gradient(field), axis=0)
        image += rng.normal(0, 0.5) * np.tanh(depth / spread(rng, 0.1, 3))
    return (image - image.min()) / max(np.ptp(image), 1) + 0.02


def microscope_fields(folder: Path) -> list[Floats]:
    """Real pictures of nuclei, which are nearly clean once they are halved."""
    images = (
        np.atleast_3d(imread(path))[..., :3].mean(axis=2) for path in sorted(folder.iterdir())
    )
    halves = (ndimage.gaussian_filter(image, 1.1)[::2, ::2] for image in images)
    return [each / np.quantile(each, 0.998) for each in halves]


def _field(rng: Generator, fields: list[Floats], side: int) -> Floats:
    field = fields[rng.integers(len(fields))]
    field = np.pad(field, [(0, max(side - size, 0)) for size in field.shape], "symmetric")
    top, left = rng.integers(np.array(field.shape) - side + 1)
    return field[top : top + side, left : left + side]


def grey_picture(rng: Generator, fields: list[Floats], side: int = SIZE) -> Picture:
    kind = rng.random()
    if kind < 0.24:
        return Picture(specimen(rng, (side, side)), True)
    if kind < 0.3:
        return Picture(_field(rng, fields, side), True)
    if kind < 0.335:
        return Picture(plain(rng, (side, side)), is_plain=True)
    colours = photograph(rng, side=side) if kind < 0.83 else leaves(rng, side)
    return Picture(np.tensordot(rng.dirichlet([3, 5, 2]), colours, 1))


def volume(rng: Generator) -> Picture:
    """A photograph that drifts from plane to plane stands in for texture."""
    kind, shape = rng.random(), (28, 64, 64)
    if kind < 0.38:
        return Picture(specimen(rng, shape), True)
    if kind < 0.6:
        return Picture(solids(rng, shape))
    if kind < 0.66:
        return Picture(plain(rng, shape), is_plain=True)
    picture = (photograph(rng) if kind < 0.88 else leaves(rng)).mean(axis=0)
    drift = spread(rng, 0.05, 1.5) * np.array([fractal(rng, (64, 64), 3) for _ in range(2)])
    places = np.indices((64, 64)) + SIZE / 4
    planes = [
        ndimage.map_coordinates(picture, places + (z - 14) * drift, mode="mirror")
        for z in range(28)
    ]
    return Picture(np.clip(planes, 0, 1))


def channels(rng: Generator) -> Picture:
    """Colours, stains, or neighbouring planes."""
    kind = rng.random()
    if kind < 0.52:
        return Picture(photograph(rng, colour=True)[rng.permutation(3) if kind < 0.15 else ...])
    if kind < 0.8:
        return Picture(leaves(rng))
    if kind < 0.95:
        draw_one = plain if kind < 0.85 else specimen
        mixed = np.tensordot(
            rng.dirichlet([0.5] * 2, 3), [draw_one(rng, (SIZE, SIZE)) for _ in range(2)], 1
        )
        return Picture(mixed, draw_one is specimen, draw_one is plain)
    stack = volume(rng)
    return stack._replace(values=stack.values[:: rng.choice([1, 2, 4])][: rng.choice([2, 4, 6])])

"""Drawn fluorescent specimens, in 2-D or 3-D."""

import numpy as np
from fields import fractal, hills, spread
from numpy.random import Generator
from scipy import ndimage, spatial, special

from napari_curvden.core.types import Floats

Shape = tuple[int, ...]
_STEP = 0.6  # px along a filament


def _deposited(shape: Shape, places: Floats, light: Floats) -> Floats:
    """Each point's light is shared among the pixels about it."""
    image, low = np.zeros(int(np.prod(shape))), np.floor(places).astype(int)
    for corner in np.ndindex((2,) * len(shape)):
        at = np.ravel_multi_index(tuple((low + corner).T), shape, mode="wrap")
        image += np.bincount(at, light * np.prod(1 - np.abs(low + corner - places), 1), len(image))
    return image.reshape(shape)


def _room(shape: Shape) -> float:
    """In pixels. A volume counts as a plane for every six of its own."""
    return float(np.prod(shape) / 6 ** (len(shape) - 2))


def _walks(rng: Generator, shape: Shape, cover: float, length: int, bend: float) -> Floats:
    """As (step, walk, axis). They may share a direction that turns slowly from place to place."""
    count = int(cover * _room(shape) / (length * _STEP)) + 1
    starts = rng.uniform(0, shape, (count, len(shape)))
    heading = rng.normal(size=starts.shape)
    if rng.random() < 0.55:
        at, width = tuple(starts.T.astype(int)), spread(rng, 15, 50)
        shared = np.array([hills(rng, shape, width)[at] + rng.normal() for _ in shape]).T
        heading = shared + spread(rng, 0.03, 0.5) * heading
    heading /= np.linalg.norm(heading, axis=1, keepdims=True)
    heading = heading + np.cumsum(bend * rng.normal(size=(length, *starts.shape)), axis=0)
    steps = _STEP * heading / np.linalg.norm(heading, axis=2, keepdims=True)
    return np.asarray(starts + np.cumsum(steps, axis=0))


def _filaments(rng: Generator, shape: Shape) -> Floats:
    """From a few to a felt of them. They fade in and out of focus."""
    length = int(spread(rng, 30, 300))
    paths = _walks(rng, shape, spread(rng, 0.01, 1.5), length, spread(rng, 0.003, 0.07))
    fading = np.sin(np.linspace(0, np.pi, length))[:, None] ** rng.uniform(0, 1.5)
    light = fading * rng.lognormal(0, rng.uniform(0.3, 1.3), paths.shape[1])
    light *= rng.lognormal(0, rng.uniform(0, 0.8), light.shape)
    return _deposited(shape, paths.reshape(-1, len(shape)), light.ravel())


def _tubes(rng: Generator, shape: Shape) -> Floats:
    """Short, winding and evenly bright, as mitochondria are."""
    length = int(spread(rng, 8, 70))
    paths = _walks(rng, shape, spread(rng, 0.015, 0.2), length, spread(rng, 0.04, 0.25))
    light = np.broadcast_to(rng.lognormal(0, 0.4, paths.shape[1]), paths.shape[:2])
    lines = _deposited(shape, paths.reshape(-1, len(shape)), light.ravel())
    tubes = ndimage.gaussian_filter(lines, spread(rng, 0.4, 1.5), mode="wrap")
    return np.asarray(np.tanh(tubes / np.quantile(tubes, 0.98).clip(1e-3)))


def _spots(rng: Generator, shape: Shape) -> Floats:
    """Scattered, or in rows as on a printed array."""
    apart = spread(rng, 4, 50)
    places = rng.uniform(0, shape, (int(_room(shape) / apart**2) + 1, len(shape)))
    if rng.random() < 0.15:
        places = np.round(places / (apart := max(apart, 7))) * apart
        places = np.unique(np.vstack([places + apart * k for k in np.eye(len(shape))]), axis=0)
    spots = _deposited(shape, places, rng.lognormal(0, rng.uniform(0, 1), len(places)))
    return np.asarray(ndimage.gaussian_filter(spots, spread(rng, 0.1, 1.5), mode="wrap"))


def _distances(rng: Generator, shape: Shape, apart: float) -> tuple[Floats, Floats, Floats]:
    """To the nearest and the next of some scattered centres, warped; and a number for each cell."""
    count = int(np.prod(np.array(shape) / apart + 1)) + 2
    centres = rng.uniform(-apart / 2, np.array(shape) + apart / 2, (count, len(shape)))
    warp = np.array([hills(rng, shape, apart * rng.uniform(0.3, 1)) for _ in shape])
    pixels = np.indices(shape) + warp * apart * rng.uniform(0.02, 0.15)
    distances, nearest = spatial.KDTree(centres).query(np.moveaxis(pixels, 0, -1), 2)
    return distances[..., 0], distances[..., 1], rng.normal(size=count)[nearest[..., 0]]


def _walls(rng: Generator, shape: Shape) -> Floats:
    near, following, own = _distances(rng, shape, spread(rng, 9, 45))
    width = spread(rng, 0.8, 3) * np.exp(0.35 * hills(rng, shape, 6))
    walls = np.exp(
        -np.square((following - near) / width) + rng.uniform(0.1, 0.6) * hills(rng, shape, 5)
    )
    return np.asarray(walls + spread(rng, 0.01, 0.2) * np.exp(0.5 * own))


def _grain(rng: Generator, shape: Shape) -> Floats:
    return np.asarray(np.exp(rng.uniform(0, 0.5) * fractal(rng, shape, rng.uniform(0.3, 1.8))))


def _nuclei(rng: Generator, shape: Shape) -> Floats:
    """With grainy chromatin, bright foci or dark nucleoli, and perhaps a bright envelope."""
    radius = spread(rng, 5, 30)
    near, following, own = _distances(rng, shape, radius * spread(rng, 2, 5))
    depth = np.minimum(radius * np.exp(0.15 * own) - near, (following - near) / 2 - 1)
    foci = special.expit(4 * (hills(rng, shape, spread(rng, 1, 4)) - 1.7))
    inside = _grain(rng, shape) * np.exp(rng.uniform(-1, 1.5) * foci + 0.35 * own)
    inside += np.exp(-np.abs(depth) / 1.5) * rng.uniform(0, 1.5) * (rng.random() < 0.4)
    return np.asarray(inside * special.expit(depth / spread(rng, 0.2, 1.2)))


def _bodies(rng: Generator, shape: Shape) -> Floats:
    field = fractal(rng, shape, rng.uniform(2.2, 3.6) + len(shape) / 2 - 1) - rng.uniform(-0.5, 1.2)
    rim = (np.abs(field) < 0.06) * rng.uniform(0, 3) * (rng.random() < 0.35)
    return np.asarray(((field > 0) + rim) * _grain(rng, shape))


_PARTS = {_filaments: 0.27, _tubes: 0.15, _spots: 0.17, _walls: 0.12, _nuclei: 0.17, _bodies: 0.12}


def specimen(rng: Generator, shape: Shape) -> Floats:
    """One to three kinds of part, as a lens shows them, with a peak near 1."""
    # In a wide-field picture the optics leave no fine detail at all.
    blur = spread(rng, 0.55, 1.7) if rng.random() < 0.78 else spread(rng, 1.7, 4)
    image = np.zeros(shape)
    for number in range(rng.choice([1, 2, 3], p=[0.45, 0.4, 0.15])):
        draw = list(_PARTS)[rng.choice(len(_PARTS), p=list(_PARTS.values()))]
        part = ndimage.gaussian_filter(draw(rng, shape), blur, mode="wrap")
        part /= max(np.quantile(part, 0.998), 0.2 * part.max(), 1e-9)
        image += part * (spread(rng, 0.08, 1) if number else 1)
    if rng.random() < 0.55:  # within cells, whose cytoplasm glows
        cells = hills(rng, shape, spread(rng, 10, 35)) + rng.uniform(-0.3, 1)
        image += spread(rng, 0.01, 0.3) * _grain(rng, shape) ** 0.3
        image *= special.expit(cells * spread(rng, 2, 25) / blur)
    image *= np.exp(rng.uniform(0, 0.5) * hills(rng, shape, spread(rng, 6, 30)))
    image += spread(rng, 0.05, 2) * ndimage.gaussian_filter(
        image, spread(rng, 2.5, 12), mode="wrap"
    )
    return np.asarray(image / max(np.quantile(image, 0.998), 1e-9) + spread(rng, 0.002, 0.25))

"""Pairs of a clean picture and its guide: the same place, in another contrast."""

import numpy as np
import pictures
from fields import fractal, hills, spread
from numpy.random import Generator
from pictures import SIZE, Picture
from scipy import ndimage, special

from napari_curvden.core.types import Floats

_SHAPE = SIZE, SIZE


def _in_another_contrast(rng: Generator, values: Floats) -> Floats:
    """Each tissue gets a new brightness, which need not keep the order of the old."""
    knots = np.quantile(values, np.linspace(0, 1, rng.integers(2, 6)))
    return np.interp(values, knots, rng.random(len(knots)))


def _tissues(rng: Generator) -> Floats:
    """Folded layers and organs, whose pixels at a boundary are mixtures."""
    both, size = np.tile(rng.random((2, 1, 1)), (1, 2 * SIZE, 2 * SIZE)), (2 * SIZE,) * 2
    for _ in range(rng.integers(1, 4)):
        field = fractal(rng, size, rng.uniform(1.8, 3.2)) + hills(rng, size, spread(rng, 3, 25))
        for level in np.sort(rng.normal(0.3, 1, rng.integers(1, 4))):
            both[:, field > level] = rng.random((2, 1))
    grain = spread(rng, 0.003, 0.08) * fractal(rng, size, rng.uniform(0.8, 2))
    both += rng.normal(size=(2, 1, 1)) * grain
    blur = spread(rng, 0.8, 2.5)
    return np.asarray(ndimage.gaussian_filter(both, (0, blur, blur))[:, ::2, ::2])


def _lesions(rng: Generator) -> Floats:
    image, pixels = np.zeros(_SHAPE), np.indices(_SHAPE).T
    for _ in range(rng.integers(1, 12)):
        offsets = (pixels - rng.uniform(0, SIZE, 2)) * rng.uniform(0.7, 1.4, 2)
        depth = spread(rng, 1.5, 12) - np.linalg.norm(offsets, axis=2)
        image += rng.normal(0, 0.4) * special.ndtr(depth / spread(rng, 0.4, 2))
    return image


def pair(rng: Generator, fields: list[Floats]) -> Picture:
    """The guide comes second, in the unit that the flow gets it in."""
    kind = rng.random()
    if kind < 0.45:
        image, guide = _tissues(rng)
    elif kind < 0.58:
        colours = pictures.photograph(rng, True) if rng.random() < 0.5 else pictures.leaves(rng)
        image, guide = colours[0], colours[1] - rng.random() * colours[2]
    else:
        shared = pictures.grey_picture(rng, fields).values
        image = shared if rng.random() < 0.5 else _in_another_contrast(rng, shared)
        guide = _in_another_contrast(rng, shared)
    if rng.random() < 0.35:  # as PET lies on CT: blurred, and hot in places of its own
        image = image * np.exp(rng.uniform(0, 0.7) * hills(rng, _SHAPE, spread(rng, 2, 15)))
        image = spread(rng, 0.1, 1) * image + np.abs(_lesions(rng)) * spread(rng, 0.3, 3)
        image = ndimage.gaussian_filter(image, spread(rng, 0.6, 4))
    if rng.random() < 0.12:
        guide = ndimage.shift(guide, rng.normal(0, 1, 2), order=1, mode="mirror")
    if rng.random() < 0.08:
        guide = pictures.grey_picture(rng, fields).values
    # What only one of the two shows must be neither printed nor lost.
    image = image + _lesions(rng) * (rng.random() < 0.35)
    guide = (guide - guide.min()) / (np.ptp(guide) + 1e-9) + _lesions(rng) * (rng.random() < 0.75)
    sigma = spread(rng, 0.001, 0.06)
    guide = (guide + rng.normal(0, sigma, _SHAPE)) / np.hypot(0.02 * spread(rng, 0.7, 4), sigma)
    return Picture(np.array([image.clip(0), guide - guide.min()]), rng.random() < 0.25)

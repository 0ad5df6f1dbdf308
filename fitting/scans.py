"""The noise of computed tomography, by filtered back-projection through an oval body."""

from typing import NamedTuple

import numpy as np
from colours import Colour, measured_colour
from fields import spread
from numpy.random import Generator
from scipy import ndimage
from skimage.transform import iradon

from napari_curvden.core.types import Bools, Floats


class Scan(NamedTuple):
    noise: Floats
    variance: Floats  # its mean in the body is 1
    colour: Colour
    body: Floats
    in_view: Bools


def scan(rng: Generator, side: int) -> Scan:
    long = rng.uniform(0.3, 0.58) * side
    short = long * (rng.uniform(0.6, 1) if rng.random() < 0.7 else 1)
    angles = np.linspace(0, 180, round(side * rng.uniform(1, 1.6)), endpoint=False)
    rays = np.arange(side)[:, None] - side // 2
    reach = np.hypot(long * np.cos(np.radians(angles)), short * np.sin(np.radians(angles)))
    chords = short * np.sqrt(np.maximum(reach**2 - rays**2, 0)) / reach**2
    # Few photons pass the longest chords. A scanner's filter evens that out in part.
    variances = np.exp(rng.uniform(0.7, 5) * chords)
    noise = rng.normal(0, np.sqrt(variances))
    if rng.random() < 0.5:  # the detectors are wider than a pixel
        noise = ndimage.gaussian_filter1d(noise, spread(rng, 0.4, 1.5), axis=0)
    kernel = rng.choice(["ramp", "ramp", "shepp-logan", "cosine", "hamming", "hann"])
    noise = iradon(noise, angles, filter_name=kernel)
    variance = iradon(variances[:, ::4], angles[::4], filter_name=None)
    rows, cols = np.indices((side, side)) - side // 2
    in_view, body = variance > 0, np.hypot(rows / short, cols / long) < 1
    variance = np.where(in_view, variance / variance[body & in_view].mean(), 1)
    even = noise / np.sqrt(variance)
    size = even[body & in_view].std()
    soft_body = ndimage.gaussian_filter(1.0 * body, spread(rng, 0.5, 1.5))
    return Scan(noise / size, variance, measured_colour(even), soft_body, in_view)

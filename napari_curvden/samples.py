"""Sample data for napari's File menu. The photographs ship inside scikit-image, free to use."""

from typing import Any

import numpy as np
from skimage import data, draw, transform

from napari_curvden.core.types import Array

Sample = list[tuple[Array, dict[str, Any], str]]


def retina() -> Sample:
    """The green channel of a fundus photograph, where the vessels leave the optic disc."""
    green = np.ascontiguousarray(data.retina()[480:800, 140:460, 1])
    return [(green, {"name": "retina", "contrast_limits": (30, 230)}, "image")]


def noisy_cell() -> Sample:
    """A quantitative phase image of a cell, with simulated photon noise."""
    counts = np.random.default_rng(0).poisson(data.cell() / 4).astype(np.uint16)
    display = {"name": "cell", "scale": (0.107, 0.107), "units": ("um", "um")}
    return [(counts, display, "image")]


def coins() -> Sample:
    """Greek coins from Pompeii, with added noise."""
    image = data.coins() + np.random.default_rng(0).normal(0, 15, data.coins().shape)
    return [(image.astype(np.float32), {"name": "coins", "contrast_limits": (0, 255)}, "image")]


def shapes() -> Sample:
    """Discs of radius 10, 20 and 40 px, an ellipse with half axes of 25 and 50 px, and a star."""
    fine = 8
    canvas = np.zeros((256 * fine, 256 * fine), np.float32)
    for row, col, height, width in (
        (60, 30, 10, 10),
        (60, 85, 20, 20),
        (60, 180, 40, 40),
        (180, 65, 25, 50),
    ):
        canvas[draw.ellipse(row * fine, col * fine, height * fine, width * fine)] = 1
    angles, radii = np.arange(10) * np.pi / 5, np.resize([55, 24], 10)
    rows, cols = 185 - radii * np.cos(angles), 188 + radii * np.sin(angles)
    canvas[draw.polygon(rows * fine, cols * fine)] = 1
    image = np.rint(255 * transform.downscale_local_mean(canvas, fine)).astype(np.uint8)
    return [(image, {"name": "shapes"}, "image")]

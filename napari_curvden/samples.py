"""Sample data for napari's File menu. The photographs ship inside scikit-image, free to use."""

from typing import Any

import numpy as np
from scipy import ndimage, special
from skimage import data, draw, transform

from napari_curvden.core.types import Array

Sample = list[tuple[Array, dict[str, Any], str]]


def retina() -> Sample:
    """Return the green channel of a fundus photograph, where the vessels leave the optic disc."""
    green = np.ascontiguousarray(data.retina()[480:800, 140:460, 1])
    return [(green, {"name": "retina", "contrast_limits": (30, 230)}, "image")]


def noisy_cell() -> Sample:
    """Return a quantitative phase image of a cell, with simulated photon noise."""
    counts = np.random.default_rng(0).poisson(data.cell() / 4).astype(np.uint16)
    display = {"name": "cell", "scale": (0.107, 0.107), "units": ("um", "um")}
    return [(counts, display, "image")]


def nuclei() -> Sample:
    """Return simulated nuclei: textured bodies of uneven shape, blurred, with photon noise."""
    rng, fine, side = np.random.default_rng(3), 3, 360
    canvas, turn = np.zeros((side * fine,) * 2), np.linspace(0, 2 * np.pi, 120, endpoint=False)
    centres = [45 + 90 * np.array(at) + rng.uniform(-16, 16, 2) for at in np.ndindex(4, 4)]
    for centre in [*centres, centres[5] + (27, 32)]:  # the last touches its neighbour
        ripples = (
            rng.normal(0, 0.3 / k**1.8) * np.cos(k * turn + rng.uniform(0, 7)) for k in range(2, 6)
        )
        radii = rng.uniform(19, 26) * (1 + sum(ripples))
        rows, cols = fine * (centre[:, None] + radii * np.array([np.cos(turn), np.sin(turn)]))
        canvas[draw.polygon(rows, cols, canvas.shape)] = rng.uniform(0.6, 1)
    grain = ndimage.gaussian_filter(rng.normal(size=(side, side)), 2)
    light = transform.downscale_local_mean(canvas, fine) * (1 + 0.15 * grain / grain.std()).clip(0)
    counts = rng.poisson(8 + 90 * ndimage.gaussian_filter(light, 1.2)).astype(np.uint16)
    return [(counts, {"name": "nuclei", "scale": (0.25, 0.25), "units": ("um", "um")}, "image")]


def stained_cells() -> Sample:
    """Return two simulated channels: lobed cells, and a protein that gathers where they bulge."""
    rng, places = np.random.default_rng(2), np.add.outer(np.arange(300), 1j * np.arange(400))
    body, protein = np.zeros((2, *places.shape))
    for at in np.ndindex(3, 4):
        offsets = places - 100 * complex(*at) - complex(*rng.uniform(44, 56, 2))
        angles, waves = np.angle(offsets)[..., None], np.arange(2, 6)
        ripples = rng.normal(0, 0.22, 4) / waves * np.cos(waves * angles + rng.uniform(0, 7, 4))
        depth = rng.uniform(27, 33) * (1 + ripples.sum(axis=2)) - np.abs(offsets)
        depth /= np.hypot(*np.gradient(depth)).clip(0.5, 2)
        body += rng.uniform(0.6, 1) * special.ndtr(depth / 1.3)
        # To first order, this is the curvature over that of a circle.
        bend = 1 + ripples @ (waves**2 - 1)
        protein += np.exp(-(depth**2) / (2 * 1.3**2)) * (1 + 0.25 * bend).clip(0.2)
    place = {"scale": (0.25, 0.25), "units": ("um", "um"), "blending": "additive"}
    channels = ("protein", "green", 40 * protein), ("cells", "magenta", 120 * body)
    return [
        (
            rng.poisson(8 + light).astype(np.uint16),
            {"name": name, "colormap": hue, **place},
            "image",
        )
        for name, hue, light in channels
    ]


def coins() -> Sample:
    """Return a photograph of Greek coins from Pompeii, with added Gaussian noise."""
    image = data.coins() + np.random.default_rng(0).normal(0, 15, data.coins().shape)
    return [(image.astype(np.float32), {"name": "coins", "contrast_limits": (0, 255)}, "image")]


def shapes() -> Sample:
    """Return an image of three discs, an ellipse and a star.

    The discs have radii of 10, 20 and 40 px, and the ellipse has half axes of 25 and 50 px.
    """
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

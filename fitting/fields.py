"""Random numbers and random fields that all the drawing shares."""

import numpy as np
from numpy.random import Generator
from scipy import fft

from napari_curvden.core.types import Floats


def spread(rng: Generator, low: float, high: float) -> float:
    """Even in its logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def fractal(rng: Generator, shape: tuple[int, ...], slope: float, stretch: float = 1.0) -> Floats:
    """Noise with a power-law spectrum and unit deviation, stretched in some direction."""
    axes = [*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1])]
    waves = np.meshgrid(*(axis.astype(np.float32) for axis in axes), indexing="ij", sparse=True)
    direction = rng.normal(size=len(shape))
    direction = (direction / np.linalg.norm(direction)).tolist()
    along = sum(w * d for w, d in zip(waves, direction, strict=True))
    squares = sum(w**2 for w in waves) + (stretch**2 - 1) * along**2 + 1 / max(shape) ** 2
    white = fft.rfftn(rng.standard_normal(shape, np.float32))
    field = fft.irfftn(white * squares ** (-slope / 2), shape)
    return np.asarray((field - field.mean()) / field.std())


def hills(rng: Generator, shape: tuple[int, ...], width: float) -> Floats:
    """Blurred noise with unit deviation."""
    waves = np.meshgrid(*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1]), indexing="ij")
    blur = np.exp(-2 * (np.pi * width) ** 2 * sum(w**2 for w in waves))
    field = fft.irfftn(fft.rfftn(rng.standard_normal(shape)) * blur, shape)
    return np.asarray((field - field.mean()) / (field.std() + 1e-300))

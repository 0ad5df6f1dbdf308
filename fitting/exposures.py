"""How much noise a picture gets, and how that follows its brightness and its place."""

from typing import NamedTuple

import numpy as np
from colours import Colour
from fields import spread
from numpy.random import Generator

from napari_curvden.core.types import Floats


class Exposure(NamedTuple):
    """For a picture that runs from 0 to about 1."""

    floor: float  # the variance in the dark
    gain: float  # the size of a photon, or 0
    excess: float  # a photomultiplier's pulses are uneven, by this relative variance
    unevenness: float = 0.0  # a CMOS sensor's pixels differ in their noise, by this logarithm

    def variance(self, brightness: Floats) -> Floats:
        return np.asarray(self.floor + self.gain * np.maximum(brightness, 0))

    def noise(self, rng: Generator, clean: Floats, colour: Colour) -> Floats:
        noise = np.sqrt(self.floor) * rng.standard_normal(clean.shape, np.float32)
        if self.unevenness:
            noise *= rng.lognormal(-(self.unevenness**2), self.unevenness, clean.shape)
        if self.gain:
            pulse = self.gain / (1 + self.excess)
            counts = rng.poisson(clean / pulse)
            light = rng.gamma(counts / self.excess, self.excess) if self.excess else counts
            noise = noise + pulse * light - clean
        return colour.of_noise(noise)


def random_exposure(rng: Generator, is_specimen: bool, faint_share: float) -> Exposure:
    """``faint_share`` of them have a noise far below the picture's contrast."""
    excess, is_faint = rng.uniform(0, 0.5) * (rng.random() < 0.5), rng.random() < faint_share
    if rng.random() < (0.85 if is_specimen else 0.08):
        photons = spread(rng, 3, 200) if rng.random() < 0.82 else spread(rng, 0.1, 3)
        gain = 1 / (spread(rng, 300, 1e5) if is_faint else photons)
        dark = spread(rng, 0.02, 8) * min(photons / 3, 1) * (rng.random() < 0.85) + 1e-4
        if is_specimen and photons > 10 and rng.random() < 0.2:
            # A camera's own noise may exceed that of the light.
            return Exposure(
                gain**2 * photons * spread(rng, 0.03, 1.5), gain, 0, rng.uniform(0, 0.5)
            )
        return Exposure(gain**2 * dark, gain, excess)
    sigma = spread(rng, 12, 55) if rng.random() < 0.8 else spread(rng, 3, 300)
    return Exposure(((spread(rng, 0.02, 4) if is_faint else sigma) / 255) ** 2, 0.0, 0.0)

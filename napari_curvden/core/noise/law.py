"""The noise model of one channel."""

from typing import NamedTuple

import numpy as np

from napari_curvden.core.types import Array, Floats, Pair

BANDS = 13
PLACE_ORDERS = 6  # cosines along each axis


class Spectrum(NamedTuple):
    """The noise's power spectrum, as log energies relative to white noise of equal variance.

    The ``bands`` are those of the fitted flow: the vertical gradient, the horizontal gradient and
    the Hessian at four scales each, and last the finest twist (uxxyy).
    """

    bands: Floats
    correlation: Pair  # between neighbours: down, and across


WHITE = Spectrum(np.zeros(BANDS), (0.0, 0.0))


def cosines(shares: Floats) -> Floats:
    """Return the cosine basis at positions along an axis, which run from 0 to 1."""
    return np.cos(np.pi * shares[..., None] * np.arange(PLACE_ORDERS))


class Place(NamedTuple):
    """The noise's spatial variation: a smooth factor on the variance, with a mean near 1."""

    terms: Floats  # cosine coefficients of its logarithm, as (down, across)
    whole: tuple[int, ...]  # the plane that it was measured on
    corner: tuple[int, ...] = (0, 0)  # in that plane, of the pixel that is now (0, 0)

    def factor(self, rows: Array, cols: Array) -> Floats:
        down, across = (
            cosines((at + start + 0.5) / size).astype(np.float32)
            for at, start, size in zip((rows, cols), self.corner, self.whole, strict=True)
        )
        along = np.einsum("ab,xb->ax", self.terms.astype(np.float32), across)
        return np.asarray(np.exp(np.einsum("ya,ax->yx", down, along)))


class Law(NamedTuple):
    """A noise model. Its variance is linear between knots of brightness, and constant beyond."""

    brightness: Floats
    variance: Floats
    sigma: float  # the root of the variance's mean over the image
    gain: float = 0.0  # how fast the variance grows with brightness: the size of a photon
    spectrum: Spectrum = WHITE
    place: Place | None = None
    # What a patch of this noise looks like, if it was estimated. Its map is then estimated too.
    typical: Floats | None = None
    is_known: bool = True  # False if the image had too few pixels to tell
    # The other fields describe the noise that remains once these two artefacts are removed.
    stripes: Pair = (0.0, 0.0)  # the spread of the rows' offsets, and of the columns'
    repeats: Pair = (1.0, 1.0)  # how often an enlargement repeated each row, and each column

    @staticmethod
    def white(sigma: float) -> "Law":
        return Law(np.zeros(1), np.full(1, sigma**2), sigma)

    def scaled(self, factor: float) -> "Law":
        return self._replace(
            variance=self.variance * factor**2,
            sigma=self.sigma * factor,
            gain=self.gain * factor**2,
        )

    def uniform(self) -> "Law":
        return self._replace(place=None, typical=None, stripes=(0.0, 0.0), repeats=(1.0, 1.0))

    def in_noises(self, middle: float) -> "Law":
        """Return the noise model of (image - middle) / sigma."""
        return self._replace(
            brightness=(self.brightness - middle) / self.sigma,
            variance=self.variance / self.sigma**2,
            sigma=1.0,
            gain=self.gain / self.sigma,
            stripes=(self.stripes[0] / self.sigma, self.stripes[1] / self.sigma),
        )

"""The spectra that instruments and processing give to noise."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from fields import spread
from numpy.random import Generator
from scipy import fft
from stencils import BANK, BLUR

from napari_curvden.core.fitted.design import SCALES, TAPS
from napari_curvden.core.types import Floats

# Of the frequencies down and across, in cycles a pixel.
Response = Callable[[Floats, Floats], Floats]
_GRID = 64
_EMPTY = 0.003  # of white noise's energy: a band with less counts as having this


class Colour(NamedTuple):
    power: Response
    optics: Response | None = None  # the amplitudes that the same processing leaves of the picture

    def on_grid(self, shape: tuple[int, ...]) -> Floats:
        """The power, with a mean of 1."""
        power = self.power(fft.fftfreq(shape[-2])[:, None], fft.fftfreq(shape[-1])[None])
        return np.asarray(np.broadcast_to(power, shape[-2:]) / np.mean(power))

    def of_noise(self, white: Floats) -> Floats:
        if self is WHITE:
            return white
        amplitudes = np.sqrt(self.on_grid(white.shape)[:, : white.shape[-1] // 2 + 1])
        return np.asarray(fft.irfft2(fft.rfft2(white) * amplitudes, white.shape[-2:]))

    def of_picture(self, picture: Floats) -> Floats:
        if self.optics is None:
            return picture
        down, across = (np.arange(size) / (2 * size) for size in picture.shape[-2:])
        components = fft.dctn(picture, axes=(-2, -1)) * self.optics(down[:, None], across[None])
        return np.asarray(fft.idctn(components, axes=(-2, -1))).clip(0)

    def bands(self) -> Floats:
        """As in a ``Spectrum``."""
        energies = (_band_filters() * self.on_grid((_GRID, _GRID))).sum(axis=(1, 2))
        return np.asarray(np.log(np.maximum(energies, _EMPTY)))

    def correlation(self) -> Floats:
        """Between neighbours, down and across."""
        lags = fft.ifft2(self.on_grid((_GRID, _GRID))).real
        return np.array([lags[1, 0], lags[0, 1]])


WHITE = Colour(lambda down, across: np.ones_like(down + across))


@cache
def _band_filters() -> Floats:
    def power(stencil: Floats, tap: int) -> Floats:
        waves = np.exp(2j * np.pi * tap * np.outer(fft.fftfreq(_GRID), [-1, 0, 1]))
        return np.asarray(np.abs(waves @ stencil @ waves.T) ** 2)

    blurs = np.cumprod([np.ones((_GRID, _GRID)), *(power(BLUR, tap) for tap in TAPS[1:])], axis=0)
    parts = np.array([[blurs[s] * power(each, TAPS[s]) for each in BANK] for s in range(SCALES)])
    filters = np.concatenate([parts[:, 0], parts[:, 1], parts[:, 2:5].sum(axis=1), parts[:1, 5]])
    return np.asarray(filters / filters.sum(axis=(1, 2), keepdims=True))


def _filtered(power: Response) -> Colour:
    """By a camera, after the light was counted: so the picture went through the same filter."""
    mean = power(np.zeros(1), np.zeros(1))
    return Colour(power, lambda *f: np.sqrt(power(*f) / mean))


def _blurred(rng: Generator) -> Colour:
    return _gaussian(rng, spread(rng, 0.2, 0.9))


def _smeared(rng: Generator) -> Colour:
    return _gaussian(rng, spread(rng, 0.9, 2.4))


def _gaussian(rng: Generator, width: float) -> Colour:
    one, other = width * np.exp(rng.normal(0, 0.1 if rng.random() < 0.7 else 0.5, 2))

    def response(down: Floats, across: Floats) -> Floats:
        return np.exp(-2 * np.pi**2 * ((one * down) ** 2 + (other * across) ** 2))

    return Colour(lambda *f: response(*f) ** 2, response if rng.random() < 0.5 else None)


def _scanned(rng: Generator) -> Colour:
    """A detector that lags, or rings, along the line that it scans."""
    lag = spread(rng, 0.05, 0.75) if rng.random() < 0.85 else -rng.uniform(0.1, 0.4)
    return Colour(lambda down, across: 1 / (1 + lag**2 - 2 * lag * np.cos(2 * np.pi * across)))


def _back_projected(rng: Generator) -> Colour:
    """A ramp, under a window that ranges from none to Hann's. An oval body adds a direction."""
    cutoff, softness = rng.uniform(0.25, 0.8), rng.uniform(0, 2.2) * (rng.random() < 0.75)
    slope, pitch = rng.uniform(0.5, 1.1), rng.uniform(0.6, 1.5)
    oval, angle = rng.uniform(0, 0.7) * (rng.random() < 0.5), rng.uniform(0, np.pi)

    def window(down: Floats, across: Floats) -> Floats:
        radius = np.hypot(down, across)
        taper = (np.cos(np.pi / 2 * np.minimum(radius / cutoff, 1)) + 1e-9) ** softness
        return np.asarray(taper * np.sinc(np.minimum(pitch * radius, 1)) ** 2)

    def power(down: Floats, across: Floats) -> Floats:
        streaks = 1 + oval * np.cos(2 * np.arctan2(down, across) - 2 * angle)
        return np.asarray(np.hypot(down, across) ** slope * window(down, across) ** 2 * streaks)

    return Colour(power, window)


def _zero_filled(rng: Generator) -> Colour:
    cutoffs = np.full(2, 0.25 if rng.random() < 0.4 else rng.uniform(0.11, 0.45))
    cutoffs[0] *= rng.uniform(0.6, 2) if rng.random() < 0.4 else 1
    order, taper = rng.choice([2, 40, 40]), rng.uniform(0, 0.46) * (rng.random() < 0.4)

    def response(down: Floats, across: Floats) -> Floats:
        reach = ((down / cutoffs[0]) ** order + (across / cutoffs[1]) ** order) ** (1 / order)
        return np.asarray((reach < 1) * (1 - taper + taper * np.cos(np.pi * reach)))

    return Colour(lambda *f: response(*f) ** 2, response)


def _interpolated(rng: Generator) -> Colour:
    """Enlarged, turned or registered, with a linear or a cubic kernel."""
    zoom, cubic = spread(rng, 0.8, 4), rng.random() < 0.5

    def along(frequency: Floats) -> Floats:
        linear = np.sinc(zoom * frequency) ** 2
        return np.asarray(
            3 * linear**2 / (2 + np.cos(2 * np.pi * zoom * frequency)) if cubic else linear
        )

    def response(down: Floats, across: Floats) -> Floats:
        return along(down) * along(across)

    return Colour(lambda *f: response(*f) ** 2, response)


def _sharpened(rng: Generator) -> Colour:
    """By an unsharp mask or a deconvolution, perhaps after a blur."""
    amount, width, blur = spread(rng, 0.3, 4), spread(rng, 0.6, 2), rng.uniform(0, 0.8)

    def power(down: Floats, across: Floats) -> Floats:
        squares = -2 * np.pi**2 * (down**2 + across**2)
        mask = 1 + amount * (1 - np.exp(squares * width**2))
        return np.asarray((mask * np.exp(squares * blur**2)) ** 2)

    return Colour(power)


def _demosaicked(rng: Generator) -> Colour:
    """A colour camera fills in three of four red and blue pixels, and half of the green ones."""
    green = rng.choice([0, 1, rng.random()])

    def power(down: Floats, across: Floats) -> Floats:
        one, other = np.cos(2 * np.pi * down), np.cos(2 * np.pi * across)
        red = ((1 + one) * (1 + other)) ** 2 / 4
        return np.asarray(green * (1 + (one + other) / 2) ** 2 / 2 + (1 - green) * red)

    return _filtered(power)


def _haloed(rng: Generator, core: Colour) -> Colour:
    """With a share that spreads farther, as crosstalk and a camera's filters leave it."""
    height, width = spread(rng, 0.4, 8), spread(rng, 1, 3.5)

    def power(down: Floats, across: Floats) -> Floats:
        halo = np.exp(-4 * (np.pi * width) ** 2 * (down**2 + across**2))
        return np.asarray(core.power(down, across) * (1 + height * halo))

    return _filtered(power)


# How often each kind is drawn, and the most white noise that may lie on top of it. A wide blur
# under much white noise is left out: that is how a textured specimen looks.
_KINDS = {
    _blurred: (0.2, 0.6),
    _smeared: (0.08, 0.01),
    _demosaicked: (0.17, 0.05),
    _scanned: (0.12, 0.1),
    _back_projected: (0.16, 0.1),
    _zero_filled: (0.11, 0.03),
    _interpolated: (0.11, 0.02),
    _sharpened: (0.05, 0.1),
}
_OF_CAMERAS = (_blurred, _demosaicked)


def random_colour(rng: Generator, white_share: float) -> Colour:
    """Of any kind, either way round, and often on top of some white noise."""
    if rng.random() < white_share:
        return WHITE
    kind = list(_KINDS)[rng.choice(len(_KINDS), p=[share for share, _ in _KINDS.values()])]
    first, way = kind(rng), rng.choice([1, -1])
    if kind in _OF_CAMERAS and first.correlation().min() > 0.25 and rng.random() < 0.6:
        first = _haloed(rng, first)
    size = float(np.mean(first.power(fft.fftfreq(_GRID)[:, None], fft.fftfreq(_GRID)[None])))
    floor = spread(rng, 0.002, _KINDS[kind][1]) * (rng.random() < 0.6)
    optics = first.optics if kind in _OF_CAMERAS or rng.random() < 0.8 else None
    return Colour(
        lambda *f: first.power(*f[::way]) + floor * size,
        optics and (lambda *f: optics(*f[::way])),
    )


def of_a_colour_camera(rng: Generator) -> Colour:
    """Many wide-field microscopes have one."""
    return _haloed(rng, _demosaicked(rng))


def measured_colour(*evens: Floats) -> Colour:
    """From tiles about the middle. It holds only on the grid that a colour's bands are taken on."""
    side, taper = len(evens[0]), np.outer(*[np.hanning(_GRID)] * 2)
    starts = np.linspace(0.15 * side, 0.85 * side - _GRID, 5).astype(int)
    tiles = [
        each[y : y + _GRID, x : x + _GRID] * taper for each in evens for y in starts for x in starts
    ]
    power = np.mean(np.abs(fft.fft2(tiles)) ** 2, axis=0)
    return Colour(lambda down, across: power)

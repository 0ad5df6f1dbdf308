"""Whole noisy pictures as the estimator sees them, with the truth about their noise."""

from typing import NamedTuple

import numpy as np
import pictures
from colours import WHITE, measured_colour, of_a_colour_camera, random_colour
from exposures import Exposure, random_exposure
from fields import fractal, hills, spread
from handling import Resampling, over_a_cell, resampling, seams
from numpy.random import Generator
from pictures import Picture
from scans import Scan, scan
from scipy import fft, ndimage, special
from specimens import specimen

from napari_curvden.arrays.values import bridge
from napari_curvden.core.noise import features, local, patches
from napari_curvden.core.noise.local import Cells
from napari_curvden.core.types import Floats

_PICTURES = {128: 1000, 256: 1000}
_SCANS, _SCANNED = 36, 0.13  # for each side; and their share of the examples
_SMALLEST_SCAN = 128
_RESAMPLINGS, _RESAMPLED = 250, 0.22  # likewise
_COMPRESSED, _GAPPY, _THIN = 0.06, 0.05, 0.025  # of the examples
_COUNTED, _COLOUR_CAMERAS = 0.2, 0.15  # of the specimens


class Example(NamedTuple):
    seen: tuple[Floats, Floats, Floats, Floats]  # the arguments of ``network.survey``
    level: Floats  # the true one, for each patch
    spectrum: Floats  # the bands, then the correlations
    cells: Cells  # with their levels as those of the patches
    mapped: Floats  # the true level and grain of each cell


class _Spoilt(NamedTuple):
    noisy: Floats
    variance: Floats
    spectrum: Floats
    grain: Floats | float = 0.0

    def cut(self, box: tuple[slice, slice]) -> "_Spoilt":
        grain = np.broadcast_to(self.grain, self.noisy.shape)[box]
        return _Spoilt(self.noisy[box], self.variance[box], self.spectrum, grain)


def _texture(rng: Generator, side: int) -> Picture:
    """Grain or ridges throughout, which must not pass for noise."""
    if rng.random() < 0.6:
        field = pictures.texture(rng, side)
    else:
        field = hills(rng, (side, side), spread(rng, 1, 6))
        field *= np.exp(rng.uniform(0, 0.5) * fractal(rng, (side, side), 2))
    return Picture((0.5 + spread(rng, 0.03, 0.2) * field).clip(0))


def _processed(rng: Generator, values: Floats) -> Floats:
    """As cameras leave a photograph: sharpened, or with its fine cosines rounded as in JPEG."""
    if rng.random() < 0.5:
        values = values + spread(rng, 0.3, 2) * (values - ndimage.gaussian_filter(values, 0.8))
    if rng.random() < 0.4:
        values = _as_jpeg(values, spread(rng, 0.003, 0.02))
    return values.clip(0)


def _as_jpeg(values: Floats, step: float) -> Floats:
    cosines = fft.dctn(values.reshape(len(values) // 8, 8, -1, 8), axes=(1, 3), norm="ortho")
    steps = step * (1 + np.add.outer(range(8), range(8)) ** 1.3 / 3)[:, None]
    rounded = fft.idctn(np.round(cosines / steps) * steps, axes=(1, 3), norm="ortho")
    return np.asarray(rounded).reshape(values.shape)


def _repeating(rng: Generator, side: int) -> Picture:
    """A small piece of a specimen, again and again: an array of beads, a grating or a crystal."""
    period = round(spread(rng, 8, 40))
    offsets = np.square(np.indices((period, period)) - period / 2).sum(axis=0)
    piece = np.exp(-offsets / (2 * spread(rng, 0.8, period / 4) ** 2)) + spread(rng, 0.005, 1)
    piece = piece if rng.random() < 0.6 else specimen(rng, (period, period))
    return Picture(np.tile(piece, (side // period + 1,) * 2)[:side, :side], True)


def _picture(rng: Generator, fields: list[Floats], side: int) -> Picture:
    kind = rng.random()
    if kind < 0.06:
        return _texture(rng, side)
    if kind < 0.12:
        return Picture(pictures.plain(rng, (side, side)), is_plain=True)
    if kind < 0.135:
        return _repeating(rng, side)
    if kind < 0.36:
        return Picture(specimen(rng, (side, side)), True)
    picture = pictures.grey_picture(rng, fields, side)
    is_photograph = not (picture.is_specimen or picture.is_plain)
    return Picture(_processed(rng, picture.values)) if is_photograph else picture


def _place(rng: Generator, side: int) -> Floats:
    """A factor on the noise's size: seams, a slope, gentle hills, or a bump or a bowl."""
    if (kind := rng.random()) < 0.4:
        return seams(rng, side)
    if kind < 0.5:
        ramp = np.tensordot(rng.normal(size=2) * (rng.random(2) < 0.7), np.indices((side, side)), 1)
        factor = 1 + spread(rng, 0.5, 6) * (ramp - ramp.min()) / (np.ptp(ramp) + 1e-9)
        return np.asarray(factor / factor.mean())
    if rng.random() < 0.4:
        shape = fractal(rng, (2 * side // 4,) * 2, rng.uniform(3, 4.5))[: side // 4, : side // 4]
        shape = ndimage.zoom(shape / np.ptp(shape), 4, order=1)
        return np.asarray(spread(rng, 1.3, 6) ** (shape - shape.mean()))
    offsets = np.indices((side, side)).T / side - rng.normal(0.5, 0.15, 2)
    bump = np.exp(-np.square(offsets / (spread(rng, 0.15, 0.7) * rng.uniform(0.7, 1.4, 2))).sum(2))
    factor = (1 + spread(rng, 0.3, 6) * bump) ** rng.choice([1, 1, -1])
    return np.asarray(factor / factor.mean())


def _left_by_clipping(room: Floats) -> Floats:
    """The share of a normal variance that a bound ``room`` deviations away leaves."""
    beyond, density = special.ndtr(-room), np.exp(-(room**2) / 2) / np.sqrt(2 * np.pi)
    mean = density - room * beyond
    return np.asarray(1 - beyond - room * density + room**2 * beyond - mean**2).clip(0.01)


def _piece(rng: Generator, picture: Picture, side: int) -> Floats:
    top, left = rng.integers(0, len(picture.values) - side + 1, 2)
    return np.rot90(picture.values[top : top + side, left : left + side], int(rng.integers(4)))


def _exposed(rng: Generator, picture: Picture, side: int, handling: Resampling | None) -> _Spoilt:
    clean = _piece(rng, picture, side)
    colour = random_colour(rng, 0.55) if handling is None else handling.before
    if handling is None and picture.is_specimen and rng.random() < _COLOUR_CAMERAS:
        colour = of_a_colour_camera(rng)
    factor: Floats = np.ones(())
    if rng.random() < (0.2 if picture.is_specimen else 0.25) * (0.3 if handling else 1):
        factor = _place(rng, side)
    if rng.random() < (0.05 if picture.is_specimen else 0.2):
        # A body in air, whose contrast may dwarf the body's own.
        offsets = (np.indices((side, side)).T / side - 0.5) / rng.uniform(0.25, 0.55, 2)
        body = ndimage.gaussian_filter(1.0 * (np.hypot(*offsets.T) < 1), spread(rng, 0.5, 2))
        clean = _texture(rng, side).values if rng.random() < 0.25 else clean
        clean = body * (clean + spread(rng, 0.1, 10))
        if rng.random() < 0.65:
            in_air = spread(rng, 0.5, 20) if rng.random() < 0.7 else spread(rng, 0.003, 0.3)
            factor = factor * (body + in_air * (1 - body))
    clean = colour.of_picture(clean * (rng.random() > 0.04) + 0.02 * rng.random())
    faint_share = 0.45 if picture.is_plain else 0.12 if picture.is_specimen else 0.22
    exposure = random_exposure(rng, picture.is_specimen, faint_share)
    noisy: Floats = clean + factor * exposure.noise(rng, clean, colour)
    variance = exposure.variance(clean) * factor**2
    if rng.random() < 0.2:
        for sign in (1, -1):
            bound = np.quantile(sign * noisy[::2, ::2], 1 - spread(rng, 0.002, 0.25))
            variance = variance * _left_by_clipping((bound - sign * clean) / np.sqrt(variance))
            noisy = sign * np.minimum(sign * noisy, bound)
    if rng.random() < 0.3:
        step = np.sqrt(np.quantile(variance[::4, ::4], 0.2))
        step *= spread(rng, 0.05, 2 if colour is WHITE else 0.4)
        noisy, variance = np.round(noisy / step) * step, variance + step**2 / 12
    if rng.random() < 0.04:
        noisy = noisy + spread(rng, 0.2, 5) * (rng.random(noisy.shape) < spread(rng, 1e-4, 3e-3))
    if handling is not None:
        return _resampled(noisy, variance, handling)
    if side >= _SMALLEST_SCAN and rng.random() < _COMPRESSED / (1 - _RESAMPLED):
        before = noisy - clean
        noisy = _as_jpeg(noisy, np.sqrt(np.median(variance)) * spread(rng, 0.05, 0.8))
        left = over_a_cell((noisy - clean) ** 2) / (over_a_cell(before**2) + 1e-30)
        variance = variance * left.clip(0.02, 3)
        colour = measured_colour((noisy - clean) / np.sqrt(variance))
    spectrum = np.append(colour.bands(), colour.correlation())
    return _Spoilt(noisy * rng.choice([1, -1], p=[0.9, 0.1]), variance, spectrum)


def _counted(rng: Generator, picture: Picture, side: int, handling: Resampling | None) -> _Spoilt:
    """A confocal's background is empty: rare pulses on a baseline of one or two grey levels."""
    clean = _piece(rng, picture, side)
    clean = (clean - np.quantile(clean, spread(rng, 0.01, 0.6))).clip(0)
    clean = ndimage.gaussian_filter(clean, 0.7) * spread(rng, 3, 200) + spread(rng, 1e-4, 0.1)
    step = spread(rng, 0.05, 1)
    exposure = Exposure((step * spread(rng, 0.05, 1.5)) ** 2, 1.0, rng.uniform(0, 0.5))
    noisy = clean + exposure.noise(rng, clean, WHITE)
    variance = exposure.variance(clean) + step**2 / 12
    noisy = np.round(noisy / step + rng.random()) * step
    if handling is not None:
        return _resampled(noisy, variance, handling)
    return _Spoilt(noisy, variance, np.append(WHITE.bands(), WHITE.correlation()))


def _resampled(noisy: Floats, variance: Floats, handling: Resampling) -> _Spoilt:
    variance = handling.of(variance).clip(variance.min()) * handling.variance
    spectrum = np.append(handling.after.bands(), handling.after.correlation())
    return _Spoilt(handling.of(noisy), variance, spectrum, handling.grain)


def _scanned(rng: Generator, picture: Picture, made: Scan) -> _Spoilt:
    tissue = ndimage.gaussian_filter(_piece(rng, picture, len(made.body)), rng.uniform(0.4, 1.2))
    clean = made.body * (tissue * (rng.random() > 0.08) + spread(rng, 0.5, 8))
    if rng.random() < 0.5:  # lungs and bones, which are far darker and brighter than the noise
        organs = hills(rng, clean.shape, spread(rng, 6, 30))
        organs = 1 * (organs > rng.uniform(1, 2)) - 1 * (organs < -rng.uniform(0, 1))
        organs = ndimage.gaussian_filter(1.0 * organs, spread(rng, 0.5, 1.5))
        clean = clean + made.body * organs * spread(rng, 1, 20) * (1 + rng.uniform(0, 0.5) * tissue)
    sigma, turned = spread(rng, 0.015, 0.7), (slice(None, None, rng.choice([1, -1])),) * 2
    noisy = np.where(made.in_view, clean + sigma * rng.choice([1, -1]) * made.noise, 0)[turned]
    spectrum = np.append(made.colour.bands(), made.colour.correlation())
    if rng.random() < 0.7:
        return _Spoilt(noisy, sigma**2 * made.variance[turned], spectrum)
    other_way = spectrum[np.r_[4:8, :4, 8:13, 14, 13]]
    return _Spoilt(noisy.T, sigma**2 * made.variance[turned].T, other_way)


def _surveyed(spoilt: _Spoilt, wanted: int) -> Example | None:
    found = patches.sample(spoilt.noisy, wanted)
    values, unit = patches.standardised(found.values)
    kept = patches.has_noise(values)
    if kept.sum() <= 3:
        return None
    described, level = features.describe(values[kept])
    variance = np.where(np.isfinite(spoilt.noisy), spoilt.variance, np.nan)
    truth = np.log(
        patches.sample(variance, wanted).brightness[kept].clip(np.nanmin(variance)) / unit**2
    )
    seen = described, level, found.brightness[kept], found.places[kept]
    shift, middle = np.median(level), np.median(found.brightness)
    cells, mapped = _cells(spoilt, (spoilt.noisy - middle) / unit)
    cells = cells._replace(level=cells.level - shift, brightness=cells.brightness * unit + middle)
    mapped[..., 0] -= shift + np.log(unit**2)
    return Example(seen, truth - shift, spoilt.spectrum, cells, mapped)


def _cells(spoilt: _Spoilt, scaled: Floats) -> tuple[Cells, Floats]:
    """The cells, and their true levels and grains. A strip has one, which does not count."""
    side = patches.SIDE
    rows, cols = (size // side for size in scaled.shape)
    if not rows:
        return local.cells_of(np.zeros((side, side))), np.zeros((1, 1, 2))
    variance, grain = (
        np.broadcast_to(each, scaled.shape)[: rows * side, : cols * side]
        .reshape(rows, side, cols, side)
        .mean(axis=(1, 3))
        for each in (spoilt.variance, spoilt.grain)
    )
    cells = local.cells_of(np.nan_to_num(scaled).clip(-1e7, 1e7))
    return cells, np.dstack([np.log(variance), grain])


class Source:
    def __init__(self, rng: Generator, fields: list[Floats]) -> None:
        self._rng = rng
        self._pools = {
            side: [_picture(rng, fields, side) for _ in range(n)] for side, n in _PICTURES.items()
        }
        self._scans = [scan(rng, 256) for _ in range(_SCANS)]
        self._resamplings = {
            side: [resampling(rng, side) for _ in range(_RESAMPLINGS)] for side in _PICTURES
        }

    def example(self, side: int, wanted: int) -> Example:
        """Of a square picture, from about ``wanted`` patches."""
        rng, kind = self._rng, self._rng.random()
        is_scan = side >= _SMALLEST_SCAN and kind < _SCANNED
        whole = 256 if is_scan else min(each for each in _PICTURES if each >= side)
        picture = self._pools[whole][rng.integers(len(self._pools[whole]))]
        if is_scan:  # Most are cropped, and so not centred.
            spoilt = _scanned(rng, picture, self._scans[rng.integers(_SCANS)])
        elif kind > 1 - _RESAMPLED:
            handling = self._resamplings[whole][rng.integers(_RESAMPLINGS)]
            is_counted = picture.is_specimen and handling.before is WHITE and rng.random() < 0.4
            spoilt = (_counted if is_counted else _exposed)(rng, picture, whole, handling)
        elif picture.is_specimen and rng.random() < _COUNTED:
            spoilt = _counted(rng, picture, side, None)
        else:
            spoilt = _exposed(rng, picture, side, None)
        top, left = rng.integers(len(spoilt.noisy) - side + 1, size=2)
        height = int(spread(rng, 2, 16)) if side > 100 and rng.random() < _THIN else side
        spoilt = spoilt.cut(np.s_[top : top + height, left : left + side])
        if rng.random() < _GAPPY:
            gaps = rng.random(spoilt.noisy.shape) < spread(rng, 0.005, 0.4)
            bridge(noisy := np.where(gaps, np.nan, spoilt.noisy))
            spoilt = spoilt._replace(noisy=noisy)
        return _surveyed(spoilt, wanted) or self.example(side, wanted)

"""Small squares of an image, and what each shows of the noise."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from napari_curvden.core.types import Array, Bools, Floats

SIDE = 16
_BAND_STARTS = np.array([0, 1, 2, 4, 8, 12])  # among a patch's cosines along one axis
_BAND_COUNT = len(_BAND_STARTS) ** 2 - 1  # without the mean
FEATURES = _BAND_COUNT + 10
_LARGEST = 1e8  # times the usual patch's contrast; single precision must hold its fourth power

_POLYNOMIALS = np.linalg.qr(np.vander(np.linspace(-1, 1, SIDE), 3, increasing=True))[0].T
_TRENDS = np.array(
    [np.outer(*_POLYNOMIALS[[a, b]]) for a, b in ((0, 1), (1, 0), (0, 2), (1, 1), (2, 0))],
    np.float32,
)


class Patches(NamedTuple):
    values: Floats  # (patch, row, column)
    brightness: Floats
    places: Floats  # (patch, 2): of each centre, as shares of the whole plane


def sample(plane: Array, wanted: int, box: Floats | None = None) -> Patches:
    """About ``wanted`` patches, without those that have missing pixels.

    ``box`` is where the plane begins and ends in a larger one, as (2, 2) shares of that.
    """
    if min(plane.shape) < SIDE:  # its rows, laid end to end, still show the noise's size
        line = (plane if plane.shape[1] >= plane.shape[0] else plane.T).ravel()
        plane = np.resize(line, (max(len(line) // SIDE, SIDE), SIDE))[: SIDE**2 * (len(line) >= 64)]
        if not plane.size:
            return Patches(np.empty((0, SIDE, SIDE)), np.empty(0), np.empty((0, 2)))
    stride = max((plane.size / wanted) ** 0.5, SIDE / 2)
    # From border to border, so that a flipped plane has the same patches.
    rows, cols = (
        np.linspace(0, size - SIDE, round((size - SIDE) / stride) + 1).round().astype(int)
        for size in plane.shape
    )
    values = sliding_window_view(plane, (SIDE, SIDE))[rows[:, None], cols].reshape(-1, SIDE, SIDE)
    corners = np.stack(np.meshgrid(rows, cols, indexing="ij"), -1).reshape(-1, 2)
    places = (corners + SIDE / 2) / plane.shape
    places = places if box is None else box[0] + places * (box[1] - box[0])
    with np.errstate(invalid="ignore", over="ignore"):
        found = Patches(values, values.mean(axis=(1, 2), dtype=float), places)
    return chosen(found, np.isfinite(found.brightness))


def chosen(patches: Patches, kept: Bools) -> Patches:
    return patches if kept.all() else Patches(*(part[kept] for part in patches))


def joined(several: list[Patches]) -> Patches:
    return Patches(*map(np.concatenate, zip(*several, strict=True)))


def standardised(values: Array) -> tuple[Floats, float]:
    """In single precision, without their means; and the unit that they are now in."""
    centred = values - values.mean(axis=(1, 2), keepdims=True, dtype=np.result_type(values, "f4"))
    sizes = np.abs(centred[:, ::5, ::5]).max(axis=(1, 2))
    unit = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
    return np.clip(centred / unit, -_LARGEST, _LARGEST).astype(np.float32, copy=False), unit


def has_noise(values: Floats) -> Bools:
    """False for padding, saturation and drawn shapes: patches made mostly of level plateaus.

    Sparse photons also leave most neighbours equal, but their steps come in pairs, up and down.
    """
    kept = _level_share(values) < 1 / 3
    some = values[~kept]
    steps = sum(np.square(np.diff(some, axis=axis)).mean(axis=(1, 2)) for axis in (1, 2))
    kept[~kept] = steps > 2.6 * some.var(axis=(1, 2))
    return kept


def _level_share(values: Floats) -> Floats:
    down, across = values[:, 1:] == values[:, :-1], values[:, :, 1:] == values[:, :, :-1]
    pairs = np.count_nonzero(down, axis=(1, 2)) + np.count_nonzero(across, axis=(1, 2))
    return np.asarray(pairs / (2 * SIDE * (SIDE - 1)))


def describe(values: Floats) -> tuple[Floats, Floats]:
    """For each standardised patch: features that have no unit, and the logarithm of its energy."""
    count, sizes = len(values), np.diff(_BAND_STARTS, append=SIDE)
    # A steep slope would leak into every band.
    trends = np.einsum("nyx,kyx->nk", values, _TRENDS)
    level_ground = values - np.einsum("nk,kyx->nyx", trends, _TRENDS)
    energies = np.square(fft.dctn(level_ground, axes=(1, 2), norm="ortho"))
    for axis in (1, 2):
        energies = np.add.reduceat(energies, _BAND_STARTS, axis)
    energies = (energies / np.outer(sizes, sizes)).reshape(count, -1)[:, 1:]
    logs = np.log(energies + 1e-9 * energies.max(axis=1, keepdims=True) + 1e-30)
    level = logs.mean(axis=1)
    # Noise is even across a patch, and its extremes are mild.
    fine = np.diff(level_ground[:, 1:-1], 2) + np.diff(level_ground[:, :, 1:-1], 2, axis=1)
    fine /= np.sqrt(np.einsum("nyx,nyx->n", fine, fine) / fine[0].size + 1e-30)[:, None, None]
    squares, half = fine * fine, SIDE // 2 - 1
    quarters = np.einsum("naybx->nab", squares.reshape(count, 2, half, 2, half)) / half**2
    ends = values.min(axis=(1, 2), keepdims=True), values.max(axis=(1, 2), keepdims=True)
    clipped = np.maximum(*(np.count_nonzero(values == end, axis=(1, 2)) for end in ends))
    others = [
        *np.log(np.sort(quarters.reshape(count, 4), axis=1) + 0.01).T,
        np.log(np.einsum("nyx,nyx->n", squares, squares) / fine[0].size + 1) - 1.4,
        np.log1p(np.abs(np.einsum("nyx,nyx->n", squares, fine)) / fine[0].size),
        3 * np.sqrt(clipped / SIDE**2),
        2 * np.sqrt(_level_share(values)),
        np.arcsinh((np.log(np.square(trends).mean(axis=1) + 1e-30) - level) / 2),
        np.log(energies.mean(axis=1) + 1e-30) / 3 - level / 3,
    ]
    features = np.column_stack([1.5 * np.arcsinh((logs - level[:, None]) / 2), *others])
    return features.astype(np.float32), level.astype(np.float32)


def transposed(features: Floats) -> Floats:
    """What ``describe`` gives if rows and columns change places."""
    bands = np.arange(_BAND_COUNT + 1).reshape(len(_BAND_STARTS), -1).T.ravel()[1:] - 1
    return features[..., np.append(bands, np.arange(_BAND_COUNT, FEATURES))]

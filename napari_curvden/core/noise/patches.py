"""Small square patches of an image, from which its noise is estimated."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_curvden.core.types import Array, Bools, Floats

SIDE = 16
_FEWEST = 64  # pixels
_LARGEST = 1e7  # times the usual patch's contrast; single precision must hold its fourth power


class Patches(NamedTuple):
    values: Floats  # (patch, row, column)
    brightness: Floats
    places: Floats  # (patch, 2): each centre, as fractions of the whole plane


def sample(plane: Array, wanted: int, box: Floats | None = None) -> Patches:
    """Return about ``wanted`` patches, leaving out those that have missing pixels.

    ``box`` is where the plane begins and ends in a larger one, as (2, 2) fractions of that.
    """
    if min(plane.shape) < SIDE:
        plane = _folded(plane.T).T if plane.shape[0] > plane.shape[1] else _folded(plane)
    if not plane.size:
        return Patches(np.empty((0, SIDE, SIDE)), np.empty(0), np.empty((0, 2)))
    stride = max((plane.size / wanted) ** 0.5, SIDE / 2)
    # The grid runs from border to border, so that a flipped plane has the same patches.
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


def _folded(strip: Array) -> Floats:
    """Return a strip of few rows as one of ``SIDE``, with neighbouring pieces above each other."""
    rows, cols = strip.shape
    if strip.size < _FEWEST:
        return np.empty((0, 0))
    count = -(-SIDE // rows)
    columns = np.arange(max(cols // (count * SIDE), 1) * count * SIDE) % cols
    pieces = strip[:, columns].reshape(rows, -1, count, SIDE).astype(float)
    # The pieces get one brightness, so that their joints show no step. A single row would lose too
    # much of its noise with its mean.
    with np.errstate(invalid="ignore", over="ignore"):
        means = pieces.mean(axis=(0, 3), keepdims=True)
        pieces += means.mean(axis=2, keepdims=True) - means if rows > 1 else 0
    return np.asarray(pieces.transpose(2, 0, 1, 3).reshape(count * rows, -1)[:SIDE])


def chosen(patches: Patches, kept: Bools) -> Patches:
    return patches if kept.all() else Patches(*(part[kept] for part in patches))


def joined(several: list[Patches]) -> Patches:
    return Patches(*map(np.concatenate, zip(*several, strict=True)))


def standardised(values: Array) -> tuple[Floats, float]:
    """Return the patches centred and scaled, in single precision, and the scale that was used."""
    centred = values - values.mean(axis=(1, 2), keepdims=True, dtype=np.result_type(values, "f4"))
    sizes = np.abs(centred[:, ::5, ::5]).max(axis=(1, 2))
    unit = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
    return np.clip(centred / unit, -_LARGEST, _LARGEST).astype(np.float32, copy=False), unit


def has_noise(values: Floats) -> Bools:
    """Return which patches hold noise, and not the plateaus of padding, saturation or a drawing.

    Sparse photons also leave most neighbours equal, but their steps come in pairs, up and down.
    """
    kept = level_share(values) < 1 / 3
    some = values[~kept]
    steps = sum(np.square(np.diff(some, axis=axis)).mean(axis=(1, 2)) for axis in (1, 2))
    kept[~kept] = steps > 2.6 * some.var(axis=(1, 2))
    return kept


def level_share(values: Floats) -> Floats:
    """Return the fraction of each patch's pairs of neighbouring pixels that are equal."""
    down, across = values[:, 1:] == values[:, :-1], values[:, :, 1:] == values[:, :, :-1]
    pairs = sum(
        equal.reshape(len(values), -1).sum(axis=1, dtype=np.uint16) for equal in (down, across)
    )
    return np.asarray(pairs / (2 * SIDE * (SIDE - 1)))

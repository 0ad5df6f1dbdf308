"""The U-Net (Ronneberger et al. 2015) that predicts the maps. ``fitting/unet.py`` trains it.

It works at half the image's resolution and below, and gives each pixel of a block its own outputs.
"""

import itertools
from functools import cache
from pathlib import Path

import numpy as np
from scipy import special

from napari_curvden.core.finding import maps, winograd
from napari_curvden.core.finding.contrast import Contrast
from napari_curvden.core.jit import kernel
from napari_curvden.core.lanes import WIDTH, at_least, load, store
from napari_curvden.core.outlines.outline import KINDS
from napari_curvden.core.types import Array, Floats
from napari_curvden.core.work import Work

WEIGHTS = Path(__file__).with_name("weights") / "network.npz"
GRAIN = 64  # px: a window is a whole number of the deepest level's tiles
_LEVELS = 4
_LARGEST = 704  # px, for a window's side
_OVERLAP, _BORDER = 48, 4  # px of a window's margin: inside the image, and beyond its border
_STEPS = 64  # of the table, for each unit of the logit
_BYTES = np.rint(255 * special.expit(np.arange(-7 * _STEPS, 7 * _STEPS + 1) / _STEPS)).astype("u1")

Layer = tuple[Floats, Floats]  # its filters and its bias


@cache
def _layers(kind: str) -> dict[str, Layer]:
    layers, which = {}, KINDS.index(kind)
    with np.load(WEIGHTS) as saved:
        for name in (name for name in saved if not name.endswith(".bias")):
            filters, bias = saved[name].astype(np.float32), saved[f"{name}.bias"][which]
            if name == "head":
                filters = filters[which]
            elif name.startswith(("down", "up", "enter0")):
                taps = filters.reshape(9, -1, len(bias)).copy()
                if name != "enter0":  # a residual layer
                    taps[4] += np.eye(len(bias))
                filters = np.einsum("pt,tio->pio", winograd.FROM_TAPS, taps)
            layers[name] = np.ascontiguousarray(filters), bias.astype(np.float32)[None]
    return layers


def maps_of(seen: Contrast, kind: str, work: Work) -> Array:
    """Return the maps of a whole image, computed by windows. They are zero at missing pixels."""
    out = np.empty((maps.COUNT, *seen.image.shape), np.uint8)

    def fill(spans: tuple[tuple[int, int, slice], ...], work: Work) -> None:
        (top, height, rows), (left, width, cols) = spans
        found = maps_in(seen.window(top, left, (height, width)), kind, work)
        down, across = (slice(s.start - at, s.stop - at) for s, at in ((rows, top), (cols, left)))
        out[:, rows, cols] = found[:, down, across]

    work.map(fill, list(itertools.product(*map(_spans, seen.image.shape))))
    return out


def _spans(size: int) -> list[tuple[int, int, slice]]:
    """Return, along one axis, each window's start and length, and the slice that it fills."""
    count = -(-max(size + 2 * _BORDER - 2 * _OVERLAP, 1) // (_LARGEST - 2 * _OVERLAP))
    spans = []
    for first, stop in itertools.pairwise(size * part // count for part in range(count + 1)):
        start = first - (_OVERLAP if first else _BORDER)
        length = stop + (_OVERLAP if stop < size else _BORDER) - start
        spans.append((start, -(-length // GRAIN) * GRAIN, slice(first, stop)))
    return spans


def maps_in(window: Floats, kind: str, work: Work) -> Array:
    """Return the maps of one window of contrasts, whose sides are multiples of ``GRAIN``."""
    layers, (height, width, _) = _layers(kind), window.shape

    def framed(level: int, name: str) -> Floats:
        work.advance(1 / len(layers))
        sides = (height >> level + 1) + 2, (width >> level + 1) + 2
        return np.zeros((1, *sides, layers[name][1].size), np.float32)

    def through(x: Floats, level: int, stem: str) -> Floats:
        for name in sorted(name for name in layers if name.startswith(stem)):
            out = framed(level, name)
            winograd.apply(x, *layers[name], 0.0, out, winograd.room_for(layers[name][0]))
            x = out
        return x

    x = np.zeros((1, height // 2 + 2, width // 2 + 2, 2, window[0, :2].size), np.float32)
    x[0, 1:-1, 1:-1] = window.reshape(height // 2, 2, width // 2, -1).swapaxes(1, 2)
    skipped = [through(through(x.reshape(*x.shape[:3], -1), 0, "enter0"), 0, "down0")]
    for level in range(1, _LEVELS):
        _halve(skipped[-1][0], *layers[f"enter{level}"], (x := framed(level, f"enter{level}"))[0])
        skipped.append(through(x, level, f"down{level}"))
    x = skipped.pop()
    for level in range(_LEVELS - 1, 0, -1):
        row = np.zeros((x.shape[2] - 2, skipped[-1].shape[3]), np.float32)
        _add_doubled(x[0], *layers[f"leave{level}"], row, skipped[-1][0])
        x = through(skipped.pop(), level - 1, f"up{level - 1}")
    out = np.empty((maps.COUNT, height, width), np.uint8)
    _read(x[0], *layers["head"], np.zeros((width // 2, 4 * maps.COUNT), np.float32), _BYTES, out)
    out *= window[..., -1] > 0
    return out


@kernel
def _halve(framed: Floats, filters: Floats, bias: Floats, out: Floats) -> None:
    """Apply a 3 × 3 filter with stride 2, then a ReLU. The three taps of a row are contiguous."""
    (height, width, outputs), inputs = out.shape, framed.shape[2]
    for row in range(1, height - 1):
        to, sizes = (row * width + 1) * outputs, (width - 2, 3 * inputs, outputs)
        for tap in range(3):
            left = (2 * row - 2 + tap) * framed.shape[1] * inputs, 2 * inputs, 1
            right = 3 * tap * inputs * outputs, outputs
            winograd.multiply(framed, left, filters, right, out, (to, outputs), sizes, 1.0)
        for at in range(to, to + (width - 2) * outputs, WIDTH):
            store(out, at, at_least(load(out, at) + load(bias, at % outputs), 0.0))


@kernel
def _mix_row(framed: Floats, row: int, filters: Floats, out: Floats) -> None:
    inputs, outputs = filters.shape
    left, sizes = (
        (((row + 1) * framed.shape[1] + 1) * inputs, inputs, 1),
        (len(out), inputs, outputs),
    )
    winograd.multiply(framed, left, filters, (0, outputs), out, (0, outputs), sizes, 0.0)


@kernel
def _add_doubled(framed: Floats, filters: Floats, bias: Floats, mixed: Floats, out: Floats) -> None:
    _, width, outputs = out.shape
    for row in range(len(out) - 2):
        if row % 2 == 0:
            _mix_row(framed, row // 2, filters, mixed)
        for col in range(width - 2):
            for lane in range(0, outputs, WIDTH):
                to = ((row + 1) * width + col + 1) * outputs + lane
                added = load(mixed, col // 2 * outputs + lane) + load(bias, lane)
                store(out, to, load(out, to) + added)


@kernel
def _read(
    framed: Floats, filters: Floats, bias: Floats, mixed: Floats, table: Array, out: Array
) -> None:
    for row in range(out.shape[1]):
        if row % 2 == 0:
            _mix_row(framed, row // 2, filters, mixed)
        for each in range(len(out)):
            for col in range(out.shape[2]):
                which = (2 * (row % 2) + col % 2) * len(out) + each
                place = (mixed[col // 2, which] + bias[0, which]) * _STEPS + len(table) / 2
                out[each, row, col] = table[int(min(max(place, 0), len(table) - 1))]

"""Read fibres from the network's map of centre lines, and the cues by which they are judged."""

from typing import Any

import numpy as np
from scipy import ndimage

from napari_curvden.core.curves import polyline
from napari_curvden.core.finding import fibres, maps
from napari_curvden.core.finding.fibres import Fibre
from napari_curvden.core.outlines import sampling
from napari_curvden.core.types import Array, Floats

_FAINTEST, _STRONG = 0.15, 0.35  # hysteresis thresholds on the map of centre lines
_WAIST = 0.55  # of a tube's width on both sides
_SHORTEST = 3.0  # widths, for a fibre
_ACROSS = np.array([-1.3, -0.9, -0.55, -0.2, 0, 0.2, 0.55, 0.9, 1.3])  # widths from the middle
_LEAST_FALL = 0.15  # on a fibre's one side, as a share of that on its other
_CUES = 18


def candidates(found: Array, image: Floats, sensitivity: float = 1.0) -> list[Fibre]:
    """Return every line of the maps that is a ridge of the image, and longer than a spot."""
    centre = found[maps.DEPTH]
    pieces = ndimage.label(centre > 255 * _FAINTEST**sensitivity**0.5, np.ones((3, 3)))[0]
    is_clear = np.bincount(pieces[centre > 255 * _STRONG**sensitivity], minlength=pieces.max() + 1)
    mask = (is_clear > 3)[pieces] & _near_crests(centre) & (pieces > 0)
    del pieces
    widths = maps.width_of(np.arange(256, dtype=np.float32) / 255)[found[maps.WIDTH]]
    lines = (part for whole in fibres.traced(mask, widths) for part in _parted(whole, widths))
    long = (x for x in lines if len(x.points) > _SHORTEST * max(x.width, 3) / sensitivity)
    return [line for line in long if _is_a_ridge(line, image)]


def cues(lines: list[Fibre], found: Array, image: Floats) -> Floats:
    """Return a row for each line: what the maps and the picture show along it."""
    strength, inside = (found[each].astype(np.float32) / 255 for each in (maps.DEPTH, maps.INSIDE))
    rows = [_cues(line, strength, inside, image) for line in lines]
    own = np.reshape(rows, (len(lines), _CUES))
    # Where the network is unsure of most lines, its confident answers are also less reliable.
    lengths = np.exp(own[:, 0])
    return np.column_stack([own, np.full(len(own), own[:, 2] @ lengths / (lengths.sum() + 1))])


def _cues(line: Fibre, strength: Floats, inside: Floats, image: Floats) -> list[Any]:
    width, nodes = max(line.width, 2.5), _nodes(line)
    along, within = np.nan_to_num(
        [sampling.sampled(each, line.points, (1.0, 1.0)) for each in (strength, inside)]
    )
    less, more = _falls(line, image)
    balance = (less / (np.abs(more) + 1e-30)).clip(-1, 1)
    turns = np.angle(nodes.normals[1:] * nodes.normals[:-1].conj())
    tips = polyline.as_vertices(line.points[[0, -1]], (1, 1))
    room = np.minimum(tips, np.subtract(image.shape, 1) - tips).min(axis=1)
    tip = max(len(along) // 8, 2)
    return [
        np.log(len(along)),
        np.log(line.width),
        along.mean(),
        *np.quantile(along, [0.03, 0.25, 0.75, 0.97]),
        np.mean(along < _FAINTEST),
        *sorted([along[:tip].mean(), along[-tip:].mean()]),
        within.mean(),
        *np.quantile(balance, [0.25, 0.6]),
        np.tanh(np.mean(less + more) / (4 * np.std(less + more) + 1e-30)),
        np.log(0.01 + width * np.sqrt(np.mean(turns**2))),
        np.log(0.01 + width * np.abs(turns).max()),
        line.sureness,
        2 if line.closed else np.count_nonzero(room < width + 2),
    ]


def _nodes(line: Fibre) -> polyline.Nodes:
    return polyline.nodes_of(polyline.rounded(line.points, line.closed, 3.0), line.closed)


def _falls(line: Fibre, image: Floats) -> Floats:
    """Return how far the intensity falls to the line's two sides, the smaller fall first."""
    across = sampling.across(image, _nodes(line), max(line.width, 2.5) * _ACROSS, (1.0, 1.0))
    across = ndimage.convolve1d(across.T.reshape(3, 3, -1), np.ones(7) / 7)
    falls = np.nan_to_num(across[1].mean(axis=0) - np.fmin.reduce(across[::2], axis=1))
    return np.sort(falls, axis=0)


def _is_a_ridge(line: Fibre, image: Floats) -> bool:
    """Return whether the intensity falls on both sides of the line, unlike at a step edge."""
    less, more = _falls(line, image)
    return bool(np.mean(less > _LEAST_FALL * more) > 0.4)


def _parted(line: Fibre, widths: Floats) -> list[Fibre]:
    """Split a tube that tapers to a point and widens again into two that lie tip to tip."""
    if line.closed or len(line.points) < 2 * _SHORTEST * line.width + 6:
        return [line]
    along = ndimage.uniform_filter1d(sampling.sampled(widths, line.points, (1.0, 1.0)), 3)
    margin = max(int(_SHORTEST * line.width), 2)
    waist = margin + int(along[margin : len(along) - margin + 1].argmin())
    sides = np.split(along, [waist])
    if along[waist] > _WAIST * min(np.quantile(side, 0.7) for side in sides):
        return [line]
    halves = zip(np.split(line.points, [waist]), map(np.median, sides), strict=True)
    return [
        part
        for points, width in halves
        for part in _parted(line._replace(points=points, width=max(float(width), 1)), widths)
    ]


def _near_crests(centre: Array) -> Array:
    """Return a mask of the pixels near a local maximum, which separates parallel lines."""
    return np.asarray(centre // 3 >= ndimage.maximum_filter(centre, 5) // 5)

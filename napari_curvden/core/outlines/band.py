"""Collect the raw pixels in a band along a curve."""

import math
from typing import NamedTuple

import numpy as np

from napari_curvden.core.curves.polyline import Nodes, size
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.outlines.sampling import is_known
from napari_curvden.core.types import Bools, Floats, Ints, Pair

_GLOW = 2.5  # blurs: how far a neighbour's intensity spreads
_SHARED = 0.35  # of a membrane's length; with more in contact, it is a cell wall in a tissue


class Samples(NamedTuple):
    """The pixels of a band, of which node ``i`` has ``offsets[i]:offsets[i + 1]``."""

    offsets: Ints
    depths: Floats  # how far inside the object
    values: Floats
    follows: Bools  # whether the pixel is a neighbour of the one before


def gather(image: Floats, steps: Pair, nodes: Nodes, limits: Floats, reach: float) -> Samples:
    """Return the known pixels whose depth is between their node's ``limits``, within ``reach``."""
    count = len(nodes.points)
    room = int(count * (2 * reach + 2) * (1.5 * nodes.step + 1))
    offsets = np.zeros(count + 1, np.int64)
    samples = Samples(offsets, np.empty(room), np.empty(room), np.empty(room, bool))
    _gather(image, steps, nodes, limits, samples)
    used = offsets[-1]
    return Samples(offsets, samples.depths[:used], samples.values[:used], samples.follows[:used])


@kernel
def _gather(image: Floats, steps: Pair, nodes: Nodes, limits: Floats, out: Samples) -> None:
    used = 0
    for i in range(len(nodes.points)):
        at, normal, bend = nodes.points[i], nodes.normals[i], nodes.curvature[i]
        (a, m), (b, n) = _fence(nodes, i, -1), _fence(nodes, i, 1)
        low, high = limits[i, 0], limits[i, 1]
        top, bottom = _span(a.real, m.real, b.real, n.real, low, high, steps[0], image.shape[0])
        left, right = _span(a.imag, m.imag, b.imag, n.imag, low, high, steps[1], image.shape[1])
        last_row, last_col = -2, -2
        for row in range(top, bottom):
            for col in range(left, right):
                p = complex(row * steps[0], col * steps[1])
                if ((p - a) * m.conjugate()).imag < 0 or ((p - b) * n.conjugate()).imag >= 0:
                    continue
                # This form of the distance to the node's circle also holds for a straight line.
                near = (p - at) * normal.conjugate()
                squared = near.real * near.real + near.imag * near.imag
                depth = -(2 * near.real + bend * squared) / (1 + size(1 + bend * near))
                if low < depth < high and is_known(image[row, col]) and used < len(out.depths):
                    out.depths[used], out.values[used] = depth, image[row, col]
                    out.follows[used] = row - last_row <= 1 and abs(col - last_col) <= 1
                    used, last_row, last_col = used + 1, row, col
        out.offsets[i + 1] = used


@inlined
def _fence(nodes: Nodes, node: int, way: int) -> tuple[complex, complex]:
    """Return a point and the direction of the line between a node's pixels and its neighbour's."""
    other, count = node + way, len(nodes.points)
    other = other % count if nodes.closed else min(max(other, 0), count - 1)
    across = nodes.normals[node] + nodes.normals[other]
    return (nodes.points[node] + nodes.points[other]) * 0.5, across * (1 / (size(across) + 1e-30))


@inlined
def _span(
    a: float, m: float, b: float, n: float, low: float, high: float, step: float, count: int
) -> tuple[int, int]:
    corners = a - low * m, a - high * m, b - low * n, b - high * n
    return max(int(min(corners) / step + 0.5), 0), min(int(max(corners) / step + 1.5), count)


@kernel
def find_limits(
    labels: Floats,
    own: int,
    steps: Pair,
    nodes: Nodes,
    blur: float,
    reach: float,
    ridge: bool,
    limits: Floats,
    contact: Bools,
) -> float:
    """Fill ``limits`` with the depths that only this edge affects, and mark each ``contact``.

    A contact is a node at which another object touches. Return the object's mean thickness,
    measured up to twice the ``reach``.
    """
    count, total, touching = len(contact), 0.0, 0
    for i in range(count):
        at, normal = nodes.points[i], nodes.normals[i]
        gap, is_other = _room(labels, own, steps, at, normal, 2 * reach, False)
        thickness, _ = _room(labels, own, steps, at, -normal, 2 * reach, True)
        contact[i] = is_other and gap < max(blur, 1.5)
        outer = max(max(_GLOW * blur, gap / 2) - gap, -reach)
        # Two membranes may blur into one ridge, but each keeps its inner flank.
        limits[i, 0] = min(outer, blur / 2) if ridge else -reach if contact[i] else outer
        limits[i, 1] = min(max(thickness / 2, thickness - _GLOW * blur), reach)
        total, touching = total + thickness, touching + contact[i]
    for i in range(count if ridge else 0):
        contact[i] = False
        if touching > _SHARED * count:
            limits[i, 0] = -reach
    return total / count


@inlined
def _room(
    labels: Floats, own: int, steps: Pair, at: complex, way: complex, reach: float, inward: bool
) -> tuple[float, bool]:
    """Return the distance across the object or background, and whether another object ends it."""
    stride = max(0.5, reach / 32)
    away, crossed = stride / 2, False
    while away < reach:
        p = at + way * away
        row, col = math.floor(p.real / steps[0] + 0.5), math.floor(p.imag / steps[1] + 0.5)
        if not (0 <= row < labels.shape[0] and 0 <= col < labels.shape[1]):
            break
        label = labels[row, col]
        if not is_known(label):
            break
        # The curve may lie a little off its label, so the ray first has to cross that boundary.
        beyond, is_other = (label == own) == inward, not inward and label != own and label != 0
        if is_other or (crossed and not beyond):
            return away - stride / 2, is_other
        crossed, away = crossed or beyond, away + stride
    return reach, False

"""Finds filaments, by following each ridge from its highest point and wiping it out behind.

A follower has momentum, so it goes straight through a crossing, and over a short gap.
"""

import cmath

import numpy as np
from scipy import ndimage, spatial

from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.outlines import polyline, ridges, sampling
from napari_curvden.core.outlines.outline import Fault, Fitted, Found, Rough
from napari_curvden.core.types import Floats, Ints, Pair, Points
from napari_curvden.core.work import Work

# Lengths are in units of the ridge's scale.
_AHEAD, _GAP, _WIPED, _SHORTEST = 2.0, 7.0, 2.0, 10.0
_TURN, _TURNS = 0.1, 5  # radians, and how many of them are tried to each side
_LOST, _END = 0.3, 0.5  # of the height so far: where the ridge is lost, and where it ends
_LINK, _ALIGNED = 18.0, 0.6  # how far apart two ends may be, and how many radians off
_STRONG = 0.4  # of a filament's length


def find(image: Floats, steps: Pair, quantum: float, work: Work) -> Found:
    height, scales, strong = ridges.find(image, quantum, work.part(0.8))
    seeds = np.argwhere(strong & (height == ndimage.maximum_filter(height, 5)))
    seeds = seeds[np.argsort(-height[tuple(seeds.T)], kind="stable")]
    path, pieces = np.empty(min(height.size, 1 << 20), complex), []
    for row, col in seeds.tolist():
        if height[row, col] > 0:
            points, closed = _through(height, scales, complex(row, col), path)
            at = np.rint(points.real).astype(int), np.rint(points.imag).astype(int)
            scale = ridges.SCALES[int(np.median(scales[at]))]
            if len(points) > _SHORTEST * scale and strong[at].mean() > _STRONG:
                points = points.real * steps[0] + 1j * points.imag * steps[1]
                pieces.append(Rough(0, points, closed, scale))
        work.advance(0.2 / len(seeds))
    simple = (part for piece in _joined(pieces) for part in _simple(piece))
    roughs = [rough._replace(label=label) for label, rough in enumerate(simple, 1)]
    return Found(roughs, np.zeros((0, 0), np.float32))


def is_a_wisp(line: Fitted) -> bool:
    """Whether the fit shows it to be a few grains of the noise in a row: kinked, and short."""
    short = polyline.length(line.points, line.closed) < _SHORTEST * line.blur
    return short and line.fault is Fault.UNRESOLVED


def _through(height: Floats, scales: Ints, seed: complex, path: Points) -> tuple[Points, bool]:
    ways = np.exp(1j * np.linspace(0, np.pi, 16, endpoint=False))
    scale = ridges.SCALES[scales[int(seed.real), int(seed.imag)]]
    around = seed + scale * np.outer(ways, [-3, -2, -1, 1, 2, 3])
    way = ways[sampling.sampled(height, around, (1.0, 1.0)).sum(axis=1).argmax()]
    count, closed = _follow(height, scales, seed, way, path)
    points = path[:count].copy()
    if not closed:
        count, _ = _follow(height, scales, seed, -way, path)
        points = np.append(path[1:count][::-1], points)
    _wipe(height, scales, points)
    return points, closed


def _joined(pieces: list[Rough]) -> list[Rough]:
    """Ends that face each other across a crossing are linked, the best aligned first."""
    rings, lines = ([piece for piece in pieces if piece.closed == way] for way in (True, False))
    if not lines:
        return rings
    # End 2k is the start of line k, and end 2k + 1 its end.
    tips, behind = (
        np.array([line.points[at] for line in lines]).ravel() for at in ([0, -1], [8, -9])
    )
    reach = _LINK * np.repeat([line.blur for line in lines], 2)
    tree = spatial.KDTree(polyline.as_vertices(tips, (1, 1)))
    one, other = tree.query_pairs(reach.max(), output_type="ndarray").T
    gaps, ways = tips[other] - tips[one], tips - behind
    turns = np.abs(np.angle([gaps / ways[one], -gaps / ways[other]])).max(axis=0)
    facing = (turns < _ALIGNED) & (np.abs(gaps) < np.minimum(reach[one], reach[other]))
    linked: dict[int, int] = {}
    for pair in np.flatnonzero(facing)[np.argsort(turns[facing])]:
        if one[pair] not in linked and other[pair] not in linked:
            linked |= {one[pair]: other[pair], other[pair]: one[pair]}
    waiting = set(range(len(lines)))
    for first in sorted(range(len(tips)), key=linked.__contains__):  # loose ends first, then rings
        chain, end = [], first
        while end >= 0 and end // 2 in waiting:
            waiting.remove(end // 2)
            chain.append(lines[end // 2].points[:: -1 if end % 2 else 1])
            end = linked.get(end ^ 1, -1)
        if chain:
            rings.append(lines[first // 2]._replace(points=np.concatenate(chain), closed=end >= 0))
    return rings


def _simple(rough: Rough) -> list[Rough]:
    """A filament that crosses itself is cut in the middle of the loop. Each runs to the right."""
    points, closed = rough.points, bool(rough.closed)
    first, second = polyline.crossing(points, closed)
    if first >= 0:
        halves = np.split(points, [(first + second) // 2 + 1])
        return [
            part for half in halves for part in _simple(rough._replace(points=half, closed=False))
        ]
    backward = polyline.signed_area(points) < 0 if closed else points[-1].imag < points[0].imag
    points = points[::-1].copy() if backward else points
    return [rough._replace(points=points, closed=closed)] if len(points) > 8 else []


@inlined
def _scale_at(scales: Ints, point: complex) -> float:
    return ridges.SCALES[scales[int(point.real + 0.5), int(point.imag + 0.5)]]


@kernel
def _wipe(height: Floats, scales: Ints, points: Points) -> None:
    for point in points:
        reach, row, col = _WIPED * _scale_at(scales, point), int(point.real), int(point.imag)
        for y in range(max(row - int(reach), 0), min(row + int(reach) + 2, height.shape[0])):
            for x in range(max(col - int(reach), 0), min(col + int(reach) + 2, height.shape[1])):
                if polyline.size(complex(y, x) - point) < reach:
                    height[y, x] = 0


@kernel
def _follow(
    height: Floats, scales: Ints, seed: complex, way: complex, path: Points
) -> tuple[int, bool]:
    """Steps of a pixel. Returns how many points lie on the ridge, and whether they make a ring."""
    path[0], count, kept, scale = seed, 1, 1, _scale_at(scales, seed)
    usual, behind = float(sampling.at(height, seed.real, seed.imag)), int(4 * _WIPED * scale)
    while count < len(path) and count - kept < _GAP * scale + 2:
        point, best, turned = path[count - 1], _LOST * usual, way
        for turn in range(-_TURNS, _TURNS + 1):
            trial, total = way * cmath.rect(1.0, turn * _TURN), 0.0
            for step in range(1, 4):
                ahead = point + trial * (step * _AHEAD * scale / 3)
                total += float(sampling.at(height, ahead.real, ahead.imag))
            total *= (1 - (turn * _TURN) ** 2 / 2) / 3
            if total > best:
                best, turned = total, trial
        point += turned
        if not (0 <= point.real <= height.shape[0] - 1 and 0 <= point.imag <= height.shape[1] - 1):
            break
        # The heading follows the steps only slowly, or a crossing would turn it.
        way += (turned - way) * (1.0 / scale)
        way *= 1 / polyline.size(way)
        path[count], count, here = (
            point,
            count + 1,
            float(sampling.at(height, point.real, point.imag)),
        )
        if here > _END * usual:
            kept, scale = count, scale + 0.2 * (_scale_at(scales, point) - scale)
        if here > _LOST * usual:
            usual += (here - usual) / (8 * scale)
        if count > 16 and polyline.size(point - seed) < 1 + scale / 2 and count > 8 * scale:
            return count, True
        if kept == count and count > 2 * behind:
            _wipe(height, scales, path[count - behind : count - behind + 1])
    return kept, False

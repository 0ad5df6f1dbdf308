"""Trace fibres in a skeleton, pairing at each junction the ends that bend least."""

import itertools
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse, spatial
from skimage.morphology import skeletonize

from napari_curvden.core.curves import polyline
from napari_curvden.core.types import Array, Bools, Floats, Points

# Lengths are in the fibre's widths, which count as 3 px at least.
_NARROWEST = 3.0
_SPUR, _KNOT, _SHARED, _GAP = 1.2, 2.2, 9.0, 4.0
# A junction distorts the skeleton over the first length. A heading is measured over the second.
_CLEAR, _AHEAD = 0.8, 2.5
_FORK = 1.25  # radians between two arms that run on together
_MOST_BEND, _MOST_BEND_IN_A_GAP = 1.1, 0.6  # radians


class Fibre(NamedTuple):
    points: Points
    closed: bool
    width: float
    sureness: float  # the confidence that no other pairing of its ends is as good


@dataclass
class _Arm:
    """A stretch of skeleton between two nodes."""

    points: Points
    nodes: list[int]  # at its start and its end
    widths: Floats

    @property
    def width(self) -> float:
        return max(float(np.median(self.widths)), _NARROWEST)

    def turned(self) -> "_Arm":
        return _Arm(self.points[::-1], self.nodes[::-1], self.widths[::-1])


class _End(NamedTuple):
    cut: int  # how many points a link replaces
    tip: complex
    heading: complex
    width: float


def traced(mask: Bools, widths: Array) -> list[Fibre]:
    """Return the centre lines of ``mask``. ``widths`` holds the fibres' width at each pixel."""
    arms = _without_knots(_without_spurs(_arms(skeletonize(mask), widths)))
    meeting = _meetings(arms)
    ends = [
        _end(arm if side else arm.turned(), len(meeting[arm.nodes[side]]) > 1)
        for arm in arms
        for side in (0, 1)
    ]
    links: dict[int, tuple[int, float]] = {}
    for own in meeting.values():
        _link(ends, list(itertools.combinations(own, 2)), _MOST_BEND if len(own) > 2 else 9, links)
    _link(
        ends,
        _facing(ends, [own[0] for own in meeting.values() if len(own) == 1]),
        _MOST_BEND_IN_A_GAP,
        links,
    )
    return _chained(arms, ends, links)


def _arms(skeleton: Bools, widths: Array) -> list[_Arm]:
    rows, cols = np.nonzero(skeleton)
    stride = skeleton.shape[1] + 2
    places = rows * stride + cols
    if not len(places):
        return []

    def beside(down: int, across: int) -> Array:
        wanted = places + down * stride + across
        at = np.searchsorted(places, wanted).clip(max=len(places) - 1)
        return np.where(places[at] == wanted, at, -1)

    sides = {way: beside(*way) for way in ((0, 1), (1, 0), (0, -1), (-1, 0))}
    # Diagonal neighbours join only if no side joins them, so a staircase is not a junction.
    corners = [
        np.where((sides[down, 0] < 0) & (sides[0, across] < 0), beside(down, across), -1)
        for down, across in itertools.product((1, -1), repeat=2)
    ]
    table = np.column_stack([*sides.values(), *corners]).tolist()
    neighbours = [[other for other in row if other >= 0] for row in table]
    points, own, arms = rows + 1j * cols, widths[rows, cols], []
    walked = set[tuple[int, int]]()
    for start in sorted(range(len(places)), key=lambda at: len(neighbours[at]) == 2):
        for onward in neighbours[start]:
            path = [start, onward]
            if (start, onward) in walked:
                continue
            while len(neighbours[path[-1]]) == 2 and path[-1] != start:
                path.append(sum(neighbours[path[-1]]) - path[-2])
            walked.update(itertools.pairwise(path), itertools.pairwise(path[::-1]))
            arms.append(_Arm(points[path], [start, path[-1]], own[path]))
    return arms


def _meetings(arms: list[_Arm]) -> dict[int, list[int]]:
    """Return the ends at each node. End 2k is the start of arm k, and end 2k + 1 its end."""
    meeting = defaultdict(list)
    for end, node in enumerate(node for arm in arms for node in arm.nodes):
        meeting[node].append(end)
    return meeting


def _without_spurs(arms: list[_Arm]) -> list[_Arm]:
    """Remove the short spurs and small loops that bumps and pinholes leave in a skeleton."""
    for _ in range(2):
        meeting, kept, twins = _meetings(arms), [], set()
        for arm in sorted(arms, key=lambda arm: len(arm.points)):
            fewest, most = sorted(len(meeting[node]) for node in arm.nodes)
            is_spur = fewest == 1 and most > 2 and len(arm.points) < _SPUR * arm.width + 2
            is_twin = frozenset(arm.nodes) in twins or arm.nodes[0] == arm.nodes[1]
            twins.add(frozenset(arm.nodes))
            if not is_spur and not (is_twin and len(arm.points) < 3 * arm.width):
                kept.append(arm)
        arms = _spliced(kept)
    return arms


def _spliced(arms: list[_Arm]) -> list[_Arm]:
    """Join the arms at each node where exactly two meet."""
    pairs = [own for own in _meetings(arms).values() if len(own) == 2]
    out = []
    for chain, _ in _chains(len(arms), {end: sum(own) - end for own in pairs for end in own}):
        parts = [arms[end // 2].turned() if end % 2 else arms[end // 2] for end in chain]
        points = np.concatenate([parts[0].points, *(part.points[1:] for part in parts[1:])])
        widths = np.concatenate([parts[0].widths, *(part.widths[1:] for part in parts[1:])])
        out.append(_Arm(points, [parts[0].nodes[0], parts[-1].nodes[1]], widths))
    return out


def _chains(count: int, partners: dict[int, int]) -> list[tuple[list[int], bool]]:
    """Return, for each chain, the ends by which it enters its arms, and whether it is closed."""
    waiting, chains = set(range(count)), []
    for first in sorted(range(2 * count), key=partners.__contains__):  # loose ends come first
        chain, end = [], first
        while end >= 0 and end // 2 in waiting:
            waiting.remove(end // 2)
            chain.append(end)
            end = partners.get(end ^ 1, -1)
        chains += [(chain, end >= 0)] * bool(chain)
    return chains


def _without_knots(arms: list[_Arm]) -> list[_Arm]:
    """Collapse the stretch that two crossing fibres share, and its two forks, to one junction."""
    meeting = _meetings(arms)

    def is_a_fork(end: int) -> bool:
        own = meeting[arms[end // 2].nodes[end % 2]]
        if len(own) != 3:
            return False
        stem, one, other = (
            _end(arms[at // 2] if at % 2 else arms[at // 2].turned(), at != end).heading
            for at in (end, *(at for at in own if at != end))
        )
        behind = max(abs(np.angle(-arm / stem)) for arm in (one, other)) < _FORK
        return bool(behind and abs(np.angle(one / other)) < _FORK)

    def is_a_knot(number: int, arm: _Arm) -> bool:
        span = len(arm.points) / arm.width
        if span > _SHARED or min(len(meeting[node]) for node in arm.nodes) < 3:
            return False
        return span < _KNOT or (is_a_fork(2 * number) and is_a_fork(2 * number + 1))

    knots = [is_a_knot(number, arm) for number, arm in enumerate(arms)]
    if not any(knots):
        return arms
    pairs = np.array([arm.nodes for arm in itertools.compress(arms, knots)]).T
    graph = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (max(meeting) + 1,) * 2)
    nodes = sparse.csgraph.connected_components(graph, directed=False)[1]
    return [
        _Arm(arm.points, nodes[arm.nodes].tolist(), arm.widths)
        for arm, is_knot in zip(arms, knots, strict=True)
        if not is_knot
    ]


def _end(arm: _Arm, at_a_junction: bool) -> _End:
    """Return the tip, heading and width at the arm's last end."""
    count, width = len(arm.points), arm.width
    cut = min(int(_CLEAR * width) if at_a_junction else 1, (count - 2) // 3)
    tip, behind = arm.points[-1 - cut], arm.points[max(count - 1 - cut - int(_AHEAD * width), 0)]
    return _End(cut, tip, (tip - behind) / abs(tip - behind) if tip != behind else 1, width)


def _bend(one: _End, other: _End) -> float:
    """Return the cost of linking two ends, in radians: their turn, offset and change of width."""
    chord, width = other.tip - one.tip, (one.width + other.width) / 2
    way = one.heading - other.heading + 1e-9
    aside = np.angle((chord + width * way / abs(way)) / way)
    turn = np.angle(-other.heading / one.heading)
    return float(np.sqrt(turn**2 + 4 * aside**2 + 0.5 * np.log(one.width / other.width) ** 2))


def _facing(ends: list[_End], loose: list[int]) -> list[tuple[int, int]]:
    if len(loose) < 2:
        return []
    tips, reach = np.array([(ends[at].tip, _GAP * ends[at].width) for at in loose]).T
    pairs = spatial.KDTree(polyline.as_vertices(tips, (1, 1))).query_pairs(reach.real.max())
    return [
        (loose[one], loose[other])
        for one, other in sorted(pairs)
        if abs(tips[one] - tips[other]) < min(reach[one].real, reach[other].real)
    ]


def _link(
    ends: list[_End], pairs: list[tuple[int, int]], most: float, links: dict[int, tuple[int, float]]
) -> None:
    """Link pairs greedily. ``links`` gets each end's partner, and its margin over the next best."""
    bends = sorted((_bend(ends[one], ends[other]), one, other) for one, other in pairs)
    rivals = defaultdict(list)
    for bend, one, other in bends:
        rivals[one].append(bend)
        rivals[other].append(bend)
    for bend, one, other in bends:
        if bend < most and one not in links and other not in links:
            rival = min([*rivals[one][1:2], *rivals[other][1:2], np.inf])
            links[one], links[other] = (other, rival - bend), (one, rival - bend)


def _bridge(one: _End, other: _End) -> Points:
    """Return the cubic Hermite curve between two ends, without its end points."""
    gap = abs(other.tip - one.tip)
    t = np.linspace(0, 1, int(gap) + 2)[1:-1]
    swing = gap * t * (1 - t) * ((1 - t) * one.heading + t * other.heading)
    return np.asarray(one.tip + (3 - 2 * t) * t**2 * (other.tip - one.tip) + swing)


def _chained(
    arms: list[_Arm], ends: list[_End], links: dict[int, tuple[int, float]]
) -> list[Fibre]:
    fibres = []
    for chain, closed in _chains(len(arms), {end: link[0] for end, link in links.items()}):
        parts, sureness = [], 1.0
        for end in chain:
            points = arms[end // 2].points[:: -1 if end % 2 else 1]
            first, last = (ends[at].cut * (at in links) for at in (end, end ^ 1))
            parts.append(points[first : len(points) - last])
            if end ^ 1 in links:
                onward, lead = links[end ^ 1]
                parts.append(_bridge(ends[end ^ 1], ends[onward]))
                sureness = min(sureness, 1 - 0.6 * np.exp(-4 * max(lead, 0)))
        width = np.median(np.concatenate([arms[end // 2].widths for end in chain]))
        points = np.concatenate(parts)
        if polyline.length(points, closed) > 0:
            fibres.append(Fibre(points, closed, float(width), float(sureness)))
    return fibres


def of_mask(mask: Bools) -> list[Fibre]:
    """Return the centre lines of a mask, with their free ends extended to the mask's edge."""
    mask, fibres = np.pad(mask, 1), []
    room = ndimage.distance_transform_edt(mask)
    found = traced(mask, 2 * room - 1)
    every = spatial.KDTree(
        polyline.as_vertices(np.concatenate([[], *(f.points for f in found)]), (1, 1))
    )
    owners = np.repeat(np.arange(len(found)), [len(fibre.points) for fibre in found])
    for number, fibre in enumerate(found):
        points = fibre.points
        for _ in range(0 if fibre.closed else 2):
            near = every.query_ball_point((points[-1].real, points[-1].imag), fibre.width + 1)
            points = (points if (owners[near] != number).any() else _drawn_on(points, fibre, mask))[
                ::-1
            ]
        fibres.append(fibre._replace(points=points - (1 + 1j)))
    return fibres


def _drawn_on(points: Points, fibre: Fibre, mask: Bools) -> Points:
    """Extend the last end straight to the mask's edge, from before any hook in the skeleton."""
    end = _end(_Arm(points, [0, 0], np.array([fibre.width])), True)
    onward = end.tip + end.heading * np.arange(0.5, end.cut + fibre.width + 2, 0.5)
    inside = ndimage.map_coordinates(mask, [onward.real, onward.imag], order=0)
    return np.append(points[: len(points) - end.cut], onward[: np.argmin(np.append(inside, False))])

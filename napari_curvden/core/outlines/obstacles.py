"""Keep foreign intensity out of a fit: a speck on the outline, or a crossing fibre."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree

from napari_curvden.core.curves import polyline
from napari_curvden.core.curves.polyline import Nodes
from napari_curvden.core.outlines.band import Samples
from napari_curvden.core.types import Bools, Floats, Points

GLOW = 2.5  # blurs: how far an obstacle's intensity spreads
_BLINDING = 2.8  # blurs. Nearer than this, two ridges cannot be told apart
_BUMP = 2.0  # blurs beyond the nodes that see a speck
_BRIGHTER, _ODD = 1.2, 8.0  # a speck's excess: in contrasts, and in the usual spread of the peaks
_MOST_SPECKLED = 0.2  # of a curve. More is the object's own texture


def specks(samples: Samples, nodes: Nodes, contact: Bools) -> Points:
    """Return the nodes whose band is far brighter than that of the rest of the curve."""
    lit = np.flatnonzero(np.diff(samples.offsets))
    peaks = np.maximum.reduceat(samples.values, samples.offsets[lit])
    ordered, ground = np.sort(peaks), np.sort(samples.values)[len(samples.values) // 10]
    usual, spread = ordered[len(lit) // 2], ordered[len(lit) // 2] - ordered[len(lit) // 4]
    odd = (peaks - usual > max(_BRIGHTER * (usual - ground), _ODD * spread)) & ~contact[lit]
    return nodes.points[lit[odd & (odd.mean() < _MOST_SPECKLED)]]


def bridged(nodes: Nodes, specks: Points, blur: float) -> Points:
    """Return the curve with the bumps at the specks replaced by a cubic spline."""
    kept = np.abs(nodes.points[:, None] - specks).min(axis=1) > _BUMP * blur
    if kept.mean() < 0.5:
        return nodes.points
    points = nodes.points[
        kept | np.isin(range(len(kept)), () if nodes.closed else (0, len(kept) - 1))
    ]
    points = np.append(points, points[: nodes.closed])
    reached = polyline.arc_lengths(points)
    spline = CubicSpline(reached, points, bc_type="periodic" if nodes.closed else "natural")
    return np.asarray(spline(np.linspace(0, reached[-1], len(kept), not nodes.closed)))


def keep_clear(obstacles: KDTree, nodes: Nodes, blur: float, limits: Floats) -> None:
    """Narrow the ``limits`` of each node's band to avoid the obstacles, or close them."""
    away, nearest = obstacles.query(polyline.as_vertices(nodes.points, (1, 1)))
    depth = -((obstacles.data[nearest] @ [1, 1j] - nodes.points) * nodes.normals.conj()).real
    room = np.maximum(away - GLOW * blur, away / 2)
    limits[:, 0] = np.where(depth < 0, np.maximum(limits[:, 0], -room), limits[:, 0])
    limits[:, 1] = np.where(depth > 0, np.minimum(limits[:, 1], room), limits[:, 1])
    limits[away < _BLINDING * blur] = 0


def beside(lines: list[Points], reaches: list[float]) -> list[Points]:
    """Return, for each fibre, the nearby points of other fibres and of its own distant parts."""
    if not lines:
        return []
    points = np.concatenate(lines)
    owners = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    along = np.concatenate([polyline.arc_lengths(line) for line in lines])
    every, found = KDTree(polyline.as_vertices(points, (1, 1))), []
    starts = np.searchsorted(owners, np.arange(len(lines) + 1))
    for number, reach in enumerate(reaches):
        own = np.arange(starts[number], starts[number + 1])
        pairs = KDTree(every.data[own]).sparse_distance_matrix(every, reach, output_type="ndarray")
        here, there = own[pairs["i"]], pairs["j"]
        # The short way between the ends counts as along the line, since it may be a ring.
        lap = along[own[-1]] + 3 * abs(points[own[0]] - points[own[-1]])
        apart = np.abs(along[here] - along[there])
        is_far = np.minimum(apart, lap - apart) > 2 * pairs["v"] + 2 * reach
        found.append(points[np.unique(there[(owners[there] != number) | is_far])])
    return found

"""Link objects, and the points of their outlines, between the frames of a time-lapse."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy import fft

from napari_curvden.core.curves import polyline
from napari_curvden.core.types import Floats, Ints, Points

_SHARED = 0.25  # of the smaller of two objects: more overlap than this joins them
_GROWTH = 1.6  # an object whose area jumps by more has divided or merged
_REACH = 2.5  # radii that an object may jump, if it then overlaps nothing
_LINE_WIDTH = 4.0  # px: a filament overlaps as if it were this wide


class Contour(NamedTuple):
    points: Points
    closed: bool
    values: Floats  # at the points
    reversal: int  # what they are multiplied by if the contour is run backwards


class Footprint(NamedTuple):
    """An object as a prism: what it covers in a plane, and its extent in depth."""

    shape: shapely.Geometry
    top: float = 0.0
    bottom: float = 1.0


def of_line(points: Points, is_filament: bool) -> Footprint:
    vertices = polyline.as_vertices(points[:: len(points) // 64 + 1], (1, 1))
    if is_filament or len(vertices) < 3:
        line = shapely.LineString(np.vstack([vertices, vertices[-1:]]))
        return Footprint(line.buffer(_LINE_WIDTH / 2))
    filled = shapely.Polygon(vertices).buffer(0)
    return Footprint(filled if filled.area else shapely.MultiPoint(vertices).buffer(0.5))


def of_mesh(vertices: Floats) -> Footprint:
    hull = shapely.multipoints(vertices[:: len(vertices) // 2000 + 1, 1:]).convex_hull
    return Footprint(hull.buffer(0.5), vertices[:, 0].min() - 0.5, vertices[:, 0].max() + 0.5)


class Matches(NamedTuple):
    links: dict[int, int]  # for each later object that continues an earlier one, that one
    lost: list[int]  # the earlier objects without a successor
    come: list[int]  # the later objects without a predecessor


def matched(before: Sequence[Footprint], after: Sequence[Footprint], frames: int) -> Matches:
    """Match the objects of two frames.

    An object that divides or merges gets no link, but counts as neither lost nor new.
    """
    if not (before and after):
        return Matches({}, list(range(len(before))), list(range(len(after))))
    old, new = (np.array([each.shape for each in own], object) for own in (before, after))
    depths = [np.array([each[1:] for each in own]).T for own in (before, after)]
    sizes = [
        shapely.area(own) * np.ptp(z, axis=0) for own, z in zip((old, new), depths, strict=True)
    ]

    def shared_depth(one: Ints, other: Ints) -> Floats:
        (top, bottom), (its_top, its_bottom) = depths[0][:, one], depths[1][:, other]
        return np.asarray(np.minimum(bottom, its_bottom) - np.maximum(top, its_top))

    one, other = shapely.STRtree(new).query(old, "intersects")
    shared = shapely.area(shapely.intersection(old[one], new[other])) * shared_depth(one, other)
    joined = shared > _SHARED * np.minimum(sizes[0][one], sizes[1][other])
    one, other = one[joined], other[joined]
    lost, come = np.setdiff1d(range(len(old)), one), np.setdiff1d(range(len(new)), other)
    centres = shapely.centroid(old[lost]), shapely.centroid(new[come])
    reach = _REACH * np.sqrt(shapely.area(old[lost]) / np.pi)
    jumped, landed = shapely.STRtree(centres[1]).query(centres[0], "dwithin", reach)
    is_near = shared_depth(lost[jumped], come[landed]) > -reach[jumped] / _REACH / 2
    one, other = np.append(one, lost[jumped[is_near]]), np.append(other, come[landed[is_near]])
    alone = (np.bincount(one)[one] == 1) & (np.bincount(other)[other] == 1)
    alone &= np.abs(np.log(sizes[0][one] / sizes[1][other])) < np.log(_GROWTH) * frames**0.5
    links = dict(zip(other[alone].tolist(), one[alone].tolist(), strict=True))
    lost, come = np.setdiff1d(lost, one[alone]), np.setdiff1d(come, other[alone])
    return Matches(links, lost.tolist(), come.tolist())


def _even(path: Contour, count: int, start: float = 0.0) -> Contour:
    """Resample the contour at ``count`` even steps, beginning ``start`` steps along a ring."""
    points, values = (np.append(each, each[: path.closed]) for each in path[::2])
    reached = polyline.arc_lengths(points)
    wanted = np.linspace(0, reached[-1], count, not path.closed)
    if path.closed:
        wanted = (wanted + start * reached[-1] / count) % (reached[-1] or 1)
    even: Any = [np.interp(wanted, reached, each) for each in (points, values)]
    return path._replace(points=even[0], values=even[1])


def _after(last: Contour, path: Contour) -> Contour:
    """Resample ``path`` so that its points move least from ``last``'s, apart from a translation."""
    count = len(last.points)
    even = _even(path, count)
    if not path.closed:
        back = even._replace(points=even.points[::-1], values=path.reversal * even.values[::-1])
        return min(even, back, key=lambda each: np.var(each.points - last.points))
    old, new = (fft.fft(each.points - each.points.mean()) for each in (last, even))
    likeness = fft.ifft(old.conj() * new).real
    best = int(likeness.argmax())
    left, top, right = likeness[np.arange(best - 1, best + 2) % count]
    return _even(path, count, best + (right - left) / (2 * (2 * top - left - right) or 1))


def followed(paths: Sequence[Contour], count: int) -> list[Contour]:
    """Resample the contours so that their points correspond. All must be closed, or all open."""
    first = _even(paths[0], count)
    if first.closed:  # from the top
        first = _even(paths[0], count, float(first.points.real.argmin()))
    found = [first]
    for path in paths[1:]:
        found.append(_after(found[-1], path))
    return found


def outward(path: Contour) -> Points:
    """Return unit normals, toward the side from which a positive curvature looks convex."""
    points = path.points
    along = np.roll(points, -1) - np.roll(points, 1) if path.closed else np.gradient(points)
    return np.asarray(-1j * along / np.maximum(np.abs(along), 1e-12))

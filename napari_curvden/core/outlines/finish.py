"""Turn a fit's last round into an outline: correct for blur, resample, and compute errors."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from napari_curvden.core.curves import polyline
from napari_curvden.core.curves.polyline import Nodes
from napari_curvden.core.outlines.evidence import Evidence
from napari_curvden.core.outlines.outline import Fault, Fitted
from napari_curvden.core.outlines.smoothing import Move
from napari_curvden.core.types import Bools, Floats, Ints, Pair, Points

_FEWEST_VERTICES = 96  # a ring of these has the area of its circle to within 0.07%


class Round(NamedTuple):
    nodes: Nodes
    evidence: Evidence
    contact: Bools
    move: Move
    moved: Points
    travelled: Floats  # outward, from the rough curve
    blur: float
    may_cross: bool  # as a fibre may cross itself


def finish(
    label: int,
    last: Round,
    automatic: Round,
    area: float | None,
    frame: tuple[Floats, Pair],
    fault: Fault,
) -> Fitted:
    """Return the outline, adjusted to enclose ``area`` if given, and cropped to ``frame``."""
    nodes, closed = _sharpened(last), last.nodes.closed
    if area is not None:
        smooth = polyline.signed_area(polyline.respaced(nodes.points, True, _count(nodes))[0])
        missing = np.full(len(nodes.points), (area - smooth) / (len(nodes.points) * nodes.step))
        nodes = polyline.nodes_of(polyline.stepped(nodes, missing, 1.0)[0], True)
    points, places = polyline.respaced(nodes.points, closed, _count(nodes))
    # The cubic may bulge across a narrow neck.
    if not last.may_cross and polyline.crossing(points, closed)[0] >= 0:
        points, places = nodes.points, np.arange(len(nodes.points), dtype=float)
    curvature = polyline.interpolated(_curvature(nodes), closed, places)
    error = polyline.carried(_curvature_error(last), places)
    if automatic is not last:  # smoothing by hand has a bias, which the posterior does not know
        other = finish(label, automatic, automatic, area, frame, Fault.NONE)
        theirs, ours = (polyline.as_vertices(each, (1, 1)) for each in (other.points, points))
        same = KDTree(theirs).query(ours)[1]
        error = np.hypot(
            np.maximum(error, other.curvature_error[same]), curvature - other.curvature[same]
        )
    covariance = _covariance(last)
    if fault:
        error, covariance = error * np.nan, covariance * np.nan
    nearest = np.rint(places).astype(int) % len(nodes.points)
    bridged = ~last.evidence.seen[nearest]
    touching = last.contact[nearest] & (bridged | (last.blur == 0))
    kept = _within(points, closed, frame)
    closed &= len(kept) == len(points)
    along = curvature[kept], error[kept], bridged[kept], touching[kept]
    area = (area or polyline.signed_area(points)) if closed and not last.may_cross else np.nan
    return Fitted(label, points[kept], closed, *along, covariance, area, last.blur, fault)


def _count(nodes: Nodes) -> int:
    return max(round(len(nodes.points) * nodes.step), _FEWEST_VERTICES if nodes.closed else 24)


def _sharpened(last: Round) -> Nodes:
    """Undo the inward shift of w²κ/2 that a blur of width w gives an edge or a ridge."""
    nodes = polyline.nodes_of(last.moved, last.nodes.closed)
    outward = last.blur / 2 * np.tanh(last.blur * nodes.curvature)
    return polyline.nodes_of(
        polyline.stepped(nodes, outward, np.inf, last.may_cross)[0], nodes.closed
    )


def _second_difference(values: Floats, closed: bool) -> Floats:
    ring = np.concatenate((values[-1:], values, values[:1]))
    second = ring[:-2] + ring[2:] - 2 * values
    if not closed:
        second[0] = second[-1] = 0
    return np.asarray(second)


def _curvature(nodes: Nodes) -> Floats:
    """Return the curvature, corrected for the three-point circle's averaging over its span."""
    return nodes.curvature - _second_difference(nodes.curvature, nodes.closed) / 12


def _curvature_error(last: Round) -> Floats:
    nodes = last.nodes
    stencils = np.zeros((len(nodes.points), 5))
    stencils[:, 1:4] = 1, -2, 1
    stencils[:, 2] += (nodes.curvature * nodes.step) ** 2
    if not nodes.closed:
        stencils[0], stencils[-1] = (0, 0, 1, -2, 1), (1, -2, 1, 0, 0)
    variance = last.move.variances(stencils) / nodes.step**2
    if not nodes.closed:  # the ends' curvature is carried on from the two nodes before them
        variance[[0, -1]] *= (variance[[1, -2]] / (variance[[2, -3]] + 1e-30)).clip(1, 4)
    variance += nodes.curvature**4 * last.evidence.offset_variance
    if not last.evidence.seen.all():
        # The prior extends the rest of the curve through a hidden stretch, which may in fact be
        # flat.
        hidden = polyline.blurred(1.0 * ~last.evidence.seen, 1.5, nodes.closed)
        variance += hidden**2 * np.mean(nodes.curvature**2)
    return np.sqrt(variance)


def _covariance(last: Round) -> Floats:
    """Return the covariance of length, area, total turn and bending energy, by the delta method."""
    kappa, step, closed = last.nodes.curvature, last.nodes.step, last.nodes.closed
    turn = np.zeros(len(kappa))
    if not closed:  # only the directions at the ends count
        turn[[0, -1]], turn[[1, -2]] = -1 / step, 1 / step
    bending = -2 * _second_difference(kappa, closed) / step - step * kappa**3
    slopes = np.array([step * kappa, np.full(len(kappa), step), turn, bending])
    whole = slopes.sum(axis=1)
    offset = np.outer(whole, whole) * last.evidence.offset_variance
    # Across a hidden stretch, the rough curve is as likely to be right as the fit.
    hidden = np.einsum("gn,n->g", slopes, last.travelled * ~last.evidence.seen) * (1, 1, 0, 0)
    return np.asarray(last.move.covariance(slopes * step) + offset + np.outer(hidden, hidden))


def _within(points: Points, closed: bool, frame: tuple[Floats, Pair]) -> Ints:
    """Return the indices of the longest run of points that lie in the image."""
    (height, width), steps = frame
    rows, cols = points.real + steps[0] / 2, points.imag + steps[1] / 2
    outside = np.flatnonzero((rows < 0) | (rows > height) | (cols < 0) | (cols > width))
    count = len(points)
    if not 0 < len(outside) < count:
        return np.arange(count)
    stops = np.append(outside, outside[0] + count) if closed else np.r_[-1, outside, count]
    longest = np.diff(stops).argmax()
    run = np.arange(stops[longest] + 1, stops[longest + 1]) % count
    return run if len(run) > 2 else np.arange(count)

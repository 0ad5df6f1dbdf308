"""Outlines that users already have, as curves: fitted, or else shortened like level lines."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_curvden.core.curves import measure, polyline
from napari_curvden.core.curves.batch import Curves, concatenate, from_vertices
from napari_curvden.core.lines.grey import GreyLines, LineOptions
from napari_curvden.core.lines.shorten import shorten
from napari_curvden.core.outlines import drawn, picture, plane
from napari_curvden.core.outlines.outline import FILLED, Fitted, Rough
from napari_curvden.core.spacing import steps_of
from napari_curvden.core.types import Floats, Ints, Pair, Points
from napari_curvden.core.work import Work

Measured = tuple[Curves, Floats | None]  # and the curvature, if the vertices alone do not give it
_LARGEST_SCALE = 0.5  # of an object's radius: a small one is smoothed less, so that it survives


def of_labels(labels: Ints, options: LineOptions, work: Work) -> Curves:
    """A line around each piece and each hole of each object. Its tag is the label."""
    names, compact = np.unique(labels, return_inverse=True)
    compact = compact.reshape(labels.shape) + 1
    tracing, found = replace(options, scale=0.0, levels=np.array([0.5])), []
    for number, (name, box) in enumerate(zip(names, ndimage.find_objects(compact), strict=True), 1):
        if name:
            box = tuple(slice(max(side.start - 1, 0), side.stop + 1) for side in box)
            curves = GreyLines(
                1.0 * (compact[box] == number), tracing, replace(work.part(0), threads=1)
            ).curves
            rows, cols = curves.rows + box[0].start, curves.cols + box[1].start
            found.append(
                curves._replace(rows=rows, cols=cols, tags=np.full(curves.size, name, np.int64))
            )
        work.advance(1 / len(names))
    return shortened(concatenate(found), options)


def of_polylines(paths: Sequence[tuple[int, Floats, bool]]) -> Curves:
    """From (tag, vertices, closed). A ring is turned so that its inside is the object."""
    found = []
    for tag, points, closed in paths:
        points = points[np.append(True, np.diff(points, axis=0).any(axis=1))]
        if len(points) > 3 and np.array_equal(points[0], points[-1]):
            points, closed = points[:-1], True
        if len(points) < 2 + closed:
            continue
        curve = from_vertices([points], [closed], [tag])
        if measure.turning(curve).sum() < 0:
            curve = from_vertices([points[::-1]], [closed], [tag])
        found.append(curve)
    return concatenate(found)


def fitted_to_labels(labels: Ints, pixel_size: Pair, work: Work) -> Measured:
    compact, names = picture.compact_labels(labels)
    options = plane.FitOptions(FILLED, 1, 1.0, steps_of(pixel_size))
    lines = plane.of_labels(compact, None, options, work)
    return _as_curves([line._replace(label=int(names[line.label])) for line in lines], pixel_size)


def as_drawn(curves: Curves, pixel_size: Pair) -> Measured:
    points = polyline.as_points(np.column_stack([curves.rows, curves.cols]), steps_of(pixel_size))
    parts = zip(
        curves.tags.tolist(),
        np.split(points, curves.offsets[1:-1]),
        curves.closed.tolist(),
        strict=False,
    )
    return _as_curves([drawn.measure(Rough(*part), 1.0) for part in parts], pixel_size)


def _as_curves(lines: Sequence[Fitted], pixel_size: Pair) -> Measured:
    def sized(line: Fitted) -> Points:
        """The rim of a label that is too small to fit cuts its corners off."""
        if not (line.fault and np.isfinite(line.area)):
            return line.points
        centre = line.points.mean()
        return centre + (line.points - centre) * math.sqrt(
            line.area / polyline.signed_area(line.points)
        )

    vertices = [polyline.as_vertices(sized(line), steps_of(pixel_size)) for line in lines]
    curves = from_vertices(
        vertices, [line.closed for line in lines], [line.label for line in lines]
    )
    curvature = np.concatenate([np.empty(0), *(line.curvature for line in lines)])
    return curves, curvature / math.sqrt(math.prod(pixel_size))


def shortened(curves: Curves, options: LineOptions) -> Curves:
    numbered = curves._replace(tags=np.arange(curves.size))
    radii = np.sqrt(np.abs(measure.signed_areas(curves)) / np.pi)
    radii = np.where(
        curves.closed, radii, curves.sums(measure.edge_lengths(curves, (1.0, 1.0))) / np.pi
    )
    waiting, done, scale = np.ones(curves.size, bool), [], options.scale
    while waiting.any():
        chosen = np.flatnonzero(waiting & (scale <= _LARGEST_SCALE * radii))
        done.append(shorten(numbered.take(chosen), replace(options, scale=scale).schedule))
        waiting[done[-1].tags] = False
        scale = scale / 2 if scale > 0.1 else 0.0
    result = concatenate(done)
    result = result.take(np.argsort(result.tags))
    return result._replace(tags=curves.tags[result.tags])

"""Outlines that users already have, smoothed like level lines."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_curvden.core.lines import measure
from napari_curvden.core.lines.curves import CLOSED, LOOSE, Curves, concatenate, offsets_of
from napari_curvden.core.lines.grey import GreyLines, Options
from napari_curvden.core.lines.shorten import shorten
from napari_curvden.core.types import Floats, Ints
from napari_curvden.core.work import Work

_LARGEST_SCALE = 0.5  # of an object's radius: a small one is smoothed less, so that it survives


def of_labels(labels: Ints, options: Options, work: Work) -> Curves:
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
    return _smoothed(concatenate(found), options)


def of_polylines(paths: Sequence[tuple[int, Floats, bool]], options: Options) -> Curves:
    """From (tag, vertices, closed). A ring is turned so that its inside is the object."""
    found = []
    for tag, points, closed in paths:
        points = points[np.append(True, np.diff(points, axis=0).any(axis=1))]
        if len(points) > 3 and np.array_equal(points[0], points[-1]):
            points, closed = points[:-1], True
        if len(points) < 2 + closed:
            continue
        rows, cols = np.array(points.T, float, order="C")
        ends = np.full((1, 2), CLOSED if closed else LOOSE, np.int8)
        curve = Curves(rows, cols, offsets_of(np.array([len(rows)])), ends, np.array([tag]))
        if measure.turning(curve).sum() < 0:
            curve = curve._replace(rows=rows[::-1], cols=cols[::-1])
        found.append(curve)
    return _smoothed(concatenate(found), options)


def _smoothed(curves: Curves, options: Options) -> Curves:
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

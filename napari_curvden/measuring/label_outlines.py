"""``label_outlines``: the outlines of labelled or drawn objects, in the form of level lines."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from napari_curvden.arrays import parameters, values
from napari_curvden.arrays.layout import Spacing
from napari_curvden.arrays.parameters import start_work
from napari_curvden.core.curves import measure, polyline
from napari_curvden.core.curves.batch import Curves, concatenate, from_vertices
from napari_curvden.core.lines.grey import LineOptions
from napari_curvden.core.lines.shorten import shorten
from napari_curvden.core.outlines.outline import Fitted
from napari_curvden.core.types import Points
from napari_curvden.core.work import Progress
from napari_curvden.measuring.line_results import LevelLines
from napari_curvden.measuring.outline_results import Outlines
from napari_curvden.measuring.outlines import outlines
from napari_curvden.measuring.plane_lines import PlaneLines
from napari_curvden.measuring.plane_stack import PlaneStack
from napari_curvden.measuring.results import objects_of, setup_of

SCALE = replace(
    parameters.SCALE,
    default=None,
    help="By default each outline keeps its size. With a scale it is shortened, and shrinks.",
)
FLOW = replace(parameters.FLOW, default="euclidean")  # This flow shrinks large objects least.
_CORNER_SCALE = 4.0  # over which a corner is looked for, if no scale is given
_LARGEST_SCALE = 0.5  # of an object's radius: a small one is smoothed less, so that it survives


def label_outlines(
    labels: ArrayLike,
    *,
    scale: float | None = None,
    flow: str = FLOW.default,
    axes: str | None = None,
    spacing: Spacing = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> LevelLines:
    """Fit smooth sub-pixel outlines to labelled objects, on each plane.

    :func:`outlines` gives the same lines, with standard errors.

    Parameters
    ----------
    labels : array of int or bool
        Zero is the background. In a mask, each connected piece is an object with its own number.
    scale : float, optional
        By default, each outline is fitted to its label, and encloses the label's area. With a
        scale, that fitted outline is then shortened like a level line, and shrinks. A small object
        is shortened less, so that it does not vanish.
    flow, axes, spacing, threads, progress
        As in :func:`level_lines`.

    Returns
    -------
    LevelLines
        A line's ``level`` is its label, and the table has a column ``label``. An object with holes
        or several pieces has a line for each.

    Examples
    --------
    >>> disc = np.hypot(*np.mgrid[-50:51, -50:51]) < 40
    >>> round(float(1 / label_outlines(disc).table().mean_curvature[0]))
    40
    """
    if values.as_image(labels).dtype.kind == "f":
        raise TypeError("labels must be whole numbers. For an image, use level_lines.")
    found = outlines(labels=labels, axes=axes, spacing=spacing, threads=threads, progress=progress)
    return as_level_lines(found, scale, flow, threads)


def as_level_lines(
    found: Outlines, scale: float | None, flow: str, threads: int | None
) -> LevelLines:
    """Convert fitted outlines to ``LevelLines``, and shorten them if a ``scale`` is given."""
    setup, by_plane = setup_of(found), defaultdict[tuple[int, ...], list[Fitted]](list)
    scale, flow = SCALE.check(scale), FLOW.check(flow)
    reach = _CORNER_SCALE if scale is None else scale
    options = LineOptions(reach, flow, "bilinear", None, setup.layout.pixel_size)
    for each in objects_of(found):
        by_plane[each.index] += [line._replace(label=each.label) for line in each.lines]

    def of_plane(lines: list[Fitted]) -> PlaneLines:
        vertices = [polyline.as_vertices(_sized(line), setup.steps) for line in lines]
        curves = from_vertices(vertices, [x.closed for x in lines], [x.label for x in lines])
        if scale is not None:
            curves = _shortened(curves, options)
            return PlaneLines(curves, curves.tags, options)
        curvature = np.concatenate([np.empty(0), *(line.curvature for line in lines)])
        return PlaneLines(curves, curves.tags, options, curvature / setup.pixel)

    planes = PlaneStack(setup.layout, options)
    lines = {index: of_plane(by_plane[index]) for index in sorted(by_plane) or planes.indices[:1]}
    return LevelLines(planes, lines, start_work(threads, None).threads)


def _sized(line: Fitted) -> Points:
    """Return a line's points, rescaled to its label's area if the fit failed.

    The traced boundary of a label that is too small to fit cuts off its corners, and so encloses
    too little.
    """
    if not (line.fault and np.isfinite(line.area)):
        return line.points
    centre, share = line.points.mean(), line.area / polyline.signed_area(line.points)
    return np.asarray(centre + (line.points - centre) * math.sqrt(share))


def _shortened(curves: Curves, options: LineOptions) -> Curves:
    numbered = curves._replace(tags=np.arange(curves.size))
    lengths = curves.sums(measure.edge_lengths(curves, (1.0, 1.0)))
    radii = np.sqrt(np.abs(measure.signed_areas(curves)) / np.pi)
    radii = np.where(curves.closed, radii, lengths / np.pi)
    waiting, done, scale = np.ones(curves.size, bool), [], options.scale
    while waiting.any():
        chosen = np.flatnonzero(waiting & (scale <= _LARGEST_SCALE * radii))
        done.append(shorten(numbered.take(chosen), replace(options, scale=scale).schedule))
        waiting[done[-1].tags if scale else chosen] = False
        scale = scale / 2 if scale > 0.1 else 0.0
    result = concatenate(done)
    result = result.take(np.argsort(result.tags))
    return result._replace(tags=curves.tags[result.tags])

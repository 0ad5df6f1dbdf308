"""``label_outlines``: the curvature of objects that are already segmented or drawn."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from numpy.typing import ArrayLike

from napari_curvden.arrays import parameters, values
from napari_curvden.arrays.layout import Spacing, describe
from napari_curvden.arrays.parameters import start_work
from napari_curvden.core.lines import objects
from napari_curvden.core.lines.grey import LineOptions
from napari_curvden.core.lines.objects import Measured
from napari_curvden.core.types import Floats
from napari_curvden.core.work import Progress, Work
from napari_curvden.measuring import inputs
from napari_curvden.measuring.line_results import LevelLines
from napari_curvden.measuring.plane_lines import PlaneLines
from napari_curvden.measuring.plane_stack import PlaneStack
from napari_curvden.measuring.tables import Index

SCALE = replace(
    parameters.SCALE,
    default=None,
    help="By default each outline keeps its size. With a scale it is shortened, and shrinks.",
)
FLOW = replace(parameters.FLOW, default="euclidean")  # it shrinks large objects least
_CORNER_SCALE = 4.0  # over which a corner is looked for, if no scale is given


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
    """Smooth sub-pixel outlines of labelled objects, on each plane.

    A line's ``level`` is its label, and the table has a column ``label``. An object with holes or
    several pieces has a line for each. :func:`outlines` gives the same lines, with errors.

    Parameters
    ----------
    labels : array of int or bool
        Zero is the background.
    scale : float, optional
        By default, each line is fitted to its mask, and encloses the mask's area. With a scale it
        is shortened like a level line, and shrinks. A small object is shortened less, not lost.
    flow, axes, spacing, threads, progress
        As in :func:`level_lines`.

    Examples
    --------
    >>> import numpy as np
    >>> disc = np.hypot(*np.mgrid[-50:51, -50:51]) < 40
    >>> round(float(1 / label_outlines(disc).table().mean_curvature[0]))
    40
    """
    array = values.in_memory(values.as_image(labels))
    if array.dtype.kind == "f":
        raise TypeError("labels must be whole numbers. For an image, use level_lines.")
    planes = _planes(array.shape, scale, flow, axes, spacing)

    def outline(index: Index, work: Work) -> Measured:
        plane = planes.layout.blocks(array, False)[index][0]
        if scale is None:
            return objects.fitted_to_labels(plane, planes.options.pixel_size, work)
        return objects.of_labels(plane, planes.options, work), None

    return _measure(planes, planes.indices, outline, start_work(threads, progress))


def drawn_outlines(
    paths: Mapping[Index, Sequence[tuple[int, Floats, bool]]],
    shape: tuple[int, ...],
    *,
    scale: float | None = None,
    flow: str = FLOW.default,
    axes: str | None = None,
    spacing: Spacing = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> LevelLines:
    """The same for each plane's (label, vertices, closed)."""
    planes = _planes(shape, scale, flow, axes, spacing)

    def outline(index: Index, work: Work) -> Measured:
        curves = objects.of_polylines(paths.get(index, ()))
        if scale is None:
            return objects.as_drawn(curves, planes.options.pixel_size)
        return objects.shortened(curves, planes.options), None

    return _measure(planes, sorted(paths) or planes.indices, outline, start_work(threads, progress))


def _planes(
    shape: tuple[int, ...], scale: float | None, flow: str, axes: str | None, spacing: Spacing
) -> PlaneStack:
    layout = describe(shape, axes or inputs.plain_axes(shape, spacing), None, spacing)
    scale = _CORNER_SCALE if scale is None else SCALE.check(scale)
    return PlaneStack(
        layout, LineOptions(scale, FLOW.check(flow), "bilinear", None, layout.pixel_size)
    )


def _measure(
    planes: PlaneStack,
    indices: Sequence[Index],
    outline: Callable[[Index, Work], Measured],
    work: Work,
) -> LevelLines:
    def lines(index: Index, work: Work) -> PlaneLines:
        curves, curvature = outline(index, work)
        return PlaneLines(curves, curves.tags, planes.options, curvature)

    found = work.map(lines, indices)
    work.finish()
    return LevelLines(planes, dict(zip(indices, found, strict=True)), work.threads)

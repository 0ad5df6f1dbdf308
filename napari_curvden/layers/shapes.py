"""Lines as Shapes, as Vectors that carry colour along them, and their landmarks as Points."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Points, Shapes, Vectors
from numpy.typing import ArrayLike

from napari_curvden.arrays.layout import Spacing
from napari_curvden.arrays.parameters import Number
from napari_curvden.core.outlines.outline import FILLED
from napari_curvden.core.types import Floats, Ints
from napari_curvden.core.work import Progress
from napari_curvden.layers import records, strokes
from napari_curvden.layers.calibrating import warn_of_unused
from napari_curvden.layers.colours import COLOURS
from napari_curvden.layers.drawing import Drawing, PixelMapping
from napari_curvden.layers.outline_drawing import vectors_of
from napari_curvden.layers.parts import Box, LayerPart, Layers, Region
from napari_curvden.layers.places import placement_of
from napari_curvden.layers.records import Record
from napari_curvden.layers.results import outlines_of
from napari_curvden.layers.segments import as_image
from napari_curvden.measuring import level_lines as measuring
from napari_curvden.measuring.label_outlines import FLOW, as_level_lines, label_outlines
from napari_curvden.measuring.line_results import LEAST_CORNER, LevelLines
from napari_curvden.measuring.outline_results import Outlines
from napari_curvden.measuring.outlines import outlines as measured_outlines
from napari_curvden.measuring.results import objects_of, setup_of

MAX_LINES = Number(
    "max_lines", 2000, "Show at most this many: the longest and sharpest.", 1, 10_000, whole=True
)
KINDS = (Image, Labels, Shapes)
_VERTICES_A_LINE = 50  # napari's time goes with the vertices, so they have a budget too
_LEAST_VERTEX_BUDGET = 100_000
_OUTLINE_LEVELS = {"separate": 32, "joint": 12}


def level_lines(
    layer: Layers,
    levels: int | Sequence[float] | None = None,
    *,
    scale: float | None = None,
    flow: str | None = None,
    grid: str | None = None,
    objects: str | None = None,
    outlines: bool | None = None,
    min_length: float | None = None,
    min_area: float | None = None,
    min_contrast: float | None = None,
    min_level: float | None = None,
    max_level: float | None = None,
    closed: bool | None = None,
    max_lines: int = MAX_LINES.default,
    colours: str = COLOURS.default,
    axes: str | None = None,
    plane: Sequence[int] | None = None,
    box: Box | None = None,
    resolution: int | None = None,
    lazy: bool | None = None,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    mask: ArrayLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Shapes:
    """Draw the smoothed level lines of an image, or the outlines of labels or shapes.

    Parameters
    ----------
    layer : Image, list of Image, Labels or Shapes
        Several Image layers are joint channels. Labels and Shapes give their objects' outlines.
    levels : int or sequence of float, optional
        A count of evenly spaced levels, or their values. Only an image takes it.
    scale, flow : optional
        As in :func:`napari_curvden.level_lines` for an image, and as in
        :func:`napari_curvden.label_outlines` for Labels and Shapes.
    grid, objects, channel_axis
        As in :func:`napari_curvden.level_lines`, for an image.
    outlines : bool, optional
        Keep only one line for each edge that stands out from the noise. This is the default for an
        image if ``levels`` is left out.
    min_length, min_area, min_contrast, min_level, max_level, closed
        As in :meth:`napari_curvden.LevelLines.select`.
    max_lines : int
        The most lines to show. Those with the greatest length times contrast are chosen.
    colours, spacing, mask
        As in :func:`curvature_map`. Labels take no ``mask``.
    axes, plane, box, resolution, lazy
        These choose a part of the layer. See :mod:`napari_curvden.layers`.
    threads, progress
        As in :func:`napari_curvden.level_lines`.

    Returns
    -------
    Shapes
        A path for each line. ``features["curvature"]`` holds an array for each, with a value for
        each vertex. If there are too many lines to show, the layer's name says so, and
        ``metadata["level_lines"]`` still holds them all.
    """
    if any(each is not None for each in (levels, grid, objects, mask, channel_axis)):
        layer = as_image(layer)
    source = LayerPart(layer, Region(axes, plane, box, resolution, lazy), KINDS)
    warn_of_unused(source.layer)
    given: dict[str, Any] = {"scale": scale, "flow": flow, "grid": grid, "objects": objects}
    given |= {"channel_axis": channel_axis, "mask": mask, "threads": threads}
    limits: dict[str, Any] = {"min_length": min_length, "min_area": min_area, "closed": closed}
    limits |= {"min_contrast": min_contrast, "min_level": min_level, "max_level": max_level}
    shown = {"max_lines": MAX_LINES.check(max_lines), "colours": COLOURS.check(colours)}
    record = source.record(
        "level_lines", levels=levels, outlines=outlines, spacing=spacing, **given, **limits, **shown
    )
    given = {name: value for name, value in given.items() if value is not None}
    given |= {
        "axes": source.layout.axes,
        "spacing": source.spacing_or(spacing),
        "progress": progress,
    }
    if isinstance(source.layer, Image):
        outlines = levels is None if outlines is None else outlines
        levels = _OUTLINE_LEVELS[source.channels] if outlines and levels is None else levels
        lines = measuring.level_lines(source.data, levels, channels=source.channels, **given)
    elif levels is not None:
        raise ValueError(f"{source.name} has objects, not levels. Leave levels out.")
    elif unused := {"grid", "objects", "mask", "channel_axis"} & set(given):
        raise TypeError(f"{min(unused)} applies to an image, and {source.name} is none.")
    elif isinstance(source.layer, Labels):
        lines = label_outlines(source.data, **given)
    else:
        lines = _drawn(source, **{"scale": None, "flow": None} | given)
    if outlines or any(value is not None for value in limits.values()):
        lines = lines.select(outlines=bool(outlines), **limits)
    return as_shapes(source, lines, max_lines, record)


def _drawn(source: LayerPart, scale: float | None, flow: str | None, **given: Any) -> LevelLines:
    """Measure shapes as they were drawn. Each one's label is its place in the layer."""
    near = strokes.on_planes(source.layer, source, FILLED)
    found, labels = measured_outlines(near=list(near.values()), **given), [0, *near]
    setup = setup_of(found)
    setup = replace(setup, layout=replace(setup.layout, shape=source.shape))
    found = Outlines([replace(x, label=labels[x.label]) for x in objects_of(found)], setup)
    return as_level_lines(found, scale, flow or FLOW.default, given.get("threads"))


def as_shapes(source: LayerPart, lines: LevelLines, max_lines: int, record: Record) -> Shapes:
    table = lines.table()
    drawing = Drawing.of_lines(
        lines, table.iloc[_most_significant(table, max_lines)], PixelMapping.of(source)
    )
    shown, extent = len(drawing.paths), max(source.shape[axis] for axis in source.layout.plane)
    record["edge_width"] = min(extent / 1600, 0.4) * float(source.step[source.layout.plane[1]])
    record |= {"frame": asdict(drawing.mapping), "hidden_lines": len(lines) - shown}
    kind = "level lines" if isinstance(source.layer, Image) else "outlines"
    return Shapes(
        drawing.paths,
        name=f"{source.name} {kind}"
        + (f" ({shown:,} of {len(lines):,})" if shown < len(lines) else ""),
        metadata=records.with_lines(record, lines, drawing.features["line"].to_numpy()),
        **drawing.layer_arguments(record),
        **placement_of(source.layer),
    )


def curvature_vectors(shapes: Shapes, *, colours: str | None = None) -> Vectors:
    """Make a layer that colours measured lines by the curvature along them.

    A Shapes layer has only one colour for each line.

    Parameters
    ----------
    shapes : Shapes
        A layer that :func:`level_lines` or :func:`outlines` made.
    colours : {"diverging", "paper"}, optional
        The colormap for level lines, by default that of ``shapes``. Outlines ignore it: they are
        always blue and red about zero, and yellow where they cannot be trusted.

    Returns
    -------
    Vectors
        A vector for each segment of each line, with its curvature in ``features["curvature"]``.
    """
    result, record = outlines_of(shapes), records.record_of(shapes)
    edges, display = (
        vectors_of(result) if result else vector_data(Drawing.of_layer(shapes), record, colours)
    )
    return Vectors(
        edges,
        name=f"{record['source']} line colours",
        metadata=records.with_record(record),
        **display,
        **placement_of(shapes),
    )


def vector_data(
    drawing: Drawing, record: Record, colours: str | None = None
) -> tuple[Floats, dict[str, Any]]:
    ndim = len(drawing.mapping.axes)
    edges = [np.stack([path[:-1], np.diff(path, axis=0)], axis=1) for path in drawing.paths]
    means = np.concatenate(
        [np.empty(0), *(0.5 * (k[:-1] + k[1:]) for k in drawing.features["curvature"])]
    )
    colormap, limit = drawing.colours(record, colours)
    return np.concatenate([np.empty((0, 2, ndim)), *edges]), {
        "ndim": ndim,
        "features": {"curvature": means},
        "edge_color": "curvature" if means.size else "white",
        "edge_colormap": colormap,
        "edge_contrast_limits": (-limit, limit),
        "edge_width": 4 * record["edge_width"],
        "vector_style": "line",
        "opacity": 1.0,
    }


def corners(
    shapes: Shapes, min_angle: float = LEAST_CORNER.default, *, inflections: bool = True
) -> Points:
    """Mark the corners and the inflections of level lines.

    Parameters
    ----------
    shapes : Shapes
        A layer that :func:`level_lines` made. Fitted outlines, and lines that were opened from a
        file, raise a ValueError.
    min_angle : float
        As in :meth:`napari_curvden.LevelLines.corners`. It does not apply to the inflections.
    inflections : bool
        Also mark the points at which the curvature changes sign.

    Returns
    -------
    Points
        A disc at each corner and a cross at each inflection. ``features["kind"]`` says which.
    """
    drawing, lines = Drawing.of_layer(shapes), records.lines_of(shapes)
    if outlines_of(shapes):
        raise ValueError(f"{shapes.name} holds fitted outlines. Corners are found on level lines.")
    if lines is None:
        raise ValueError(
            f"{shapes.name} was opened from a file. Draw its lines again for their corners."
        )
    tables = [lines.corners(min_angle).assign(kind="corner")]
    tables += [lines.inflections().assign(kind="inflection")] if inflections else []
    table = pd.concat(tables, ignore_index=True)
    table = table[table["line"].isin(drawing.features["line"])].reset_index(drop=True)
    columns = [f"axis_{axis}" for axis in drawing.mapping.outer_axes]
    points = drawing.mapping.place(table[["row", "column"]].to_numpy(), table[columns].to_numpy())
    is_corner, record = table["kind"].to_numpy() == "corner", records.record_of(shapes)
    made = LayerPart(shapes, kinds=KINDS).record(
        "corners", min_angle=min_angle, inflections=inflections
    )
    del made["parameters"]["axes"]
    return Points(
        points,
        ndim=shapes.ndim,
        name=f"{record['source']} corners",
        features=table.drop(columns=["row", "column", *columns]),
        symbol=np.where(is_corner, "disc", "x") if len(table) else "disc",
        face_color=np.where(is_corner, "yellow", "lime").tolist() or "yellow",
        border_width=0,
        size=20 * record["edge_width"],
        metadata=records.with_record(made),
        **placement_of(shapes),
    )


def _most_significant(table: pd.DataFrame, max_lines: int) -> Ints:
    """Return the rows of the lines to show, in the table's order.

    Lines are ranked by the gradient summed along them, and kept within a budget of vertices.
    """
    merit = table["length"] * table["contrast"].fillna(1.0)
    ranked = np.argsort(-merit.to_numpy(), kind="stable")[:max_lines]
    spent = np.cumsum(table["vertices"].to_numpy()[ranked])
    budget = max(_VERTICES_A_LINE * max_lines, _LEAST_VERTEX_BUDGET)
    return np.sort(ranked[: max(np.count_nonzero(spent <= budget), 1)])

"""Level lines as Shapes, and as Vectors that carry colour along them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Shapes, Vectors

import napari_curvden.api.curvature
from napari_curvden.api.lines import Line
from napari_curvden.api.parameters import Number
from napari_curvden.core.types import Array, Ints
from napari_curvden.layers.colours import COLOURS, curvature_colours
from napari_curvden.layers.source import METADATA_KEY, Layers, Source

MAX_LINES = Number(
    "max_lines",
    2000,
    "Show at most this many lines: the longest and sharpest.",
    1,
    10_000,
    whole=True,
)
_VERTICES_A_LINE = 50  # napari's time goes with the vertices, so they have a budget too
_LEAST_VERTEX_BUDGET = 100_000
_PLACEMENT = ("scale", "translate", "rotate", "shear", "units", "axis_labels")


def level_lines(
    layer: Layers,
    levels: int | Sequence[float] | None = None,
    *,
    max_lines: int = MAX_LINES.default,
    colours: str = COLOURS.default,
    axes: str | None = None,
    plane: Sequence[int] | None = None,
    **parameters: Any,
) -> Shapes:
    """Level lines as paths. ``features["curvature"]`` holds a value for each vertex of each.

    A closed path repeats its first vertex. If there are too many lines to show, the layer's name
    says so, and ``metadata["level_lines"]`` still holds them all. Other arguments are those of
    :func:`curvature_map` and :func:`napari_curvden.level_lines`.
    """
    source = Source(layer, axes, plane)
    made = {"levels": levels, "max_lines": MAX_LINES.check(max_lines), **parameters}
    made["colours"] = COLOURS.check(colours)
    lines = napari_curvden.api.curvature.level_lines(
        source.data, levels, channels=source.channels, **source.geometry | parameters
    )
    table = lines.table()
    features = table.iloc[_most_significant(table, max_lines)].reset_index(drop=True)
    shown = [lines[number] for number in features["line"]]
    curvatures = [_round_trip(line.curvature, line) for line in shown]
    features["curvature"] = pd.Series(curvatures, dtype=object)
    for axis in source.outer_axes:
        features[f"axis_{axis}"] += int(source.corner[axis])
    every = np.concatenate([np.empty(0), *curvatures])
    colormap, limit = curvature_colours(colours, every, source.pixel)
    shades = 0.5 + 0.5 * features["mean_curvature"].to_numpy() / limit
    count = f" ({len(shown):,} of {len(lines):,})" if len(shown) < len(lines) else ""
    metadata = source.record("level_lines", made)
    metadata["level_lines"] = lines
    metadata[METADATA_KEY]["pixel"] = source.pixel
    shapes = Shapes(
        [_path(line, source) for line in shown],
        ndim=source.layer.ndim,
        shape_type="path",
        name=f"{source.name} level lines{count}",
        features=features,
        edge_color=colormap.map(shades.clip(0, 1)) if shown else "white",
        edge_width=min(max(source.layout.plane_shape) / 1600, 0.4),
        opacity=1.0,
        metadata=metadata,
        **source.placement(),
    )
    # Else a shape that the user draws would inherit the last line's measurements.
    blank = {"f": np.nan, "i": -1, "b": False, "O": None}
    shapes.feature_defaults = {name: [blank[kind.kind]] for name, kind in features.dtypes.items()}
    return shapes


def curvature_vectors(shapes: Shapes, *, colours: str | None = None) -> Vectors:
    """A layer that colours each edge of the result of :func:`level_lines` by its curvature.

    Shapes that were drawn later, or given other vertices, are left out.
    """
    if not isinstance(shapes, Shapes) or "curvature" not in shapes.features:
        raise TypeError("shapes must be a layer made by layers.level_lines.")
    edges, curvatures = [np.empty((0, 2, shapes.ndim))], [np.empty(0)]
    for path, curvature in zip(shapes.data, shapes.features["curvature"], strict=True):
        if np.shape(curvature) == (len(path),):
            edges.append(np.stack([path[:-1], np.diff(path, axis=0)], axis=1))
            curvatures.append(0.5 * (curvature[:-1] + curvature[1:]))
    every = np.concatenate(curvatures)
    record = shapes.metadata.get(METADATA_KEY, {})
    colours = colours or record.get("parameters", {}).get("colours", COLOURS.default)
    colormap, limit = curvature_colours(colours, every, record.get("pixel", 1.0))
    return Vectors(
        np.concatenate(edges),
        ndim=shapes.ndim,
        name=f"{record.get('source', shapes.name)} line colours",
        features={"curvature": every},
        edge_color="curvature" if every.size else "white",
        edge_colormap=colormap,
        edge_contrast_limits=(-limit, limit),
        edge_width=4 * max(shapes.edge_width, default=0.25),
        vector_style="line",
        opacity=1.0,
        metadata={METADATA_KEY: record},
        affine=shapes.affine.affine_matrix.copy(),
        **{name: getattr(shapes, name) for name in _PLACEMENT},
    )


def _most_significant(table: pd.DataFrame, max_lines: int) -> Ints:
    """Rows in their own order. Significance is the gradient summed along a line."""
    ranked = np.argsort(-(table["length"] * table["contrast"]).to_numpy(), kind="stable")
    ranked = ranked[:max_lines]
    spent = np.cumsum(table["vertices"].to_numpy()[ranked])
    budget = max(_VERTICES_A_LINE * max_lines, _LEAST_VERTEX_BUDGET)
    return np.sort(ranked[: max(np.count_nonzero(spent <= budget), 1)])


def _round_trip(values: Array, line: Line) -> Array:
    return np.concatenate([values, values[:1]]) if line.closed else values


def _path(line: Line, source: Source) -> Array:
    vertices = _round_trip(line.vertices, line)
    path = np.empty((len(vertices), source.layer.ndim))
    path[:, source.layout.plane] = vertices
    path[:, source.outer_axes] = line.plane
    return path

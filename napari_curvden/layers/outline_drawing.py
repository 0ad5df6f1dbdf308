"""Outlines as the paths of a Shapes layer, and as Vectors that carry colour along them."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari.layers import Shapes, Vectors
from napari.utils.colormaps import ensure_colormap

from napari_curvden.core.curves import polyline
from napari_curvden.core.types import Array, Floats
from napari_curvden.layers import records
from napari_curvden.layers.drawing import PixelMapping, blank_features
from napari_curvden.layers.records import Record
from napari_curvden.layers.results import Result, Source
from napari_curvden.measuring.outline_results import OutlinedObject, Outlines, parts_of
from napari_curvden.measuring.results import objects_of, rows_of, setup_of

VERTEX_FEATURES = ("curvature", "curvature_error")
_MOST_LINES, _MOST_VERTICES = 3000, 200_000  # With more, napari stalls.
_FEW = 200  # outlines. The colours of more than these stay as they are during edits.
_GREY = (0.6, 0.6, 0.6, 1.0)
_LEAST_SPREAD = 0.1  # of the curvature. Discs that are all alike must not look different.


class Path(NamedTuple):
    """One outline, as a shape."""

    owner: OutlinedObject
    part: int
    points: Floats  # in the layer. A ring repeats its first point.
    key: bytes  # the same, in the single precision that napari keeps
    curvature: Floats
    curvature_error: Floats
    edges: Floats  # each side's start and direction
    shades: Floats  # each side's curvature, or NaN where that is not to be trusted

    @staticmethod
    def of(owner: OutlinedObject, part: int, mapping: PixelMapping) -> "Path":
        line = owner.outline(part)
        order = polyline.path_indices(len(line.vertices), line.closed)
        points, curvature = mapping.place(line.vertices[order], line.plane), line.curvature[order]
        # A stroke that was measured as drawn has no errors, but no note either.
        has_a_colour = not line.note or np.isfinite(line.curvature_error).all()
        shown = np.where(line.bridged[order] | (not has_a_colour), np.nan, curvature)
        edges = np.stack([points[:-1], np.diff(points, axis=0)], axis=1)
        values = curvature, line.curvature_error[order]
        return Path(
            owner, part, points, key_of(points), *values, edges, (shown[:-1] + shown[1:]) / 2
        )


def key_of(points: Array) -> bytes:
    return np.asarray(points, np.float32).tobytes()


class Legend(NamedTuple):
    shades: Floats  # RGBA, from the low curvature to the high one
    low: float
    high: float

    @staticmethod
    def of(paths: Sequence[Path]) -> "Legend":
        """Span the curvatures that can be trusted, but for 3% of the length at each end."""
        values = np.concatenate([[], *(path.shades for path in paths)])
        lengths = np.concatenate([[], *(np.linalg.norm(x.edges[:, 1], axis=1) for x in paths)])
        order, low, high = np.argsort(values)[: np.isfinite(values).sum()], -1.0, 1.0
        if len(order):
            reached = lengths[order].cumsum()
            low, high = values[order[reached.searchsorted(reached[-1] * np.array([0.03, 0.97]))]]
        middle, half = (low + high) / 2, max(high - low, _LEAST_SPREAD * abs(high), 1e-9) / 2
        # The colormap's dark ends would not show on a dark image.
        shades = ensure_colormap("turbo").map(np.linspace(0.1, 0.92, 256))
        return Legend(shades, middle - half, middle + half)

    def colours(self, curvature: Floats) -> Floats:
        """Return RGBA values, with grey for NaN."""
        places = ((curvature - self.low) / (self.high - self.low)).clip(0, 1) * 255
        table = np.vstack([self.shades, _GREY]).astype(np.float32)
        return np.asarray(table[np.nan_to_num(places, nan=256).round().astype(int)])


@dataclass(frozen=True)
class OutlineDrawing:
    mapping: PixelMapping
    paths: list[Path]  # one for each shape of the layer, in its order
    hidden: frozenset[OutlinedObject]  # those that were too many to draw
    legend: Legend

    def of_edited(self, found: Outlines, intact: Iterable[Path]) -> "OutlineDrawing":
        """Return the drawing of ``found``. It begins with the ``intact`` paths that remain."""
        alive = set(objects_of(found))
        paths = [path for path in intact if path.owner in alive]
        drawn = {path[:2] for path in paths}
        missing = (x for x in parts_of(found) if x not in drawn and x[0] not in self.hidden)
        paths += [Path.of(*part, self.mapping) for part in missing]
        is_few = min(len(paths), len(self.paths)) <= _FEW
        return replace(self, paths=paths, legend=Legend.of(paths) if is_few else self.legend)

    def features(self, found: Outlines) -> pd.DataFrame:
        """Return a row for each path. A hole, or a further piece, has its object's row."""
        numbers = {part: number for number, part in enumerate(parts_of(found))}
        lines = np.array([numbers[path[:2]] for path in self.paths], np.int64)
        table = found.table().iloc[rows_of(found)[lines]].reset_index(drop=True)
        arrays = {
            name: pd.Series([getattr(path, name) for path in self.paths], dtype=object)
            for name in VERTEX_FEATURES
        }
        return table.assign(line=lines, note=table["note"].astype(object), **arrays)

    def colours(self, features: pd.DataFrame) -> Floats:
        return self.legend.colours(features["mean_curvature"].to_numpy(float))


def drawn(
    found: Outlines, record: Record, source: Source, stains: Source, unit: str
) -> Result[Outlines]:
    """Choose the outlines to draw, if they are too many, and their colours."""
    setup, objects = setup_of(found), objects_of(found)
    count, layout = len(setup.outer_axes) + 2, setup.layout
    axes, corner, step = layout.axes[:count], [0] * count, [1] * count
    mapping = PixelMapping(axes, layout.plane, corner, step, layout.pixel_size, unit)
    sizes = np.array([sum(len(line.points) for line in each.lines) for each in objects], int)
    order = np.argsort(-sizes, kind="stable")
    lines = np.cumsum([len(objects[at].lines) for at in order])
    is_beyond = (np.cumsum(sizes[order]) - sizes[order] >= _MOST_VERTICES) | (lines > _MOST_LINES)
    hidden = frozenset(objects[at] for at in order[1:][is_beyond[1:]])
    drawing = OutlineDrawing(mapping, [], hidden, Legend.of([])).of_edited(found, [])
    width = float(np.clip(max(layout.plane_shape) / 1200, 0.25, 0.6))
    record = {"edge_width": width, **record, "frame": asdict(mapping), "link": object()}
    return Result(found, record, source, drawing, stains=stains)


def shapes_of(result: Result[Outlines]) -> tuple[list[Floats], dict[str, Any]]:
    """Return the data and the arguments of a Shapes layer, but for its name and its place."""
    drawing: OutlineDrawing = result.drawing
    features = drawing.features(result.found)
    return [path.points for path in drawing.paths], {
        "ndim": len(drawing.mapping.axes),
        "shape_type": "path",
        "features": features,
        "feature_defaults": blank_features(features),
        "edge_color": drawing.colours(features) if drawing.paths else "white",
        "edge_width": result.record["edge_width"],
        "face_color": "transparent",
        "opacity": 1.0,
        "metadata": result.metadata,
    }


def vectors_of(result: Result[Outlines]) -> tuple[Floats, dict[str, Any]]:
    """Return the data and the arguments of a Vectors layer. What is not trusted is grey."""
    drawing: OutlineDrawing = result.drawing
    count, paths = len(drawing.mapping.axes), drawing.paths
    curvature = np.concatenate([[], *(path.shades for path in paths)])
    return np.concatenate([np.empty((0, 2, count)), *(path.edges for path in paths)]), {
        "ndim": count,
        "features": {"curvature": curvature},
        "edge_color": drawing.legend.colours(curvature) if curvature.size else "white",
        "edge_width": 3 * result.record["edge_width"],
        "vector_style": "line",
        "opacity": 1.0,
    }


def redraw(
    shapes: Shapes, result: Result[Outlines], intact: Sequence[Path | None]
) -> Result[Outlines]:
    """Make a layer show ``result``, and leave the shapes that are ``intact`` where they are."""
    drawing = result.drawing.of_edited(result.found, filter(None, intact))
    kept = {id(path) for path in drawing.paths}
    stale = [shape for shape, path in enumerate(intact) if id(path) not in kept]
    new, features = drawing.paths[len(intact) - len(stale) :], drawing.features(result.found)
    colours = drawing.colours(features)
    with shapes.events.data.blocker(), shapes.events.features.blocker():
        shapes.selected_data = set()
        shapes.remove(stale)
        if new:
            look = {"edge_color": colours[-len(new) :], "edge_width": result.record["edge_width"]}
            shapes.add_paths([path.points for path in new], face_color="transparent", **look)
    with shapes.events.data.blocker():
        shapes.features, shapes.feature_defaults = features, blank_features(features)
    if drawing.paths and drawing.legend is not result.drawing.legend:
        shapes.edge_color = colours
    result = replace(result, drawing=drawing)
    records.update(shapes, result.metadata)
    return result


def recolour(vectors: Vectors, result: Result[Outlines]) -> None:
    vectors.data, display = vectors_of(result)
    if len(vectors.data):
        vectors.features, vectors.edge_color = display["features"], display["edge_color"]

"""Outlines as the paths of a Shapes layer, and as Vectors that carry colour along them."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari.layers import Shapes, Vectors

from napari_curvden.core.curves import polyline
from napari_curvden.core.outlines.outline import is_hole
from napari_curvden.core.types import Array, Floats
from napari_curvden.layers import records
from napari_curvden.layers.drawing import PixelMapping, blank_features
from napari_curvden.layers.records import Record
from napari_curvden.layers.results import Result, Source
from napari_curvden.measuring.outline_results import OutlinedObject, Outlines, parts_of
from napari_curvden.measuring.results import objects_of, rows_of, setup_of
from napari_curvden.plots.colours import CASING, Legend, shown_curvature

VERTEX_FEATURES = ("curvature", "curvature_error")
_MOST_LINES, _MOST_VERTICES = 3000, 200_000  # With more, napari stalls.
_FEW = 200  # outlines. The colours of more than these stay as they are during edits.
_COLOURED, _CASED = 3, 5.5  # times the width of a plain path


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
        shown = shown_curvature(owner, part)[order]
        edges = np.stack([points[:-1], np.diff(points, axis=0)], axis=1)
        values = curvature, line.curvature_error[order]
        return Path(
            owner, part, points, key_of(points), *values, edges, (shown[:-1] + shown[1:]) / 2
        )


def key_of(points: Array) -> bytes:
    return np.asarray(points, np.float32).tobytes()


def _legend_of(paths: Sequence[Path]) -> Legend:
    """A hole is small and sharply concave, so it does not set the range."""
    outer = [path for path in paths if not is_hole(path.owner.lines[path.part])] or paths
    lengths = np.concatenate([[], *(np.linalg.norm(path.edges[:, 1], axis=1) for path in outer)])
    return Legend.of(np.concatenate([[], *(path.shades for path in outer)]), lengths)


@dataclass(frozen=True)
class OutlineDrawing:
    mapping: PixelMapping
    paths: list[Path]  # one for each shape of the layer, in its order
    hidden: frozenset[OutlinedObject]  # those that were too many to draw
    legend: Legend
    width: float  # of a plain path
    is_casing: bool = False  # whether the paths are only the black rims of coloured vectors

    def of_edited(self, found: Outlines, intact: Iterable[Path]) -> "OutlineDrawing":
        """Return the drawing of ``found``. It begins with the ``intact`` paths that remain."""
        alive = set(objects_of(found))
        paths = [path for path in intact if path.owner in alive]
        drawn = {path[:2] for path in paths}
        missing = (x for x in parts_of(found) if x not in drawn and x[0] not in self.hidden)
        paths += [Path.of(*part, self.mapping) for part in missing]
        is_few = min(len(paths), len(self.paths)) <= _FEW
        return replace(self, paths=paths, legend=_legend_of(paths) if is_few else self.legend)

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
        if self.is_casing:
            return np.tile(CASING, (len(features), 1))
        return self.legend.colours(features["mean_curvature"].to_numpy(float))

    @property
    def edge_width(self) -> float:
        return self.width * _CASED if self.is_casing else self.width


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
    # A line should show in the whole image, and not hide a small object.
    usual = np.median(sizes) if len(sizes) else np.inf
    width = float(np.clip(min(max(layout.plane_shape) / 700, usual / 150), 0.25, 1.5))
    record = {"edge_width": width, **record, "frame": asdict(mapping), "link": object()}
    drawing = OutlineDrawing(mapping, [], hidden, Legend(1.0), record["edge_width"])
    return Result(found, record, source, drawing.of_edited(found, []), stains=stains)


def as_casing(result: Result[Outlines]) -> Result[Outlines]:
    return replace(result, drawing=replace(result.drawing, is_casing=True))


def make_casing(shapes: Shapes, result: Result[Outlines]) -> None:
    """Make a new layer's paths wide and black, to lie under the vectors that colour them."""
    result = as_casing(result)
    if shapes.nshapes:
        shapes.edge_width, shapes.edge_color = result.drawing.edge_width, np.array(CASING)
    records.update(shapes, result.metadata)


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
        "edge_width": drawing.edge_width,
        "face_color": "transparent",
        "opacity": 1.0,
        "metadata": result.metadata,
    }


def vectors_of(result: Result[Outlines]) -> tuple[Floats, dict[str, Any]]:
    """Return the data and the arguments of a Vectors layer. What is not trusted is yellow."""
    drawing: OutlineDrawing = result.drawing
    count, paths = len(drawing.mapping.axes), drawing.paths
    curvature = np.concatenate([[], *(path.shades for path in paths)])
    return np.concatenate([np.empty((0, 2, count)), *(path.edges for path in paths)]), {
        "ndim": count,
        "features": {"curvature": curvature},
        "edge_color": drawing.legend.colours(curvature) if curvature.size else "white",
        "edge_width": _COLOURED * drawing.width,
        "vector_style": "line",
        "visible": bool(curvature.size),  # napari fails to draw a flat, empty one in 3-D.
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
            look = {"edge_color": colours[-len(new) :], "edge_width": drawing.edge_width}
            shapes.add_paths([path.points for path in new], face_color="transparent", **look)
    with shapes.events.data.blocker():
        shapes.features, shapes.feature_defaults = features, blank_features(features)
    if drawing.paths and drawing.legend != result.drawing.legend and not drawing.is_casing:
        shapes.edge_color = colours
    result = replace(result, drawing=drawing)
    records.update(shapes, result.metadata)
    return result


def recolour(vectors: Vectors, result: Result[Outlines]) -> None:
    was_empty = not len(vectors.data)
    vectors.data, display = vectors_of(result)
    if len(vectors.data):
        vectors.features, vectors.edge_color = display["features"], display["edge_color"]
    vectors.visible = display["visible"] and (vectors.visible or was_empty)

"""Lines in files: tables, GeoJSON, and a format of our own that opens again."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Shapes, Surface

from napari_curvden.arrays import units
from napari_curvden.io import atomic, geojson, outline_files, saved_outlines, surface_files, tables
from napari_curvden.io.picture import Picture
from napari_curvden.layers import places
from napari_curvden.layers.drawing import Drawing
from napari_curvden.layers.outline_drawing import OUTLINES, holds_outlines
from napari_curvden.layers.places import METADATA_KEY
from napari_curvden.layers.revising import Changes
from napari_curvden.layers.saved_lines import (
    ENDING,
    FORMAT,
    LINES_VERSION,
    OUTLINES_VERSION,
    PLACEMENT,
)
from napari_curvden.layers.shapes import SHOWN_LINES
from napari_curvden.layers.solids import SURFACES, holds_surfaces
from napari_curvden.layers.writing import telling_why

_KEPT = ("function", "parameters", "source", "version", "edge_width")


def export(
    shapes: Shapes | Surface, path: str | Path, *, vertices: bool = False, overwrite: bool = False
) -> None:
    """Write measured lines as ``.csv``, ``.geojson`` or ``.curvlines``, by the path's ending.

    Outlines can also be written as ImageJ's ROIs, ``.zip``, or as labels, ``.tif``. Lines that were
    too many to show are included. With ``vertices``, the CSV table has a row for each vertex.
    Surfaces are written as ``.csv``, or as meshes: ``.ply``, ``.vtk`` or ``.vtu``.
    """
    if not holds_surfaces(shapes):
        Drawing.of_layer(shapes)
    if Path(path).exists() and not overwrite:
        raise ValueError(f"{path} exists. Pass overwrite=True to replace it.")
    data, attributes, _ = shapes.as_layer_data_tuple()
    write_as = _write_outlines if holds_outlines(shapes) else _write
    (_write_surfaces if holds_surfaces(shapes) else write_as)(
        Path(path), data, attributes, vertices
    )


def write(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """napari's hook for File > Save. Its dialog has already asked about overwriting."""
    metadata, path = attributes["metadata"], path if Path(path).suffix else path + ENDING
    with telling_why():
        if "frame" not in metadata.get(METADATA_KEY, {}):
            raise ValueError(f"{attributes['name']} holds no measured lines. Save it as CSV.")
        (_write_outlines if OUTLINES in metadata else _write)(Path(path), data, attributes, False)
    return [path]


def _write_outlines(path: Path, data: Any, attributes: dict[str, Any], vertices: bool) -> None:
    ending, record = path.suffix.lower(), attributes["metadata"][METADATA_KEY]
    if ending not in (*outline_files.ENDINGS, ENDING):
        raise ValueError(f"{path.name} must end in {', '.join(outline_files.ENDINGS)} or {ENDING}.")
    found = Changes.of(data, attributes["shape_type"], attributes).measured()
    with atomic.whole(path, overwrite=True) as draft:
        if ending == ENDING:
            _dump(_header(OUTLINES_VERSION, attributes) | saved_outlines.as_plain(found), draft)
        else:
            made = {"command": "outlines", "source": record["source"], "version": record["version"]}
            outline_files.write(draft, found, _calibration(attributes), made, vertices)


def _write_surfaces(path: Path, data: Any, attributes: dict[str, Any], vertices: bool) -> None:
    metadata = attributes["metadata"]
    record, world = metadata[METADATA_KEY], places.world_of(metadata)
    if world is None:  # its axes may have had no labels
        attributes = attributes | {"axis_labels": tuple(record["parameters"]["axes"])}
    where = places.geometry_of(attributes, world).relabelled(record["parameters"]["axes"])
    with atomic.whole(path, overwrite=True) as draft:
        surface_files.write(draft, metadata[SURFACES], where, record["source"], vertices)


def _calibration(attributes: dict[str, Any]) -> Picture:
    """A picture without pixels. The lines keep the unit that they were measured in."""
    mapping = Drawing.mapping_of(attributes["metadata"])
    where = places.geometry_of(attributes, places.world_of(attributes["metadata"]))
    letters = (
        own if name == "Q" and own not in mapping.axes else name
        for name, own in zip(mapping.axes, where.axes, strict=True)
    )
    where = where.relabelled("".join(letters))
    sizes = {
        mapping.axes[axis]: size
        for axis, size in zip(mapping.plane, mapping.pixel_size, strict=True)
    }
    return Picture(np.empty(0), where.resized(sizes, units.named(mapping.unit)))


def _dump(document: dict[str, Any], path: Path) -> None:
    path.write_text(json.dumps(document, allow_nan=False, default=_plain), "utf-8")


def _write(path: Path, data: Any, attributes: dict[str, Any], vertices: bool) -> None:
    metadata, ending = attributes["metadata"], path.suffix.lower()
    if ending not in (".csv", ".geojson", ENDING):
        raise ValueError(f"{path.name} must end in .csv, .geojson or {ENDING}.")
    drawing = Drawing.of_parts(data, attributes["features"], metadata)
    if len(drawing.paths) < len(data):
        raise ValueError(
            "Some shapes were drawn or edited after measuring. Measure this layer again first."
        )
    if metadata[METADATA_KEY].get("hidden_lines") and ending != ENDING:
        table = metadata["level_lines"].table()
        deleted = np.setdiff1d(metadata[SHOWN_LINES], drawing.features["line"])
        rows = table[~table["line"].isin(deleted)]
        drawing = Drawing.of_lines(metadata["level_lines"], rows, drawing.mapping)
    with atomic.whole(path, overwrite=True) as draft:
        if ending == ".csv":
            table = (
                _vertex_table(drawing) if vertices else drawing.features.drop(columns="curvature")
            )
            table = table.assign(unit=drawing.mapping.unit, source=metadata[METADATA_KEY]["source"])
            tables.write(draft, tables.with_indices(table, drawing.mapping.axes))
        else:
            _dump(
                _geojson(drawing) if ending == ".geojson" else _document(drawing, attributes), draft
            )


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _rows(drawing: Drawing) -> list[dict[str, Any]]:
    """Without the missing values, which JSON cannot hold."""
    rows = drawing.features.drop(columns="curvature").to_dict("records")
    return [{str(name): value for name, value in row.items() if not pd.isna(value)} for row in rows]


def _vertex_table(drawing: Drawing) -> pd.DataFrame:
    mapping, features = drawing.mapping, drawing.features
    sizes = np.array([len(path) for path in drawing.paths], np.int64)
    points = np.concatenate([np.empty((0, len(mapping.axes))), *drawing.paths])
    names = [
        name for name in features if name in ("line", "label") or str(name).startswith("axis_")
    ]
    table = (
        features[names]
        .loc[features.index.repeat(sizes)]
        .assign(
            row=points[:, mapping.plane[0]],
            column=points[:, mapping.plane[1]],
            arc_length=np.concatenate([np.empty(0), *map(mapping.arc_lengths, drawing.paths)]),
            curvature=drawing.curvatures,
        )
    )
    repeats = np.zeros(len(table), bool)
    repeats[np.cumsum(sizes) - 1] = features["closed"]
    return table[~repeats]


def _geojson(drawing: Drawing) -> dict[str, Any]:
    mapping, unit = drawing.mapping, drawing.mapping.unit
    words = {"length": unit, "area": f"{unit}^2", "contrast": f"per {unit}"}
    words |= dict.fromkeys(("mean_curvature", "min_curvature", "max_curvature"), f"per {unit}")
    features = []
    for path, row in zip(drawing.paths, _rows(drawing), strict=True):
        points = geojson.coordinates(path[:, mapping.plane], mapping.axes)
        geometry = geojson.areas([[points]]) if row["closed"] else geojson.lines([points])
        index = {axis: path[0, axis] for axis in mapping.outer_axes}
        geometry["plane"] = geojson.plane_of(mapping.axes, index)
        name = f"line {row['line']}" + (f" of object {row['label']}" if "label" in row else "")
        features.append(geojson.feature(name, geometry, row, words))
    return geojson.collection(features)


def _header(version: int, attributes: dict[str, Any]) -> dict[str, Any]:
    record = attributes["metadata"][METADATA_KEY]
    return {
        "format": FORMAT,
        "version": version,
        "name": attributes["name"],
        "made": {name: record[name] for name in _KEPT},
        "frame": record["frame"],
        "placement": {name: np.asarray(attributes[name]) for name in PLACEMENT}
        | {name: list(map(str, attributes[name])) for name in ("units", "axis_labels")},
    }


def _document(drawing: Drawing, attributes: dict[str, Any]) -> dict[str, Any]:
    return _header(LINES_VERSION, attributes) | {
        "columns": [name for name in drawing.features if name != "curvature"],
        "lines": [
            {"measures": row, "vertices": path, "curvature": curvature}
            for row, path, curvature in zip(
                _rows(drawing), drawing.paths, drawing.features["curvature"], strict=True
            )
        ],
    }

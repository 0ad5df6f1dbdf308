"""Lines in files: tables, GeoJSON, and a format of our own that opens again."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Shapes

from napari_curvden.io import atomic, geojson, outline_files, saved_outlines, tables
from napari_curvden.io.picture import Picture
from napari_curvden.layers.drawing import Drawing
from napari_curvden.layers.outline_drawing import OUTLINES, holds_outlines, shapes_of, vectors_of
from napari_curvden.layers.revising import Changes
from napari_curvden.layers.shapes import vector_data
from napari_curvden.layers.source import METADATA_KEY

FORMAT, ENDING = "napari-curvden lines", ".curvlines"
LINES_VERSION, OUTLINES_VERSION = (
    1,
    2,
)  # level lines keep the first, so that older releases open them
_PLACEMENT = ("scale", "translate", "rotate", "shear", "affine")
_KEPT = ("function", "parameters", "source", "version", "edge_width")


def export(
    shapes: Shapes, path: str | Path, *, vertices: bool = False, overwrite: bool = False
) -> None:
    """Write measured lines as ``.csv``, ``.geojson`` or ``.curvlines``, by the path's ending.

    Outlines can also be written as ImageJ's ROIs, ``.zip``, or as labels, ``.tif``. Lines that were
    too many to show are included. With ``vertices``, the CSV table has a row for each vertex.
    """
    Drawing.of_layer(shapes)
    if Path(path).exists() and not overwrite:
        raise ValueError(f"{path} exists. Pass overwrite=True to replace it.")
    data, attributes, _ = shapes.as_layer_data_tuple()
    (_write_outlines if holds_outlines(shapes) else _write)(Path(path), data, attributes, vertices)


def write(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """napari's hook for File > Save. Its dialog has already asked about overwriting."""
    metadata, path = attributes["metadata"], path if Path(path).suffix else path + ENDING
    if "frame" not in metadata.get(METADATA_KEY, {}):
        raise ValueError(f"{attributes['name']} holds no measured lines. Save it as CSV.")
    if OUTLINES in metadata:
        _write_outlines(Path(path), data, attributes, False)
    elif len(Drawing.of_parts(data, attributes["features"], metadata).paths) < len(data):
        raise ValueError(
            "Some shapes were drawn or edited after measuring. Measure this layer again first."
        )
    else:
        _write(Path(path), data, attributes, False)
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


def _calibration(attributes: dict[str, Any]) -> Picture:
    """A picture without pixels, that has the layer's sizes and units."""
    frame, sizes, units = Drawing.frame_of(attributes["metadata"]), {}, {}
    for axis, (name, unit) in enumerate(zip(frame.axes, attributes["units"], strict=True)):
        in_plane = axis in frame.plane
        size = (
            frame.pixel_size[frame.plane.index(axis)]
            if in_plane
            else abs(attributes["scale"][axis])
        )
        unit = frame.unit if in_plane else str(unit)
        if name in "TZYX" and unit != "pixel":
            sizes[name], units[name] = float(size), unit
    return Picture(np.empty(0), frame.axes, sizes, units)


def _dump(document: dict[str, Any], path: Path) -> None:
    path.write_text(json.dumps(document, allow_nan=False, default=_plain), "utf-8")


def _write(path: Path, data: Any, attributes: dict[str, Any], vertices: bool) -> None:
    metadata, ending = attributes["metadata"], path.suffix.lower()
    if ending not in (".csv", ".geojson", ENDING):
        raise ValueError(f"{path.name} must end in .csv, .geojson or {ENDING}.")
    drawing = Drawing.of_parts(data, attributes["features"], metadata)
    if metadata[METADATA_KEY].get("hidden_lines") and ending != ENDING:
        lines = metadata["level_lines"]
        drawing = Drawing.of_lines(lines, lines.table(), drawing.frame)
    with atomic.whole(path, overwrite=True) as draft:
        if ending == ".csv":
            table = (
                _vertex_table(drawing) if vertices else drawing.features.drop(columns="curvature")
            )
            with draft.open("w", encoding=tables.ENCODING, newline="") as file:
                tables.append(
                    file,
                    table.assign(unit=drawing.frame.unit, source=metadata[METADATA_KEY]["source"]),
                    True,
                )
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
    frame, features = drawing.frame, drawing.features
    sizes = np.array([len(path) for path in drawing.paths], np.int64)
    points = np.concatenate([np.empty((0, len(frame.axes))), *drawing.paths])
    names = [
        name for name in features if name in ("line", "label") or str(name).startswith("axis_")
    ]
    table = (
        features[names]
        .loc[features.index.repeat(sizes)]
        .assign(
            row=points[:, frame.plane[0]],
            column=points[:, frame.plane[1]],
            arc_length=np.concatenate([np.empty(0), *map(frame.arc_lengths, drawing.paths)]),
            curvature=drawing.curvatures,
        )
    )
    repeats = np.zeros(len(table), bool)
    repeats[np.cumsum(sizes) - 1] = features["closed"]
    return table[~repeats]


def _geojson(drawing: Drawing) -> dict[str, Any]:
    frame, unit = drawing.frame, drawing.frame.unit
    units = {"length": unit, "area": f"{unit}^2", "contrast": f"per {unit}"}
    units |= dict.fromkeys(("mean_curvature", "min_curvature", "max_curvature"), f"per {unit}")
    features = []
    for path, row in zip(drawing.paths, _rows(drawing), strict=True):
        points = geojson.coordinates(path[:, frame.plane])
        is_ring = row["closed"] and len(points) > 3
        geometry = {
            "type": "Polygon" if is_ring else "LineString",
            "coordinates": [points] if is_ring else points,
            "plane": geojson.plane_of(
                frame.axes, {axis: path[0, axis] for axis in frame.outer_axes}
            ),
        }
        features.append(geojson.feature(f"line {row['line']}", geometry, row, units))
    return geojson.collection(features)


def _header(version: int, attributes: dict[str, Any]) -> dict[str, Any]:
    record = attributes["metadata"][METADATA_KEY]
    return {
        "format": FORMAT,
        "version": version,
        "name": attributes["name"],
        "made": {name: record[name] for name in _KEPT},
        "frame": record["frame"],
        "placement": {name: np.asarray(attributes[name]) for name in _PLACEMENT}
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


def reader(path: str | list[str]) -> Callable[[str], list[Any]] | None:
    """napari's hook for File > Open."""
    return _read if isinstance(path, str) else None


def _read(path: str) -> list[Any]:
    name = Path(path).name
    try:
        document = json.loads(Path(path).read_bytes())  # detects UTF-8, 16 and 32
        is_ours, version = document["format"] == FORMAT, int(document["version"])
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{name} is damaged, or holds no saved lines: {error}") from None
    if not is_ours or version > OUTLINES_VERSION:
        raise ValueError(
            f"{name} is {document['format']!r}, version {version}. Update napari-curvden."
        )
    try:
        record = document["made"] | {"frame": document["frame"]}
        place: dict[str, Any] = {
            name: np.array(document["placement"][name], float) for name in _PLACEMENT
        }
        place |= {name: tuple(document["placement"][name]) for name in ("units", "axis_labels")}
        open_layers = _open_outlines if version == OUTLINES_VERSION else _open_lines
        (paths, shapes), (edges, vectors) = open_layers(document, record)
        vectors |= {
            "name": f"{record['source']} line colours",
            "metadata": {METADATA_KEY: shapes["metadata"][METADATA_KEY]},
        }
        return [(paths, place | shapes, "shapes"), (edges, place | vectors, "vectors")]
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"{name} is damaged: {error!r}") from None


def _open_lines(document: dict[str, Any], record: dict[str, Any]) -> tuple[Any, Any]:
    lines = document["lines"]
    features = pd.DataFrame([line["measures"] for line in lines], columns=document["columns"])
    features["curvature"] = pd.Series(
        [np.array(line["curvature"], float) for line in lines], dtype=object
    )
    paths = [np.array(line["vertices"], float) for line in lines]
    drawing = Drawing.of_parts(paths, features, {METADATA_KEY: record})
    if len(drawing.paths) < len(paths):
        raise ValueError("a line has not one curvature for each vertex")
    named = {"name": document["name"], "metadata": {METADATA_KEY: record}}
    return (paths, drawing.layer_arguments(record) | named), vector_data(drawing, record)


def _open_outlines(document: dict[str, Any], record: dict[str, Any]) -> tuple[Any, Any]:
    found = saved_outlines.from_plain(document)
    paths, arguments = shapes_of(found, record, record["frame"]["unit"], document["name"])
    return (paths, arguments | {"name": document["name"]}), vectors_of(arguments["metadata"])

"""Lines in files: tables, GeoJSON, and a format of our own that opens again."""

import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Shapes

from napari_curvden.io import atomic, tables
from napari_curvden.layers.drawing import Drawing
from napari_curvden.layers.shapes import vector_data
from napari_curvden.layers.source import METADATA_KEY

FORMAT, VERSION, ENDING = "napari-curvden lines", 1, ".curvlines"
_PLACEMENT = ("scale", "translate", "rotate", "shear", "affine")
_KEPT = ("function", "parameters", "source", "version", "edge_width")


def export(
    shapes: Shapes, path: str | Path, *, vertices: bool = False, overwrite: bool = False
) -> None:
    """Write measured lines as ``.csv``, ``.geojson`` or ``.curvlines``, by the path's ending.

    Lines that were too many to show are included. With ``vertices``, the CSV table has a row for
    each vertex instead of each line.
    """
    Drawing.of_layer(shapes)
    if Path(path).exists() and not overwrite:
        raise ValueError(f"{path} exists. Pass overwrite=True to replace it.")
    data, attributes, _ = shapes.as_layer_data_tuple()
    _write(Path(path), data, attributes, vertices)


def write(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """napari's hook for File > Save. Its dialog has already asked about overwriting."""
    if "frame" not in attributes["metadata"].get(METADATA_KEY, {}):
        raise ValueError(f"{attributes['name']} holds no measured lines. Save it as CSV.")
    if len(Drawing.of_parts(data, attributes["features"], attributes["metadata"]).paths) < len(
        data
    ):
        raise ValueError(
            "Some shapes were drawn or edited after measuring. Measure this layer again first."
        )
    path = path if Path(path).suffix else path + ENDING
    _write(Path(path), data, attributes, False)
    return [path]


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
            document = _geojson(drawing) if ending == ".geojson" else _document(drawing, attributes)
            draft.write_text(json.dumps(document, allow_nan=False, default=_plain), "utf-8")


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
    """As QuPath has it: x first, in pixels from the corner of the image, with a plane."""
    frame, unit = drawing.frame, drawing.frame.unit
    units = {"length": unit, "area": f"{unit}^2", "contrast": f"per {unit}"}
    units |= dict.fromkeys(("mean_curvature", "min_curvature", "max_curvature"), f"per {unit}")
    # QuPath knows depth and time. An axis without a name takes the place of one that is absent.
    free = [name for name in "zt" if name.upper() not in frame.axes]
    places = {
        axis: letter.lower()
        if (letter := frame.axes[axis]) in "ZTC"
        else free.pop(0)
        if free
        else ""
        for axis in reversed(frame.outer_axes)
    }
    features = []
    for path, row in zip(drawing.paths, _rows(drawing), strict=True):
        points = (path[:, frame.plane][:, ::-1] + 0.5).round(4).tolist()
        is_ring = row["closed"] and len(points) > 3
        plane = {"c": -1, "z": 0, "t": 0} | {
            name: int(path[0, axis]) for axis, name in places.items() if name
        }
        geometry = {
            "type": "Polygon" if is_ring else "LineString",
            "coordinates": [points] if is_ring else points,
            "plane": plane,
        }
        measurements = {
            f"{name} {units.get(name, '')}".strip(): float(value)
            for name, value in row.items()
            if not isinstance(value, str)
        }
        properties = {
            "objectType": "annotation",
            "name": f"line {row['line']}",
            "measurements": measurements,
        }
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    return {"type": "FeatureCollection", "features": features}


def _document(drawing: Drawing, attributes: dict[str, Any]) -> dict[str, Any]:
    record = attributes["metadata"][METADATA_KEY]
    return {
        "format": FORMAT,
        "version": VERSION,
        "name": attributes["name"],
        "made": {name: record[name] for name in _KEPT},
        "frame": asdict(drawing.frame),
        "placement": {name: np.asarray(attributes[name]) for name in _PLACEMENT}
        | {name: list(map(str, attributes[name])) for name in ("units", "axis_labels")},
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
    if not is_ours or version > VERSION:
        raise ValueError(
            f"{name} is {document['format']!r}, version {version}. Update napari-curvden."
        )
    try:
        lines, record = document["lines"], document["made"] | {"frame": document["frame"]}
        features = pd.DataFrame([line["measures"] for line in lines], columns=document["columns"])
        features["curvature"] = pd.Series(
            [np.array(line["curvature"], float) for line in lines], dtype=object
        )
        paths = [np.array(line["vertices"], float) for line in lines]
        drawing = Drawing.of_parts(paths, features, {METADATA_KEY: record})
        if len(drawing.paths) < len(paths):
            raise ValueError("a line has not one curvature for each vertex")
        shared = {name: np.array(document["placement"][name], float) for name in _PLACEMENT}
        shared |= {name: tuple(document["placement"][name]) for name in ("units", "axis_labels")}  # type: ignore[misc]
        edges, display = vector_data(drawing, record)
        common = shared | {"metadata": {METADATA_KEY: record}}
        return [
            (
                paths,
                common | drawing.layer_arguments(record) | {"name": document["name"]},
                "shapes",
            ),
            (edges, common | display | {"name": f"{record['source']} line colours"}, "vectors"),
        ]
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{name} is damaged: {error!r}") from None

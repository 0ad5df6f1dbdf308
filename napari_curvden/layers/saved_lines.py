"""The ``.curvlines`` format, in which level lines, outlines and surfaces open again."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_curvden.io import saved_objects
from napari_curvden.layers import outline_drawing, records, solids
from napari_curvden.layers.drawing import Drawing
from napari_curvden.layers.records import Record
from napari_curvden.layers.results import Result, Source
from napari_curvden.layers.shapes import vector_data
from napari_curvden.measuring.outline_results import Outlines
from napari_curvden.measuring.results import objects_of, setup_of

ENDING = ".curvlines"
_FORMAT = "napari-curvden lines"
# Level lines keep the first, so that older releases open them.
_LINES_VERSION, _OBJECTS_VERSION = 1, 3
_RECORDED = ("function", "parameters", "source", "version", "edge_width", "unit")
_PLACEMENT = ("scale", "translate", "rotate", "shear", "affine")
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)


def write_lines(path: Path, drawing: Drawing, attributes: Mapping[str, Any]) -> None:
    parts = zip(drawing.rows(), drawing.paths, drawing.features["curvature"], strict=True)
    body = {
        "columns": [name for name in drawing.features if name != "curvature"],
        "lines": [{"measures": row, "vertices": at, "curvature": bend} for row, at, bend in parts],
    }
    _write(path, _LINES_VERSION, attributes, body)


def write_objects(
    path: Path, found: Any, result: Result[Any], attributes: Mapping[str, Any]
) -> None:
    body = {"fitted_to": result.source.current_names, "measured_in": result.stains.current_names}
    body |= saved_objects.as_plain(found)
    _write(path, _OBJECTS_VERSION, attributes, body)


def _write(path: Path, version: int, attributes: Mapping[str, Any], body: dict[str, Any]) -> None:
    record: Mapping[str, Any] = records.record_of(attributes)
    header = {
        "format": _FORMAT,
        "version": version,
        "name": attributes["name"],
        "made": {name: record[name] for name in _RECORDED if name in record},
        "frame": record.get("frame"),
        "placement": {name: np.asarray(attributes[name]) for name in _PLACEMENT}
        | {name: list(map(str, attributes[name])) for name in ("units", "axis_labels")},
    }
    path.write_text(json.dumps(header | body, allow_nan=False, default=_plain), "utf-8")


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def reader(path: str | list[str]) -> Callable[[str], list[Any]] | None:
    """napari's hook for File > Open."""
    return _read if isinstance(path, str) else None


def _cause(error: Exception) -> str:
    if isinstance(error, RecursionError):
        return "its brackets are nested too deeply"
    if isinstance(error, json.JSONDecodeError | UnicodeError):
        return f"it is cut short, or no JSON ({error})"
    if isinstance(error, KeyError):
        return f"it lacks the entry {error}"
    return str(error) if type(error) is ValueError else f"an entry is of the wrong kind ({error})"


def _read(path: str) -> list[Any]:
    name = Path(path).name
    try:
        document = json.loads(Path(path).read_bytes())  # It detects UTF-8, 16 and 32.
        is_ours, version = document["format"] == _FORMAT, int(document["version"])
    except _DAMAGE as error:
        raise ValueError(f"{name} is damaged, or holds no saved lines: {_cause(error)}") from None
    if not is_ours or version > _OBJECTS_VERSION:
        raise ValueError(
            f"{name} is {document['format']!r:.60}, version {version}. Update napari-curvden."
        )
    try:
        return (_open_objects if version > _LINES_VERSION else _open_lines)(document)
    except _DAMAGE as error:
        raise ValueError(f"{name} is damaged: {_cause(error)}") from None


def _placed(document: dict[str, Any], count: int) -> dict[str, Any]:
    """Return the saved layer's name and placement, as layer arguments."""
    saved = document["placement"]
    place: dict[str, Any] = {name: np.array(saved[name], float) for name in _PLACEMENT}
    words = {name: tuple(saved[name]) for name in ("units", "axis_labels")}
    sizes = {len(each) for each in (*words.values(), place["scale"], place["translate"])}
    if sizes != {count} or not all(np.isfinite(each).all() for each in place.values()):
        raise ValueError("its placement does not fit its axes")
    return place | words | {"name": document["name"]}


def _with_colours(document: dict[str, Any], record: Record, shapes: Any, vectors: Any) -> list[Any]:
    placed = _placed(document, len(record["frame"]["axes"]))
    named = {"name": f"{record['source']} line colours", "metadata": records.with_record(record)}
    return [
        (shapes[0], placed | {"metadata": records.with_record(record)} | shapes[1], "shapes"),
        (vectors[0], placed | vectors[1] | named, "vectors"),
    ]


def _open_lines(document: dict[str, Any]) -> list[Any]:
    lines, record = document["lines"], document["made"] | {"frame": document["frame"]}
    features = pd.DataFrame([line["measures"] for line in lines], columns=document["columns"])
    curvatures = [np.array(line["curvature"], float) for line in lines]
    features["curvature"] = pd.Series(curvatures, dtype=object)
    paths = [np.array(line["vertices"], float) for line in lines]
    drawing = Drawing.of_parts(paths, features, record)
    if len(drawing.paths) < len(paths):
        raise ValueError("a line's vertices do not fit its curvatures or its length")
    shapes = paths, drawing.layer_arguments(record)
    return _with_colours(document, record, shapes, vector_data(drawing, record))


def _open_objects(document: dict[str, Any]) -> list[Any]:
    found, record = saved_objects.from_plain(document), document["made"]
    names = document["fitted_to"] if "fitted_to" in document else _fitted_to(found, record)
    source = Source(tuple(map(str, names)))
    stains = Source(tuple(map(str, document.get("measured_in", ()))))
    if len(stains.names) != len(setup_of(found).channels):
        raise ValueError("it does not name a layer for each channel")
    if not isinstance(found, Outlines):
        data, arguments = solids.mesh_of(Result(found, record, source, None, stains=stains))
        return [(data, _placed(document, data[0].shape[1]) | arguments, "surface")]
    result = outline_drawing.drawn(found, record, source, stains, document["frame"]["unit"])
    result = outline_drawing.as_casing(result)
    layers = outline_drawing.shapes_of(result), outline_drawing.vectors_of(result)
    return _with_colours(document, result.record, *layers)


def _fitted_to(found: Any, record: Record) -> list[str]:
    """Return the names of the images that the outlines of a version 2 file were fitted to.

    That version names only the source, which was an image if a blur was measured in it.
    """
    blurs = [line.blur for each in objects_of(found) for line in each.lines]
    if blurs and not any(blur > 0 for blur in blurs):
        return []
    is_several = setup_of(found).joint and setup_of(found).layout.axes.endswith("C")
    return record["source"].split(" + ") if is_several else [record["source"]]

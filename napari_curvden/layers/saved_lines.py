"""Opening a ``.curvlines`` file."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_curvden.io import saved_outlines
from napari_curvden.layers.drawing import Drawing
from napari_curvden.layers.outline_drawing import shapes_of, vectors_of
from napari_curvden.layers.places import METADATA_KEY
from napari_curvden.layers.shapes import vector_data

FORMAT, ENDING = "napari-curvden lines", ".curvlines"
# Level lines keep the first, so that older releases open them.
LINES_VERSION, OUTLINES_VERSION = 1, 3
PLACEMENT = ("scale", "translate", "rotate", "shear", "affine")
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)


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
        document = json.loads(Path(path).read_bytes())  # detects UTF-8, 16 and 32
        is_ours, version = document["format"] == FORMAT, int(document["version"])
    except _DAMAGE as error:
        raise ValueError(f"{name} is damaged, or holds no saved lines: {_cause(error)}") from None
    if not is_ours or version > OUTLINES_VERSION:
        raise ValueError(
            f"{name} is {document['format']!r:.60}, version {version}. Update napari-curvden."
        )
    try:
        record = document["made"] | {"frame": document["frame"]}
        place = _placement(document["placement"], len(document["frame"]["axes"]))
        open_layers = _open_outlines if version > LINES_VERSION else _open_lines
        (paths, shapes), (edges, vectors) = open_layers(document, record)
        vectors |= {
            "name": f"{record['source']} line colours",
            "metadata": {METADATA_KEY: shapes["metadata"][METADATA_KEY]},
        }
        return [(paths, place | shapes, "shapes"), (edges, place | vectors, "vectors")]
    except _DAMAGE as error:
        raise ValueError(f"{name} is damaged: {_cause(error)}") from None


def _placement(saved: dict[str, Any], count: int) -> dict[str, Any]:
    place: dict[str, Any] = {name: np.array(saved[name], float) for name in PLACEMENT}
    words = {name: tuple(saved[name]) for name in ("units", "axis_labels")}
    sizes = {len(each) for each in (*words.values(), place["scale"], place["translate"])}
    if sizes != {count} or not all(np.isfinite(each).all() for each in place.values()):
        raise ValueError("its placement does not fit its axes")
    return place | words


def _open_lines(document: dict[str, Any], record: dict[str, Any]) -> tuple[Any, Any]:
    lines = document["lines"]
    features = pd.DataFrame([line["measures"] for line in lines], columns=document["columns"])
    features["curvature"] = pd.Series(
        [np.array(line["curvature"], float) for line in lines], dtype=object
    )
    paths = [np.array(line["vertices"], float) for line in lines]
    drawing = Drawing.of_parts(paths, features, {METADATA_KEY: record})
    if len(drawing.paths) < len(paths):
        raise ValueError("a line's vertices do not fit its curvatures or its length")
    named = {"name": document["name"], "metadata": {METADATA_KEY: record}}
    return (paths, drawing.layer_arguments(record) | named), vector_data(drawing, record)


def _open_outlines(document: dict[str, Any], record: dict[str, Any]) -> tuple[Any, Any]:
    found = saved_outlines.from_plain(document)
    paths, arguments = shapes_of(found, record, record["frame"]["unit"], document["name"])
    return (paths, arguments | {"name": document["name"]}), vectors_of(arguments["metadata"])

"""Convert measured objects to plain values for JSON, and back."""

import base64
import itertools
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from napari_curvden.arrays.layout import describe
from napari_curvden.core.curves import polyline
from napari_curvden.core.outlines.outline import KINDS, Doubt, Fault, Fitted
from napari_curvden.core.outlines.staining import Band
from napari_curvden.core.surfaces.sizes import Body
from napari_curvden.core.types import Array
from napari_curvden.measuring import results
from napari_curvden.measuring.outline_results import Outlines, as_objects, parts_of
from napari_curvden.measuring.results import (
    SUMMARIES,
    Intensity,
    MeasuredObject,
    MeasuredObjects,
    Setup,
)
from napari_curvden.measuring.surface_results import Flag, Surface, SurfaceObject, Surfaces
from napari_curvden.measuring.tables import Index

_NUMBERS = ("curvature", "curvature_error", "covariance", "area", "blur")
_MARKS = ("bridged", "touching")
# A mesh's arrays are too long to write out as numbers.
_PACKED = {
    "vertices": "<f8",
    "faces": "<i4",
    "mean_curvature": "<f8",
    "mean_curvature_error": "<f8",
    "gauss_curvature": "<f8",
    "bridged": "?",
}


def as_plain(found: MeasuredObjects[Any, Any]) -> dict[str, Any]:
    setup, layout = results.setup_of(found), results.setup_of(found).layout
    spacing = [
        size for size, axis in zip(layout.spacing, layout.axes, strict=True) if axis in "ZYX"
    ]
    plain = {
        "image": {
            "axes": layout.axes,
            "shape": list(map(int, layout.shape)),
            "spacing": spacing,
            "joint": setup.joint,
        },
        "kind": setup.kind,
        "sign": setup.sign,
        "numbered": setup.is_numbered,
        "diameters": _with_nulls(np.array(setup.diameters, float)),
        "unexplained": setup.unexplained,
        "weights": setup.weights,
        "channels": setup.channels,
        "tracks": results.tracks_of(found).tolist() if results.has_time(found) else None,
        "added": {name: list(map(_cell, own)) for name, own in results.added_of(found).items()},
    }
    measured = [
        {name: _plain_intensity(each.intensity(name)) for name in setup.channels}
        for each in results.objects_of(found)
    ]
    plain["intensities"] = measured if setup.channels else None
    if isinstance(found, Surfaces):
        return plain | {"surfaces": list(map(_plain_surface, results.objects_of(found)))}
    assert isinstance(found, Outlines)
    lines = [_plain_line(each.index, each.lines[part], setup) for each, part in parts_of(found)]
    return plain | {"outlines": lines}


def from_plain(saved: dict[str, Any]) -> Outlines | Surfaces:
    """Rebuild saved objects. Damaged input raises ValueError, LookupError or TypeError."""
    image = saved["image"]
    setup = Setup(
        describe(tuple(image["shape"]), image["axes"], None, image["spacing"]),
        bool(image["joint"]),
        KINDS[KINDS.index(saved["kind"])],
        int(saved["sign"]),
        # Files of version 2 lack the remaining fields.
        bool(saved.get("numbered", False)),
        tuple(np.array(saved.get("diameters", []), float).tolist()),
        float(saved.get("unexplained", 0)),
        tuple(map(float, saved.get("weights", []))),
        "surfaces" in saved,
        {str(name): Band(*map(float, band)) for name, band in saved.get("channels", {}).items()},
    )
    objects: list[Any] = [_surface(each, setup) for each in saved.get("surfaces", [])]
    lines = [] if setup.is_volume else [_line(each, setup) for each in saved["outlines"]]
    for index, own in itertools.groupby(sorted(lines, key=lambda x: x[0]), lambda x: x[0]):
        objects += as_objects(index, [line for _, line in own], setup)
    if setup.channels:
        pairs = zip(objects, saved["intensities"], strict=True)
        objects = [_with_intensities(*pair) for pair in pairs]
    added = pd.DataFrame(saved.get("added", {}), range(len(objects)))
    tracks = saved.get("tracks") and np.array(saved["tracks"], np.int64).reshape(len(objects))
    make = Surfaces if setup.is_volume else Outlines
    return make(objects, setup, added, tracks if isinstance(tracks, np.ndarray) else None)


def _cell(value: Any) -> Any:
    """Return a value of a user's column for JSON, as text if JSON cannot represent it."""
    value = value.item() if isinstance(value, np.generic) else value
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    is_plain = isinstance(value, int) or (isinstance(value, float) and np.isfinite(value))
    return value if is_plain else str(value)


def _with_nulls(values: Array) -> Any:
    return np.where(np.isfinite(values), np.asarray(values, object), None).tolist()  # type: ignore[call-overload]


def _plain_line(index: Index, line: Fitted, setup: Setup) -> dict[str, Any]:
    return {
        "label": line.label,
        "plane": list(index),
        "closed": bool(line.closed),
        "cut": bool(line.cut),
        "fault": line.fault.name.lower(),
        "rough": bool(line.is_rough),
        "doubt": line.doubt.name.lower(),
        "confidence": _with_nulls(np.array(line.confidence)),
        "width": _with_nulls(np.array(line.width)),
        "vertices": polyline.as_vertices(line.points, setup.steps).tolist(),
        **{name: _with_nulls(getattr(line, name)) for name in _NUMBERS},
        **{name: np.flatnonzero(getattr(line, name)).tolist() for name in _MARKS},
    }


def _line(saved: dict[str, Any], setup: Setup) -> tuple[Index, Fitted]:
    vertices, index = np.array(saved["vertices"], float), tuple(map(int, saved["plane"]))
    curvature, error, covariance, area, blur = (np.array(saved[name], float) for name in _NUMBERS)
    count = len(vertices)
    shapes = vertices.shape, curvature.shape, error.shape, covariance.shape, len(index)
    if shapes != ((count, 2), (count,), (count,), (4, 4), len(setup.outer_axes)):
        raise ValueError("an outline has not one curvature for each vertex, or no plane")
    if not np.isfinite(vertices).all():
        raise ValueError("an outline lacks a vertex")
    bridged, touching = (np.isin(np.arange(count), saved[name]) for name in _MARKS)
    return index, Fitted(
        label=int(saved["label"]),
        points=polyline.as_points(vertices, setup.steps),
        closed=bool(saved["closed"]),
        curvature=curvature,
        curvature_error=error,
        bridged=bridged,
        touching=touching,
        covariance=covariance,
        area=float(area),
        blur=float(blur),
        fault=Fault[saved["fault"].upper()],
        cut=bool(saved["cut"]),
        is_rough=bool(saved.get("rough", False)),
        confidence=float(np.array(saved.get("confidence"), float)),
        doubt=Doubt[saved.get("doubt", "none").upper()],
        width=float(np.array(saved.get("width"), float)),
    )


def _plain_intensity(intensity: Intensity) -> dict[str, Any]:
    corrected, raw = (_with_nulls(np.concatenate(each)) for each in intensity[:2])
    summaries = zip(SUMMARIES, _with_nulls(np.array(intensity.summaries)), strict=True)
    return {"corrected": corrected, "raw": raw, **dict(summaries)}


def _with_intensities(each: MeasuredObject, saved: dict[str, Any]) -> MeasuredObject:
    *ends, count = np.cumsum(each.sizes)

    def intensity(own: dict[str, Any]) -> Intensity:
        values = np.array([own["corrected"], own["raw"]], float).reshape(2, count)
        summaries = np.array([own[name] for name in SUMMARIES], float).tolist()
        corrected, raw = (tuple(np.split(part, ends)) for part in values)
        return Intensity(corrected, raw, tuple(summaries))

    return replace(each, intensities={name: intensity(saved[name]) for name in each.setup.channels})


def _plain_surface(each: SurfaceObject) -> dict[str, Any]:
    arrays = {name: getattr(each.surface, name).astype(kind) for name, kind in _PACKED.items()}
    return {
        "label": each.label,
        "index": list(each.index),
        "flags": [flag.name.lower() for flag in each.flags],
        "body": each.body and dict(zip(Body._fields, map(_cell, each.body), strict=True)),
        "volume_error": _cell(each.volume_error),
        **{name: base64.b64encode(array.tobytes()).decode() for name, array in arrays.items()},
    }


def _surface(saved: dict[str, Any], setup: Setup) -> SurfaceObject:
    label, index = int(saved["label"]), tuple(map(int, saved["index"]))
    flags = tuple(Flag[name.upper()] for name in saved["flags"])
    arrays = {
        name: np.frombuffer(base64.b64decode(saved[name], validate=True), kind).copy()
        for name, kind in _PACKED.items()
    }
    vertices, faces = (arrays.pop(name).reshape(-1, 3) for name in ("vertices", "faces"))
    if {faces.max() + 1, *map(len, arrays.values())} != {len(vertices)} or faces.min() < 0:
        raise ValueError("a surface has not one curvature for each vertex of its faces")
    if len(index) != len(setup.outer_axes) or not np.isfinite(vertices).all():
        raise ValueError("a surface lacks a vertex, or its index")
    closed, note = Flag.CUT not in flags, "; ".join(flags)
    surface = Surface(label, index, vertices, faces, closed=closed, note=note, **arrays)
    body = None
    if saved.get("body"):
        *numbers, pieces, feret = np.array([saved["body"][name] for name in Body._fields], float)
        body = Body(numbers[0], numbers[1], numbers[2], int(pieces), feret)
    error = float(np.array(saved.get("volume_error"), float))
    return SurfaceObject(index, label, setup, surface, flags, body, error)

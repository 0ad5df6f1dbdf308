"""All that was measured of some outlines, as plain values for JSON, and back."""

from typing import Any

import numpy as np

from napari_curvden.arrays.layout import describe
from napari_curvden.core.curves import polyline
from napari_curvden.core.outlines.outline import KINDS, Doubt, Fault, Fitted
from napari_curvden.core.spacing import steps_of
from napari_curvden.core.types import Array
from napari_curvden.measuring.outline_results import Outlines, Placed, Setup, lines_of, setup_of

_NUMBERS = ("curvature", "curvature_error", "covariance", "area", "blur")
_MARKS = ("bridged", "touching")


def as_plain(found: Outlines) -> dict[str, Any]:
    setup = setup_of(found)
    layout, steps = setup.layout, steps_of(setup.layout.pixel_size)
    return {
        "image": {
            "axes": layout.axes,
            "shape": list(map(int, layout.shape)),
            "spacing": [
                size for size, a in zip(layout.spacing, layout.axes, strict=True) if a in "ZYX"
            ],
            "joint": setup.joint,
        },
        "kind": setup.kind,
        "sign": setup.sign,
        "numbered": setup.is_numbered,
        "diameters": _with_nulls(np.array(setup.diameters, float)),
        "unexplained": setup.unexplained,
        "outlines": [
            {
                "label": line.label,
                "plane": list(index),
                "closed": bool(line.closed),
                "cut": bool(line.cut),
                "fault": line.fault.name.lower(),
                "rough": bool(line.is_rough),
                "doubt": line.doubt.name.lower(),
                "confidence": _with_nulls(np.array(line.confidence)),
                "vertices": polyline.as_vertices(line.points, steps).tolist(),
                **{name: _with_nulls(getattr(line, name)) for name in _NUMBERS},
                **{name: np.flatnonzero(getattr(line, name)).tolist() for name in _MARKS},
            }
            for index, line in lines_of(found)
        ],
    }


def from_plain(saved: dict[str, Any]) -> Outlines:
    """Raises ValueError, LookupError or TypeError if it is damaged."""
    image = saved["image"]
    layout = describe(tuple(image["shape"]), image["axes"], None, image["spacing"])
    setup = Setup(
        layout,
        bool(image["joint"]),
        KINDS[KINDS.index(saved["kind"])],
        int(saved["sign"]),
        # Version 2 has none of these.
        bool(saved.get("numbered", False)),
        tuple(np.array(saved.get("diameters", []), float).tolist()),
        float(saved.get("unexplained", 0)),
    )
    return Outlines([_line(line, setup) for line in saved["outlines"]], setup)


def _with_nulls(values: Array) -> Any:
    return np.where(np.isfinite(values), np.asarray(values, object), None).tolist()  # type: ignore[call-overload]


def _line(saved: dict[str, Any], setup: Setup) -> Placed:
    vertices, index = np.array(saved["vertices"], float), tuple(map(int, saved["plane"]))
    curvature, error, covariance, area, blur = (np.array(saved[name], float) for name in _NUMBERS)
    count = len(vertices)
    shapes = vertices.shape, curvature.shape, error.shape, covariance.shape, len(index)
    if shapes != ((count, 2), (count,), (count,), (4, 4), len(setup.outer_axes)):
        raise ValueError("an outline has not one curvature for each vertex, or no plane")
    if not np.isfinite(vertices).all():
        raise ValueError("an outline lacks a vertex")
    bridged, touching = (np.isin(np.arange(count), saved[name]) for name in _MARKS)
    points = polyline.as_points(vertices, steps_of(setup.layout.pixel_size))
    return index, Fitted(
        label=int(saved["label"]),
        points=points,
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
    )

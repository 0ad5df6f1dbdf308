"""GeoJSON as QuPath has it: x first, in pixels from the corner of the image, with a plane."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import shapely

from napari_curvden.core.types import Floats

Path = list[list[float]]


def plane_of(axes: str, index: Mapping[int, int]) -> dict[str, int]:
    """QuPath and ImageJ know depth and time. An axis without a name takes one that is absent."""
    free, plane = [name for name in "zt" if name.upper() not in axes], {"c": -1, "z": 0, "t": 0}
    for axis in sorted(index, reverse=True):
        if axes[axis] in "ZTC" or free:
            plane[axes[axis].lower() if axes[axis] in "ZTC" else free.pop(0)] = int(index[axis])
    return plane


def x_first(vertices: Floats, axes: str) -> Floats:
    return vertices if axes.index("X") < axes.index("Y") else vertices[:, ::-1]


def coordinates(vertices: Floats, axes: str) -> Path:
    return list((x_first(vertices, axes) + 0.5).round(4).tolist())


def areas(pieces: Sequence[Sequence[Path]]) -> dict[str, Any]:
    """Each piece is a ring and its holes. Rings that touch or cross make no valid polygon."""
    rings = [ring for piece in pieces for ring in piece]
    if min(map(len, rings)) > 3:
        whole = shapely.MultiPolygon([(piece[0], piece[1:]) for piece in pieces])
        if whole.is_valid:
            return _geometry("Polygon", pieces)
    return lines(rings)


def lines(paths: Sequence[Path]) -> dict[str, Any]:
    return _geometry("LineString", paths)


def _geometry(kind: str, parts: Sequence[Any]) -> dict[str, Any]:
    is_one = len(parts) == 1
    return {
        "type": kind if is_one else f"Multi{kind}",
        "coordinates": parts[0] if is_one else parts,
    }


def feature(
    name: str, geometry: dict[str, Any], row: Mapping[Any, Any], units: Mapping[str, str]
) -> dict[str, Any]:
    """The row's numbers become measurements, with their units in their names."""
    measurements = {
        f"{column} {units.get(column, '')}".strip(): float(value)
        for column, value in row.items()
        # A label too large for a float is only in the name.
        if not isinstance(value, str) and math.isfinite(value) and float(value) == value
    }
    properties = {"objectType": "annotation", "name": name, "measurements": measurements}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(features: Sequence[dict[str, Any]]) -> dict[str, Any]:
    return {"type": "FeatureCollection", "features": list(features)}

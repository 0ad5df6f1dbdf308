"""Write GeoJSON as QuPath does: x first, in pixels from the image's corner, with a plane."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import shapely

from napari_curvden.core.types import Floats


class Feature(NamedTuple):
    name: str
    pieces: Sequence[Sequence[Floats]]  # each is a path and its holes. A ring repeats its start.
    plane: Mapping[int, int]  # its index along the axes that are not in its plane
    row: Mapping[Any, Any]  # its measurements; it is an area if ``closed`` is true


def write(
    path: Path, features: Iterable[Feature], axes: str, unit: str, powers: Mapping[str, int]
) -> None:
    """Write the features. ``powers`` gives the power of the length unit in each measurement."""
    words = {1: unit, 2: f"{unit}^2", 0: "", -1: f"per {unit}"}

    def plain(each: Feature) -> dict[str, Any]:
        measurements = {
            f"{name} {words[powers.get(name, 0)]}".strip(): float(value)
            for name, value in each.row.items()
            # A label that is too large for a float is only in the name.
            if isinstance(value, Real) and math.isfinite(value) and float(value) == value
        }
        geometry = _geometry(each, axes) | {"plane": plane_of(axes, each.plane)}
        properties = {"objectType": "annotation", "name": each.name, "measurements": measurements}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    collection = {"type": "FeatureCollection", "features": list(map(plain, features))}
    path.write_text(json.dumps(collection, allow_nan=False), "utf-8")


def plane_of(axes: str, index: Mapping[int, int]) -> dict[str, int]:
    """Return a plane's c, z and t for QuPath or ImageJ. An unnamed axis takes a free z or t."""
    free, plane = [name for name in "zt" if name.upper() not in axes], {"c": -1, "z": 0, "t": 0}
    for axis in sorted(index, reverse=True):
        if axes[axis] in "ZTC" or free:
            plane[axes[axis].lower() if axes[axis] in "ZTC" else free.pop(0)] = int(index[axis])
    return plane


def x_first(vertices: Floats, axes: str) -> Floats:
    return vertices if axes.index("X") < axes.index("Y") else vertices[:, ::-1]


def _geometry(feature: Feature, axes: str) -> dict[str, Any]:
    """Return a feature's geometry. Rings that make no valid polygon are written as lines."""
    pieces = [[(x_first(x, axes) + 0.5).round(4).tolist() for x in own] for own in feature.pieces]
    rings = [ring for piece in pieces for ring in piece]
    is_area = feature.row["closed"] and min(map(len, rings)) > 3
    is_area = is_area and shapely.MultiPolygon([(own[0], own[1:]) for own in pieces]).is_valid
    kind, parts = ("Polygon", pieces) if is_area else ("LineString", rings)
    if len(parts) == 1:
        return {"type": kind, "coordinates": parts[0]}
    return {"type": f"Multi{kind}", "coordinates": parts}

"""GeoJSON as QuPath has it: x first, in pixels from the corner of the image, with a plane."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from napari_curvden.core.types import Floats


def plane_of(axes: str, index: Mapping[int, int]) -> dict[str, int]:
    """QuPath and ImageJ know depth and time. An axis without a name takes one that is absent."""
    free, plane = [name for name in "zt" if name.upper() not in axes], {"c": -1, "z": 0, "t": 0}
    for axis in sorted(index, reverse=True):
        if axes[axis] in "ZTC" or free:
            plane[axes[axis].lower() if axes[axis] in "ZTC" else free.pop(0)] = int(index[axis])
    return plane


def coordinates(vertices: Floats) -> list[list[float]]:
    return list((vertices[:, ::-1] + 0.5).round(4).tolist())


def feature(
    name: str, geometry: dict[str, Any], row: Mapping[Any, Any], units: Mapping[str, str]
) -> dict[str, Any]:
    """The row's numbers become measurements, with their units in their names."""
    measurements = {
        f"{column} {units.get(column, '')}".strip(): float(value)
        for column, value in row.items()
        if not isinstance(value, str) and math.isfinite(value)
    }
    properties = {"objectType": "annotation", "name": name, "measurements": measurements}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(features: Sequence[dict[str, Any]]) -> dict[str, Any]:
    return {"type": "FeatureCollection", "features": list(features)}

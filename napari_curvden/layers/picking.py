"""Which object the mouse points at."""

from typing import Any

import numpy as np
from napari.layers import Layer
from skimage.measure import points_in_poly

from napari_curvden.core.curves import painting, polyline
from napari_curvden.core.outlines.outline import FILAMENT
from napari_curvden.core.types import Floats
from napari_curvden.layers.results import Result
from napari_curvden.measuring.outline_results import OutlinedObject
from napari_curvden.measuring.patches import overlapping
from napari_curvden.measuring.results import objects_of, setup_of


def row_at(layer: Layer, result: Result[Any], event: Any, reach: float) -> int | None:
    """Return the row of the smallest object around a click, or else of a line within reach."""
    found, setup = result.found, setup_of(result.found)
    point = np.array(layer.world_to_data(event.position))
    if setup.is_volume:
        view = {"view_direction": event.view_direction, "dims_displayed": event.dims_displayed}
        hit = layer.get_value(event.position, world=True, **view)
        if hit is None or hit[1] is None:
            return None
        point = layer.vertices[layer.faces[hit[1], 0]]
    index, place = np.rint(point[list(setup.outer_axes)]), point[list(setup.inner_axes)]
    nearby = overlapping(found, tuple(index.astype(int).tolist()), np.array([place] * 2), reach)
    if setup.kind != FILAMENT and not setup.is_volume:
        around = [each for each in nearby if _holds(each, place)]
        if around:
            return objects_of(found).index(min(around, key=lambda x: np.ptp(x.bounds, 0).prod()))
    gaps = [np.linalg.norm(_vertices(each) - place, axis=1).min() for each in nearby]
    return objects_of(found).index(nearby[np.argmin(gaps)]) if gaps and min(gaps) < reach else None


def _vertices(each: Any) -> Floats:
    part = each.outline(0) if isinstance(each, OutlinedObject) else each.surface
    return np.asarray(part.vertices)


def _holds(each: OutlinedObject, place: Floats) -> bool:
    rings = painting.rings(each.paths, each.setup.layout.plane_shape)
    return bool(sum(points_in_poly([place], polyline.as_vertices(x, (1, 1)))[0] for x in rings) % 2)

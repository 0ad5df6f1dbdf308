"""A ring in the image, at the place that the mouse points to in a plot."""

from typing import Any

import napari
import numpy as np
from napari.layers import Layer, Points

from napari_curvden.core.types import Floats
from napari_curvden.layers import records
from napari_curvden.layers.places import placement_of

_LOOK = {"face_color": "transparent", "border_color": "lime", "border_width": 0.15}
_SIZE = 16  # pixels of the screen


def add_marks(viewer: "napari.Viewer", on: Layer, name: str, **look: Any) -> Points:
    """Add an empty Points layer that lies on another, and leave the selection as it is."""
    selection, metadata = list(viewer.layers.selection), records.with_record({"preview": True})
    points = viewer.add_points(
        ndim=on.ndim, name=name, metadata=metadata, **look, **placement_of(on)
    )
    viewer.layers.selection = selection
    return points


class Marker:
    def __init__(self, viewer: "napari.Viewer") -> None:
        self._viewer = viewer
        self.layer: Points | None = None
        self._on: Layer | None = None

    def show(self, on: Layer, point: Floats) -> None:
        if self.layer not in self._viewer.layers or self._on is not on:
            self.remove()
            self.layer, self._on = add_marks(self._viewer, on, "inspected point", **_LOOK), on
        assert self.layer is not None
        pixel = np.sqrt(np.abs(on.extent.step[-2:]).prod())
        self.layer.data = point[None]
        self.layer.size = _SIZE / self._viewer.scene.camera.zoom / pixel

    def bring_into_view(self, layer: Layer, point: Floats) -> None:
        dims, camera = self._viewer.dims, self._viewer.scene.camera
        centre = np.array(layer.data_to_world(point))
        centre = np.append(dims.point[: dims.ndim - len(centre)], centre)
        dims.set_point(dims.not_displayed, centre[list(dims.not_displayed)])
        shown = centre[list(dims.displayed)]
        away = np.abs(shown - camera.center[-len(shown) :]) * camera.zoom
        if dims.ndisplay == 3 or (away > 0.45 * np.array(self._viewer.canvas.size)).any():
            camera.center = tuple(shown)

    def remove(self) -> None:
        layer, self.layer, self._on = self.layer, None, None
        if layer in self._viewer.layers:
            self._viewer.layers.remove(layer)

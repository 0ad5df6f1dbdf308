"""A ring in the image, at the place that the mouse points to in a plot."""

import napari
import numpy as np
from napari.layers import Layer, Points, Shapes

from napari_curvden.core.types import Floats
from napari_curvden.layers.drawing import Drawing
from napari_curvden.layers.places import METADATA_KEY, placement_of

_LOOK = {"face_color": "transparent", "border_color": "lime", "border_width": 0.15}
_SIZE = 16  # pixels of the screen


class Marker:
    def __init__(self, viewer: "napari.Viewer") -> None:
        self._viewer = viewer
        self.layer: Points | None = None

    def show(self, shapes: Shapes, point: Floats) -> None:
        layers = self._viewer.layers
        if (
            self.layer is None
            or self.layer not in layers
            or self.layer.metadata[METADATA_KEY]["on"] != id(shapes)
        ):
            self.remove()
            selection, metadata = list(layers.selection), {"on": id(shapes), "preview": True}
            self.layer = self._viewer.add_points(
                [point],
                name="inspected point",
                metadata={METADATA_KEY: metadata},
                **_LOOK,
                **placement_of(shapes),
            )
            layers.selection = selection
        self.layer.data = point[None]
        self.layer.size = (
            _SIZE / self._viewer.scene.camera.zoom / Drawing.mapping_of(shapes.metadata).pixel
        )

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
        layer, self.layer = self.layer, None
        if layer in self._viewer.layers:
            self._viewer.layers.remove(layer)

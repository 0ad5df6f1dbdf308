"""A ring in the image, at the place that the mouse points to in a plot."""

import napari
from napari.layers import Points, Shapes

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
            _SIZE / self._viewer.scene.camera.zoom / Drawing.frame_of(shapes.metadata).pixel
        )

    def remove(self) -> None:
        layer, self.layer = self.layer, None
        if layer in self._viewer.layers:
            self._viewer.layers.remove(layer)

"""The Microscope widget: draw a box, and see it enlarged."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import napari
import numpy as np
from napari.layers import Layer
from qtpy.QtWidgets import QHBoxLayout

from napari_curvden import layers
from napari_curvden.arrays.parameters import FLOW, GRID, LEVELS, OBJECTS, SCALE
from napari_curvden.layers import records
from napari_curvden.layers.colours import COLOURS
from napari_curvden.layers.magnify import ZOOM
from napari_curvden.layers.places import placement_of
from napari_curvden.widgets.level_lines import hide_if_slow
from napari_curvden.widgets.panel import Panel


class MicroscopeWidget(Panel):
    purpose = "Enlarges a small box, with smooth edges in place of pixels."

    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        main = replace(ZOOM, low=4, high=16), replace(SCALE, default=1.5)
        super().__init__(
            napari_viewer,
            "Enlarge the box",
            layers.microscope,
            main,
            (LEVELS, FLOW, GRID, OBJECTS, COLOURS),
        )
        self.runner.warm_up("level_lines")
        self.more.levels.value = 12
        self.live.hide()
        self.inputs.offer_planes(False)
        self.boxes: Any = None
        row = QHBoxLayout()
        self.draw = self.button(row, "Draw a box", "Then drag over the image.", self._start_drawing)
        self.column.insertLayout(3, row)

    def region(self) -> dict[str, Any]:
        region, layer = self.inputs.region(one_plane=True), self.inputs.members()[0]
        if self.boxes not in self.viewer.layers or not self.boxes.nshapes:
            raise ValueError("Draw a box first.")
        points = np.array(
            [layer.world_to_data(self.boxes.data_to_world(p)) for p in self.boxes.data[-1]]
        )
        points = points[:, [name in "YX" for name in region["axes"]]] + 0.5
        return region | {
            "box": np.transpose([np.floor(points.min(axis=0)), np.ceil(points.max(axis=0))])
            .astype(int)
            .tolist()
        }

    def deliver(self, results: Sequence[Layer]) -> str:
        for old in list(self.results):
            self.viewer.layers.remove(old)
        *_, curvature, shapes, _ = results
        curvature.visible = False
        hide_if_slow(shapes)
        return super().deliver(results)

    def describe(self, results: Sequence[Layer]) -> str:
        return "Zoom in to see it. Its curvature map is a hidden layer in the list."

    def _start_drawing(self) -> None:
        if not self.inputs.members():
            self.run()  # which says what is missing
            return
        if self.boxes in self.viewer.layers:
            self.viewer.layers.remove(self.boxes)
        layer = self.inputs.members()[0]
        look = {"face_color": "transparent", "edge_color": "yellow", "edge_width": 0.3}
        self.boxes = self.viewer.add_shapes(
            name="microscope box",
            ndim=layer.ndim,
            metadata=records.with_record({}),
            **look,
            **placement_of(layer),
        )
        self.boxes.events.data.connect(self._box_changed)
        self.boxes.mode = "add_rectangle"
        self.runner.say("Drag over the image.")

    def _box_changed(self, event: Any) -> None:
        if event.action in ("added", "changed"):
            self.run()

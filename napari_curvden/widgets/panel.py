"""What the widgets share: a layer, a main control and a button, with the rest folded away."""

from collections.abc import Callable, Sequence
from typing import Any

import napari
import numpy as np
from magicgui.widgets import ComboBox, Container
from napari.layers import Image, Layer
from qtpy.QtWidgets import QPushButton, QVBoxLayout, QWidget

from napari_curvden.api.parameters import Parameter
from napari_curvden.core.work import Progress
from napari_curvden.layers.source import METADATA_KEY, Source, guess_axes
from napari_curvden.widgets.controls import Form
from napari_curvden.widgets.runner import Runner

THIS_PLANE, WHOLE_STACK = "this plane", "whole stack"
Compute = Callable[..., Sequence[Layer]]  # (layer, **settings), called in the worker


class Panel(QWidget):
    def __init__(
        self,
        viewer: "napari.Viewer",
        title: str,
        compute: Compute,
        main: Sequence[Parameter],
        more: Sequence[Parameter],
    ) -> None:
        super().__init__()
        self.viewer, self._compute = viewer, compute
        self.layer = ComboBox(choices=self._images, label="image", tooltip="The layer to work on.")
        self.extent = ComboBox(choices=(THIS_PLANE, WHOLE_STACK), label="planes")
        self.inputs = Container(widgets=[self.layer, self.extent])
        self.inputs.margins = (0, 0, 0, 0)
        self.main, self.more, self.runner = Form(main), Form(more), Runner(title)
        self.unfold = QPushButton("More options", checkable=True)
        column = QVBoxLayout(self)
        for part in (
            self.inputs.native,
            self.main.native,
            self.unfold,
            self.more.native,
            self.runner,
        ):
            column.addWidget(part)
        column.addStretch()
        self.more.native.hide()
        self.unfold.toggled.connect(self.more.native.setVisible)
        self.runner.run_button.clicked.connect(self.run)
        self.layer.changed.connect(self._layer_changed)
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            event.connect(self.reset_choices)
        viewer.layers.selection.events.active.connect(self._follow_selection)
        self._follow_selection()
        self._layer_changed()

    def settings(self) -> dict[str, Any]:
        return self.main.settings() | self.more.settings()

    def run(self) -> None:
        layer, compute = self.layer.value, self._compute
        try:
            if layer is None:
                raise ValueError("Open an image first: there is no image layer to work on.")
            settings = self.settings() | self._region(layer)
        except ValueError as error:
            self.runner.say(str(error))
            return

        def task(progress: Progress) -> Sequence[Layer]:
            return compute(layer, progress=progress, **settings)

        self.runner.start(task, self._deliver)

    def describe(self, results: Sequence[Layer]) -> str:
        """What to say of a finished run."""
        return "Done."

    def reset_choices(self, event: object = None) -> None:
        self.layer.reset_choices()

    def _deliver(self, results: Sequence[Layer]) -> str:
        for result in results:
            self.viewer.add_layer(result)
        return self.describe(results)

    def _region(self, layer: Image) -> dict[str, Any]:
        """The axes and the plane that the user is looking at."""
        dims = self.viewer.dims
        shown = [axis - (dims.ndim - layer.ndim) for axis in dims.displayed]
        axes = guess_axes(layer, shown if len(shown) == 2 and min(shown) >= 0 else None)
        if layer.ndim == 2 or self.extent.value == WHOLE_STACK or dims.ndisplay == 3:
            return {"axes": axes}
        source = Source(layer, axes, None)
        point = np.rint(layer.world_to_data(dims.point)).astype(int)
        if not all(0 <= point[axis] < source.layout.shape[axis] for axis in source.outer_axes):
            raise ValueError(f"{layer.name} has no plane here. Move the slider onto it.")
        return {"axes": axes, "plane": point[source.outer_axes].tolist()}

    def _images(self, _: object = None) -> list[tuple[str, Image]]:
        return [(layer.name, layer) for layer in self.viewer.layers if isinstance(layer, Image)]

    def _follow_selection(self, event: object = None) -> None:
        """napari selects each new result, but a second run should start from the same source."""
        active = self.viewer.layers.selection.active
        if isinstance(active, Image) and METADATA_KEY not in active.metadata:
            self.reset_choices()
            if active in self.layer.choices:
                self.layer.value = active

    def _layer_changed(self) -> None:
        self.extent.visible = self.layer.value is not None and self.layer.value.ndim > 2

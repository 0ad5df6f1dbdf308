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
Compute = Callable[..., Sequence[Layer]]  # (layers, **settings), called in the worker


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
        self._group: tuple[Image, ...] = ()
        self.layer = ComboBox(choices=self._images, label="image")
        self.layer.tooltip = "Select several layers in the list to take them as channels."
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
        viewer.layers.selection.events.changed.connect(self._follow_selection)
        self._follow_selection()
        self._layer_changed()

    def members(self) -> list[Image]:
        chosen = self.layer.value
        return [chosen] if isinstance(chosen, Image) else list(chosen or ())

    def settings(self) -> dict[str, Any]:
        return self.main.settings() | self.more.settings()

    def run(self) -> None:
        members, compute = self.members(), self._compute
        try:
            if not members:
                raise ValueError("Open an image first: there is no image layer to work on.")
            settings = self.settings() | self._region(members[0])
        except ValueError as error:
            self.runner.say(str(error))
            return

        def task(progress: Progress) -> Sequence[Layer]:
            return compute(members, progress=progress, **settings)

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

    def _images(self, _: object = None) -> list[tuple[str, Any]]:
        images = [layer for layer in self.viewer.layers if isinstance(layer, Image)]
        if not all(layer in images for layer in self._group):
            self._group = ()
        group = [(f"{len(self._group)} layers as channels", self._group)] if self._group else []
        return [(layer.name, layer) for layer in images] + group

    def _follow_selection(self, event: object = None) -> None:
        """napari selects each new result, but a second run should start from the same source."""
        layers = self.viewer.layers
        chosen = [each for each in layers if each in layers.selection and isinstance(each, Image)]
        if len(chosen) > 1 or (chosen and METADATA_KEY not in chosen[0].metadata):
            self._group = tuple(chosen) if len(chosen) > 1 else ()
            self.reset_choices()
            self.layer.value = self._group or chosen[0]

    def _layer_changed(self) -> None:
        self.extent.visible = any(layer.ndim > 2 for layer in self.members())

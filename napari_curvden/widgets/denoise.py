"""The Denoise widget."""

from typing import Any

import napari
from magicgui.widgets import ComboBox
from napari.layers import Image, Layer

from napari_curvden import layers
from napari_curvden.api.methods import METHOD, METHODS
from napari_curvden.widgets.panel import WHOLE_STACK, Panel


def _compute(members: list[Image], **settings: Any) -> list[Layer]:
    return list(layers.denoise(members, **settings))


class DenoiseWidget(Panel):
    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__(napari_viewer, "Denoise", _compute, (), ())
        self.extent.value = WHOLE_STACK
        self.method = ComboBox(
            value=METHOD.default,
            choices=[(name.replace("_", " "), name) for name in METHODS],
            label="method",
        )
        self.inputs.append(self.method)
        self.method.changed.connect(self._show_parameters)
        self._show_parameters()

    def settings(self) -> dict[str, Any]:
        return {"method": self.method.value, **super().settings()}

    def _show_parameters(self) -> None:
        method = METHODS[self.method.value]
        self.method.tooltip = method.summary
        self.main.show_only(method.parameters[:1])
        self.more.show_only(method.parameters[1:])

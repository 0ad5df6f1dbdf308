"""The widget that fills in samples: those of a Bayer mosaic, or missing ones."""

from typing import Any

import napari
from napari.layers import Image, Labels, Layer

from napari_curvden import layers
from napari_curvden.arrays.parameters import Choice
from napari_curvden.denoising.restore import ENERGY, PATTERN
from napari_curvden.widgets.controls import control_for
from napari_curvden.widgets.inputs import WHOLE_STACK
from napari_curvden.widgets.panel import Panel

_TASK = Choice("fill", "missing_pixels", "What is absent.", ("missing_pixels", "Bayer_mosaic"))


def _compute(members: list[Image], **settings: Any) -> list[Layer]:
    if "pattern" in settings:
        return [layers.demosaic(members, **settings)]
    return list(layers.fill_missing(members, **settings))


class FillWidget(Panel):
    purpose = "Fills in missing pixels, or turns a camera's raw mosaic into colour."

    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__(napari_viewer, "Fill in", _compute, more=[ENERGY])
        self.inputs.extent.value = WHOLE_STACK
        self.live.hide()
        self.task = control_for(_TASK)
        self.marks = self.inputs.other_layer(
            "mask", Labels, "Painted pixels are filled in, like NaN."
        )
        self.inputs.main.extend([self.task, self.marks])
        self.task.changed.connect(self._show_parameters)

    def settings(self) -> dict[str, Any]:
        settings = super().settings()
        return settings if "pattern" in settings else {"mask": self.marks.value, **settings}

    def _show_parameters(self) -> None:
        is_mosaic = self.task.value != _TASK.default
        self.marks.visible = not is_mosaic
        self.main.show_only([PATTERN] * is_mosaic)

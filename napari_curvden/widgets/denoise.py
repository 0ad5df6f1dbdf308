"""The Denoise widget."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import napari
from napari.layers import Image, Layer
from qtpy.QtWidgets import QHBoxLayout

from napari_curvden import layers
from napari_curvden.api.methods import METHOD, METHODS
from napari_curvden.api.noise import NoiseModel, estimate_noise
from napari_curvden.api.parameters import REMOVE_OUTLIERS, Number
from napari_curvden.layers.source import METADATA_KEY, Source, sources_of
from napari_curvden.widgets.compare import Comparison
from napari_curvden.widgets.controls import control_for
from napari_curvden.widgets.inputs import WHOLE_STACK
from napari_curvden.widgets.panel import Compute, Panel

_NOISE = Number("noise", None, "Its standard deviation, in the image's units.")


def _compute(members: list[Image], **settings: Any) -> list[Layer]:
    return list(layers.denoise(members, **settings))


def _compute_part(
    known: dict[object, NoiseModel], members: list[Image], **settings: Any
) -> list[Layer]:
    """With the whole layer's noise, so that a preview does not change as it moves."""
    if settings.get("noise") is None and not settings.get("remove_outliers"):
        whole = {"axes": settings["axes"], "resolution": settings.get("resolution"), "lazy": True}
        key = (*(id(member.data) for member in members), *whole.values())
        if key not in known:
            source = Source(members, whole)
            known.clear()
            known[key] = estimate_noise(source.data, axes=source.layout.axes)
        settings["noise"] = known[key]
    return _compute(members, **settings)


class DenoiseWidget(Panel):
    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__(napari_viewer, "Denoise", _compute)
        self._noises: dict[object, NoiseModel] = {}
        self.inputs.extent.value = WHOLE_STACK
        self.method = control_for(METHOD)
        self.guide = self.inputs.other_layer("guide", Image, "A clean image that lends its edges.")
        self.inputs.main.extend([self.method, self.guide])
        self.comparison = Comparison(self)
        self.options.addWidget(self.comparison)
        row = QHBoxLayout()
        self.toggle = self.button(row, "Before / after", "Hide or show the result.", self._toggle)
        self.residual = self.button(
            row, "Residual", "What was removed. It should look like noise.", self._add_residual
        )
        self.tools.insertLayout(0, row)
        self.method.changed.connect(self._show_parameters)
        self._show_parameters()

    def settings(self) -> dict[str, Any]:
        guide = {"guide": self.guide.value} if METHODS[self.method.value].guided else {}
        return {"method": self.method.value, **guide, **super().settings()}

    def preview_with(self) -> Compute:
        return partial(_compute_part, self._noises)

    def describe(self, results: Sequence[Layer]) -> str:
        chosen = results[0].metadata[METADATA_KEY]["chosen"]
        parts = (
            f"{name} {', '.join(f'{v:.4g}' for v in values)}"
            for name, values in chosen.items()
            if values
        )
        lazy = " It is too large to hold, so each plane is worked out as you view it." * hasattr(
            results[0].data, "dask"
        )
        return (f"Used {'; '.join(parts)}." if any(chosen.values()) else "Done.") + lazy

    def _show_parameters(self) -> None:
        method = METHODS[self.method.value]
        self.method.tooltip, self.guide.visible = method.summary, method.guided
        self.main.show_only(method.parameters[:1])
        self.more.show_only([*method.parameters[1:], _NOISE, REMOVE_OUTLIERS])

    def _toggle(self) -> None:
        after = not self.results[0].visible
        for result in self.results:
            result.visible = after
            for source in sources_of(result):
                # An additive layer would shine through its result.
                source.visible = not after or source.blending != "additive"
        self.runner.say("After." if after else "Before.")

    def _add_residual(self) -> None:
        results = list(self.results)

        def deliver(residuals: list[Layer]) -> str:
            for residual in residuals:
                self.viewer.add_layer(residual)
            return "If the residual shows the image's shapes, lower the strength."

        self.start(lambda: lambda _: [layers.residual(result) for result in results], deliver)

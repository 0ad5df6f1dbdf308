"""The Denoise widget."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import napari
from napari.layers import Image, Layer
from qtpy.QtWidgets import QHBoxLayout

from napari_curvden import layers
from napari_curvden.arrays.layout import describe
from napari_curvden.arrays.parameters import Number
from napari_curvden.core.noise.wording import written
from napari_curvden.denoising.methods import ACROSS_TIME, METHOD, METHODS, REMOVE_OUTLIERS
from napari_curvden.denoising.noise import NoiseModel, estimate_noise, of_part
from napari_curvden.layers.parts import LayerPart, Region, pyramid
from napari_curvden.layers.records import file_of, record_of, sources_of
from napari_curvden.widgets.compare import Comparison
from napari_curvden.widgets.controls import control_for
from napari_curvden.widgets.inputs import WHOLE_STACK
from napari_curvden.widgets.panel import Compute, Panel

_NOISE = Number("noise", None, "Its standard deviation, in the image's units.")
_MOST_CHANNELS = 3  # whose noise is described
_MRI = (
    "The file says that this is MRI. If it is a magnitude image, its dark parts are too bright: "
    "tick undo the bias of MRI, under More options."
)


def _channel_names(result: Layer) -> list[str]:
    sources = sources_of(result)
    if len(sources) > 1:
        return [source.name for source in sources]
    return ["Red", "Green", "Blue"] if result.rgb else [f"Channel {n}" for n in range(3)]


def _compute(members: list[Image], **settings: Any) -> list[Layer]:
    return list(layers.denoise(members, **settings))


def _compute_part(
    known: dict[object, NoiseModel], members: list[Image], **settings: Any
) -> list[Layer]:
    """Denoise a part with the whole layer's noise model, so that panning does not change it."""
    if settings.get("noise") is None and not settings.get("remove_outliers"):
        whole = Region(settings["axes"], resolution=settings.get("resolution"), lazy=True)
        key = (*(id(member.data) for member in members), whole)
        if key not in known:
            source = LayerPart(members, whole)
            known.clear()
            known[key] = estimate_noise(source.data, axes=source.layout.axes)
        part = LayerPart(members, Region.among(settings))
        settings["noise"] = of_part(known[key], [part.index[axis] for axis in part.layout.plane])
    return _compute(members, **settings)


class DenoiseWidget(Panel):
    purpose = "Removes noise, and keeps edges and brightness. It needs no settings."

    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__(napari_viewer, "Denoise", _compute)
        self.runner.warm_up("denoise")
        self._noises: dict[object, NoiseModel] = {}
        self.inputs.extent.value = WHOLE_STACK
        self.method = control_for(METHOD)
        self.guide = self.inputs.other_layer("guide", Image, "A clean image that lends its edges.")
        self.across_time = control_for(ACROSS_TIME)
        self.inputs.main.extend([self.guide, self.across_time])
        self.inputs.more.append(self.method)
        self.comparison = Comparison(self)
        self.options.addWidget(self.comparison)
        row = QHBoxLayout()
        self.toggle = self.button(row, "Before / after", "Hide or show the result.", self._toggle)
        self.residual = self.button(
            row, "Residual", "What was removed. It should look like noise.", self._add_residual
        )
        self.noise_map = self.button(
            row, "Noise map", "How strong the noise is in each place.", self._add_noise_map
        )
        self.tools.insertLayout(0, row)
        for control in (self.inputs.layer, self.inputs.axes, self.inputs.extent):
            control.changed.connect(self._offer_time)
        self.method.changed.connect(self._show_parameters)
        self._show_parameters()

    def settings(self) -> dict[str, Any]:
        guide = {"guide": self.guide.value} if METHODS[self.method.value].guided else {}
        time = {"across_time": True} if self.across_time.value and self._has_time() else {}
        return {"method": self.method.value, **guide, **time, **super().settings()}

    def preview_with(self) -> Compute:
        return partial(_compute_part, self._noises)

    def deliver(self, results: Sequence[Layer]) -> str:
        # An earlier result would be added to the new one too.
        for old in self.results:
            if old.blending == "additive" and sources_of(old) == sources_of(results[0]):
                old.visible = False
        message = super().deliver(results)
        self._show(True)
        return message

    def describe(self, results: Sequence[Layer]) -> str:
        record = record_of(results[0])
        noises, hot = record["found"]["noise"], record["found"]["hot_pixels"]
        if len(set(noises)) > 1:
            pairs = zip(_channel_names(results[0]), noises[:_MOST_CHANNELS], strict=False)
            noises = [f"{name}: {text}" for name, text in pairs]
        else:
            noises = noises[:1]
        used = [
            f"Used {name} {' and '.join(map(written, values))}."
            for name, values in record["chosen"].items()
            if values and name != "noise"
        ]
        sentences = [*noises, *[f"Hot pixels replaced: {hot or 0:,}."] * bool(hot), *used]
        files = [file_of(source).get("extras", {}) for source in sources_of(results[0])]
        is_mri = any(each.get("modality") == "MR" for each in files)
        if is_mri and record["parameters"].get("magnitude") is False:
            sentences.append(_MRI)
        if hasattr(results[0].data, "dask"):
            sentences.append("It is too large to hold, so each plane is worked out as you view it.")
        return " ".join(sentences) or "Done."

    def _show_parameters(self) -> None:
        method = METHODS[self.method.value]
        self.method.tooltip, self.guide.visible = method.summary, method.guided
        self.main.show_only(method.parameters[:1])
        rarer = [each for each in method.parameters[1:] if each is not ACROSS_TIME]
        self.more.show_only([*rarer, _NOISE, REMOVE_OUTLIERS])
        self._offer_time()

    def _has_time(self) -> bool:
        """Whether the method can use a time axis, and the chosen planes have one."""
        members, names = self.inputs.members(), self.inputs.axes.value.strip()
        if not members or self.inputs.extent.value != WHOLE_STACK:
            return False
        try:
            layout = describe(pyramid(members[0])[0].shape[: members[0].ndim], names, None, None)
        except ValueError:  # the axes are still being typed
            return False
        has_frames = layout.series is not None and layout.shape[layout.series] > 1
        return has_frames and ACROSS_TIME in METHODS[self.method.value].parameters

    def _offer_time(self) -> None:
        self.across_time.visible = self._has_time()

    def _toggle(self) -> None:
        self._show(after := not self.results[0].visible)
        self.runner.say("After." if after else "Before.")

    def _show(self, after: bool) -> None:
        for result in self.results:
            result.visible = after
            for source in sources_of(result):
                # An additive layer would shine through its result.
                source.visible = not after or source.blending != "additive"

    def _layer_removed(self, event: Any) -> None:
        was_shown = event.value in self.results and event.value.visible
        super()._layer_removed(event)
        if was_shown and (sources := sources_of(event.value)):
            sources[record_of(event.value).get("member", 0)].visible = True

    def _add_residual(self) -> None:
        results = list(self.results)

        def deliver(residuals: list[Layer]) -> str:
            for residual in residuals:
                self.viewer.add_layer(residual)
            return "If the residual shows the image's shapes, lower the strength."

        self.start(lambda: lambda _: [layers.residual(result) for result in results], deliver)

    def _add_noise_map(self) -> None:
        members = sources_of(self.results[0])
        made = record_of(self.results[0])["parameters"]
        region = {name: made.get(name) for name in ("axes", "plane", "box", "resolution")}

        def deliver(maps: list[Layer]) -> str:
            for each in maps:
                self.viewer.add_layer(each)
            return "The map shows the noise's standard deviation, in the image's units."

        self.start(lambda: lambda _: list(layers.noise_map(members, **region)), deliver)

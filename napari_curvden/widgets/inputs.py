"""Which layers a widget works on, and which part of them."""

import math
from typing import Any

import napari
import numpy as np
from magicgui.widgets import ComboBox, Container, LineEdit
from napari.layers import Image, Layer, Shapes

from napari_curvden.arrays.layout import describe
from napari_curvden.arrays.values import fits
from napari_curvden.layers.parts import guess_axes, pyramid
from napari_curvden.layers.records import is_a_result
from napari_curvden.layers.segments import is_an_opened_mask
from napari_curvden.widgets.controls import Ticks, narrowed
from napari_curvden.widgets.file_notice import FileNotice
from napari_curvden.widgets.preview import is_preview

THIS_PLANE, WHOLE_STACK = "this plane", "whole stack"
_STACKS = {"separate images": "Q", "planes in depth": "Z", "frames in time": "T", "channels": "C"}
LARGEST_VIEW = 1536  # pixels along a side of a preview
_ROOM_TO_LOAD = 32  # bytes free for each sample; with less, a stack on disk stays lazy


class Inputs:
    def __init__(self, viewer: "napari.Viewer", kinds: tuple[type, ...]) -> None:
        self._viewer, self._kinds = viewer, kinds
        self._group: tuple[Layer, ...] = ()
        self._guess: tuple[Layer, str] | None = None
        self._offers_planes = True
        self.layer = narrowed(ComboBox(choices=self._choices, label="layer"))
        self.layer.tooltip = "Select several layers in the list to take them as channels."
        self.extent = ComboBox(
            choices=(THIS_PLANE, WHOLE_STACK), label="planes", tooltip="Which to work on."
        )
        self.axes = LineEdit(label="axes")
        self.axes.tooltip = (
            "A letter for each axis: Y and X the plane, Z depth, C channels, T time, Q any other. "
            "With Z, some methods work in 3-D."
        )
        self.resolution = ComboBox(
            choices=self._resolutions, label="resolution", tooltip="Of a multiscale layer."
        )
        self.notice = FileNotice(viewer.layers)
        self._others: list[Any] = []
        self.stack = ComboBox(choices=list(_STACKS.items()), label="stack of")
        self.stack.tooltip = "What the slider moves through. With depth, the work is done in 3-D."
        self.main = Container(widgets=[self.layer, self.stack, self.extent])
        self.more = Container(widgets=[self.axes, self.resolution])
        self.stack.changed.connect(self._name_slider)
        self.axes.changed.connect(self._follow_axes)
        self.main.margins = self.more.margins = (0, 0, 0, 0)
        self.layer.changed.connect(self._layer_changed)
        self.notice.changed.connect(self._layer_changed)
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            event.connect(self._reset_choices)
        viewer.layers.selection.events.changed.connect(self._follow_selection)
        viewer.dims.events.order.connect(self._layer_changed)
        self._follow_selection()
        self._layer_changed()

    def members(self) -> list[Layer]:
        chosen = self.layer.value
        return [chosen] if isinstance(chosen, Layer) else list(chosen or ())

    def other_layer(self, label: str, kind: Any, tooltip: str) -> ComboBox:
        """Return a drop-down list that chooses a further layer of the given types, or none."""

        def choices(_: object = None) -> list[tuple[str, Layer | None]]:
            return [("none", None), *((each.name, each) for each in self._layers((kind,)))]

        self._others.append(narrowed(ComboBox(choices=choices, label=label, tooltip=tooltip)))
        return self._others[-1]

    def further_images(self, label: str, tooltip: str) -> Ticks:
        """Make a list in which any of the Image layers can be ticked."""
        ticks = Ticks(label, tooltip, lambda: [x for x in self._layers((Image,)) if not x.rgb])
        self._others.append(ticks)
        return ticks

    def region(self, one_plane: bool = False) -> dict[str, Any]:
        """Return the region arguments for the chosen axes, planes and resolution."""
        if not self.members():
            raise ValueError("Open an image first: there is no layer to work on.")
        layer, dims = self.members()[0], self._viewer.dims
        shape = pyramid(layer)[0].shape[: layer.ndim]
        layout = describe(
            shape, self.axes.value.strip() or guess_axes(layer)[: layer.ndim], None, None
        )
        region: dict[str, Any] = {"axes": layout.axes}
        if self.resolution.value:
            region["resolution"] = self.resolution.value
        if layer.ndim == 2 or not (
            one_plane or (self.extent.value == THIS_PLANE and dims.ndisplay == 2)
        ):
            samples = math.prod(pyramid(layer)[self.resolution.value or 0].shape) * len(
                self.members()
            )
            return region | {"lazy": not fits(_ROOM_TO_LOAD * samples)}
        point, outer = (
            np.rint(layer.world_to_data(dims.point)).astype(int),
            layout.outer_axes(False),
        )
        if not all(0 <= point[axis] < shape[axis] for axis in outer):
            raise ValueError(f"{layer.name} has no plane here. Move the slider onto it.")
        return region | {"plane": point[list(outer)].tolist()}

    def whole(self) -> dict[str, Any]:
        """Switch the choice of planes to the whole stack, and return the region arguments."""
        self.extent.value = WHOLE_STACK
        return self.region()

    def in_view(self) -> dict[str, Any]:
        """Return the region arguments for the visible part of the current plane.

        If that part is large, only its middle is taken.
        """
        region, layer = self.region(one_plane=True), self.members()[0]
        if self._viewer.dims.ndisplay != 2:
            raise ValueError("A preview needs the 2-D view.")
        if isinstance(layer, Shapes):
            return region
        plane = [axis for axis, name in enumerate(region["axes"]) if name in "YX"]
        factors = layer.downsample_factors
        low, high = (np.add(layer.corner_pixels, [[0], [1]]) * factors[layer.data_level])[:, plane]
        if sorted(self._shown(layer)) != plane:
            low, high = np.zeros(2), layer.level_shapes[0][plane]
        excess = (high - low - LARGEST_VIEW * factors[self.resolution.value or 0][plane]).clip(
            0
        ) / 2
        return region | {
            "box": np.transpose([low + excess, high - excess]).astype(int).tolist(),
            "lazy": False,
        }

    def _layers(self, kinds: tuple[type, ...]) -> list[Layer]:
        return [
            each for each in self._viewer.layers if isinstance(each, kinds) and not is_preview(each)
        ]

    def _choices(self, _: object = None) -> list[tuple[str, Any]]:
        found = self._layers(self._kinds)
        found += [x for x in self._viewer.layers if is_an_opened_mask(x) and x not in found]
        if not all(layer in found for layer in self._group):
            self._group = ()
        group = [(f"{len(self._group)} layers as channels", self._group)] if self._group else []
        return [(layer.name, layer) for layer in found] + group

    def _resolutions(self, _: object = None) -> list[tuple[str, int]]:
        levels = [level for member in self.members()[:1] for level in pyramid(member)]
        return [(" × ".join(map(str, level.shape)), number) for number, level in enumerate(levels)]

    def _reset_choices(self, event: object = None) -> None:
        for choice in (self.layer, *self._others):
            choice.reset_choices()

    def _follow_selection(self, event: object = None) -> None:
        """Choose the layers that are selected in the viewer, unless that is a single result.

        napari selects each new result, but a second run should start from the same source.
        """
        chosen = [
            each for each in self._layers(self._kinds) if each in self._viewer.layers.selection
        ]
        several = len(chosen) > 1 and all(isinstance(each, Image) for each in chosen)
        if several or (len(chosen) == 1 and not is_a_result(chosen[0])):
            self._group = tuple(chosen) if several else ()
            self._reset_choices()
            self.layer.value = self._group or chosen[0]

    def _shown(self, layer: Layer) -> list[int]:
        dims = self._viewer.dims
        return [axis - (dims.ndim - layer.ndim) for axis in dims.displayed]

    def _slider_name(self) -> str:
        """Return the letter of the last axis that is not in the plane, or an empty string."""
        return self.axes.value.strip().upper().replace("Y", "").replace("X", "")[-1:]

    def offer_planes(self, offered: bool) -> None:
        """Show the choice of planes for a stack, or hide it where the whole stack is needed."""
        self._offers_planes = offered
        self.extent.visible = offered and any(layer.ndim > 2 for layer in self.members())

    def _name_slider(self, name: str) -> None:
        if old := self._slider_name():
            before, _, after = self.axes.value.strip().upper().rpartition(old)
            self.axes.value = before + name + after

    def _follow_axes(self) -> None:
        name = self._slider_name()
        with self.stack.changed.blocked():
            self.stack.value = name if name in _STACKS.values() else "Q"

    def _layer_changed(self, event: object = None) -> None:
        members = self.members()
        self.notice.follow(members)
        self.stack.visible = self.axes.visible = any(layer.ndim > 2 for layer in members)
        self.offer_planes(self._offers_planes)
        self.resolution.reset_choices()
        self.resolution.visible = len(self.resolution.choices) > 1
        if members:
            layer, shown = members[0], self._shown(members[0])
            guess = (
                layer,
                guess_axes(layer, shown if len(shown) == 2 and min(shown) >= 0 else None)[
                    : layer.ndim
                ],
            )
            if guess != self._guess:  # else keep what the user has typed
                self._guess, self.axes.value = guess, guess[1]

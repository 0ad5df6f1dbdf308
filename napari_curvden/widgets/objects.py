"""The Measure objects widget."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import napari
from napari.layers import Image, Labels, Layer, Shapes
from qtpy.QtWidgets import QHBoxLayout

from napari_curvden import layers
from napari_curvden.arrays.parameters import Choice
from napari_curvden.arrays.units import symbol
from napari_curvden.core.outlines.outline import FILAMENT
from napari_curvden.layers import objects, outline_drawing, repeat
from napari_curvden.layers.parts import LayerPart, Region
from napari_curvden.layers.records import sources_of
from napari_curvden.layers.results import MissingImageError, Result, outlines_of, result_of
from napari_curvden.layers.solids import with_depth
from napari_curvden.measuring.intensities import OFFSET, WIDTH
from napari_curvden.measuring.outline_filters import FILTERS
from napari_curvden.measuring.outlines import (
    DIAMETER,
    KIND,
    OBJECTS,
    SEARCH,
    SENSITIVITY,
    SMOOTHING,
)
from napari_curvden.measuring.results import objects_of, setup_of
from napari_curvden.measuring.surfaces import CLOSE, LEVEL
from napari_curvden.measuring.surfaces import KIND as KIND_IN_DEPTH
from napari_curvden.plots.labels import short
from napari_curvden.widgets import folder
from napari_curvden.widgets.controls import control_for
from napari_curvden.widgets.editor import Editor
from napari_curvden.widgets.level_lines import hide_if_slow
from napari_curvden.widgets.panel import Compute, Panel
from napari_curvden.widgets.result_dock import ResultDock
from napari_curvden.widgets.result_tools import start_drawing

_IN = Choice(
    "measure",
    "outlines_in_planes",
    "An outline in each plane, or a surface around each object of the volume.",
    ("outlines_in_planes", "surfaces_in_3-D"),
)
_IN_PLANES = (*SEARCH, SMOOTHING, OBJECTS, *FILTERS, WIDTH, OFFSET)
_IN_DEPTH = (DIAMETER, SENSITIVITY, SMOOTHING, OBJECTS, CLOSE, WIDTH, OFFSET)
_NOTHING = (
    "No object was found. Check the kind, or give a diameter or a higher sensitivity under More "
    "options, or draw around one."
)


def _compute(members: list[Layer], lazy: bool = True, **settings: Any) -> list[Layer]:
    shapes = layers.outlines(members, **settings)
    return _in_colour(shapes) if shapes.nshapes else []


def _in_colour(shapes: Shapes) -> list[Layer]:
    result = outlines_of(shapes)
    assert result is not None
    outline_drawing.make_casing(shapes, result)
    return [shapes, layers.curvature_vectors(shapes)]


def _compute_surfaces(members: list[Layer], lazy: bool = True, **settings: Any) -> list[Layer]:
    surface = layers.surfaces(members, **settings)
    return [surface] if len(surface.vertices) else []


def _summary(result: Result[Any]) -> str:
    setup, every = setup_of(result.found), objects_of(result.found)
    shade = "dark " if setup.sign < 0 else "bright " if setup.diameters else ""
    sizes = " and ".join(short(size, 2) for size in setup.diameters if size > 0)
    across = f", about {sizes} {symbol(result.unit)} across" if sizes else ""
    sentences = [f"{len(every):,} {shade}object{'' if len(every) == 1 else 's'}{across}."]
    if cut := sum(each.is_cut for each in every):
        sentences.append(f"The border cuts {cut:,}.")
    if doubtful := sum(not each.is_trusted for each in every):
        sentences.append(f"{doubtful:,} cannot be trusted: see the notes.")
    if result.drawing and result.drawing.hidden:
        sentences.append(f"Only {len(result.drawing.paths):,} outlines are drawn.")
    return " ".join(filter(None, [*sentences, result.found.note]))


class MeasureWidget(Panel):
    purpose = "Outlines each nucleus, cell or fibre, and lists its size and curvature, with errors."

    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__(
            napari_viewer, "Measure objects", _compute, [KIND], _IN_PLANES, objects.KINDS
        )
        self.runner.warm_up("outlines")
        self.start_from = self.inputs.other_layer(
            "start from", (Labels, Shapes), "A segmentation, or rough strokes, to fit to the image."
        )
        self.seeds = self.inputs.other_layer(
            "seeds", Labels, "Labels, such as nuclei, that each mark one object to find."
        )
        self.measure = control_for(_IN)
        self.inputs.main.extend([self.measure, self.start_from, self.seeds])
        self.intensities = self.inputs.further_images(
            "Measure the intensity of", "Inside each object, and along its outline."
        )
        self.column.insertWidget(self.column.indexOf(self.main.native) + 1, self.intensities)
        self.editor, row = Editor(self.viewer, self.runner), QHBoxLayout()
        self.dock = ResultDock(self.viewer, self.editor)
        self.view, self.edits = self.dock.view, self.dock.tools
        self.draw = self.button(
            row, "Draw", "Drag roughly around an object or along a filament.", self._draw
        )
        self.apply = self.button(
            row, "Apply to a folder", "Measure all its images alike, into one table.", self._apply
        )
        self.show_results = self.button(
            row, "Results", "Show the results again, or open a saved table.", self.dock.bring_back
        )
        self.runner.tools.addLayout(row)
        self.use_image = self.button(
            self.runner.tools,
            "Use the chosen layer",
            "Fit edits to the image that is chosen above, in place of the one that is not open.",
            lambda: self.editor.fit_to(self.view.layer, self._image()),
        )
        self.use_image.hide()
        self.runner.tools.addWidget(self.view.colours.native)
        self.dock.switched.connect(self.use_image.hide)
        self.editor.lacks_image.connect(self.use_image.setVisible)
        self.measure.changed.connect(self._follow_measure)
        self.inputs.axes.changed.connect(self._offer_start)
        for event in (self.viewer.layers.events.inserted, self.viewer.layers.events.removed):
            event.connect(self._offer_start, position="last")
        self.inputs.layer.changed.connect(self._offer_start)
        self._offer_start()

    def settings(self) -> dict[str, Any]:
        start = self.start_from.value if self._image() else None
        if self._is_in_depth and isinstance(start, Shapes):
            raise ValueError("A surface can start from labels, but not from strokes.")
        named: dict[str, Any] = (
            {} if start is None else {"labels" if isinstance(start, Labels) else "near": start}
        )
        if self.seeds.value is not None and self._image() and not self._is_in_depth:
            named["seeds"] = self.seeds.value
        if self.intensities.ticked:
            named["intensities"] = self.intensities.ticked
        return super().settings() | named

    def region(self) -> dict[str, Any]:
        return self.inputs.whole() if self._is_in_depth else super().region()

    def preview_with(self) -> Compute:
        return lambda members, **settings: _compute(members, **settings)[1:]

    def deliver(self, results: Sequence[Layer]) -> str:
        for result in results[:1]:
            if not isinstance(result, Shapes):
                self.viewer.dims.ndisplay = 3
                for source in sources_of(result):
                    # Its brightest voxels would show through the meshes, and labels hide them.
                    source.visible &= not isinstance(source, Labels)
                    if source.blending == "translucent":
                        source.blending = "translucent_no_depth"
            elif result.ndim > 2:
                hide_if_slow(result)
        message = super().deliver(results)
        if results:
            self.viewer.layers.selection.active = results[0]
        return message

    def describe(self, results: Sequence[Layer]) -> str:
        if results and (result := result_of(results[0])):
            return _summary(result)
        has_searched = self._image() and self.start_from.value is None
        return _NOTHING if has_searched else "There is no object."

    def leave(self) -> None:
        super().leave()
        self.editor.leave()
        self.dock.leave()

    @property
    def _is_in_depth(self) -> bool:
        return bool(self.measure.value != _IN.default)

    def _follow_measure(self) -> None:
        deep = self._is_in_depth
        self.compute = _compute_surfaces if deep else _compute
        self.main.show_only([KIND_IN_DEPTH, LEVEL] if deep else [KIND])
        self.more.show_only(_IN_DEPTH if deep else _IN_PLANES)
        self._offer_start()
        self.live.setChecked(False)
        for part in (self.live, self.draw):
            part.setVisible(not deep)
        self.inputs.offer_planes(not deep)

    def _image(self) -> list[Layer]:
        return [member for member in self.inputs.members() if isinstance(member, Image)]

    def _offer_start(self, event: object = None) -> None:
        self.start_from.visible = bool(self._image()) and len(self.start_from.choices) > 1
        self.seeds.visible = (
            bool(self._image()) and len(self.seeds.choices) > 1 and not self._is_in_depth
        )
        has_pixels = not any(isinstance(member, Shapes) for member in self.inputs.members())
        self.measure.visible = offered = has_pixels and "Z" in with_depth(self.inputs.axes.value)
        if not offered:
            self.measure.value = _IN.default

    def _apply(self) -> None:
        members, name = self.inputs.members(), "surfaces" if self._is_in_depth else "outlines"
        try:
            settings = self.settings() | {"axes": self.inputs.axes.value.strip() or None}
        except ValueError as error:
            self.runner.say(str(error))
            return
        if self._is_in_depth and settings["axes"]:
            settings["axes"] = with_depth(settings["axes"])
        words = partial(repeat.for_a_folder, members, name, settings)
        folder.ask_and_measure(self.runner, words, self.dock.add_table)

    def _draws_on(self, layer: Layer | None) -> bool:
        """Whether a new stroke belongs to this layer: unless it is known to have another image."""
        result = outlines_of(layer)
        try:
            return result is not None and result.images(layer, self.viewer.layers) in (
                [],
                self._image(),
            )
        except MissingImageError:
            return True

    def _draw(self) -> None:
        if not self._image():
            self.runner.say("Choose an image to draw on.")
            return
        self.edits.split.setChecked(False)
        if not self._draws_on(self.view.layer):
            try:
                region = Region.among(self.region() | {"plane": None, "lazy": True})
            except ValueError as error:
                self.runner.say(str(error))
                return
            options = {x.name: getattr(self.more, x.name).value for x in (SMOOTHING, OBJECTS)}
            options, source = options | self.main.settings(), LayerPart(self._image(), region)
            found = objects.measure(source, near=[], **options)
            shapes = objects.as_shapes(source, found, source.record("outlines", **options))
            for layer in _in_colour(shapes):
                self.viewer.add_layer(layer)
        result = outlines_of(self.view.layer)
        is_open = result is not None and setup_of(result.found).kind == FILAMENT
        start_drawing(self.viewer, self.view.layer, "add_path" if is_open else "add_polygon_lasso")
        self.runner.say("Drag roughly along the line that you want. It snaps into place.")

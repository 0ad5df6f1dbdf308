"""The Measure objects widget."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import napari
from napari.layers import Image, Labels, Layer, Shapes, Vectors
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QApplication, QHBoxLayout, QMenu, QPushButton

from napari_curvden import layers
from napari_curvden.arrays.parameters import Choice
from napari_curvden.arrays.units import symbol
from napari_curvden.core.outlines.outline import FILAMENT
from napari_curvden.layers import objects, revising
from napari_curvden.layers.drawing import Drawing
from napari_curvden.layers.outline_drawing import LINK, OUTLINES, holds_outlines, labels_of
from napari_curvden.layers.parts import LayerPart, Region, sources_of
from napari_curvden.layers.places import METADATA_KEY
from napari_curvden.layers.revising import Changes
from napari_curvden.layers.solids import SURFACES, holds_surfaces, with_depth
from napari_curvden.measuring.outline_filters import FILTERS
from napari_curvden.measuring.outline_measures import is_cut, is_trusted
from napari_curvden.measuring.outline_results import Outlines, objects_of, setup_of
from napari_curvden.measuring.outlines import KIND, OBJECTS, SEARCH, SMOOTHING
from napari_curvden.measuring.surfaces import LEVEL
from napari_curvden.widgets.controls import control_for
from napari_curvden.widgets.exporting import ask_and_export
from napari_curvden.widgets.level_lines import hide_if_slow
from napari_curvden.widgets.object_view import ObjectView
from napari_curvden.widgets.panel import Compute, Panel
from napari_curvden.widgets.plots import short
from napari_curvden.widgets.surface_view import SurfaceView

_FILES = {
    "Table of objects (CSV)": ("objects.csv", False),
    "Table of vertices (CSV)": ("vertices.csv", True),
    "GeoJSON, for QuPath": ("objects.geojson", False),
    "ROI set, for ImageJ": ("RoiSet.zip", False),
    "Labels (TIFF)": ("labels.tif", False),
    "Outlines, to open here again": ("outlines.curvlines", False),
}
_IN = Choice(
    "measure",
    "outlines_in_planes",
    "An outline in each plane, or a surface around each object of the volume.",
    ("outlines_in_planes", "surfaces_in_3-D"),
)
_IN_PLANES = (*SEARCH, SMOOTHING, OBJECTS, *FILTERS)
_NOTHING = (
    "No object was found. Check the kind, or give a diameter or a higher sensitivity under More "
    "options, or draw around one."
)


def _compute(members: list[Layer], lazy: bool = True, **settings: Any) -> list[Layer]:
    shapes = layers.outlines(members, **settings)
    return [shapes, layers.curvature_vectors(shapes)] if shapes.nshapes else []


def _compute_surfaces(members: list[Layer], lazy: bool = True, **settings: Any) -> list[Layer]:
    surface = layers.surfaces(members, **settings)
    return [surface] if surface.metadata[SURFACES] else []


def _summary(found: Outlines, unit: str) -> list[str]:
    setup, every = setup_of(found), objects_of(found)
    shade = "dark " if setup.sign < 0 else "bright " if setup.diameters else ""
    sizes = " and ".join(short(size, 2) for size in setup.diameters if size > 0)
    across = f", about {sizes} {unit} across" if sizes else ""
    sentences = [f"{len(every):,} {shade}object{'' if len(every) == 1 else 's'}{across}."]
    if cut := sum(map(is_cut, every)):
        sentences.append(f"The border cuts {cut:,}.")
    if doubtful := len(every) - sum(map(is_trusted, every)):
        sentences.append(f"{doubtful:,} cannot be trusted: see the notes.")
    return [*sentences, found.note] if found.note else sentences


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
        self.surface_view = SurfaceView(self.viewer, self.runner)
        self.view, row = ObjectView(self.viewer), QHBoxLayout()
        self.draw = self.button(
            row,
            "Draw",
            "Drag roughly around an object or along a filament. It snaps into place.",
            self._draw,
        )
        self.add_labels = self.button(row, "To labels", "As a Labels layer.", self._add_labels)
        self.save = QPushButton("Save")
        self.save.setMenu(QMenu(self.save))
        for text, (name, vertices) in _FILES.items():
            self.save.menu().addAction(text, partial(self._export, name, vertices))
        row.addWidget(self.save)
        place = self.column.indexOf(self.afterwards)
        self.column.insertLayout(place, row)
        self.column.insertWidget(place + 1, self.view, 100)
        self.column.insertWidget(place + 2, self.surface_view, 100)
        self.surface_view.show_layer(None)
        self.measure.changed.connect(self._follow_measure)
        self.inputs.axes.changed.connect(self._offer_start)
        for event in (self.viewer.layers.events.inserted, self.viewer.layers.events.removed):
            event.connect(self._offer_start, position="last")
        self._timer = QTimer(self, interval=150, singleShot=True)
        self._timer.timeout.connect(self._measure_changes)
        self.viewer.layers.selection.events.active.connect(self._layer_chosen)
        self.viewer.layers.events.inserted.connect(self._layer_chosen)
        self.inputs.layer.changed.connect(self._offer_start)
        self._offer_start()
        self._watch(next(filter(holds_outlines, reversed(self.viewer.layers)), None))

    def settings(self) -> dict[str, Any]:
        start = self.start_from.value if self._image() else None
        if self._is_in_depth and isinstance(start, Shapes):
            raise ValueError("A surface can start from labels, but not from strokes.")
        named = {} if start is None else {"labels" if isinstance(start, Labels) else "near": start}
        if self.seeds.value is not None and self._image() and not self._is_in_depth:
            named["seeds"] = self.seeds.value
        return super().settings() | named

    def _fit_settings(self) -> dict[str, Any]:
        """Those that apply to a stroke, which needs no finding."""
        more = {each.name: getattr(self.more, each.name).value for each in (SMOOTHING, OBJECTS)}
        return more | {KIND.name: self.main.settings().get(KIND.name, KIND.default)}

    def region(self) -> dict[str, Any]:
        return self.inputs.whole() if self._is_in_depth else super().region()

    @property
    def _is_in_depth(self) -> bool:
        return bool(self.measure.value != _IN.default)

    def _follow_measure(self) -> None:
        deep = self._is_in_depth
        self.compute = _compute_surfaces if deep else _compute
        self.main.show_only([LEVEL if deep else KIND])
        self.more.show_only((SMOOTHING, OBJECTS) if deep else _IN_PLANES)
        self._offer_start()
        self.live.setChecked(False)
        for part in (self.live, self.draw, self.add_labels, self.save):
            part.setVisible(not deep)
        self.view.setVisible(not deep and self.view.shapes is not None)
        self.surface_view.setVisible(deep and self.surface_view.layer is not None)
        self.inputs.extent.enabled = not deep

    def preview_with(self) -> Compute:
        return lambda members, **settings: _compute(members, **settings)[1:]

    def deliver(self, results: Sequence[Layer]) -> str:
        for result in results[:1]:
            if holds_surfaces(result):
                self.viewer.dims.ndisplay = 3
            elif result.ndim > 2:
                hide_if_slow(result)
        message = super().deliver(results)
        if results:
            self.viewer.layers.selection.active = results[0]
        return message

    def describe(self, results: Sequence[Layer]) -> str:
        if not results:
            return (
                _NOTHING
                if self._image() and self.start_from.value is None
                else "There is no object."
            )
        if holds_surfaces(results[0]):
            notes = [surface.note for surface in results[0].metadata[SURFACES]]
            cut = sum("border" in note for note in notes)
            other = sum(note not in ("", "cut by the border") for note in notes)
            return (
                f"{len(notes):,} object{'s' * (len(notes) != 1)}."
                + f" The border cuts {cut:,}." * bool(cut)
                + f" See the notes of {other:,}." * bool(other)
            )
        found, unit = results[0].metadata[OUTLINES], Drawing.mapping_of(results[0].metadata).unit
        sentences = _summary(found, symbol(unit))
        if results[0].nshapes < len(found):
            sentences.append(f"Only {results[0].nshapes:,} outlines are drawn.")
        return " ".join(sentences)

    def leave(self) -> None:
        super().leave()
        self.viewer.layers.selection.events.active.disconnect(self._layer_chosen)
        self.viewer.layers.events.inserted.disconnect(self._layer_chosen)
        self._watch(None)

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

    def _layer_chosen(self, event: Any) -> None:
        if holds_outlines(event.value) and event.value is not self.view.shapes:
            self._watch(event.value)
        if holds_surfaces(event.value) and event.value is not self.surface_view.layer:
            self.surface_view.show_layer(event.value)

    def _layer_removed(self, event: Any) -> None:
        super()._layer_removed(event)
        if event.value is self.view.shapes:
            self._watch(None)
        if event.value is self.surface_view.layer:
            self.surface_view.show_layer(None)

    def _watch(self, shapes: Shapes | None) -> None:
        if self.view.shapes is not None:
            self.view.shapes.events.data.disconnect(self._shapes_changed)
        self.view.show_layer(shapes)
        for button in (self.add_labels, self.save):
            button.setEnabled(shapes is not None)
        self._timer.stop()
        if shapes is not None:
            shapes.events.data.connect(self._shapes_changed)
            self._timer.start()  # it may have been edited while no one watched

    def _shapes_changed(self, event: object = None) -> None:
        self._timer.start()

    def _draw(self) -> None:
        if not self._image():
            self.runner.say("Choose an image to draw on.")
            return
        shapes, settings = self.view.shapes, self._fit_settings()
        if shapes is None or sources_of(shapes) not in ([], self._image()):
            try:
                region = self.region()
            except ValueError as error:
                self.runner.say(str(error))
                return
            source = LayerPart(self._image(), Region.among(region | {"plane": None, "lazy": True}))
            shapes = objects.as_shapes(
                source,
                objects.measure(source, near=[], **settings),
                source.record("outlines", **settings),
            )
            self.viewer.add_layer(layers.curvature_vectors(self.viewer.add_layer(shapes)))
        self.viewer.layers.selection.active = shapes
        shapes.visible, shapes.selected_data = True, set()
        shapes.current_edge_color, shapes.current_face_color = "yellow", "transparent"
        shapes.mode = "add_path" if settings["kind"] == FILAMENT else "add_polygon_lasso"
        self.runner.say("Drag roughly along the line that you want. It snaps into place.")

    def _measure_changes(self) -> None:
        shapes = self.view.shapes
        if shapes is None:
            return
        in_hand = QApplication.mouseButtons() != Qt.MouseButton.NoButton
        if self.runner.busy or in_hand or getattr(shapes, "_is_creating", False):
            self._timer.start()
            return
        changes = Changes.of_layer(shapes)
        if not (changes.drawn or changes.dropped):
            return
        made_from = sources_of(shapes) or self._image()  # a file that was opened has no source
        image = [layer for layer in made_from if isinstance(layer, Image)]
        if changes.drawn and not made_from:
            self.runner.say("To measure what you drew, open the image that it lies on.")
            return

        def deliver(result: Any) -> str:
            if self._timer.isActive() or shapes is not self.view.shapes:
                return ""  # it has changed again meanwhile
            return self._show_revised(shapes, changes, *result)

        measure = partial(revising.remeasured, changes, shapes, image, **self._fit_settings())
        self.runner.start(lambda progress: measure(progress=progress), deliver)

    def _show_revised(self, shapes: Shapes, changes: Changes, found: Any, added: Any) -> str:
        link = shapes.metadata[METADATA_KEY][LINK]
        self.view.show_layer(None)
        revising.show(shapes, changes, found, added)
        for layer in self.viewer.layers:
            if (
                isinstance(layer, Vectors)
                and layer.metadata.get(METADATA_KEY, {}).get(LINK) is link
            ):
                revising.recolour(layer, shapes)
        self.view.show_layer(shapes)
        faults = [line.fault for _, line in added if line.fault]
        return f"This one cannot be trusted: {faults[0]}." if faults else self.describe([shapes])

    def _add_labels(self) -> None:
        shapes = self.view.shapes

        def deliver(labels: Labels) -> str:
            return f"Added {self.viewer.add_layer(labels).name}."

        self.runner.start(lambda _: labels_of(shapes, Changes.of_layer(shapes).measured()), deliver)

    def _export(self, name: str, vertices: bool) -> None:
        ask_and_export(self, self.runner, self.view.shapes, name, vertices)

"""The objects of one layer as a table, with a plot or a choice of colours, and their numbers."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import napari
import numpy as np
from napari.layers import Layer, Points, Shapes
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QLabel, QVBoxLayout, QWidget

from napari_curvden.arrays.units import symbol
from napari_curvden.core.types import Floats
from napari_curvden.layers import picking, solids
from napari_curvden.layers.results import Result, in_layer, result_of
from napari_curvden.measuring.results import objects_of, rows_of, setup_of
from napari_curvden.widgets.controls import Form
from napari_curvden.widgets.marker import Marker, add_marks
from napari_curvden.widgets.plots import Plot, text_colour
from napari_curvden.widgets.tables import LegendBar, ObjectTable

_STILL, _NEAR = 4, 8  # pixels of the screen: that a click may move, and may miss a line by
_NUMBERS = {"string": "{label}", "color": "white", "size": 10}


class ResultView(QWidget):
    """The table's selection and that of the shapes follow each other."""

    def __init__(self, viewer: "napari.Viewer") -> None:
        super().__init__()
        self._viewer, self.marker = viewer, Marker(viewer)
        self.layer: Layer | None = None
        self.numbers: Points | None = None
        self._result: Result[Any] | None = None
        self._path: Floats = np.empty((0, 2))
        self._is_following = self._shows_numbers = False
        self.legend, self.table, self.plot = LegendBar(), ObjectTable(), Plot()
        self.colours = Form([solids.CURVATURE])
        self.facts = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        for part in (self.colours.native, self.legend, self.table, self.facts, self.plot):
            column.addWidget(part, part is self.table)
        self.colours.curvature.changed.connect(self._recolour)
        self.table.chosen.connect(self._follow_table)
        self.plot.pointed.connect(self._point_at)
        viewer.events.theme.connect(self._follow_theme)
        self._follow_theme()

    @property
    def selected(self) -> list[Any]:
        """The objects whose rows are selected."""
        objects = objects_of(self._result.found) if self._result else []
        return [objects[row] for row in self.table.selected]

    def show_layer(self, layer: Layer | None) -> None:
        """Show a layer's result. After an edit, the objects that it made are selected."""
        is_same, before = layer is self.layer, self._result
        if isinstance(self.layer, Shapes):
            self.layer.selected_data.events.items_changed.disconnect(self._follow_shapes)
        callbacks = self._viewer.mouse_drag_callbacks
        callbacks[:] = [each for each in callbacks if each != self._click]
        if layer is not None:
            callbacks.append(self._click)
        self.layer, self._result = layer, result_of(layer)
        self.marker.remove()
        self.setVisible(layer is not None)
        if not is_same:
            self._remove_numbers()
        if self._result is None:
            return
        found, unit, is_flat = (
            self._result.found,
            symbol(self._result.unit),
            isinstance(layer, Shapes),
        )
        for part in (self.legend, self.facts, self.plot):
            part.setVisible(is_flat)
        self.colours.native.setVisible(not is_flat)
        self.table.show_table(found.table(), unit)
        self.show_numbers(self._shows_numbers)
        if is_same and before is not None and not self._result.later:
            old = set(objects_of(before.found))
            self.table.select(row for row, x in enumerate(objects_of(found)) if x not in old)
        if isinstance(layer, Shapes):
            self.legend.legend, self.legend.unit = self._result.drawing.legend, unit
            self.legend.update()
            layer.selected_data.events.items_changed.connect(self._follow_shapes)
            if self.table.selected:
                self._plot(self.table.selected[0])
                self._select_shapes()
            else:
                self._follow_shapes()
        else:
            with self.colours.curvature.changed.blocked():
                self.colours.curvature.value = self._result.record["parameters"]["curvature"]

    def show_numbers(self, on: bool) -> None:
        """Write each object's label on the image."""
        self._shows_numbers = on
        if not on or self._result is None:
            self._remove_numbers()
            return
        if self.numbers not in self._viewer.layers:
            look = {"features": {"label": np.empty(0, int)}, "text": _NUMBERS, "size": 0}
            self.numbers = add_marks(self._viewer, self.layer, "numbers", **look)
        assert self.numbers is not None
        setup, table = setup_of(self._result.found), self._result.found.table()
        centres = table[[*"zyx"] if setup.is_volume else ["row", "column"]].to_numpy()
        indices = table[[f"axis_{axis}" for axis in setup.outer_axes]].to_numpy()
        self.numbers.data = in_layer(setup, indices, centres)
        self.numbers.features = table[["label"]]

    def _remove_numbers(self) -> None:
        numbers, self.numbers = self.numbers, None
        if numbers in self._viewer.layers:
            self._viewer.layers.remove(numbers)

    def _click(self, viewer: "napari.Viewer", event: Any) -> Iterator[None]:
        """A click on an object selects it. With Shift or Ctrl, it joins or leaves the selection."""
        start, before = np.array(event.pos), set(self.table.selected if event.modifiers else ())
        yield
        while event.type == "mouse_move":
            yield
        is_a_click = np.abs(event.pos - start).max() < _STILL
        layer, active = self.layer, viewer.layers.selection.active
        is_free = (
            active is None
            or active.mode == "pan_zoom"
            or (active.mode, active) == ("select", layer)
        )
        if is_a_click and is_free and self._result and layer is not None:
            reach = _NEAR / self._viewer.scene.camera.zoom / np.abs(layer.extent.step[-1])
            row = picking.row_at(layer, self._result, event, reach)
            # napari's own tool has yet to see the release, and then sets the selection too.
            QTimer.singleShot(0, partial(self._choose, self._result, before ^ ({row} - {None})))

    def _choose(self, result: Result[Any], rows: set[Any]) -> None:
        if result is self._result:
            self.table.select(sorted(rows))
            if rows:
                self._viewer.layers.selection.active = self.layer
            if isinstance(self.layer, Shapes):
                self._plot(min(rows, default=None))
                self._show_selection()

    def _shape_lines(self) -> Any:
        """Return each shape's outline, or -1 for one that is not measured yet."""
        assert self.layer is not None
        assert self._result is not None
        numbers = self.layer.features.get("line", np.empty(0))
        return np.where(numbers < len(self._result.found), numbers, -1).astype(int)

    def _follow_shapes(self, *_: object) -> None:
        if self._is_following or self.layer is None or self._result is None:
            return
        numbers = self._shape_lines()
        lines = numbers[[shape for shape in self.layer.selected_data if shape < len(numbers)]]
        lines = lines[lines >= 0].tolist()
        self.table.select(dict.fromkeys(rows_of(self._result.found)[lines].tolist()))
        self._plot(lines[0] if lines else None)

    def _follow_table(self) -> None:
        if self.layer is None:
            return
        if len(chosen := self.selected) == 1:
            middle = chosen[0].bounds.mean(axis=0, keepdims=True)
            self.marker.bring_into_view(
                self.layer, in_layer(chosen[0].setup, chosen[0].index, middle)[0]
            )
        self._viewer.layers.selection.active = self.layer
        if isinstance(self.layer, Shapes):
            self._plot(self.table.selected[0] if chosen else None)
            self._show_selection()

    def _show_selection(self) -> None:
        assert self.layer is not None
        if self.table.selected and self._viewer.dims.ndisplay == 2:
            # In other modes, napari shows no selection.
            self._is_following = True
            self.layer.visible, self.layer.mode = True, "select"
        self._select_shapes()

    def _select_shapes(self) -> None:
        assert self.layer is not None
        assert self._result is not None
        rows = np.append(rows_of(self._result.found), -1)[self._shape_lines()]
        self._is_following = True
        try:
            self.layer.selected_data = np.flatnonzero(np.isin(rows, self.table.selected)).tolist()
        finally:
            self._is_following = False

    def _plot(self, number: int | None) -> None:
        self.plot.show_values(np.empty(0), np.empty(0))
        if number is None or self._result is None:
            self.facts.setText("Choose a row or an outline to plot its curvature. * marks a note.")
            return
        found, unit = self._result.found, symbol(self._result.unit)
        line, owner = found[number], objects_of(found)[rows_of(found)[number]]
        self.facts.setText(
            ": ".join(filter(None, [f"Object {line.label}", owner.measures["note"]]))
        )
        self._path = in_layer(owner.setup, owner.index, line.vertices)
        along = self._result.drawing.mapping.arc_lengths(self._path)
        labels = f"along the outline ({unit})", f"curvature (1/{unit})"
        self.plot.show_values(along, line.curvature, *labels, line.curvature_error)

    def _point_at(self, vertex: int) -> None:
        if vertex >= 0 and self.layer is not None:
            self.marker.show(self.layer, self._path[vertex])
        else:
            self.marker.remove()

    def _recolour(self, curvature: str) -> None:
        if self._result is not None:
            solids.colour_by(self.layer, self._result, curvature)

    def _follow_theme(self, event: object = None) -> None:
        self.plot.text_colour = self.legend.text_colour = text_colour(self._viewer.theme)
        self.update()

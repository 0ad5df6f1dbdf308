"""The objects of one layer, or of a saved table: their rows, their charts and their numbers."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import napari
import numpy as np
import pandas as pd
from napari.layers import Layer, Points, Shapes
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QHBoxLayout, QSplitter, QVBoxLayout, QWidget

from napari_curvden.arrays.units import symbol
from napari_curvden.io.tables import SavedTable
from napari_curvden.layers import picking, records, solids
from napari_curvden.layers.results import Result, in_layer, result_of
from napari_curvden.measuring.outline_results import parts_of
from napari_curvden.measuring.results import objects_of, rows_of, setup_of
from napari_curvden.plots.charts import ColourBar
from napari_curvden.widgets.canvas import Canvas
from napari_curvden.widgets.chart_panel import ChartPanel, Shown
from napari_curvden.widgets.controls import Form
from napari_curvden.widgets.editor import Editor
from napari_curvden.widgets.marker import Marker, add_marks
from napari_curvden.widgets.row_filter import RowFilter
from napari_curvden.widgets.tables import ObjectTable

_STILL, _NEAR = 4, 8  # pixels of the screen: that a click may move, and may miss a line by
_NUMBERS = {"string": "{label}", "color": "white", "size": 10}


class ResultView(QWidget):
    """The table's selection and that of the shapes follow each other."""

    def __init__(self, viewer: "napari.Viewer", editor: Editor) -> None:
        super().__init__()
        self._viewer, self.marker = viewer, Marker(viewer)
        self.layer: Layer | None = None
        self.saved: SavedTable | None = None
        self.numbers: Points | None = None
        self._result: Result[Any] | None = None
        self._shown: Shown | None = None
        self._is_following = self._shows_numbers = False
        self.table, self.filter, self.legend = ObjectTable(), RowFilter(), Canvas(viewer)
        self.charts, self.colours = (
            ChartPanel(viewer, self.marker, editor),
            Form([solids.CURVATURE]),
        )
        self.legend.setFixedWidth(84)
        self.legend.setToolTip("Yellow marks where no edge shows, and what cannot be trusted.")
        left, self.top = QWidget(), QHBoxLayout()
        self.rows = QVBoxLayout(left)
        self.rows.addLayout(self.top)
        self.rows.addWidget(self.table, 1)
        self.top.addWidget(self.filter, 1)
        splitter, whole = QSplitter(childrenCollapsible=False), QHBoxLayout(self)
        for part in (left, self.charts):
            splitter.addWidget(part)
        splitter.setSizes([5500, 4500])
        whole.addWidget(self.legend)
        whole.addWidget(splitter)
        self.rows.setContentsMargins(0, 0, 0, 0)
        whole.setContentsMargins(0, 2, 4, 0)
        self.colours.curvature.changed.connect(self._recolour)
        self.table.chosen.connect(self._follow_table)
        self.filter.changed.connect(self._follow_filter)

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
        elif self.layer is not None:
            for event in (self.layer.events.contrast_limits, self.layer.events.colormap):
                event.disconnect(self._show_legend)
        callbacks = self._viewer.mouse_drag_callbacks
        callbacks[:] = [each for each in callbacks if each != self._click]
        if layer is not None:
            callbacks.append(self._click)
        self.layer, self._result, self.saved = layer, result_of(layer), None
        self.marker.remove()
        self.legend.setVisible(layer is not None)
        self.colours.native.setVisible(layer is not None and not isinstance(layer, Shapes))
        if not is_same:
            self._remove_numbers()
        if layer is None or self._result is None:
            self._shown = None
            self.charts.show_charts(None)
            return
        found = self._result.found
        self._show_rows(found.table(), self._result.unit, not is_same)
        self._show_legend()
        self._write_numbers()
        if is_same and before is not None and not self._result.later:
            old = set(objects_of(before.found))
            self.table.select(row for row, x in enumerate(objects_of(found)) if x not in old)
        if isinstance(layer, Shapes):
            layer.selected_data.events.items_changed.connect(self._follow_shapes)
            if self.table.selected:
                self._select_shapes()
            else:
                self._select_rows()
        else:
            for event in (layer.events.contrast_limits, layer.events.colormap):
                event.connect(self._show_legend)
            with self.colours.curvature.changed.blocked():
                self.colours.curvature.value = self._result.record["parameters"]["curvature"]
        self._plot(is_new=not is_same)

    def show_table(self, saved: SavedTable) -> None:
        """Show a table that has no layer, such as that of a folder."""
        self.show_layer(None)
        self.saved = saved
        self._show_rows(saved.table, saved.unit, True)
        self._plot(is_new=True)

    def show_numbers(self, on: bool) -> None:
        """Write each object's label on the image."""
        self._shows_numbers = on
        self._write_numbers()
        self._plot()

    def _show_rows(self, table: pd.DataFrame, unit: str, is_new: bool = False) -> None:
        if is_new:  # The conditions were meant for other columns.
            self.filter.text.clear()
        rows, problem = self.filter.applied(table)
        self._shown = Shown(self.layer, rows, unit, problem=problem)
        self.table.show_table(rows, symbol(unit))

    def _follow_filter(self) -> None:
        selected = self.table.selected
        if self._result is not None:
            self._show_rows(self._result.found.table(), self._result.unit)
        elif self.saved is not None:
            self._show_rows(self.saved.table, self.saved.unit)
        self.table.select(row for row in selected if row in self.table.rows.table.index)
        if isinstance(self.layer, Shapes):
            self._select_shapes()
        self._plot()

    def _show_legend(self, event: object = None) -> None:
        assert self.layer is not None
        assert self._result is not None
        if isinstance(self.layer, Shapes):
            limit, unit = self._result.drawing.legend.limit, symbol(self._result.unit)
            self.legend.show_chart(ColourBar(f"curvature (1/{unit})", (-limit, limit)))
        else:
            low, high = self.layer.contrast_limits
            table = self.layer.colormap.map(np.linspace(0, 1, 256))
            caption = records.record_of(self.layer)["caption"]
            self.legend.show_chart(ColourBar(caption, (low, high), table))

    def _write_numbers(self) -> None:
        if not self._shows_numbers or self._result is None:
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
                self._show_selection()
            self._plot()

    def _shape_lines(self) -> Any:
        """Return each shape's outline, or -1 for one that is not measured yet."""
        assert self.layer is not None
        assert self._result is not None
        numbers = self.layer.features.get("line", np.empty(0))
        return np.where(numbers < len(self._result.found), numbers, -1).astype(int)

    def _follow_shapes(self, *_: object) -> None:
        if not self._is_following and self._result is not None:
            self._plot(self._select_rows())

    def _select_rows(self) -> int:
        """Select the rows of the selected shapes. Return which line of its object the first is."""
        assert self.layer is not None
        assert self._result is not None
        numbers = self._shape_lines()
        lines = numbers[[shape for shape in self.layer.selected_data if shape < len(numbers)]]
        lines = lines[lines >= 0].tolist()
        self.table.select(dict.fromkeys(rows_of(self._result.found)[lines].tolist()))
        return parts_of(self._result.found)[lines[0]][1] if lines else 0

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
            self._show_selection()
        self._plot()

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

    def _plot(self, part: int = 0, is_new: bool = False) -> None:
        if self._shown is not None:
            chosen = {"selected": self.table.selected, "is_numbered": self._shows_numbers}
            self.charts.show_charts(self._shown._replace(part=part, **chosen), is_new)  # type: ignore[arg-type]

    def _recolour(self, curvature: str) -> None:
        if self._result is not None:
            solids.colour_by(self.layer, self._result, curvature)

"""A layer of outlines as a legend, a table and a plot, which follow the selected shapes."""

import napari
import numpy as np
from napari.layers import Shapes
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QVBoxLayout, QWidget

from napari_curvden.arrays.units import symbol
from napari_curvden.core.types import Floats
from napari_curvden.layers.drawing import Drawing
from napari_curvden.layers.outline_drawing import OUTLINES, Legend, path_of
from napari_curvden.widgets.marker import Marker
from napari_curvden.widgets.plots import Plot, text_colour
from napari_curvden.widgets.tables import LegendBar, ObjectTable


class ObjectView(QWidget):
    def __init__(self, viewer: "napari.Viewer") -> None:
        super().__init__()
        self._viewer, self.marker = viewer, Marker(viewer)
        self.shapes: Shapes | None = None
        self._path: Floats = np.empty((0, 2))
        self._is_following = False
        self._rows: list[int] = []  # each line's row in the table
        self.legend, self.table, self.plot = LegendBar(), ObjectTable(), Plot()
        self.facts = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        for part in (self.legend, self.table, self.facts, self.plot):
            column.addWidget(part, part is self.table)
        self.table.chosen.connect(self._follow_table)
        self.plot.pointed.connect(self._point_at)
        viewer.events.theme.connect(self._follow_theme)
        self._follow_theme()

    def show_layer(self, shapes: Shapes | None) -> None:
        if self.shapes is not None:
            self.shapes.selected_data.events.items_changed.disconnect(self._follow_shapes)
        self.shapes = shapes
        self.marker.remove()
        self.setVisible(shapes is not None)
        if shapes is None:
            return
        found, unit = shapes.metadata[OUTLINES], symbol(Drawing.mapping_of(shapes.metadata).unit)
        table, lines = found.table(), list(found)
        rows = {(line.plane, line.label): row for row, line in enumerate(lines[: len(table)])}
        self._rows = [rows[line.plane, line.label] for line in lines]
        self.legend.legend, self.legend.unit = Legend.of(lines), unit
        self.legend.update()
        self.table.show_table(table, unit)
        shapes.selected_data.events.items_changed.connect(self._follow_shapes)
        self._follow_shapes()

    def _shape_lines(self) -> list[int]:
        """Each shape's line, or -1 for one that is not measured yet."""
        assert self.shapes is not None
        numbers = self.shapes.features["line"].fillna(-1).astype(int).tolist()
        return [number if number < len(self._rows) else -1 for number in numbers]

    def _follow_shapes(self, *_: object) -> None:
        if self._is_following or self.shapes is None:
            return
        numbers, selected = self._shape_lines(), self.shapes.selected_data
        lines = [
            numbers[shape] for shape in selected if shape < len(numbers) and numbers[shape] >= 0
        ]
        self.table.select(self._rows[line] for line in lines)
        self._plot(lines[0] if lines else None)

    def _follow_table(self) -> None:
        if self.shapes is None:
            return
        rows = self.table.selected
        self._plot(rows[0] if rows else None)
        if len(rows) == 1:
            self.marker.bring_into_view(self.shapes, self._path.mean(axis=0))
        wanted, self._is_following = set(rows), True
        try:
            self._viewer.layers.selection.active = self.shapes
            if rows and self._viewer.dims.ndisplay == 2:
                self.shapes.visible, self.shapes.mode = (
                    True,
                    "select",
                )  # else napari shows no selection
            self.shapes.selected_data = {
                shape
                for shape, line in enumerate(self._shape_lines())
                if line >= 0 and self._rows[line] in wanted
            }
        finally:
            self._is_following = False

    def _plot(self, number: int | None) -> None:
        assert self.shapes is not None
        self.plot.show_values(np.empty(0), np.empty(0))
        if number is None:
            self.facts.setText("Choose a row or an outline to plot its curvature. * marks a note.")
            return
        line, mapping = (
            self.shapes.metadata[OUTLINES][number],
            Drawing.mapping_of(self.shapes.metadata),
        )
        note, unit = self.table.rows.table["note"][self._rows[number]], symbol(mapping.unit)
        self.facts.setText(f"Object {line.label}" + f": {note}" * bool(note))
        self._path = path_of(line, mapping)[: len(line.vertices)]
        labels = f"along the outline ({unit})", f"curvature (1/{unit})"
        self.plot.show_values(
            mapping.arc_lengths(self._path), line.curvature, *labels, line.curvature_error
        )

    def _point_at(self, vertex: int) -> None:
        if vertex >= 0 and self.shapes is not None:
            self.marker.show(self.shapes, self._path[vertex])
        else:
            self.marker.remove()

    def _follow_theme(self, event: object = None) -> None:
        self.plot.text_colour = self.legend.text_colour = text_colour(self._viewer.theme)
        self.update()

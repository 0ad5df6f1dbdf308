"""The widget that inspects one line, shows the curvature of all, and exports them."""

from functools import partial
from typing import Any

import napari
import numpy as np
from magicgui.widgets import ComboBox, Container
from napari.layers import Layer, Points, Shapes
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHBoxLayout, QLabel, QMenu, QPushButton

from napari_curvden.arrays.units import symbol
from napari_curvden.layers.drawing import Drawing, is_measured
from napari_curvden.plots import figures
from napari_curvden.plots.charts import Hint, Lengths, Profile
from napari_curvden.widgets.canvas import Canvas
from napari_curvden.widgets.controls import narrowed
from napari_curvden.widgets.editor import Editor
from napari_curvden.widgets.exporting import ask_and_export, ask_and_save_figure
from napari_curvden.widgets.marker import Marker
from napari_curvden.widgets.panel import Scrolling
from napari_curvden.widgets.runner import Runner

_NEAR = 12  # pixels of the screen: how close a click must come


class InspectWidget(Scrolling):
    purpose = "Plots and saves the lines from Measure objects or Level lines."

    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__(napari_viewer)
        self._path: Any = np.empty((0, 2))
        self._marker = Marker(self.viewer)
        self.layer = ComboBox(
            choices=self._choices, label="lines", tooltip="Made by Measure objects or Level lines."
        )
        narrowed(self.layer)
        self.facts = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.profile, self.histogram = Canvas(self.viewer, 170), Canvas(self.viewer, 170)
        self.runner = Runner("")
        self.runner.run_button.hide()
        self.editor = Editor(self.viewer, self.runner)
        self.editor.changed.connect(self._follow_edit)
        self._inputs, row = Container(widgets=[self.layer]), QHBoxLayout()
        self._inputs.margins = (0, 0, 0, 0)
        for part in (
            self._inputs.native,
            self.facts,
            self.profile,
            self.histogram,
            QLabel("Export"),
        ):
            self.column.addWidget(part)
        self.exports = [
            self.button(
                row,
                "Lines",
                "A CSV table, a row for each line.",
                partial(self._export, ".csv", False),
            ),
            self.button(
                row,
                "Vertices",
                "A CSV table, a row for each vertex.",
                partial(self._export, ".csv", True),
            ),
            self.button(row, "GeoJSON", "For QuPath.", partial(self._export, ".geojson", False)),
        ]
        self.figure = QPushButton("Figure", toolTip="The line's plot, or else the histogram.")
        self.figure.setMenu(QMenu(self.figure))
        for ending in figures.ENDINGS:
            self.figure.menu().addAction(ending[1:].upper(), partial(self._save_figure, ending))
        self.column.addLayout(row)
        self.column.addWidget(self.figure)
        self.column.addWidget(self.runner)
        self.column.addStretch()
        self.profile.pointed.connect(self._point_at)
        self.layer.changed.connect(self._show_all)
        for event in (
            self.viewer.layers.events.inserted,
            self.viewer.layers.events.removed,
            self.viewer.layers.events.renamed,
        ):
            event.connect(self._layers_changed)
        self.viewer.mouse_drag_callbacks.append(self._click)
        if self.layer.choices:
            self.layer.value = self.layer.choices[-1]
        self._show_all()

    def leave(self) -> None:
        if self._click in self.viewer.mouse_drag_callbacks:
            self.viewer.mouse_drag_callbacks.remove(self._click)
        self._marker.remove()
        self.editor.leave()

    @property
    def marker(self) -> Points | None:
        return self._marker.layer

    def _choices(self, _: object = None) -> list[tuple[str, Shapes]]:
        return [(layer.name, layer) for layer in self.viewer.layers if is_measured(layer)]

    def _layers_changed(self, event: Any) -> None:
        self.layer.reset_choices()
        if event.type == "removed" and is_measured(event.value) and not self.runner.busy:
            self.runner.say("")
        if event.type == "inserted" and is_measured(event.value):
            self.layer.value = event.value

    def _follow_edit(self, layer: Layer) -> None:
        if layer is self.layer.value:
            self._marker.remove()
            self._show_all()

    def _show_all(self, *_: object) -> None:
        shapes = self.layer.value
        for canvas in (self.profile, self.histogram):
            canvas.show_chart(Hint(""))
        self.facts.setText(
            "Draw level lines first." if shapes is None else "Click a line in the image."
        )
        for button in (*self.exports, self.figure):
            button.setEnabled(shapes is not None)
        if shapes is None or not (drawing := Drawing.of_layer(shapes)).paths:
            return
        curvatures, unit = drawing.curvatures, symbol(drawing.mapping.unit)
        lengths = np.concatenate(
            [np.gradient(drawing.mapping.arc_lengths(path)) for path in drawing.paths]
        )
        curvatures, lengths = curvatures[np.isfinite(curvatures)], lengths[np.isfinite(curvatures)]
        if len(curvatures):
            self.histogram.show_chart(Lengths(curvatures, lengths, unit))

    def _click(self, viewer: "napari.Viewer", event: Any) -> Any:
        start = np.array(event.pos)
        yield
        while event.type == "mouse_move":
            yield
        if np.abs(event.pos - start).max() < 4 and self.layer.value is not None:  # not a drag
            self.pick(np.array(self.layer.value.world_to_data(event.position)))

    def pick(self, point: np.ndarray) -> None:
        """Show the line nearest to a point, in the layer's own coordinates."""
        shapes, best, nearest = self.layer.value, None, _NEAR / self.viewer.scene.camera.zoom
        drawing = Drawing.of_layer(shapes)
        mapping = drawing.mapping
        for number, path in enumerate(drawing.paths):
            if np.array_equal(path[0, mapping.outer_axes], np.rint(point[mapping.outer_axes])):
                distance = np.linalg.norm(
                    (path - point)[:, mapping.plane] * mapping.pixel_size, axis=1
                ).min()
                if distance < nearest:
                    best, nearest = number, distance
        if best is None:
            return
        row, unit = drawing.features.iloc[best], symbol(mapping.unit)
        self._path, kind = drawing.paths[best], "label" if "label" in row else "level"
        area = f"area {row['area']:.4g} {unit}²" if row["closed"] else "open"
        self.facts.setText(
            f"Line {row['line']}, {kind} {row[kind]:.6g}\n"
            f"Length {row['length']:.4g} {unit}, {area}\n"
            f"Curvature from {row['min_curvature']:.3g} to {row['max_curvature']:.3g}, "
            f"mean {row['mean_curvature']:.3g} per {unit}"
            + f"\n{row.get('note')}"
            * bool(row.get("note"))
        )
        along, errors = mapping.arc_lengths(self._path), row.get("curvature_error")
        self.profile.show_chart(Profile(along, row["curvature"], errors, unit))
        self._point_at(int(np.linalg.norm(self._path - point, axis=1).argmin()))

    def _point_at(self, vertex: int) -> None:
        if vertex >= 0 and self.layer.value is not None:
            self._marker.show(self.layer.value, self._path[vertex])

    def _save_figure(self, ending: str) -> None:
        canvas = self.histogram if isinstance(self.profile.chart, Hint) else self.profile
        ask_and_save_figure(self.runner, f"curvature{ending}", lambda: canvas.chart)

    def _export(self, ending: str, vertices: bool) -> None:
        name = ("vertices" if vertices else "lines") + ending
        ask_and_export(self.editor, self.layer.value, name, vertices)

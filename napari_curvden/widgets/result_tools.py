"""The buttons and the keys that correct a result, and save it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import napari
from napari.layers import Labels, Layer, Shapes
from qtpy.QtCore import Qt
from qtpy.QtGui import QKeySequence, QShortcut
from qtpy.QtWidgets import QCheckBox, QHBoxLayout, QMenu, QPushButton, QWidget

from napari_curvden.core.outlines.outline import FILAMENT
from napari_curvden.layers import objects, saving
from napari_curvden.layers.changes import Changes
from napari_curvden.layers.results import result_of
from napari_curvden.measuring.results import setup_of
from napari_curvden.widgets.editor import Editor
from napari_curvden.widgets.exporting import Save, ask_and_export, ask_and_save
from napari_curvden.widgets.result_view import ResultView

_TABLES = {
    "Table of objects (CSV)": ("objects.csv", False),
    "Table of vertices (CSV)": ("vertices.csv", True),
}
_OUTLINE_FILES = _TABLES | {
    "GeoJSON, for QuPath": ("objects.geojson", False),
    "ROI set, for ImageJ": ("RoiSet.zip", False),
    "Labels (TIFF)": ("labels.tif", False),
    "Outlines, to open here again": ("outlines.curvlines", False),
}
_SURFACE_FILES = _TABLES | {
    "Meshes (PLY), for MeshLab or Blender": ("surfaces.ply", False),
    "Meshes (STL), for printing": ("surfaces.stl", False),
    "Meshes (VTK), for ParaView or Slicer": ("surfaces.vtk", False),
    "Surfaces, to open here again": ("surfaces.curvlines", False),
}


class ResultTools(QWidget):
    """They act on the layer that the view shows."""

    def __init__(self, viewer: "napari.Viewer", view: ResultView, editor: Editor) -> None:
        super().__init__()
        self._viewer, self._view, self._editor = viewer, view, editor
        self._layer: Layer | None = None
        self._keys: dict[str, Callable[[], object]] = {}
        self._row = QHBoxLayout(self)
        self._row.setContentsMargins(0, 0, 0, 0)
        self._row.setSpacing(3)
        self.split = self._button(
            "Split", "Then drag across an object, from side to side.", None, "K"
        )
        self.merge = self._button("Merge", "Make one of the selected neighbours.", self._merge, "J")
        self.delete = self._button(
            "Delete", "The selected objects.", self._delete, "Delete", "Backspace"
        )
        self.undo = self._button(
            "Undo", "The last edit.", lambda: editor.undo(self._layer), "Control-Z"
        )
        self.redo = self._button(
            "Redo",
            "What was undone.",
            lambda: editor.redo(self._layer),
            "Control-Shift-Z",
            "Control-Y",
        )
        self.numbers = QCheckBox("numbers", toolTip="Show each object's label on the image.")
        self._row.addWidget(self.numbers)
        self.add_labels = self._button("To labels", "As a Labels layer.", self._add_labels)
        self.save = self._button("Save", "For other programs, or to open here again.", None)
        self.save.setMenu(QMenu(self.save))
        self.split.setCheckable(True)
        self.split.toggled.connect(self._switch_splitting)
        self.numbers.toggled.connect(view.show_numbers)
        # The table keeps the keys that it gets from napari.
        for key, action in self._keys.items():
            sequence = QKeySequence(key.replace("Control", "Ctrl").replace("-", "+"))
            QShortcut(sequence, view.table, action, context=Qt.ShortcutContext.WidgetShortcut)

    def show_layer(self, layer: Layer | None) -> None:
        result, is_flat = result_of(layer), isinstance(layer, Shapes)
        self.setVisible(result is not None)
        self.redo.setEnabled(bool(result and result.later))
        if layer is self._layer:
            return
        self.split.setChecked(False)
        self._bind(False)
        self._layer = layer
        self._bind(True)
        self.split.setEnabled(is_flat)
        self.save.menu().clear()
        for text, file in (_OUTLINE_FILES if is_flat else _SURFACE_FILES).items():
            self.save.menu().addAction(text, partial(self._export, *file))
        if result is not None and is_flat and setup_of(result.found).kind != FILAMENT:
            self.save.menu().addAction("Table of bulges and dents (CSV)", self._export_bends)

    def _button(
        self, text: str, tooltip: str, action: Callable[[], object] | None, *keys: str
    ) -> QPushButton:
        named = f" Key: {keys[0].replace('Control', 'Ctrl').replace('-', '+')}." if keys else ""
        button = QPushButton(text, toolTip=tooltip + named)
        if action is not None:
            button.clicked.connect(lambda: action())
        self._keys |= dict.fromkeys(keys, button.click)
        self._row.addWidget(button)
        return button

    def _bind(self, on: bool) -> None:
        """The keys work in the canvas while the layer is the active one."""
        if self._layer is None:
            return
        is_flat = isinstance(self._layer, Shapes)
        for key, action in self._keys.items():
            if not (is_flat and key in ("Delete", "Backspace")):  # napari deletes shapes itself.
                self._layer.bind_key(key, _on_layer(action) if on else None, overwrite=True)
        if is_flat:
            event = self._layer.events.mode
            (event.connect if on else event.disconnect)(self._follow_mode)

    def _switch_splitting(self, on: bool) -> None:
        if not isinstance(shapes := self._layer, Shapes):
            return
        self._editor.measure_changes(shapes)
        self._editor.runner.in_turn(partial(self._editor.split_by_strokes, shapes, on))
        if on:
            start_drawing(self._viewer, shapes, "add_path")
            self._editor.runner.say("Drag across an object, from side to side.")
        elif shapes.mode == "add_path":
            shapes.mode = "select"

    def _follow_mode(self, event: Any) -> None:
        if event.mode not in ("add_path", "pan_zoom"):  # The space bar pans for a moment.
            self.split.setChecked(False)

    def _merge(self) -> None:
        self._editor.merge(self._layer, self._selected())

    def _delete(self) -> None:
        self._editor.delete(self._layer, self._selected())

    def _selected(self) -> list[Any]:
        """If nothing is selected, splitting ends, so that the next click can select."""
        if not self._view.selected:
            self.split.setChecked(False)
        return self._view.selected

    def _add_labels(self) -> None:
        layer, runner = self._layer, self._editor.runner

        def deliver(labels: Labels) -> str:
            return f"Added {self._viewer.add_layer(labels).name}."

        def start() -> None:
            changes = Changes.of_layer(layer)
            runner.start(lambda _: objects.as_labels(layer, changes.measured()), deliver)

        self._editor.measure_changes(layer)
        runner.in_turn(start)

    def _export(self, name: str, vertices: bool) -> None:
        ask_and_export(self._editor, self._layer, name, vertices)

    def _export_bends(self) -> None:
        layer = self._layer

        def prepare() -> Save:
            changes = Changes.of_layer(layer)
            return lambda path, overwrite: saving.save_bends(path, changes, overwrite)

        self._editor.measure_changes(layer)
        ask_and_save(self._editor.runner, "bends.csv", prepare)


def _on_layer(action: Callable[[], object]) -> Callable[[Layer], object]:
    """napari needs a key's function to have a name, and gives it the layer."""
    return lambda layer: action()


def start_drawing(viewer: "napari.Viewer", shapes: Shapes, mode: str) -> None:
    viewer.dims.ndisplay, viewer.layers.selection.active = 2, shapes
    shapes.visible, shapes.selected_data = True, set()
    shapes.current_edge_color, shapes.current_face_color = "yellow", "transparent"
    shapes.mode = mode

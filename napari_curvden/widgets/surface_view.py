"""A layer of surfaces as a table, with its colours and its files."""

from functools import partial

import napari
from napari.layers import Surface
from qtpy.QtWidgets import QHBoxLayout, QMenu, QPushButton, QVBoxLayout, QWidget

from napari_curvden.arrays.units import symbol
from napari_curvden.layers.places import METADATA_KEY
from napari_curvden.layers.solids import CURVATURE, SURFACES, colour_by, in_layer
from napari_curvden.widgets.controls import Form
from napari_curvden.widgets.exporting import ask_and_export
from napari_curvden.widgets.marker import Marker
from napari_curvden.widgets.runner import Runner
from napari_curvden.widgets.tables import ObjectTable

_FILES = {
    "Table of objects (CSV)": ("objects.csv", False),
    "Table of vertices (CSV)": ("vertices.csv", True),
    "Meshes (PLY), for MeshLab or Blender": ("surfaces.ply", False),
    "Meshes (VTK), for ParaView or Slicer": ("surfaces.vtk", False),
}


class SurfaceView(QWidget):
    def __init__(self, viewer: "napari.Viewer", runner: Runner) -> None:
        super().__init__()
        self._runner, self._marker = runner, Marker(viewer)
        self.layer: Surface | None = None
        self.colours, self.table, self.save = Form([CURVATURE]), ObjectTable(), QPushButton("Save")
        self.save.setMenu(QMenu(self.save))
        for text, (name, vertices) in _FILES.items():
            self.save.menu().addAction(text, partial(self._export, name, vertices))
        column, row = QVBoxLayout(self), QHBoxLayout()
        column.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.colours.native)
        row.addWidget(self.save)
        column.addLayout(row)
        column.addWidget(self.table, 1)
        self.colours.curvature.changed.connect(self._recolour)
        self.table.chosen.connect(self._follow_table)

    def show_layer(self, layer: Surface | None) -> None:
        self.layer = None
        self.setVisible(layer is not None)
        if layer is not None:
            record = layer.metadata[METADATA_KEY]
            self.colours.curvature.value, self.layer = record["parameters"]["curvature"], layer
            self.table.show_table(layer.metadata[SURFACES].table(), symbol(record["unit"]))

    def _recolour(self, curvature: str) -> None:
        if self.layer is not None:
            colour_by(self.layer, curvature)

    def _follow_table(self) -> None:
        if self.layer is not None and len(self.table.selected) == 1:
            axes = self.layer.metadata[METADATA_KEY]["parameters"]["axes"]
            points = in_layer(self.layer.metadata[SURFACES], self.table.selected[0], axes)
            self._marker.bring_into_view(self.layer, points.mean(axis=0))

    def _export(self, name: str, vertices: bool) -> None:
        ask_and_export(self, self._runner, self.layer, name, vertices)

"""Asks where to save measured lines, and saves them."""

from pathlib import Path

from napari.layers import Shapes
from qtpy.QtWidgets import QFileDialog, QWidget

from napari_curvden import layers
from napari_curvden.widgets.runner import Runner


def ask_and_export(
    parent: QWidget, runner: Runner, shapes: Shapes, suggested: str, vertices: bool
) -> None:
    ending = Path(suggested).suffix
    name, _ = QFileDialog.getSaveFileName(parent, "Export", suggested, f"*{ending}")
    if name:
        asked = Path(name).suffix.lower() == ending  # else the dialog asked about another file
        path = name if asked else name + ending
        runner.start(
            lambda _: layers.export(shapes, path, vertices=vertices, overwrite=asked),
            lambda _: f"Saved {path}",
        )

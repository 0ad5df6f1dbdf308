"""Asks where to save measurements, and saves them."""

from collections.abc import Callable
from pathlib import Path

from napari.layers import Shapes, Surface
from qtpy.QtWidgets import QFileDialog, QWidget

from napari_curvden import layers
from napari_curvden.widgets.runner import Runner


def ask_and_save(
    parent: QWidget, runner: Runner, suggested: str, save: Callable[[str, bool], object]
) -> None:
    """``save`` gets the path, and whether the user has agreed to replace it."""
    ending = Path(suggested).suffix
    name, _ = QFileDialog.getSaveFileName(parent, "Export", suggested, f"*{ending}")
    if name:
        asked = Path(name).suffix.lower() == ending  # else the dialog asked about another file
        path = name if asked else name + ending
        runner.start_in_turn(lambda _: save(path, asked), lambda _: f"Saved {path}")


def ask_and_export(
    parent: QWidget, runner: Runner, layer: Shapes | Surface, suggested: str, vertices: bool
) -> None:
    def save(path: str, overwrite: bool) -> None:
        layers.export(layer, path, vertices=vertices, overwrite=overwrite)

    ask_and_save(parent, runner, suggested, save)

"""Runs several denoising methods on the part in view, and lists their times."""

import time
from functools import partial
from typing import Any

from napari.layers import Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QPushButton, QVBoxLayout, QWidget

from napari_curvden.core.jit import compilations
from napari_curvden.core.work import Progress
from napari_curvden.denoising.methods import METHODS
from napari_curvden.widgets.panel import Compute, Panel

_USUAL = ("fitted_flow", "perona_malik", "mean_curvature_flow", "parallel_level_sets")
Outcome = dict[str, tuple[float, list[Layer]]]


def _compare(
    compute: Compute, names: list[str], members: list[Layer], progress: Progress, **region: Any
) -> Outcome:
    outcome = {}
    for number, name in enumerate(names):

        def report(done: float, number: int = number) -> None:
            progress((number + done) / len(names))

        for _ in range(2):  # again, if the first run had to compile
            compiled, start = compilations(), time.perf_counter()
            results = list(compute(members, method=name, progress=report, **region))
            outcome[name] = time.perf_counter() - start, results
            if compilations() == compiled:
                break
    return outcome


class Comparison(QWidget):
    def __init__(self, panel: Panel) -> None:
        super().__init__()
        self._panel = panel
        self._outcome: Outcome = {}
        self.methods = QListWidget(
            maximumHeight=130, toolTip="Tick methods to compare. Then click one to see it."
        )
        for name in METHODS:
            item = QListWidgetItem(name.replace("_", " "), self.methods)
            item.setCheckState(Qt.CheckState.Checked if name in _USUAL else Qt.CheckState.Unchecked)
        self.button = QPushButton("Compare on the part in view")
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.methods)
        column.addWidget(self.button)
        self.button.clicked.connect(self._run)
        self.methods.currentRowChanged.connect(self._show_only)

    def _run(self) -> None:
        panel = self._panel
        ticked = [
            self.methods.item(row).checkState() == Qt.CheckState.Checked
            for row in range(len(METHODS))
        ]
        compute = partial(
            _compare,
            panel.preview_with(),
            [name for name, on in zip(METHODS, ticked, strict=True) if on],
        )
        panel.start(lambda: panel.job(compute, panel.inputs.in_view()), self._deliver)

    def _deliver(self, outcome: Outcome) -> str:
        layers = self._panel.viewer.layers
        for old in (layer for _, results in self._outcome.values() for layer in results):
            if old in layers:
                layers.remove(old)
        self._outcome = outcome
        for row, name in enumerate(METHODS):
            seconds, results = outcome.get(name, (0.0, []))
            label = name.replace("_", " ")
            self.methods.item(row).setText(f"{label}: {seconds:.2f} s" if results else label)
            for result in results:
                result.name = result.name.removesuffix("denoised") + label
                layers.append(result)
        if not outcome:
            return "Tick the methods to compare."
        self._show_only(list(METHODS).index(next(iter(outcome))))
        return "Click a method in the list to see its result."

    def _show_only(self, row: int) -> None:
        for name, (_, results) in self._outcome.items():
            for result in results:
                result.visible = name == list(METHODS)[row]

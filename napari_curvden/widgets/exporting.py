"""Asks where to save measurements, and saves them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from napari.layers import Layer
from qtpy.QtWidgets import QFileDialog

from napari_curvden.io import atomic
from napari_curvden.layers import saving
from napari_curvden.plots import figures
from napari_curvden.plots.charts import Hint
from napari_curvden.plots.figures import Chart
from napari_curvden.widgets.editor import Editor
from napari_curvden.widgets.runner import Runner

Save = Callable[[Path, bool], object]  # It gets the path, and whether it may be replaced.


def ask_and_save(runner: Runner, suggested: str, prepare: Callable[[], Save]) -> None:
    """Ask for a file name, and queue the save behind any running job.

    ``prepare`` is called in the main thread when the save has its turn, and so after any edit.
    """
    ending = Path(suggested).suffix
    name, _ = QFileDialog.getSaveFileName(runner, "Export", suggested, f"*{ending}")
    asked = Path(name).suffix.lower() == ending  # Otherwise the dialog asked about another file.
    path = Path(name if asked else name + ending)

    def start() -> None:
        save = prepare()
        runner.start(lambda _: save(path, asked), lambda _: f"Saved {path}")

    if name:
        runner.in_turn(start)


def ask_and_save_figure(
    runner: Runner,
    suggested: str,
    current: Callable[[], Chart],
    write: Callable[[Chart, Path], None] = figures.save,
) -> None:
    """Save the chart that is ``current`` when the save has its turn."""

    def save(chart: Chart, path: Path, overwrite: bool) -> None:
        if isinstance(chart, Hint):
            raise ValueError(f"There is no chart to save. {chart.text}")
        with atomic.whole(path, overwrite) as draft:
            write(chart, draft)

    ask_and_save(runner, suggested, lambda: partial(save, current()))


def ask_and_export(editor: Editor, layer: Layer, suggested: str, vertices: bool) -> None:
    def prepare() -> Save:
        data, attributes, _ = layer.as_layer_data_tuple()
        attributes |= {"metadata": dict(layer.metadata), "features": layer.features.copy()}
        return lambda path, overwrite: saving.save(path, data, attributes, vertices, overwrite)

    editor.measure_changes(layer)
    ask_and_save(editor.runner, suggested, prepare)

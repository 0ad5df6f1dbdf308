"""Chooses a chart of a result or of a table, shows it, and saves it."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import napari
import numpy as np
import pandas as pd
from napari.layers import Layer
from qtpy.QtWidgets import QComboBox, QHBoxLayout, QMenu, QPushButton, QVBoxLayout, QWidget

from napari_curvden.arrays.units import symbol
from napari_curvden.io import kymographs
from napari_curvden.layers import overlays
from napari_curvden.layers.kymographs import count_frames, of_track, tracked
from napari_curvden.layers.results import Result, in_layer, result_of
from napari_curvden.measuring.results import (
    has_time,
    objects_of,
    objects_of_track,
    setup_of,
    tracks_of,
)
from napari_curvden.plots import figures, of_objects
from napari_curvden.plots.charts import Hint, KymographChart
from napari_curvden.plots.figures import Chart
from napari_curvden.plots.overlay import Overlay
from napari_curvden.widgets.canvas import Canvas
from napari_curvden.widgets.editor import Editor
from napari_curvden.widgets.exporting import ask_and_save_figure
from napari_curvden.widgets.marker import Marker
from napari_curvden.widgets.tables import measures_of

ALONG, AGAINST, HISTOGRAM = "along the outline", "intensity, curvature", "histogram"
KYMOGRAPH, IMAGE = "kymograph", "image with outlines"
_TOGETHER = "all"
_ONE_FRAME = "For kymographs, set planes to the whole\nstack, and measure again."


class Shown(NamedTuple):
    """What the charts are drawn from."""

    layer: Layer | None  # None for a table that was opened from a file
    table: pd.DataFrame  # the rows that pass the filter
    unit: str
    selected: Sequence[int] = ()  # rows of the whole table
    part: int = 0  # which line of the first selected object
    is_numbered: bool = False
    problem: str = ""  # with the filter

    @property
    def result(self) -> Result[Any] | None:
        return result_of(self.layer)


class ChartPanel(QWidget):
    def __init__(self, viewer: "napari.Viewer", marker: Marker, editor: Editor) -> None:
        super().__init__()
        self._viewer, self._marker, self._editor = viewer, marker, editor
        self._shown: Shown | None = None
        self.kind = _choice("Which chart.", self._choose_details)
        self.what = _choice("Which channel or column it shows.", self._redraw)
        self.by = _choice("The column by which to group the objects.", self._redraw)
        self.canvas, self.save = Canvas(viewer), QPushButton("Save", toolTip="Save this chart.")
        self.save.setMenu(QMenu(self.save))
        for ending in figures.ENDINGS:
            action = partial(self._save_figure, ending)
            self.save.menu().addAction(f"Figure ({ending[1:].upper()})", action)
        self._of_kymographs = [
            self.save.menu().addAction(f"Values ({kind})", partial(self._save_values, ending))
            for kind, ending in (("CSV", ".csv"), ("TIFF", ".tif"))
        ]
        column, row = QVBoxLayout(self), QHBoxLayout()
        column.setContentsMargins(0, 0, 0, 0)
        column.addLayout(row)
        column.addWidget(self.canvas, 1)
        for part, stretch in ((self.kind, 4), (self.what, 4), (self.by, 3), (self.save, 0)):
            row.addWidget(part, stretch)
        self.canvas.pointed.connect(self._point_at)
        self.canvas.clicked.connect(self._go_to)
        viewer.dims.events.point.connect(self._follow_plane)

    def show_charts(self, shown: Shown | None, is_new: bool = False) -> None:
        """For a new result, the chart that says most about it is chosen."""
        self._shown, kinds = shown, list[str]()
        if shown is not None:
            setup = shown.result and setup_of(shown.result.found)
            offered = {
                KYMOGRAPH: tracked(shown.layer),
                AGAINST: setup and setup.channels,
                ALONG: setup and not setup.is_volume,
                HISTOGRAM: True,
                IMAGE: setup,
            }
            kinds = [kind for kind, applies in offered.items() if applies]
        _offer(self.kind, kinds, is_new)
        self._choose_details(is_new)

    def _choose_details(self, is_new: bool = False) -> None:
        shown, kind = self._shown, self.kind.currentText()
        channels = list(setup_of(shown.result.found).channels) if shown and shown.result else []
        details = {ALONG: channels, AGAINST: channels, KYMOGRAPH: ["curvature", "speed", *channels]}
        groups = []
        if shown is not None and kind == HISTOGRAM:
            details[kind], groups = measures_of(shown.table), _groups_of(shown.table)
        _offer(self.what, details.get(kind, []), is_new)
        _offer(self.by, groups, is_new)
        for action in self._of_kymographs:
            action.setVisible(kind == KYMOGRAPH)
        self._redraw()

    def _redraw(self) -> None:
        chart = self._chart()
        self.save.setEnabled(not isinstance(chart, Hint))
        self.canvas.show_chart(chart)

    def _follow_plane(self, event: object = None) -> None:
        if self.kind.currentText() == IMAGE:
            self._redraw()

    def _chart(self) -> Chart:
        shown, kind, what = self._shown, self.kind.currentText(), self.what.currentText()
        if shown is None or shown.problem:
            return Hint(shown.problem if shown else "")
        unit, result, by = symbol(shown.unit), shown.result, self.by.currentText()
        if kind == HISTOGRAM:
            return of_objects.histogram(shown.table, what, None if by == _TOGETHER else by, unit)
        if result is None:
            return Hint("")
        objects = objects_of(result.found)
        passing, chosen = ([objects[at] for at in x] for x in (shown.table.index, shown.selected))
        if kind == AGAINST:
            rows = list(shown.selected or shown.table.index)
            tracks = tracks_of(result.found)[rows].tolist() if has_time(result.found) else rows
            return of_objects.scatter(chosen or passing, tracks, what, unit)
        if kind == IMAGE:
            return overlays.in_view(self._viewer, shown.layer, result, passing, shown.is_numbered)
        if kind == KYMOGRAPH:
            if count_frames(result.found) < 2:
                return Hint(_ONE_FRAME)
            track = self._track()
            return KymographChart(of_track(shown.layer, result, track, what), f"Track {track}")
        if not chosen:
            return Hint("Click an object, or its row.")
        return of_objects.profile(chosen[0], shown.part, what or None, unit)

    def _track(self) -> int:
        """Return the track of the selected object, or else the longest."""
        assert self._shown is not None
        assert self._shown.result is not None
        tracks, rows = tracks_of(self._shown.result.found), self._shown.selected
        return int(tracks[rows[0]] if rows else np.bincount(tracks).argmax())

    def _point_at(self, vertex: int) -> None:
        shown = self._shown
        if vertex < 0 or shown is None or shown.result is None or not shown.selected:
            if not isinstance(self.canvas.chart, KymographChart):
                self._marker.remove()
            return
        each = objects_of(shown.result.found)[shown.selected[0]]
        place = each.outline(shown.part).vertices[[vertex]]
        self._marker.show(shown.layer, in_layer(each.setup, each.index, place)[0])

    def _go_to(self, row: int, place: int) -> None:
        shown, chart = self._shown, self.canvas.chart
        if shown is None or shown.result is None or not isinstance(chart, KymographChart):
            return
        objects = objects_of_track(shown.result.found, self._track())
        nearest = objects[min(objects, key=lambda frame: abs(frame - chart.shown.frames[row]))]
        vertex = chart.shown.points[row, place]
        vertex = nearest.outline(0).vertices[0] if np.isnan(vertex).any() else vertex
        (point,) = in_layer(nearest.setup, nearest.index, vertex[None])
        self._marker.show(shown.layer, point)
        self._marker.bring_into_view(shown.layer, point)

    def _save(self, name: str, write: Callable[[Any, Path], None]) -> None:
        """Save the chart as it is once the edits that are waiting have been measured."""
        if self._shown is not None and self._shown.layer is not None:
            self._editor.measure_changes(self._shown.layer)
        ask_and_save_figure(self._editor.runner, name, self._chart, write)

    def _save_figure(self, ending: str) -> None:
        def write(chart: Chart, path: Path) -> None:
            figures.save(chart, path, (6.5, 6.5) if isinstance(chart, Overlay) else (5, 3.3))

        self._save(self.kind.currentText().replace(",", "").replace(" ", "-") + ending, write)

    def _save_values(self, ending: str) -> None:
        assert self._shown is not None
        assert self._shown.result is not None
        track, measure, record = self._track(), self.what.currentText(), self._shown.result.record
        made = {"command": "kymograph", "source": record["source"], "version": record["version"]}

        def write(chart: Chart, path: Path) -> None:
            if not isinstance(chart, KymographChart) or chart.title != f"Track {track}":
                raise ValueError(f"The kymograph of track {track} is no longer shown.")
            kymographs.write(path, chart.shown, made | {"track": track, "measure": measure})

        self._save(f"track-{track}-{measure}{ending}", write)


def _choice(tooltip: str, action: Callable[[], None]) -> QComboBox:
    box = QComboBox(toolTip=tooltip, minimumWidth=70, maxVisibleItems=20)
    box.currentIndexChanged.connect(lambda _: action())
    return box


def _offer(box: QComboBox, choices: Iterable[str], is_new: bool) -> None:
    """Keep what was chosen, if it is still there and the result is not a new one."""
    before, choices = box.currentText(), list(choices)
    box.blockSignals(True)
    if choices != [box.itemText(at) for at in range(box.count())]:
        box.clear()
        box.addItems(choices)
        box.view().setMinimumWidth(box.view().sizeHintForColumn(0) + 24)
    box.setCurrentIndex(0 if is_new or before not in choices else choices.index(before))
    box.blockSignals(False)
    box.setVisible(bool(choices))


def _groups_of(table: pd.DataFrame) -> list[str]:
    """Return the columns that can group a histogram. The table of a folder begins with folders."""
    words = table.select_dtypes(exclude="number").columns
    names = [str(x) for x in table if x in words or str(x).startswith(("axis_", "track"))]
    names = [name for name in names if name not in ("unit", "folder")]
    return ["folder", _TOGETHER, *names] if "folder" in table else [_TOGETHER, *names]

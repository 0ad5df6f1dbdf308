"""Shows and saves a track's kymographs. A click on one goes to that frame and place."""

from functools import partial
from pathlib import Path

import numpy as np
from napari.layers import Shapes
from napari.utils.colormaps import ensure_colormap
from qtpy.QtCore import QRectF, Qt, Signal
from qtpy.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent
from qtpy.QtWidgets import QHBoxLayout, QLabel, QMenu, QPushButton, QSpinBox, QVBoxLayout, QWidget

from napari_curvden.io import atomic, kymographs
from napari_curvden.io.kymographs import Kymograph
from napari_curvden.layers.kymographs import count_frames, of_track, tracked
from napari_curvden.layers.records import record_of
from napari_curvden.layers.results import in_layer
from napari_curvden.measuring.results import objects_of_track, tracks_of
from napari_curvden.widgets.editor import Editor
from napari_curvden.widgets.exporting import ask_and_save
from napari_curvden.widgets.marker import Marker
from napari_curvden.widgets.plots import short

_TITLES = {"curvature": "curvature", "speed": "outward speed"}
_ONE_FRAME = "For kymographs, set planes to the whole stack in Measure objects."


class KymographPlot(QWidget):
    """A plot of one kymograph. Time runs down, and position along the outline to the right."""

    clicked = Signal(int, int)

    def __init__(self) -> None:
        super().__init__(minimumHeight=150, toolTip="Click to go to that frame and place.")
        self.shown: Kymograph | None = None
        self._image, self._limit, self.text_colour = QImage(), 1.0, QColor("grey")

    def show_values(self, shown: Kymograph | None) -> None:
        self.shown = shown
        self.update()
        if shown is None:
            return
        sizes = np.abs(shown.values[np.isfinite(shown.values)])
        self._limit = (float(np.quantile(sizes, 0.99)) if sizes.size else 0) or 1
        shares = np.nan_to_num(shown.values / self._limit / 2 + 0.5).clip(0, 1)
        colours = ensure_colormap("coolwarm").map(shares.ravel()).reshape(*shares.shape, 4)
        pixels = (255 * colours * np.isfinite(shown.values)[..., None]).astype(np.uint8)
        height, width = shares.shape
        self._image = QImage(pixels.tobytes(), width, height, QImage.Format.Format_RGBA8888).copy()

    def plot_area(self) -> QRectF:
        line, left = self.fontMetrics().height(), self.fontMetrics().horizontalAdvance("-0.0000")
        return QRectF(self.rect()).adjusted(left, line + 4, -6, -line - 4)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        plot_area = self.plot_area()
        if self.shown is not None and plot_area.contains(event.position()):
            at, shape = event.position() - plot_area.topLeft(), np.array(self.shown.values.shape)
            index = shape * [at.y() / plot_area.height(), at.x() / plot_area.width()]
            self.clicked.emit(*np.minimum(index.astype(int), shape - 1).tolist())

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.shown is None:
            return
        plot_area, shown, align = self.plot_area(), self.shown, Qt.AlignmentFlag
        left = QRectF(0, plot_area.top(), plot_area.left() - 4, plot_area.height())
        title = f"{_TITLES[shown.name]}: red +{short(self._limit, 2)} {shown.unit}, blue −"
        with QPainter(self) as painter:
            painter.drawImage(plot_area, self._image)
            painter.setPen(self.text_colour)
            for area, where, text in (
                (left, align.AlignRight | align.AlignTop, short(shown.times[0])),
                (left, align.AlignRight | align.AlignVCenter, shown.time_unit),
                (left, align.AlignRight | align.AlignBottom, short(shown.times[-1])),
                (QRectF(self.rect()), align.AlignLeft | align.AlignTop, title),
                (QRectF(self.rect()), align.AlignHCenter | align.AlignBottom, "along the outline"),
            ):
                painter.drawText(area, where, text)


class KymographView(QWidget):
    def __init__(self, marker: Marker, editor: Editor) -> None:
        super().__init__()
        self._marker, self._editor = marker, editor
        self._shapes: Shapes | None = None
        self.track, self.save = QSpinBox(minimum=1, keyboardTracking=False), QPushButton("Save")
        self.track.setToolTip("Or click an outline in the image.")
        self.plots = {measure: KymographPlot() for measure in _TITLES}
        self.save.setMenu(QMenu(self.save))
        column, row = QVBoxLayout(self), QHBoxLayout()
        column.setContentsMargins(0, 0, 0, 0)
        column.addLayout(row)
        self._label, self.hint = QLabel("track"), QLabel(_ONE_FRAME, wordWrap=True)
        column.addWidget(self.hint)
        for part in (self._label, self.track, self.save):
            row.addWidget(part)
        for measure, plot in self.plots.items():
            column.addWidget(plot)
            plot.clicked.connect(self._go_to)
            for kind, ending in (("CSV", ".csv"), ("TIFF", ".tif")):
                action = partial(self._export, measure, ending)
                self.save.menu().addAction(f"{_TITLES[measure].capitalize()} ({kind})", action)
        self.track.valueChanged.connect(self._show_track)

    def show_layer(self, shapes: Shapes | None, track: int | None = None) -> None:
        """Show the kymographs of this ``track`` of a layer, or else of its longest track."""
        self._shapes, result = None, tracked(shapes)
        has_frames = result is not None and count_frames(result.found) > 1
        self.setVisible(result is not None)
        self.hint.setVisible(not has_frames)
        for part in (self._label, self.track, self.save, *self.plots.values()):
            part.setVisible(has_frames)
        if result is not None and has_frames:
            tracks = tracks_of(result.found)
            self.track.setMaximum(int(tracks.max()))
            self.track.setValue(track if track in tracks else int(np.bincount(tracks).argmax()))
            self._shapes = shapes
        self._show_track()

    def _kymograph(self, measure: str) -> Kymograph | None:
        result, track = tracked(self._shapes), self.track.value()
        if result is None or track not in tracks_of(result.found):
            return None
        return of_track(self._shapes, result, track, measure)

    def _show_track(self) -> None:
        for measure, plot in self.plots.items():
            plot.show_values(self._kymograph(measure))

    def _go_to(self, row: int, place: int) -> None:
        result, shown = tracked(self._shapes), self.plots["curvature"].shown
        assert result is not None
        assert shown is not None
        objects, vertex = (
            objects_of_track(result.found, self.track.value()),
            shown.points[row, place],
        )
        nearest = objects[min(objects, key=lambda frame: abs(frame - shown.frames[row]))]
        vertex = nearest.outline(0).vertices[0] if np.isnan(vertex).any() else vertex
        (point,) = in_layer(nearest.setup, nearest.index, vertex[None])
        self._marker.show(self._shapes, point)
        self._marker.bring_into_view(self._shapes, point)

    def _export(self, measure: str, ending: str) -> None:
        track, record = self.track.value(), record_of(self._shapes)
        made = {"command": "kymograph", "track": track, "measure": measure}
        made |= {"source": record["source"], "version": record["version"]}

        def save(shown: Kymograph | None, path: Path, overwrite: bool) -> None:
            if shown is None:
                raise ValueError(f"Track {track} has no outline.")
            with atomic.whole(path, overwrite) as draft:
                kymographs.write(draft, shown, made)

        self._editor.measure_changes(self._shapes)
        name = f"track-{track}-{measure}{ending}"
        ask_and_save(self._editor.runner, name, lambda: partial(save, self._kymograph(measure)))

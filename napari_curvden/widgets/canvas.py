"""Shows a chart in the colours of napari's theme."""

from typing import Any

import napari
import numpy as np
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari.utils.theme import get_theme
from qtpy.QtCore import QSize, Signal
from qtpy.QtGui import QCursor
from qtpy.QtWidgets import QToolTip

from napari_curvden.plots import figures
from napari_curvden.plots.charts import Hint, KymographChart, Profile
from napari_curvden.plots.figures import Chart, Theme


class Canvas(FigureCanvasQTAgg):
    """A chart is drawn only when it comes into view."""

    pointed = Signal(int)  # the vertex of a profile that is nearest the mouse, or -1
    clicked = Signal(int, int)  # a kymograph's row and column

    def __init__(self, viewer: "napari.Viewer", height: int = 150) -> None:
        super().__init__(Figure((1, 1), dpi=96, layout="constrained"))
        self.chart: Chart = Hint("")
        self._viewer, self._is_stale = viewer, True
        self.setMinimumHeight(height)
        self.mpl_connect("motion_notify_event", self._point)
        self.mpl_connect("button_press_event", self._click)
        self.mpl_connect("figure_leave_event", lambda _: self.pointed.emit(-1))
        viewer.events.theme.connect(self._follow_theme)

    def show_chart(self, chart: Chart) -> None:
        self.chart, self._is_stale = chart, True
        self.update()

    def sizeHint(self) -> QSize:
        """Matplotlib would ask for the size that it last had, and so never shrink."""
        return QSize(200, self.minimumHeight())

    def paintEvent(self, event: Any) -> None:
        if self._is_stale:
            theme, self._is_stale = get_theme(self._viewer.theme), False
            colours = Theme(theme.background.as_hex(), theme.text.as_hex())
            figures.render(self.chart, self.figure, colours)
            self.draw_idle()
        super().paintEvent(event)

    def _follow_theme(self, event: object = None) -> None:
        self.show_chart(self.chart)

    def _point(self, event: Any) -> None:
        if isinstance(self.chart, Profile) and event.inaxes and not self._is_stale:
            vertex = int(np.abs(self.chart.along - event.xdata).argmin())
            QToolTip.showText(QCursor.pos(), self.chart.reading(vertex), self)
            self.pointed.emit(vertex)

    def _click(self, event: Any) -> None:
        is_inside = not self._is_stale and event.inaxes in self.figure.axes[:1]
        if isinstance(self.chart, KymographChart) and is_inside:
            self.clicked.emit(*self.chart.place_at(event.xdata, event.ydata))

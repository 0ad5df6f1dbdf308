"""Two small plots, in the colours of napari's theme."""

from typing import Any

import numpy as np
from napari.utils.theme import get_theme
from qtpy.QtCore import QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from napari_curvden.core.types import Floats

_INK, _BAND = QColor(225, 95, 70), QColor(225, 95, 70, 80)


def short(value: float, digits: int = 3) -> str:
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e6 else f"{value:.{digits}g}"


def text_colour(theme: str) -> QColor:
    return QColor(get_theme(theme).text.as_hex())


class Plot(QWidget):
    """A plot of a curve, or of the bars of a histogram."""

    pointed = Signal(int)  # the point nearest the mouse, or -1 when it leaves

    def __init__(self, bars: bool = False) -> None:
        super().__init__(mouseTracking=True, minimumHeight=130)
        self._bars, self._marked, self._labels = bars, -1, ("", "")
        self.xs: Floats = np.empty(0)
        self.ys: Floats = np.empty(0)
        self.errors: Floats = np.empty(0)
        self._range = 0.0, 1.0
        self.text_colour = QColor("grey")

    def show_values(
        self,
        xs: Floats,
        ys: Floats,
        x_label: str = "",
        y_label: str = "",
        errors: Floats | None = None,
    ) -> None:
        """Plot ``ys`` against ``xs``, with a band of two ``errors`` to each side.

        A curve that contains NaN is not shown.
        """
        xs, ys = (xs, ys) if np.isfinite(ys).all() else (xs[:0], ys[:0])
        self.errors = np.zeros(len(ys)) if errors is None else np.nan_to_num(errors[: len(ys)])
        self.xs, self.ys, self._labels, self._marked = xs, ys, (x_label, y_label), -1
        low, high = np.min(ys - 2 * self.errors, initial=0), np.max(ys + 2 * self.errors, initial=0)
        self._range = float(low), float(high) if high > low else 1.0
        self.update()

    def _plot_area(self) -> QRectF:
        line = self.fontMetrics().height()
        return QRectF(self.rect()).adjusted(
            self.fontMetrics().horizontalAdvance("-0.0000"), line + 4, -6, -line - 4
        )

    def place(self, x: Any, y: Any) -> QPointF:
        plot_area, (low, high) = self._plot_area(), self._range
        across = (x - self.xs[0]) / (self.xs[-1] - self.xs[0] or 1.0)
        return QPointF(
            plot_area.left() + across * plot_area.width(),
            plot_area.bottom() - (y - low) / (high - low) * plot_area.height(),
        )

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if len(self.xs) and not self._bars:
            plot_area = self._plot_area()
            x = self.xs[0] + (event.position().x() - plot_area.left()) / plot_area.width() * np.ptp(
                self.xs
            )
            self._mark(int(np.abs(self.xs - x).argmin()))

    def leaveEvent(self, event: object) -> None:
        self._mark(-1)

    def _mark(self, index: int) -> None:
        self._marked = index
        self.pointed.emit(index)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if not len(self.xs):
            return
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint_axes(painter)
            if self.errors.any():
                ys = np.append(self.ys + 2 * self.errors, (self.ys - 2 * self.errors)[::-1])
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(_BAND)
                painter.drawPolygon(
                    QPolygonF(list(map(self.place, np.append(self.xs, self.xs[::-1]), ys)))
                )
                painter.setBrush(Qt.BrushStyle.NoBrush)
            width = max(self._plot_area().width() / len(self.xs) - 1, 1.0) if self._bars else 1.5
            painter.setPen(QPen(_INK, width, cap=Qt.PenCapStyle.FlatCap))
            points = [self.place(x, y) for x, y in zip(self.xs, self.ys, strict=True)]
            if self._bars:
                for point in points:
                    painter.drawLine(point, QPointF(point.x(), self._plot_area().bottom()))
            else:
                painter.drawPolyline(QPolygonF(points))
            if self._marked >= 0:
                painter.setPen(self.text_colour)
                painter.drawEllipse(points[self._marked], 4, 4)

    def _paint_axes(self, painter: QPainter) -> None:
        plot_area, (low, high), align = self._plot_area(), self._range, Qt.AlignmentFlag
        painter.setPen(self.text_colour)
        painter.drawLine(self.place(self.xs[0], 0), self.place(self.xs[-1], 0))
        painter.drawLine(plot_area.topLeft(), plot_area.bottomLeft())
        left = QRectF(0, plot_area.top(), plot_area.left() - 4, plot_area.height())
        below = QRectF(
            plot_area.left(), plot_area.bottom() + 2, plot_area.width(), self.fontMetrics().height()
        )
        reading = f": {self.ys[self._marked]:.4g}" if self._marked >= 0 else ""
        if reading and self.errors[self._marked]:
            reading += f" ± {self.errors[self._marked]:.2g}"
        for area, where, text in (
            (left, align.AlignRight | align.AlignTop, short(high)),
            (left, align.AlignRight | align.AlignBottom, short(low)),
            (below, align.AlignLeft, short(self.xs[0])),
            (below, align.AlignRight, short(self.xs[-1])),
            (below, align.AlignHCenter, self._labels[0]),
            (QRectF(self.rect()), align.AlignLeft | align.AlignTop, self._labels[1] + reading),
        ):
            painter.drawText(area, where, text)

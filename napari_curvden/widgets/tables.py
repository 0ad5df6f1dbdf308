"""A table of objects that sorts, and a legend of their colours."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QRectF,
    Qt,
    Signal,
)
from qtpy.QtGui import QColor, QLinearGradient, QPainter, QPaintEvent
from qtpy.QtWidgets import QAbstractItemView, QTableView, QWidget

from napari_curvden.layers.outline_drawing import Legend
from napari_curvden.measuring import surface_results
from napari_curvden.measuring.outline_measures import POWERS
from napari_curvden.widgets.plots import short

_FIRST = ("label", "track", "volume", "area", "mean_curvature", "circularity", "length")
_TIPS = {
    "circularity": "1 for a circle, and less for any other shape.",
    "sphericity": "1 for a ball, and less for any other shape.",
    "solidity": "Its area over that of its convex hull.",
    "feret_diameter": "The greatest distance across it.",
    "bulges": "How many convex peaks of curvature stand above their errors.",
    "dents": "How many concave stretches stand above their errors.",
    "width": "The full width at half maximum of its cross-section, with the blur.",
    "tortuosity": "Its length over the distance between its ends.",
    "track": "The same for one object in every frame.",
    "bending_energy": "The square of the curvature, summed over the outline or the surface.",
    "touching": "The share of the outline at which another object touches, and no edge shows.",
    "bridged": "The share of it at which no edge shows.",
    "blur": "The width of the blur across the edge, as a standard deviation.",
    "confidence": "How likely it is, from 0 to 1, that this is one whole object.",
    "trusted": "Whether it is likely one whole object, whose numbers hold within their errors.",
}


class _Rows(QAbstractTableModel):
    """A measure and its error share a cell."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.table, self.names, self._unit = pd.DataFrame(), list[str](), ""
        self._cells: dict[Any, Any] = {}

    def show(self, table: pd.DataFrame, unit: str) -> None:
        self.beginResetModel()
        hidden = {"line", "surface", *(f"{name}_error" for name in table)}
        hidden |= set(surface_results.OLD_NAMES if "surface" in table else ())
        hidden |= {"area", "circularity", "holes", "touching"} if "tortuosity" in table else set()
        names = dict.fromkeys(name for name in (*_FIRST, *table) if name in table)
        self.table, self.names, self._unit = (
            table,
            [str(name) for name in names if name not in hidden],
            unit,
        )
        self._cells = {name: column.to_numpy() for name, column in table.items()}
        self.endResetModel()

    def rowCount(self, parent: Any = None) -> int:
        return len(self.table)

    def columnCount(self, parent: Any = None) -> int:
        return len(self.names)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role != Qt.ItemDataRole.DisplayRole:
            return self._cells["note"][index.row()] if role == Qt.ItemDataRole.ToolTipRole else None
        name, row = self.names[index.column()], index.row()
        value = self._cells[name][row]
        if name == "label":
            return f"{value} *" if self._cells["note"][row] else str(value)
        if not isinstance(value, float):
            return "" if value is None else str(value)
        errors = self._cells.get(f"{name}_error")
        return with_error(value, np.nan if errors is None else errors[row])

    def headerData(self, section: int, way: Qt.Orientation, role: int = 0) -> Any:
        if way != Qt.Orientation.Horizontal or section >= len(self.names):
            return None
        name = self.names[section]
        if role == Qt.ItemDataRole.ToolTipRole:
            return _TIPS.get(name)
        power = (surface_results.POWERS if "surface" in self.table else POWERS).get(name, 0)
        unit = {0: "", 1: "\n{}", 2: "\n{}²", 3: "\n{}³", -1: "\n1/{}"}[power].format(self._unit)
        return name.replace("_", " ") + unit if role == Qt.ItemDataRole.DisplayRole else None

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        if 0 <= column < len(self.names):
            rising = order == Qt.SortOrder.AscendingOrder
            self.show(
                self.table.sort_values(self.names[column], ascending=rising, kind="stable"),
                self._unit,
            )


def with_error(value: float, error: Any) -> str:
    """Write a value and its error, both rounded to the error's second digit."""
    if not error > 0:
        return "" if np.isnan(value) else short(value, 4)
    digits = int(np.clip(1 - np.floor(np.log10(max(error, 1e-4 * abs(value)))), 0, 12))
    return f"{value:.{digits}f} ± {max(error, 10.0**-digits):.{digits}f}"


class ObjectTable(QTableView):
    """An object is known by its row in the unsorted table."""

    chosen = Signal()

    def __init__(self) -> None:
        super().__init__(minimumHeight=150)
        self.rows, self._wanted, self._is_selecting = _Rows(self), list[int](), False
        self.setModel(self.rows)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.horizontalHeader().setResizeContentsPrecision(20)
        self.setSortingEnabled(True)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.selectionModel().selectionChanged.connect(self._selection_changed)
        self.rows.modelReset.connect(lambda: self.select(self._wanted))

    @property
    def selected(self) -> list[int]:
        return self._wanted

    def show_table(self, table: pd.DataFrame, unit: str) -> None:
        header, self._wanted = self.horizontalHeader(), []
        before = self.rows.names, self.rows.rowCount() > 0
        self.rows.show(table, unit)
        self.rows.sort(header.sortIndicatorSection(), header.sortIndicatorOrder())
        if before != (self.rows.names, True):
            self.resizeColumnsToContents()

    def select(self, objects: Iterable[int]) -> None:
        self._wanted, selection = list(objects), QItemSelection()
        places = np.flatnonzero(self.rows.table.index.isin(self._wanted)).tolist()
        for place in places:
            selection.select(
                self.rows.index(place, 0), self.rows.index(place, len(self.rows.names) - 1)
            )
        self._is_selecting = True
        self.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        self._is_selecting = False
        if places:
            self.updateGeometries()  # rows may have just been added
            self.scrollTo(self.rows.index(places[0], max(self.columnAt(0), 0)))

    def _selection_changed(self) -> None:
        if not self._is_selecting:
            places = [index.row() for index in self.selectionModel().selectedRows()]
            self._wanted = self.rows.table.index[places].tolist()
            self.chosen.emit()


class LegendBar(QWidget):
    def __init__(self) -> None:
        super().__init__(toolTip="Grey marks where no edge shows, and what cannot be trusted.")
        self.setFixedHeight(self.fontMetrics().height() + 14)
        self.legend: Legend | None = None
        self.unit, self.text_colour = "", QColor("grey")

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.legend is None:
            return
        shades, align = QLinearGradient(0, 0, self.width(), 0), Qt.AlignmentFlag
        for step, shade in enumerate(self.legend.shades):
            shades.setColorAt(step / (len(self.legend.shades) - 1), QColor.fromRgbF(*shade))
        with QPainter(self) as painter:
            painter.fillRect(QRectF(0, 0, self.width(), 10), shades)
            painter.setPen(self.text_colour)
            for where, text in (
                (align.AlignLeft, short(self.legend.low)),
                (align.AlignHCenter, f"curvature (1/{self.unit})"),
                (align.AlignRight, short(self.legend.high)),
            ):
                painter.drawText(QRectF(self.rect()), where | align.AlignBottom, text)

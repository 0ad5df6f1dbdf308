"""A table of objects that sorts."""

import html
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    Qt,
    Signal,
)
from qtpy.QtWidgets import QAbstractItemView, QTableView, QWidget

from napari_curvden.measuring import surface_results
from napari_curvden.plots.labels import short, unit_of

_NAMING = ("folder", "source", "label", "name", "track", "trusted", "note")
_SIZES = ("volume", "voxel_volume", "area", "circularity", "tortuosity", "length", "width")
_SHAPES = ("dents", "bulges", "mean_curvature")
_WIDEST = 130  # px, for a column of text. Its tooltip has the whole.
_TIPS = {
    "circularity": "1 for a circle, and less for any other shape.",
    "sphericity": "1 for a ball, and less for any other shape.",
    "solidity": "Its area over that of its convex hull.",
    "feret_diameter": "The greatest distance across it.",
    "voxel_volume": "The number of its voxels, times the volume of one.",
    "pieces": "How many parts it has that do not touch.",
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


def _shown_columns(table: pd.DataFrame) -> list[str]:
    """Return the columns that apply to the kind of object, with the most wanted first."""
    hidden = {"line", "surface", "unit", *(f"{name}_error" for name in table)}
    hidden |= {f"{axis}_index" for axis in "xyzt"}
    hidden |= set(surface_results.OLD_NAMES if "surface" in table else ())
    hidden |= {"area", "circularity", "holes", "touching"} if "tortuosity" in table else set()
    planes = [name for name in table if str(name).startswith("axis_")]
    stains = [name for name in table if str(name).endswith("_correlation")]
    names = dict.fromkeys(
        x
        for x in (*_NAMING[:5], *planes, *_NAMING, *stains, *_SIZES, *_SHAPES, *table)
        if x in table
    )
    return [str(name) for name in names if name not in hidden]


def measures_of(table: pd.DataFrame) -> list[str]:
    """Return the columns of which a histogram can be made."""
    numbers = table.select_dtypes("number")
    shown = (x for x in _shown_columns(table) if not x.startswith("axis_"))
    return [name for name in shown if name in numbers and name not in _NAMING]


class _Rows(QAbstractTableModel):
    """A measure and its error share a cell."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.table, self.names, self._unit = pd.DataFrame(), list[str](), ""
        self._cells: dict[Any, Any] = {}

    def show(self, table: pd.DataFrame, unit: str) -> None:
        self.beginResetModel()
        self.table, self.names, self._unit = table, _shown_columns(table), unit
        self._cells = {name: column.to_numpy() for name, column in table.items()}
        self.endResetModel()

    def rowCount(self, parent: Any = None) -> int:
        return len(self.table)

    def columnCount(self, parent: Any = None) -> int:
        return len(self.names)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        name, row = self.names[index.column()], index.row()
        value = self._cells[name][row]
        if role == Qt.ItemDataRole.ToolTipRole:
            text = value if isinstance(value, str) else self._cells["note"][row]
            return f"<qt>{html.escape(text)}</qt>" if text else None
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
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
        words = name.replace("_", " ").rsplit(" ", 1)
        if unit := unit_of(name, self.table, self._unit):
            words = [" ".join(words), unit]
        return "\n".join(words) if role == Qt.ItemDataRole.DisplayRole else None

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
        super().__init__(minimumHeight=120, wordWrap=False)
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
            for column, name in enumerate(self.rows.names):
                if name in _NAMING:
                    self.setColumnWidth(column, min(self.columnWidth(column), _WIDEST))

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

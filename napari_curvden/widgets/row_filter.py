"""Chooses the rows of a table that are shown and plotted."""

import operator
import re

import pandas as pd
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QCheckBox, QHBoxLayout, QLabel, QLineEdit, QWidget

_SIGNS = {"<=": operator.le, ">=": operator.ge, "!=": operator.ne, "==": operator.eq}
_SIGNS |= {"=": operator.eq, "<": operator.lt, ">": operator.gt}
_ANSWERS = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0}


def matching(table: pd.DataFrame, text: str) -> "pd.Series[bool]":
    """Return which rows meet all the conditions, such as ``area > 20, dents = 0, control``.

    A word on its own is looked for in the columns of text. Nothing is run as code.
    """
    names = {str(name).replace("_", " ").lower(): name for name in table}
    words, wanted = table.select_dtypes(exclude=["number", "bool"]), pd.Series(True, table.index)
    for condition in filter(None, map(str.strip, re.split(r", |;| and ", text))):
        given, *rest = map(str.strip, re.split(f"({'|'.join(_SIGNS)})", condition, maxsplit=1))
        if not rest:
            cells = words.fillna("").map(lambda cell, word=given: word.lower() in str(cell).lower())
            wanted &= cells.any(axis=1)
            continue
        name, (sign, value) = names.get(given.replace("_", " ").lower()), rest
        if name is None:
            raise ValueError(f"The table has no column {given!r}.")
        if name in words:
            wanted &= _SIGNS[sign](table[name].fillna("").map(str), value)
            continue
        try:
            number = _ANSWERS[value.lower()] if value.lower() in _ANSWERS else float(value)
        except ValueError:
            raise ValueError(f"Compare {given} with a number such as 2.5, not {value!r}.") from None
        wanted &= _SIGNS[sign](table[name].astype(float), number)
    return wanted


class RowFilter(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.trusted = QCheckBox("trusted", toolTip="Show only the objects that can be trusted.")
        self.whole = QCheckBox("whole", toolTip="Show only those that the border does not cut.")
        self.text = QLineEdit(minimumWidth=90)
        self.text.setToolTip("Conditions on columns, or words to look for. Press Enter.")
        self.count, row = QLabel(), QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        for part in (self.trusted, self.whole, self.text, self.count):
            row.addWidget(part)
        for signal in (self.trusted.toggled, self.whole.toggled, self.text.editingFinished):
            signal.connect(self.changed)

    def applied(self, table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
        """Return the rows that pass. If the text is wrong, none does, and the cause is returned."""
        has_bodies, problem = "tortuosity" not in table, ""
        self.whole.setVisible(has_bodies)
        self.text.setPlaceholderText("area > 20, closed = yes" if has_bodies else "length > 20")
        try:
            wanted = matching(table, self.text.text())
        except ValueError as error:
            wanted, problem = pd.Series(False, table.index), str(error)
        if self.trusted.isChecked():
            wanted &= table["trusted"]
        if self.whole.isChecked() and has_bodies:
            wanted &= table["closed"]
        self.count.setText(f"{wanted.sum():,} of {len(table):,}")
        return table[wanted], problem

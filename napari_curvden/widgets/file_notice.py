"""A notice of what was guessed about a layer's file, and of any calibration that goes unused."""

import warnings

from napari.layers import Layer
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QLabel, QPushButton, QVBoxLayout, QWidget

from napari_curvden.layers.calibrating import calibrate, unused_calibration
from napari_curvden.layers.records import file_of


class FileNotice(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._members: list[Layer] = []
        self.words = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.apply = QPushButton("Use the file's pixel size")
        self.apply.clicked.connect(self._calibrate)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.words)
        column.addWidget(self.apply)

    def follow(self, members: list[Layer]) -> None:
        if members != self._members:
            for layer in self._members:
                layer.events.scale.disconnect(self._rescaled)
            for layer in members:
                layer.events.scale.connect(self._rescaled)
        self._members = members
        unused = unused_calibration(members[0]) if members else None
        notes = file_of(members[0]).get("notes", ()) if members else ()
        said = " ".join(f"{note[0].upper()}{note[1:]}." for note in notes)
        if unused:
            said = (
                f"This layer counts in pixels, but its file says that they are {unused.in_words()}."
            )
        self.words.setText(said)
        self.words.setVisible(bool(said))
        self.apply.setVisible(bool(unused))

    def _rescaled(self) -> None:
        self.changed.emit()

    def _calibrate(self) -> None:
        with warnings.catch_warnings(action="ignore"):  # the notes are shown here
            for layer in filter(unused_calibration, self._members):
                calibrate(layer)
        self.changed.emit()

"""A notice of what was guessed about a layer's file, and of any calibration that goes unused."""

import warnings

from napari.components import LayerList
from napari.layers import Image, Layer
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QLabel, QPushButton, QVBoxLayout, QWidget

from napari_curvden.io.segments import GUESSED
from napari_curvden.layers.calibrating import calibrate, unused_calibration
from napari_curvden.layers.records import file_of
from napari_curvden.layers.segments import as_image


class FileNotice(QWidget):
    changed = Signal()

    def __init__(self, layers: LayerList) -> None:
        super().__init__()
        self._layers = layers
        self._members: list[Layer] = []
        self.words = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.apply = QPushButton("Use the file's pixel size")
        self.apply.clicked.connect(self._calibrate)
        self.undo = QPushButton("It is an image, and no segmentation")
        self.undo.clicked.connect(self._take_as_an_image)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.words)
        column.addWidget(self.apply)
        column.addWidget(self.undo)

    def follow(self, members: list[Layer]) -> None:
        if members != self._members:
            for layer in self._members:
                layer.events.scale.disconnect(self._rescaled)
            for layer in members:
                layer.events.scale.connect(self._rescaled)
        self._members = members
        unused = unused_calibration(members[0]) if members else None
        notes = file_of(members[0]).get("notes", ()) if members else ()
        is_guessed = any(x.startswith(GUESSED) for x in notes) and not isinstance(members[0], Image)
        notes = [GUESSED] * is_guessed + [x for x in notes if not x.startswith(GUESSED)]
        self.undo.setVisible(is_guessed)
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

    def _take_as_an_image(self) -> None:
        labels = self._members[0]
        name, image = labels.name, as_image(labels)
        self._layers.insert(self._layers.index(labels), image)
        self._layers.remove(labels)
        image.name, self._layers.selection.active = name, image

    def _calibrate(self) -> None:
        with warnings.catch_warnings(action="ignore"):  # the notes are shown here
            for layer in filter(unused_calibration, self._members):
                calibrate(layer)
        self.changed.emit()

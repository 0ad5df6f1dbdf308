"""The wide dock of results: which layer or saved table it shows."""

from typing import Any

import napari
from napari.layers import Layer
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QComboBox

from napari_curvden.io.tables import SavedTable
from napari_curvden.layers.results import result_of
from napari_curvden.widgets import folder
from napari_curvden.widgets.docking import BottomDock
from napari_curvden.widgets.editor import Editor
from napari_curvden.widgets.result_tools import ResultTools
from napari_curvden.widgets.result_view import ResultView

_OPEN = "Open a table…"


class ResultDock(QObject):
    """It follows the result that was last added or selected."""

    switched = Signal()

    def __init__(self, viewer: "napari.Viewer", editor: Editor) -> None:
        super().__init__(editor)
        self._viewer, self._runner = viewer, editor.runner
        self._tables: dict[str, SavedTable] = {}
        self._choices: list[Layer | SavedTable] = []
        self.view = ResultView(viewer, editor)
        self.tools = ResultTools(viewer, self.view, editor)
        self.choice = QComboBox(toolTip="Which result to show.", minimumWidth=110, maximumWidth=170)
        self.view.rows.insertWidget(0, self.tools)
        self.view.top.insertWidget(0, self.choice)
        self._dock = BottomDock(viewer, self.view, "Curvden results")
        self.choice.activated.connect(self._choose)
        editor.changed.connect(self._follow_edit)
        for event, slot in self._links():
            event.connect(slot)
        self._show(next(filter(result_of, reversed(viewer.layers)), None))

    def add_table(self, table: SavedTable) -> None:
        self._tables[table.name] = table
        self._show(table)

    def bring_back(self) -> None:
        """Show the dock, or offer to open a table if there is nothing to show."""
        if self._current is None:
            folder.ask_and_open(self._runner, self.add_table)
        else:
            self._dock.show()

    def leave(self) -> None:
        for event, slot in self._links():
            event.disconnect(slot)
        self.view.show_layer(None)
        self.tools.show_layer(None)
        self._dock.remove()

    def _links(self) -> list[tuple[Any, Any]]:
        layers = self._viewer.layers
        return [
            (layers.selection.events.active, self._layer_chosen),
            (layers.events.inserted, self._layer_chosen),
            (layers.events.removed, self._layer_removed),
            (layers.events.renamed, self._list_choices),
        ]

    @property
    def _current(self) -> Layer | SavedTable | None:
        return self.view.saved if self.view.layer is None else self.view.layer

    def _show(self, shown: Layer | SavedTable | None) -> None:
        if isinstance(shown, SavedTable):
            self.view.show_table(shown)
        else:
            self.view.show_layer(shown)
        self.tools.show_layer(self.view.layer)
        self._list_choices()
        (self._dock.hide if shown is None else self._dock.show)()
        self.switched.emit()

    def _list_choices(self, event: object = None) -> None:
        self._choices = [*filter(result_of, self._viewer.layers), *self._tables.values()]
        self.choice.clear()
        self.choice.addItems([*(each.name for each in self._choices), _OPEN])
        self.choice.view().setMinimumWidth(self.choice.view().sizeHintForColumn(0) + 24)
        places = [at for at, each in enumerate(self._choices) if each is self._current]
        self.choice.setCurrentIndex(places[0] if places else -1)

    def _choose(self, place: int) -> None:
        if place == len(self._choices):
            self._list_choices()
            folder.ask_and_open(self._runner, self.add_table)
        elif self._choices[place] is not self._current:
            self._show(self._choices[place])

    def _layer_chosen(self, event: Any) -> None:
        if result_of(event.value) and event.value is not self.view.layer:
            self._show(event.value)

    def _follow_edit(self, layer: Layer) -> None:
        if layer is self.view.layer:
            self.view.show_layer(layer)
            self.tools.show_layer(layer)

    def _layer_removed(self, event: Any) -> None:
        if result_of(event.value):
            self._list_choices()
        if event.value is self.view.layer:
            self._show(self._choices[-1] if self._choices else None)

"""Puts a widget in a wide dock below the canvas."""

from contextlib import suppress
from functools import partial

import napari
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QWidget

_CORNER = Qt.Corner.BottomLeftCorner
_SHARE = 0.33  # of the window's height
_SETTLED = 50  # ms, until Qt has laid the window out


class BottomDock:
    """It is made when it is first shown, and again if the user has closed it."""

    def __init__(self, viewer: "napari.Viewer", widget: QWidget, name: str) -> None:
        self._viewer, self._widget, self._name = viewer, widget, name

    @property
    def _dock(self) -> QDockWidget | None:
        parent = self._widget.parent()
        return parent if isinstance(parent, QDockWidget) else None

    def show(self) -> None:
        if self._dock is None and hasattr(self._viewer, "window"):  # A viewer's model has none.
            QTimer.singleShot(_SETTLED, partial(self._keep_in_view, self._viewer.canvas.size[0]))
            dock = self._viewer.window.add_dock_widget(
                self._widget, name=self._name, area="bottom", add_vertical_stretch=False
            )
            window = dock.parent()
            # The layers' controls and their list need the whole height of a small screen.
            window.setCorner(_CORNER, Qt.DockWidgetArea.LeftDockWidgetArea)
            window.resizeDocks([dock], [int(_SHARE * window.height())], Qt.Orientation.Vertical)
        if self._dock is not None:
            self._widget.show()
            self._dock.show()

    def _keep_in_view(self, height: int) -> None:
        """Zoom out by as much as the canvas has shrunk."""
        self._viewer.scene.camera.zoom *= min(self._viewer.canvas.size[0] / height, 1)

    def hide(self) -> None:
        if self._dock is not None:
            self._dock.hide()

    def remove(self) -> None:
        with suppress(RuntimeError, LookupError):  # The window may be closing too.
            if self._dock is not None:
                self._viewer.window.remove_dock_widget(self._widget)

import pytest
from napari.components import ViewerModel
from napari.utils._proxies import PublicOnlyProxy

from napari_curvden.widgets import MeasureWidget


@pytest.fixture
def viewer(make_napari_viewer):
    return make_napari_viewer(show=True)


@pytest.fixture
def model(qtbot):
    """Without a canvas, which is slow to make."""
    viewer = ViewerModel()
    widget = MeasureWidget(viewer)
    qtbot.addWidget(widget)
    return viewer, widget


@pytest.fixture
def dock(viewer):
    def dock(widget_class):
        widget = widget_class(PublicOnlyProxy(viewer))  # as napari gives it to a plugin
        viewer.window.add_dock_widget(widget)
        return widget

    return dock


@pytest.fixture
def finish(qtbot):
    def finish(widget):
        qtbot.waitUntil(lambda: not widget.runner.busy, timeout=120_000)
        return widget.runner.status.text()

    return finish


@pytest.fixture
def press(finish):
    def press(widget):
        widget.runner.run_button.click()
        return finish(widget)

    return press


@pytest.fixture
def idle(qtbot):
    """Waits until every edit has been dealt with, and returns what the widget says."""

    def idle(widget):
        qtbot.waitUntil(lambda: not widget.editor.is_busy, timeout=120_000)
        return widget.runner.status.text()

    return idle

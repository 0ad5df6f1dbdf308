import pytest


@pytest.fixture
def viewer(make_napari_viewer):
    return make_napari_viewer(show=True)


@pytest.fixture
def dock(viewer):
    def dock(widget_class):
        widget = widget_class(viewer)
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

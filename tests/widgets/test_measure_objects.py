import shlex
import threading

import numpy as np
import objects
import pandas as pd
import pytest
import tifffile
from objects import discs, photons
from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QApplication, QFileDialog

from napari_curvden import cli, layers
from napari_curvden.layers.saved_lines import reader
from napari_curvden.widgets import InspectWidget, MeasureWidget

SHAPE, RADII = (70, 150), {35 + 25j: 16, 35 + 70j: 9, 35 + 115j: 22}
IMAGE = photons(sum(discs(SHAPE, [centre], radius) for centre, radius in RADII.items()))
AREAS = np.pi * np.array([9, 16, 22]) ** 2


@pytest.fixture
def settle(qtbot):
    def settle(widget):
        before = widget.view.layer.metadata["outlines"]
        qtbot.waitUntil(
            lambda: widget.view.layer.metadata["outlines"] is not before, timeout=120_000
        )
        return widget.view.table.rows.table.sort_values("area")

    return settle


def test_the_table_the_shapes_and_the_plot_follow_each_other(viewer, dock, press):
    viewer.add_image(IMAGE, scale=(0.5, 0.5), units=("um", "um"))
    widget = dock(MeasureWidget)
    assert press(widget).startswith("3 bright objects, about ")
    view, shapes = widget.view, widget.results[0]
    assert view.legend.chart.limits == pytest.approx((-2 / 9, 2 / 9), rel=0.03)
    assert view.legend.chart.label == "curvature (1/µm)"
    assert view.table.rows.names[:4] == ["label", "trusted", "note", "area"]
    assert view.table.rows.headerData(3, Qt.Orientation.Horizontal) == "area\nµm²"
    view.table.sortByColumn(3, Qt.SortOrder.DescendingOrder)
    view.table.selectRow(2)
    (chosen,) = shapes.selected_data
    assert shapes.features.area[chosen] == pytest.approx(AREAS[0] / 4, rel=0.02)
    assert view.charts.canvas.chart.curvature == pytest.approx(2 / 9, rel=0.03)
    assert (view.charts.canvas.chart.errors > 0).all()
    shapes.selected_data = {int(shapes.features.area.idxmax())}
    assert view.table.selectionModel().selectedRows()[0].row() == 0
    assert view.charts.canvas.chart.curvature == pytest.approx(2 / 22, rel=0.03)
    view.table.sortByColumn(3, Qt.SortOrder.AscendingOrder)
    assert view.table.selectionModel().selectedRows()[0].row() == 2
    assert "±" in view.table.rows.index(2, 3).data()
    assert not view.grab().isNull()
    inspector = dock(InspectWidget)
    inspector.pick(shapes.data[chosen][0])
    np.testing.assert_array_equal(
        inspector.profile.chart.errors, shapes.features.curvature_error[chosen]
    )


@pytest.mark.parametrize("kind", ["filled", "filament"])
def test_a_stroke_of_the_mouse_snaps_into_place(kind, viewer, dock, settle, qtbot):
    curve = (
        objects.oval(22, 22, 35 + 115j) if kind == "filled" else objects.snake(110, 6, 90, 35 + 75j)
    )
    viewer.add_image(photons(objects.light([curve], SHAPE, kind)))
    widget = dock(MeasureWidget)
    widget.main.kind.value = kind
    widget.draw.click()
    qtbot.wait(200)
    viewer.reset_view()
    canvas, camera = viewer.window._qt_viewer.canvas.native, viewer.scene.camera
    points = objects.stroke(curve, kind == "filled", 24, 1.5) + 1.5
    on_screen = (points - camera.center[1:]) * camera.zoom + (
        canvas.height() / 2,
        canvas.width() / 2,
    )
    left, kinds = Qt.MouseButton.LeftButton, QEvent.Type
    events = [
        kinds.MouseButtonPress,
        *[kinds.MouseMove] * (len(points) - 2),
        kinds.MouseButtonRelease,
    ]
    for event, (y, x) in zip(events, on_screen, strict=True):
        held = Qt.MouseButton.NoButton if event == kinds.MouseButtonRelease else left
        at = QPointF(x, y)
        QApplication.sendEvent(
            canvas, QMouseEvent(event, at, at, left, held, Qt.KeyboardModifier.NoModifier)
        )
        qtbot.wait(25)
    assert settle(widget).note.tolist() == [""]
    found = widget.view.layer.metadata["outlines"]
    assert objects.compare([curve], found, kind == "filled")[0] < 0.1
    assert len(viewer.layers[-1].data) == len(widget.view.layer.data[0]) - 1


def test_edited_deleted_and_reopened_shapes_are_measured_again(model, press, settle, tmp_path):
    viewer, widget = model
    viewer.add_image(np.stack([IMAGE] * 2))
    press(widget)
    shapes = widget.view.layer
    small, label = (
        shapes.features.area.idxmin(),
        shapes.features.label[shapes.features.area.idxmin()],
    )
    shapes.data = [path + (0, 3, -2) * np.array(n == small) for n, path in enumerate(shapes.data)]
    table = settle(widget)
    assert table.area.tolist() == pytest.approx(AREAS, rel=0.02)
    assert table.iloc[0][["label", "row", "column"]].tolist() == pytest.approx(
        [label, 35, 70], abs=0.1
    )
    with pytest.raises(ValueError, match="changed by hand"):
        layers.python_call(shapes)
    shapes.remove([int(shapes.features.area.idxmax())])
    assert settle(widget).area.tolist() == pytest.approx(AREAS[:2], rel=0.02)
    layers.export(shapes, tmp_path / "a.curvlines")
    viewer.layers.remove(shapes)
    assert widget.edits.isHidden()
    data, attributes, _ = reader("a")(str(tmp_path / "a.curvlines"))[0]
    again = viewer.add_shapes(data, **attributes)
    again.add_ellipses([[(1, 10, 90), (1, 10, 140), (1, 60, 140), (1, 60, 90)]])
    table = settle(widget)
    assert table.area.tolist() == pytest.approx(AREAS, rel=0.02)
    assert table.axis_0.tolist() == [0, 0, 1]
    again.add_paths([[(0, 3, 3), (0, 5, 90)]])
    label, note = settle(widget)[["label", "note"]].iloc[-1]
    assert note == "no edge found"
    assert widget.runner.status.text() == f"Object {label} cannot be trusted: {note}."


def test_an_edited_hole_stays_a_hole(model, press, settle):
    viewer, widget = model
    viewer.add_image(photons(discs(SHAPE, [35 + 60j], 28) - discs(SHAPE, [35 + 60j], 10)))
    press(widget)
    outer, hole = widget.view.layer.data
    widget.view.layer.data = [outer, hole + 1.5]
    (row,) = settle(widget).itertuples()
    assert (row.holes, row.area) == (1, pytest.approx(np.pi * (28**2 - 10**2), rel=0.005))


def test_labels_in_and_out_and_nothing_found(model, press, finish, tmp_path, monkeypatch):
    viewer, widget = model
    assert "Open an image first" in press(widget)
    image = viewer.add_image(np.zeros(SHAPE))
    assert press(widget).startswith("No object was found")
    image.data = IMAGE
    widget.start_from.value = viewer.add_labels(7 * (discs(SHAPE, [35 + 25j], 14) > 0.5))
    widget.inputs.layer.value = image
    assert press(widget) == "1 object."
    widget.edits.add_labels.click()
    finish(widget)
    assert np.count_nonzero(viewer.layers[-1].data == 7) == pytest.approx(AREAS[1], rel=0.02)
    monkeypatch.setattr(
        QFileDialog, "getSaveFileName", lambda _, __, name, ___: (str(tmp_path / name), "")
    )
    for action in widget.edits.save.menu().actions():
        action.trigger()
        assert finish(widget).startswith("Saved")
    assert len(list(tmp_path.iterdir())) == 7
    widget.close()
    widget.close()


def test_the_copied_command_gives_the_same_table(plugins, model, press, tmp_path):
    viewer, widget = model
    tifffile.imwrite(tmp_path / "my cells.tif", IMAGE)
    viewer.open(tmp_path / "my cells.tif", plugin="napari")
    widget.more.smoothing.value = 1.5
    press(widget)
    assert cli.main(shlex.split(layers.command(widget.results[0]))[1:]) == 0
    saved = pd.read_csv(tmp_path / "my cells-outlines.csv")
    assert saved.area.tolist() == pytest.approx(widget.results[0].features.area.tolist())


def test_the_widget_says_the_size_and_leaves_objects_out(model, press):
    viewer, widget = model
    viewer.add_image(999 - IMAGE[:, :125], scale=(0.5, 0.5), units=("um", "um"))
    widget.more.diameter.value = 15
    assert press(widget) == "3 dark objects, about 15 µm across. The border cuts 1."
    widget.more.min_size.value, widget.more.whole_only.value = 100, True
    press(widget)
    assert widget.results[0].features.area.tolist() == pytest.approx([AREAS[1] / 4], rel=0.02)
    assert "diameter=15.0, min_size=100.0, whole_only=True" in layers.python_call(widget.results[0])


def test_seeds_give_their_numbers(model, press):
    viewer, widget = model
    viewer.add_image(IMAGE)
    seeds = viewer.add_labels(7 * objects.labels([objects.oval(4, 4, 35 + 115j)], SHAPE))
    widget.inputs.layer.value, widget.seeds.value = viewer.layers[0], seeds
    press(widget)
    (row,) = widget.results[0].features.itertuples()
    assert (row.label, row.area) == (7, pytest.approx(AREAS[2], rel=0.01))


@pytest.mark.parametrize("cancelled", [False, True])
def test_a_save_waits_for_the_job_that_is_running(
    cancelled, model, press, qtbot, monkeypatch, tmp_path
):
    viewer, widget = model
    viewer.add_image(IMAGE)
    press(widget)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "a.csv"), ""))
    released = threading.Event()
    widget.runner.start(lambda _: released.wait(60), lambda _: "Done.")
    widget.edits.save.menu().actions()[0].trigger()
    if cancelled:
        widget.runner.cancel()
    released.set()
    qtbot.waitUntil(lambda: widget.runner.status.text().startswith("Saved"), timeout=60_000)
    assert len(pd.read_csv(tmp_path / "a.csv")) == 3

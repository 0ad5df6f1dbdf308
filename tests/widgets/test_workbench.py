import json
import shlex
import threading

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from drawn import clouds, disc, noisy, polygon_image, shrunken
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QApplication, QFileDialog

import napari_curvden as cd
from napari_curvden import cli, layers
from napari_curvden.widgets import (
    CurvatureMapWidget,
    DenoiseWidget,
    InspectWidget,
    LevelLinesWidget,
    MicroscopeWidget,
)

IMAGE = noisy(clouds((96, 96), blur=4), 10)
DISC, CENTRE = disc(20)
PLACE = {"scale": (2, 0.3, 0.3), "translate": (4, 5, -6), "units": ("um",) * 3}


def mouse(widget, kind, point):
    buttons = Qt.MouseButton.NoButton if kind == "MouseButtonRelease" else Qt.MouseButton.LeftButton
    button = Qt.MouseButton.NoButton if kind == "MouseMove" else Qt.MouseButton.LeftButton
    event = QMouseEvent(
        getattr(QEvent.Type, kind),
        QPointF(point),
        QPointF(point),
        button,
        buttons,
        Qt.KeyboardModifier.NoModifier,
    )
    QApplication.sendEvent(widget, event)


def on_canvas(viewer, world):
    canvas, camera = viewer.window._qt_viewer.canvas.native, viewer.scene.camera
    row, col = (np.array(world[-2:]) - camera.center[-2:]) * camera.zoom
    return canvas, QPoint(round(canvas.width() / 2 + col), round(canvas.height() / 2 + row))


def test_the_preview_follows_controls_pans_and_slices_in_one_layer(viewer, dock, qtbot):
    stack = np.stack([IMAGE, IMAGE.T])
    viewer.add_image(stack, **PLACE)
    widget = dock(DenoiseWidget)
    widget.live.setChecked(True)
    qtbot.waitUntil(lambda: len(viewer.layers) == 2, timeout=60_000)
    preview = viewer.layers[1]

    def shows(plane, strength):
        made = preview.metadata["curvden"]["parameters"]
        return (made["plane"], made["strength"]) == ([plane], strength) and made["box"][0][0] > 0

    for strength in (0.2, 0.4, 1.5):
        widget.main.strength.value = strength
    viewer.dims.set_point(0, 6)
    viewer.scene.camera.zoom *= 4
    viewer.screenshot(flash=False)
    qtbot.waitUntil(lambda: shows(1, 1.5), timeout=20_000)
    (top, bottom), (left, right) = preview.metadata["curvden"]["parameters"]["box"]
    expected = cd.denoise(
        stack[1, top:bottom, left:right], noise=cd.estimate_noise(stack), strength=1.5
    )
    np.testing.assert_array_equal(preview.data[0], expected)
    assert preview.data_to_world((0, 0, 0)) == pytest.approx(
        viewer.layers[0].data_to_world((1, top, left))
    )
    assert list(viewer.layers)[1:] == [preview]
    widget.live.setChecked(False)
    assert len(viewer.layers) == 1


@pytest.mark.parametrize("widget_class", [LevelLinesWidget, CurvatureMapWidget])
def test_lines_and_maps_have_previews_too(viewer, dock, qtbot, widget_class):
    viewer.add_image(DISC)
    widget = dock(widget_class)
    widget.live.setChecked(True)
    qtbot.waitUntil(lambda: len(viewer.layers) == 2, timeout=60_000)
    preview, before = viewer.layers[1], viewer.layers[1].data
    widget.main.scale.value = 8
    qtbot.waitUntil(lambda: preview.metadata["curvden"]["parameters"]["scale"] == 8)
    assert not np.array_equal(preview.data, before, equal_nan=True)
    viewer.layers.remove(preview)
    assert not widget.live.isChecked()


def test_judging_a_result(viewer, dock, press, finish):
    viewer.add_image(IMAGE, name="cells")
    widget = dock(DenoiseWidget)
    press(widget)
    widget.toggle.click()
    assert not viewer.layers[1].visible
    widget.toggle.click()
    assert viewer.layers[1].visible
    widget.residual.click()
    finish(widget)
    np.testing.assert_array_equal(viewer.layers[2].data, IMAGE - viewer.layers[1].data)
    for _ in range(2):
        widget.comparison.button.click()
        finish(widget)
    assert len(viewer.layers) == 3 + 4
    widget.comparison.methods.setCurrentRow(5)
    assert widget.comparison.methods.currentItem().text().startswith("perona malik: ")
    assert [layer.name for layer in viewer.layers[3:] if layer.visible] == ["cells perona malik"]


def test_a_box_drawn_with_the_mouse_is_enlarged_in_place(viewer, dock, finish, qtbot):
    source = viewer.add_image(np.stack([DISC] * 2), **PLACE)
    widget = dock(MicroscopeWidget)
    widget.draw.click()
    viewer.reset_view()
    viewer.screenshot(flash=False)
    for kind, point in (
        ("MouseButtonPress", (20, 3)),
        ("MouseMove", (30, 10)),
        ("MouseMove", (36, 16)),
        ("MouseButtonRelease", (36, 16)),
    ):
        canvas, at = on_canvas(viewer, source.data_to_world((0, *point)))
        mouse(canvas, kind, at)
        qtbot.wait(30)
    assert "Zoom in" in finish(widget)
    image, kappa, shapes, _ = widget.results
    assert image.data.shape == kappa.data.shape == (1, 17 * 8, 14 * 8)
    middle, radius = np.array(source.data_to_world((0, *CENTRE))), 0.3 * shrunken(20, 1.5, "affine")
    edge = [image.data_to_world(p) for p in np.argwhere(np.abs(image.data - 0.5) < 0.03)]
    assert np.linalg.norm(edge - middle, axis=1) == pytest.approx(radius, abs=0.05)
    point = shapes.data_to_world(shapes.data[6][len(shapes.data[6]) // 2])
    assert np.linalg.norm(point - middle) == pytest.approx(radius, abs=0.1)
    kappa.visible = True
    assert kappa.get_value(point, world=True) == pytest.approx(1 / radius, rel=0.15)


def test_clicking_a_line_plots_it_and_pointing_marks_it(viewer, dock, press, qtbot):
    viewer.add_image(np.hstack([DISC, np.pad(disc(10)[0], 10)]), scale=(0.5, 0.5), units="um")
    press(dock(LevelLinesWidget))
    widget = dock(InspectWidget)
    viewer.reset_view()
    viewer.screenshot(flash=False)
    canvas, at = on_canvas(viewer, 0.5 * np.add(CENTRE, (9.2, 57)))
    for kind in ("MouseButtonPress", "MouseButtonRelease"):
        mouse(canvas, kind, at)
        qtbot.wait(30)
    radius = 0.5 * shrunken(10, 2, "affine")
    assert "µm²" in widget.facts.text()
    assert widget.profile.chart.along[-1] == pytest.approx(2 * np.pi * radius, rel=0.04)
    assert widget.profile.chart.curvature == pytest.approx(1 / radius, rel=0.15)
    assert widget.histogram.chart.lengths.sum() == pytest.approx(
        viewer.layers[1].features.length.sum(), rel=0.02
    )
    widget.profile.grab()
    x, y = widget.profile.figure.axes[0].transData.transform((widget.profile.chart.along[30], 0.05))
    mouse(widget.profile, "MouseMove", QPointF(x, widget.profile.height() - y))
    (path,) = (path for path in viewer.layers[1].data if path[0, 1] > 57)
    np.testing.assert_allclose(widget.marker.data, path[30:31])
    assert not widget.grab().isNull()


def test_choosing_lines_and_marking_corners(viewer, dock, press, finish):
    viewer.add_image(
        noisy(np.hstack([polygon_image([40] * 4, 0.3)[0], polygon_image([15] * 99, 0)[0]]), 0.05)
    )
    widget = dock(LevelLinesWidget)
    assert press(widget) == "2 lines."
    widget.more.min_area.value = 1000
    assert press(widget) == "1 line."
    widget.corners.click()
    assert finish(widget) == "Corners (discs): 4. Inflections (crosses): 0."
    widget.more.keep.value = "open_lines"
    assert "No line is left" in press(widget)


def test_labels_and_shapes_get_outlines(viewer, dock, press):
    viewer.add_labels(np.stack([3 * (DISC > 0.5)] * 2), **PLACE)
    widget = dock(LevelLinesWidget)
    widget.inputs.extent.value = "whole stack"
    assert press(widget) == "2 lines."
    assert widget.results[0].features.mean_curvature.tolist() == pytest.approx(
        [1 / 6] * 2, rel=0.03
    )
    box = np.array([[1, -20, -20], [1, -20, 20], [1, 20, 20], [1, 20, -20]])
    viewer.add_shapes([box, box[::-1], box[:3]], shape_type=["ellipse", "polygon", "path"], **PLACE)
    assert press(widget) == "3 lines."
    table = widget.results[0].features
    assert table[["label", "axis_0", "closed"]].to_numpy().tolist() == [
        [1, 1, 1],
        [2, 1, 1],
        [3, 1, 0],
    ]
    assert table.mean_curvature[0] == pytest.approx(1 / 6, rel=0.03)
    assert (
        layers.corners(widget.results[0]).features.line.value_counts().sort_index()
    ).tolist() == [4, 1]


def test_exports(viewer, dock, finish, tmp_path, monkeypatch):
    source = viewer.add_image(
        np.stack([0 * DISC, DISC]), name="=cells", axis_labels=tuple("zyx"), **PLACE
    )
    viewer.add_layer(layers.level_lines(source, [0.3, 0.7], max_lines=1))
    widget = dock(InspectWidget)
    for button, name in zip(
        widget.exports, ("lines", "vertices.csv", "lines.geojson"), strict=True
    ):
        monkeypatch.setattr(
            QFileDialog, "getSaveFileName", lambda *_, name=name: (str(tmp_path / name), "")
        )
        button.click()
        assert finish(widget).startswith("Saved")
    expected = cd.level_lines(source.data, [0.3, 0.7], spacing=0.3)
    for name, table in (("lines.csv", expected.table()), ("vertices.csv", expected.vertex_table())):
        saved = pd.read_csv(tmp_path / name)
        pd.testing.assert_frame_equal(saved[table.columns], table, check_dtype=False)
        assert (saved.unit[0], saved.source[0]) == ("micrometer", "'=cells")
    first, _ = json.loads((tmp_path / "lines.geojson").read_text())["features"]
    (ring,) = first["geometry"]["coordinates"]
    assert (ring[0], first["geometry"]["plane"]) == (ring[-1], {"c": -1, "z": 1, "t": 0})
    np.testing.assert_allclose(ring[:-1], expected[0].vertices[:, ::-1] + 0.5, atol=1e-4)
    assert first["properties"]["measurements"]["length micrometer"] == pytest.approx(
        expected.table().length[0]
    )


def test_saved_lines_open_again_with_their_curvature(plugins, viewer, tmp_path):
    source = viewer.add_image(np.stack([IMAGE] * 2), rotate=20, **PLACE)
    saved = viewer.add_layer(layers.level_lines(source, 3, plane=[1]))
    (path,) = viewer.layers.save(str(tmp_path / "a.curvlines"), selected=True)
    opened, colours = viewer.open(path, plugin=None)
    pd.testing.assert_frame_equal(opened.features, saved.features)
    np.testing.assert_allclose(np.concatenate(opened.data), np.concatenate(saved.data))
    assert opened.data_to_world((1, 2, 3)) == pytest.approx(source.data_to_world((1, 2, 3)))
    assert (opened.units, len(colours.data)) == (
        source.units,
        len(layers.curvature_vectors(saved).data),
    )
    (tmp_path / "b.curvlines").write_text('{"format": "napari-curvden lines", "version": 4}')
    with pytest.raises(ValueError, match="Update napari-curvden"):
        viewer.open(tmp_path / "b.curvlines", plugin="napari-curvden")


@pytest.mark.parametrize("widget_class", [DenoiseWidget, LevelLinesWidget, CurvatureMapWidget])
def test_copied_code_gives_the_same_array(plugins, viewer, dock, press, tmp_path, widget_class):
    tifffile.imwrite(
        path := tmp_path / "it's $HOME; here.tif", noisy(200 * np.stack([DISC] * 2), 10)
    )
    (source,) = viewer.open(path, plugin="napari")
    widget = dock(widget_class)
    widget.inputs.extent.value = "whole stack"
    press(widget)
    source.name = "'); raise SystemExit('\"\\\n"
    widget.copy_python.click()
    names = {"viewer": viewer}
    exec(QApplication.clipboard().text(), names)
    np.testing.assert_array_equal(
        *(np.concatenate(each.data) for each in (names["result"], widget.results[0]))
    )
    assert widget.results[0].metadata["curvden"]["version"] == cd.__version__
    widget.copy_command.click()
    if widget_class is LevelLinesWidget:
        assert "chooses no lines" in widget.runner.status.text()
    else:
        words = shlex.split(QApplication.clipboard().text())
        assert cli.main(words[1:]) == 0
        np.testing.assert_array_equal(tifffile.imread(words[4]), widget.results[0].data)


@pytest.mark.parametrize(
    "event", ["delete", "rename", "close widget", "close viewer", "press again"]
)
def test_what_happens_during_a_run(viewer, dock, qtbot, event):
    source, go_on, ended = viewer.add_image(IMAGE), threading.Event(), threading.Event()
    widget = dock(DenoiseWidget)
    compute = widget.compute

    def slow(*members, **settings):
        go_on.wait(20)
        try:
            return compute(*members, **settings)
        finally:
            ended.set()

    widget.compute = slow
    widget.runner.run_button.click()
    {
        "delete": lambda: viewer.layers.remove(source),
        "rename": lambda: setattr(source, "name", "other"),
        "close widget": lambda: viewer.window.remove_dock_widget(widget),
        "close viewer": viewer.close,
        "press again": widget.run,
    }[event]()
    go_on.set()
    qtbot.waitUntil(ended.is_set, timeout=60_000)
    qtbot.wait(300)
    assert len([layer for layer in viewer.layers if layer is not source]) == (
        event in ("rename", "press again")
    )
    if event == "close widget":
        qtbot.addWidget(widget)


def test_multiscale_and_lazy_layers(viewer, dock, press, monkeypatch):
    stack = np.stack([IMAGE, IMAGE.T])
    source = viewer.add_image(
        [zarr.array(stack), da.from_array(stack[:, ::2, ::2])], multiscale=True, **PLACE
    )
    widget = dock(DenoiseWidget)
    press(widget)
    np.testing.assert_array_equal(widget.results[0].data, cd.denoise(stack))
    widget.inputs.resolution.value = 1
    monkeypatch.setattr("napari_curvden.widgets.inputs._ROOM_TO_LOAD", 1e12)
    assert "as you view it" in press(widget)
    (result,) = widget.results
    np.testing.assert_array_equal(result.data.compute(), cd.denoise(stack[:, ::2, ::2]))
    assert result.data_to_world((1, 0, 0)) == pytest.approx(source.data_to_world((1, 0.5, 0.5)))
    assert viewer.layers.extent.units == source.units


def test_going_to_3d_builds_no_tubes_for_many_lines(viewer, dock, press):
    viewer.add_image(np.random.default_rng(0).random((3, 200, 200)))
    widget = dock(LevelLinesWidget)
    widget.inputs.extent.value, widget.main.levels.value = "whole stack", None
    assert "Showing the" in press(widget)
    viewer.dims.ndisplay = 3
    assert widget.results[0]._data_view.ndisplay == 2
    assert viewer.screenshot(flash=False).any()

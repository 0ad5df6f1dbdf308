"""Corrections by hand, in the widgets: nothing is lost, and every view follows."""

from pathlib import Path

import numpy as np
import objects
import pandas as pd
import pytest
from bodies import ball, bumpy_film
from napari.layers import Image, Layer
from objects import discs, photons
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog

from napari_curvden import layers
from napari_curvden.layers.saved_lines import reader
from napari_curvden.widgets import MeasureWidget

SHAPE, CENTRES = (70, 150), [35 + 25j, 35 + 70j, 35 + 115j]
IMAGE = photons(discs(SHAPE, CENTRES, 16))
RINGS = photons(objects.light([objects.oval(16, 16, at) for at in CENTRES], SHAPE, "membrane"))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *given: (given[2], ""))


def table_of(layer):
    return layer.metadata.get("outlines", layer.metadata.get("surfaces")).table()


def nudge(shapes, by=2.0):
    shapes.data = [path + by * (number == 0) for number, path in enumerate(shapes.data)]


def reopened(viewer, layer):
    layers.export(layer, "a.curvlines", overwrite=True)
    viewer.layers.remove(layer)
    return [viewer.add_layer(Layer.create(*each)) for each in reader("")("a.curvlines")][0]  # noqa: RUF015


def test_an_edit_survives_a_switch_to_3d(model, idle):
    viewer, widget = model
    viewer.add_image(np.zeros((4, *SHAPE)))
    shapes = viewer.add_layer(layers.outlines(viewer.add_image(IMAGE)))
    before = table_of(shapes)
    nudge(shapes)
    viewer.dims.ndisplay = 3
    assert idle(widget).startswith("Measured 1.")
    assert (shapes.nshapes, len(widget.view.table.rows.table), viewer.dims.ndisplay) == (3, 3, 3)
    layers.export(shapes, "a.csv")
    assert pd.read_csv("a.csv").area.tolist() == pytest.approx(before.area.tolist(), rel=0.003)


def test_a_reopened_result_is_edited_with_its_own_kind_and_channel(model, idle):
    viewer, widget = model
    viewer.add_image(photons(discs(SHAPE, CENTRES, 19)), name="nuclei")
    walls = viewer.add_image(RINGS, name="walls")
    shapes = viewer.add_layer(layers.outlines(walls, kind="membrane"))
    walls.name = "cell walls"
    shapes = reopened(viewer, shapes)
    viewer.layers.remove(walls)
    widget.inputs.layer.value = viewer.layers["nuclei"]
    nudge(shapes)
    assert idle(widget).startswith("To measure this edit, open cell walls,")
    assert not widget.use_image.isHidden()
    viewer.add_image(RINGS, name="cell walls")
    assert idle(widget).startswith("Measured 1.")
    assert table_of(shapes).area.tolist() == pytest.approx([256 * np.pi] * 3, rel=0.01)


def test_a_missing_image_can_be_chosen(model, idle):
    viewer, widget = model
    shapes = viewer.add_layer(layers.outlines(Image(IMAGE, name="gone")))
    widget.inputs.layer.value = viewer.add_image(IMAGE[:, :99])
    nudge(shapes)
    assert "open gone" in idle(widget)
    widget.use_image.click()
    assert idle(widget).startswith("Choose the image")
    widget.inputs.layer.value = viewer.add_image(IMAGE)
    widget.use_image.click()
    assert idle(widget).startswith("Measured 1.")


def test_a_file_of_version_2_can_be_edited(model, idle):
    viewer, widget = model
    path = str(Path(__file__).parents[1] / "layers/version-2.curvlines")
    shapes = viewer.add_layer(Layer.create(*reader(path)(path)[0]))
    shapes.add_rectangles([[(0, 2, 2), (0, 2, 12), (0, 12, 12), (0, 12, 2)]])
    idle(widget)
    assert table_of(shapes).area[0] == pytest.approx(25)


def test_kymographs_follow_deletions(model, idle):
    viewer, widget = model
    shapes = viewer.add_layer(layers.outlines(viewer.add_image(bumpy_film(6)), axes="TYX"))
    shapes.remove(np.flatnonzero(shapes.features.axis_0 > 2).tolist())
    widget.view.charts.save.menu().actions()[3].trigger()
    idle(widget)
    assert widget.view.charts.canvas.chart.shown.frames.tolist() == [0, 1, 2]
    assert set(pd.read_csv("track-1-curvature.csv").frame) == {0, 1, 2}


def test_a_column_of_the_user_s_stays_through_edits_and_files(model, idle):
    viewer, widget = model
    shapes = viewer.add_layer(layers.outlines(viewer.add_image(IMAGE)))
    shapes.features["=class"] = ["=1+1", "b", "c"]
    nudge(shapes)
    idle(widget)
    shapes.remove([0])
    shapes.add_ellipses([[(15, 50), (15, 90), (55, 90), (55, 50)]])
    idle(widget)
    assert shapes.features.sort_values("label")["=class"].fillna("").tolist() == ["=1+1", "c", ""]
    layers.export(shapes, "a.csv")
    assert pd.read_csv("a.csv")["'=class"].fillna("").tolist() == ["'=1+1", "c", ""]
    layers.export(shapes, "a.geojson")
    assert table_of(reopened(viewer, shapes))["=class"].fillna("").tolist() == ["=1+1", "c", ""]


def test_an_edit_that_fails_is_taken_back_whole(model, idle):
    viewer, widget = model
    shapes = viewer.add_layer(layers.outlines(viewer.add_image(np.stack([IMAGE] * 2)), plane=[0]))
    first = shapes.metadata["outlines"]
    shapes.remove([0])
    shapes.add_paths([[(7, 3, 3), (7, 5, 90)]])
    assert idle(widget) == "What you drew does not lie in one plane of the image."
    assert (shapes.metadata["outlines"], shapes.nshapes) == (first, 3)


def test_keys_split_merge_delete_and_undo(viewer, dock, idle, qtbot):
    pair = photons(np.maximum(*(discs(SHAPE, [35 + 1j * at], 20) for at in (40, 78))))
    image, labels = viewer.add_image(pair), viewer.add_labels(1 * (pair > 120))
    shapes = viewer.add_layer(layers.outlines(image, labels=labels))
    first, widget = shapes.metadata["outlines"], dock(MeasureWidget)
    canvas, control = viewer.window._qt_viewer.canvas.native, Qt.KeyboardModifier.ControlModifier

    def labels_after(*keys):
        for key in keys:
            qtbot.keyClick(canvas, *key)
        idle(widget)
        return table_of(shapes).label.tolist()

    widget.edits.numbers.click()
    # With nothing to merge, splitting ends, so that clicks select again.
    assert labels_after([Qt.Key.Key_K], [Qt.Key.Key_J]) == [1]
    assert (widget.edits.split.isChecked(), shapes.mode) == (False, "select")
    qtbot.keyClick(canvas, Qt.Key.Key_K)
    shapes.add_paths([[(15, 59), (55, 59)]])
    assert labels_after() == widget.view.numbers.features.label.tolist() == [1, 2]
    assert len(labels_after([Qt.Key.Key_J])) == 1
    assert labels_after([Qt.Key.Key_Z, control]) == [1, 2]
    widget.view.table.selectRow(0)
    assert labels_after([Qt.Key.Key_Delete]) == [2]
    assert labels_after(*[[Qt.Key.Key_Z, control]] * 3) == [1]
    assert shapes.metadata["outlines"] is first
    assert "layers.outlines(" in layers.python_call(shapes)
    assert labels_after([Qt.Key.Key_Y, control]) == [1, 2]


def test_surfaces_are_merged_deleted_saved_and_opened(viewer, dock, idle):
    inside = ball((26, 28, 50), (13, 14, 14), 10, (1, 1, 1)) > 0
    labels = inside * (1 + (np.arange(50) > 12)) + 3 * np.roll(inside, 23, axis=2)
    viewer.dims.ndisplay, source = 3, viewer.add_labels(labels, scale=(2, 2, 2))
    surface, widget = viewer.add_layer(layers.surfaces(source)), dock(MeasureWidget)
    widget.view.table.select([0, 1])
    widget.edits.merge.click()
    idle(widget)
    assert table_of(surface).volume.tolist() == pytest.approx([8 * inside.sum()] * 2, rel=0.02)
    again = reopened(viewer, surface)
    pd.testing.assert_frame_equal(
        *(x.metadata["surfaces"].vertex_table() for x in (again, surface))
    )
    assert again.scale.tolist() == [2, 2, 2]
    widget.view.table.selectAll()
    widget.edits.delete.click()
    idle(widget)
    assert len(again.vertices) == len(table_of(again)) == 0
    viewer.screenshot(flash=False)
    widget.edits.undo.click()
    pd.testing.assert_frame_equal(table_of(again), table_of(surface))
    np.testing.assert_array_equal(again.vertices, surface.vertices)


def test_intensities_follow_edits_and_files(model, press, idle):
    viewer, widget = model
    viewer.add_image(RINGS, name="actin")
    widget.inputs.layer.value = viewer.add_image(IMAGE)
    widget.intensities.menu().actions()[0].trigger()
    press(widget)
    shapes = widget.view.layer
    exec(layers.python_call(shapes), scope := {"viewer": viewer})
    pd.testing.assert_frame_equal(table_of(scope["result"]), before := table_of(shapes))
    shapes = reopened(viewer, shapes)
    pd.testing.assert_frame_equal(table_of(shapes), before)
    widget.edits.split.click()
    shapes.add_paths([[(10, 70), (60, 70)]])
    idle(widget)
    found = shapes.metadata["outlines"]
    assert len(found) == 4
    expected = found.with_intensities({"actin": RINGS})
    pd.testing.assert_frame_equal(found.table(), expected.table(), atol=1e-3)
    pd.testing.assert_frame_equal(found.vertex_table(), expected.vertex_table(), atol=1e-2)


def test_the_last_outline_can_be_deleted_in_3d(viewer, dock, idle, press, qtbot):
    viewer.add_image(np.zeros((3, 8, 8)))
    viewer.add_image(IMAGE)
    press(widget := dock(MeasureWidget))
    shapes, vectors = widget.results
    viewer.dims.ndisplay = 3
    shapes.remove(list(range(shapes.nshapes)))
    idle(widget)
    qtbot.wait(100)
    assert (len(vectors.data), vectors.visible) == (0, False)
    widget.edits.undo.click()
    assert len(vectors.data) > 0
    assert vectors.visible

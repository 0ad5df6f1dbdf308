import shlex

import meshio
import numpy as np
import pandas as pd
import pytest
import tifffile
from bodies import ball, bumpy_film, recorded
from filing import UPRIGHT, run, save_nifti
from napari.layers import Image, Labels
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QFileDialog

from napari_curvden import layers
from napari_curvden.layers.saved_lines import reader
from napari_curvden.widgets import MeasureWidget

BALL = ball((20, 40, 44), (19, 18, 24), 12, (2, 1, 1))
PLACED = {"scale": (1, 0.5, 0.5), "translate": (3, 4, 5), "units": ("um",) * 3}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *given: (given[2], ""))


def signed_volume(mesh):
    return np.linalg.det(mesh.points[mesh.cells_dict["triangle"]].astype(float)).sum() / 6


def test_a_volume_is_measured_in_3d(viewer, dock, press, finish):
    image = viewer.add_image(recorded(BALL), **PLACED)
    widget = dock(MeasureWidget)
    widget.measure.value = "surfaces_in_3-D"
    assert press(widget) == "1 bright object, about 11 µm across."
    (surface,), view = widget.results, widget.view
    assert (viewer.dims.ndisplay, surface.colorbar.visible, surface.units) == (3, True, image.units)
    places = np.array([surface.data_to_world(vertex) for vertex in surface.vertices[::50]])
    np.testing.assert_allclose(np.linalg.norm(places - [12.5, 13, 17], axis=1), 6, atol=0.15)
    assert np.median(surface.vertex_values) == pytest.approx(1 / 6, rel=0.03)
    assert view.legend.chart.label == "mean curvature (1/µm)"
    view.colours.curvature.value = "gauss"
    caption = viewer.canvas.overlays["curvden_captions"]
    assert view.legend.chart.label == caption.text == "Gauss curvature (1/µm²)"
    assert view.legend.chart.limits == tuple(surface.contrast_limits)
    assert np.median(surface.vertex_values) == pytest.approx(1 / 36, rel=0.06)
    assert view.table.rows.headerData(3, Qt.Orientation.Horizontal) == "volume\nµm³"
    view.table.selectRow(0)
    assert viewer.scene.camera.center == pytest.approx((12.5, 13, 17), abs=0.3)
    for action in widget.edits.save.menu().actions():
        action.trigger()
        assert finish(widget).startswith("Saved")
    (row,) = pd.read_csv("objects.csv").itertuples()
    assert (row.volume, row.unit) == (pytest.approx(904.8, rel=0.02), "micrometer")
    for mesh in map(meshio.read, ("surfaces.ply", "surfaces.vtk")):
        assert signed_volume(mesh) == pytest.approx(row.volume, rel=1e-4)
        assert mesh.points.mean(axis=0) == pytest.approx([17, 13, 12.5], abs=0.3)
        assert np.median(mesh.point_data["mean_curvature"]) == pytest.approx(1 / 6, rel=0.03)
    scope = {"viewer": viewer}
    exec(layers.python_call(surface), scope)
    np.testing.assert_array_equal(scope["result"].vertex_values, surface.vertex_values)
    viewer.layers.selection.active = viewer.add_image(BALL[0])
    assert (widget.measure.visible, widget.measure.value) == (False, "outlines_in_planes")


def test_intensities_on_surfaces_follow_a_merge_and_are_saved(model, press, idle):
    viewer, widget = model
    halves = (BALL > 0) * np.where(np.arange(44) < 24, 1, 2)
    viewer.add_image(stain := recorded(BALL), name="my actin", **PLACED)
    viewer.add_labels(halves, **PLACED)
    widget.measure.value = "surfaces_in_3-D"
    widget.intensities.menu().actions()[0].trigger()
    press(widget)
    widget.view.table.select([0, 1])
    widget.edits.merge.click()
    idle(widget)
    found = widget.view.layer.metadata["surfaces"]
    expected = found.with_intensities({"my actin": stain})
    pd.testing.assert_frame_equal(found.table(), expected.table(), rtol=1e-4)
    for ending in ("curvlines", "ply"):
        layers.export(widget.view.layer, f"a.{ending}")
    again = reader("a")("a.curvlines")[0][1]["metadata"]["surfaces"]
    pd.testing.assert_frame_equal(again.vertex_table(), found.vertex_table())
    saved = meshio.read("a.ply").point_data["my_actin"]
    np.testing.assert_allclose(saved, found.vertex_table()["my actin"], rtol=1e-6)


def test_the_command_writes_the_viewer_s_mesh_at_the_scanner_s_place():
    depth = ball((24, 28, 32), (33, 35, 30), 21, (3, 2.5, 2))
    (layer,) = layers.read(save_nifti("a.nii", depth.astype("f4"), UPRIGHT))
    surface = layers.surfaces(layer, level=0)
    layers.export(surface, "viewer.vtu")
    words = shlex.split(layers.command(surface))[1:]
    assert run("", *words) == run("", *words, "-o", "command.vtu") == 0
    volume = 4 / 3 * np.pi * 21**3
    assert pd.read_csv("a-surfaces.csv").volume.item() == pytest.approx(volume, rel=0.01)
    for mesh in map(meshio.read, ("viewer.vtu", "command.vtu")):
        assert signed_volume(mesh) == pytest.approx(volume, rel=0.01)
        np.testing.assert_allclose(np.linalg.norm(mesh.points - [10, 5, 45], axis=1), 21, atol=0.1)


def test_a_large_mesh_is_thinned_for_the_viewer_only(monkeypatch):
    monkeypatch.setattr("napari_curvden.layers.solids._MOST_VERTICES", 600)
    film = np.stack([BALL > 3, BALL > 0]).astype(np.uint8)
    surface = layers.surfaces(Labels(film, name="cells", scale=(1, 2, 1, 1)))
    assert surface.name == "cells surfaces (thinned)"
    assert len(surface.vertices) <= 600 < len(surface.metadata["surfaces"].vertex_table())
    assert set(surface.vertices[:, 0]) == {0, 1}
    assert surface.faces.max() == len(surface.vertices) - 1


def test_kymographs_lead_to_their_frame_and_are_saved(viewer, dock, qtbot, finish):
    placed = {"scale": (5, 0.2, 0.2), "units": ("s", "um", "um"), "axis_labels": tuple("tyx")}
    shapes = viewer.add_layer(layers.outlines(viewer.add_layer(Image(bumpy_film(8), **placed))))
    widget = dock(MeasureWidget)
    charts = widget.view.charts
    charts.what.setCurrentText("speed")
    canvas, shown = charts.canvas, charts.canvas.chart.shown
    expected = shapes.metadata["outlines"].kymograph(1, "speed") / 5
    np.testing.assert_allclose(shown.values, expected)
    assert (shown.unit, shown.times[-1]) == ("µm/s", 35)
    qtbot.wait(200)
    canvas.grab()
    assert canvas.figure.axes[1].get_ylabel() == "outward speed (µm/s)"
    x, y = canvas.figure.axes[0].transData.transform((1, 35))
    qtbot.mouseClick(
        canvas, Qt.MouseButton.LeftButton, pos=QPoint(int(x), canvas.height() - int(y))
    )
    assert viewer.dims.point[0] == 35
    np.testing.assert_allclose(widget.view.marker.layer.data[0], [7, *shown.points[7, 1]], atol=3)
    for action in charts.save.menu().actions()[3:]:
        action.trigger()
        assert finish(widget).startswith("Saved")
    np.testing.assert_allclose(tifffile.imread("track-1-speed.tif"), expected, atol=1e-6)
    table = pd.read_csv("track-1-speed.csv")
    np.testing.assert_allclose(table.pivot(index="time", columns="place", values="speed"), expected)
    assert set(table.unit) == {"µm/s"}

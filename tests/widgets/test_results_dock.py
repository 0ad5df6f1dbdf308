"""From outlines to a figure: the dock's filter and charts, and a folder's table."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import objects
import pandas as pd
import pytest
import tifffile
from matplotlib.figure import Figure
from napari.utils.colormaps import ensure_colormap
from objects import discs, photons
from qtpy.QtWidgets import QAbstractButton, QComboBox, QFileDialog, QLabel

from napari_curvden import layers, widgets
from napari_curvden.io.tables import read_objects
from napari_curvden.plots.charts import Hint
from napari_curvden.plots.colours import DIVERGING, DOUBTFUL
from napari_curvden.plots.of_objects import histogram
from napari_curvden.widgets import MeasureWidget, chart_panel
from napari_curvden.widgets.row_filter import matching

SHAPE = (70, 150)
CURVES = [objects.flower(20, 4, 0.2, 35 + 35j), objects.oval(15, 15, 35 + 100j)]
IMAGE = photons(objects.light(CURVES, SHAPE))
RIM = photons(objects.light(CURVES, SHAPE, "membrane"))
TABLE = pd.DataFrame(
    {"area": [10, 30, np.nan], "mean_curvature": [1, -1, 0], "trusted": [True, False, True]}
).assign(note=["", "Cut by it", ""], folder=["a", "b", "2"])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *given: (given[2], ""))
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path / "all"))


def save(name, channels=("DAPI", "GFP"), size=0.5):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    metadata = {"axes": "CYX", "Channel": {"Name": list(channels)}}
    metadata |= {"PhysicalSizeX": size, "PhysicalSizeY": size}
    tifffile.imwrite(name, np.stack([IMAGE, RIM]), ome=True, metadata=metadata)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("", [0, 1, 2]),
        ("area>=30", [1]),
        ("Mean curvature > -0.5, area < 1e2", [0]),
        ("trusted = no", [1]),
        ("cut", [1]),
        ("folder = 2", [2]),
        ("folder != a and trusted == true", [2]),
        ("__import__('os').abort()", []),
    ],
)
def test_the_filter(text, rows):
    assert TABLE.index[matching(TABLE, text)].tolist() == rows


@pytest.mark.parametrize(("text", "cause"), [("size > 3", "no column"), ("area > 2,5", "number")])
def test_a_wrong_filter_is_named(text, cause):
    with pytest.raises(ValueError, match=cause):
        matching(TABLE, text)


def test_every_chart_is_saved_with_its_words_as_text(model, press, finish):
    viewer, widget = model
    viewer.add_image(RIM, name="$rim_{$", scale=(0.5, 0.5), units=("um", "um"), colormap="green")
    viewer.add_image(IMAGE, scale=(0.5, 0.5), units=("um", "um"), blending="additive")
    widget.intensities.menu().actions()[0].trigger()
    press(widget)
    view, charts = widget.view, widget.view.charts
    assert charts.canvas.chart.title.startswith("2 objects: mean r = ")
    view.table.selectRow(0)
    row = view.layer.metadata["outlines"].table().iloc[0]
    chart = charts.canvas.chart
    assert np.corrcoef(chart.curvature, chart.intensity)[0, 1] == pytest.approx(
        row["$rim_{$_correlation"]
    )
    expected = {
        chart_panel.AGAINST: ["curvature (1/µm)", "$rim_{$"],
        chart_panel.ALONG: ["along the line (µm)", "curvature (1/µm)", "$rim_{$"],
        chart_panel.HISTOGRAM: ["area (µm²)", "objects"],
        chart_panel.IMAGE: ["curvature (1/µm)", "10 µm"],
    }
    for kind, words in expected.items():
        charts.kind.setCurrentText(kind)
        charts.what.setCurrentText("area")
        paths = []
        for action in charts.save.menu().actions()[:3]:
            action.trigger()
            paths.append(Path(finish(widget).removeprefix("Saved ")))
        assert [path.read_bytes()[1:4] for path in paths] == [b"?xm", b"PDF", b"PNG"]
        drawing = paths[0].read_text("utf-8")
        assert set(words) <= set(re.findall(">([^<]*)</text>", drawing))
    shown = charts.canvas.chart.colours
    np.testing.assert_allclose(shown[..., 0], (IMAGE - IMAGE.min()) / np.ptp(IMAGE), atol=0.01)
    assert (shown[..., 1] > shown[..., 0] + 0.1).any()


def test_the_tutorial_s_protein_gathers_at_the_bulges(plugins, model):
    protein, cells = model[0].open_sample("napari-curvden", "stained_cells")
    table = layers.outlines(cells, intensities=protein).features
    assert table.trusted.tolist() == [True] * 12
    assert table.protein_correlation.mean() > 2 * table.protein_correlation_error.mean()


def test_the_filter_chooses_what_is_plotted(model, press):
    viewer, widget = model
    viewer.add_image(IMAGE)
    press(widget)
    view = widget.view
    view.charts.kind.setCurrentText(chart_panel.HISTOGRAM)
    view.filter.text.setText("dents = 4")
    view.filter.text.editingFinished.emit()
    assert view.filter.count.text() == "1 of 2"
    assert view.charts.canvas.chart.groups[""] == pytest.approx([400 * np.pi], rel=0.05)
    view.filter.text.setText("dnets = 4")
    view.filter.text.editingFinished.emit()
    assert view.charts.canvas.chart == Hint("The table has no column 'dnets'.")


def test_a_folder_is_measured_as_the_open_image_was(model, finish):
    viewer, widget = model
    save("all/control/a.ome.tif")
    save("all/_1/b.ome.tif", size=1)
    save("all/NA/b.ome.tif")
    save("all/_1/c.ome.tif", ("DAPI", "RFP"))
    nuclei, _ = map(viewer.add_layer, layers.read("all/control/a.ome.tif"))
    widget.inputs.layer.value, widget.more.whole_only.value = nuclei, True
    widget.intensities.menu().actions()[1].trigger()
    widget.apply.click()
    said = finish(widget)
    assert said.startswith("3 done")
    assert "c.ome.tif: it has no channel GFP" in said
    assert Path("all-checks/control/a.ome.tif.png").exists()
    groups = widget.view.charts
    groups.what.setCurrentText("area")
    areas = groups.canvas.chart.groups
    assert areas["_1"] == pytest.approx(4 * areas["NA"])
    groups.canvas.grab()
    legend = groups.canvas.figure.axes[0].get_legend()
    assert legend.get_texts()[1].get_text().startswith("_1: n = 2")
    assert widget.view.table.rows.table.GFP_rim.notna().all()
    assert widget.edits.isHidden()


def test_a_folder_takes_a_calibration_that_was_corrected_and_can_be_cancelled(model, finish):
    viewer, widget = model
    save("all/a.ome.tif")
    nuclei = viewer.add_layer(layers.read("all/a.ome.tif")[0])
    nuclei.scale = 2, 2
    widget.apply.click()
    widget.runner.cancel()
    assert (finish(widget), Path("all.csv").exists()) == ("Cancelled.", False)
    widget.apply.click()
    finish(widget)
    assert widget.view.saved.table.area.min() == pytest.approx(900 * np.pi, rel=0.02)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2", "no table of objects"),
        ("label,closed,note,unit\n1,True,,pixel\n2,True,,micrometer", "mixes the units"),
        ("label,closed,note,unit", "lists no object"),
        ("", "no CSV table"),
    ],
)
def test_a_table_that_cannot_be_shown_is_refused(text, cause):
    Path("a.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_objects(Path("a.csv"))


def test_zero_has_one_colour_and_holes_do_not_set_the_range(model, press):
    theirs = ensure_colormap("coolwarm").map(np.linspace(0, 1, len(DIVERGING)))
    np.testing.assert_allclose(DIVERGING, theirs, atol=0.01)
    viewer, widget = model
    viewer.add_image(photons(discs(SHAPE, [35 + 60j], 28) - discs(SHAPE, [35 + 60j], 8)))
    press(widget)
    shapes, vectors = widget.results
    assert widget.view.legend.chart.limits == pytest.approx((-1 / 28, 1 / 28), rel=0.05)
    assert not shapes.edge_color[:, :3].any()
    assert min(shapes.edge_width) > vectors.edge_width
    assert not np.isclose(vectors.edge_color, DOUBTFUL).all(axis=1).any()


def assert_whole(widget):
    for part in widget.findChildren((QAbstractButton, QComboBox, QLabel)):
        if part.isVisible() and part.width():
            assert part.visibleRegion().boundingRect() == part.rect(), (widget, part.toolTip())
            if not isinstance(part, QComboBox):
                assert part.width() >= part.minimumSizeHint().width(), part.text()


def test_no_widget_is_cut_off_before_or_after_its_result(viewer, dock, finish, qtbot):
    viewer.window.resize(1366, 740)
    viewer.add_image(np.stack([IMAGE] * 2), name="a long name of an image " * 2)
    for name in widgets.__all__:
        viewer.layers.selection.active = viewer.layers[0]
        widget = dock(getattr(widgets, name))
        for _ in range(2):
            qtbot.wait(50)
            qtbot.waitUntil(partial(assert_whole, widget))  # Qt lays it out in several steps.
            widget.runner.run_button.click()
            finish(widget)
        viewer.window.remove_dock_widget(widget)
    assert viewer.window._qt_window.height() == 740


def test_the_widget_is_whole_after_surfaces_with_a_long_message(viewer, dock, press, qtbot):
    viewer.window.resize(1366, 740)
    labels = np.stack([0 * IMAGE, 0 * IMAGE, IMAGE.mean() < IMAGE]).astype(int)
    labels[1, 1, 1] = 2
    viewer.add_labels(labels)
    widget = dock(MeasureWidget)
    widget.measure.value = "surfaces_in_3-D"
    assert "cannot be trusted" in press(widget)
    qtbot.wait(50)
    qtbot.waitUntil(partial(assert_whole, widget))


def test_a_map_s_colour_bar_has_a_name_and_a_unit(model):
    viewer, _ = model
    image = viewer.add_image(IMAGE, units=("um", "um"))
    kappa, caption = (
        layers.differential_curvature(image),
        viewer.canvas.overlays["curvden_captions"],
    )
    viewer.add_layer(kappa)
    assert (caption.visible, caption.text[-16:]) == (True, "curvature (1/µm)")
    kappa.visible = False
    assert not caption.visible


def test_the_frames_of_one_cell_count_once_in_a_mean_correlation(model):
    viewer, widget = model
    film = viewer.add_image(np.stack([IMAGE[:, :70]] * 9))
    shapes = viewer.add_layer(layers.outlines(film, intensities=film, axes="TYX"))
    widget.view.charts.kind.setCurrentText(chart_panel.AGAINST)
    error = shapes.features[f"{film.name}_correlation_error"][0]
    title = widget.view.charts.canvas.chart.title
    assert (title[:7], title[-4:]) == ("1 track", f"{error:.2f}")


def test_the_dock_is_not_cut_off_on_a_small_screen_and_no_message_outlives_its_layer(
    viewer, dock, press, qtbot
):
    viewer.window.resize(1366, 740)
    viewer.add_image(RIM, name="a long name of a channel " * 3)
    viewer.add_image(IMAGE)
    widget = dock(MeasureWidget)
    widget.intensities.menu().actions()[0].trigger()
    assert press(widget).startswith("2 bright objects")
    widget.view.charts.kind.setCurrentText(chart_panel.HISTOGRAM)
    qtbot.wait(200)
    assert (widget.window().width(), widget.window().height()) == (1366, 740)
    assert widget.verticalScrollBar().maximum() == 0
    for whole in (widget, widget.view):
        assert_whole(whole)
    for layer in list(widget.results):
        viewer.layers.remove(layer)
    assert (widget.runner.status.text(), widget.view.isVisible()) == ("", False)
    viewer.window.remove_dock_widget(widget)
    assert not viewer.window.dock_widgets


def test_a_histogram_counts_the_objects_that_have_no_value():
    table = pd.DataFrame({"dents": [0, np.nan, 2, 1], "folder": [*"aaab"], "trusted": True})
    histogram(table, "dents", "folder", "pixel").draw(figure := Figure())
    legend = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    assert legend == ["a: n = 2 of 3, median 1", "b: n = 1, median 1"]


def test_a_new_image_is_drawn_after_all_layers_were_deleted(viewer, dock, press, qtbot):
    """Without our guard, napari crashes here under Mesa."""
    widget = dock(MeasureWidget)
    for _ in range(3):
        viewer.add_image(IMAGE)
        qtbot.wait(100)
        assert "objects" in press(widget)
        qtbot.wait(100)
        viewer.layers.clear()

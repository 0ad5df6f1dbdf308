"""Files as napari opens and saves them, and the commands that it copies."""

import json
import shlex
import shutil
from pathlib import Path

import dicoms
import napari
import numpy as np
import pandas as pd
import pytest
import shapely
import tifffile
from filing import COPY, NUMBERED, UPRIGHT, disc, opened, read, run, save_nifti
from napari.components import ViewerModel
from napari.layers import Image, Labels
from skimage import data

from napari_curvden import layers
from napari_curvden.io import tables
from napari_curvden.widgets import MeasureWidget

pytestmark = pytest.mark.usefixtures("plugins")
OURS = "napari-curvden"


def save_disc(name="a.tif", size=0.1):
    tifffile.imwrite(name, disc(), imagej=True, resolution=[1 / size] * 2, metadata={"unit": "um"})
    return name


def lines_of(layer):
    return layers.level_lines(layer, levels=[100], scale=0, outlines=False)


@pytest.mark.parametrize(
    ("plugin", "placed", "length", "unit"),
    [
        ("napari", {}, 125.7, "pixel"),
        ("napari", {"scale": (100, 100), "units": ("nm", "nm")}, 12570, "nanometer"),
        ("napari", {"scale": (2, 2)}, 251.4, "unknown"),
        (OURS, {}, 12.57, "micrometer"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*is measured in pixels")
def test_a_copied_command_gives_the_layer_s_length_in_the_layer_s_unit(
    plugin, placed, length, unit
):
    (layer,) = ViewerModel().open(save_disc(), plugin=plugin, **placed)
    shapes = lines_of(layer)
    layers.export(shapes, "viewer.csv")
    assert run("", *shlex.split(layers.command(shapes))[1:]) == 0
    for table in map(pd.read_csv, ("viewer.csv", "a-lines.csv")):
        assert (table.length.item(), table.unit.item()) == (pytest.approx(length, rel=5e-3), unit)


def test_a_copied_command_denoises_a_scan_alike():
    noise = np.random.default_rng(0).normal(100, 10, (5, 20, 24)).astype("f4")
    (layer,) = ViewerModel().open(save_nifti("a.nii", noise, UPRIGHT), plugin=OURS)
    result = layers.denoise(layer, method="mean_curvature_flow", iterations=3)
    assert run("", *shlex.split(layers.command(result))[1:]) == 0
    (again,), _ = opened("a-denoise.nii.gz")
    np.testing.assert_allclose(again.data, result.data, atol=1e-3)
    np.testing.assert_allclose(again.data_to_world((1, 2, 3)), result.data_to_world((1, 2, 3)))


def test_a_calibration_that_napari_dropped_is_told_and_applied_by_a_click(qtbot):
    viewer = ViewerModel()
    (layer,) = viewer.open(save_disc(), plugin="napari")
    with pytest.warns(
        UserWarning, match=r"in pixels, but its file says that they are 0.1 × 0.1 µm"
    ):
        lines_of(layer)
    qtbot.addWidget(widget := MeasureWidget(viewer))
    notice = widget.inputs.notice
    assert "0.1 × 0.1 µm" in notice.words.text()
    notice.apply.click()
    assert (layer.scale.tolist(), str(layer.units[0])) == ([0.1, 0.1], "micrometer")
    assert notice.apply.isHidden()
    assert lines_of(layer).features.length.item() == pytest.approx(12.57, rel=5e-3)
    with pytest.raises(ValueError, match="not opened from a file"):
        layers.calibrate(Image(disc()))


def test_a_folder_and_a_list_of_slices_open_as_one_volume():
    folder = dicoms.save_series("scan", NUMBERED, range(0, 10, 2))
    for given, stack in ((folder, False), (sorted(map(str, Path(folder).iterdir())), True)):
        (layer,) = ViewerModel().open(given, stack=stack, plugin=OURS)
        np.testing.assert_array_equal(layer.data, NUMBERED)
        assert layer.scale.tolist() == [2, 0.5, 0.25]


@pytest.mark.parametrize("name", ["A.ima", "A.IMA", "IM0001", "1.2.840.113619.2.55"])
def test_the_names_that_scanners_give_are_offered(name, npe2pm):
    dicoms.save(name, NUMBERED[0])
    assert OURS in [each.plugin_name for each in npe2pm.iter_compatible_readers([name])]
    np.testing.assert_array_equal(ViewerModel().open(name, plugin=OURS)[0].data, NUMBERED[0])


@pytest.mark.parametrize("name", ["b.tif", "b.ome.tif", "b.ome.zarr", "b.nii.gz"])
@pytest.mark.parametrize("kind", [Image, Labels])
def test_a_saved_layer_keeps_its_calibration(name, kind):
    kind(NUMBERED, scale=(2, 0.5, 0.25), units=("um",) * 3).save(name, plugin=OURS)
    found = read(name).ordered("ZYX")
    np.testing.assert_array_equal(found.data, NUMBERED)
    assert (found.geometry.spacing, found.geometry.unit) == ((2, 0.5, 0.25), "micrometer")


def test_several_layers_are_saved_as_channels_if_they_share_a_grid():
    first, second = Image(NUMBERED, name="DAPI"), Image(NUMBERED + 1, name="GFP", colormap="green")
    napari.save_layers("b.ome.tif", [first, second], plugin=OURS)
    found, _ = opened("b.ome.tif")
    assert [(each.name, each.colormap.name) for each in found] == [
        ("b DAPI", "gray"),
        ("b GFP", "green"),
    ]
    second.scale = (1, 2, 2)
    with pytest.raises(OSError, match="GFP"):
        napari.save_layers("c.ome.tif", [first, second], plugin=OURS)


@pytest.mark.parametrize("change", ["enlarge", "draw"])
def test_edited_lines_are_refused_in_the_plugin_s_own_words(change):
    shapes = lines_of(Image(disc()))
    if change == "enlarge":
        shapes.data = [2 * shapes.data[0]]
    else:
        shapes.add_paths([[0, 0], [5, 5], [5, 9]])
    with pytest.raises(ValueError, match="drawn or edited"):
        layers.export(shapes, "a.geojson")
    with pytest.raises(OSError, match="drawn or edited"):
        shapes.save("a.geojson", plugin=OURS)


def test_deleted_lines_stay_deleted_when_others_are_hidden():
    image = Image(data.coins()[:80, :80])
    shapes = layers.level_lines(image, levels=[55, 100, 165], scale=0.5, max_lines=5)
    every = shapes.metadata["level_lines"].table().line
    deleted = shapes.features.line[:2].tolist()
    shapes.selected_data = {0, 1}
    shapes.remove_selected()
    layers.export(shapes, "a.csv")
    assert len(every) > 5
    assert set(pd.read_csv("a.csv").line) == set(every) - set(deleted)


def test_lines_that_touch_themselves_are_valid_shapes():
    layers.export(layers.level_lines(Image(data.coins()), levels=[100], scale=0), "a.geojson")
    with open("a.geojson") as file:
        shapes = [shapely.geometry.shape(each["geometry"]) for each in json.load(file)["features"]]
    assert len(shapes) > 400
    assert shapely.is_valid(shapes).all()
    assert shapely.is_valid(shapely.set_precision(shapes, 0.01)).all()  # as QuPath does


def test_labels_beyond_a_double_stay_apart():
    labels = np.kron([[2**53, 2**53 + 1]], (disc(15) > 100).astype(np.int64))
    layers.export(layers.outlines(Labels(labels)), "a.geojson")
    with open("a.geojson") as file:
        names = [each["properties"]["name"] for each in json.load(file)["features"]]
    assert [int(name.split()[-1]) for name in names] == [2**53, 2**53 + 1]


def test_only_a_formula_a_number_or_a_date_gets_an_apostrophe():
    for name in ("2024_exp1.tif", "3T3 cells", "march.tif", "488 nm", "12.tif"):
        assert tables.as_text(name) == name
    for name in ("2024-01-31", "1e5", "3/4", "12:30", "50%", "1 Mar", "=A1"):
        assert tables.as_text(name) == f"'{name}"


def test_a_folder_ends_with_a_count_of_every_file(capsys, tmp_path):
    (tmp_path / "in").mkdir()
    shutil.copy(save_disc("in/a.tif"), "in/b.lsm")
    for name in ("c.oib", "notes.txt", "d.czi"):
        (tmp_path / "in" / name).write_text("no image")
    assert run(COPY, "in", "-o", "out") == 1
    assert capsys.readouterr().err.splitlines()[-1] == (
        "curvden: 2 done, 2 passed over as no images that it reads (c.oib, notes.txt), "
        "1 of 3 inputs failed."
    )

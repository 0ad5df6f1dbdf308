import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from filing import COPY, NUMBERED, UPRIGHT, disc, opened, read, run, save_nifti, save_zarr

from napari_curvden import layers

PLANE = [("y", "space"), ("x", "space")]


def in_unit(unit, *names):
    return [(name, "space", unit) for name in names]


def described(name):
    return zarr.open_group(name).attrs["multiscales"][0]


def test_the_format_wins_over_the_record(capsys):
    assert run(f"{COPY} -o b.ome.zarr", save_nifti("a.nii", NUMBERED, UPRIGHT)) == 0
    assert "cannot hold its orientation" in capsys.readouterr().err
    pyramid = described("b.ome.zarr")
    scale, shift = pyramid["datasets"][0]["coordinateTransformations"]
    assert (scale["scale"], shift["translation"]) == ([3, 2.5, 2], [12, -30, 40])
    np.testing.assert_array_equal(read("b.ome.zarr").geometry.affine, UPRIGHT)
    for changed, key in ((shift, "translation"), (scale, "scale")):
        changed[key] = [2 * each for each in changed[key]]
        zarr.open_group("b.ome.zarr").attrs["multiscales"] = [pyramid]
        (layer,), _ = opened("b.ome.zarr")
        assert (list(layer.scale), list(layer.translate)) == (scale["scale"], shift["translation"])


def test_a_scale_of_one_is_a_size_like_any_other(capsys):
    ball = 3 - np.linalg.norm(np.mgrid[-4:5, -4:4.1:0.25, -4:4.1:0.25], axis=0)
    save_zarr("a.ome.zarr", ball, [("z", "space"), *PLANE], [1, 0.25, 0.25])
    assert run("curvature a.ome.zarr -o a.tif --kind level_surface_mean --blur 0") == 0
    assert tifffile.imread("a.tif")[4, 16, 28] == pytest.approx(1 / 3, rel=0.05)
    assert "has no unit" in capsys.readouterr().err
    assert (
        layers.level_lines(opened("a.ome.zarr")[0][0], [1.0]).metadata["curvden"]["frame"]["unit"]
        == "unknown"
    )


@pytest.mark.parametrize("names", [("depth", "y", "x"), ("plane", "row", "column")])
def test_the_type_of_an_axis_decides(names):
    save_zarr("a.ome.zarr", NUMBERED, in_unit("micrometer", *names), [2, 0.5, 0.5])
    assert run(f"{COPY} a.ome.zarr -o b.ome.zarr") == 0
    assert described("b.ome.zarr")["axes"][0] == {
        "name": "z",
        "type": "space",
        "unit": "micrometer",
    }
    assert read("b.ome.zarr").geometry.spacing == (2, 0.5, 0.5)


@pytest.mark.parametrize(
    "unit", ["picometer", "angstrom", "yottameter", "parsec", "foot", "mile", "yard"]
)
def test_every_unit_survives(unit):
    save_zarr("a.ome.zarr", disc(), in_unit(unit, "y", "x"), [50, 50])
    assert run("lines a.ome.zarr -o a.csv --levels 100.0 --scale 0.5") == 0
    (row,) = pd.read_csv("a.csv").itertuples()
    assert (row.length, row.unit) == (pytest.approx(2000 * np.pi, rel=0.02), unit)
    assert run(f"{COPY} a.ome.zarr -o b.ome.zarr") == 0
    assert (
        described("b.ome.zarr")["axes"][0]["unit"]
        == str(opened("b.ome.zarr")[0][0].units[0])
        == unit
    )


def test_the_transformations_of_a_level_and_of_its_pyramid_compose():
    outer = [{"type": "scale", "scale": [10, 10]}, {"type": "translation", "translation": [1, 2]}]
    save_zarr(
        "a.zarr",
        disc(),
        in_unit("nanometer", "y", "x"),
        [2, 3],
        [4, 5],
        coordinateTransformations=outer,
    )
    assert opened("a.zarr")[0][0].data_to_world((1, 1)) == pytest.approx((61, 82))


@pytest.mark.parametrize("words", [COPY, "curvature --channels separate"])
def test_windows_come_from_the_values(words):
    pair, names = np.float32([disc(), disc(9)]) / 255, {"Name": ["nuclei", "membrane"]}
    tifffile.imwrite("a.ome.tif", pair, metadata={"axes": "CYX", "Channel": names})
    assert run(f"{words} a.ome.tif -o b.ome.zarr") == 0
    group = zarr.open_group("b.ome.zarr")
    channels = group.attrs["omero"]["channels"]
    assert [each["window"]["end"] for each in channels] == np.nanmax(group["0"], (1, 2)).tolist()
    assert [(c["label"], c["color"]) for c in channels] == [
        ("nuclei", "FF00FF"),
        ("membrane", "00FF00"),
    ]


def test_any_zoom_works_on_an_image_that_fits(monkeypatch):
    monkeypatch.setattr("napari_curvden.io.loading.LARGEST_EAGER", 0)
    assert run("curvature --zoom 1.5 -o a.tif", save_zarr("a.zarr", disc(), PLANE, [1, 1])) == 0
    assert tifffile.imread("a.tif").shape == (72, 72)


def test_the_fields_of_a_plate_are_its_series():
    plate = zarr.open_group("a.zarr", mode="w", zarr_format=2)
    plate.attrs["plate"] = {"wells": [{"path": "A/1"}, {"path": "A/2"}]}
    for well in (1, 2):
        plate.create_group(f"A/{well}").attrs["well"] = {"images": [{"path": "0"}]}
        save_zarr(f"a.zarr/A/{well}/0", NUMBERED[well], PLANE, [1, 1])
    np.testing.assert_array_equal(opened("a.zarr", series=1)[0][0].data, NUMBERED[2])
    assert "of its 2 images" in opened("a.zarr")[1]

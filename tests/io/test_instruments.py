import sys

import mrcfile
import nrrd
import numpy as np
import pytest
import SimpleITK
from filing import COPY, NUMBERED, opened, place_of, read, run
from instrument_files import save_lif, save_nd2
from pylibCZIrw import czi

PAIRS = np.stack([NUMBERED, NUMBERED + 1000], axis=1)


@pytest.fixture(params=[0, 1 << 20], ids=["lazy", "eager"], autouse=True)
def largest_eager(request, monkeypatch):
    monkeypatch.setattr("napari_curvden.io.loading.LARGEST_EAGER", request.param)


@pytest.mark.parametrize("packing", [None, "zstd1:ExplicitLevel=1"])
def test_czi_joins_its_tiles_and_keeps_its_scenes_apart(packing):
    with czi.create_czi("a.czi", compression_options=packing) as file:
        for z, c, scene, left in np.ndindex(5, 2, 2, 2):
            tile = PAIRS[z, c, :, 5 * left : 5 * left + 5, None] + np.uint16(scene)
            file.write(tile, (100 * scene + 5 * left, 0), {"Z": z, "C": c}, scene=scene)
        file.write_metadata(
            channel_names={0: "DAPI", 1: "GFP"}, scale_x=2.5e-7, scale_y=5e-7, scale_z=2e-6
        )
    assert run(f"{COPY} a.czi -o out --series 1") == 0
    for found in (read("a.czi", 1), read("out/a.ome.tif")):
        np.testing.assert_array_equal(found.ordered("ZCYX").data, PAIRS + 1)
        assert (found.geometry.in_words(), found.channel_names) == (
            "0.25 × 0.5 × 2 µm",
            ("DAPI", "GFP"),
        )
        assert found.geometry.origin["X"] == 25


def test_czi_s_colours_are_stored_blue_first():
    colours = np.moveaxis(NUMBERED[:3], 0, -1).astype("u1")
    with czi.create_czi("a.czi") as file:
        file.write(np.ascontiguousarray(colours[..., ::-1]))
    np.testing.assert_array_equal(read("a.czi").data, colours)


def test_nd2():
    save_nd2("a.nd2", PAIRS)
    found, told = opened("a.nd2")
    assert [(each.name, each.colormap.name) for each in found] == [
        ("a GFP", "green"),
        ("a RFP", "red"),
    ]
    assert (list(found[1].scale), list(map(str, found[1].units[:2])), told) == (
        [1.5, 0.25, 0.25],
        ["second", "micrometer"],
        "",
    )
    np.testing.assert_array_equal(found[1].data, PAIRS[:, 1])
    save_nd2("stopped.nd2", PAIRS, planned=9)
    np.testing.assert_array_equal(read("stopped.nd2").data, PAIRS)


def test_lif(make_napari_viewer, plugins):
    save_lif("a.lif", [PAIRS, np.ascontiguousarray(PAIRS[:2, :1])])
    found = make_napari_viewer().open("a.lif", plugin="napari-curvden")
    assert [(each.colormap.name, each.visible) for each in found] == [
        ("green", True),
        ("red", True),
        ("green", False),
    ]
    assert found[2].scale == pytest.approx([2, 0.5, 0.25])
    np.testing.assert_array_equal(found[1].data, PAIRS[:, 1])
    np.testing.assert_array_equal(found[2].data, PAIRS[:2, 0])


def test_mrc():
    with mrcfile.new("a.mrc", NUMBERED) as file:
        file.voxel_size, file.header.origin = (1.5, 2, 3), (10, 20, 30)
    found = read("a.mrc")
    assert (found.geometry.in_words(), place_of(found, 91).tolist()) == (
        "1.5 × 2 × 3 Å",
        [11.5, 22, 33],
    )
    with mrcfile.open("a.mrc", "r+") as file:  # its columns run along z, and it starts at an index
        file.header.mapc, file.header.maps, file.header.nxstart, file.header.origin = (
            3,
            1,
            4,
            (0, 0, 0),
        )
    assert place_of(read("a.mrc"), 2).tolist() == [0, 0, 18]
    with mrcfile.new("b.mrcs", NUMBERED) as file:
        file.set_image_stack()
    assert (read("b.mrcs").axes, read("b.mrcs").geometry.unit) == ("QYX", None)


@pytest.mark.parametrize("name", ["a.nrrd", "a.nhdr"])
def test_nrrd_as_itk_writes_it(name):
    image = SimpleITK.GetImageFromArray(NUMBERED)
    image.SetSpacing((0.5, 2, 3))
    image.SetOrigin((4, 5, 6))
    image.SetDirection((0, 0.6, 0.8, 1, 0, 0, 0, 0.8, -0.6))
    SimpleITK.WriteImage(image, name, useCompression=True)
    assert run(f"{COPY} {name} -o out") == 0
    again = SimpleITK.ReadImage("out/a.nii.gz")
    np.testing.assert_array_equal(SimpleITK.GetArrayFromImage(again), NUMBERED)
    for what in ("GetSpacing", "GetOrigin", "GetDirection"):
        assert getattr(again, what)() == pytest.approx(getattr(image, what)(), abs=1e-5)


def test_nrrd_without_a_space():
    header = {"kinds": ["list", "domain", "domain"], "spacings": [np.nan, 0.2, 400]}
    nrrd.write("a.nrrd", NUMBERED, header | {"units": ["", "um", "nm"]})
    found = read("a.nrrd")
    assert (found.axes, found.geometry.in_words()) == ("YXC", "0.2 × 0.4 µm")


def test_a_missing_library_is_named(monkeypatch):
    save_nd2("a.nd2", PAIRS)
    monkeypatch.delitem(sys.modules, "napari_curvden.io.nd2", raising=False)
    monkeypatch.setitem(sys.modules, "nd2", None)
    with pytest.raises(ValueError, match=r"needs the package nd2.*instruments extra"):
        read("a.nd2")

import sys
from pathlib import Path

import mrcfile
import nrrd
import numpy as np
import pytest
import SimpleITK
import tifffile
import yaml
from filing import COPY, NUMBERED, opened, place_of, read, run
from instrument_files import amend_czi, save_dv, save_lif, save_micromanager, save_nd2
from napari.components import ViewerModel
from pylibCZIrw import czi

import napari_curvden
from napari_curvden.io import formats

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


def test_what_no_tile_covers_is_missing():
    with czi.create_czi("a.czi") as file:
        for z, corner in ((0, (0, 0)), (0, (7, 5)), (2, (0, 0))):
            file.write(NUMBERED[0, :, :, None], corner, {"Z": z})
    expected = np.full((3, 13, 17), np.nan)
    expected[::2, :8, :10] = expected[0, 5:, 7:] = NUMBERED[0]
    found = read("a.czi")
    np.testing.assert_array_equal(found.data, expected)
    assert "gaps are NaN" in found.notes[0]


@pytest.mark.parametrize(
    ("positions", "stamps", "interval"),
    [
        ("<Interval><Increment>2</Increment></Interval>", (), 2),
        ("<List><Offsets>0 3.01 6</Offsets></List>", (), 3),
        ("<Interval><Increment>2</Increment></Interval>", (100, 104, 108), 4),
        ("<Interval><Increment>2</Increment></Interval>", (0, 2, 60), None),
    ],
)
def test_czi_s_times_and_names_wherever_they_are_kept(positions, stamps, interval):
    with czi.create_czi("a.czi") as file:
        for t in range(3):
            file.write(NUMBERED[t, :, :, None], plane={"T": t})
    times = f"<Dimensions><T><Positions>{positions}</Positions></T></Dimensions>"
    names = '<DisplaySetting><Channels><Channel Name="GFP"/></Channels></DisplaySetting>'
    amend_czi("a.czi", f"<Information><Image>{times}</Image></Information>{names}", stamps)
    found = read("a.czi")
    assert (found.geometry.interval, found.channel_names) == (interval, ("GFP",))
    assert bool(found.notes) == (interval is None)


def test_the_times_of_the_frames_come_before_the_plan():
    save_nd2("a.nd2", PAIRS, seconds=[1, 5, 9, 13, 17])
    assert read("a.nd2").geometry.interval == 4
    save_nd2("b.nd2", PAIRS, seconds=[1, 5, 9, 63, 67])
    assert (read("b.nd2").geometry.interval, "not evenly" in read("b.nd2").notes[0]) == (None, True)
    first, _ = (save_micromanager("run", position, 3, apart=730) for position in range(2))
    assert read(first).geometry.in_time_unit("second").interval == pytest.approx(0.73)


def test_nd2_s_colours_are_stored_blue_first():
    colours = np.stack([NUMBERED, NUMBERED + 1000, NUMBERED + 2000], axis=-1)
    save_nd2("a.nd2", np.moveaxis(colours[..., ::-1], -1, 1))
    np.testing.assert_array_equal(read("a.nd2").data, colours)


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("padding", [1, 10])
def test_lif_with_padded_rows(channels, padding):
    save_lif("a.lif", [PAIRS[:, :channels]], padding)
    np.testing.assert_array_equal(read("a.lif").data, PAIRS[:, :channels].squeeze())


def test_a_vertical_section_of_a_lif_and_its_dyes():
    bands = "".join(f'<MultiBand Channel="{n}" DyeName="dye {n}"/>' for n in range(3))
    detectors = "".join(f'<Detector Channel="{n}" IsActive="{int(n != 1)}"/>' for n in range(3))
    scan = f"<Spectro>{bands}</Spectro><DetectorList>{detectors}</DetectorList>"
    scan = f"<ATLConfocalSettingDefinition>{scan}</ATLConfocalSettingDefinition>"
    save_lif("a.lif", [PAIRS[:, :, :1]], settings=f'<Attachment Name="a">{scan}</Attachment>')
    assert (read("a.lif").axes, read("a.lif").notes) == ("ZCX", ())
    assert run(f"{COPY} a.lif -o a.ome.tif") == 0
    found = read("a.ome.tif").ordered("YCX")
    np.testing.assert_array_equal(found.data, PAIRS[:, :, 0])
    assert (found.geometry.spacing, found.channel_names) == ((2, 0.25), ("dye 0", "dye 2"))


@pytest.mark.parametrize("name", ["a.dv", "a.mrc"])
@pytest.mark.parametrize("order", "<>")
def test_deltavision(name, order):
    film = np.stack([PAIRS, PAIRS + 1, PAIRS + 2])
    save_dv(name, film, order, seconds=[0, 7.5, 15])
    found = read(name)
    np.testing.assert_array_equal(found.data, film)
    assert (found.axes, found.geometry.in_words()) == ("TZCYX", "0.25 × 0.5 × 2 µm")
    assert (found.geometry.interval, found.channel_names) == (7.5, ("525 nm", "632 nm"))
    save_dv("places.dv", film, order, seconds=[0, 1, 2], stage=300)
    assert read("places.dv").axes == "RZCYX"


@pytest.mark.parametrize("ending", formats.SHARED_ENDINGS)
def test_mrc_under_its_other_endings(ending, plugins):
    mrcfile.write(name := f"a{ending}", NUMBERED)
    content = Path(name).read_bytes()
    Path(name).write_bytes(content[:208] + bytes(4) + content[212:])  # as before 2014
    (layer,) = ViewerModel().open(name, plugin="napari-curvden")
    np.testing.assert_array_equal(layer.data, NUMBERED)
    Path(f"b{ending}").write_text("It is something else." * 30)
    assert run(f"{COPY} . -o out") == 0


def test_file_open_offers_every_ending_that_is_read():
    manifest = yaml.safe_load(Path(napari_curvden.__file__).with_name("napari.yaml").read_text())
    patterns = manifest["contributions"]["readers"][-1]["filename_patterns"]
    offered = {each[1:] for each in patterns if each.startswith("*.")}
    assert offered == {ending for ending in formats.ENDINGS if not ending.startswith(".ome")}


@pytest.mark.parametrize(
    ("name", "maker"), [("a.oir", "Olympus OIR"), ("a.IMS", "Imaris"), ("a.vsi", "cellSens")]
)
def test_a_format_that_is_not_read_is_named(name, maker, capsys):
    tifffile.imwrite(name, NUMBERED)
    with pytest.raises(ValueError, match=f"{maker}, is not read. Convert it .* Bio-Formats"):
        opened(name)
    assert (run(f"{COPY} {name} -o out"), run(f"{COPY} . -o out")) == (1, 2)
    assert capsys.readouterr().err.count(maker) == 2


def test_a_thumbnail_covers_the_same_ground():
    given = {"resolution": (2e4, 2e4), "resolutionunit": "CENTIMETER", "metadata": None}
    with tifffile.TiffWriter("a.tif") as file:
        file.write(NUMBERED[0], **given)
        file.write(np.zeros((4, 5, 3), "u1"), subfiletype=1, **given)
    assert [read("a.tif", n).geometry.in_words() for n in (0, 1)] == ["0.5 × 0.5 µm", "1 × 1 µm"]


def test_a_zeiss_sem_image_is_grey_and_its_pixels_are_not_the_screen_s():
    palette = np.tile(257 * np.arange(256, dtype="u2"), (3, 1))
    palette[1, 9::9] = 65535
    text = b"0\r\nAP_PIXEL_SIZE\r\nPixel Size = 5.000 nm\r\n"
    image = np.tile(NUMBERED[0].astype("u1"), (1, 52))[:, :512]
    tifffile.imwrite(
        "a.tif", image, colormap=palette, extratags=[(34118, "B", len(text), text)], metadata=None
    )
    np.testing.assert_array_equal(read("a.tif").data, image)
    assert read("a.tif").geometry.in_words() == "10 × 10 nm"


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


@pytest.mark.parametrize("name", ["a.nrrd", "a.nhdr", "a.mha", "a.mhd"])
def test_a_volume_as_itk_writes_it(name):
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

from pathlib import Path

import numpy as np
import ome_types
import pandas as pd
import pytest
import tifffile
from filing import COPY, NUMBERED, disc, opened, read, run
from instrument_files import save_micromanager

from napari_curvden import layers
from napari_curvden.arrays import units

CIRCLE = 2 * np.pi * 20


def save_ome(name, data, **metadata):
    tifffile.imwrite(name, data, ome=True, photometric="minisblack", metadata=metadata)
    return name


def described(name):
    return ome_types.from_tiff(name, validate=True).images


@pytest.mark.parametrize(
    ("spellings", "name"),
    [
        ("um µm μm \\u00B5m Âµm micron Microns micrometre UM micrometers", "micrometer"),
        ("Å Å \\u00C5 A angstrom Angstroms", "angstrom"),
        ("mm MM millimetres", "millimeter"),
        ("Mm", "megameter"),
        ("inch in inches", "inch"),
        ("pixel px unit furlongs/fortnight 9**9**9 s kg", None),
    ],
)
def test_spellings_of_units(spellings, name):
    assert {units.named(each) for each in spellings.split()} == {name}


def test_every_unit_of_ome_is_known():
    from ome_types.model import UnitsLength, UnitsTime

    odd = {"li", "ua", "pt", "pixel", "reference frame"}  # none is a microscope's
    assert all(units.named(each.value) for each in UnitsLength if each.value not in odd)
    assert all(units.named(each.value, units.TIME) for each in UnitsTime)


@pytest.mark.parametrize(
    ("resolution", "unit", "size", "named", "note"),
    [
        (72, "INCH", 1, "pixel", ""),
        (72, "NONE", 1, "pixel", ""),
        (72 / 2.54, "CENTIMETER", 1, "pixel", "print"),
        (1e5, "CENTIMETER", 0.1, "micrometer", ""),
        (254000, "INCH", 0.1, "micrometer", "dots per inch"),
    ],
)
def test_a_print_s_density_is_no_calibration(resolution, unit, size, named, note, capsys):
    tifffile.imwrite("a.tif", disc(), resolution=[resolution] * 2, resolutionunit=unit)
    assert run("lines a.tif -o a.csv --levels 100.0 --scale 0.5") == 0
    (row,) = pd.read_csv("a.csv").itertuples()
    assert (row.length, row.unit) == (pytest.approx(CIRCLE * size, rel=0.02), named)
    assert note in capsys.readouterr().err if note else not capsys.readouterr().err


@pytest.mark.parametrize(
    ("curve", "value"),
    [({"cf": 0, "c0": -32768, "c1": 1}, 40), ({"cf": 1, "c0": 1, "c1": 0, "c2": 1e-9}, 2.07636)],
)
def test_imagej_s_calibrated_values(curve, value):
    tifffile.imwrite(
        "a.tif", np.full((8, 8), 32808, "u2"), imagej=True, metadata=curve | {"vunit": "HU"}
    )
    assert run(f"{COPY} a.tif -o b.tif") == 0
    assert tifffile.imread("b.tif") == pytest.approx(value, rel=1e-5)
    assert read("b.tif").value_unit == "HU"


def test_imagej_s_channels_and_origin_carry_over():
    ramps = [np.outer(tint, range(256)).astype("u1") for tint in ((0, 0, 1), (0, 1, 0))]
    given = {"axes": "CYX", "Labels": ["DAPI", "GFP"], "LUTs": ramps, "Ranges": (1, 50, 2, 90)}
    given |= {"mode": "composite", "unit": "nm", "yunit": "um", "xorigin": 4}
    tifffile.imwrite("a.tif", NUMBERED[:2], imagej=True, resolution=(0.01, 5), metadata=given)
    assert run(f"{COPY} a.tif -o b.tif") == 0
    with tifffile.TiffFile("b.tif") as file:
        assert [file.imagej_metadata[key] for key in ("mode", "Labels")] == [
            "composite",
            ["DAPI", "GFP"],
        ]
    for name in "ab":
        found, _ = opened(f"{name}.tif")
        looks = [(each.name, each.colormap.name, each.contrast_limits) for each in found]
        assert looks == [(f"{name} DAPI", "blue", [1, 50]), (f"{name} GFP", "green", [2, 90])]
        assert [*found[0].scale, *found[0].translate] == pytest.approx([200, 100, 0, -400])


@pytest.mark.parametrize("target", ["b.tif", "b.nii", "b.ome.tif", "b.ome.zarr"])
def test_an_unknown_depth_is_told_and_stays_unknown(target, capsys):
    save_ome("a.ome.tif", NUMBERED, axes="ZYX", PhysicalSizeX=0.2, PhysicalSizeY=0.2)
    assert run(f"{COPY} a.ome.tif -o {target}") == 0
    assert "0.2 µm, is assumed" in capsys.readouterr().err
    for name in ("a.ome.tif", target):
        (layer,), told = opened(name)
        assert (layer.scale, "0.2 µm, is assumed" in told) == (pytest.approx([0.2] * 3), True)


def test_imagej_s_default_depth_is_told():
    tifffile.imwrite(
        "a.tif", NUMBERED, imagej=True, resolution=(5, 5), metadata={"unit": "um", "axes": "ZYX"}
    )
    (layer,), told = opened("a.tif")
    assert (layer.scale[0], "1 µm is assumed" in told) == (1, True)


def test_all_of_the_spacing_is_in_one_unit():
    sizes = {"PhysicalSizeX": 200, "PhysicalSizeY": 200, "PhysicalSizeZ": 3}
    save_ome(
        "a.ome.tif", NUMBERED, axes="ZYX", PhysicalSizeXUnit="nm", PhysicalSizeYUnit="nm", **sizes
    )
    assert read("a.ome.tif").geometry.spacing == (3000, 200, 200)
    for words, size, unit in (("1000,200,200", 1000, "nm"), ("2,0.2,0.2 --unit um", 2, "µm")):
        assert run(f"{COPY} a.ome.tif -o b.ome.tif --overwrite --spacing {words}") == 0
        pixels = described("b.ome.tif")[0].pixels
        assert (pixels.physical_size_z, pixels.physical_size_z_unit.value) == (size, unit)
        assert pixels.physical_size_x_unit.value == unit


def test_the_stage_s_position_and_the_planes_clocks():
    planes = {"PositionX": [200] * 4, "PositionY": [100] * 4, "PositionZ": [7, 5, 7, 5]}
    planes |= {f"Position{a}Unit": ["µm"] * 4 for a in "XYZ"} | {"DeltaT": [0, 1, 30, 31]}
    film = NUMBERED[:4].reshape(2, 2, 8, 10)
    save_ome("a.ome.tif", film, axes="TZYX", PhysicalSizeX=0.5, PhysicalSizeY=0.5, Plane=planes)
    (layer,), _ = opened("a.ome.tif")
    assert layer.data_to_world((1, 1, 0, 2)) == pytest.approx((30, 5, 100, 201))
    assert run(f"{COPY} a.ome.tif -o b.ome.tif") == 0
    last = described("b.ome.tif")[0].pixels.planes[-1]
    assert (last.position_x, last.position_y, last.position_z) == (200, 100, 5)


@pytest.mark.parametrize("count", [4, 7])
def test_samples_that_are_no_alpha_are_channels(count):
    samples = np.random.default_rng(0).integers(0, 99, (16, 16, count), "u2")
    more = {"planarconfig": "contig", "extrasamples": ["unspecified"] * (count - 3)}
    tifffile.imwrite("a.tif", samples, photometric="rgb", **more)
    assert run("denoise a.tif -o b.tif --method perona_malik --iterations 3") == 0
    assert len(layers.read("a.tif")) == len(layers.read("b.tif")) == count
    assert layers.read("b.tif")[3].data.std() < 0.9 * samples[..., 3].std()


def test_planes_that_are_tagged_as_colours_are_told(capsys):
    tifffile.imwrite("a.tif", NUMBERED[:4], photometric="rgb", planarconfig="separate")
    assert run(f"{COPY} a.tif -o b.tif") == 0
    assert "--axes ZYX" in capsys.readouterr().err
    assert run(f"{COPY} a.tif -o c.tif --axes ZYX") == 0
    assert (capsys.readouterr().err, read("c.tif").axes) == ("", "ZYX")


def test_an_ome_ending_always_gives_ome(capsys):
    tifffile.imwrite("a.tif", NUMBERED, metadata=None)
    assert run(f"{COPY} a.tif -o b.ome.tif") == 0
    assert (described("b.ome.tif")[0].pixels.size_z, "--axes" in capsys.readouterr().err) == (
        5,
        True,
    )


def test_micromanager_s_positions_are_worked_once_and_become_images():
    paths = [save_micromanager("run", position, 3) for position in (0, 1)]
    expected = [[0, 1, 2], [10, 11, 12]]
    assert run(f"{COPY} run -o out") == 0
    (result,) = Path("out").iterdir()
    assert [(each.pixels.size_t, each.pixels.physical_size_x) for each in described(result)] == [
        (3, 0.65)
    ] * 2
    for path in (*paths, result):
        found = read(path).ordered("RTYX")
        assert (found.data[..., 0, 0].tolist(), found.geometry.interval) == (expected, 500)


def test_micromanager_runs_that_are_not_whole():
    assert read(save_micromanager("one", 1, 3)).data[:, 0, 0].tolist() == [10, 11, 12]
    for path in [save_micromanager("stopped", 0, 3), save_micromanager("stopped", 1, 2)]:
        found = read(path).ordered("RTYX")
        np.testing.assert_array_equal(found.data[..., 0, 0], [[0, 1, 2], [10, 11, np.nan]])
        assert "only 5 of its 6 planes" in found.notes[0]


def save_set(images, companion=False):
    """Each image has a file for each of its channels."""
    xml = ""
    for n, names in enumerate(images):
        parts = "".join(
            f'<TiffData FirstC="{c}" PlaneCount="5">'
            f'<UUID FileName="{name}">urn:{name}</UUID></TiffData>'
            for c, name in enumerate(names)
        )
        xml += (
            f'<Image ID="Image:{n}"><Pixels DimensionOrder="XYZCT" Type="uint16" SizeX="10" '
            f'SizeY="8" SizeZ="5" SizeT="1" SizeC="{len(names)}" PhysicalSizeX="{n + 2}" '
            f'PhysicalSizeY="{n + 2}">{parts}</Pixels></Image>'
        )
    whole = '<?xml version="1.0"?><OME xmlns="ome" UUID="urn:{}">{}</OME>'.format
    Path("set").mkdir()
    Path("set/.all.companion.ome").write_text(whole("all", xml))
    for number, name in enumerate(name for names in images for name in names):
        own = '<BinaryOnly MetadataFile=".all.companion.ome"/>' if companion else xml
        tifffile.imwrite(
            Path("set", name), NUMBERED + number, description=whole(name, own), metadata=None
        )


@pytest.mark.parametrize("companion", [False, True])
def test_each_image_of_a_set_of_files_is_worked_once(companion):
    save_set([("a0.ome.tif", "a1.ome.tif"), ("b0.ome.tif", "b1.ome.tif")], companion)
    assert run(f"{COPY} set -o out") == 0
    results = [read(path) for path in sorted(Path("out").iterdir())]
    assert [each.data[:, 0, 0, 0].tolist() for each in results] == [[0, 1], [2, 3]]
    assert [each.geometry.sizes["X"] for each in results] == [2, 3]


def test_a_set_that_lacks_a_file_says_so():
    save_set([("a0.ome.tif", "a1.ome.tif")])
    Path("set/a0.ome.tif").unlink()
    found = read("set/a1.ome.tif")
    np.testing.assert_array_equal(found.data[:, 0, 0, 0], [np.nan, 1])
    assert "only 5 of its 10 planes" in found.notes[0]


@pytest.mark.parametrize(
    ("options", "size"),
    [
        ({"description": "Aperio Image Library\r\n10x8|AppMag = 20|MPP = 0.499"}, 0.499),
        (
            {"extratags": [(34682, "s", 0, "[Scan]\r\nPixelWidth=2e-9\r\nPixelHeight=2e-9", 1)]},
            0.002,
        ),
    ],
)
def test_a_slide_scanner_s_and_an_electron_microscope_s_sizes(options, size):
    tifffile.imwrite("a.tif", NUMBERED[0], metadata=None, **options)
    assert read("a.tif").geometry.in_unit("micrometer").spacing == pytest.approx((size, size))


def test_how_it_is_to_be_shown():
    tifffile.imwrite(
        "a.tif", NUMBERED[0], photometric="miniswhite", extratags=[(274, "H", 1, 3, 1)]
    )
    assert "turned or flipped" in opened("a.tif")[1]
    assert run(f"{COPY} a.tif -o b.tif") == 0
    assert opened("b.tif")[0][0].colormap.name == "gray_r"
    table = np.random.default_rng(0).integers(0, 256, (3, 256))
    tifffile.imwrite("c.tif", disc(), colormap=(257 * table).astype("u2"))
    np.testing.assert_array_equal(read("c.tif").data, table.T[disc()])
    tifffile.imwrite("d.tif", disc(), colormap=(257 * table).astype("u2"), imagej=True)
    assert run(f"{COPY} d.tif -o e.tif --dtype same") == 0
    np.testing.assert_array_equal(read("e.tif").channels[0].table(), table)


def test_a_large_compressed_pyramid_stays_on_disk(monkeypatch):
    monkeypatch.setattr("napari_curvden.io.loading.LARGEST_EAGER", 0)
    monkeypatch.setattr("napari_curvden.layers.reading._LARGEST_PLANE", 0)
    with tifffile.TiffWriter("a.ome.tif") as file:
        file.write(NUMBERED, subifds=1, compression="zlib", metadata={"axes": "ZYX"})
        file.write(NUMBERED[:, ::2, ::2], subfiletype=1, compression="zlib")
    (layer,), _ = opened("a.ome.tif")
    np.testing.assert_array_equal(layer.data[0][3].compute(), NUMBERED[3])
    np.testing.assert_array_equal(layer.data[1][3].compute(), NUMBERED[3, ::2, ::2])

"""Every voxel keeps its value and its place, for us and for other programs."""

import itertools
from pathlib import Path

import ngff_zarr
import nibabel
import numpy as np
import ome_types
import pytest
import SimpleITK
import tifffile
import zarr
from filing import COPY, NUMBERED, opened, place_of, read, run, shown_at
from scipy.spatial.transform import Rotation

from napari_curvden.arrays import units
from napari_curvden.arrays.geometry import Geometry
from napari_curvden.io import files
from napari_curvden.io.picture import Channel, Picture

ENDINGS = (".tif", ".ome.tif", ".ome.zarr", ".nii", ".nii.gz")
KEPT = Path(__file__).parent  # never regenerate its folders


def random_picture(rng):
    letters = [*"YX", *(axis for axis in "TCZ" if rng.random() < 0.6)]
    axes = "".join(rng.permutation(letters))
    shape = rng.integers(2, 6, len(axes))
    turn = [
        np.eye(3),
        np.diag(rng.choice([-1, 1], 3)),
        np.eye(3)[:, rng.permutation(3)],
        Rotation.random(random_state=rng).as_matrix(),
    ][rng.integers(4)]
    linear = turn * 10 ** rng.uniform(-2, 2) * rng.uniform(0.3, 3, 3)
    origin = linear @ rng.normal(0, 50, 3) * [1, 1, "Z" in axes] * rng.integers(2)
    where = Geometry(
        axes,
        nibabel.affines.from_matvec(linear, origin),
        str(rng.choice(["angstrom", "nanometer", "micrometer", "millimeter", "inch"])),
        has_depth=True,
        is_anatomical=bool(rng.integers(2)),
        interval=rng.uniform(0.1, 9) if "T" in axes else None,
        time_unit=str(rng.choice(["millisecond", "second", "hour"])) if "T" in axes else None,
    )
    names = [Channel(f"<µ&{n}>") for n in range(shape[axes.index("C")])] if "C" in axes else []
    data = (
        np.arange(shape.prod()).reshape(shape).astype(rng.choice(["u2", "i2", "f4", "i4", ">u2"]))
    )
    return Picture(data, where, tuple(names))


def in_microns(picture, value):
    return place_of(picture, value) * units.factor(picture.geometry.unit, "micrometer")


def place_for_others(name, value):
    """In µm, by the format's own library. What it does not say is 0."""
    if ".nii" in name:
        image = nibabel.load(name)
        index = (*np.argwhere(image.get_fdata() == value)[0], 0)[:3]
        factor = {"micron": 1, "mm": 1e3, "meter": 1e6}[image.header.get_xyzt_units()[0]]
        return nibabel.affines.apply_affine(image.affine, index) * factor
    if ".zarr" in name:
        ngff_zarr.validate(dict(zarr.open_group(name).attrs), "0.4")
        image = ngff_zarr.from_ngff_zarr(name).images[0]
        at = dict(zip(image.dims, np.argwhere(np.asarray(image.data) == value)[0], strict=True))
        place = [image.translation[a] + image.scale[a] * at[a] if a in at else 0 for a in "xyz"]
        return np.multiply(place, units.factor(image.axes_units["x"], "micrometer"))
    with tifffile.TiffFile(name) as file:
        at = dict(zip(file.series[0].axes, np.argwhere(file.asarray() == value)[0], strict=True))
        given, density = file.imagej_metadata, file.pages[0].resolution
    if given:
        sizes = dict(zip("XYZ", (*np.reciprocal(density), given["spacing"]), strict=True))
        place = [(at.get(a, 0) - given.get(f"{a.lower()}origin", 0)) * sizes[a] for a in "XYZ"]
        return np.multiply(place, units.factor(units.named(given["unit"]), "micrometer"))
    pixels = ome_types.from_tiff(name, validate=True).images[0].pixels
    place = [
        getattr(pixels, f"physical_size_{a}") * at.get(a.upper(), 0)
        + (getattr(pixels.planes[0], f"position_{a}") if pixels.planes else 0)
        for a in "xyz"
    ]
    return np.multiply(place, pixels.physical_size_x_quantity.m_as("um") / pixels.physical_size_x)


@pytest.mark.parametrize(("first", "second"), list(itertools.product(ENDINGS, repeat=2)))
def test_any_picture_through_any_two_formats(first, second):
    rng = np.random.default_rng([ENDINGS.index(first), ENDINGS.index(second)])
    for trial in range(5):
        picture = found = random_picture(rng)
        for name in (f"a{trial}{first}", f"b{trial}{second}"):
            notes = files.write(Path(name).absolute(), found, {})
            found = read(name)
        assert (found.channel_names, found.geometry.is_anatomical) == (
            picture.channel_names,
            picture.geometry.is_anatomical,
        )
        if "T" in picture.axes:
            seconds = [each.geometry.in_time_unit("second").interval for each in (found, picture)]
            assert seconds[0] == pytest.approx(seconds[1])
        slack = 1e-3 * picture.geometry.in_unit("micrometer").sizes["X"]
        is_told = any("orientation" in note for note in notes)
        assert is_told == (not picture.geometry.is_upright and ".nii" not in second)
        for value in rng.integers(picture.data.size, size=3):
            place = in_microns(picture, value)
            np.testing.assert_allclose(in_microns(found, value), place, atol=slack)
            if not is_told:
                np.testing.assert_allclose(place_for_others(name, value), place, atol=slack)


@pytest.mark.parametrize("seed", range(12))
def test_any_picture_through_the_viewer(seed, plugins):
    from napari.plugins.io import save_layers

    picture = random_picture(np.random.default_rng(seed))
    files.write(Path("a.ome.tif").absolute(), picture, {})
    save_layers("b.nii", opened("a.ome.tif")[0], plugin="napari-curvden")
    found, slack = read("b.nii"), 1e-3 * picture.geometry.in_unit("micrometer").sizes["X"]
    for value in (0, 3, picture.data.size - 1):
        np.testing.assert_allclose(in_microns(found, value), in_microns(picture, value), atol=slack)
    assert found.channel_names == picture.channel_names


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_what_ngff_zarr_writes(version):
    sizes, origin = (dict(zip("zyx", each, strict=True)) for each in ((2, 0.5, 0.25), (7, 8, 9)))
    image = ngff_zarr.to_ngff_image(
        NUMBERED, "zyx", sizes, origin, axes_units=dict.fromkeys("zyx", "nanometer")
    )
    ngff_zarr.to_ngff_zarr("a.ome.zarr", ngff_zarr.to_multiscales(image, []), version=version)
    assert shown_at(opened("a.ome.zarr")[0][0], 91).tolist() == [9.25, 8.5, 9]
    assert run(f"{COPY} a.ome.zarr -o b.ome.zarr") == 0
    ngff_zarr.validate(dict(zarr.open_group("b.ome.zarr").attrs), version)


def test_what_itk_writes():
    image = SimpleITK.GetImageFromArray(NUMBERED)
    image.SetSpacing((0.5, 2, 3))
    image.SetOrigin((4, 5, 6))
    image.SetDirection((0, 0, 1, -1, 0, 0, 0, 1, 0))
    SimpleITK.WriteImage(image, "a.nii.gz")
    place = np.multiply(image.TransformIndexToPhysicalPoint((1, 2, 3)), [-1, -1, 1])
    np.testing.assert_allclose(shown_at(opened("a.nii.gz")[0][0], NUMBERED[3, 2, 1]), place)


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.ome.zarr", "a.nii"])
@pytest.mark.parametrize("version", [1, 2])
def test_volumes_with_each_version_of_the_record_open_whole(name, version):
    found = read(KEPT / f"record-{version}" / name).ordered("TCZYX")
    np.testing.assert_array_equal(found.data.ravel(), np.arange(120))
    affine = [[0, -0.5, 0, 10], [0.25, 0, 0, 20], [0, 0, 2, 30], [0, 0, 0, 1]]
    np.testing.assert_allclose(found.geometry.affine, affine, atol=1e-6)
    assert (found.geometry.unit, found.geometry.is_anatomical) == ("millimeter", True)
    assert (found.channel_names, found.notes) == (("CT", "PET"), ())
    if version > 1:
        first = found.channels[0]
        assert (first.tint, first.window, found.value_unit) == ((0, 255, 0), (0, 50), "HU")


def test_a_png_with_the_first_record_opens_whole():
    (layer,), _ = opened(KEPT / "record-1/a.png")
    assert (shown_at(layer, 6).tolist(), str(layer.units[0])) == ([3.25, 4.5], "micrometer")

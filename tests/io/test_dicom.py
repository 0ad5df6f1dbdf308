import gzip
import shutil
from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
import SimpleITK
from dicoms import AXIAL, SAGITTAL, level, save, save_enhanced, save_series, tags
from filing import COPY, NUMBERED, opened, place_of, read, run, shown_at
from pydicom import uid

from napari_curvden.io import folders

SHIPPED = Path(pydicom.__file__).parent / "data" / "test_files"
OBLIQUE = [0.8, 0.6, 0, -0.36, 0.48, -0.8]
PLACED = {"ImageOrientationPatient": AXIAL, "ImagePositionPatient": [-4, -4, 10]}


def first_pixels(picture):
    return np.asarray(picture.data)[..., 0, 0].tolist()


@pytest.mark.parametrize("turn", [AXIAL, SAGITTAL, OBLIQUE])
def test_a_series_lies_where_itk_puts_it(turn):
    save_series("scan", NUMBERED, [8, 6, 4, 2, 0], turn, RescaleSlope=2, RescaleIntercept=-1000)
    theirs = SimpleITK.ReadImage(SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames("scan"))
    ours = read("scan")
    np.testing.assert_array_equal(ours.data, SimpleITK.GetArrayFromImage(theirs))
    place = np.multiply(theirs.TransformIndexToPhysicalPoint((9, 6, 3)), [-1, -1, 1])
    np.testing.assert_allclose(place_of(ours, ours.data[3, 6, 9]), place, atol=1e-4)
    (layer,), told = opened("scan")
    assert ("oblique" in told) == (turn is OBLIQUE)
    if turn is not OBLIQUE:
        np.testing.assert_allclose(shown_at(layer, ours.data[3, 6, 9]), place, atol=1e-4)
    (same,), _ = opened(sorted(Path("scan").iterdir()))
    np.testing.assert_array_equal(same.data, layer.data)
    assert run(f"{COPY} scan -o a.nii") == 0
    header = nibabel.load("a.nii").header
    np.testing.assert_allclose(header.get_qform(coded=True)[0], header.get_sform(), atol=1e-4)


def test_a_tilted_gantry_gives_no_qform(capsys):
    save_series("scan", NUMBERED, range(0, 25, 5), [1, 0, 0, 0, 0.96, -0.28], along=[0, 0, 1])
    assert run(f"{COPY} scan -o a.nii.gz") == 0
    image = nibabel.load("a.nii.gz")
    assert (image.header["qform_code"], "slanted" in capsys.readouterr().err) == (0, True)
    np.testing.assert_allclose(image.affine @ [0, 4, 2, 1], [-5, 6 - 1.92, 17 - 0.56, 1], atol=1e-4)


def test_enhanced_frames_are_sorted_by_time_and_place():
    places = [(t, z) for z in (0, 2, 1) for t in (1, 0)]
    found = read(save_enhanced("a.dcm", places))
    assert (found.axes, first_pixels(found)) == ("TZYX", [[0, 1, 2], [100, 101, 102]])
    scales = [[tags(RescaleSlope=s, RescaleIntercept=1)] for s in (1, 2, 3, 4, 5)]
    places = [(0, z) for z in (0, 2, 4, 1, 3)]
    found = read(save_enhanced("b.dcm", places, PixelValueTransformationSequence=scales))
    assert (first_pixels(found), found.geometry.spacing) == ([1, 5, 5, 16, 13], (2, 0.5, 0.25))


@pytest.mark.parametrize("first", [0, 10])
def test_a_dose_is_in_gray_along_depth(first):
    offsets = [first + 3 * n for n in range(5)]
    dose = {"DoseGridScaling": 1e-4, "DoseUnits": "GY", "GridFrameOffsetVector": offsets}
    found = read(save("a.dcm", level(*[20000] * 5), PixelSpacing=[2, 2], **dose, **PLACED))
    assert (found.axes, found.value_unit, found.geometry.spacing) == ("ZYX", "Gy", (3, 2, 2))
    assert (found.data.max(), found.geometry.origin["Z"]) == (2, 10)


def test_ultrasound_takes_the_scale_of_its_tissue():
    def region(kind, form, bottom, size):
        sides = {"RegionLocationMaxX1": 9, "RegionLocationMaxY1": bottom}
        named = {"PhysicalUnitsXDirection": 3, "PhysicalUnitsYDirection": 3}
        steps = {"PhysicalDeltaX": size, "PhysicalDeltaY": size}
        return tags(RegionDataType=kind, RegionSpatialFormat=form, **sides, **named, **steps)

    regions = [region(2, 1, 2, 0.05), region(1, 1, 5, 0.02), region(1, 2, 7, 0.07)]
    found = read(save("a.dcm", level(1, 2, 3), SequenceOfUltrasoundRegions=regions, FrameTime=40))
    assert (found.axes, found.geometry.spacing) == ("TYX", pytest.approx((0.2, 0.2)))
    assert (found.geometry.interval, "differ in scale" in found.notes[0]) == (0.04, True)
    assert (
        read(save("b.dcm", level(1), SequenceOfUltrasoundRegions=regions[2:])).geometry.unit is None
    )


@pytest.mark.parametrize(
    ("given", "spacing", "note"),
    [
        ({"ImagerPixelSpacing": [0.2, 0.1]}, (0.2, 0.1), "detector"),
        ({"ImagerPixelSpacing": [0.2, 0.2], "PixelSpacing": [0.1, 0.1]}, (0.1, 0.1), ""),
        (
            {"ImagerPixelSpacing": [0.3, 0.3], "EstimatedRadiographicMagnificationFactor": 1.5},
            (0.2, 0.2),
            "magnification",
        ),
        ({"NominalScannedPixelSpacing": [0.1, 0.1]}, (0.1, 0.1), "film"),
        ({"PixelAspectRatio": [4, 2]}, (2, 1), ""),
        ({"PixelSpacing": [0, 0]}, (1, 1), ""),
        ({"PixelPaddingValue": 2000, "RescaleIntercept": -24}, (1, 1), "1976 marks padding"),
        ({"LossyImageCompression": "01"}, (1, 1), "with loss"),
        ({"ImageType": ["ORIGINAL", "MOSAIC"]}, (1, 1), "mosaic"),
    ],
)
def test_each_tag_is_obeyed_or_named(given, spacing, note):
    found = read(save("a.dcm", level(1), **given))
    assert found.geometry.spacing == pytest.approx(spacing)
    assert note in found.notes[0] if note else not found.notes


def test_values_and_their_look():
    save("a.dcm", level(7), look="MONOCHROME1", WindowCenter=[40, 5], WindowWidth=[400, 9])
    (layer,), _ = opened("a.dcm")
    assert (layer.colormap.name, layer.contrast_limits) == ("gray_r", [-160, 240])
    mapping = tags(RealWorldValueSlope=0.5, RealWorldValueIntercept=1)
    assert read(save("b.dcm", level(7), RealWorldValueMappingSequence=[mapping])).data.max() == 4.5
    table = tags(LUTDescriptor=[3, 6, 16])
    table.add_new("LUTData", "US", [10, 20, 30])
    assert read(save("c.dcm", level(7), ModalityLUTSequence=[table])).data.max() == 20


def test_a_missing_slice_is_told_and_keeps_its_place(capsys):
    save_series("scan", NUMBERED, [0, 2, 4, 8, 10])
    assert run(f"{COPY} scan -o a.nii.gz") == 0
    assert "missing 1 of 6 slices" in capsys.readouterr().err
    np.testing.assert_array_equal(
        nibabel.load("a.nii.gz").dataobj[0, 0], [0, 80, 160, np.nan, 240, 320]
    )


def test_a_series_in_time_is_one_volume():
    each = {"TemporalPositionIdentifier": [2, 1] * 3, "AcquisitionTime": ["120005", "120000"] * 3}
    found = read(save_series("scan", level(3, 0, 4, 1, 5, 2), [0, 0, 2, 2, 4, 4], each=each))
    assert (found.axes, first_pixels(found)) == ("TZYX", [[0, 1, 2], [3, 4, 5]])
    assert (found.geometry.interval, found.geometry.time_unit) == (5, "second")


def test_each_file_of_a_mixed_folder_is_in_one_volume():
    save_series(
        "scan", level(*range(6)), [0, 1, 2, 7, 12, 17], prefix="uneven", SeriesInstanceUID="1.1"
    )
    save_series(
        "scan", level(*range(4)), [0, 0, 2, 2], prefix="echo", each={"EchoNumbers": [1, 2] * 2}
    )
    save_series("scan", [level(9)], [0], SAGITTAL, prefix="scout")
    shutil.copy("scan/echo0.dcm", "scan/echo0 copy.dcm")
    images = folders.images_among(list(folders.walk(Path("scan"))))
    assert sorted(path for each in images for path in each.paths) == sorted(Path("scan").iterdir())
    found, told = opened("scan")
    expected = [[0, 1, 2], [0, 2], [1, 3], [3, 4, 5], [9]]
    assert (
        sorted(np.ravel(np.asarray(layer.data)[..., 0, 0]).tolist() for layer in found) == expected
    )
    assert ("not evenly spaced" in told, "copies" in told) == (True, True)


@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        (
            uid.JPEGLosslessSV1,
            lambda a: imagecodecs.jpeg8_encode(a, lossless=True, bitspersample=16),
        ),
        (uid.JPEGLSLossless, imagecodecs.jpegls_encode),
        (uid.JPEG2000Lossless, lambda a: imagecodecs.jpeg2k_encode(a, codecformat="J2K")),
    ],
)
@pytest.mark.parametrize("dtype", [np.uint16, np.int16])
def test_lossless_compression(syntax, encode, dtype):
    pixels = (700 * NUMBERED[0]).view(dtype)
    np.testing.assert_array_equal(
        read(save("a.dcm", pixels, syntax, encode(pixels.view("u2")))).data, pixels
    )


def test_a_file_without_its_preamble():
    bare = pydicom.dcmread(save("a.dcm", NUMBERED[0]))
    bare.preamble = None
    del bare.file_meta
    bare.save_as("a.dcm", implicit_vr=True, little_endian=True)
    np.testing.assert_array_equal(read("a.dcm").data, NUMBERED[0])


@pytest.mark.parametrize(
    "name",
    [
        *("CT_small", "693_J2KI", "MR_small_bigendian", "MR_small_RLE", "MR_small_jp2klossless"),
        *("MR_small_jpeg_ls_lossless", "JPGExtended", "SC_rgb_jpeg_gdcm", "SC_rgb_gdcm_KY"),
        *("SC_rgb_jls_lossy_line", "SC_rgb_rle_2frame", "examples_jpeg2k", "image_dfl"),
    ],
)
def test_the_files_that_pydicom_ships_have_the_values_that_itk_finds(name):
    theirs = SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(SHIPPED / f"{name}.dcm"))
    np.testing.assert_allclose(read(SHIPPED / f"{name}.dcm").data, theirs.squeeze(), atol=1)


def test_a_real_enhanced_file_has_the_sizes_that_itk_finds():
    packed = Path(nibabel.__file__).parent / "nicom/tests/data/philips_mprage.dcm.gz"
    Path("a.dcm").write_bytes(gzip.decompress(packed.read_bytes()))
    ours, theirs = read("a.dcm").geometry, SimpleITK.ReadImage("a.dcm")
    assert ours.spacing[::-1] == pytest.approx(theirs.GetSpacing(), rel=1e-3)
    assert ours.affine[:3, 3] * [-1, -1, 1] == pytest.approx(theirs.GetOrigin())


def test_a_plan_is_refused_by_its_name():
    with pytest.raises(ValueError, match="no image, but a RT Plan"):
        read(SHIPPED / "rtplan.dcm")

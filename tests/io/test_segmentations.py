"""Segmentations open as Labels on their scan, and give one answer everywhere."""

import shlex
from pathlib import Path

import dicoms
import nrrd
import numpy as np
import pandas as pd
import pydicom
import pytest
import SimpleITK
import tifffile
from dicoms import tags
from filing import COPY, NUMBERED, UPRIGHT, opened, read, run, save_nifti
from napari.components import ViewerModel
from napari.layers import Image, Labels
from scipy import ndimage

from napari_curvden import layers
from napari_curvden.layers import sides
from napari_curvden.widgets import DenoiseWidget, MeasureWidget

pytestmark = pytest.mark.usefixtures("plugins")
DATA = Path(__file__).resolve().parents[3] / "shared" / "data" / "segmentations"
SHAPE = 12, 24, 28
BALL = np.linalg.norm((np.indices(SHAPE).T - (5.5, 11, 13)) * (2, 1, 1), axis=-1).T < 7
BOX = np.zeros(SHAPE, bool)
BOX[4:8, 9:20, 15:24] = True
VOXEL = 2 * 0.5 * 0.25  # mm³, in the series of ``dicoms``


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A scan is sought two folders up, where it must not be another test's."""
    (tmp_path / "study/files").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "study/files")


def table_of(layer, **options):
    return layers.surfaces(layer, **options).metadata["surfaces"].table()


def save_scan():
    noise = np.random.default_rng(0).poisson(20 + 200 * ndimage.gaussian_filter(1.0 * BALL, 0.7))
    return dicoms.save_series("scan", noise.astype("u2"), range(0, 24, 2))


def save_seg(path, masks):
    """As dcmqi writes it: a frame for each slice that a segment occupies."""
    places = [(n, z) for n, mask in enumerate(masks.values()) for z in range(12) if mask[z].any()]
    frames = [
        tags(
            PlanePositionSequence=[tags(ImagePositionPatient=[5, -6, 7 + 2 * z])],
            SegmentIdentificationSequence=[tags(ReferencedSegmentNumber=n + 1)],
        )
        for n, z in places
    ]
    shared = tags(
        PlaneOrientationSequence=[tags(ImageOrientationPatient=dicoms.AXIAL)],
        PixelMeasuresSequence=[tags(PixelSpacing=[0.5, 0.25], SliceThickness=2)],
    )
    pixels = np.array([list(masks.values())[n][z] for n, z in places], np.uint8)
    red = [34891, 53479, 50166]  # in DICOM's scaled CIELab
    dicoms.save(
        path,
        pixels,
        SOPClassUID=pydicom.uid.SegmentationStorage,
        SeriesInstanceUID="1.2.4",
        Modality="SEG",
        SegmentationType="BINARY",
        SegmentSequence=[
            tags(SegmentNumber=n, SegmentLabel=name, RecommendedDisplayCIELabValue=red)
            for n, name in enumerate(masks, 1)
        ],
        ReferencedSeriesSequence=[tags(SeriesInstanceUID="1.2.3")],
        PerFrameFunctionalGroupsSequence=frames,
        SharedFunctionalGroupsSequence=[shared],
    )
    packed = pydicom.dcmread(path)
    packed.update({"BitsAllocated": 1, "BitsStored": 1, "HighBit": 0})
    packed.PixelData = pydicom.pixels.pack_bits(pixels)
    packed.save_as(path)
    return path


def save_rtstruct(path):
    """The voxels of BOX, less a hole of 3 by 3 in each slice."""

    def ring(z, top, bottom, left, right):
        corners = (top, left), (top, right), (bottom, right), (bottom, left)
        points = [(5 + 0.25 * (x - 0.5), -6 + 0.5 * (y - 0.5), 7 + 2 * z) for y, x in corners]
        return tags(ContourGeometricType="CLOSED_PLANAR", ContourData=np.ravel(points).tolist())

    rings = [ring(z, *box) for z in range(4, 8) for box in ((9, 20, 15, 24), (12, 15, 18, 21))]
    study = tags(RTReferencedSeriesSequence=[tags(SeriesInstanceUID="1.2.3")])
    found = tags(
        SOPClassUID=pydicom.uid.RTStructureSetStorage,
        SOPInstanceUID="1.2.5",
        Modality="RTSTRUCT",
        ReferencedFrameOfReferenceSequence=[tags(RTReferencedStudySequence=[study])],
        StructureSetROISequence=[
            tags(ROINumber=3, ROIName="GTV"),
            tags(ROINumber=4, ROIName="pin"),
        ],
        ROIContourSequence=[
            tags(ReferencedROINumber=3, ROIDisplayColor=[0, 255, 0], ContourSequence=rings),
            tags(ReferencedROINumber=4),
        ],
    )
    found.save_as(path, implicit_vr=True, enforce_file_format=True)
    return path


@pytest.mark.parametrize("name", ["a.nii.gz", "a.nrrd", "a.tif"])
@pytest.mark.parametrize("value", [np.uint8(1), np.uint8(255), np.float32(1)])
def test_a_mask_gives_one_answer_everywhere(name, value):
    image = SimpleITK.GetImageFromArray(BALL * value)
    image.SetSpacing((1, 1, 2))
    if name == "a.tif":
        given = {"axes": "ZYX", "unit": "mm", "spacing": 2}
        tifffile.imwrite(name, BALL * value, imagej=True, resolution=(1, 1), metadata=given)
    else:
        SimpleITK.WriteImage(image, name)
    (layer,), told = opened(name)
    assert (type(layer), "looks like a segmentation" in told) == (Labels, True)
    (plain,), _ = opened(name, labels=False)
    assert type(plain) is Image
    assert run(f"surfaces {name} -o a.csv") == run(f"surfaces {name} --masks -o b.csv") == 0
    for table in (table_of(layer), table_of(plain), pd.read_csv("a.csv"), pd.read_csv("b.csv")):
        assert table.voxel_volume.item() == pytest.approx(2 * BALL.sum())
        assert table.area.item() == pytest.approx(table_of(layer).area.item(), rel=1e-4)


@pytest.mark.parametrize("kind", ["photons", "ramp", "cut out", "quantised"])
def test_an_image_is_not_taken_for_a_mask(kind):
    rng, smooth = np.random.default_rng(0), ndimage.gaussian_filter(1.0 * BALL, 2)
    image = {
        "photons": rng.poisson(0.5 * smooth),
        "ramp": np.indices(SHAPE)[2],
        "cut out": BALL * rng.poisson(50, SHAPE),
        "quantised": np.rint(40 * smooth),
    }[kind]
    assert type(opened(save_nifti("a.nii", image.astype("i2"), UPRIGHT))[0][0]) is Image


def test_the_guess_is_undone_by_a_click(qtbot):
    viewer = ViewerModel()
    viewer.add_layer(opened(save_nifti("a.nii", BALL.astype("u1"), UPRIGHT))[0][0])
    qtbot.addWidget(widget := MeasureWidget(viewer))
    assert "looks like a segmentation" in widget.inputs.notice.words.text()
    widget.inputs.notice.undo.click()
    (layer,) = viewer.layers
    assert (type(layer), layer.name, widget.inputs.members()) == (Image, "a", [layer])
    assert (widget.inputs.notice.words.text(), widget.inputs.notice.undo.isHidden()) == ("", True)
    assert "--no-masks" in layers.command(layers.surfaces(layer, level=0.5))


def test_a_scan_stays_chosen_for_denoising_when_its_mask_is_opened(qtbot):
    viewer = ViewerModel()
    qtbot.addWidget(widget := DenoiseWidget(viewer))
    (scan,) = viewer.open(save_scan(), plugin="napari-curvden")
    viewer.open(save_seg("a.dcm", {"tumour": BALL}), plugin="napari-curvden")
    assert widget.inputs.members() == [scan]


@pytest.mark.parametrize("with_scan", [False, True])
def test_dicom_segments_keep_their_names_and_may_overlap(with_scan):
    if with_scan:
        save_scan()
    found, told = opened(save_seg("a.dcm", {"=tumour": BALL, "node": BOX}))
    assert "overlap" in told
    np.testing.assert_allclose(found[0].get_color(1), (1, 0, 0, 1), atol=0.02)
    assert run("surfaces a.dcm -o a.csv") == 0
    for table in (pd.concat(map(table_of, found)), pd.read_csv("a.csv")):
        assert (table.name.str.lstrip("'").tolist(), table.closed.all()) == (
            ["=tumour", "node"],
            True,
        )
        assert table.voxel_volume.tolist() == pytest.approx([VOXEL * BALL.sum(), VOXEL * BOX.sum()])
    assert pd.read_csv("a.csv").name[0] == "'=tumour"
    assert (found[0].data.shape == SHAPE) == with_scan


def test_a_segmentation_of_some_slices_starts_a_fit_to_the_whole_scan():
    save_seg("far/away/a.dcm", {"tumour": BALL})
    (scan,), (labels,) = opened(save_scan())[0], opened("far/away/a.dcm")[0]
    assert labels.data.shape != SHAPE
    assert run("surfaces scan --labels far/away/a.dcm -o a.csv") == 0
    for table in (table_of(scan, labels=labels), pd.read_csv("a.csv")):
        assert (table.name.item(), table.z.item()) == ("tumour", pytest.approx(5.5, abs=0.2))


def test_contours_are_filled_on_their_scan_or_on_a_grid_of_their_own():
    (alone,), told = opened(save_rtstruct("a.dcm"))
    assert "scan was not found" in told
    expected = BOX.copy()
    expected[:, 12:15, 18:21] = False
    assert table_of(alone).voxel_volume.item() == pytest.approx(VOXEL * expected.sum(), rel=0.03)
    (scan,), ((labels,), told) = opened(save_scan())[0], opened("a.dcm")
    np.testing.assert_array_equal(labels.data, 3 * expected)
    np.testing.assert_allclose(labels.data_to_world((1, 2, 3)), scan.data_to_world((1, 2, 3)))
    assert (table_of(labels).name.item(), "no closed contours for pin" in told) == ("GTV", True)


def test_slicer_s_layers_of_segments():
    header = {"space": "left-posterior-superior", "kinds": ["list"] + ["domain"] * 3}
    header["space directions"] = np.vstack([[np.nan] * 3, np.diag([1, 1, 2.0])])
    for n, name in enumerate(("liver", "cyst")):
        own = {"ID": name, "Name": name, "Layer": n, "LabelValue": 1, "Color": f"0 {n} 1"}
        header |= {f"Segment{n}_{key}": str(value) for key, value in own.items()}
    nrrd.write("a.seg.nrrd", np.array([BALL.T, BOX.T], "u1"), header)
    found, _ = opened("a.seg.nrrd")
    table = pd.concat(map(table_of, found))
    assert (table.name.tolist(), table.label.tolist()) == (["liver", "cyst"], [1, 2])
    assert table.voxel_volume.tolist() == [2 * BALL.sum(), 2 * BOX.sum()]
    np.testing.assert_allclose(found[1].get_color(2), (0, 1, 1, 1))
    words = shlex.split(layers.command(layers.surfaces(found[1])))[1:]
    assert run("", *words, "-o", "a.csv") == 0
    assert pd.read_csv("a.csv").name.tolist() == ["cyst"]


def test_saved_labels_open_as_labels_with_their_names():
    names = {"index": [1], "name": ["Läsion"]}
    for name in ("a.nrrd", "a.nii.gz"):
        Labels(BALL.astype("u1"), features=names).save(name, plugin="napari-curvden")
        (layer,), told = opened(name)
        assert (type(layer), "looks like" in told) == (Labels, False)
    assert table_of(opened("a.nrrd")[0][0]).name.item() == "Läsion"


def test_itk_finds_our_nrrd_where_the_scan_was():
    turned = UPRIGHT[:, [1, 0, 2, 3]]
    assert run(f"{COPY} {save_nifti('a.nii', NUMBERED, turned)} -o a.nrrd") == 0
    ours, theirs = map(SimpleITK.ReadImage, ("a.nrrd", "a.nii"))
    np.testing.assert_array_equal(SimpleITK.GetArrayFromImage(ours), NUMBERED)
    for what in ("GetSpacing", "GetOrigin", "GetDirection"):
        assert getattr(ours, what)() == pytest.approx(getattr(theirs, what)(), abs=1e-6)
    np.testing.assert_allclose(read("a.nrrd").geometry.affine, turned)


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 0, 1)])
def test_a_scan_is_seen_as_radiologists_see_it(order):
    viewer = ViewerModel()
    sides.follow(viewer)
    viewer.open(save_scan(), plugin="napari-curvden")
    viewer.dims.order = order
    top, bottom, left, right = (
        viewer.canvas.overlays[f"curvden_side_{place}"].text
        for place in ("top_center", "bottom_center", "middle_left", "middle_right")
    )
    assert top + bottom + left + right == ("APRL", "SIRL", "SIAP")[order[0]]
    viewer.layers.clear()
    viewer.add_image(NUMBERED)
    assert tuple(map(str, viewer.scene.camera.orientation)) == ("towards", "down", "right")
    assert not viewer.canvas.overlays["curvden_side_top_center"].visible


@pytest.mark.skipif(not DATA.is_dir(), reason="the shared test images are absent")
@pytest.mark.parametrize(
    ("name", "volume", "diameter"),
    [
        ("chest_mask.nii.gz", 358_681, None),
        ("chest_rtstruct.dcm", 358_681, None),
        ("pet_seg.dcm", 33_582, None),
        ("ibsi_phantom_mask.nii.gz", 592, None),
        ("brain1_label.nrrd", 16412.7, 69.6),
        ("breast1_label.nrrd", 132.43, 9.08),
        ("lung1_label.nrrd", 1361.2, 21.3),
    ],
)
def test_real_masks_have_the_sizes_that_pyradiomics_gives(name, volume, diameter):
    (row,) = table_of(opened(DATA / name)[0][0]).itertuples()
    assert row.voxel_volume == pytest.approx(volume, rel=1e-3)
    assert row.volume == pytest.approx(volume, rel=0.02)
    assert diameter is None or row.feret_diameter == pytest.approx(diameter, rel=0.01)


@pytest.mark.skipif(not DATA.is_dir(), reason="the shared test images are absent")
def test_real_segments_that_overlap():
    found = read(DATA / "partial_overlaps.dcm")
    counts = {each.name: np.count_nonzero(found.data == each.label) for each in found.segments}
    names = "GREEN", "ORANGE", "PURPLE", "LIGHT_BLUE", "DARK_BLUE"
    assert counts == dict(zip(names, (9602, 11888, 10743, 6693, 4713), strict=True))
    for name, count in (("Segmentation.seg.nrrd", 7), ("SegmentationOverlapping.seg.nrrd", 8)):
        found = read(DATA / name)
        assert [each.name for each in found.segments][:1] == ["ribs"]
        assert len(np.unique(found.data)) - 1 == len(found.segments) == count

"""Files from real instruments. The values are those of Bio-Formats, OpenSlide and dcm2niix."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
from filing import COPY, opened, read, run

from napari_curvden import layers
from napari_curvden.layers import kymographs

DATA = Path(__file__).resolve().parents[3] / "shared" / "data" / "instruments"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the shared test images are absent")


@pytest.mark.parametrize(
    ("name", "series", "shape", "pixel", "interval"),
    [
        ("CellDivision_T3_Z5_CH2_X240_Y170.czi", 0, (3, 2, 5, 170, 240), 0.09058, 60.07),
        ("LLS7_small.czi", 0, (2, 2, 3, 64, 64), 0.145, 90.04),
        ("tiles_time_z.czi", 0, (2, 2, 2, 512, 512), 1.661, 6.05),
        ("cluster.nd2", 0, (3, 10, 2, 31, 38), 0.1678, 10.65),
        ("example-timelapse.nd2", 0, (53, 64, 64), 0.325, 0.5),
        ("xz-example.lif", 0, (20, 2, 128, 128), 0.1403, 0.53),
        ("test.lsm", 1, (3, 128, 128), 2.77, None),
        ("cmu-1-small-region.svs", 1, (768, 574, 3), 1.93, None),
        ("EMD-3197.map", 0, (20, 20, 20), 11.4, None),
        # Its scale bar of 200 nm is 17 pixels long. Its Pixel Size tag says half of this.
        ("test_tiff_Zeiss_SEM_512pix.tif", 0, (384, 512), 11.65, None),
        ("toxo.dv", 0, (2, 17, 128, 128), 0.1326, None),
        ("siemens_enhanced", 0, (4, 6, 64, 64), 3.375, 0.5),
        ("uih_mosaic", 0, (17, 20, 64, 64), 3.5, 11.7),
        ("siemens_mosaic", 0, (2, 35, 64, 64), 3.25, 3),
    ],
)
def test_shape_pixel_size_and_interval(name, series, shape, pixel, interval):
    found = read(DATA / name, series)
    assert (found.data.shape, found.geometry.sizes["X"]) == (shape, pytest.approx(pixel, rel=1e-3))
    assert found.geometry.interval == (interval and pytest.approx(interval, rel=1e-3))


def test_names_and_gaps():
    assert read(DATA / "DAPI_GFP.czi").channel_names == ("DAPI", "GFP")
    for series in (0, 2):
        found = read(DATA / "xz-example.lif", series)
        assert (found.channel_names, found.notes) == (("Leica/FITC", "Leica/TRITC"), ())
        assert run(f"{COPY} --series {series} -o {series}.tif", DATA / "xz-example.lif") == 0
    mosaic = read(DATA / "S3_1Pos_2Mosaic_T1_Z1_CH1.czi", 2).data
    assert np.isnan(mosaic).mean() == pytest.approx(0.28, abs=0.005)


def test_a_mosaic_is_what_dcm2niix_makes_of_it():
    assert run(f"{COPY} -o a.nii --dtype same", DATA / "siemens_mosaic") == 0
    ours, theirs = (
        nibabel.as_closest_canonical(nibabel.load(path))
        for path in ("a.nii", DATA / "siemens_mosaic.nii")
    )
    np.testing.assert_array_equal(ours.get_fdata(), theirs.get_fdata())
    np.testing.assert_allclose(ours.affine, theirs.affine, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "interval"),
    [("CellDivision_T3_Z5_CH2_X240_Y170.czi", 60.075), ("example-timelapse.nd2", 0.50016)],
)
def test_a_speed_is_in_micrometres_a_second(name, interval):
    layer = opened(DATA / name)[0][0]
    shapes = layers.outlines(layer, level=float(np.quantile(layer.data, 0.9)), whole_only=True)
    result = kymographs.tracked(shapes)
    table = result.found.table()
    track = int(table.track.mode()[0])
    shown = kymographs.of_track(shapes, result, track, "speed")
    assert (shown.unit, np.isfinite(shown.values).any()) == ("µm/s", True)
    per_frame = result.found.kymograph(track, "speed", interval=1)
    np.testing.assert_allclose(shown.values, per_frame / interval, rtol=1e-4)

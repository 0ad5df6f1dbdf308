"""Files that other people and programs made."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
import SimpleITK
import tifffile
import zarr
from PIL import Image, ImageOps

from napari_curvden.cli import main
from napari_curvden.io import files

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
FILES = sorted([*DATA.glob("wild/*"), *DATA.glob("medical/*/*")])
# The pixel's width and the distance between planes, from the data's own notes.
KNOWN = {
    "181003": (5.2304, 0),
    "cells3d": (0.26, 0.29),
    "ct_int16": (0.478516, 0),
    "fmri": (2, 2.2),
    "idr": (1.442, 0.5),
    "imagej_TYX": (0.3514, 0),
    "imagej_ZCYX": (0.09413, 0.4),
    "imagej_ZYX_golgi": (0.3514, 0.3876),
    "imagej_ZYX_mitotic": (0.0852, 3),
    "made_imagej": (0.09413, 0.4),
    "made_ome": (1.4416, 0.5002),
}


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_shape_axes_and_calibration_survive(path, tmp_path):
    quick = ["--method", "mean_curvature_flow", "--iterations", "1"]
    assert main(["denoise", str(path), "-o", str(tmp_path), *quick]) == 0
    (output,) = tmp_path.iterdir()
    before, after = files.read([path]), files.read([output]).ordered(files.read([path]).axes)
    assert (after.axes, after.data.shape) == (before.axes, before.data.shape)
    assert (after.units, after.channel_names) == (before.units, before.channel_names)
    assert after.sizes == pytest.approx(before.sizes, rel=1e-5)
    for start, expected in KNOWN.items():
        if path.name.startswith(start):
            assert (after.sizes["X"], after.sizes.get("Z", 0)) == pytest.approx(expected, rel=1e-3)
    if output.suffix == ".png":
        assert Image.open(output).size == ImageOps.exif_transpose(Image.open(path)).size
    elif output.suffix == ".gz":
        np.testing.assert_array_equal(nibabel.load(output).affine, nibabel.load(path).affine)
        theirs, ours = map(SimpleITK.ReadImage, (path, output))
        assert (ours.GetSize(), ours.GetSpacing()) == (theirs.GetSize(), theirs.GetSpacing())
    elif output.suffix == ".zarr":
        assert zarr.open_group(output, mode="r")["0"].shape == before.data.shape
    else:
        with Image.open(output) as other:
            assert other.size[::-1] == before.data.shape[-2:]
            assert other.n_frames == np.prod(before.data.shape[:-2])
        if path.suffix == ".tif":
            with tifffile.TiffFile(path) as old, tifffile.TiffFile(output) as new:
                assert old.series[0].sizes == new.series[0].sizes

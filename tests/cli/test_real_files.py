"""Files that other people and programs made."""

import warnings
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
import SimpleITK
import tifffile
import zarr
from filing import opened, run
from napari.components import ViewerModel
from PIL import Image, ImageOps

from napari_curvden import layers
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
    where = after.geometry
    assert (where.unit, after.channel_names) == (before.geometry.unit, before.channel_names)
    np.testing.assert_allclose(where.affine, before.geometry.affine, rtol=1e-5, atol=1e-6)
    for start, expected in KNOWN.items():
        if path.name.startswith(start):
            sizes = where.sizes["X"], where.sizes["Z"] * (where.has_depth and "Z" in after.axes)
            assert sizes == pytest.approx(expected, rel=1e-3)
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
                sizes = old.series[0].sizes
                assert sizes.pop("tile", 1) == len(new.series)  # positions become images
                assert sizes == new.series[0].sizes


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_the_viewer_the_console_and_the_command_measure_alike(path, tmp_path, plugins):
    """The lines of one level, in one plane of the first channel."""
    with warnings.catch_warnings(action="ignore"):
        shown = ViewerModel().open(path, plugin="napari-curvden")[0]
    picture, typed = files.read([path]), opened(path)[0][0]
    index = [n // 2 * (a != "C") for a, n in zip(picture.axes, picture.data.shape, strict=True)]
    plane = picture.data[
        tuple(slice(None) if a in "YXS" else n for a, n in zip(picture.axes, index, strict=True))
    ]
    level = float(np.nanmean(plane) + np.nanstd(plane) / 2)
    levels, text = (2, 2) if picture.length("S") > 2 else ([level], level)
    words = f"lines --levels={text} --scale 1" + " --channels separate" * ("C" in picture.axes)
    assert run(words, path, "-o", tmp_path / "command.csv") == 0
    expected = pd.read_csv(tmp_path / "command.csv")
    if "C" in picture.axes:
        expected = expected[expected[f"axis_{picture.axes.index('C')}"] == 0]
    assert len(expected)
    for layer in (shown, typed):
        shapes = layers.level_lines(layer, levels=levels, scale=1, max_lines=5, outlines=False)
        layers.export(shapes, tmp_path / "layer.csv", overwrite=True)
        found = pd.read_csv(tmp_path / "layer.csv")
        assert set(found.unit) == set(expected.unit)
        np.testing.assert_allclose(np.sort(found.length), np.sort(expected.length), rtol=1e-3)

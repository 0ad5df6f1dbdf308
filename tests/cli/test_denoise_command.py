"""The command's options for hot pixels and time."""

import numpy as np
import tifffile
from drawn import clouds, noisy

import napari_curvden as cd
from napari_curvden.cli import main


def test_hot_pixels_and_time(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    film = noisy(np.stack([clouds((48, 48), blur=4)] * 5), 5).astype("f4")
    film[2, 20, 20] = 9000
    tifffile.imwrite("film.tif", film, imagej=True, metadata={"axes": "TYX"})
    assert main(["denoise", "film.tif", "-o", "a.tif", "--across-time"]) == 0
    np.testing.assert_array_equal(tifffile.imread("a.tif"), cd.denoise(film, across_time=True))
    assert "hot pixels replaced: 1" in capsys.readouterr().err
    assert main(["denoise", "film.tif", "-o", "b.tif", "--no-remove-outliers"]) == 0
    assert tifffile.imread("b.tif").max() > 8000

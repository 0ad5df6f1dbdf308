"""The plugin as users get it: the manifest, the wheel and the demo."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from drawn import clouds
from skimage.io import imread, imsave

import napari_curvden as cd
from napari_curvden import demo

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture
def viewer(make_napari_viewer, plugins):
    return make_napari_viewer(show=True)


@pytest.mark.parametrize(
    "key", ["retina", "noisy_cell", "nuclei", "stained_cells", "coins", "shapes"]
)
def test_samples_open(viewer, key):
    *_, layer = viewer.open_sample("napari-curvden", key)
    assert layer.data.std() > 5


def test_the_demo_shows_four_views_and_three_widgets(viewer):
    image = demo.load(None)
    demo.show(viewer, image, demo.analyse(image))
    assert sum(layer.visible for layer in viewer.layers) == 4
    assert len(viewer.window.dock_widgets) == 4


def test_without_a_display_the_demo_saves_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(demo, "has_display", lambda: False)
    image = clouds((48, 40)).astype(np.uint8)
    imsave("my image.png", image)
    for run in ("run-1", "run-2"):
        demo.main(["my image.png"])
        folder = tmp_path / "demo-output" / run
        assert str(folder) in capsys.readouterr().out
    np.testing.assert_array_equal(imread(folder / "denoised.tif"), cd.denoise(image))
    assert imread(folder / "curvature.png").shape == (48, 40, 3)
    assert len(pd.read_csv(folder / "lines.csv")) > 5
    with pytest.raises(SystemExit, match="No such file"):
        demo.main(["absent.png"])


def test_the_demo_saves_its_sample_from_a_fresh_process(tmp_path):
    subprocess.run([sys.executable, "-m", "napari_curvden.demo", "--save", tmp_path], check=True)
    assert imread(tmp_path / "run-1" / "curvature.tif").shape == (320, 320)


def test_the_wheel_works_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)  # by way of the sdist
    site = tmp_path / "site"
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)
    code = """
import npe2, napari_curvden
manifest = npe2.PluginManifest.from_distribution("napari-curvden")
manifest.validate_imports()
print(napari_curvden.__file__, *(w.display_name for w in manifest.contributions.widgets), sep="|")
"""
    environment = os.environ | {"PYTHONPATH": str(site)}
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment)
    path, *widgets = printed.decode().strip().split("|")
    assert Path(path).is_relative_to(site)
    assert widgets[:4] == ["Denoise", "Measure objects", "Level lines", "Curvature map"]

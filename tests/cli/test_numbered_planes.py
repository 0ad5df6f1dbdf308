"""A folder of numbered planes is one stack, in the command as in napari."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from bodies import ball
from filing import COPY, opened, read, run

from napari_curvden import layers

STACK = (100 + 9 * ball((21, 24, 24), (10.2, 11.6, 12), 8)).clip(0).round().astype("u1")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("raw/a", "raw/b"):
        Path(name).mkdir(parents=True)
        for z, plane in enumerate(STACK):
            tifffile.imwrite(f"{name}/z{z}.tif", plane)


@pytest.mark.parametrize("flags", ["--stack", "--axes ZYX"])
def test_each_folder_becomes_a_stack_in_the_order_of_its_numbers(flags):
    assert run(f"{COPY} raw -o out {flags}") == 0
    assert sorted(path.name for path in Path("out").iterdir()) == ["a.tif", "b.tif"]
    np.testing.assert_array_equal(read("out/b.tif").data, STACK)


def test_surfaces_need_no_flag_and_a_copied_command_agrees():
    assert run("surfaces raw -o all.csv --level 100") == 0
    table = pd.read_csv("all.csv")
    assert (table.folder.tolist(), table.source.tolist()) == (["raw"] * 2, ["a", "b"])
    assert table.volume.tolist() == pytest.approx([4 / 3 * np.pi * 8**3] * 2, rel=0.03)
    surface = layers.surfaces(opened("raw/a")[0][0], level=100)
    assert run("", *shlex.split(layers.command(surface))[1:]) == 0
    assert pd.read_csv("raw/a-surfaces.csv").volume.item() == pytest.approx(table.volume[0])


def test_a_lost_plane_and_a_stray_picture_are_told(capsys):
    Path("raw/a/z7.tif").unlink()
    tifffile.imwrite("raw/b/overview.tif", STACK[0, :9])
    assert run(f"{COPY} raw -o out --stack") == 1
    told = capsys.readouterr().err
    assert ("numbers jump after z6.tif" in told, "b: its images differ in shape" in told) == (
        True,
        True,
    )

import os
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import roifile
import tifffile
from objects import discs, photons
from skimage.io import imread

from napari_curvden import layers
from napari_curvden.cli import main

LIGHT = discs((60, 90), [30 + 25j, 28 + 65j], 14)
IMAGE, MASK = photons(LIGHT), (LIGHT > 0.4).astype(np.uint16) * np.where(np.arange(90) < 45, 3, 8)


def save(name, data, axes="YX", **more):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    metadata = {"axes": axes, "unit": "um", **more}
    tifffile.imwrite(
        name, data.astype(np.uint16), imagej=True, resolution=(2, 2), metadata=metadata
    )


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("raw/day 1/a.tif", np.stack([IMAGE, IMAGE[::-1]]), "TYX")
    save("raw/blank.tif", 0 * IMAGE)


def test_a_folder_gives_a_table_for_each_file(capsys):
    assert main(["outlines", "raw", "-o", "out"]) == 0
    table = pd.read_csv("out/day 1/a.csv")
    assert table.area.tolist() == pytest.approx([49 * np.pi] * 4, rel=0.01)
    assert (table.axis_0.tolist(), table.unit[0]) == ([0, 0, 1, 1], "micrometer")
    assert len(pd.read_csv("out/blank.csv")) == 0
    assert "blank.tif: no object was found" in capsys.readouterr().err


def test_rois_labels_and_vertices():
    for output in ("--format=zip -o out", "-o labels.tif", "--vertices -o v.csv", "-o a.geojson"):
        assert main(["outlines", "raw/day 1/a.tif", *output.split()]) == 0
    assert [roi.position for roi in roifile.roiread("out/a.zip")] == [1, 1, 2, 2]
    assert np.mean((tifffile.imread("labels.tif")[0] > 0) != (LIGHT > 0.5)) < 0.005
    assert pd.read_csv("v.csv").curvature.to_numpy() == pytest.approx(1 / 7, rel=0.03)


def test_labels_are_paired_by_name_and_never_replaced(capsys):
    save("masks/day 1/a_cp_masks.tif", np.stack([MASK, MASK[::-1]]), "TYX")
    assert main(["outlines", "raw", "--labels", "masks", "-o", "out"]) == 1
    assert "blank.tif: masks must hold one file of labels" in capsys.readouterr().err
    table = pd.read_csv("out/day 1/a.csv")
    assert table.label.tolist() == [3, 8, 3, 8]
    assert table.area.tolist() == pytest.approx([49 * np.pi] * 4, rel=0.01)
    assert main(["outlines", "masks", "--masks", "-o", "alone"]) == 0
    assert pd.read_csv("alone/day 1/a_cp_masks.csv").area[0] == pytest.approx((MASK == 3).sum() / 4)
    mask = "masks/day 1/a_cp_masks.tif"
    assert main(["outlines", "raw/day 1/a.tif", "--labels", mask, "-o", mask, "--overwrite"]) == 1
    assert "would replace an input" in capsys.readouterr().err


def test_the_search_can_be_guided_and_objects_left_out():
    def labels(*flags):
        assert main(["outlines", "a.tif", "-o", "a.csv", "--overwrite", *flags]) == 0
        return pd.read_csv("a.csv").label.tolist()

    save("a.tif", IMAGE[:, :72])
    save("seeds.tif", MASK[:, :72])
    assert labels("--seeds=seeds.tif", "--diameter=14", "--sensitivity=1.2") == [3, 8]
    assert labels("--seeds=seeds.tif", "--whole-only", "--trusted-only") == [3]
    assert labels("--level=120", "--min-size=160") == []
    assert main(["outlines", "a.tif", "--seeds=seeds.tif", "-o", "seeds.tif", "--overwrite"]) == 1


def save_channels(name, names=("DAPI", "GFP"), unit="um"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    metadata = {"axes": "CYX", "Channel": {"Name": list(names)}}
    metadata |= {f"PhysicalSize{axis}": 0.5 for axis in "XY" if unit}
    tifffile.imwrite(name, np.stack([IMAGE, 7 * MASK]).astype("u2"), ome=True, metadata=metadata)


def test_an_experiment_is_one_table_which_a_second_run_completes(capsys):
    words = "outlines all -o all.csv --channel DAPI --intensity GFP".split()  # noqa: SIM905
    save_channels("all/=control/a.ome.tif")
    save_channels("all/treated/b.ome.tif", ("DAPI", "RFP"))
    save_channels("all/treated/c.ome.tif", unit=None)
    assert main(words) == 1
    said = capsys.readouterr().err
    assert "b.ome.tif: it has no channel GFP, but DAPI, RFP, 0 to 1" in said
    assert "c.ome.tif: its unit is pixel, but the table's is micrometer" in said
    assert len(pd.read_csv("all.csv")) == 2
    for name in "bc":
        save_channels(f"all/treated/{name}.ome.tif")
    assert main(words) == 0
    assert "2 done, 1 done before" in capsys.readouterr().err
    table = pd.read_csv("all.csv")
    assert table.folder.tolist() == ["'=control"] * 2 + ["treated"] * 4
    assert table.source.tolist() == [f"{name}.ome.tif" for name in "aabbcc"]
    assert (set(table.channel), sorted(table.GFP_max)) == ({"DAPI"}, [21] * 3 + [56] * 3)
    assert (main(words), sorted(os.listdir())) == (2, ["all", "all.csv", "raw"])


@pytest.mark.parametrize("command", ["outlines", "surfaces"])
def test_each_image_gets_a_picture_that_is_never_an_input(command):
    save("all/deep/$a_{$.tif", np.stack([0 * MASK, *[MASK] * 6, 0 * MASK]), "ZYX")
    words = f"{command} all --masks -o all.csv --pictures all/checks --overwrite".split()
    assert (main(words), main(words)) == (0, 0)
    assert pd.read_csv("all.csv").source.nunique() == 1
    picture = imread("all/checks/deep/$a_{$.tif.png") / 255
    left = picture[:, : picture.shape[1] // 3]  # It holds no colour bar.
    assert np.mean(left[..., 0] - left[..., 2] > 0.1) > 0.002


def test_workers_give_the_same_tables_from_files_and_from_planes():
    from distributed import LocalCluster

    for name in "abc":
        save_channels(f"all/{name}.ome.tif")
    Path("all/bad.tif").write_text("no image")
    save("film.tif", np.stack([[0 * MASK, MASK, MASK, MASK, 0 * MASK]] * 2), "TZYX")
    jobs = {
        "outlines all --channel DAPI --intensity GFP": 1,
        "outlines film.tif --masks": 0,
        "surfaces film.tif --masks": 0,
    }
    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=2, **options) as cluster:
        for job, status in jobs.items():
            words, before = [*job.split(), "--overwrite", "-o"], cluster.scheduler.n_tasks
            assert main([*words, "alone.csv"]) == status
            assert main([*words, "spread.csv", "--scheduler", cluster.scheduler_address]) == status
            assert cluster.scheduler.n_tasks >= before + 2
            assert len(pd.read_csv("alone.csv")) >= 4
            assert Path("spread.csv").read_bytes() == Path("alone.csv").read_bytes()


def test_a_channel_s_number_that_means_another_stain_is_told(capsys):
    save_channels("all/a.ome.tif")
    save_channels("all/b.ome.tif", ("DAPI", "RFP"))
    assert main(["outlines", "all", "-o", "all.csv", "--channel=0", "--intensity=1"]) == 0
    assert "b.ome.tif: its channels are not a.ome.tif's" in capsys.readouterr().err
    assert pd.read_csv("all.csv").channel_1_name.tolist() == ["GFP", "GFP", "RFP", "RFP"]


def test_the_copied_command_measures_the_same_channels():
    save_channels("a.ome.tif")
    nuclei, protein = layers.read("a.ome.tif")
    shapes = layers.outlines(nuclei, intensities=protein, width=2)
    assert main(shlex.split(layers.command(shapes))[1:]) == 0
    saved = pd.read_csv("a-outlines.csv")
    assert saved.channel_1_rim.tolist() == pytest.approx(shapes.features["a GFP_rim"].tolist())

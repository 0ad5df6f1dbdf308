import json
import os
import signal
import struct
import subprocess
import sys
import time
from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import pandas as pd
import pydicom
import pytest
import SimpleITK
import tifffile
import zarr
from drawn import clouds, disc, noisy
from filing import read, run
from PIL import Image

import napari_curvden as cd
from napari_curvden.io import files, stated, tables
from napari_curvden.io.picture import Channel, Picture

PLANE = noisy(clouds((32, 40)), 10).clip(0, 255).astype(np.uint8)
VOLUME = noisy(clouds((2, 5, 32, 40)), 10).clip(0).astype(np.uint16)
LONG_JOB = "-m napari_curvden.cli denoise long.ome.zarr -o out.ome.zarr"
SIZES = {"Z": 2.0, "Y": 0.5, "X": 0.25}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, data, axes, sizes=(), channels=()):
    where = stated.geometry(axes, {axis: (size, "um") for axis, size in dict(sizes).items()})[0]
    files.write(Path(name).absolute(), Picture(data, where, tuple(map(Channel, channels))), {})


def save_volume(name):
    save(name, VOLUME, "CZYX", SIZES, ("=DAPI", "µ-actin"))


def save_slice(path, pixels, height, series):
    data_set = pydicom.Dataset()
    data_set.set_pixel_data(pixels, "MONOCHROME2", 16)
    data_set.SOPClassUID, data_set.SeriesInstanceUID = pydicom.uid.CTImageStorage, series
    data_set.ImageOrientationPatient, data_set.ImagePositionPatient = (
        [0, 1, 0, 1, 0, 0],
        [5, 6, height],
    )
    data_set.PixelSpacing, data_set.RescaleSlope, data_set.RescaleIntercept = [0.5, 0.25], 2, -1000
    data_set.save_as(path, enforce_file_format=True)


@pytest.mark.parametrize("source", ["a.tif", "a.ome.tif", "a.ome.zarr", "a.nii", "a.nii.gz"])
@pytest.mark.parametrize("target", ["b.tif", "b.ome.tif", "b.ome.zarr", "b.nii.gz"])
@pytest.mark.parametrize("lazy", [False, True])
def test_pixels_and_calibration_survive_any_change_of_format(source, target, lazy, monkeypatch):
    save_volume(source)
    monkeypatch.setattr("napari_curvden.io.loading.LARGEST_EAGER", 0 if lazy else 1e9)
    assert run("denoise --method perona_malik --iterations 0", source, "-o", target) == 0
    result = read(target).ordered("TCZYX")
    np.testing.assert_array_equal(np.asarray(result.data).squeeze(), VOLUME)
    assert {axis: result.geometry.sizes[axis] for axis in "ZYX"} == pytest.approx(SIZES)
    assert (result.geometry.unit, result.channel_names) == ("micrometer", ("=DAPI", "µ-actin"))
    assert sorted(os.listdir()) == sorted([source, target])


def test_other_readers_agree_and_find_the_parameters():
    save_volume("a.ome.tif")
    expected = cd.denoise(VOLUME, axes="CZYX", spacing=(2, 0.5, 0.25), strength=0.8)
    for name in ("b.tif", "b.ome.zarr", "b.nii"):
        assert run("denoise a.ome.tif --strength 0.8 -o", name) == 0
    with tifffile.TiffFile("b.tif") as file:
        np.testing.assert_array_equal(file.asarray(), expected.swapaxes(0, 1))
        assert (file.imagej_metadata["spacing"], file.pages[0].resolution) == (2, (4, 2))
        made = json.loads(file.imagej_metadata["Info"])["made"]
    assert (made["method"], made["strength"], len(made["noise"])) == ("fitted_flow", [0.8], 2)
    group = zarr.open_group("b.ome.zarr", mode="r")
    np.testing.assert_array_equal(group["0"], expected)
    assert group.attrs["multiscales"][0]["datasets"][0]["coordinateTransformations"][0][
        "scale"
    ] == [1, 2, 0.5, 0.25]
    other = SimpleITK.ReadImage("b.nii")
    np.testing.assert_array_equal(
        np.moveaxis(SimpleITK.GetArrayFromImage(other), -1, 0)
        if other.GetNumberOfComponentsPerPixel() > 1
        else SimpleITK.GetArrayFromImage(other)[:, 0],
        expected,
    )
    assert other.GetSpacing()[:3] == pytest.approx((0.25e-3, 0.5e-3, 2e-3))


def test_a_dicom_series_becomes_a_volume_in_the_same_place():
    Path("scan").mkdir()
    series = pydicom.uid.generate_uid()
    for name, number in zip("caebd", range(5), strict=True):
        save_slice(f"scan/{name}", VOLUME[0, number], 30 - 3 * number, series)
    assert run("denoise scan -o out.nii.gz --strength 0") == 0
    theirs = SimpleITK.ReadImage(SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames("scan"))
    ours = SimpleITK.ReadImage("out.nii.gz")
    np.testing.assert_array_equal(*map(SimpleITK.GetArrayFromImage, (ours, theirs)))
    for what in ("GetSpacing", "GetOrigin", "GetDirection"):
        assert getattr(ours, what)() == pytest.approx(getattr(theirs, what)(), abs=1e-5)


def test_a_zoomed_map_covers_the_same_ground():
    affine = nibabel.affines.from_matvec([[0, -2, 0], [2, 0, 0], [0, 0, 5]], [10, 20, 30])
    nibabel.save(nibabel.Nifti1Image(disc(10)[0][..., None], affine), "a.nii")
    assert run("curvature a.nii -o b.nii --zoom 2 --levels 0.5") == 0
    result = nibabel.load("b.nii")
    np.testing.assert_allclose(result.affine @ [0.5, 0.5, 0, 1], [10, 20, 30, 1], atol=1e-5)
    assert np.nanmean(result.get_fdata()) == pytest.approx(1 / 18.2, rel=0.02)


def test_photographs_as_people_save_them():
    deep = (np.dstack([PLANE] * 3) * np.uint16([257, 200, 3])).astype(np.uint16)
    Path("deep.png").write_bytes(imagecodecs.png_encode(deep))
    turned = Image.Exif()
    turned[274] = 6
    Image.fromarray(PLANE).save("turned.png", exif=turned)
    Image.fromarray(PLANE).save("turned.jpg", exif=turned)
    Image.fromarray(PLANE > 128).save("bits.png")
    tifffile.imwrite("packed.tif", VOLUME[0], compression="lzw", tile=(16, 16))
    assert run("denoise . -o out --strength 0") == 0
    np.testing.assert_array_equal(imagecodecs.png_decode(Path("out/deep.png").read_bytes()), deep)
    np.testing.assert_array_equal(Image.open("out/turned.png"), np.rot90(PLANE, -1))
    np.testing.assert_array_equal(Image.open("out/bits.png"), 255 * (PLANE > 128))
    np.testing.assert_array_equal(tifffile.imread("out/packed.tif"), VOLUME[0])
    assert Image.open("out/turned.jpg.png").size == (32, 40)


def test_lines_give_a_table_whose_names_stay_text():
    save_volume("@cells.ome.tif")
    assert run("lines @cells.ome.tif -o lines.csv --levels 3 --channels separate") == 0
    table = pd.read_csv("lines.csv")
    expected = cd.level_lines(
        VOLUME, 3, axes="CZYX", spacing=(2, 0.5, 0.25), channels="separate"
    ).table()
    pd.testing.assert_frame_equal(table[expected.columns], expected, check_dtype=False)
    assert set(table.file) | set(table.channel) == {"'@cells.ome.tif", "'=DAPI", "µ-actin"}
    for name in ("+1", "-x", "\tx", " =1", "0012", "1-2", "SEPT2", "TRUE", "＝1"):  # noqa: RUF001
        assert tables.as_text(name) == f"'{name}"


@pytest.mark.parametrize(
    "name", ["a.tif", "a.ome.tif", "a.nii", "a.nii.gz", "a.png", "a.jpg", "a.dcm", "pages.tif"]
)
@pytest.mark.parametrize("kept", [0, 0.002, 0.3, 0.8])
def test_a_truncated_file_gets_one_line(name, kept, capsys):
    if name in ("a.png", "a.jpg"):
        Image.fromarray(PLANE).save(name)
    elif name == "a.dcm":
        save_slice(name, VOLUME[0, 0], 0, "1.2")
    elif name == "pages.tif":
        tifffile.imwrite(name, VOLUME[0], metadata=None, compression="zlib")
    else:
        save_volume(name)
    os.truncate(name, int(kept * os.path.getsize(name)))
    assert run("denoise -o b.tif", name) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(f"curvden: {name}: ")
    assert os.listdir() == [name]


def test_misnamed_files_and_absurd_headers(capsys):
    Path("notes.tif").write_text("not an image")
    Image.fromarray(PLANE).save("photo.tif", "PNG")
    save("vast.nii", PLANE, "YX")
    with open("vast.nii", "r+b") as file:
        file.seek(40)
        file.write(struct.pack("<4h", 3, 32000, 32000, 32000))
    assert run("denoise . -o out") == 1
    notes, photo, vast, summary = capsys.readouterr().err.splitlines()
    assert "is not TIFF" in notes
    assert "despite its name, it is PNG" in photo
    assert "header claims 32,768 GB" in vast
    assert summary == "curvden: 1 done, 0 passed over, 2 of 3 inputs failed."
    assert os.listdir("out") == ["photo.tif"]


def test_a_second_run_does_only_what_is_missing_and_nothing_is_overwritten(capsys):
    Path("in/deep").mkdir(parents=True)
    for name in ("in/a.tif", "in/deep/a.tif"):
        tifffile.imwrite(name, PLANE)
    assert run("denoise in -o in/out") == 0
    Path("in/out/a.tif").write_text("mine")
    Path("in/out/deep/a.tif").unlink()
    assert run("denoise in -o in/out") == 0
    assert run("denoise in/a.tif -o in/out/a.tif") == 1
    assert Path("in/out/a.tif").read_text() == "mine"
    np.testing.assert_array_equal(tifffile.imread("in/out/deep/a.tif"), cd.denoise(PLANE))
    os.link("in/a.tif", "same.tif")
    for output in ("in/a.tif", "in", "same.tif"):
        assert run("denoise in/a.tif --overwrite -o", output) == 1
        assert "would replace an input" in capsys.readouterr().err
    assert run("denoise in/a.tif -o in/out/a.tif --overwrite --dtype same") == 0
    assert tifffile.imread("in/out/a.tif").dtype == np.uint8


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("denoise a.tif -o b.tif --scale 2", "has no parameter 'scale'"),
        ("lines a.tif -o b.tif", "must end in .csv"),
        ("curvature a.tif -o b.tif --blur 2", "--blur needs --kind"),
        ("denoise a.tif c.tif -o b.tif", "need a folder"),
    ],
)
def test_wrong_arguments_stop_it_at_once(line, message, capsys):
    assert run(line) == 2
    assert message in capsys.readouterr().err


def save_long_job():
    frames = noisy(np.tile(clouds((1024, 1024)), (8, 1, 1)), 20).astype(np.float32)
    save("long.ome.zarr", frames, "TYX")
    cd.denoise(PLANE)  # so that other processes find it compiled
    return frames


def test_a_killed_command_leaves_nothing_under_the_final_name():
    save_long_job()
    command = f"{LONG_JOB} --threads 1"
    with subprocess.Popen([sys.executable, *command.split()]) as process:
        while process.poll() is None and not list(Path().glob(".curvden*/out.ome.zarr/0/[0-9]*")):
            time.sleep(0.01)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert not Path("out.ome.zarr").exists()
    assert run("denoise long.ome.zarr -o out.ome.zarr --strength 0") == 0
    assert sorted(os.listdir()) == ["long.ome.zarr", "out.ome.zarr"]


def test_a_cluster_that_loses_a_worker_gives_the_same_result():
    from distributed import Client, LocalCluster

    frames = save_long_job()
    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with (
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        command = f"{LONG_JOB} --scheduler {cluster.scheduler_address}"
        with subprocess.Popen([sys.executable, *command.split()]) as process:
            while process.poll() is None and not list(
                Path().glob(".curvden*/out.ome.zarr/0/[0-9]*")
            ):
                time.sleep(0.01)
            assert process.poll() is None
            os.kill(victim, signal.SIGKILL)
    assert process.returncode == 0
    np.testing.assert_array_equal(read("out.ome.zarr").data, cd.denoise(frames, axes="TYX"))

"""Damaged files are refused by name and cause, in little memory."""

import json
import os
import re
import struct
import subprocess
import sys
from pathlib import Path

import imagecodecs
import mrcfile
import nrrd
import numpy as np
import pydicom
import pytest
import SimpleITK
import tifffile
from dicoms import save
from filing import UPRIGHT, save_nifti, save_zarr
from instrument_files import save_dv, save_lif, save_micromanager, save_nd2
from PIL import Image
from pylibCZIrw import czi

from napari_curvden.layers import saved_lines

STACK = np.random.default_rng(0).integers(0, 4000, (5, 64, 80), np.uint16)
PAIRS = np.stack([STACK, STACK], axis=1)
VAST = 2_000_000_000
READ_ALL = """
import json, pathlib, resource
from napari_curvden.io import files
for kind in files.FORMATS:
    files.module(kind)
resource.setrlimit(resource.RLIMIT_DATA, (2 << 30,) * 2)
for path in sorted(pathlib.Path.cwd().iterdir()):
    try:
        said = f"read as {files.read([path]).data.shape}"
    except ValueError as error:
        said = str(error)
    print(json.dumps([path.name, said]))
"""


def save_each(stem):
    tifffile.imwrite(f"{stem}.tif", STACK, imagej=True)
    tifffile.imwrite(f"{stem}.ome.tif", STACK, compression="zlib", metadata={"axes": "ZYX"})
    tifffile.imwrite(f"{stem}.tiff", STACK[0], compression="lzw", metadata=None)
    save_nifti(f"{stem}.nii", STACK, UPRIGHT)
    save_nifti(f"{stem}.nii.gz", STACK, UPRIGHT)
    save(f"{stem}.dcm", STACK)
    stream = imagecodecs.jpeg8_encode(STACK[0], lossless=True, bitspersample=16)
    save(f"{stem}.jpeg.dcm", STACK[0], pydicom.uid.JPEGLosslessSV1, stream)
    for ending in ("png", "jpg"):
        Image.fromarray(STACK[0].astype("u1")).save(f"{stem}.{ending}")
    with czi.create_czi(f"{stem}.czi") as file:
        file.write(STACK[0])
    save_nd2(f"{stem}.nd2", PAIRS)
    save_lif(f"{stem}.lif", [PAIRS])
    mrcfile.write(f"{stem}.mrc", STACK)
    nrrd.write(f"{stem}.nrrd", STACK)
    save_dv(f"{stem}.dv", PAIRS[None])
    for name, is_packed in ((f"{stem}.mha", False), (f"{stem}.packed.mha", True)):
        SimpleITK.WriteImage(SimpleITK.GetImageFromArray(STACK), name, is_packed)
    save_zarr(f"{stem}.zarr", STACK[0], [("y", "space"), ("x", "space")], [1, 1])


def refusals():
    done = subprocess.run(
        [sys.executable, "-c", READ_ALL], capture_output=True, check=True, timeout=300
    )
    return dict(map(json.loads, done.stdout.splitlines()))


def replace_in(name, old, new):
    content = Path(name).read_bytes()
    assert old in content
    Path(name).write_bytes(content.replace(old, new))


def overwrite(name, offset, form, *values):
    with open(name, "r+b") as file:
        file.seek(offset)
        file.write(struct.pack(form, *values))


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_truncated_files():
    for share in (0.01, 0.4, 0.8):
        save_each(share)
        save_micromanager(".", 0, 3).rename(f"{share}_MMStack.tif")
        for path in Path().glob(f"{share}*"):
            path = path / "s0" / "0.0" if path.is_dir() else path
            os.truncate(path, int(share * path.stat().st_size))
    said = refusals()
    assert len(said) == 57
    assert not {
        name: cause for name, cause in said.items() if not re.search("truncated|damaged", cause)
    }


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_headers_that_claim_a_huge_size():
    save_each("a")
    for name in ("a.tif", "a.tiff"):
        with tifffile.TiffFile(name, mode="r+") as file:
            for tag in ("ImageWidth", "ImageLength"):
                file.pages[0].tags[tag].overwrite(60_000)
    tifffile.tiffcomment(
        "a.ome.tif", tifffile.tiffcomment("a.ome.tif").replace('SizeZ="5"', f'SizeZ="{VAST}"')
    )
    overwrite("a.nii", 42, "<3h", *[2000] * 3)
    Path("a.nii.gz").write_bytes(imagecodecs.gzip_encode(Path("a.nii").read_bytes()))
    for name, claim in (
        ("a.dcm", {"NumberOfFrames": VAST}),
        ("a.jpeg.dcm", {"Rows": 60_000, "Columns": 60_000}),
    ):
        image = pydicom.dcmread(name)
        image.update(claim)
        image.save_as(name)
    header = b"IHDR" + struct.pack(">II5B", 60_000, 60_000, 8, 0, 0, 0, 0)
    overwrite("a.png", 12, ">17sI", header, imagecodecs.zlib_crc32(header))
    replace_in("a.jpg", struct.pack(">BHH", 8, 64, 80), struct.pack(">BHH", 8, 60_000, 60_000))
    for axis, side in ((b"X", 80), (b"Y", 64)):
        replace_in("a.czi", *(struct.pack("<4siifi", axis, 0, n, 0, n) for n in (side, 60_000)))
    save_nd2("a.nd2", PAIRS, width=VAST // 4)
    replace_in("a.lif", *(f'Elements="{n}" Origin="0"'.encode("utf-16-le") for n in (5, 9)))
    overwrite("a.mrc", 0, "<3i", *[2000] * 3)
    replace_in("a.nrrd", b"sizes: 5 64 80", b"sizes: 2000 2000 2000")
    overwrite("a.dv", 0, "<2i", 60_000, 60_000)
    for name in ("a.mha", "a.packed.mha"):
        replace_in(name, b"DimSize = 80 64 5", b"DimSize = 2000 2000 2000")
    array = json.loads(Path("a.zarr/s0/.zarray").read_text())
    Path("a.zarr/s0/.zarray").write_text(json.dumps(array | {"shape": [VAST, VAST]}))
    said = refusals()
    assert len(said) == 18
    assert not {
        name: cause
        for name, cause in said.items()
        if not re.search("claims|truncated|damaged", cause)
    }


@pytest.mark.parametrize("version", [1, 2])
def test_saved_lines_that_lack_any_entry(version):
    text = (Path(__file__).parents[1] / "layers" / f"version-{version}.curvlines").read_text(
        "utf-8"
    )
    damaged = {"it is cut short": text[:500], "nested too deeply": "[" * 100_000}
    for key in ("format", "frame", "placement", "units", "vertices", "curvature"):
        damaged[f"it lacks the entry '{key}'"] = text.replace(f'"{key}":', '"other":')
    for cause, content in damaged.items():
        Path("a.curvlines").write_text(content, "utf-8")
        with pytest.raises(ValueError, match=f"^a.curvlines is damaged.*{cause}"):
            saved_lines.reader("a.curvlines")("a.curvlines")

"""Chunks against the whole, and 4 GB of float64 in OME-Zarr. Needs 8 GB of temporary disk space."""

import tempfile
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
from common import in_new_process, parse, race, row
from drawn import noisy, psnr
from skimage import data

import napari_curvden as cd
from napari_curvden.arrays.geometry import Geometry
from napari_curvden.denoising.methods import METHODS
from napari_curvden.io import files
from napari_curvden.io.picture import Picture


def seams():
    image = noisy(np.tile(data.astronaut()[:, 200:296], (3, 1, 1)), 25)
    for method in METHODS:
        whole, parts = cd.denoise(image, method), cd.denoise(da.from_array(image), method).compute()
        row(method, f"{np.abs(whole - parts).max():.2g}", psnr(whole, parts + 1e-9))


def zarr():
    frames = noisy(np.tile(data.camera(), (4, 4, 4)), 25)
    (in_memory,) = race({0: partial(cd.denoise, frames)}, 2).values()
    with tempfile.TemporaryDirectory() as folder:
        stack = da.concatenate([da.from_array(frames, (1, 1024, 1024))] * 30)
        files.write(
            Path(folder, "a.ome.zarr"),
            Picture(stack, Geometry("TYX")),
            {},
            partial(da.store, lock=False),
        )
        words = ["denoise", f"{folder}/a.ome.zarr", "-o", f"{folder}/b.ome.zarr", "--quiet"]
        seconds, _, peak = in_new_process(
            "from napari_curvden.cli import main", f"assert main({words}) == 0"
        )
    row(
        f"{stack.nbytes / 1e9:.2f} GB",
        seconds,
        f"{peak:.0f} MB",
        f"{30 * in_memory / seconds:.0%} of the speed in memory",
    )


if __name__ == "__main__":
    for part in parse(__doc__, {"seams": seams, "zarr": zarr}, needs_data=False)[1]:
        part()

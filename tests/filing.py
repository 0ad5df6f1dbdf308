"""What the tests of files share."""

import warnings
from pathlib import Path

import nibabel
import numpy as np
import zarr

from napari_curvden import layers
from napari_curvden.cli import main
from napari_curvden.io import files, folders

COPY = "denoise --method perona_malik --iterations 0"
NUMBERED = np.arange(5 * 8 * 10, dtype=np.uint16).reshape(5, 8, 10)
UPRIGHT = nibabel.affines.from_matvec(np.diag([-2.0, 2.5, 3]), [40, -30, 12])


def disc(radius=20):
    """Its level 100 is a circle."""
    return (100 + 50 * (radius - np.hypot(*np.indices((48, 48)) - 23.5))).clip(0, 200).astype("u1")


def run(line, *more):
    return main([*line.split(), *map(str, more)])


def read(name, series=None):
    path = Path(name).absolute()
    if path.is_dir() and not files.is_zarr(path):
        (image,) = folders.images_among(list(folders.walk(path)))
        return files.read(image.paths)
    return files.read([path], series)


def opened(name, **options):
    """The layers, and what the user is told."""
    with warnings.catch_warnings(record=True, action="always") as told:
        found = layers.read(name, **options)
    return found, " ".join(str(each.message) for each in told if each.category is UserWarning)


def save_nifti(name, data, affine, unit="mm"):
    """``data`` is in the order Z, Y, X."""
    image = nibabel.Nifti1Image(data.T, affine)
    image.header.set_xyzt_units(unit)
    nibabel.save(image, name)
    return name


def save_zarr(name, data, axes, scale, shift=None, **more):
    """``axes`` holds (name, type, unit) for each."""
    group = zarr.open_group(name, mode="w", zarr_format=2)
    group.create_array("s0", data=data)
    steps = [{"type": "scale", "scale": scale}]
    steps += [{"type": "translation", "translation": shift}] * bool(shift)
    described = [dict(zip(("name", "type", "unit"), axis, strict=False)) for axis in axes]
    levels = [{"path": "s0", "coordinateTransformations": steps}]
    group.attrs["multiscales"] = [{"version": "0.4", "axes": described, "datasets": levels, **more}]
    return name


def place_of(picture, value):
    """As (x, y, z), of the voxel that holds a value."""
    (index,) = np.argwhere(np.asarray(picture.data) == value)
    at = dict(zip(picture.axes, index, strict=True))
    return (picture.geometry.affine @ [*(at.get(axis, 0) for axis in "XYZ"), 1])[:3]


def shown_at(layer, value):
    """The same in the viewer."""
    (index,) = np.argwhere(np.asarray(layer.data) == value)
    return np.array(layer.data_to_world(index))[::-1]

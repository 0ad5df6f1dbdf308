"""Read or write a file of any supported format."""

import importlib
import shutil
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

import dask.array as da
import numpy as np

from napari_curvden.arrays import units
from napari_curvden.io import loading
from napari_curvden.io.formats import ENDINGS, FORMATS, ending_of, format_of, is_zarr, refusal
from napari_curvden.io.picture import Picture
from napari_curvden.io.storing import Store, store_here

WRITABLE = (
    *(".tif", ".ome.tif", ".ome.zarr", ".nii", ".nii.gz", ".png", ".nrrd"),
    *(".tiff", ".ome.tiff", ".zarr"),
)
_PACKAGES = {"PIL": "pillow", "nrrd": "pynrrd"}


def stem_of(path: Path) -> str:
    return path.name[: len(path.name) - len(ending_of(path))]


def is_folder(path: Path) -> bool:
    """Return whether the path is a directory other than a Zarr store."""
    return path.is_dir() and not is_zarr(path)


def module(kind: str) -> ModuleType:
    try:
        return importlib.import_module(f"napari_curvden.io.{kind}")
    except ModuleNotFoundError as error:
        package, wanted = str(error.name).split(".")[0], FORMATS[kind]
        raise ValueError(
            f"{wanted.name} needs the package {_PACKAGES.get(package, package)}. Install it, or "
            f"napari-curvden's {wanted.extra} extra"
        ) from None


def read(paths: Sequence[Path], series: int | None = None, lazy: bool = False) -> Picture:
    """Read one file, or several that make one image. Any failure raises a one-line ValueError.

    With ``lazy``, even a small image is left on disk where its format allows.
    """
    try:
        kind = _known_format(paths[0])
        with warnings.catch_warnings(action="ignore"):  # on tags that do not concern us
            if kind == "dicom":
                picture: Picture = module(kind).read(paths, series)
            else:
                picture = module(kind).read(paths[0], series)
            if not picture.data.size:
                raise ValueError(f"it holds no pixels: its shape is {picture.data.shape}")
            picture = replace(picture, format=kind)
            picture = picture if lazy else loaded(picture)
    except Exception as error:  # each library raises its own exceptions for a damaged file
        raise ValueError(one_line(error)) from error
    if ENDINGS.get(ending_of(paths[0]), kind) != kind:
        return picture.noting(f"despite its name, it is {FORMATS[kind].name}, and was read as that")
    return picture


def _known_format(path: Path) -> str:
    kind = format_of(path)
    if kind is not None:
        return kind
    if refusal(path):
        raise ValueError(refusal(path))
    if path.is_file() and not path.stat().st_size:
        raise ValueError("it is empty")
    named = FORMATS.get(ENDINGS.get(ending_of(path), ""))
    if named:
        raise ValueError(f"it is not {named.name}, or its start is damaged")
    raise ValueError(f"it is none of {', '.join(each.name for each in FORMATS.values())}")


def loaded(picture: Picture) -> Picture:
    """Load a small image. Leave a large one on disk, but test its first and last chunks."""
    data: Any = picture.data
    if not isinstance(data, da.Array):
        return picture
    # OME-Zarr is made to be read in pieces.
    if data.nbytes <= loading.LARGEST_EAGER / (16 if picture.format == "ngff" else 1):
        return replace(picture, data=data.compute(scheduler="synchronous"), coarser=())
    if np.prod(data.chunksize, dtype=float) * data.itemsize <= loading.LARGEST_EAGER:
        for end in (0, -1):
            data.blocks[(end,) * data.ndim].compute(scheduler="synchronous")
    return picture


def doubts(picture: Picture) -> list[str]:
    """Return notes on what is assumed about an image's pixel size."""
    where, notes = picture.geometry, []
    if picture.length("Z") > 1 and where.has_sizes and not where.has_depth:
        size = f"{where.sizes['Z']:.4g} {units.symbol(where.unit_name)}"
        notes.append(
            f"it gives no distance between its planes. A pixel's width, {size}, is assumed"
        )
    if where.unit_name == units.UNKNOWN:
        notes.append(f"its pixel size of {where.sizes['X']:.4g} has no unit")
    return notes


def one_line(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    text = " ".join(str(error).split())
    text = f"it lacks {text}" if isinstance(error, KeyError) else text
    trace = error.__traceback__
    while trace is not None and trace.tb_next is not None:
        trace = trace.tb_next
    module = trace.tb_frame.f_globals.get("__name__", "") if trace else __name__
    if type(error) in (ValueError, TypeError) and module.startswith("napari_curvden") and text:
        return text
    return f"it seems damaged or truncated ({text[:300] or type(error).__name__})"


def write(
    path: Path, picture: Picture, made: dict[str, Any], store: Store = store_here
) -> list[str]:
    """Write the image in the format of the path's ending, and return notes on what is lost."""
    kind, needed = ENDINGS[ending_of(path)], picture.data.nbytes
    free = shutil.disk_usage(path.parent).free
    # OME-Zarr is compressed, but by much less than a factor of 4.
    if needed > free * (4 if kind == "ngff" else 1):
        raise ValueError(
            f"the result needs {needed / 1e9:,.1f} GB, but its disk has {free / 1e9:,.1f} free"
        )
    notes: list[str] = module(kind).write(path, picture, made, store)
    return notes

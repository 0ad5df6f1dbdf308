"""Which format a file has, and reading and writing any of them."""

import importlib
import shutil
import warnings
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from napari_curvden.io.loading import Store
from napari_curvden.io.picture import Picture

# Each ending, with the module for it. Longer endings come first.
ENDINGS = {
    ".ome.tiff": "tiff",
    ".ome.tif": "tiff",
    ".ome.zarr": "ngff",
    ".nii.gz": "nifti",
    ".tiff": "tiff",
    ".tif": "tiff",
    ".btf": "tiff",
    ".zarr": "ngff",
    ".nii": "nifti",
    ".dcm": "dicom",
    ".dicom": "dicom",
    ".ima": "dicom",
    ".png": "photo",
    ".jpg": "photo",
    ".jpeg": "photo",
}
WRITABLE = (
    ".tif",
    ".ome.tif",
    ".ome.zarr",
    ".nii",
    ".nii.gz",
    ".png",
    ".tiff",
    ".ome.tiff",
    ".zarr",
)
_NAMES = {"tiff": "TIFF", "nifti": "NIfTI", "dicom": "DICOM", "photo": "PNG or JPEG"}


def ending_of(path: Path) -> str:
    return next((ending for ending in ENDINGS if path.name.lower().endswith(ending)), "")


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def format_of(path: Path) -> str | None:
    """By its first bytes."""
    if path.is_dir():
        return "ngff" if is_zarr(path) else None
    with path.open("rb") as file:
        start = file.read(352)
    if start[128:132] == b"DICM":  # before TIFF, since a slide may be both
        return "dicom"
    if start[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
        return "tiff"
    if start.startswith((b"\x89PNG", b"\xff\xd8\xff")):
        return "photo"
    zipped = start.startswith(b"\x1f\x8b") and ending_of(path) == ".nii.gz"
    return "nifti" if zipped or start[344:347] == b"n+1" or start[4:7] == b"n+2" else None


def module(name: str) -> ModuleType:
    try:
        return importlib.import_module(f"napari_curvden.io.{name}")
    except ModuleNotFoundError as error:
        raise ValueError(
            f"this format needs {error.name}: install napari-curvden's io extra"
        ) from None


def read(paths: Sequence[Path], series: int = 0) -> Picture:
    """One file, or the slices of a DICOM series. Whatever is wrong is a ValueError of one line."""
    path = paths[0]
    try:
        kind = format_of(path)
        if kind is None:
            empty = path.is_file() and path.stat().st_size == 0
            raise ValueError(
                "it is empty" if empty else "it is not TIFF, OME-Zarr, NIfTI, DICOM, PNG or JPEG"
            )
        with warnings.catch_warnings(action="ignore"):  # on tags that do not concern us
            picture: Picture = (
                module(kind).read_series(paths)
                if len(paths) > 1
                else module(kind).read(path, series)
            )
    except Exception as error:  # each library has its own kinds for a damaged file
        raise ValueError(one_line(error)) from error
    if ENDINGS.get(ending_of(path), kind) != kind:
        warnings.warn(
            f"despite its name, it is {_NAMES.get(kind, 'Zarr')}, and was read as that",
            stacklevel=2,
        )
    return picture


def one_line(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    text = " ".join(str(error).split())
    ours = type(error) in (ValueError, TypeError) and text
    return text if ours else f"it seems damaged or truncated ({type(error).__name__}: {text})"


def write(path: Path, picture: Picture, made: dict[str, Any], store: Store) -> None:
    ending, needed = ending_of(path), picture.data.nbytes
    free = shutil.disk_usage(path.parent).free
    # OME-Zarr is compressed, but by much less than this.
    if needed > free * (4 if ENDINGS[ending] == "ngff" else 1):
        raise ValueError(
            f"the result needs {needed / 1e9:,.1f} GB, but its disk has {free / 1e9:,.1f} free"
        )
    options = {"tiff": [".ome" in ending], "nifti": [ending.endswith(".gz")]}
    module(ENDINGS[ending]).write(path, picture, made, store, *options.get(ENDINGS[ending], []))

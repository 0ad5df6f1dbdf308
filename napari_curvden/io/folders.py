"""Find the images in a folder or among some files. Several files may make one image."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import dask.array as da
import numpy as np

from napari_curvden.io import files
from napari_curvden.io.picture import Picture

_NO_CONTENT = ("DICOMDIR", "Thumbs.db", "desktop.ini")


class Image(NamedTuple):
    """The files of one image."""

    paths: tuple[Path, ...]
    note: str = ""


def walk(folder: Path, leaving: Collection[Path] = ()) -> Iterator[Path]:
    """Yield each file, OME-Zarr and linked folder under ``folder``, except hidden ones."""
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path.name in _NO_CONTENT or path.resolve() in leaving:
            continue
        if files.is_folder(path) and not path.is_symlink():
            yield from walk(path, leaving)
        else:
            yield path


def is_image(path: Path) -> bool:
    return (
        files.is_zarr(path) if path.is_dir() else bool(files.ending_of(path) or _is(path, "dicom"))
    )


def _is(path: Path, kind: str) -> bool:
    try:
        return path.is_file() and files.format_of(path) == kind
    except OSError:  # reading it will tell why
        return False


def images_among(paths: Sequence[Path]) -> list[Image]:
    slices = dict.fromkeys(path for path in paths if _is(path, "dicom"))
    found = [Image(*each) for each in files.module("dicom").series_among(slices)] if slices else []
    left = dict.fromkeys(path for path in paths if path not in slices)
    for path in list(left):
        if path in left:
            others = files.module("tiff").companions(path) if _is(path, "tiff") else ()
            found.append(Image((path, *(each for each in others if each in left and each != path))))
            for member in found[-1].paths:
                del left[member]
    return sorted(found)


def by_number(path: Path) -> list[tuple[int, str]]:
    """Return a natural sort key, by which frame2 comes before frame10."""
    parts = re.findall(r"\d{1,18}|\D+", str(path))
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in parts]


def stacked(pictures: Sequence[Picture]) -> Picture | None:
    """Stack images on a new first axis, or return None if their shapes or pixel sizes differ."""
    first = pictures[0]
    if not all(
        (each.axes, each.data.shape, each.geometry.unit)
        == (first.axes, first.data.shape, first.geometry.unit)
        and np.allclose(each.geometry.spacing, first.geometry.spacing, rtol=1e-4)
        for each in pictures
    ):
        return None
    data = [each.data for each in pictures]
    is_lazy = any(isinstance(each, da.Array) for each in data)
    moved = any(not np.allclose(each.geometry.affine, first.geometry.affine) for each in pictures)
    return replace(
        first,
        data=da.stack(list(map(da.asarray, data))) if is_lazy else np.stack(data),
        geometry=replace(first.geometry, axes="Q" + first.axes),
        coarser=(),
    ).noting(
        *(note for each in pictures for note in each.notes),
        "its files lie in different places, but are all shown in that of the first" * moved,
    )

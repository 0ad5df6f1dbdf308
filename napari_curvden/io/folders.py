"""Find the images in a folder or among some files. Several files may make one image."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import dask.array as da
import numpy as np

from napari_curvden.io import files
from napari_curvden.io.formats import SHARED_ENDINGS, ending_of, format_of, is_zarr
from napari_curvden.io.picture import Picture

INDEXES = ("DICOMDIR", "DIRFILE")  # Each stands for its folder.
_NO_CONTENT = (*INDEXES, "Thumbs.db", "desktop.ini")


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
    if path.is_dir():
        return is_zarr(path)
    if _is(path, "dicom"):
        return not _is_no_image(path)
    return _is(path, "mrc") if ending_of(path) in SHARED_ENDINGS else bool(ending_of(path))


def _is_no_image(path: Path) -> bool:
    try:
        return bool(files.module("dicom").is_no_image(path))
    except ValueError:  # Reading it will name the package that is missing.
        return False


def _is(path: Path, kind: str) -> bool:
    try:
        return path.is_file() and format_of(path) == kind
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


def read_stack(paths: Sequence[Path], series: int | None) -> Picture:
    """Read files of one shape as a stack along a first, unnamed axis."""
    pictures = []
    for path in paths:
        try:
            pictures.append(files.read([path], series, lazy=True))
        except ValueError as error:
            raise ValueError(f"{path.name}: {error}") from error
    if (stack := stacked(pictures, paths)) is None:
        raise ValueError("its images differ in shape or pixel size, so they make no stack")
    return files.loaded(stack)


def _gap_in_numbers(paths: Sequence[Path]) -> str:
    """A plane that was lost would bring its neighbours together in silence."""
    numbers = [[n for n, _ in by_number(Path(path.name))] for path in paths]
    if len(set(map(len, numbers))) > 1:
        return ""
    counters = [np.diff(each) for each in np.transpose(numbers) if np.ptp(each)]
    if len(counters) != 1 or not np.ptp(counters[0]):
        return ""
    after = paths[int(counters[0].argmax())].name
    return f"its files' numbers jump after {after}, but they are stacked evenly"


def stacked(pictures: Sequence[Picture], paths: Sequence[Path]) -> Picture | None:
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
        _gap_in_numbers(paths),
    )

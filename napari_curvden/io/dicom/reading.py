"""Read DICOM files, and group those that belong together."""

import itertools
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydicom import uid
from pydicom.filereader import read_file_meta_info

from napari_curvden.arrays.values import check_fits
from napari_curvden.core.types import Array
from napari_curvden.io import loading
from napari_curvden.io.dicom import frames, segmentations, values, volumes
from napari_curvden.io.dicom.frames import Frame
from napari_curvden.io.dicom.tags import data_set
from napari_curvden.io.dicom.values import Decoder, Scale
from napari_curvden.io.picture import Picture


def is_no_image(path: Path) -> bool:
    """Return whether a file is a sound object of another kind, such as an index or a report."""
    try:
        with warnings.catch_warnings(action="ignore"):
            kind = read_file_meta_info(path).MediaStorageSOPClassUID
            if not kind or "Image" in kind.name or kind == uid.RTStructureSetStorage:
                return False
            return not frames.has_pixels(data_set(path, with_pixels=False))
    except Exception:  # Reading it will tell what is wrong.
        return False


def series_among(paths: Iterable[Path]) -> list[tuple[tuple[Path, ...], str]]:
    """Return the files of each volume or time-lapse, with a note."""
    found: list[tuple[tuple[Path, ...], str]] = []
    joinable: dict[Path, list[Frame]] = defaultdict(list)
    for path in paths:
        try:
            with warnings.catch_warnings(action="ignore"):
                own = frames.of_file(path)
        except Exception:  # reading it alone will tell what is wrong
            own = []
        if len(own) == 1 or (own and _may_be_continued(own[0])):
            joinable[path.parent] += own
        else:
            found.append(((path,), ""))
    for in_folder in joinable.values():
        distinct, copies = _without_copies(in_folder)
        groups: dict[Path, tuple[list[Path], str]] = {}
        for volume in volumes.among(distinct):
            # The volumes that share a file, such as its echoes, are the series of one image.
            files = [frame.path for frame in volume.frames]
            shared = {groups[x][0][0]: groups[x][0] for x in files if x in groups}
            files = list(dict.fromkeys(itertools.chain(*shared.values(), files)))
            groups |= dict.fromkeys(files, (files, volume.note))
        for files, note in {id(group): group for group in groups.values()}.values():
            every = dict.fromkeys([*files, *(copy for path in files for copy in copies[path])])
            found.append((tuple(every), note))
    return found


def _may_be_continued(frame: Frame) -> bool:
    """Scanners write a file for each volume of a series. A dose or a segmentation stands alone."""
    header = frame.tags.header
    is_enhanced = "PerFrameFunctionalGroupsSequence" in header and "SegmentSequence" not in header
    return frame.place is not None and (is_enhanced or frame.window is not None)


def _without_copies(given: Sequence[Frame]) -> tuple[list[Frame], dict[Path, list[Path]]]:
    firsts: dict[object, Frame] = {}
    copies = defaultdict(list)
    for frame in given:
        # Some programs give all their slices one UID.
        key = frame.tags.get("SOPInstanceUID") or frame.path, frame.index, frame.height
        first = firsts.setdefault(
            (key, frame.kind, frame.instance, frame.round, frame.clocks), frame
        )
        if first is not frame and frame.height is not None:
            copies[first.path].append(frame.path)
        elif first is not frame:
            firsts[frame] = frame
    return list(firsts.values()), copies


def read(paths: Sequence[Path], number: int | None) -> Picture:
    if len(paths) == 1 and (labels := segmentations.read(paths[0], data_set(paths[0], False))):
        return labels
    given = [frame for path in paths for frame in frames.of_file(path)]
    distinct = _without_copies(given)[0]
    found = volumes.among(distinct)
    chosen = loading.chosen_series(number, len(found))
    volume = found[chosen]
    first, (geometry, notes) = volume.frames[0].tags, volumes.geometry(volume)
    check_fits(8 * first.header.Rows * first.header.Columns, "One frame", "It seems damaged.")
    data, is_rescaled = _values(volume)
    copies = len(paths) - len({frame.path for frame in distinct})
    copied = f"{copies} of its files are copies of others, and are left out" if copies else ""
    return Picture(
        data,
        replace(geometry, axes=geometry.axes + "S" * (data.ndim - len(geometry.axes))),
        (values.look_of(first),),
        values.unit_of(first),
        series=(chosen, len(found)),
        is_rescaled=is_rescaled,
        extras={"modality": first.header.get("Modality")},
    ).noting(
        volume.note,
        copied,
        *notes,
        volume.frames[0].note,
        *values.notes_on(first),
    )


@dataclass(frozen=True)
class _Planes:
    sources: dict[tuple[int, ...], tuple[Path, int, Any, Scale]]
    decoder: Decoder
    shape: tuple[int, ...]

    def __call__(self, index: tuple[int, ...]) -> Array:
        if index not in self.sources:
            return np.full(self.shape, np.nan)
        path, frame, window, scale = self.sources[index]
        plane = self.decoder.stored(path, frame, window)
        return plane if scale == Scale() else plane * scale.slope + scale.intercept


def _values(volume: volumes.Volume) -> tuple[Array, bool]:
    """Return the volume's values as a lazy array, and whether they are rescaled."""
    grid, decoder = volume.grid.squeeze(), Decoder()
    sources = {
        index: (frame.path, frame.index, frame.window, values.scale_of(frame.tags))
        for index, frame in np.ndenumerate(grid)
        if frame is not None
    }
    # Slices of one series may differ in their types.
    typical = {
        tuple(map(frame.tags.header.get, ("BitsAllocated", "PixelRepresentation"))): frame
        for frame in volume.frames
    }
    planes = [decoder.stored(frame.path, frame.index, frame.window) for frame in typical.values()]
    dtype = np.result_type(*planes).newbyteorder("=")
    is_rescaled = any(scale != Scale() for *_, scale in sources.values())
    if is_rescaled or len(sources) < grid.size:
        dtype = loading.rescaled_type(dtype)
    shape = planes[0].shape
    return loading.by_plane(_Planes(sources, decoder, shape), grid.shape, shape, dtype), is_rescaled

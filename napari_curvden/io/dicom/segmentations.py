"""Read DICOM Segmentations (A.51) and RT Structure Sets (A.19) as labels."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom
from skimage import color

from napari_curvden.arrays.geometry import Geometry
from napari_curvden.core.curves import painting
from napari_curvden.core.types import Floats
from napari_curvden.io import segments
from napari_curvden.io.dicom import frames, volumes
from napari_curvden.io.dicom.frames import Frame
from napari_curvden.io.dicom.values import Decoder
from napari_curvden.io.picture import Picture, Segment
from napari_curvden.io.segments import Pixels

_TO_RAS = np.array([-1.0, -1, 1])
_ON_GRID = 0.1  # voxels
_MOST_FOLDERS = 100  # in which the scan is sought
_PIXEL = 1.0  # mm, at most, for contours whose scan is not at hand
_CLOSED = ("CLOSED_PLANAR", "CLOSEDPLANAR_XOR")


class _Grid(NamedTuple):
    geometry: Geometry  # of the axes ZYX
    shape: tuple[int, ...]

    def indices(self, points: Floats) -> Floats:
        """Return the (z, y, x) indices of points that are given as DICOM has them."""
        inverse = np.linalg.inv(self.geometry.affine)
        return np.asarray((points * _TO_RAS) @ inverse[:3, :3].T + inverse[:3, 3])[:, ::-1]


def read(path: Path, header: Any) -> Picture | None:
    """Return None if the file is neither kind of segmentation."""
    if header.get("Modality") == "RTSTRUCT" or "StructureSetROISequence" in header:
        picture = _of_contours(path, header)
    elif "SegmentSequence" in header and "SegmentationType" in header:
        picture = _of_frames(path, header)
    else:
        return None
    return segments.without_lone_layer(picture)


def _folders_near(path: Path) -> Iterator[Path]:
    yield path.parent
    for above in (path.parent, path.parent.parent):
        try:
            near = [x for x in sorted(above.iterdir()) if x.is_dir() and x != path.parent]
        except OSError:
            continue
        yield from (x for x in near[:_MOST_FOLDERS] if not x.name.startswith("."))


def _scan_of(path: Path, header: Any) -> _Grid | None:
    """Return the grid of the series that a segmentation refers to, if that lies nearby."""
    wanted = {
        element.value
        for name in ("ReferencedSeriesSequence", "ReferencedFrameOfReferenceSequence")
        for item in header.get(name, ())
        for element in item.iterall()
        if element.keyword == "SeriesInstanceUID"
    }

    def series_of(file: Path) -> Any:
        try:
            return pydicom.dcmread(file, specific_tags=["SeriesInstanceUID"]).SeriesInstanceUID
        except Exception:  # Any file may lie there.
            return None

    for folder in _folders_near(path) if wanted else ():
        try:
            files = sorted(x for x in folder.iterdir() if x.is_file())
            some = files if folder == path.parent else files[len(files) // 2 :][:1]
            if not wanted & set(map(series_of, some)):
                continue
            own = [x for file in files if series_of(file) in wanted for x in frames.of_file(file)]
            volume = max(volumes.among(own), key=lambda each: each.grid.shape[1])
        except (OSError, ValueError):
            continue
        geometry, first = volumes.geometry(volume)[0], volume.frames[0].tags.header
        if geometry.is_anatomical:
            shape = volume.grid.shape[1], first.Rows, first.Columns
            return _Grid(replace(geometry, axes="ZYX", interval=None, time_unit=None), shape)
    return None


def _picture(grid: _Grid, painted: dict[int, list[Pixels]], named: list[Segment]) -> Picture:
    data = segments.stacked(grid.shape, sorted(painted.items(), key=lambda each: each[0]))
    return Picture(data, replace(grid.geometry, axes="CZYX"), segments=tuple(named))


def _step_of(heights: Floats, stated: float | None) -> float:
    """Return the distance between slices, of which only some may be present."""
    gaps = np.diff(np.unique(heights.round(3)))
    gaps = gaps[gaps > 0.01]
    if stated and np.allclose(gaps / stated, np.rint(gaps / stated).clip(1), atol=_ON_GRID):
        return stated
    return float(gaps.sum() / np.rint(gaps / gaps.min()).sum()) if gaps.size else 1.0


def _own_grid(every: list[Frame]) -> _Grid:
    """Return a grid with an empty slice at each end, since empty slices are not stored."""
    first, places = every[0], np.array([frame.place for frame in every], float)
    where = volumes.geometry(volumes.Volume(np.array([[first]])))[0]
    stated = first.tags.number("SpacingBetweenSlices", "SliceThickness")
    step = _step_of(np.array([frame.height for frame in every], float), stated and abs(stated))
    where = replace(where.resized(where.sizes | {"Z": step}, where.unit), axes="ZYX")
    at = np.rint(_Grid(where, ()).indices(places)).astype(int)
    low, high = at.min(axis=0) - [1, 0, 0], at.max(axis=0) + 2
    high[1:] += first.tags.header.Rows - 2, first.tags.header.Columns - 2
    affine = where.affine.copy()
    affine[:3, 3] += affine[:3, :3] @ low[::-1]
    return _Grid(replace(where, affine=affine), tuple((high - low).tolist()))


def _holds(grid: _Grid, own: _Grid, places: Floats) -> bool:
    """Return whether frames that fit their ``own`` grid lie on whole voxels of the other."""
    at = grid.indices(places)
    is_alike = np.allclose(grid.geometry.affine[:3, :2], own.geometry.affine[:3, :2], atol=1e-3)
    is_in = (
        (at > -_ON_GRID) & (at < np.subtract(grid.shape, (1, *own.shape[1:])) + _ON_GRID)
    ).all()
    return bool(is_alike and is_in and np.abs(at - np.rint(at)).max() < _ON_GRID)


def _of_frames(path: Path, header: Any) -> Picture:
    every, decoder, kind = frames.of_file(path), Decoder(), header.SegmentationType
    numbers = [int(frame.tags.number("ReferencedSegmentNumber") or 1) for frame in every]
    if all(frame.place is not None and frame.size.unit for frame in every):
        places, grid = np.array([frame.place for frame in every]), _own_grid(every)
        scan = _scan_of(path, header)
        grid = scan if scan and _holds(scan, grid, places) else grid
        corners = np.rint(grid.indices(places)).astype(int).tolist()
    else:  # as on a photograph or a film
        counters = defaultdict[int, Iterator[int]](itertools.count)
        corners = [[next(counters[number]), 0, 0] for number in numbers]
        where = volumes.geometry(volumes.Volume(np.array([every[:1]])))[0]
        grid = _Grid(replace(where, axes="ZYX"), (max(corners)[0] + 1, header.Rows, header.Columns))
    painted = defaultdict[int, list[Pixels]](list)
    least = header.get("MaximumFractionalValue", 255) / 2 if kind == "FRACTIONAL" else 0
    for frame, number, (z, top, left) in zip(every, numbers, corners, strict=True):
        plane = decoder.stored(path, frame.index)
        for label in np.unique(plane[plane > 0]).tolist() if kind == "LABELMAP" else [number]:
            rows, cols = np.nonzero(plane == label if kind == "LABELMAP" else plane > least)
            painted[label].append(
                (np.array(z), (rows + top).astype("i4"), (cols + left).astype("i4"))
            )
    named = [
        Segment(int(each.SegmentNumber), str(each.get("SegmentLabel", "")), _colour_of(each))
        for each in header.SegmentSequence
    ]
    note = "its segments are fractions. A voxel counts if it is over one half"
    return _picture(grid, painted, named).noting(note if kind == "FRACTIONAL" else "")


def _colour_of(segment: Any) -> tuple[int, ...]:
    """Convert the scaled CIELab of C.10.7.1.1 to red, green and blue."""
    if len(scaled := segment.get("RecommendedDisplayCIELabValue") or ()) != 3:
        return ()
    lab = np.array(scaled, float) / 65535 * [100, 255, 255] - [0, 128, 128]
    return tuple(np.rint(255 * color.lab2rgb(lab)).astype(int).tolist())


def _of_contours(path: Path, header: Any) -> Picture:
    if "ROIContourSequence" not in header:
        raise ValueError("it is truncated, or holds no contours")
    names = {int(x.ROINumber): str(x.get("ROIName", "")) for x in header.StructureSetROISequence}
    rings, named, left = dict[int, list[Floats]](), [], []
    is_from_one = min(names, default=1) > 0 and max(names, default=1) < 1 << 16
    for count, each in enumerate(header.ROIContourSequence, 1):
        name = names.get(number := int(each.ReferencedROINumber), "")
        closed = [x for x in each.get("ContourSequence", ()) if x.ContourGeometricType in _CLOSED]
        if not closed:
            left.append(name)
            continue
        label = number if is_from_one else count
        rings[label] = [np.array(x.ContourData, float).reshape(-1, 3) for x in closed]
        named.append(Segment(label, name, tuple(map(int, each.get("ROIDisplayColor") or ()))))
    if not rings:
        raise ValueError("it holds no closed contours")
    every, grid, notes = [x for own in rings.values() for x in own], _scan_of(path, header), []
    if grid is None or max(np.ptp(grid.indices(ring)[:, 0]) for ring in every) > 0.5:
        grid = _around(every)
        notes.append(
            "its scan was not found in a folder beside it, so it is drawn on a grid of its own, "
            f"of {grid.geometry.in_words()}"
        )
    if left:
        notes.append(f"it has no closed contours for {', '.join(left)}")
    painted = {label: list(_filled(own, grid)) for label, own in rings.items()}
    return _picture(grid, painted, named).noting(*notes)


def _around(rings: list[Floats]) -> _Grid:
    """Return a grid whose slices are the contours' planes."""
    areas = [np.cross(x - x[0], np.roll(x, -1, axis=0) - x[0]).sum(axis=0) for x in rings]
    normal = max(areas, key=np.linalg.norm)
    if not normal.any():
        raise ValueError("its contours enclose nothing")
    normal = normal / np.linalg.norm(normal) * np.sign(normal[np.abs(normal).argmax()])
    first = np.eye(3)[int(abs(normal[0]) > 0.7)]
    first = first - first @ normal * normal
    first /= np.linalg.norm(first)
    turn = np.array([first, np.cross(normal, first), normal])
    points = np.concatenate(rings) @ turn.T
    step = _step_of(np.array([x[0] @ normal for x in rings]), None)
    pixel = min(_PIXEL, max(float(np.ptp(points[:, :2], axis=0).max()) / 200, step / 40))
    sizes = np.array([pixel, pixel, step])
    affine = np.eye(4)
    affine[:3] = np.column_stack(
        [turn.T * sizes, (points.min(axis=0) - sizes * [1.5, 1.5, 1]) @ turn]
    )
    affine[:3] *= _TO_RAS[:, None]
    shape = np.rint(np.ptp(points, axis=0) / sizes).astype(int) + np.array([4, 4, 3])
    return _Grid(Geometry("ZYX", affine, "millimeter", True, True), tuple(shape[::-1].tolist()))


def _filled(rings: list[Floats], grid: _Grid) -> Iterator[Pixels]:
    """Yield the voxels whose centres lie inside. A contour within another is a hole (C.8.8.6.3)."""
    planes = defaultdict(list)
    for ring in map(grid.indices, rings):
        planes[round(float(ring[:, 0].mean()), 1)].append(ring[:, 1] + 1j * ring[:, 2])
    for height, own in planes.items():
        if 0 <= round(height) < grid.shape[0]:
            rows, cols = painting.inside(own, grid.shape[1:])
            yield np.array(round(height)), rows.astype("i4"), cols.astype("i4")

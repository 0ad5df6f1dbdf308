"""DICOM: single images, multi-frame files, and series of slices."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.pixels import apply_color_lut

from napari_curvden.arrays.values import check_fits
from napari_curvden.core.types import Array
from napari_curvden.io.loading import check_claim
from napari_curvden.io.picture import Picture, calibration


def read(path: Path, number: int) -> Picture:
    data_set = pydicom.dcmread(path)
    if not any(
        name in data_set for name in ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
    ):
        raise ValueError("it holds no image, or is truncated")
    frames = int(data_set.get("NumberOfFrames") or 1)
    claimed = (
        frames
        * data_set.Rows
        * data_set.Columns
        * data_set.SamplesPerPixel
        * data_set.BitsAllocated
        // 8
    )
    check_claim(claimed, path.stat().st_size)
    check_fits(4 * claimed, "Its pixels", "Convert it to OME-Zarr first.")
    data = data_set.pixel_array
    if data_set.PhotometricInterpretation == "PALETTE COLOR":
        data = apply_color_lut(data, data_set)
    slopes, intercepts = (
        np.reshape(
            [float(_find(data_set, name, frame) or default) for frame in range(frames)], (-1, 1, 1)
        )
        for name, default in (("RescaleSlope", 1), ("RescaleIntercept", 0))
    )
    if (slopes != 1).any() or intercepts.any():
        data = (data * slopes + intercepts).astype(np.float32).reshape(data.shape)
    down, across = _pixel_spacing(data_set)
    places = [_find(data_set, "ImagePositionPatient", frame) for frame in range(min(frames, 2))]
    apart = (
        np.subtract(places[1], places[0], dtype=float)
        if frames > 1 and None not in places
        else np.zeros(3)
    )
    depth = float(np.linalg.norm(apart)) or _find(data_set, "SpacingBetweenSlices")
    axes = ("" if frames == 1 else "Z" if depth else "T") + "YX"
    axes += "S" * (data.ndim - len(axes))
    given = {
        "Y": (down, "mm"),
        "X": (across, "mm"),
        "Z": (depth, "mm"),
        "T": (data_set.get("FrameTime"), "ms"),
    }
    return Picture(data, axes, **calibration(axes, given), affine=_affine(data_set, apart))


def read_series(paths: Sequence[Path]) -> Picture:
    """Slices in the order that ``series_among`` gave them."""
    first = read(paths[0], 0)
    check_fits(2 * first.data.nbytes * len(paths), "The series", "Convert it to NIfTI first.")
    headers = [pydicom.dcmread(path, stop_before_pixels=True) for path in (paths[0], paths[-1])]
    apart = np.subtract(*(h.ImagePositionPatient for h in headers[::-1]), dtype=float) / (
        len(paths) - 1
    )
    return replace(
        first,
        data=np.stack([first.data, *(read(path, 0).data for path in paths[1:])]),
        axes="Z" + first.axes,
        sizes=first.sizes | {"Z": float(np.linalg.norm(apart))},
        units=first.units | {"Z": "millimeter"},
        affine=_affine(headers[0], apart),
    )


def series_among(paths: Sequence[Path]) -> list[list[Path]]:
    """The evenly spaced slices of each series, in order. Any other file stands alone."""
    groups: dict[object, list[tuple[float, Path]]] = defaultdict(list)
    for path in paths:
        try:
            header = pydicom.dcmread(path, stop_before_pixels=True)
            turn = np.array(header.ImageOrientationPatient, float)
            height = float(
                np.cross(turn[:3], turn[3:]) @ np.array(header.ImagePositionPatient, float)
            )
            single = int(header.get("NumberOfFrames") or 1) == 1
            key = (
                path.parent,
                header.SeriesInstanceUID,
                header.Rows,
                header.Columns,
                *turn.round(3),
            )
            groups[key if single else path].append((height, path))
        except Exception:  # reading it alone will tell what is wrong
            groups[path].append((0.0, path))
    found = []
    for members in map(sorted, groups.values()):
        gaps, ordered = np.diff([height for height, _ in members]), [path for _, path in members]
        even = len(gaps) and gaps.min() > 0 and np.ptp(gaps) < 0.05 * gaps.mean()
        found += [ordered] if even else [[path] for path in ordered]
    return found


def _find(data_set: Any, name: str, frame: int = 0) -> Any:
    """Enhanced files keep their tags in groups, shared or for each frame."""
    groups = [
        *data_set.get("PerFrameFunctionalGroupsSequence", [])[frame : frame + 1],
        *data_set.get("SharedFunctionalGroupsSequence", []),
    ]
    for group in groups:
        for element in group.iterall():
            if element.keyword == name:
                return element.value
    return data_set.get(name)


def _pixel_spacing(data_set: Any) -> Sequence[Any]:
    for region in data_set.get("SequenceOfUltrasoundRegions", []):
        if (
            region.get("PhysicalUnitsXDirection") == region.get("PhysicalUnitsYDirection") == 3
        ):  # cm
            return 10 * region.PhysicalDeltaY, 10 * region.PhysicalDeltaX
    return _find(data_set, "PixelSpacing") or data_set.get("ImagerPixelSpacing") or (None, None)


def _affine(data_set: Any, apart: Array) -> Array | None:
    turn, place = (
        _find(data_set, "ImageOrientationPatient"),
        _find(data_set, "ImagePositionPatient"),
    )
    down, across = _pixel_spacing(data_set)
    if not (turn and place and down):
        return None
    x, y = np.array(turn, float).reshape(2, 3)
    z = apart if apart.any() else np.cross(x, y) * float(_find(data_set, "SliceThickness") or 1)
    affine = np.eye(4)
    affine[:3] = np.column_stack([x * float(across), y * float(down), z, np.array(place, float)])
    return np.diag([-1.0, -1, 1, 1]) @ affine  # DICOM counts toward the left and the back

"""Write outlines as a set of ROIs for ImageJ's ROI Manager."""

import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import roifile

from napari_curvden.core.outlines.outline import FILAMENT
from napari_curvden.core.types import Floats
from napari_curvden.io import geojson
from napari_curvden.measuring.outline_results import Outline, Outlines
from napari_curvden.measuring.results import Setup, objects_of, setup_of

_MOVE, _LINE, _CLOSE = 0, 1, 4  # Java's codes for the steps of a path


def write(path: Path, found: Outlines, channel: int | None) -> None:
    """``channel`` is that of the file, if the outlines were made on one of its several."""
    setup = setup_of(found)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, lines in enumerate(_grouped(found)):
            first, is_hole = lines[0], all(line.hole for line in lines)
            name = f"{number:05}-object-{first.label}{'-hole' if is_hole else ''}"
            # ImageJ counts an area from the corners of its pixels, and a line from their centres.
            paths = [geojson.x_first(x.vertices, setup.layout.axes) + 0.5 * x.closed for x in lines]
            roi = _composite(paths) if len(paths) > 1 else _single(paths[0], first.closed)
            roi.name = name
            for field, place in _position(setup, first.plane, channel).items():
                setattr(roi, field, place + 1)
            archive.writestr(f"{name}.roi", roi.tobytes())


def _grouped(found: Outlines) -> Iterator[Sequence[Outline]]:
    """An area's pieces and holes make one ROI, so that ImageJ measures what our table does."""
    for each in objects_of(found):
        lines = list(map(each.outline, range(len(each.lines))))
        is_area = each.setup.kind != FILAMENT and all(line.closed for line in lines)
        yield from [lines] if is_area else ([line] for line in lines)


def _single(points: Floats, closed: bool) -> Any:
    roi = roifile.ImagejRoi.frompoints(points)
    roi.roitype = roifile.ROI_TYPE.POLYGON if closed else roifile.ROI_TYPE.POLYLINE
    return roi


def _composite(rings: Sequence[Floats]) -> Any:
    steps = [np.append(np.insert(x, 0, [_MOVE] + [_LINE] * (len(x) - 1), 1), _CLOSE) for x in rings]
    roi, every = roifile.ImagejRoi(roitype=roifile.ROI_TYPE.RECT), np.concatenate(rings)
    roi.multi_coordinates = np.concatenate(steps).astype(np.float32)
    roi.shape_roi_size = len(roi.multi_coordinates)
    roi.left, roi.top = np.floor(every.min(axis=0)).astype(int).tolist()
    roi.right, roi.bottom = np.ceil(every.max(axis=0)).astype(int).tolist()
    return roi


def _position(setup: Setup, plane: Sequence[int], channel: int | None) -> dict[str, int]:
    """Return a ROI's place. A stack with one slider obeys only the plain ``position``."""
    layout, index = setup.layout, dict(zip(setup.outer_axes, plane, strict=True))
    sliders = [a for a, name in enumerate(layout.axes) if name not in "YXS" and layout.shape[a] > 1]
    if len(sliders) + (channel is not None) < 2:
        place = index.get(sliders[0]) if sliders else channel
        return {} if place is None else {"position": place}
    places = geojson.plane_of(layout.axes, index) | ({} if channel is None else {"c": channel})
    return {f"{name}_position": place for name, place in places.items()}

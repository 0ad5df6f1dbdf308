"""Outlines through time: which continues which, and their kymographs."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from napari_curvden.arrays.parameters import Choice, Number
from napari_curvden.core.outlines import linking, polyline
from napari_curvden.core.outlines.linking import Contour
from napari_curvden.core.outlines.outline import Fitted
from napari_curvden.core.types import Floats, Ints, Pair
from napari_curvden.measuring.tables import Index

MEASURE = Choice("measure", "curvature", "What it shows.", ("curvature", "speed", "row", "column"))
INTERVAL = Number("interval", 1.0, "The time from one frame to the next.", 1e-30, 1e30)
_FEWEST_PLACES, _MOST_PLACES = 32, 2048


def numbers(objects: Sequence[tuple[Index, Fitted]], time: int, is_filament: bool) -> Ints:
    """Each object's track, from 1. ``time`` is the place of the frame in a plane's index."""
    planes, tracks, count = defaultdict(list), np.zeros(len(objects), np.int64), 0
    for row, (index, _) in enumerate(objects):
        planes[index].append(row)
    regions = [linking.region(_path(line), is_filament) for _, line in objects]
    for index in sorted(planes, key=lambda index: (index[time], index)):
        earlier = planes.get((*index[:time], index[time] - 1, *index[time + 1 :]), [])
        before, after = ([regions[row] for row in rows] for rows in (earlier, planes[index]))
        for row, old in zip(planes[index], linking.predecessors(before, after), strict=True):
            count += old < 0
            tracks[row] = count if old < 0 else tracks[earlier[old]]
    return tracks


def _path(line: Fitted) -> Contour:
    return Contour(line.points, line.closed, np.where(bool(line.fault), np.nan, line.curvature))


def kymograph(
    lines: Sequence[Fitted], measure: str, pixel: float, steps: Pair, interval: float
) -> Floats:
    """Of one track's outlines. Those that are open where most are closed, or closed, give NaN."""
    closed = np.array([line.closed for line in lines])
    frames = np.flatnonzero(closed == (closed.mean() >= 0.5)).tolist()
    length = np.median([polyline.length(lines[t].points, lines[t].closed) for t in frames])
    count = int(np.clip(round(length), _FEWEST_PLACES, _MOST_PLACES))
    paths = linking.followed([_path(lines[t]) for t in frames], count)
    points, out = np.array([path.points for path in paths]), np.full((len(lines), count), np.nan)
    if measure == "curvature":
        out[frames] = [path.curvature / pixel for path in paths]
    elif measure != "speed":
        out[frames] = points.real / steps[0] if measure == "row" else points.imag / steps[1]
    elif len(frames) > 1:
        normals = np.array([linking.outward(path) for path in paths])
        points[[bool(lines[t].fault) for t in frames]] = np.nan
        out[frames] = (np.gradient(points, frames, axis=0) / normals).real * pixel / interval
    return out

"""Outlines through time: which continues which, and their kymographs."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from napari_curvden.arrays.parameters import Choice, Number
from napari_curvden.core.curves import polyline
from napari_curvden.core.outlines import linking
from napari_curvden.core.outlines.linking import Contour
from napari_curvden.core.outlines.outline import Fitted
from napari_curvden.core.types import Floats, Ints, Pair
from napari_curvden.measuring.tables import Index

MEASURE = Choice("measure", "curvature", "What it shows.", ("curvature", "speed", "row", "column"))
INTERVAL = Number("interval", 1.0, "The time from one frame to the next.", 1e-30, 1e30)
_FEWEST_PLACES, _MOST_PLACES = 32, 2048
_LONGEST_GAP = 3  # frames in which an object may be missing


def numbers(
    objects: Sequence[tuple[Index, Fitted]], time: int, is_filament: bool, is_numbered: bool
) -> Ints:
    """Each object's track, from 1. ``time`` is the place of the frame in a plane's index.

    If the objects have the user's own numbers, and those seem to be tracks, they are followed.
    """
    films: dict[Index, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row, (index, _) in enumerate(objects):
        films[(*index[:time], *index[time + 1 :])][index[time]].append(row)
    regions = [linking.region(_path(line), is_filament) for _, line in objects]
    labels, before = [line.label for _, line in objects], np.full(len(objects), -1)
    for film in films.values():
        links = _links(film, regions)
        if is_numbered and _are_tracks(film, labels, links):
            links = _links_by_label(film, labels)
        before[list(links)] = list(links.values())
    tracks, count = np.zeros(len(objects), np.int64), 0
    for row in sorted(range(len(objects)), key=lambda row: objects[row][0][time]):
        count += before[row] < 0
        tracks[row] = count if before[row] < 0 else tracks[before[row]]
    return tracks


def _links(film: Mapping[int, list[int]], regions: Sequence[Any]) -> dict[int, int]:
    """For each row that continues an earlier one, that one."""
    links: dict[int, int] = {}
    lost: dict[int, list[int]] = {}  # for each frame, the objects that went and left nothing
    for frame in sorted(film):
        new, lost[frame] = film[frame], film[frame]
        for gap in range(1, _LONGEST_GAP + 2):
            old = lost.get(frame - gap, [])
            before, after = ([regions[row] for row in rows] for rows in (old, new))
            found = linking.matched(before, after, gap)
            links |= {new[one]: old[other] for one, other in found.links.items()}
            lost[frame - gap], new = [old[at] for at in found.lost], [new[at] for at in found.come]
    return links


def _are_tracks(film: Mapping[int, list[int]], labels: list[int], links: dict[int, int]) -> bool:
    """Labels that were counted up anew in each frame agree with the overlaps often, by chance."""
    agreeing = sum(labels[new] == labels[old] for new, old in links.items())
    is_counted = all(max(labels[row] for row in rows) == len(rows) for rows in film.values())
    return agreeing >= (0.95 if is_counted else 0.5) * len(links)


def _links_by_label(film: Mapping[int, list[int]], labels: list[int]) -> dict[int, int]:
    links, last = {}, dict[int, int]()
    for row in (row for frame in sorted(film) for row in film[frame]):
        links[row], last[labels[row]] = last.get(labels[row], -1), row
    return links


def _path(line: Fitted) -> Contour:
    return Contour(line.points, line.closed, np.where(line.has_errors, line.curvature, np.nan))


def kymograph(
    by_frame: Mapping[int, Fitted], measure: str, pixel: float, steps: Pair, interval: float
) -> Floats:
    """Of one track's outlines. Those that are open where most are closed, or closed, give NaN."""
    lines = {frame - min(by_frame): line for frame, line in by_frame.items()}
    closed = np.mean([line.closed for line in lines.values()]) >= 0.5
    frames = [frame for frame, line in lines.items() if line.closed == closed]
    length = np.median([polyline.length(lines[t].points, lines[t].closed) for t in frames])
    count = int(np.clip(round(length), _FEWEST_PLACES, _MOST_PLACES))
    paths = linking.followed([_path(lines[t]) for t in frames], count)
    points, out = (
        np.array([path.points for path in paths]),
        np.full((max(lines) + 1, count), np.nan),
    )
    if measure == "curvature":
        out[frames] = [path.curvature / pixel for path in paths]
    elif measure != "speed":
        out[frames] = points.real / steps[0] if measure == "row" else points.imag / steps[1]
    elif len(frames) > 1:
        normals = np.array([linking.outward(path) for path in paths])
        points[[not lines[t].has_errors for t in frames]] = np.nan
        out[frames] = (np.gradient(points, frames, axis=0) / normals).real * pixel / interval
    return out

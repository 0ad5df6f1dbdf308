"""Links the objects of a time-lapse into tracks, and makes kymographs of their outlines."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from napari_curvden.arrays.parameters import Choice, Number
from napari_curvden.core.curves import polyline
from napari_curvden.core.outlines import linking
from napari_curvden.core.outlines.linking import Contour, Footprint
from napari_curvden.core.outlines.outline import Fitted
from napari_curvden.core.types import Floats, Ints, Pair
from napari_curvden.measuring.tables import Index

MEASURE = Choice("measure", "curvature", "What it shows.", ("curvature", "speed", "row", "column"))
INTERVAL = Number("interval", 1.0, "The time from one frame to the next.", 1e-30, 1e30)
_FEWEST_PLACES, _MOST_PLACES = 32, 2048
_LONGEST_GAP = 3  # frames in which an object may be missing


def numbers(objects: Sequence[tuple[Index, int, Footprint]], time: int, is_numbered: bool) -> Ints:
    """Return the track number, from 1, of each object, given as (index, label, footprint).

    ``time`` is the position of the frame in an index. If the labels are the user's own, and seem to
    identify objects from frame to frame, the tracks follow them.
    """
    series: dict[Index, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row, (index, _, _) in enumerate(objects):
        series[(*index[:time], *index[time + 1 :])][index[time]].append(row)
    labels, footprints = [each[1] for each in objects], [each[2] for each in objects]
    before = np.full(len(objects), -1)
    for frames in series.values():
        links = _links(frames, footprints)
        if is_numbered and _are_tracks(frames, labels, links):
            links = _links_by_label(frames, labels)
        before[list(links)] = list(links.values())
    tracks, count = np.zeros(len(objects), np.int64), 0
    for row in sorted(range(len(objects)), key=lambda row: objects[row][0][time]):
        count += before[row] < 0
        tracks[row] = count if before[row] < 0 else tracks[before[row]]
    return tracks


def numbered_like(tracks: Ints, before: Ints) -> Ints:
    """Renumber the tracks so that each keeps the number that most of its objects had ``before``.

    In ``before``, 0 marks an object that had no track. A track gets a new number if it has no old
    one, or if another track has taken it.
    """
    names, taken = dict[int, int](), {0}
    for (track, old), _ in Counter(
        zip(tracks.tolist(), before.tolist(), strict=True)
    ).most_common():
        if track not in names and old not in taken:
            names[track] = old
            taken.add(old)
    unnamed = sorted(set(tracks.tolist()) - set(names))
    names |= {track: number for number, track in enumerate(unnamed, before.max() + 1)}
    return np.array([names[track] for track in tracks], np.int64)


def _links(frames: Mapping[int, list[int]], footprints: Sequence[Footprint]) -> dict[int, int]:
    """Map the row of each object that continues an earlier one to that earlier object's row."""
    links: dict[int, int] = {}
    lost: dict[int, list[int]] = {}  # for each frame, the objects that went and left nothing
    for frame in sorted(frames):
        new, lost[frame] = frames[frame], frames[frame]
        for gap in range(1, _LONGEST_GAP + 2):
            old = lost.get(frame - gap, [])
            before, after = ([footprints[row] for row in rows] for rows in (old, new))
            found = linking.matched(before, after, gap)
            links |= {new[one]: old[other] for one, other in found.links.items()}
            lost[frame - gap], new = [old[at] for at in found.lost], [new[at] for at in found.come]
    return links


def _are_tracks(frames: Mapping[int, list[int]], labels: list[int], links: dict[int, int]) -> bool:
    """Return whether the labels agree well enough with the links by overlap to be tracks.

    Labels that were numbered from 1 in each frame often agree by chance, so they must agree nearly
    always.
    """
    agreeing = sum(labels[new] == labels[old] for new, old in links.items())
    is_counted = all(max(labels[row] for row in rows) == len(rows) for rows in frames.values())
    return agreeing >= (0.95 if is_counted else 0.5) * len(links)


def _links_by_label(frames: Mapping[int, list[int]], labels: list[int]) -> dict[int, int]:
    links, last = {}, dict[int, int]()
    for row in (row for frame in sorted(frames) for row in frames[frame]):
        links[row], last[labels[row]] = last.get(labels[row], -1), row
    return links


def kymograph(
    by_frame: Mapping[int, tuple[Fitted, Floats]],
    measure: str,
    pixel: float,
    steps: Pair,
    interval: float,
) -> Floats:
    """Return the kymograph of one track's outlines, with a row for each frame.

    Each outline comes with the curvature or the intensity at its vertices.
    A row is NaN if its outline is open while most are closed, or closed while most are open.
    """
    first, reversal = min(by_frame), -1 if measure == "curvature" else 1
    lines = {frame - first: line for frame, (line, _) in by_frame.items()}
    closed = np.mean([line.closed for line in lines.values()]) >= 0.5
    frames = [frame for frame, line in lines.items() if line.closed == closed]
    length = np.median([polyline.length(lines[t].points, lines[t].closed) for t in frames])
    count = int(np.clip(round(length), _FEWEST_PLACES, _MOST_PLACES))
    contours = [
        Contour(lines[t].points, bool(closed), by_frame[first + t][1], reversal) for t in frames
    ]
    paths = linking.followed(contours, count)
    points, out = (
        np.array([path.points for path in paths]),
        np.full((max(lines) + 1, count), np.nan),
    )
    if measure not in ("speed", "row", "column"):
        out[frames] = [path.values for path in paths]
    elif measure != "speed":
        out[frames] = points.real / steps[0] if measure == "row" else points.imag / steps[1]
    elif len(frames) > 1:
        normals = np.array([linking.outward(path) for path in paths])
        points[[not lines[t].has_errors for t in frames]] = np.nan
        out[frames] = (np.gradient(points, frames, axis=0) / normals).real * pixel / interval
    return out

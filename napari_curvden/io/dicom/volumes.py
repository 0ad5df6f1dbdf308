"""Arrange frames into volumes by their positions and times."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_curvden.arrays.geometry import Geometry
from napari_curvden.core.types import Array, Floats, Ints
from napari_curvden.io import stated
from napari_curvden.io.dicom.frames import Frame

_SAME_TURN, _SAME_HEIGHT = 1e-3, 1e-4  # a cosine; mm
_ON_GRID = 0.1  # of a step. Some scanners round their positions
_MOST_MISSING = 0.25  # of the slices. With more, the spacing itself has changed
_TO_RAS = np.diag([-1.0, -1, 1, 1])  # DICOM counts toward the left and the back


class Volume(NamedTuple):
    grid: Array  # frames by time and depth; None where one is missing
    note: str = ""

    @property
    def frames(self) -> list[Frame]:
        return [frame for frame in self.grid.flat if frame is not None]


def among(frames: Sequence[Frame]) -> list[Volume]:
    """Partition the frames into volumes."""
    found = []
    for alike in _grouped(frames, lambda frame: (frame.kind, frame.height is None)):
        if alike[0].height is None:
            found += [Volume(np.array(own)[:, None]) for own in _grouped(alike, lambda f: f.path)]
        else:
            found += [volume for parallel in _by_turn(alike) for volume in _arranged(parallel)]
    return found


def _grouped(frames: Iterable[Frame], key: Callable[[Frame], Hashable]) -> list[list[Frame]]:
    groups = defaultdict(list)
    for frame in frames:
        groups[key(frame)].append(frame)
    return list(groups.values())


def _by_turn(frames: list[Frame]) -> list[list[Frame]]:
    turns = np.array([np.zeros(6) if each.turn is None else each.turn.ravel() for each in frames])
    left, groups = np.arange(len(frames)), []
    while left.size:
        is_same = np.abs(turns[left] - turns[left[0]]).max(axis=1) < _SAME_TURN
        groups.append([frames[number] for number in left[is_same]])
        left = left[~is_same]
    return groups


def _heights(frames: Sequence[Frame]) -> Floats:
    """Return each frame's position along the first frame's normal.

    Far from the origin, the rounding errors in each frame's own normal would matter.
    """
    turn = frames[0].turn
    if turn is None:
        return np.array([each.height for each in frames], float)
    return np.array([each.place for each in frames], float) @ np.cross(*turn)


def _arranged(frames: list[Frame]) -> list[Volume]:
    heights = _heights(frames)
    order = np.argsort(heights, kind="stable")
    gaps = np.diff(heights[order])
    least = max(_SAME_HEIGHT, min(0.02 * gaps.max(initial=0), 0.02 * frames[0].size.across))
    parts = np.split(order, np.flatnonzero(gaps > least) + 1)
    columns = [_in_time([frames[number] for number in part]) for part in parts]
    grid = _by_time(columns)
    if grid is None:
        runs = _grouped(frames, lambda frame: frame.acquisition)
        note = "its series covers some places more often than others, so it is taken in parts"
        if len(runs) == 1:
            runs = [
                [own[n] for own in columns if n < len(own)] for n in range(max(map(len, columns)))
            ]
        return [Volume(each.grid, note) for run in runs for each in _arranged(run)]
    levels = heights[[part[0] for part in parts]]
    slots = _slots(levels)
    if slots is None:
        note = "its series is not evenly spaced, so it is taken in parts that are"
        return [Volume(grid[:, run], note) for run in _even_runs(levels)]
    whole = np.full((len(grid), slots[-1] + 1), None)
    whole[:, slots] = grid
    count = whole.size - len(frames)
    note = f"its series is missing {count} of {whole.size} slices. The gaps are NaN"
    return [Volume(whole, note * bool(count))]


def _in_time(frames: list[Frame]) -> list[Frame]:
    """Sort the frames of one place. A clock that only some of them have is ignored."""
    clocks = _clocks(frames)
    keys = [
        (x.round or 0, *(clock[n] for clock in clocks), x.acquisition, x.instance, x.index)
        for n, x in enumerate(frames)
    ]
    return [frames[n] for n in sorted(range(len(frames)), key=keys.__getitem__)]


def _clocks(frames: Sequence[Frame]) -> list[tuple[float, ...]]:
    every = zip(*(frame.clocks for frame in frames), strict=True)
    return [each for each in every if None not in each and len(set(each)) > 1]


def _by_time(columns: list[list[Frame]]) -> Array | None:
    """Return a (time, depth) grid from the frames of each position, or None if they form none."""
    if len(set(map(len, columns))) == 1:
        return np.array(columns).T
    rounds = sorted({frame.round or 0 for column in columns for frame in column})
    if any(len({frame.round or 0 for frame in column}) < len(column) for column in columns):
        return None
    grid, row_of = np.full((len(rounds), len(columns)), None), {r: n for n, r in enumerate(rounds)}
    for depth, column in enumerate(columns):
        grid[[row_of[frame.round or 0] for frame in column], depth] = column
    return grid if sum(map(len, columns)) >= grid.size / 2 else None


def _slots(levels: Floats) -> Ints | None:
    """Return each height's index on an even grid, or None if no grid with few gaps fits."""
    if len(levels) == 1:
        return np.zeros(1, int)
    gaps = np.diff(levels)
    slots = np.append(0, np.round(gaps / np.sort(gaps)[(len(gaps) - 1) // 2]).cumsum())
    missing = slots[-1] + 1 - len(levels)
    even = levels[0] + slots * (step := np.ptp(levels) / slots[-1])
    fits = np.diff(slots).all() and np.abs(levels - even).max() < _ON_GRID * step
    return slots.astype(int) if fits and missing <= _MOST_MISSING * (slots[-1] + 1) else None


def _even_runs(levels: Floats) -> list[slice]:
    runs, start = [], 0
    for end in range(2, len(levels)):
        step = (levels[end - 1] - levels[start]) / max(end - 1 - start, 1)
        if end - start > 1 and abs(levels[end] - levels[end - 1] - step) > _ON_GRID * step:
            runs.append(slice(start, end))
            start = end
    return [*runs, slice(start, None)]


def geometry(volume: Volume) -> tuple[Geometry, list[str]]:
    """Return the geometry of a (time, depth, row, column) array, and notes for the user.

    A time or depth axis of length 1 is left out.
    """
    times, depth = volume.grid.shape
    first = volume.frames[0]
    present = [next((f for f in column if f is not None), None) for column in volume.grid.T]
    slots = np.array([n for n, frame in enumerate(present) if frame is not None])
    stack = [frame for frame in present if frame is not None]
    turn = np.eye(3)[:2] if first.turn is None else first.turn
    places = np.array([[0, 0, f.height or 0] if f.place is None else f.place for f in stack], float)
    thickness = abs(first.tags.number("SpacingBetweenSlices", "SliceThickness") or 0)
    apart = np.cross(*turn) * (thickness or first.size.across)
    apart = (places[-1] - places[0]) / (depth - 1) if depth > 1 else apart
    affine, notes = np.eye(4), [first.size.note]
    if first.size.unit:
        affine[:3] = np.transpose(
            [turn[0] * first.size.across, turn[1] * first.size.down, apart, places[0]]
        )
        off = np.abs(places - places[0] - slots[:, None] * apart).max()
        if off > max(first.size.across, _ON_GRID * np.linalg.norm(apart)):
            notes.append(
                f"its slices lie up to {off:.2g} mm beside the straight stack that they are put in"
            )
    else:
        affine[1, 1] = first.size.down
    is_anatomical = first.turn is not None and first.size.unit is not None
    where = Geometry(
        "Z" * (depth > 1) + "YX",
        _TO_RAS @ affine if is_anatomical else affine,
        first.size.unit,
        has_depth=first.size.unit is not None and (depth > 1 or thickness > 0),
        is_anatomical=is_anatomical,
    )
    return _timed(where, volume.grid, notes) if times > 1 else (where, notes)


def _timed(where: Geometry, grid: Array, notes: list[str]) -> tuple[Geometry, list[str]]:
    column = [f for f in max(grid.T, key=lambda frames: sum(map(bool, frames))) if f is not None]
    clocks, tags = _clocks(column), column[0].tags
    step = stated.even_step(clocks[0]) if clocks and len(column) == len(grid) else None
    # An echo-planar run takes a volume in each repetition. GE stamps them alike, or to the second.
    repetition = (
        (tags.number("RepetitionTime") or 0) / 1000 * ("EP" in tags.values("ScanningSequence"))
    )
    lags = np.subtract(clocks[0], repetition * np.arange(len(column))) if clocks else np.zeros(1)
    if repetition and not step and np.ptp(lags) <= 1:
        step, notes = repetition, [*notes, "its frames are taken to be one repetition time apart"]
    elif step and abs(step - repetition) < 0.01 * step:
        step = repetition
    if step or clocks or len({frame.round for frame in column}) > 1:
        unit = "second" if step else None
        timed = replace(where, axes="T" + where.axes, interval=step, time_unit=unit)
        return timed, notes + [stated.UNEVEN] * bool(clocks and not step)
    note = (
        f"it does not say what its {len(grid)} frames differ in, so they are taken as a time-lapse"
    )
    return replace(where, axes="T" + where.axes), [*notes, note]

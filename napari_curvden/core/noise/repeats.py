"""Images that were enlarged by repeating their rows and columns."""

import numpy as np

from napari_curvden.core.types import Array, Bools, Floats, Pair

Kept = tuple[Bools, ...]  # the rows, and the columns, that differ from the one before
_LEAST, _MOST = 1.1, 16  # enlargements
_FEWEST_RUNS = 8


def _differing(planes: Array, axis: int) -> Bools:
    lines = np.moveaxis(planes, axis, 0)
    one, other = lines[1:], lines[:-1]
    differ = (one != other) & (one == one) & (other == other)  # NaN differs from nothing
    return np.append(True, differ.any(axis=tuple(range(1, differ.ndim))))


def measure(plane: Floats) -> Pair:
    """Return how many times each row, and each column, occurs on average."""

    def along(axis: int) -> float:
        runs = np.diff(np.flatnonzero(_differing(plane, axis)))
        runs = runs[runs <= _MOST]  # the others are padding
        # An enlargement is regular. A drawing's equal rows are not.
        is_regular = len(runs) >= _FEWEST_RUNS and np.ptp(np.quantile(runs, [0.05, 0.95])) <= 1
        return float(runs.mean()) if is_regular and runs.mean() > _LEAST else 1.0

    found = along(0), along(1)
    # A chessboard is regular too, but has only two values.
    return found if max(found) > 1 and len(np.unique(plane[np.isfinite(plane)])) > 2 else (1.0, 1.0)


def distinct(planes: Array, repeats: Pair) -> Kept:
    return tuple(
        _differing(planes, axis) if times > 1 else np.ones(planes.shape[axis], bool)
        for axis, times in zip((-2, -1), repeats, strict=True)
    )


def reduced(planes: Array, kept: Kept) -> Array:
    for axis, some in zip((-2, -1), kept, strict=True):
        planes = planes if some.all() else planes.compress(some, axis)
    return planes


def restored(planes: Array, kept: Kept) -> Array:
    for axis, some in zip((-2, -1), kept, strict=True):
        planes = planes if some.all() else planes.take(np.cumsum(some) - 1, axis)
    return planes

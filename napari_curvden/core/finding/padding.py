"""Detect the constant padding that registration, stitching or a scanner leaves in an image."""

import numpy as np
from scipy import ndimage

from napari_curvden.core.jit import kernel
from napari_curvden.core.types import Array, Bools, Floats

_RUN = 12  # px in a line: noise does not repeat one value so often
_JUMP = 4.0  # times the step between the pixels just beyond
_VALUES = 3  # at most, in one picture
_SMALLEST_FIELD = 0.12  # of the image; smaller islands are objects on an empty background


def padding_of(image: Array) -> Bools | None:
    """Return a mask of the constant patches that border abruptly on noisy pixels, or None.

    A clipped background and a saturated object are constant too, but the blur leads up to them.
    """
    if min(image.shape) < 2 * _RUN or image.dtype == bool:
        return None
    in_runs = np.zeros(image.shape, bool)
    _mark_runs(image[1:] == image[:-1], image[:, 1:] == image[:, :-1], in_runs)
    if not in_runs.any():
        return None
    values, counts = np.unique(image[in_runs][:: in_runs.size // 10**6 + 1], return_counts=True)
    padding = np.zeros(image.shape, bool)
    for value in values[np.argsort(-counts)[:_VALUES]]:
        pieces = ndimage.label(image == value)[0]
        is_long = np.bincount(pieces[in_runs], minlength=pieces.max() + 1) > 0
        is_long[0] = False
        padding |= _jumping(image, pieces, is_long, float(value))[pieces]
    if not padding.any():
        return None
    largest = np.bincount(ndimage.label(~padding)[0].ravel())[1:].max(initial=0)
    # Interpolation mixes the fill into the pixels next to it.
    return ndimage.binary_dilation(padding) if largest > _SMALLEST_FIELD * image.size else None


def _jumping(image: Array, pieces: Array, wanted: Bools, value: float) -> Bools:
    """Return whether each piece is placed like padding and has a jump along most of its edge."""
    inside, votes = wanted[pieces], np.zeros((4, len(wanted)))
    for turn in range(4):
        own, values, names = (np.rot90(each, turn) for each in (inside, image, pieces))
        rows, cols = np.nonzero(own[:-4] & ~(own[1:-3] | own[2:-2] | own[3:-1] | own[4:]))
        beyond: Floats = np.array([values[rows + step, cols] for step in (1, 2, 3, 4)], float)
        with np.errstate(invalid="ignore", over="ignore"):
            steps, rise = np.abs(np.diff(beyond, axis=0)), beyond[1] - value
            noise = steps[1:].mean(axis=0)
            jumps = (noise > 0) & (np.abs(rise) > _JUMP * noise)
            tallies = (
                jumps & (rise > 0),
                jumps & (steps[0] < 2 * noise),
                rise > 0,
                np.isfinite(noise),
            )
        votes += [np.bincount(names[rows, cols], each, len(wanted)) for each in tallies]
    rises, is_sheer, is_dark = votes[:3] > 0.5 * np.maximum(votes[3], 2 * _RUN - 2)
    at_the_border, is_a_tile = np.zeros((2, len(wanted)), bool)
    at_the_border[np.concatenate([pieces[[0, -1]].ravel(), pieces[:, [0, -1]].ravel()])] = True
    boxes = ndimage.find_objects(pieces * inside)
    for piece in np.flatnonzero(is_sheer & is_dark):
        is_a_tile[piece] = inside[boxes[piece - 1]].all()
    # Interpolation may soften the edge of a dark fill. A bright, soft-edged patch is saturation.
    return np.asarray(at_the_border & (rises | is_sheer) | is_a_tile)


@kernel
def _mark_runs(as_below: Bools, as_next: Bools, out: Bools) -> None:
    """Mark each pixel that starts a run of equal values, down a column or along a row."""
    for row in range(out.shape[0]):
        for col in range(out.shape[1]):
            down = across = 0
            while down < _RUN and row + down < len(as_below) and as_below[row + down, col]:
                down += 1
            while across < _RUN and col + across < as_next.shape[1] and as_next[row, col + across]:
                across += 1
            out[row, col] = max(down, across) == _RUN

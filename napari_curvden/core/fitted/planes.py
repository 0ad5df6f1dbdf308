"""The fitted flow's arrays, and the stencils on them.

Every row has ``PAD`` mirrored pixels before it and at least as many after, and kernels address
arrays as if they were flat.
"""

from typing import NamedTuple

import numpy as np

from napari_curvden.core.fitted.design import OWN_MEMORY, SCALES, SHARED_MEMORY
from napari_curvden.core.jit import inlined
from napari_curvden.core.lanes import WIDTH, Lanes, load, store
from napari_curvden.core.types import Floats, Ints

PAD = 2 * WIDTH
Derivatives = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]

# These index the planes. One half of the shared memory is read while the other is written.
IMAGE, NOISY, WEIGHT, SKEW, FINENESS, OWN = range(6)
SHARED = OWN + OWN_MEMORY
STATE = SHARED + SHARED_MEMORY  # these planes are all that one step needs from the last
GUIDE = SHARED + 2 * SHARED_MEMORY
SENT = GUIDE + 1  # for each scale: the change sent up, kept, and sent down
UP, HERE, DOWN, WAYS = range(4)
PLANES = SENT + WAYS * SCALES


class PaddedPlanes(NamedTuple):
    values: Floats  # (plane, row, padded column)
    width: int
    columns: Ints  # for each padded column, the column that it mirrors


def allocate(height: int, width: int) -> PaddedPlanes:
    stride = -(-width // WIDTH) * WIDTH + 2 * PAD
    stride += WIDTH * (stride // WIDTH % 2 == 0)  # else rows would compete for the same cache sets
    columns = np.pad(np.arange(width), (PAD, stride - PAD - width), "symmetric") + PAD
    return PaddedPlanes(aligned((PLANES, height, stride)), width, columns)


def aligned(shape: tuple[int, ...]) -> Floats:
    """Return a float32 array of zeros that is aligned to a cache line."""
    size = int(np.prod(shape))
    room = np.zeros(size + WIDTH, np.float32)
    skip = -room.ctypes.data // 4 % WIDTH
    return room[skip : skip + size].reshape(shape)


@inlined
def row_of(planes: PaddedPlanes, plane: int, y: int) -> int:
    """Return the flat index of a padded row's start. Rows beyond the image are reflected."""
    _, height, stride = planes.values.shape
    if not 0 <= y < height:
        y %= 2 * height
        y = min(y, 2 * height - 1 - y)
    return int((plane * height + y) * stride)


@inlined
def mirror_row(planes: PaddedPlanes, flat: Floats, start: int, reach: int) -> None:
    end = PAD + planes.width
    for k in range(reach):
        flat[start + PAD - 1 - k] = flat[start + planes.columns[PAD - 1 - k]]
        flat[start + end + k] = flat[start + planes.columns[end + k]]


@inlined
def blurred(values: Floats, at: int, across: int, down: int) -> Lanes:
    left = load(values, at - across - down) + load(values, at - across + down)
    middle = load(values, at - down) + load(values, at + down)
    right = load(values, at + across - down) + load(values, at + across + down)
    sides = middle + load(values, at - across) + load(values, at + across)
    return (left + right) * 0.0625 + sides * 0.125 + load(values, at) * 0.25


@inlined
def derivatives(values: Floats, at: int, across: int, down: int) -> Derivatives:
    """Return uy, ux, the Laplacian, p = uxx − uyy, q = 2 uxy and uxxyy by central differences."""
    twice = load(values, at) * 2.0
    above, below = load(values, at - down), load(values, at + down)
    left, right = load(values, at - across), load(values, at + across)
    falling = load(values, at - down - across) + load(values, at + down + across)
    rising = load(values, at - down + across) + load(values, at + down - across)
    yy, xx = above + below - twice, left + right - twice
    twist = falling + rising - (xx + yy + twice) * 2.0
    return (
        (below - above) * 0.5,
        (right - left) * 0.5,
        xx + yy,
        xx - yy,
        (falling - rising) * 0.5,
        twist,
    )


@inlined
def band_weights(weight: Lanes, fineness: Lanes, scale: int) -> tuple[Lanes, Lanes]:
    """Return the noise's weight for a scale's gradient, and for its Hessian.

    Finer noise has more energy in the finest Hessian, and less at all the coarser scales.
    """
    if scale == 0:
        return weight, weight / (fineness * fineness)
    weight = weight * fineness if scale == 1 else weight * fineness * fineness
    return weight, weight


@inlined
def copy_row(source: Floats, start: int, target: Floats, at: int, length: int) -> None:
    for x in range(0, length, WIDTH):
        store(target, at + x, load(source, start + x))

"""The working memory of one strip of rows."""

import math
from typing import NamedTuple

import numpy as np

from napari_curvden.core.fitted.design import SCALES, SHARED_MEMORY
from napari_curvden.core.fitted.planes import aligned
from napari_curvden.core.jit import inlined
from napari_curvden.core.lanes import WIDTH, Lanes, load, store
from napari_curvden.core.types import Floats, Ints

HALO = 18  # rows that a strip reads beyond its own
RING = 16  # rows of energies in the ring buffer
# These get a local mean at each scale. The residual and the memory get one only at the finest.
BENDING, TRACE, TENSOR_A, TENSOR_B, GUIDE_TRACE, CROSS, RESIDUAL, MEMORIES = range(8)
KINDS = MEMORIES + SHARED_MEMORY
# Each scale keeps three groups of five values, and the gradient's fade, for its fluxes.
DERIVATIVES, GEOMETRY, LENT, KEPT = 0, 5, 10, 16
LAPLACIAN, TWIST, GRADIENT_FADE = DERIVATIVES + 2, GEOMETRY, 15
UNITS = 64  # the most that a layer may have
FLUXES = 6


class Scratch(NamedTuple):
    pyramid: Floats  # (image or guide, scale, row, column)
    energies: Floats  # (1, kind, column)
    ring: Floats  # (scale, row, kind, column), already blurred along the row
    means: Floats  # of one row, in the order of their use
    kept: Floats  # (scale, value, lane)
    units: Floats  # (layer, unit, lane)
    fluxes: Floats  # (scale, flux, column)
    awake: Ints  # (layer, unit)


def laid_out(rows: int, stride: int, guided: bool, room: Floats | None) -> tuple[Scratch, Floats]:
    """Return the scratch arrays for a strip, and the buffer that holds them.

    The buffer ``room`` is reused if it is large enough, as fresh pages cost a fifth of the time.
    """
    shapes = (
        (1 + guided, SCALES, rows + 2 * HALO, stride),
        (1, KINDS, stride),
        (SCALES, RING, KINDS, stride),
        (stride * (KINDS + (SCALES - 1) * RESIDUAL),),
        (SCALES, KEPT, WIDTH),
        (2, UNITS, WIDTH),
        (SCALES, FLUXES, stride),
    )
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    if room is None or len(room) < ends[-1]:
        room = aligned((ends[-1] + 2 * SCALES * stride,))  # strips differ by at most a row
    parts = zip(np.split(room, ends), shapes, strict=False)
    floats = [part.reshape(shape) for part, shape in parts]
    return Scratch._make([*floats, np.zeros((3, UNITS), np.int64)]), room


@inlined
def mean_slot(scale: int, kind: int, x: int) -> int:
    each = KINDS + (SCALES - 1) * RESIDUAL
    return x * each + ((SCALES - 1 - scale) * RESIDUAL + kind) * WIDTH


@inlined
def put(values: Floats, first: int, several: tuple[Lanes, ...]) -> None:
    for k, value in enumerate(several):
        store(values, (first + k) * WIDTH, value)


@inlined
def five(values: Floats, first: int) -> tuple[Lanes, ...]:
    at = first * WIDTH
    a, b, c = load(values, at), load(values, at + WIDTH), load(values, at + 2 * WIDTH)
    return a, b, c, load(values, at + 3 * WIDTH), load(values, at + 4 * WIDTH)

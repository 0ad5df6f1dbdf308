"""The image pyramid, and local means of its energies, computed in a ring buffer of rows."""

import numpy as np

from napari_curvden.core.fitted.design import SCALES, TAPS
from napari_curvden.core.fitted.model import GRADIENT_NORM, HESSIAN_NORM, Model
from napari_curvden.core.fitted.planes import (
    FINENESS,
    NOISY,
    PAD,
    WEIGHT,
    PaddedPlanes,
    band_weights,
    blurred,
    copy_row,
    derivatives,
    row_of,
)
from napari_curvden.core.fitted.scratch import (
    BENDING,
    CROSS,
    GUIDE_TRACE,
    HALO,
    KINDS,
    MEMORIES,
    RESIDUAL,
    RING,
    TENSOR_A,
    TENSOR_B,
    TRACE,
    Scratch,
    mean_slot,
)
from napari_curvden.core.jit import inlined, subroutine
from napari_curvden.core.lanes import WIDTH, Lanes, load, store
from napari_curvden.core.types import Floats

# Each row is half of a symmetric kernel that combines two blurs: one with the scale's taps, and one
# with taps 2 apart. MEAN_TAPS gives the spacing of its weights.
_MEAN_WEIGHTS = np.array([[4, 3, 2, 1], [4, 3, 2, 1], [6, 4, 1, 0], [4, 3, 2, 1]], np.float32) / 16
MEAN_TAPS = (1, 1, 2, 2)
MEAN_REACH = 3  # taps to each side


@subroutine
def build_pyramid(planes: PaddedPlanes, plane: int, start: int, pyramid: Floats) -> None:
    _, rows, stride = pyramid.shape
    for row in range(rows):
        copy_row(
            planes.values, row_of(planes, plane, start - HALO + row), pyramid, row * stride, stride
        )
    done = 0
    for scale in range(1, SCALES):
        tap, size = TAPS[scale], rows * stride
        done += tap
        for at in range(done * stride + WIDTH, size - done * stride - WIDTH, WIDTH):
            store(
                pyramid,
                scale * size + at,
                blurred(pyramid, (scale - 1) * size + at, tap, tap * stride),
            )


@subroutine
def feed_ring(
    planes: PaddedPlanes, model: Model, memory: int, scale: int, y: int, row: int, scratch: Scratch
) -> None:
    """Add the energies of image row ``y``, row ``row`` of the pyramid, to a ring buffer."""
    pyramid, out, values = scratch.pyramid, scratch.energies, planes.values
    _, _, rows, stride = pyramid.shape
    tap, at, guided = TAPS[scale], (scale * rows + row) * stride, model.guided
    gradient, hessian = model.constants[scale, GRADIENT_NORM], model.constants[scale, HESSIAN_NORM]
    weights, noisy = row_of(planes, WEIGHT, y), row_of(planes, NOISY, y)
    fineness = row_of(planes, FINENESS, y)
    for x in range(PAD - WIDTH // 2, PAD + planes.width + WIDTH // 2, WIDTH):
        gy, gx, trace, p, q, _ = derivatives(pyramid, at + x, tap, tap * stride)
        weight = load(values, weights + x)
        steep, bent = band_weights(weight, load(values, fineness + x), scale)
        steep, bending = steep * gradient, (trace * trace + p * p + q * q) * bent * hessian
        a, b = gx * gx - gy * gy, gx * gy
        if guided:
            hy, hx = derivatives(pyramid, SCALES * rows * stride + at + x, tap, tap * stride)[:2]
            a, b = a + hx * hx - hy * hy, b + hx * hy
            store(out, GUIDE_TRACE * stride + x, (hx * hx + hy * hy) * steep)
            store(out, CROSS * stride + x, (gx * hx + gy * hy) * steep)
        store(out, BENDING * stride + x, bending)
        store(out, TRACE * stride + x, (gx * gx + gy * gy) * steep)
        store(out, TENSOR_A * stride + x, a * steep)
        store(out, TENSOR_B * stride + x, b * steep * 2.0)
        if scale == 0:
            residual = load(values, noisy + x) - load(pyramid, at + x)
            store(out, RESIDUAL * stride + x, residual * residual * weight)
    for kind in range(KINDS if scale == 0 else RESIDUAL):
        if guided or kind not in (GUIDE_TRACE, CROSS):
            source, begin = out, kind * stride
            if kind >= MEMORIES:
                source, begin = values, row_of(planes, memory + kind - MEMORIES, y)
            slot = ((scale * RING + y % RING) * KINDS + kind) * stride
            d = MEAN_TAPS[scale]
            for x in range(PAD, PAD + planes.width, WIDTH):
                offsets = -3 * d, -2 * d, -d, 0, d, 2 * d, 3 * d
                store(scratch.ring, slot + x, _mean(source, begin + x, offsets, scale))


@inlined
def _mean(values: Floats, at: int, offsets: tuple[int, ...], scale: int) -> Lanes:
    weights = _MEAN_WEIGHTS[scale]
    total = load(values, at + offsets[MEAN_REACH]) * weights[0]
    total += (load(values, at + offsets[2]) + load(values, at + offsets[4])) * weights[1]
    total += (load(values, at + offsets[1]) + load(values, at + offsets[5])) * weights[2]
    return total + (load(values, at + offsets[0]) + load(values, at + offsets[6])) * weights[3]


@inlined
def _ring_rows(scale: int, y: int, stride: int) -> tuple[int, ...]:
    d, first, size = MEAN_TAPS[scale], scale * RING, KINDS * stride
    return (
        (first + (y - 3 * d) % RING) * size,
        (first + (y - 2 * d) % RING) * size,
        (first + (y - d) % RING) * size,
        (first + y % RING) * size,
        (first + (y + d) % RING) * size,
        (first + (y + 2 * d) % RING) * size,
        (first + (y + 3 * d) % RING) * size,
    )


@subroutine
def finish_means(width: int, guided: bool, scale: int, y: int, ring: Floats, means: Floats) -> None:
    """Complete the local means of row ``y`` by blurring across the rows of the ring buffer.

    This has its own loop because the processor cannot prefetch a hundred rows at once.
    """
    stride = ring.shape[3]
    around = _ring_rows(scale, y, stride)
    for kind in range(KINDS if scale == 0 else RESIDUAL):
        if guided or kind not in (GUIDE_TRACE, CROSS):
            for x in range(PAD, PAD + width, WIDTH):
                store(
                    means, mean_slot(scale, kind, x), _mean(ring, kind * stride + x, around, scale)
                )

"""One step of the flow. Each pixel sends out its fluxes, and then gathers what it was sent."""

from functools import partial

from napari_curvden.core.fitted.design import SCALES, SHARED_MEMORY, TAPS
from napari_curvden.core.fitted.fluxes import send_row
from napari_curvden.core.fitted.means import (
    MEAN_REACH,
    MEAN_TAPS,
    build_pyramid,
    feed_ring,
    finish_means,
)
from napari_curvden.core.fitted.model import Model
from napari_curvden.core.fitted.planes import (
    DOWN,
    GUIDE,
    HERE,
    IMAGE,
    PAD,
    SENT,
    SHARED,
    UP,
    WAYS,
    PaddedPlanes,
    aligned,
    blurred,
    mirror_row,
    row_of,
)
from napari_curvden.core.fitted.scratch import HALO, Scratch, laid_out
from napari_curvden.core.fitted.speeds import row_fluxes
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.lanes import WIDTH, load, store
from napari_curvden.core.types import Floats
from napari_curvden.core.work import Work

_GATHER_HALO = 8
_COST = 8  # of a pixel's step, in simple stencils: sets the size of a strip


def take(planes: PaddedPlanes, model: Model, half: int, spares: list[Floats], work: Work) -> None:
    """Take one step of the flow, in place.

    It reads this ``half`` of the shared memory and writes the other. ``spares`` holds scratch
    buffers for reuse.
    """
    height = planes.values.shape[1]
    size = _COST * height * planes.width
    work.split(partial(_send_strip, planes, model, half, spares), height, size)
    work.split(partial(_gather_strip, planes), height, size)


def _send_strip(
    planes: PaddedPlanes, model: Model, half: int, spares: list[Floats], start: int, stop: int
) -> None:
    try:
        spare = spares.pop()
    except IndexError:
        spare = None
    scratch, room = laid_out(stop - start, planes.values.shape[2], model.guided, spare)
    _send(planes, model, half, start, stop, scratch, scratch.fluxes.ravel(), planes.values.ravel())
    spares.append(room)


@kernel
def _send(
    planes: PaddedPlanes,
    model: Model,
    half: int,
    start: int,
    stop: int,
    scratch: Scratch,
    fluxes: Floats,
    flat: Floats,
) -> None:
    old, new = SHARED + SHARED_MEMORY * half, SHARED + SHARED_MEMORY * (1 - half)
    for which in range(len(scratch.pyramid)):
        build_pyramid(planes, GUIDE if which else IMAGE, start, scratch.pyramid[which])
    for y in range(start, stop):
        for scale in range(SCALES):
            reach = MEAN_REACH * MEAN_TAPS[scale]
            for ahead in range(y + reach if y > start else y - reach, y + reach + 1):
                feed_ring(planes, model, old, scale, ahead, ahead - start + HALO, scratch)
            finish_means(planes.width, model.guided, scale, y, scratch.ring, scratch.means)
        row_fluxes(planes, model, new, y, y - start + HALO, scratch)
        for scale in range(SCALES):
            send_row(planes, scale, y, fluxes)
        for k in range(SHARED_MEMORY):
            mirror_row(planes, flat, row_of(planes, new + k, y), MEAN_REACH)


def _gather_strip(planes: PaddedPlanes, start: int, stop: int) -> None:
    changes = aligned((2 * (stop - start + 2 * _GATHER_HALO) * planes.values.shape[2],))
    _gather(planes, start, stop, changes, planes.values.ravel())


@inlined
def _sent_by(planes: PaddedPlanes, scale: int, y: int, downward: bool) -> int:
    """Return the index of what row ``y`` sent up or down. A reflected row swaps the two."""
    mirrored = y // planes.values.shape[1] % 2 == 1
    return row_of(planes, SENT + WAYS * scale + (DOWN if downward != mirrored else UP), y)


@kernel
def _gather(planes: PaddedPlanes, start: int, stop: int, changes: Floats, flat: Floats) -> None:
    """Sum the changes from the coarsest scale down, blurring in between, and update the image."""
    stride, half, halo = planes.values.shape[2], len(changes) // 2, _GATHER_HALO - 1
    for scale in range(SCALES - 1, -1, -1):
        tap, coarser = TAPS[scale], TAPS[min(scale + 1, SCALES - 1)]
        for y in range(start - halo, stop + halo):
            above, below = (
                _sent_by(planes, scale, y - tap, True),
                _sent_by(planes, scale, y + tap, False),
            )
            own, row = (
                row_of(planes, SENT + WAYS * scale + HERE, y),
                (y - start + _GATHER_HALO) * stride,
            )
            source, target = (1 - scale % 2) * half + row, scale % 2 * half + row
            image = row_of(planes, IMAGE, y)
            for x in range(PAD, PAD + planes.width, WIDTH):
                change = load(flat, above + x) + load(flat, own + x) + load(flat, below + x)
                if scale < SCALES - 1:
                    change += blurred(changes, source + x, coarser, coarser * stride)
                if scale:
                    store(changes, target + x, change)
                else:
                    store(flat, image + x, load(flat, image + x) - change)
            if scale:
                mirror_row(planes, changes, target, tap)
            else:
                mirror_row(planes, flat, image, PAD)
        halo -= tap

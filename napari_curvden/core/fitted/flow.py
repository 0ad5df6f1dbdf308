"""The fitted flow on one plane, or on the planes of a volume."""

from collections.abc import Callable
from functools import cache, partial
from importlib import resources
from typing import NamedTuple

import numpy as np

from napari_curvden.core.fitted import planes as layout
from napari_curvden.core.fitted.design import MEMORY, SCALES, TAPS
from napari_curvden.core.fitted.lanes import WIDTH, load, store
from napari_curvden.core.fitted.planes import (
    IMAGE,
    PAD,
    SENT,
    Planes,
    aligned,
    blurred,
    mirror_row,
    row_of,
)
from napari_curvden.core.fitted.speeds import Model, send
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.types import Floats, Pair
from napari_curvden.core.work import Work

_GATHER_HALO = 8
_COST = 8  # of a pixel's step, in simple stencils: sets the size of a strip


class Noise(NamedTuple):
    """Of one plane, whose noise has a variance near 1."""

    weight: Floats | float  # 1 / the variance
    skew: Floats | float
    correlation: Pair  # at 1 pixel, then at 2 pixels or, for a volume, between its planes


@cache
def models(name: str) -> tuple[Model, ...]:
    with (resources.files(__package__) / "weights.npz").open("rb") as file, np.load(file) as saved:
        layers = [saved[f"{name}_{number}"] for number in range(3)]
    steps = len(layers[0])
    packed = (layer.reshape(steps, -1, 4, layer.shape[2]).swapaxes(2, 3).copy() for layer in layers)
    return tuple(
        Model(first, second, third, name != "lead")
        for first, second, third in zip(*packed, strict=True)
    )


def run(noisy: Floats, noise: Noise, guide: Floats | None, work: Work) -> Floats:
    planes, steps = layout.allocate(*noisy.shape), models("lead" if guide is None else "guided")
    _load(planes, noisy, noise)
    if guide is not None:
        _fill(planes, layout.GUIDE, guide)
    spares: list[Floats] = []
    for step in work.steps(len(steps)):
        _step(planes, steps[step], noise.correlation, step, spares, work)
    return planes.values[IMAGE, :, PAD : PAD + planes.width].copy()


def run_volume(noisy: Floats, noise_of: Callable[[int], Noise], work: Work) -> Floats:
    """At each step, a plane's guide is the mean of the two beside it.

    The steps sweep through the planes one behind the other, so only a few planes are held.
    """
    steps, depth, out = models("volume"), len(noisy), np.empty_like(noisy)
    ring = [layout.allocate(*noisy.shape[1:]) for _ in range(min(len(steps) + 1, depth))]
    before: dict[int, Floats] = {}  # for each step, the last plane as that step found it
    spares: list[Floats] = []
    for front in work.steps(depth + len(steps)):
        if front < depth:
            noise = noise_of(front)
            _load(ring[front % len(ring)], noisy[front], noise)
        for step, model in enumerate(steps):
            z = front - 1 - step
            if 0 <= z < depth:
                planes = ring[z % len(ring)]
                after = ring[(z + 1) % len(ring)].values[IMAGE] if z + 1 < depth else before[step]
                planes.values[layout.GUIDE] = 0.5 * (before.get(step, after) + after)
                before[step] = planes.values[IMAGE].copy()
                _step(planes, model, noise.correlation, step, spares, work)
                out[z] = planes.values[IMAGE, :, PAD : PAD + planes.width]
    return out


def _load(planes: Planes, noisy: Floats, noise: Noise) -> None:
    for plane, values in ((IMAGE, noisy), (layout.WEIGHT, noise.weight), (layout.SKEW, noise.skew)):
        _fill(planes, plane, values)
    planes.values[layout.NOISY] = planes.values[IMAGE]
    planes.values[layout.REMEMBERED : layout.REMEMBERED + MEMORY] = 0


def _fill(planes: Planes, plane: int, values: Floats | float) -> None:
    target, end = planes.values[plane], PAD + planes.width
    target[:, PAD:end] = values
    for side in (slice(PAD), slice(end, None)):
        target[:, side] = target[:, planes.columns[side]]


def _step(
    planes: Planes, model: Model, correlation: Pair, step: int, spares: list[Floats], work: Work
) -> None:
    height = planes.values.shape[1]
    size = _COST * height * planes.width
    work.split(partial(send, planes, model, correlation, step, spares), height, size)
    work.split(partial(_apply, planes), height, size)


def _apply(planes: Planes, start: int, stop: int) -> None:
    changes = aligned((2 * (stop - start + 2 * _GATHER_HALO) * planes.values.shape[2],))
    _gather(planes, start, stop, changes, planes.values.ravel())


@inlined
def _sent_by(planes: Planes, scale: int, y: int, downward: bool) -> int:
    """The row that ``y`` sent. In the mirror, up is down."""
    mirrored = y // planes.values.shape[1] % 2 == 1
    return row_of(planes, SENT + 3 * scale + 2 * (downward != mirrored), y)


@kernel
def _gather(planes: Planes, start: int, stop: int, changes: Floats, flat: Floats) -> None:
    """The second half of a step. From the coarsest scale down: blur, and add the next one's."""
    stride, half, halo = planes.values.shape[2], len(changes) // 2, _GATHER_HALO - 1
    for scale in range(SCALES - 1, -1, -1):
        tap, coarser = TAPS[scale], TAPS[min(scale + 1, SCALES - 1)]
        for y in range(start - halo, stop + halo):
            above, below = (
                _sent_by(planes, scale, y - tap, True),
                _sent_by(planes, scale, y + tap, False),
            )
            own, row = row_of(planes, SENT + 3 * scale + 1, y), (y - start + _GATHER_HALO) * stride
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

"""The first half of a step: from the image's geometry to speeds, and from those to fluxes.

A strip of rows is done in one pass. Local means come from a ring of the last rows' energies.
"""

import math
from typing import NamedTuple

import numpy as np

from napari_curvden.core.fitted import design
from napari_curvden.core.fitted.design import FLOOR, MEMORY, SCALES, TAPS
from napari_curvden.core.fitted.lanes import (
    WIDTH,
    Lanes,
    at_least,
    at_most,
    bits,
    load,
    repeat,
    store,
)
from napari_curvden.core.fitted.planes import (
    GUIDE,
    IMAGE,
    NOISY,
    PAD,
    REMEMBERED,
    SENT,
    SKEW,
    WEIGHT,
    Planes,
    aligned,
    blurred,
    copy_row,
    derivatives,
    mirror_row,
    row_of,
)
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.types import Floats, Pair

_HALO = 18  # rows that a strip reads beyond its own
# Two blurs, with a scale's taps and with taps 2 apart, as one: half its weights, and their spacing.
_MEAN_WEIGHTS = np.array([[4, 3, 2, 1], [4, 3, 2, 1], [6, 4, 1, 0], [4, 3, 2, 1]], np.float32) / 16
_MEAN_TAPS = (1, 1, 2, 2)
_RING = 16
# What gets a local mean at each scale. The finest also takes the residual and the memory.
_BENDING, _TRACE, _A, _B, _GUIDE_TRACE, _CROSS, _RESIDUAL, _MEMORIES = range(8)
_KINDS = _MEMORIES + MEMORY
# The fit saw nothing steeper than this many times the noise's energy. There the flow fades out.
_STEEPEST = 1e6


class Model(NamedTuple):
    """One step's layers, each as (output // 4, input and bias, 4)."""

    first: Floats
    second: Floats
    third: Floats
    guided: bool


class _Scratch(NamedTuple):
    pyramid: Floats  # (image or guide, scale, row, column)
    energies: Floats  # (1, kind, column)
    ring: Floats  # (scale, row, kind, column), already blurred along the row
    means: Floats  # of one row, in the order of their use
    kept: Floats  # (scale, value, lane): between the inputs and the fluxes
    units: Floats  # (layer, unit, lane)
    fluxes: Floats  # (scale, flux, column)


def send(
    planes: Planes,
    model: Model,
    correlation: Pair,
    step: int,
    spares: list[Floats],
    start: int,
    stop: int,
) -> None:
    """Fill in the planes ``SENT`` and the next memory, for these rows.

    ``spares`` keeps working memory between calls: fresh pages cost a fifth of the time.
    """
    stride = planes.values.shape[2]
    shapes = (
        (1 + model.guided, SCALES, stop - start + 2 * _HALO, stride),
        (1, _KINDS, stride),
        (SCALES, _RING, _KINDS, stride),
        (stride * (_KINDS + (SCALES - 1) * _RESIDUAL),),
        (SCALES, 16, WIDTH),
        (2, 64, WIDTH),
        (SCALES, 6, stride),
    )
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    try:
        room = spares.pop()
    except IndexError:
        room = aligned((ends[-1] + 2 * SCALES * stride,))  # strips differ by at most a row
    parts = zip(np.split(room, ends), shapes, strict=False)
    scratch = _Scratch(*(part.reshape(shape) for part, shape in parts))
    flat = scratch.fluxes.ravel(), planes.values.ravel()
    _send(planes, model, correlation, step, start, stop, scratch, *flat)
    spares.append(room)


@kernel
def _build_pyramid(planes: Planes, plane: int, start: int, pyramid: Floats) -> None:
    _, rows, stride = pyramid.shape
    for row in range(rows):
        copy_row(
            planes.values, row_of(planes, plane, start - _HALO + row), pyramid, row * stride, stride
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


@kernel
def _feed_ring(
    planes: Planes, guided: bool, memory: int, scale: int, y: int, row: int, scratch: _Scratch
) -> None:
    """Add image row ``y``, which is ``row`` of the pyramid, to a scale's ring."""
    pyramid, out, values = scratch.pyramid, scratch.energies, planes.values
    _, _, rows, stride = pyramid.shape
    tap, at = TAPS[scale], (scale * rows + row) * stride
    weights, noisy = row_of(planes, WEIGHT, y), row_of(planes, NOISY, y)
    for x in range(PAD - WIDTH // 2, PAD + planes.width + WIDTH // 2, WIDTH):
        gy, gx, trace, p, q, _ = derivatives(pyramid, at + x, tap, tap * stride)
        weight = load(values, weights + x)
        steep = weight * design.GRADIENT_NORMS[scale]
        bending = (trace * trace + p * p + q * q) * weight * design.HESSIAN_NORMS[scale]
        a, b = gx * gx - gy * gy, gx * gy
        if guided:
            hy, hx = derivatives(pyramid, SCALES * rows * stride + at + x, tap, tap * stride)[:2]
            a, b = a + hx * hx - hy * hy, b + hx * hy
            store(out, _GUIDE_TRACE * stride + x, (hx * hx + hy * hy) * steep)
            store(out, _CROSS * stride + x, (gx * hx + gy * hy) * steep)
        store(out, _BENDING * stride + x, bending)
        store(out, _TRACE * stride + x, (gx * gx + gy * gy) * steep)
        store(out, _A * stride + x, a * steep)
        store(out, _B * stride + x, b * steep * 2.0)
        if scale == 0:
            residual = load(values, noisy + x) - load(pyramid, at + x)
            store(out, _RESIDUAL * stride + x, residual * residual * weight)
    for kind in range(_KINDS if scale == 0 else _RESIDUAL):
        if guided or kind not in (_GUIDE_TRACE, _CROSS):
            source, begin = out, kind * stride
            if kind >= _MEMORIES:
                source, begin = values, row_of(planes, memory + kind - _MEMORIES, y)
            slot = ((scale * _RING + y % _RING) * _KINDS + kind) * stride
            d = _MEAN_TAPS[scale]
            for x in range(PAD, PAD + planes.width, WIDTH):
                offsets = -3 * d, -2 * d, -d, 0, d, 2 * d, 3 * d
                store(scratch.ring, slot + x, _mean(source, begin + x, offsets, scale))


@inlined
def _mean(values: Floats, at: int, offsets: tuple[int, ...], scale: int) -> Lanes:
    total = load(values, at + offsets[3]) * _MEAN_WEIGHTS[scale, 0]
    total += (load(values, at + offsets[2]) + load(values, at + offsets[4])) * _MEAN_WEIGHTS[
        scale, 1
    ]
    total += (load(values, at + offsets[1]) + load(values, at + offsets[5])) * _MEAN_WEIGHTS[
        scale, 2
    ]
    return (
        total
        + (load(values, at + offsets[0]) + load(values, at + offsets[6])) * _MEAN_WEIGHTS[scale, 3]
    )


@inlined
def _ring_rows(scale: int, y: int, stride: int) -> tuple[int, ...]:
    d, first, size = _MEAN_TAPS[scale], scale * _RING, _KINDS * stride
    return (
        (first + (y - 3 * d) % _RING) * size,
        (first + (y - 2 * d) % _RING) * size,
        (first + (y - d) % _RING) * size,
        (first + y % _RING) * size,
        (first + (y + d) % _RING) * size,
        (first + (y + 2 * d) % _RING) * size,
        (first + (y + 3 * d) % _RING) * size,
    )


@inlined
def _slot(scale: int, kind: int, x: int) -> int:
    return (
        x * (_KINDS + (SCALES - 1) * _RESIDUAL) + ((SCALES - 1 - scale) * _RESIDUAL + kind) * WIDTH
    )


@kernel
def _finish_means(
    width: int, guided: bool, scale: int, y: int, ring: Floats, means: Floats
) -> None:
    """In a loop of their own: the processor cannot prefetch a hundred rows at once."""
    stride = ring.shape[3]
    around = _ring_rows(scale, y, stride)
    for kind in range(_KINDS if scale == 0 else _RESIDUAL):
        if guided or kind not in (_GUIDE_TRACE, _CROSS):
            for x in range(PAD, PAD + width, WIDTH):
                store(means, _slot(scale, kind, x), _mean(ring, kind * stride + x, around, scale))


@inlined
def _level(energy: Lanes) -> Lanes:
    """A logarithm, read from the float's bits."""
    return bits(at_most(energy, _STEEPEST) + FLOOR) * 2.0**-25 - 31.35


@inlined
def _put(units: Floats, first: int, values: tuple[Lanes, ...]) -> None:
    for k, value in enumerate(values):
        store(units, (first + k) * WIDTH, value)


@inlined
def _scale_inputs(
    guided: bool, scale: int, row: int, x: int, weight: Lanes, scratch: _Scratch
) -> None:
    pyramid = scratch.pyramid
    _, _, rows, stride = pyramid.shape
    tap, at = TAPS[scale], (scale * rows + row) * stride + x
    gy, gx, trace, p, q, twist = derivatives(pyramid, at, tap, tap * stride)
    steep, bent = weight * design.GRADIENT_NORMS[scale], weight * design.HESSIAN_NORMS[scale]
    bending = load(scratch.means, _slot(scale, _BENDING, x))
    total = own = load(scratch.means, _slot(scale, _TRACE, x))
    first = scale * (design.INPUTS_A_SCALE + guided * design.GUIDE_INPUTS_A_SCALE)
    if guided:
        hy, hx, h_trace, hp, hq, _ = derivatives(
            pyramid, SCALES * rows * stride + at, tap, tap * stride
        )
        lent = load(scratch.means, _slot(scale, _GUIDE_TRACE, x))
        cross = load(scratch.means, _slot(scale, _CROSS, x))
        slope, total = cross / (lent + FLOOR), own + lent
        h_bending = (h_trace * h_trace + hp * hp + hq * hq) * bent
        agreement = slope * cross * 2.0 / (own + FLOOR)
        inputs = _level((hy * hy + hx * hx) * steep), _level(h_bending), _level(lent), agreement
        _put(scratch.units, first + design.INPUTS_A_SCALE, inputs)
        _put(
            scratch.kept,
            16 * scale + 10,
            (slope * hy, slope * hx, slope * h_trace, slope * hp, slope * hq),
        )
    inverse = 1.0 / (total + 10 * FLOOR)
    a = load(scratch.means, _slot(scale, _A, x)) * inverse
    b = load(scratch.means, _slot(scale, _B, x)) * inverse
    across = a * p + b * q
    squares = (
        _level((gx * gx + gy * gy) * steep),
        _level(trace * trace * bent),
        _level((p * p + q * q) * bent),
    )
    _put(scratch.units, first, squares)
    _put(
        scratch.units,
        first + 3,
        (_level(across * across * bent), _level(bending), _level(own), (a * a + b * b) * 2.0),
    )
    limit = _STEEPEST * design.GRADIENT_NORMS[scale] / design.GRADIENT_NORMS[-1]
    fade = limit / at_least(bending + own, limit)
    _put(scratch.kept, 16 * scale, (gy, gx, trace, p, q, twist, a, b, across, fade))


@inlined
def _agreement(kept: Floats, scale: int, weight: Lanes) -> Lanes:
    """Whether the Laplacian keeps its sign at the next scale."""
    fine = load(kept, (16 * scale + 2) * WIDTH) * design.HESSIAN_NORMS[scale] ** 0.5
    coarse = load(kept, (16 * scale + 18) * WIDTH) * design.HESSIAN_NORMS[scale + 1] ** 0.5
    return fine * coarse * weight * 2.0 / ((fine * fine + coarse * coarse) * weight + 10 * FLOOR)


@inlined
def _layer(weights: Floats, units: Floats, source: int, least: float) -> None:
    """From one half of ``units`` to the other, four outputs at a time."""
    groups, count, _ = weights.shape
    begin, target = 64 * WIDTH * source, 64 * (1 - source)
    for group in range(groups):
        at = 4 * (group * count + count - 1)
        a, b = repeat(weights, at), repeat(weights, at + 1)
        c, d = repeat(weights, at + 2), repeat(weights, at + 3)
        for k in range(count - 1):
            value, at = load(units, begin + k * WIDTH), 4 * (group * count + k)
            a, b = a + value * repeat(weights, at), b + value * repeat(weights, at + 1)
            c, d = c + value * repeat(weights, at + 2), d + value * repeat(weights, at + 3)
        rectified = at_least(a, least), at_least(b, least), at_least(c, least), at_least(d, least)
        _put(units, target + 4 * group, rectified)


@inlined
def _five(values: Floats, first: int) -> tuple[Lanes, ...]:
    at = first * WIDTH
    a, b, c = load(values, at), load(values, at + WIDTH), load(values, at + 2 * WIDTH)
    return a, b, c, load(values, at + 3 * WIDTH), load(values, at + 4 * WIDTH)


@inlined
def _scale_fluxes(guided: bool, scale: int, x: int, residual: Lanes, scratch: _Scratch) -> None:
    each = design.SPEEDS_A_SCALE + guided * design.GUIDE_SPEEDS_A_SCALE
    speeds, other = scratch.units, (64 + SCALES * each) * WIDTH
    gy, gx, trace, p, q = _five(scratch.kept, 16 * scale)
    twist, a, b, across, fade = _five(scratch.kept, 16 * scale + 5)
    c0, c1, c2, c3, c4 = _five(speeds, 64 + scale * each)
    c5, c6, c7, c8, _ = _five(speeds, 64 + scale * each + 5)
    turned = c5 * across + c6 * trace
    gy, gx = c0 * gy + c1 * (b * gx - a * gy), c0 * gx + c1 * (a * gx + b * gy)
    trace, p, q = c2 * trace + c3 * across, c4 * p + turned * a, c4 * q + turned * b
    if guided:
        hy, hx, h_trace, hp, hq = _five(scratch.kept, 16 * scale + 10)
        gy, gx, trace, p, q = (
            gy + c7 * hy,
            gx + c7 * hx,
            trace + c8 * h_trace,
            p + c8 * hp,
            q + c8 * hq,
        )
    steep, bent = fade * (0.5 * design.GRADIENT_GAINS[scale]), fade * design.HESSIAN_GAINS[scale]
    trace = (
        trace * bent
        + load(speeds, other + scale * WIDTH) * residual * fade * design.RESIDUAL_GAINS[scale]
    )
    twist = twist * load(speeds, other + 3 * WIDTH) * fade * (design.TWIST_GAIN * (scale == 0))
    fluxes = gy * steep, gx * steep, q * bent * 0.5, trace - p * bent, trace + p * bent, twist
    stride = scratch.fluxes.shape[2]
    for k in range(6):
        store(scratch.fluxes, (6 * scale + k) * stride + x, fluxes[k])


@kernel
def _row_fluxes(
    planes: Planes,
    model: Model,
    correlation: Pair,
    memory: int,
    y: int,
    row: int,
    scratch: _Scratch,
) -> None:
    values, units, stride = planes.values, scratch.units, planes.values.shape[2]
    others = model.first.shape[1] - 1 - design.OTHER_INPUTS
    remembered = 64 + 4 * len(model.third) - MEMORY
    for x in range(PAD, PAD + planes.width, WIDTH):
        weight = load(values, row_of(planes, WEIGHT, y) + x)
        residual = load(values, row_of(planes, NOISY, y) + x) - load(
            scratch.pyramid, row * stride + x
        )
        # Written out, each scale's constants fold into the code.
        _scale_inputs(model.guided, 0, row, x, weight, scratch)
        _scale_inputs(model.guided, 1, row, x, weight, scratch)
        _scale_inputs(model.guided, 2, row, x, weight, scratch)
        _scale_inputs(model.guided, 3, row, x, weight, scratch)
        twist = load(scratch.kept, 5 * WIDTH)
        energies = twist * twist * weight * design.TWIST_NORM, residual * residual * weight
        spread = load(scratch.means, _slot(0, _RESIDUAL, x))
        _put(units, others, (_level(energies[0]), _level(energies[1]), _level(spread)))
        _put(
            units,
            others + 3,
            (_agreement(scratch.kept, 0, weight), _agreement(scratch.kept, 1, weight)),
        )
        _put(units, others + 5, (2 * correlation[0], 2 * correlation[1]))
        store(units, (others + 7) * WIDTH, load(values, row_of(planes, SKEW, y) + x))
        for k in range(MEMORY):
            recalled = load(scratch.means, _slot(0, _MEMORIES + k, x))
            store(units, (others + 8 + k) * WIDTH, recalled)
        _layer(model.first, units, 0, 0.0)
        _layer(model.second, units, 1, 0.0)
        _layer(model.third, units, 0, -1e30)
        _scale_fluxes(model.guided, 0, x, residual, scratch)
        _scale_fluxes(model.guided, 1, x, residual, scratch)
        _scale_fluxes(model.guided, 2, x, residual, scratch)
        _scale_fluxes(model.guided, 3, x, residual, scratch)
        for k in range(MEMORY):
            store(values, row_of(planes, memory + k, y) + x, load(units, (remembered + k) * WIDTH))


@kernel
def _send_row(planes: Planes, scale: int, y: int, fluxes: Floats) -> None:
    """The adjoint of the derivatives: along the row here, and between rows in the gathering."""
    stride, tap, width = planes.values.shape[2], TAPS[scale], planes.width
    gy, gx, q, yy, xx, twist = (
        6 * scale * stride,
        (6 * scale + 1) * stride,
        (6 * scale + 2) * stride,
        (6 * scale + 3) * stride,
        (6 * scale + 4) * stride,
        (6 * scale + 5) * stride,
    )
    for start in (gx, q, xx, twist):
        mirror_row(planes, fluxes, start, tap)
    for start in (gx, q):  # a mirror reverses these
        for k in range(tap):
            if k // width % 2 == 0:
                fluxes[start + PAD - 1 - k] *= -1
                fluxes[start + PAD + width + k] *= -1
    up, here = row_of(planes, SENT + 3 * scale, y), row_of(planes, SENT + 3 * scale + 1, y)
    down = row_of(planes, SENT + 3 * scale + 2, y)
    for x in range(PAD, PAD + width, WIDTH):
        odd = load(fluxes, gy + x) + load(fluxes, q + x - tap) - load(fluxes, q + x + tap)
        even = load(fluxes, yy + x) + _second(fluxes, twist + x, tap)
        along = (
            _second(fluxes, xx + x, tap) + load(fluxes, gx + x - tap) - load(fluxes, gx + x + tap)
        )
        store(planes.values, up + x, even - odd)
        store(planes.values, here + x, along - even * 2.0)
        store(planes.values, down + x, even + odd)


@inlined
def _second(values: Floats, at: int, tap: int) -> Lanes:
    return load(values, at - tap) + load(values, at + tap) - load(values, at) * 2.0


@kernel
def _send(
    planes: Planes,
    model: Model,
    correlation: Pair,
    step: int,
    start: int,
    stop: int,
    scratch: _Scratch,
    fluxes: Floats,
    flat: Floats,
) -> None:
    old, new = REMEMBERED + MEMORY * (step % 2), REMEMBERED + MEMORY * (1 - step % 2)
    for which in range(len(scratch.pyramid)):
        _build_pyramid(planes, GUIDE if which else IMAGE, start, scratch.pyramid[which])
    for y in range(start, stop):
        for scale in range(SCALES):
            reach = 3 * _MEAN_TAPS[scale]
            for ahead in range(y + reach if y > start else y - reach, y + reach + 1):
                _feed_ring(planes, model.guided, old, scale, ahead, ahead - start + _HALO, scratch)
            _finish_means(planes.width, model.guided, scale, y, scratch.ring, scratch.means)
        _row_fluxes(planes, model, correlation, new, y, y - start + _HALO, scratch)
        for scale in range(SCALES):
            _send_row(planes, scale, y, fluxes)
        for k in range(MEMORY):
            mirror_row(planes, flat, row_of(planes, new + k, y), 3)

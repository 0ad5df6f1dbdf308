"""The fluxes that each pixel sends to its neighbours, given the speeds of the motions."""

from napari_curvden.core.fitted import design
from napari_curvden.core.fitted.design import SCALES, TAPS
from napari_curvden.core.fitted.model import GRADIENT_LEAN, HESSIAN_LEAN, Model
from napari_curvden.core.fitted.planes import (
    DOWN,
    HERE,
    PAD,
    SENT,
    UP,
    WAYS,
    PaddedPlanes,
    mirror_row,
    row_of,
)
from napari_curvden.core.fitted.scratch import (
    DERIVATIVES,
    FLUXES,
    GEOMETRY,
    GRADIENT_FADE,
    KEPT,
    LENT,
    UNITS,
    Scratch,
    five,
)
from napari_curvden.core.jit import inlined, subroutine
from napari_curvden.core.lanes import WIDTH, Lanes, load, store
from napari_curvden.core.types import Floats


@inlined
def scale_fluxes(model: Model, scale: int, x: int, residual: Lanes, scratch: Scratch) -> None:
    """Compute one scale's fluxes at sixteen pixels from the network's speeds.

    (a, b) is the doubled angle of the level lines, and (p, q) the Hessian's traceless part.
    """
    each = design.SPEEDS_A_SCALE + model.guided * design.GUIDE_SPEEDS_A_SCALE
    speeds, other = scratch.units, (UNITS + SCALES * each) * WIDTH
    gy, gx, trace, p, q = five(scratch.kept, KEPT * scale + DERIVATIVES)
    twist, a, b, across, fade = five(scratch.kept, KEPT * scale + GEOMETRY)
    even, along, mean, mean_by_across, saddle = five(speeds, UNITS + scale * each)
    by_across, by_mean, lent_slope, lent_bend, _ = five(
        speeds, UNITS + scale * each + design.TURNING_SPEEDS
    )
    turned = by_across * across + by_mean * trace
    gy, gx = even * gy + along * (b * gx - a * gy), even * gx + along * (a * gx + b * gy)
    trace = mean * trace + mean_by_across * across
    p, q = saddle * p + turned * a, saddle * q + turned * b
    if model.guided:
        hy, hx, h_trace, hp, hq = five(scratch.kept, KEPT * scale + LENT)
        gy, gx = gy + lent_slope * hy, gx + lent_slope * hx
        trace, p, q = trace + lent_bend * h_trace, p + lent_bend * hp, q + lent_bend * hq
    steep = load(scratch.kept, (KEPT * scale + GRADIENT_FADE) * WIDTH)
    steep, bent = steep * (0.5 * design.GRADIENT_GAINS[scale]), fade * design.HESSIAN_GAINS[scale]
    restoring = load(speeds, other + scale * WIDTH) * residual * design.RESIDUAL_GAINS[scale]
    trace, p = trace * bent + restoring, p * bent
    twist = (
        twist
        * load(speeds, other + design.TWIST_SPEED * WIDTH)
        * fade
        * (design.TWIST_GAIN * (scale == 0))
    )
    first, second = model.constants[scale, GRADIENT_LEAN], model.constants[scale, HESSIAN_LEAN]
    gy, gx, yy, xx = gy * steep, gx * steep, trace - p, trace + p
    fluxes = gy - gy * first, gx + gx * first, q * bent * 0.5, yy - yy * second, xx + xx * second
    stride = scratch.fluxes.shape[2]
    for k in range(FLUXES - 1):
        store(scratch.fluxes, (FLUXES * scale + k) * stride + x, fluxes[k])
    store(scratch.fluxes, (FLUXES * scale + FLUXES - 1) * stride + x, twist)


@subroutine
def send_row(planes: PaddedPlanes, scale: int, y: int, fluxes: Floats) -> None:
    """Apply the derivatives' adjoint along a row. The gathering pass completes it between rows."""
    stride, tap, width = planes.values.shape[2], TAPS[scale], planes.width
    gy = FLUXES * scale * stride
    gx, q, yy = gy + stride, gy + 2 * stride, gy + 3 * stride  # in the order of ``scale_fluxes``
    xx, twist = yy + stride, yy + 2 * stride
    for start in (gx, q, xx, twist):
        mirror_row(planes, fluxes, start, tap)
    for start in (gx, q):  # reflection changes the sign of these
        for k in range(tap):
            if k // width % 2 == 0:
                fluxes[start + PAD - 1 - k] *= -1
                fluxes[start + PAD + width + k] *= -1
    sent = SENT + WAYS * scale
    up, here = row_of(planes, sent + UP, y), row_of(planes, sent + HERE, y)
    down = row_of(planes, sent + DOWN, y)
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

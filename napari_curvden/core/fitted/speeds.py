"""The speed of each motion, which a small neural network computes from the local geometry."""

from napari_curvden.core.fitted import design
from napari_curvden.core.fitted import model as constant
from napari_curvden.core.fitted.design import (
    FLOOR,
    MEMORY,
    OWN_MEMORY,
    SCALES,
    SHARED_MEMORY,
    STEEPEST,
    TAPS,
)
from napari_curvden.core.fitted.fluxes import scale_fluxes
from napari_curvden.core.fitted.model import Model
from napari_curvden.core.fitted.perceptron import GROUP, evaluate
from napari_curvden.core.fitted.planes import (
    FINENESS,
    NOISY,
    OWN,
    PAD,
    SKEW,
    WEIGHT,
    PaddedPlanes,
    band_weights,
    derivatives,
)
from napari_curvden.core.fitted.scratch import (
    BENDING,
    CROSS,
    DERIVATIVES,
    GEOMETRY,
    GRADIENT_FADE,
    GUIDE_TRACE,
    KEPT,
    LAPLACIAN,
    LENT,
    MEMORIES,
    RESIDUAL,
    TENSOR_A,
    TENSOR_B,
    TRACE,
    TWIST,
    UNITS,
    Scratch,
    mean_slot,
    put,
)
from napari_curvden.core.jit import inlined, subroutine
from napari_curvden.core.lanes import (
    WIDTH,
    Lanes,
    at_most,
    bits,
    load,
    store,
)
from napari_curvden.core.types import Floats

# A float's bits grow by 2²³ when it doubles, from 127 × 2²³ at 1. So the level is a quarter of the
# logarithm to base 2, plus 0.4, which centres the usual energies.
_LEVEL_A_BIT, _LEVEL_OFFSET = 2.0**-25, 127 / 4 - 0.4
_DIRECTIONLESS = (
    10 * FLOOR
)  # of the noise's energy: added to a divisor, so that flat ground gives 0


@inlined
def _level(energy: Lanes) -> Lanes:
    """Return an approximate logarithm of the energy, read from the float's bits."""
    return bits(at_most(energy, STEEPEST) + FLOOR) * _LEVEL_A_BIT - _LEVEL_OFFSET


@inlined
def _scale_inputs(
    model: Model, scale: int, row: int, x: int, weight: Lanes, fineness: Lanes, scratch: Scratch
) -> None:
    pyramid, means, constants = scratch.pyramid, scratch.means, model.constants
    _, _, rows, stride = pyramid.shape
    tap, at = TAPS[scale], (scale * rows + row) * stride + x
    gy, gx, trace, p, q, twist = derivatives(pyramid, at, tap, tap * stride)
    steep, bent = band_weights(weight, fineness, scale)
    steep = steep * constants[scale, constant.GRADIENT_NORM]
    bent = bent * constants[scale, constant.HESSIAN_NORM]
    bending = load(means, mean_slot(scale, BENDING, x))
    total = own = load(means, mean_slot(scale, TRACE, x))
    first = scale * (design.INPUTS_A_SCALE + model.guided * design.GUIDE_INPUTS_A_SCALE)
    if model.guided:
        in_guide = SCALES * rows * stride + at
        hy, hx, h_trace, hp, hq, _ = derivatives(pyramid, in_guide, tap, tap * stride)
        lent = load(means, mean_slot(scale, GUIDE_TRACE, x))
        cross = load(means, mean_slot(scale, CROSS, x))
        slope, total = cross / (lent + FLOOR), own + lent
        h_bending = (h_trace * h_trace + hp * hp + hq * hq) * bent
        agreement = slope * cross * 2.0 / (own + FLOOR)
        inputs = _level((hy * hy + hx * hx) * steep), _level(h_bending), _level(lent), agreement
        put(scratch.units, first + design.INPUTS_A_SCALE, inputs)
        borrowed = slope * hy, slope * hx, slope * h_trace, slope * hp, slope * hq
        put(scratch.kept, KEPT * scale + LENT, borrowed)
    inverse = 1.0 / (total + _DIRECTIONLESS)
    a = load(means, mean_slot(scale, TENSOR_A, x)) * inverse
    b = load(means, mean_slot(scale, TENSOR_B, x)) * inverse
    across = a * p + b * q
    # Anisotropic noise has an orientation of its own, which is not the image's.
    unbiased = a - constants[scale, constant.TILT] / (own + 1.0)
    slopes, saddles = (gx * gx + gy * gy) * steep, (p * p + q * q) * bent
    put(scratch.units, first, (_level(slopes), _level(trace * trace * bent), _level(saddles)))
    direction = (unbiased * unbiased + b * b) * 2.0
    around = _level(across * across * bent), _level(bending), _level(own), direction
    put(scratch.units, first + design.AROUND_INPUTS, around)
    fade = 1.0 / (bending * constants[scale, constant.HESSIAN_FADE] + 1.0)
    put(scratch.kept, KEPT * scale + DERIVATIVES, (gy, gx, trace, p, q))
    put(scratch.kept, KEPT * scale + GEOMETRY, (twist, a, b, across, fade))
    fade = 1.0 / (own * constants[scale, constant.GRADIENT_FADE] + 1.0)
    store(scratch.kept, (KEPT * scale + GRADIENT_FADE) * WIDTH, fade)


@inlined
def _agreement(model: Model, kept: Floats, scale: int, weight: Lanes) -> Lanes:
    """Return a score that is positive where the Laplacian keeps its sign at the next scale."""
    at = (KEPT * scale + LAPLACIAN) * WIDTH
    fine = load(kept, at) * model.constants[scale, constant.HESSIAN_ROOT]
    coarse = load(kept, at + KEPT * WIDTH) * model.constants[scale + 1, constant.HESSIAN_ROOT]
    return (
        fine * coarse * weight * 2.0 / ((fine * fine + coarse * coarse) * weight + _DIRECTIONLESS)
    )


@subroutine
def row_fluxes(
    planes: PaddedPlanes, model: Model, memory: int, y: int, row: int, scratch: Scratch
) -> None:
    """Compute the fluxes of image row ``y``, which is row ``row`` of the pyramid.

    The new shared memory is written to the planes that begin at index ``memory``.
    """
    values, units, kept, stride = planes.values, scratch.units, scratch.kept, planes.values.shape[2]
    others = model.first.shape[1] - 1 - design.OTHER_INPUTS
    recalled, remembered = (
        others + design.OTHER_INPUTS - MEMORY,
        UNITS + GROUP * len(model.third) - MEMORY,
    )
    here, plane = y * stride, values.shape[1] * stride
    for x in range(PAD, PAD + planes.width, WIDTH):
        weight = load(values, WEIGHT * plane + here + x)
        fineness = load(values, FINENESS * plane + here + x)
        residual = load(values, NOISY * plane + here + x) - load(scratch.pyramid, row * stride + x)
        # The loop is unrolled so that each scale's constants fold into the code.
        _scale_inputs(model, 0, row, x, weight, fineness, scratch)
        _scale_inputs(model, 1, row, x, weight, fineness, scratch)
        _scale_inputs(model, 2, row, x, weight, fineness, scratch)
        _scale_inputs(model, 3, row, x, weight, fineness, scratch)
        twist = load(kept, TWIST * WIDTH)
        twisting = twist * twist * band_weights(weight, fineness, 0)[1]
        twisting = twisting * model.constants[0, constant.TWIST_NORM]
        spread = load(scratch.means, mean_slot(0, RESIDUAL, x))
        put(units, others, (_level(twisting), _level(residual * residual * weight), _level(spread)))
        agreements = _agreement(model, kept, 0, weight), _agreement(model, kept, 1, weight)
        put(
            units,
            others + design.AGREEMENT_INPUTS,
            (*agreements, load(values, SKEW * plane + here + x), fineness * 2.0 - 2.0),
        )
        for k in range(SHARED_MEMORY):
            shared = load(scratch.means, mean_slot(0, MEMORIES + k, x))
            store(units, (recalled + k) * WIDTH, shared)
        for k in range(OWN_MEMORY):
            own = load(values, (OWN + k) * plane + here + x)
            store(units, (recalled + SHARED_MEMORY + k) * WIDTH, own)
        evaluate(model, units, scratch.awake)
        scale_fluxes(model, 0, x, residual, scratch)
        scale_fluxes(model, 1, x, residual, scratch)
        scale_fluxes(model, 2, x, residual, scratch)
        scale_fluxes(model, 3, x, residual, scratch)
        for k in range(MEMORY):
            target = memory + k if k < SHARED_MEMORY else OWN + k - SHARED_MEMORY
            store(values, target * plane + here + x, load(units, (remembered + k) * WIDTH))

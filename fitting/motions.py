"""What one step of the flow does at one pixel. `core/fitted` does the same in Numba."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from pixelwise import Network, Rows
from symbols import Symbol, level

from napari_curvden.core.fitted import design
from napari_curvden.core.fitted.design import FLOOR, MEMORY, SCALES, SHARED_MEMORY


class _Scale(NamedTuple):
    parts: Rows  # gy, gx, the Hessian's trace, its traceless part (p, q), and the twist
    guide: Rows  # the same of the guide, if there is one
    means: Rows  # of what ``_energies`` gives
    weight: Symbol
    gradient_weight: Symbol
    hessian_weight: Symbol
    gradient_norm: Symbol
    hessian_norm: Symbol
    hessian_root: Symbol
    twist_norm: Symbol
    tilt: Symbol
    gradient_lean: Symbol
    hessian_lean: Symbol


class _Geometry(NamedTuple):
    a: Symbol  # (a, b) is the doubled angle of the level lines
    b: Symbol
    across: Symbol  # the bending across them
    slope: Symbol | None  # of the image on its guide


def _scales(
    constants: Rows,
    weight: Symbol,
    fineness: Symbol,
    pyramids: Sequence[Rows],
    means: Sequence[Rows],
) -> list[_Scale]:
    guides = pyramids[SCALES:] or [()] * SCALES
    middle, coarse = weight * fineness, weight * fineness * fineness
    bands = (weight, weight / (fineness * fineness)), (middle,) * 2, (coarse,) * 2, (coarse,) * 2
    return [
        _Scale(pyramids[k], guides[k], means[k], weight, *bands[k], *constants[k::SCALES])
        for k in range(SCALES)
    ]


def _energies(scale: _Scale) -> Rows:
    """The bending, the structure tensor, and two more with a guide."""
    gy, gx, trace, p, q, _ = scale.parts
    steep = scale.gradient_weight * scale.gradient_norm
    bent = scale.hessian_weight * scale.hessian_norm
    rows = [gx * gx + gy * gy, gx * gx - gy * gy, 2 * gx * gy]
    if scale.guide:
        hy, hx = scale.guide[:2]
        rows[1:] = rows[1] + hx * hx - hy * hy, rows[2] + 2 * hx * hy
        rows += [hx * hx + hy * hy, gx * hx + gy * hy]
    return [(trace * trace + p * p + q * q) * bent, *(row * steep for row in rows)]


def energies(_: Network, constants: Rows, arrays: list[Rows]) -> list[Rows]:
    """What gets a local mean: at each scale, and of the residual."""
    (noisy, weight, _skew, fineness), (image,), *pyramids = arrays
    scales, residual = _scales(constants, weight, fineness, pyramids, [()] * SCALES), noisy - image
    return [*map(_energies, scales), [residual * residual * weight]]


def _geometry(scale: _Scale) -> _Geometry:
    means, (p, q) = scale.means, scale.parts[3:5]
    inverse = 1 / (means[1] + (means[4] if scale.guide else 0) + 10 * FLOOR)
    a, b = means[2] * inverse, means[3] * inverse
    return _Geometry(a, b, a * p + b * q, means[5] / (means[4] + FLOOR) if scale.guide else None)


def _inputs(scale: _Scale, geometry: _Geometry) -> list[Symbol]:
    (gy, gx, trace, p, q, _), means, (a, b, across, slope) = scale.parts, scale.means, geometry
    steep = scale.gradient_weight * scale.gradient_norm
    bent = scale.hessian_weight * scale.hessian_norm
    squares = (gx * gx + gy * gy) * steep, trace * trace * bent, (p * p + q * q) * bent
    rows = list(map(level, (*squares, across * across * bent, means[0], means[1])))
    # Tilted noise has a direction of its own, which is not the picture's.
    unbiased = a - scale.tilt / (1 + means[1])
    rows.append(2 * (unbiased * unbiased + b * b))
    if slope:
        hy, hx, trace, p, q, _ = scale.guide
        squares = (hy * hy + hx * hx) * steep, (trace * trace + p * p + q * q) * bent, means[4]
        rows += [*map(level, squares), 2 * slope * means[5] / (means[1] + FLOOR)]
    return rows


def _agreement(fine: _Scale, coarse: _Scale) -> Symbol:
    """Whether the Laplacian keeps its sign at the next scale."""
    one, other = (scale.parts[2] * scale.hessian_root for scale in (fine, coarse))
    return 2 * one * other * fine.weight / ((one * one + other * other) * fine.weight + 10 * FLOOR)


def _fluxes(
    number: int, scale: _Scale, geometry: _Geometry, speeds: Rows, residual: Symbol
) -> Rows:
    """What the adjoint of a scale's derivatives turns into a change."""
    each = (len(speeds) - design.OTHER_SPEEDS) // SCALES
    c, other = speeds[each * number :], speeds[each * SCALES :]
    (gy, gx, trace, p, q, twist), (a, b, across, slope) = scale.parts, geometry
    turned = c[5] * across + c[6] * trace
    rows = [
        c[0] * gy + c[1] * (b * gx - a * gy),
        c[0] * gx + c[1] * (a * gx + b * gy),
        c[2] * trace + c[3] * across,
        c[4] * p + turned * a,
        c[4] * q + turned * b,
    ]
    if slope:
        rows = [row + c[7 + (k > 1)] * slope * scale.guide[k] for k, row in enumerate(rows)]
    steep = 1 / (1 + scale.means[1] / (design.GRADIENT_LIMITS[number] * scale.gradient_norm))
    fade = 1 / (1 + scale.means[0] / (design.HESSIAN_LIMITS[number] * scale.hessian_norm))
    gy, gx = (row * steep * design.GRADIENT_GAINS[number] for row in rows[:2])
    trace, p, q = (row * fade * design.HESSIAN_GAINS[number] for row in rows[2:])
    trace += other[number] * design.RESIDUAL_GAINS[number] * residual
    twist = other[3] * twist * fade * (design.TWIST_GAIN * (number == 0))
    first, second = scale.gradient_lean * scale.tilt, scale.hessian_lean * scale.tilt
    return gy * (1 - first), gx * (1 + first), trace + second * p, p + second * trace, q, twist


def fluxes(network: Network, constants: Rows, arrays: list[Rows]) -> list[Rows]:
    """At each scale; and then the two memories."""
    (noisy, weight, skew, fineness), (image,), (spread,), shared, own, *others = arrays
    scales = _scales(constants, weight, fineness, others[SCALES:], others[:SCALES])
    residual = noisy - image
    shaped, twist = [(scale, _geometry(scale)) for scale in scales], scales[0].parts[5]
    inputs = [row for pair in shaped for row in _inputs(*pair)]
    twisting = twist * twist * scales[0].hessian_weight * scales[0].twist_norm
    inputs += map(level, (twisting, residual * residual * weight, spread))
    inputs += itertools.starmap(_agreement, itertools.pairwise(scales[:3]))
    speeds = network([*inputs, skew, 2 * fineness - 2, *shared, *own])
    sent = [_fluxes(k, *pair, speeds, residual) for k, pair in enumerate(shaped)]
    return [*sent, speeds[-MEMORY:][:SHARED_MEMORY], speeds[-MEMORY:][SHARED_MEMORY:]]

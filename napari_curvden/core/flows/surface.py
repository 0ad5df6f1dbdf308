"""Xin's diffusion by the curvature of the surface (x, y, u), and two methods to compare it with."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from napari_curvden.core.context import BlockContext
from napari_curvden.core.fast_math import arctan, single
from napari_curvden.core.flows import grid
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.types import Floats

PRINCIPAL, GAUSS, GRADIENT = range(3)
_PAPER_STEP = 0.1 * 2 * math.pi  # as a share of the limit


def principal_curvature(
    block: Floats,
    context: BlockContext,
    iterations: int,
    height: float,
    weight: float,
    decay: float,
    step: float | None,
) -> Floats:
    """Diffuse by the principal curvatures: eq. 2.3, with λ(t) = weight / (decay t + 1)."""
    step = grid.stable(step, _limit(context, math.pi / 2), _PAPER_STEP)
    return _diffuse(
        block, context, PRINCIPAL, iterations, height, step, lambda t: weight / (decay * t + 1)
    )


def gauss_curvature(
    block: Floats, context: BlockContext, iterations: int, height: float, step: float | None
) -> Floats:
    """Diffuse with the conductance arctan |K|, where K is the Gauss curvature."""
    step = grid.stable(step, _limit(context, math.pi / 2), _PAPER_STEP)
    return _diffuse(block, context, GAUSS, iterations, height, step, lambda _: 0.0)


def perona_malik(
    block: Floats, context: BlockContext, iterations: int, contrast: float, step: float | None
) -> Floats:
    """Apply Perona–Malik diffusion: eq. 1.2, with the threshold s as the unit of the values."""
    step = grid.stable(step, _limit(context, 1.0), 0.4)
    return _diffuse(block, context, GRADIENT, iterations, 1 / contrast, step, lambda _: 0.0)


def _limit(context: BlockContext, most_conductance: float) -> float:
    """Return the largest stable time step, by theorem 3.1."""
    return grid.diffusion_limit(context.steps) / most_conductance


def _diffuse(
    block: Floats,
    context: BlockContext,
    kind: int,
    iterations: int,
    height: float,
    step: float,
    weight_at: Callable[[float], float],
) -> Floats:
    per_step = tuple(single(1 / size) for size in context.steps)

    def flow(padded: Floats) -> Floats:
        conductance = np.empty_like(padded[0])
        (old,), new, work = padded, np.empty_like(conductance), context.work
        for number in work.steps(iterations):
            weight = single(weight_at(number * step))
            find = partial(_conductances, old, kind, weight, per_step, conductance)
            work.split(find, len(old) - 2, 4 * old.size)
            grid.mirror(conductance)
            work.split(
                partial(_flow, old, conductance, per_step, single(step), new),
                len(old) - 2,
                old.size,
            )
            grid.mirror(new)
            old, new = new, old
        return np.asarray(old[None])

    return grid.in_units(block, context, [context.units[0] / height], flow)


@inlined
def _curvatures(
    above: Floats, row: Floats, below: Floats, x: int, per_step: tuple[np.float32, ...]
) -> tuple[np.float32, np.float32, np.float32]:
    """Return the mean and Gauss curvature by central differences, and 1 / (1 + gradient²)."""
    per_y, per_x = per_step[0], per_step[1]
    half, one, twice = single(0.5), single(1), row[x + 1] + row[x + 1]
    uy, ux = (below[x + 1] - above[x + 1]) * half * per_y, (row[x + 2] - row[x]) * half * per_x
    uyy = (below[x + 1] + above[x + 1] - twice) * (per_y * per_y)
    uxx = (row[x + 2] + row[x] - twice) * (per_x * per_x)
    uxy = ((below[x + 2] - below[x]) - (above[x + 2] - above[x])) * (single(0.25) * per_y * per_x)
    flatness = one / (one + ux * ux + uy * uy)
    mean = half * ((one + uy * uy) * uxx + (one + ux * ux) * uyy) - ux * uy * uxy
    return mean * flatness * np.sqrt(flatness), (uxx * uyy - uxy * uxy) * flatness**2, flatness


@kernel
def _conductances(
    u: Floats,
    kind: int,
    weight: np.float32,
    per_step: tuple[np.float32, ...],
    out: Floats,
    start: int,
    stop: int,
) -> None:
    for y in range(start, stop):
        above, row, below, target = u[y], u[y + 1], u[y + 2], out[y + 1]
        if kind == PRINCIPAL:
            for x in range(len(row) - 2):
                mean, gauss, _ = _curvatures(above, row, below, x, per_step)
                gap = np.sqrt(max(mean * mean - gauss, single(0)))  # eq. 2.2
                most, least = abs(mean) + gap, abs(abs(mean) - gap)
                target[x + 1] = arctan(least + weight * (most - least))
        elif kind == GAUSS:
            for x in range(len(row) - 2):
                target[x + 1] = arctan(abs(_curvatures(above, row, below, x, per_step)[1]))
        else:
            for x in range(len(row) - 2):
                target[x + 1] = _curvatures(above, row, below, x, per_step)[2]


@kernel
def _flow(
    u: Floats,
    conductance: Floats,
    per_step: tuple[np.float32, ...],
    step: np.float32,
    out: Floats,
    start: int,
    stop: int,
) -> None:
    """Take one explicit diffusion step, by eqs. 3.1 and 3.2."""
    down, across = single(0.5) * step * per_step[0] ** 2, single(0.5) * step * per_step[1] ** 2
    for y in range(start, stop):
        above, row, below, target = u[y], u[y + 1], u[y + 2], out[y + 1]
        c_above, c_row, c_below = conductance[y], conductance[y + 1], conductance[y + 2]
        for x in range(len(row) - 2):
            at, c = row[x + 1], c_row[x + 1]
            vertical = (c + c_above[x + 1]) * (above[x + 1] - at)
            vertical += (c + c_below[x + 1]) * (below[x + 1] - at)
            sideways = (c + c_row[x]) * (row[x] - at) + (c + c_row[x + 2]) * (row[x + 2] - at)
            target[x + 1] = at + down * vertical + across * sideways

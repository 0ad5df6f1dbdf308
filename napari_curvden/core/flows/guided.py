"""Denoising that aligns an image's level sets with those of a fixed guide image.

The energy is Ehrhardt and Arridge's eq. 4 with φ = √ and ψ = s², on the guide's normalised
gradient ξ:  R(u) = ∫ √(β² + |∇u|² − ⟨∇u, ξ⟩²).  It is convex and least for a flat image. Their
eq. 7 is concave along a strong gradient of the guide, and would print the guide into the result.
"""

import math
from functools import partial

import numpy as np

from napari_curvden.core.context import BlockContext
from napari_curvden.core.fast_math import single
from napari_curvden.core.flows import grid
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.types import Floats

Singles = tuple[np.float32, ...]
ALIGNMENT = 0.99  # the most that ξ² reaches; at 1, a spot of the guide would trap its own noise
_SHARPER = 4  # the guide holds the edges, so β can be this many times smaller


def solve(
    block: Floats,
    context: BlockContext,
    alpha: float,
    beta: float,
    iterations: int,
    step: float | None,
) -> Floats:
    """Minimise the guided energy by Nesterov's accelerated descent on its exact gradient."""
    assert context.guide is not None
    alpha, work = alpha * _SHARPER, context.work
    steepest = 1 + 2 * alpha / grid.diffusion_limit(context.steps)
    rate = single(grid.stable(step, 1.0, 1.0) / steepest)
    momentum = single((math.sqrt(steepest) - 1) / (math.sqrt(steepest) + 1))
    slopes = guide_slopes(context.guide[0], context.steps)

    def flow(channels: Floats) -> Floats:
        for given in channels:
            ahead, last = given.copy(), given.copy()
            for _ in work.part(1 / len(channels)).steps(iterations):
                moved = gradient(ahead, slopes, context)
                moved *= -alpha
                moved += given
                moved -= ahead
                moved *= rate
                moved += ahead
                grid.mirror(moved)
                ahead, last = moved + momentum * (moved - last), moved
            given[...] = last
        return channels

    return grid.in_units(block, context, [unit * beta / _SHARPER for unit in context.units], flow)


def guide_slopes(guide: Floats, steps: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Return the guide's slopes between rows and between columns, zero at borders and holes."""

    def along(axis: int) -> Floats:
        ends = [(1, 1) if other == axis else (0, 0) for other in range(2)]
        with np.errstate(invalid="ignore"):
            slope = np.diff(np.pad(guide.astype(float), ends, "edge"), axis=axis) / steps[axis]
        return np.where(np.abs(slope) < np.inf, slope.clip(-1e6, 1e6), 0).astype(single, order="C")

    return along(0), along(1)


def gradient(padded: Floats, slopes: tuple[Floats, Floats], context: BlockContext) -> Floats:
    """Return the padded gradient of R, averaged over the four one-sided differences."""
    per_step, rows = tuple(single(1 / size) for size in context.steps), len(padded) - 2
    fluxes, out = np.zeros((4, *padded.shape), single), np.zeros_like(padded)
    context.work.split(partial(_fluxes, padded, *slopes, per_step, fluxes), rows, 4 * padded.size)
    context.work.split(partial(_gather, fluxes, out), rows, padded.size)
    return out


@inlined
def _quadrant(uy: np.float32, ux: np.float32, vy: np.float32, vx: np.float32) -> Singles:
    share = single(ALIGNMENT) * (uy * vy + ux * vx) / (single(1) + vy * vy + vx * vx)
    fy, fx = uy - share * vy, ux - share * vx
    weight = single(0.25) / np.sqrt(single(1) + abs(fy * uy + fx * ux))
    return weight * fy, weight * fx


@kernel
def _fluxes(
    u: Floats, down: Floats, across: Floats, per_step: Singles, out: Floats, start: int, stop: int
) -> None:
    """Compute each pixel's part of the flux through its upper, lower, left and right sides."""
    for y in range(start, stop):
        row, sideways = u[y + 1], across[y]
        for lower in range(2):
            other, vertical, sign = u[y + 2 * lower], down[y + lower], single(2 * lower - 1)
            own, left, right = out[lower, y + 1], out[2, y + 1], out[3, y + 1]
            for x in range(len(vertical)):
                uy = (other[x + 1] - row[x + 1]) * sign * per_step[0]
                first = _quadrant(uy, (row[x + 1] - row[x]) * per_step[1], vertical[x], sideways[x])
                second = _quadrant(
                    uy, (row[x + 2] - row[x + 1]) * per_step[1], vertical[x], sideways[x + 1]
                )
                own[x + 1] = (first[0] + second[0]) * per_step[0]
                left[x + 1] += first[1] * per_step[1]
                right[x + 1] += second[1] * per_step[1]


@kernel
def _gather(fluxes: Floats, out: Floats, start: int, stop: int) -> None:
    for y in range(start + 1, stop + 1):
        for x in range(1, out.shape[1] - 1):
            entering = fluxes[0, y, x] + fluxes[1, y - 1, x] + fluxes[2, y, x] + fluxes[3, y, x - 1]
            leaving = fluxes[1, y, x] + fluxes[0, y + 1, x] + fluxes[3, y, x] + fluxes[2, y, x + 1]
            out[y, x] = entering - leaving

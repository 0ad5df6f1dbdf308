"""Parallel level sets, and its rivals Nambu and colour TV (Ehrhardt and Arridge).

Each minimises ½ |z − g|² + α R(z), eq. 1, by damped Jacobi sweeps on eqs. 10 and 13. Eq. 13 is not
the gradient of a discrete energy, so the paper's line search can stall on it.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from napari_curvden.core.context import BlockContext
from napari_curvden.core.fast_math import single
from napari_curvden.core.flows import grid, guided
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.types import Floats

PARALLEL, NAMBU, COLOUR_TV = range(3)


class _Problem(NamedTuple):
    """The data and coefficients of one minimisation, with values in units of β."""

    kind: int
    given: Floats
    trust: Floats  # the data term's weight, 1 or 0. One row stands for all, if all are known
    links: tuple[np.float32, ...]  # α / 2h², between rows and between columns
    shares: Floats  # each channel's part of the colour TV, eq. 11
    per_step: tuple[np.float32, ...]
    damping: np.float32


def solve(
    kind: int,
    block: Floats,
    context: BlockContext,
    alpha: float,
    beta: float,
    iterations: int,
    step: float | None,
) -> Floats:
    """Minimise the energy of this ``kind``, and return the denoised block.

    ``beta`` is in units of each channel's noise, and so is ``alpha`` where it has a unit.
    """
    if context.guide is not None:
        return guided.solve(block, context, alpha, beta, iterations, step)
    channels, work = len(block), context.work
    # The cross-diffusion between all pairs can raise the spectral radius by C / (C − 1).
    limit = {PARALLEL: 1 - 1 / max(channels, 2), NAMBU: 1 / min(channels, 2), COLOUR_TV: 1.0}[kind]
    damping = single(grid.stable(step, limit, 0.95))
    weight = alpha / max(channels - 1, 1) if kind == PARALLEL else alpha / beta
    links = tuple(single(weight / (2 * size**2)) for size in context.steps)
    known = np.ones((channels, 1, block.shape[2])) if context.known is None else context.known
    per_step = tuple(single(0.5 / size) for size in context.steps)

    def flow(given: Floats) -> Floats:
        shares = np.ones(channels, single)
        problem = _Problem(kind, given, known.astype(single), links, shares, per_step, damping)
        old, new = given.copy(), np.empty_like(given)
        for _ in work.steps(iterations):
            if kind == COLOUR_TV:
                _share_out(old, per_step, shares)
            work.split(
                partial(_sweep_rows, problem, old, new), block.shape[1], 4 * channels * old.size
            )
            for channel in new:
                grid.mirror(channel)
            old, new = new, old
        return old

    result = grid.in_units(block, context, [unit * beta for unit in context.units], flow)
    # Cross-diffusion obeys no maximum principle.
    for channel, given in zip(result, block, strict=True):
        np.clip(channel, given.min(), given.max(), out=channel)
    return result


def _sweep_rows(problem: _Problem, old: Floats, new: Floats, start: int, stop: int) -> None:
    channels, _, width = old.shape
    slopes, rows = (
        np.empty((channels + 1, 3, width), single),
        np.empty((3, channels, channels, width), single),
    )
    _sweep(problem, old, slopes, rows, new, start, stop)


@kernel
def _share_out(z: Floats, per_step: tuple[np.float32, ...], shares: Floats) -> None:
    squares = np.float64(0)
    for c in range(len(z)):
        total = np.float64(0)
        for y in range(z.shape[1] - 2):
            above, row, below, part = z[c, y], z[c, y + 1], z[c, y + 2], single(0)
            for x in range(len(row) - 2):
                down, across = (
                    (below[x + 1] - above[x + 1]) * per_step[0],
                    (row[x + 2] - row[x]) * per_step[1],
                )
                part += np.sqrt(single(1) + down * down + across * across)
            total += part
        shares[c] = total
        squares += total * total
    for c in range(len(z)):
        shares[c] /= np.sqrt(squares)


@inlined
def _find_slopes(problem: _Problem, z: Floats, y: int, slopes: Floats) -> None:
    """Compute each channel's gradient along a row by central differences, and its squared norm."""
    for c in range(len(z)):
        above, row, below = z[c, y], z[c, y + 1], z[c, y + 2]
        down, across, square = slopes[c, 0], slopes[c, 1], slopes[c, 2]
        for x in range(len(row) - 2):
            down[x] = (below[x + 1] - above[x + 1]) * problem.per_step[0]
            across[x] = (row[x + 2] - row[x]) * problem.per_step[1]
            square[x] = down[x] * down[x] + across[x] * across[x]


@kernel
def diffusivities(kind: int, shares: Floats, slopes: Floats, width: int, out: Floats) -> None:
    """Write the diffusivity matrix of eq. 10 along a row into ``out[i, j, 1:]``.

    The last entry of ``slopes`` is scratch space.
    """
    channels, one = len(out), single(1)
    first, second = slopes[channels, 0], slopes[channels, 1]
    for x in range(width):
        first[x] = second[x] = 0
    if kind == COLOUR_TV or channels == 1:  # eq. 11, and proposition 3.5
        for i in range(channels):
            square, kappa, share = slopes[i, 2], out[i, i][1:], shares[i]
            for x in range(width):
                kappa[x] = share / np.sqrt(one + square[x])
        return
    for i in range(channels):
        square = slopes[i, 2]
        if kind == PARALLEL:
            for x in range(width):
                square[x] = np.sqrt(one + square[x])
        for x in range(width):
            first[x] += square[x]
    for i in range(channels):
        for j in range(i):
            ay, ax, by, bx, tau = (
                slopes[i, 0],
                slopes[i, 1],
                slopes[j, 0],
                slopes[j, 1],
                out[i, j][1:],
            )
            if kind == PARALLEL:  # eq. 8
                for x in range(width):
                    dot = ay[x] * by[x] + ax[x] * bx[x]
                    tau[x] = -dot / np.sqrt(one + dot * dot)
            else:
                for x in range(width):
                    tau[x] = -(ay[x] * by[x] + ax[x] * bx[x])
                    second[x] += (ay[x] * bx[x] - ax[x] * by[x]) ** 2
    if kind == NAMBU:  # eq. 12, whose norm should be squared
        for x in range(width):
            second[x] = one / np.sqrt(one + first[x] + second[x])
    for i in range(channels):
        own, kappa = slopes[i, 2], out[i, i][1:]
        if kind == PARALLEL:
            for x in range(width):
                kappa[x] = first[x] / own[x] - one
        else:
            for x in range(width):
                kappa[x] = (one + max(first[x] - own[x], single(0))) * second[x]
            for j in range(i):
                tau = out[i, j][1:]
                for x in range(width):
                    tau[x] *= second[x]


@kernel
def _sweep(
    problem: _Problem, z: Floats, slopes: Floats, rows: Floats, out: Floats, start: int, stop: int
) -> None:
    """Do one damped Jacobi sweep over the rows from ``start`` to ``stop``.

    ``rows`` holds the C × C diffusivities of only three rows at a time, which saves memory.
    """
    channels, height, width = z.shape[0], z.shape[1] - 2, z.shape[2] - 2
    for ahead in range(start - 1, stop + 1):
        matrix = rows[ahead % 3]
        _find_slopes(problem, z, min(max(ahead, 0), height - 1), slopes)
        diffusivities(problem.kind, problem.shares, slopes, width, matrix)
        for i in range(channels):
            for j in range(i + 1):
                matrix[i, j, 0], matrix[i, j, width + 1] = matrix[i, j, 1], matrix[i, j, width]
        if ahead > start:
            for i in range(channels):
                _relax(problem, z, rows, ahead - 1, i, slopes[channels, 0], out[i, ahead][1:])


@inlined
def _relax(
    problem: _Problem, z: Floats, rows: Floats, y: int, i: int, flux: Floats, out: Floats
) -> None:
    width, (down, across) = z.shape[2] - 2, problem.links
    for x in range(width):
        flux[x] = 0
    for j in range(len(z)):
        if j != i and problem.kind == COLOUR_TV:
            continue
        pair = max(i, j), min(i, j)
        k_above, k_row, k_below = (
            rows[(y - 1) % 3][pair],
            rows[y % 3][pair],
            rows[(y + 1) % 3][pair],
        )
        above, row, below = z[j, y], z[j, y + 1], z[j, y + 2]
        for x in range(width):  # eq. 13
            k, at = k_row[x + 1], row[x + 1]
            vertical = (k + k_above[x + 1]) * (above[x + 1] - at) + (k + k_below[x + 1]) * (
                below[x + 1] - at
            )
            sideways = (k + k_row[x]) * (row[x] - at) + (k + k_row[x + 2]) * (row[x + 2] - at)
            flux[x] += down * vertical + across * sideways
    k_above, k_row, k_below = rows[(y - 1) % 3, i, i], rows[y % 3, i, i], rows[(y + 1) % 3, i, i]
    row, given, trust = (
        z[i, y + 1],
        problem.given[i, y + 1],
        problem.trust[i, y % problem.trust.shape[1]],
    )
    for x in range(width):
        k = k_row[x + 1]
        diagonal = down * (k + k + k_above[x + 1] + k_below[x + 1])
        diagonal += across * (k + k + k_row[x] + k_row[x + 2])
        residual = flux[x] + trust[x] * (given[x + 1] - row[x + 1])
        out[x] = row[x + 1] + problem.damping * residual / (diagonal + trust[x] + single(1e-20))

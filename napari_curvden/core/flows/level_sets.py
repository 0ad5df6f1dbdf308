"""Motion of all level lines or surfaces by finite differences (Ciomaga et al. eqs. 1 and 4)."""

import math
from functools import partial

import numpy as np

from napari_curvden.core.context import BlockContext
from napari_curvden.core.fast_math import cube_root, single
from napari_curvden.core.flows import grid
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.types import Floats

Singles = tuple[np.float32, ...]
_TINY = single(1e-12)
# A lone pixel has no gradient, yet must sink about as fast as its neighbours would.
_PEAK = single(400)


def mean_curvature_flow(
    block: Floats,
    context: BlockContext,
    scale: float | None,
    iterations: int | None,
    step: float | None,
) -> Floats:
    """Evolve a block by mean curvature flow, u_t = |∇u| div(∇u / |∇u|).

    The radius of a disc or a ball follows r² = r₀² − scale².
    """
    dimensions = block.ndim - 1
    time = None if scale is None else scale**2 / (2 * (dimensions - 1))
    limit = grid.diffusion_limit(context.steps)
    return _move(block, context, False, *_plan(time, iterations, step, limit))


def affine_flow(
    block: Floats,
    context: BlockContext,
    scale: float | None,
    iterations: int | None,
    step: float | None,
) -> Floats:
    """Evolve a block by the affine-invariant curvature flow.

    Lines move by κ^(1/3), and convex parts of surfaces by the fourth root of Gauss curvature.
    """
    power = 4 / 3 if block.ndim == 3 else 3 / 2
    time = None if scale is None else scale**power / power
    limit = 0.1 * min(context.steps) ** power
    return _move(block, context, True, *_plan(time, iterations, step, limit))


def _plan(
    time: float | None, iterations: int | None, step: float | None, limit: float
) -> tuple[int, float]:
    """Return the number and length of the steps, from at most two of time, iterations and step."""
    if time is None:
        return iterations or 0, grid.stable(step, limit, 0.5)
    if iterations is None:
        count = math.ceil(time / grid.stable(step, limit, 0.5) - 1e-9)
        return count, time / max(count, 1)
    if step is not None:
        raise ValueError("scale, iterations and step settle each other. Give at most two.")
    if time > iterations * limit:
        raise ValueError(
            f"iterations={iterations} is unstable at this scale: the limit of a step is "
            f"{limit:.4g}, so it takes at least {math.ceil(time / limit)}."
        )
    return iterations, time / max(iterations, 1)


def _move(
    block: Floats, context: BlockContext, affine: bool, iterations: int, step: float
) -> Floats:
    per_step = tuple(single(1 / size) for size in context.steps)
    move = partial(
        _move_lines if block.ndim == 3 else _move_surfaces, affine, per_step, single(step)
    )
    flow = partial(grid.iterate, step=move, count=iterations, work=context.work)
    return np.clip(grid.in_units(block, context, context.units, flow), block.min(), block.max())


@inlined
def _mixed(
    slopes: np.float32, falling: np.float32, rising: np.float32, axial: np.float32
) -> np.float32:
    """Return the mixed derivative on the diagonal nearer the level line, to keep slanted edges.

    ``falling`` and ``rising`` are the second differences along the diagonals, and ``axial`` the sum
    of those along the two axes.
    """
    return single(0.5) * (axial - rising if slopes > 0 else falling - axial)


@inlined
def _bending(above: Floats, row: Floats, below: Floats, x: int, per_step: Singles) -> Singles:
    """Return κ |∇u|³, |∇u|², and the substitute for κ |∇u| at an extremum."""
    per_y, per_x, twice = per_step[0], per_step[1], row[x + 1] + row[x + 1]
    uy = (below[x + 1] - above[x + 1]) * single(0.5) * per_y
    ux = (row[x + 2] - row[x]) * single(0.5) * per_x
    dyy, dxx = below[x + 1] + above[x + 1] - twice, row[x + 2] + row[x] - twice
    falling, rising = below[x + 2] + above[x] - twice, below[x] + above[x + 2] - twice
    uxy = _mixed(ux * uy, falling, rising, dxx + dyy) * (per_y * per_x)
    uyy, uxx = dyy * (per_y * per_y), dxx * (per_x * per_x)
    bend = uxx * uy * uy + uyy * ux * ux - single(2) * ux * uy * uxy
    # The gradient vanishes on a ridge or a peak, so the smaller second derivative is used there.
    summit = (uxx if abs(uxx) < abs(uyy) else uyy) if uxx * uyy > 0 else single(0)
    return bend, ux * ux + uy * uy, summit


@inlined
def _peakedness(summit: np.float32, steepness: np.float32) -> np.float32:
    """Return a weight that is zero unless the gradient is tiny beside the second derivative."""
    return single(max(single(0.01) * summit * summit - steepness, single(0)))


@inlined
def _between(value: np.float32, above: Floats, row: Floats, below: Floats, x: int) -> Singles:
    low = min(value, above[x], above[x + 1], above[x + 2], row[x], row[x + 1], row[x + 2])
    high = max(value, above[x], above[x + 1], above[x + 2], row[x], row[x + 1], row[x + 2])
    low = min(low, below[x], below[x + 1], below[x + 2])
    return low, max(high, below[x], below[x + 1], below[x + 2])


@kernel
def _move_lines(
    affine: bool, per_step: Singles, step: np.float32, u: Floats, out: Floats, start: int, stop: int
) -> None:
    for y in range(start, stop):
        above, row, below, target = u[y], u[y + 1], u[y + 2], out[y + 1]
        if affine:
            for x in range(len(row) - 2):
                bend, steepness, summit = _bending(above, row, below, x, per_step)
                bend += _PEAK * _peakedness(summit, steepness) * summit
                speed = cube_root(abs(bend) + single(1e-30))
                low, high = _between(row[x + 1], above, row, below, x)
                target[x + 1] = min(
                    max(row[x + 1] + step * (speed if bend > 0 else -speed), low), high
                )
        else:
            for x in range(len(row) - 2):
                bend, steepness, summit = _bending(above, row, below, x, per_step)
                blur = _peakedness(summit, steepness) + _TINY
                target[x + 1] = row[x + 1] + step * (bend + blur * summit) / (steepness + blur)


@inlined
def _derivatives(rows: tuple[Floats, ...], x: int, per_step: Singles) -> Singles:
    """Return uz, uy, ux, uzz, uyy, uxx, uzy, uzx and uyx, from a 3×3 neighbourhood of rows."""
    per_z, per_y, per_x = per_step[0], per_step[1], per_step[2]
    before, above, row, below, after = rows[1], rows[3], rows[4], rows[5], rows[7]
    half, at = single(0.5), x + 1
    twice = row[at] + row[at]
    uz, uy = (after[at] - before[at]) * half * per_z, (below[at] - above[at]) * half * per_y
    ux = (row[x + 2] - row[x]) * half * per_x
    dzz, dyy = after[at] + before[at] - twice, below[at] + above[at] - twice
    dxx = row[x + 2] + row[x] - twice
    dzy = _mixed(
        uz * uy, rows[8][at] + rows[0][at] - twice, rows[6][at] + rows[2][at] - twice, dzz + dyy
    )
    dzx = _mixed(
        uz * ux, after[x + 2] + before[x] - twice, after[x] + before[x + 2] - twice, dzz + dxx
    )
    dyx = _mixed(
        uy * ux, below[x + 2] + above[x] - twice, below[x] + above[x + 2] - twice, dyy + dxx
    )
    pure = dzz * (per_z * per_z), dyy * (per_y * per_y), dxx * (per_x * per_x)
    mixed = dzy * (per_z * per_y), dzx * (per_z * per_x), dyx * (per_y * per_x)
    return uz, uy, ux, pure[0], pure[1], pure[2], mixed[0], mixed[1], mixed[2]


@inlined
def _sum_of_curvatures(d: Singles) -> Singles:
    """Return (κ₁ + κ₂) |∇u|³, |∇u|², and the substitute for (κ₁ + κ₂) |∇u| at an extremum."""
    uz, uy, ux, uzz, uyy, uxx, uzy, uzx, uyx = d
    zz, yy, xx = uz * uz, uy * uy, ux * ux
    bend = uzz * (yy + xx) + uyy * (zz + xx) + uxx * (zz + yy)
    bend -= single(2) * (uz * uy * uzy + uz * ux * uzx + uy * ux * uyx)
    least, most = min(uzz, uyy, uxx), max(uzz, uyy, uxx)
    return bend, zz + yy + xx, single(2) * (max(least, single(0)) + min(most, single(0)))


@inlined
def _product_of_curvatures(d: Singles) -> np.float32:
    """Return κ₁ κ₂ |∇u|⁴, the quadratic form of the Hessian's adjugate on the gradient."""
    uz, uy, ux, uzz, uyy, uxx, uzy, uzx, uyx = d
    pure = uz * uz * (uyy * uxx - uyx * uyx) + uy * uy * (uzz * uxx - uzx * uzx)
    pure += ux * ux * (uzz * uyy - uzy * uzy)
    mixed = uz * uy * (uzx * uyx - uzy * uxx) + uz * ux * (uzy * uyx - uzx * uyy)
    return pure + single(2) * (mixed + uy * ux * (uzy * uzx - uyx * uzz))


@kernel
def _move_surfaces(
    affine: bool, per_step: Singles, step: np.float32, u: Floats, out: Floats, start: int, stop: int
) -> None:
    for z in range(start, stop):
        for y in range(u.shape[1] - 2):
            a, b, c, target = u[z], u[z + 1], u[z + 2], out[z + 1, y + 1]
            rows = a[y], a[y + 1], a[y + 2], b[y], b[y + 1], b[y + 2], c[y], c[y + 1], c[y + 2]
            row = rows[4]
            if affine:
                for x in range(len(row) - 2):
                    d = _derivatives(rows, x, per_step)
                    bend, steepness, summit = _sum_of_curvatures(d)
                    peak = _PEAK * _peakedness(summit, steepness) * summit
                    product = max(_product_of_curvatures(d), single(0)) + peak * summit
                    speed = np.sqrt(np.sqrt(product))
                    target[x + 1] = row[x + 1] + step * (speed if bend + peak > 0 else -speed)
                for x in range(len(row) - 2):
                    low, high = _between(rows[1][x + 1], rows[3], row, rows[5], x)
                    beyond = rows[7][x + 1]
                    target[x + 1] = min(max(target[x + 1], min(low, beyond)), max(high, beyond))
            else:
                for x in range(len(row) - 2):
                    bend, steepness, summit = _sum_of_curvatures(_derivatives(rows, x, per_step))
                    blur = _peakedness(summit, steepness) + _TINY
                    target[x + 1] = row[x + 1] + step * (bend + blur * summit) / (steepness + blur)

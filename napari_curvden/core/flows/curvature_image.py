"""Denoising an image by denoising its curvature image (Bertalmío and Levine, 2014).

Noise disturbs the curvature of the level lines less than it does the image. So that curvature is
denoised, and the image then evolves until it has it.
"""

from functools import partial

import numpy as np

from napari_curvden.core.context import BlockContext
from napari_curvden.core.fast_math import single
from napari_curvden.core.flows import grid
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.types import Floats

TV_REACH = 48  # px, beyond which its iterations have less effect than rounding
_TV_ITERATIONS = 200
_FLAT = 0.04  # noise deviations a pixel: a smaller gradient has no direction
_FLAT_SQUARED = single(_FLAT**2)


def denoise(
    block: Floats,
    context: BlockContext,
    iterations: int,
    weight: float,
    fidelity: float,
    step: float | None,
) -> Floats:
    """Evolve u from the image I by u_t = κ(u) − κ_F + 2λ (I − u).

    κ_F is κ(I), denoised by total variation of this ``weight``. λ is the ``fidelity``.
    """
    per_step = tuple(single(1 / size) for size in context.steps)
    limit = 1 / (1 / (_FLAT * grid.diffusion_limit(context.steps)) + fidelity)
    time = grid.stable(step, limit, 0.8)

    def flow(padded: Floats) -> Floats:
        image, curvature = padded[0], np.zeros_like(padded[0])
        _move(per_step, single(0), single(1), curvature.copy(), image, curvature, 0, len(image) - 2)
        smooth, duals = curvature.copy(), np.zeros((2, *image.shape), single)
        for _ in context.work.part(0.5).steps(_TV_ITERATIONS if weight else 0):
            grid.mirror(smooth)
            _project(single(weight), curvature, duals[0], duals[1], smooth)
        pull = 2 * fidelity * image - smooth
        move = partial(_move, per_step, single(1 - 2 * fidelity * time), single(time), pull)
        return grid.iterate(padded, move, iterations, context.work.part(0.5))

    return grid.in_units(block, context, context.units, flow)


@kernel
def _project(weight: np.float32, image: Floats, down: Floats, across: Floats, u: Floats) -> None:
    """Take one step of Chambolle's (2004) projection for total variation, eq. 9, with τ = ¼.

    scikit-image's would take most of the method's time, and could not be cancelled.
    """
    quarter = single(0.25)
    for y in range(1, len(u) - 1):
        row, below, p, q, before, own = u[y], u[y + 1], down[y], across[y], down[y - 1], image[y]
        for x in range(len(row) - 2):
            dy, dx = below[x + 1] - row[x + 1], row[x + 2] - row[x + 1]
            shrunk = weight / (weight + quarter * np.sqrt(dy * dy + dx * dx))
            p[x + 1] = (p[x + 1] + quarter * dy) * shrunk
            q[x + 1] = (q[x + 1] + quarter * dx) * shrunk
        for x in range(len(row) - 2):
            row[x + 1] = own[x + 1] + p[x + 1] - before[x + 1] + q[x + 1] - q[x]


@inlined
def _normal(
    row: Floats, below: Floats, x: int, per_step: tuple[np.float32, ...]
) -> tuple[np.float32, np.float32]:
    """Return ∇u / |∇u|, by forward differences."""
    down, across = (below[x] - row[x]) * per_step[0], (row[x + 1] - row[x]) * per_step[1]
    inverse = single(1) / np.sqrt(down * down + across * across + _FLAT_SQUARED)
    return down * inverse, across * inverse


@kernel
def _move(
    per_step: tuple[np.float32, ...],
    kept: np.float32,
    time: np.float32,
    pull: Floats,
    u: Floats,
    out: Floats,
    start: int,
    stop: int,
) -> None:
    """Write ``kept * u + time * (κ(u) + pull)``. The divergence takes backward differences."""
    for y in range(start, stop):
        above, row, below, own, target = u[y], u[y + 1], u[y + 2], pull[y + 1], out[y + 1]
        for x in range(len(row) - 2):
            down, across = _normal(row, below, x + 1, per_step)
            curvature = (down - _normal(above, row, x + 1, per_step)[0]) * per_step[0]
            curvature += (across - _normal(row, below, x, per_step)[1]) * per_step[1]
            target[x + 1] = kept * row[x + 1] + time * (curvature + own[x + 1])

"""Filling in by linear diffusion: the steady state of Gapp and Welk eq. 24.

Their stopping rule, eq. 25, does not bound the error. We solve Laplace's equation to a residual,
by conjugate gradients with a multigrid preconditioner.
"""

from typing import NamedTuple

import numpy as np

from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.types import Bools, Floats, Pair
from napari_curvden.core.work import Work

_MOST_ITERATIONS = 200
_OVERCORRECTION = 1.6  # piecewise constant coarse grids correct too little


class _Grid(NamedTuple):
    """A five-point operator on the unknown pixels. Arrays have a border of zeros."""

    down: Floats
    right: Floats
    diagonal: Floats
    inverse: Floats


def inpaint(
    planes: Floats, known: Bools, pixel_size: Pair, work: Work, tolerance: float = 1e-7
) -> Floats:
    """Keep each plane where it is known, and make it harmonic elsewhere."""
    if known.all() or not known.any():
        work.advance(1.0)
        return planes
    ratio = pixel_size[1] / pixel_size[0]
    everywhere = _operator(np.ones_like(known), ratio)
    grids = [_operator(~known, ratio)]
    while max(grids[-1].diagonal.shape) > 3:
        grids.append(_coarsened(grids[-1]))

    def fill(plane: Floats, work: Work) -> Floats:
        given = plane[known]
        middle, spread = given.mean(), np.ptp(given) or 1.0
        fixed = np.pad(np.where(known, (plane - middle) / spread, 0.0), 1)
        load = np.zeros_like(fixed)
        _apply(everywhere, fixed, load)
        load *= np.where(grids[0].diagonal > 0, -1.0, 0.0)
        filled = _solve(grids, load, tolerance, work)[1:-1, 1:-1] * spread + middle
        work.advance(1.0)
        return np.where(known, plane, np.clip(filled, given.min(), given.max()))

    return np.stack(work.map(fill, list(planes)))


def _grid(down: Floats, right: Floats, diagonal: Floats) -> _Grid:
    inverse = np.divide(1.0, diagonal, out=np.zeros_like(diagonal), where=diagonal > 0)
    return _Grid(*(np.pad(part, 1) for part in (down, right, diagonal, inverse)))


def _operator(unknown: Bools, ratio: float) -> _Grid:
    down, right, diagonal = np.zeros((3, *unknown.shape))
    down[:-1] = ratio * (unknown[:-1] & unknown[1:])
    right[:, :-1] = (unknown[:, :-1] & unknown[:, 1:]) / ratio
    for part in (diagonal[1:], diagonal[:-1]):
        part += ratio
    for part in (diagonal[:, 1:], diagonal[:, :-1]):
        part += 1 / ratio
    return _grid(down, right, diagonal * unknown)


def _coarsened(grid: _Grid) -> _Grid:
    """Return the Galerkin coarse-grid operator on blocks of 2×2 pixels."""
    height, width = ((size - 1) // 2 for size in grid.diagonal.shape)
    down, right, diagonal = (
        part[1 : 2 * height + 1, 1 : 2 * width + 1].reshape(height, 2, width, 2)
        for part in grid[:3]
    )
    inner = down[:, 0, :, 0] + down[:, 0, :, 1] + right[:, 0, :, 0] + right[:, 1, :, 0]
    rows = diagonal[:, 0] + diagonal[:, 1]
    return _grid(
        down[:, 1, :, 0] + down[:, 1, :, 1],
        right[:, 0, :, 1] + right[:, 1, :, 1],
        rows[..., 0] + rows[..., 1] - 2 * inner,
    )


def _solve(grids: list[_Grid], load: Floats, tolerance: float, work: Work) -> Floats:
    solution, direction, image = np.zeros((3, *load.shape))
    residual, goal, alignment = load, tolerance**2 * _dot(load, load), 1.0
    for _ in range(_MOST_ITERATIONS):
        if _dot(residual, residual) <= goal:
            break
        guess = _cycle(grids, residual)
        previous, alignment = alignment, _dot(residual, guess)
        direction *= alignment / previous
        direction += guess
        _apply(grids[0], direction, image)
        step = alignment / _dot(direction, image)
        solution += step * direction
        residual -= step * image
        work.advance()
    return np.asarray(solution)


def _cycle(grids: list[_Grid], load: Floats) -> Floats:
    guess = np.zeros_like(load)
    _relax(grids[0], load, guess, 0)
    if len(grids) > 1:
        coarse_load = np.zeros_like(grids[1].diagonal)
        _restrict(grids[0], load, guess, coarse_load)
        _prolong(_cycle(grids[1:], coarse_load), guess)
        _relax(grids[0], load, guess, 1)
    return guess


@kernel
def _dot(first: Floats, second: Floats) -> float:
    """Return the dot product without BLAS, whose sums depend on its number of threads."""
    total = 0.0
    for y in range(first.shape[0]):
        for x in range(first.shape[1]):
            total += first[y, x] * second[y, x]
    return total


@inlined
def _neighbours(grid: _Grid, u: Floats, y: int, x: int) -> float:
    above, left, below, right = np.uint64(y - 1), np.uint64(x - 1), y + 1, x + 1
    vertical = grid.down[above, x] * u[above, x] + grid.down[y, x] * u[below, x]
    return float(vertical + grid.right[y, left] * u[y, left] + grid.right[y, x] * u[y, right])


@kernel
def _apply(grid: _Grid, u: Floats, out: Floats) -> None:
    for y in range(1, u.shape[0] - 1):
        for x in range(1, u.shape[1] - 1):
            out[y, x] = grid.diagonal[y, x] * u[y, x] - _neighbours(grid, u, y, x)


@kernel
def _relax(grid: _Grid, load: Floats, u: Floats, first_colour: int) -> None:
    """Do one red-black Gauss-Seidel sweep."""
    for colour in range(first_colour, first_colour + 2):
        for y in range(1, u.shape[0] - 1):
            for x in range(1 + (y + colour) % 2, u.shape[1] - 1, 2):
                u[y, x] = (load[y, x] + _neighbours(grid, u, y, x)) * grid.inverse[y, x]


@kernel
def _restrict(grid: _Grid, load: Floats, u: Floats, coarse: Floats) -> None:
    for y in range(1, u.shape[0] - 1):
        for x in range(1, u.shape[1] - 1):
            residual = load[y, x] + _neighbours(grid, u, y, x) - grid.diagonal[y, x] * u[y, x]
            coarse[(y + 1) >> 1, (x + 1) >> 1] += residual


@kernel
def _prolong(coarse: Floats, u: Floats) -> None:
    for y in range(1, u.shape[0] - 1):
        for x in range(1, u.shape[1] - 1):
            u[y, x] += _OVERCORRECTION * coarse[(y + 1) >> 1, (x + 1) >> 1]

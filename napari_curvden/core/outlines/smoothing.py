"""Find the smoothest step of a curve that agrees with the pixels, and its uncertainty.

The prior penalises the second difference of curvature, so a circle costs nothing and nothing
shrinks. Priors of many weights are averaged by their marginal likelihood. Lengths are in units of
the node spacing.
"""

import math
from typing import NamedTuple

import numpy as np

from napari_curvden.core.jit import kernel
from napari_curvden.core.outlines import banded
from napari_curvden.core.outlines.banded import WIDTH
from napari_curvden.core.types import Floats, Ints

LONGEST_WAVE = 120.0  # a stiffer system would lose the data to rounding
SHORTEST_WAVE = 3.0
_RATIO = 1.16  # between the wavelengths that are tried
_POWERS = _RATIO ** np.arange(32.0)
_NEGLIGIBLE = 0.02  # of the best prior's probability


class Priors(NamedTuple):
    """Each wavelength is tried with each pattern of stiffness along the curve."""

    waves: Floats  # ripples of this length are halved, where the stiffness is 1
    stiffness: Floats  # (patterns, nodes)


class Move(NamedTuple):
    """The posterior of a step: each prior's probability, mean step and Cholesky factor."""

    chances: Floats
    steps: Floats  # outward, at each node
    factors: Floats
    rows: Ints
    step: Floats  # their mean
    wave: float

    def variances(self, stencils: Floats) -> Floats:
        """Return the variance of each node's weighted sum of the five steps around it."""
        out, scratch = np.zeros(len(stencils)), np.zeros_like(self.factors[0])
        apart = self.steps - self.step
        _add_variances(self.chances, apart, self.factors, self.rows, stencils, scratch, out)
        return np.maximum(out, 0)

    def covariance(self, gradients: Floats) -> Floats:
        """Return the covariance of the sums of the steps, weighted by each row of ``gradients``."""
        ordered = np.zeros((len(gradients), self.factors.shape[1]))
        ordered[:, self.rows[2:-2]] = gradients
        solved = ordered.copy()
        for values in solved:
            banded.solve(self.factors[self.chances.argmax()], values)
        apart = np.einsum("gn,kn->gk", gradients, self.steps - self.step)
        return np.asarray(np.einsum("gn,hn->gh", ordered, solved) + apart * self.chances @ apart.T)


def wavelengths(shortest: float, longest: float) -> Floats:
    shortest = min(max(shortest, SHORTEST_WAVE), LONGEST_WAVE)
    count = int(math.log(min(max(longest, shortest), LONGEST_WAVE) / shortest, _RATIO))
    return shortest * _POWERS[: count + 1]


def move(bend: Floats, closed: bool, wanted: Floats, precision: Floats, priors: Priors) -> Move:
    """Return the posterior step of nodes of curvature ``bend`` toward the offsets ``wanted``."""
    count, waves = len(bend), len(priors.waves)
    tried, rows = len(priors.stiffness) * waves, banded.folded_rows(count)
    costs, steps, step = np.empty(tried), np.empty((tried, count)), np.zeros(count)
    factors, scratch = np.empty((tried, count + WIDTH, WIDTH + 1)), np.zeros(count + WIDTH)
    for each, stiffness in enumerate(priors.stiffness):
        own = slice(each * waves, (each + 1) * waves)
        stencils, prior = np.zeros((count, 6)), np.zeros((count + WIDTH, WIDTH + 2))
        normaliser = _write_prior(bend, closed, stiffness, rows, stencils, prior)
        system = stencils, prior, normaliser, count - (3 if closed else 4), rows, wanted, precision
        _solve_each(*system, priors.waves, scratch, factors[own], steps[own], costs[own])
    wave = _average(costs, steps, priors.waves, step)
    return Move(costs, steps, factors, rows, step, wave)


@kernel
def _average(costs: Floats, steps: Floats, waves: Floats, step: Floats) -> float:
    """Turn ``costs`` into probabilities, average the steps, and return the wavelength.

    That wavelength is the weighted geometric mean of those tried.
    """
    least, total, logarithm = costs[0], 0.0, 0.0
    for cost in costs:
        least = min(least, cost)
    for k in range(len(costs)):
        chance = math.exp((least - costs[k]) / 2)
        costs[k] = chance if chance > _NEGLIGIBLE else 0.0
        total += costs[k]
    for k in range(len(costs)):
        costs[k] /= total
        logarithm += costs[k] * math.log(waves[k % len(waves)])
        for i in range(len(step)):
            step[i] += costs[k] * steps[k, i]
    return math.exp(logarithm)


@kernel
def _write_prior(
    bend: Floats, closed: bool, stiffness: Floats, rows: Ints, stencils: Floats, prior: Floats
) -> float:
    """Build the prior, and return the log determinant of the stiffness.

    A stencil holds the weights of five steps, then the ripple that they would remove. ``prior``
    gets their normal equations: the band, then the right-hand side.
    """
    count, logarithm = len(bend), 0.0
    for i in range(0 if closed else 2, count if closed else count - 2):
        before, at, after = bend[i - 1], bend[i], bend[(i + 1) % count]
        root, stencil = math.sqrt(stiffness[i]), stencils[i]
        logarithm += math.log(stiffness[i])
        # An outward step u lowers the curvature by u'' + κ² u.
        stencil[0] = stencil[4] = root
        stencil[1], stencil[3] = root * (before * before - 4), root * (after * after - 4)
        stencil[2], stencil[5] = root * (6 - 2 * at * at), root * (before - 2 * at + after)
        for a in range(5):
            prior[rows[i + a], WIDTH + 1] += stencil[a] * stencil[5]
            for b in range(a + 1):
                low, high = min(rows[i + a], rows[i + b]), max(rows[i + a], rows[i + b])
                prior[high, high - low] += stencil[a] * stencil[b]
    return logarithm * (1 - 3 / count if closed else 1)


@kernel
def _solve_each(
    stencils: Floats,
    prior: Floats,
    normaliser: float,
    rank: int,
    rows: Ints,
    wanted: Floats,
    precision: Floats,
    waves: Floats,
    values: Floats,
    factors: Floats,
    steps: Floats,
    costs: Floats,
) -> None:
    """Solve for the step at each wavelength.

    Each cost is minus twice the log marginal likelihood. ``values`` is scratch.
    """
    usual = 0.0
    for each in precision:
        usual += each / len(precision)
    for k in range(len(waves)):
        band, weight = factors[k], usual * math.pow(waves[k] / (2 * math.pi), 8.0)
        for row in range(len(band)):
            values[row] = weight * prior[row, WIDTH + 1]
            for back in range(WIDTH + 1):
                band[row, back] = weight * prior[row, back]
        for i in range(len(wanted)):
            band[rows[i + 2], 0] += precision[i]
            values[rows[i + 2]] += precision[i] * wanted[i]
        cost = banded.factorise(band) - normaliser - rank * math.log(weight)
        banded.solve(band, values)
        for i in range(len(wanted)):
            ripple, steps[k, i] = stencils[i, 5], values[rows[i + 2]]
            for a in range(5):
                ripple -= stencils[i, a] * values[rows[i + a]]
            left = wanted[i] - steps[k, i]
            cost += weight * ripple * ripple + precision[i] * left * left
        costs[k] = cost


@kernel
def _add_variances(
    chances: Floats,
    apart: Floats,
    factors: Floats,
    rows: Ints,
    stencils: Floats,
    inverse: Floats,
    out: Floats,
) -> None:
    count = len(out)
    for k in range(len(chances)):
        if chances[k] == 0:
            continue
        banded.invert(factors[k], inverse)
        for i in range(count):
            within, between = 0.0, 0.0
            for a in range(5):
                between += stencils[i, a] * apart[k, i + a - 2 - count * (i + a - 2 >= count)]
                for b in range(5):
                    low, high = min(rows[i + a], rows[i + b]), max(rows[i + a], rows[i + b])
                    within += stencils[i, a] * stencils[i, b] * inverse[high, high - low]
            out[i] += chances[k] * (within + between * between)

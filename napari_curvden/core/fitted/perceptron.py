"""The multilayer perceptron, evaluated at sixteen pixels at once.

Each layer reads one half of ``units`` and writes the other. A hidden unit that is zero at all
sixteen pixels is skipped by the next layer, which does not change the result.
"""

from napari_curvden.core.fitted.model import Model
from napari_curvden.core.fitted.scratch import UNITS, put
from napari_curvden.core.jit import inlined
from napari_curvden.core.lanes import (
    WIDTH,
    Lanes,
    any_positive,
    at_least,
    load,
    repeat,
    store,
)
from napari_curvden.core.types import Array, Floats

GROUP = 4  # outputs that are summed side by side


@inlined
def evaluate(model: Model, units: Floats, awake: Array) -> None:
    """Evaluate the network on the first half of ``units``, and write to the second half.

    ``awake`` is filled with the indices of the non-zero units that each layer receives.
    """
    count = _hidden(model.first, units, awake, 0, model.first.shape[1] - 1)
    count = _hidden(model.second, units, awake, 1, count)
    for group in range(len(model.third)):
        put(units, UNITS + GROUP * group, _four(model.third, group, units, awake, 2, count))


@inlined
def _hidden(weights: Floats, units: Floats, awake: Array, layer: int, count: int) -> int:
    kept = 0
    for group in range(len(weights)):
        for k, value in enumerate(_four(weights, group, units, awake, layer, count)):
            store(units, (UNITS * (1 - layer) + kept) * WIDTH, at_least(value, 0.0))
            awake[layer + 1, kept] = GROUP * group + k
            kept += any_positive(value)
    return kept


@inlined
def _four(
    weights: Floats, group: int, units: Floats, awake: Array, layer: int, count: int
) -> tuple[Lanes, ...]:
    """Return four outputs of a layer, computed together so that their sums stay in registers.

    The first layer gets every input, and the others only the units that are awake.
    """
    first, begin = GROUP * group * weights.shape[1], layer % 2 * UNITS * WIDTH
    at = first + GROUP * (weights.shape[1] - 1)
    a, b = repeat(weights, at), repeat(weights, at + 1)
    c, d = repeat(weights, at + 2), repeat(weights, at + 3)
    for k in range(count):
        value = load(units, begin + k * WIDTH)
        at = first + GROUP * (awake[layer, k] if layer else k)
        a, b = a + value * repeat(weights, at), b + value * repeat(weights, at + 1)
        c, d = c + value * repeat(weights, at + 2), d + value * repeat(weights, at + 3)
    return a, b, c, d

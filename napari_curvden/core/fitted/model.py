"""The network's trained weights, adapted to one noise spectrum."""

from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from napari_curvden.core.fitted import design
from napari_curvden.core.fitted.design import SCALES, Colouring
from napari_curvden.core.types import Floats

# These index the constants of a scale.
GRADIENT_NORM, HESSIAN_NORM, TWIST_NORM, TILT = range(4)
GRADIENT_FADE, HESSIAN_FADE, GRADIENT_LEAN, HESSIAN_LEAN, HESSIAN_ROOT = range(4, 9)


class Model(NamedTuple):
    """The network for one step of the flow. Each layer is (output // 4, input and bias, 4)."""

    first: Floats
    second: Floats
    third: Floats
    constants: Floats  # (scale, constant)
    guided: bool


@cache
def _weights(name: str) -> dict[str, Floats]:
    path = resources.files(__package__) / "weights" / f"{name}.npz"
    with path.open("rb") as file, np.load(file) as saved:
        return dict(saved)


def steps_of(name: str, colouring: Colouring) -> list[Model]:
    """Return a model for each step of the flow ``name``: "lead", "guided", "steered", "volume"."""
    weights = _weights(name)
    layers = [
        weights[layer] + colouring.amount * weights[f"{layer}_coloured"]
        for layer in ("first", "second", "third")
    ]
    layers[0][..., -1] += np.einsum("sot,t->so", weights["traits"], colouring.traits)
    packed = [a.reshape(len(a), -1, 4, a.shape[2]).swapaxes(2, 3).copy() for a in layers]
    gradient, hessian, twist = np.split(colouring.norms, [SCALES, 2 * SCALES])
    fades = 1 / (gradient * design.GRADIENT_LIMITS), 1 / (hessian * design.HESSIAN_LIMITS)

    def constants(leans: Floats) -> Floats:
        tilts = colouring.tilts
        columns = gradient, hessian, twist.repeat(SCALES), tilts, *fades, *(leans.T * tilts)
        return np.column_stack([*columns, np.sqrt(hessian)]).astype(np.float32)

    return [
        Model(first, second, third, constants(leans), name != "lead")
        for first, second, third, leans in zip(*packed, weights["leans"], strict=True)
    ]

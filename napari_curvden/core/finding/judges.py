"""Three small trained classifiers on features of the maps: for cuts, regions and fibres."""

from functools import cache
from pathlib import Path

import numpy as np
from scipy import special

from napari_curvden.core.types import Floats

FOLDER = Path(__file__).with_name("weights")
PARTS = "first", "first_bias", "second", "second_bias"


@cache
def _weights(name: str) -> tuple[Floats, ...]:
    with np.load(FOLDER / f"{name}.npz") as saved:
        return tuple(saved[part] for part in PARTS)


def chances(name: str, cues: Floats) -> Floats:
    """Return the probability of each class, with a row for each row of ``cues``."""
    first, first_bias, second, second_bias = _weights(name)
    hidden = np.tanh(np.einsum("nc,ch->nh", cues, first) + first_bias)
    return np.asarray(special.softmax(np.einsum("nh,ho->no", hidden, second) + second_bias, axis=1))

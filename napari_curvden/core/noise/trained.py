"""The weights of the estimator's two networks, and the array functions that they run on."""

from functools import cache
from importlib import resources
from types import SimpleNamespace

import numpy as np

from napari_curvden.core.noise import matrices
from napari_curvden.core.types import Floats

_FROM_NUMPY = ("concatenate", "arcsinh", "exp", "log", "tanh", "asarray", "linalg")
LIBRARY = SimpleNamespace(matmul=matrices.product, **{x: getattr(np, x) for x in _FROM_NUMPY})


@cache
def weights() -> dict[str, Floats]:
    path = resources.files(__package__) / "weights" / "estimator.npz"
    with path.open("rb") as file, np.load(file) as saved:
        return dict(saved)

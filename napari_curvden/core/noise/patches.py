"""Small squares of an image to estimate its noise from."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_curvden.core.types import Array, Floats

SIDE = 8


def sample(plane: Array, wanted: int) -> Floats:
    """About ``wanted`` patches without missing pixels. A plane narrower than one is reshaped."""
    if min(plane.shape) < SIDE:
        line = (plane if plane.shape[1] >= plane.shape[0] else plane.T).ravel()
        plane = line[: len(line) // SIDE * SIDE].reshape(-1, SIDE)
        if len(plane) < SIDE:
            return np.empty((0, SIDE, SIDE))
    stride = max(round((plane.size / wanted) ** 0.5), SIDE // 2)
    patches = sliding_window_view(plane, (SIDE, SIDE))[::stride, ::stride]
    patches = patches.astype(np.float64, order="C").reshape(-1, SIDE, SIDE)
    return patches[np.isfinite(patches).all(axis=(1, 2))] if plane.dtype.kind == "f" else patches


def with_noise(patches: Floats) -> Floats:
    """Without padding, saturation and drawn shapes: patches made mostly of level plateaus.

    Sparse photons also leave most neighbours equal, but their steps come in pairs, up and down.
    """
    flat = patches.reshape(len(patches), SIDE * SIDE)
    suspect = np.flatnonzero(
        np.count_nonzero(flat[:, 1:] == flat[:, :-1], axis=1) > SIDE * SIDE / 3
    )
    some = patches[suspect]
    steps = sum(np.square(np.diff(some, axis=axis)).mean(axis=(1, 2)) for axis in (1, 2))
    return np.delete(patches, suspect[steps <= 2.6 * some.var(axis=(1, 2))], axis=0)

"""The blocks of 8×8 pixels that JPEG compression leaves."""

import numpy as np

from napari_curvden.core.types import Floats

_SIDE, _FEWEST = 8, 4  # px; blocks along an axis
_CLEAR = 1.15  # the step at the blocks' rims, over that within them
_ERROR = 1.7  # the compression's error, over the excess of that step


def error_of(plane: Floats) -> float:
    """Return the standard deviation of the compression's error, or 0 if no blocks show."""
    excess = []
    for lines in (plane, plane.T):
        count = (len(lines) - 1) // _SIDE
        if count < _FEWEST:
            return 0.0
        steps = np.abs(np.diff(lines[: count * _SIDE + 1].astype(float), axis=0))
        steps = np.where(np.isfinite(steps), steps, 0).mean(axis=1).reshape(count, _SIDE)
        phases = np.median(steps, axis=0)
        rim, within = phases.max(), np.sort(phases)[-2]
        excess.append(rim - np.median(phases) if rim > _CLEAR * within else 0.0)
    return _ERROR * float(min(excess))

"""The colours of curvature: blue where concave, grey at zero, and red where convex."""

from typing import NamedTuple

import numpy as np

from napari_curvden.core.types import Floats
from napari_curvden.measuring.outline_results import OutlinedObject

# These follow napari's coolwarm, which colours the meshes and the maps.
DIVERGING = np.array(
    [
        (0.38, 0.50, 0.92, 1),
        (0.64, 0.75, 0.98, 1),
        (0.87, 0.87, 0.86, 1),
        (0.95, 0.68, 0.57, 1),
        (0.86, 0.37, 0.29, 1),
    ]
)
DOUBTFUL = (1.0, 0.9, 0.0, 1.0)  # yellow
CASING = (0.0, 0.0, 0.0, 1.0)  # Between two black rims, a line shows on any image.
_COVERED = 0.9  # of the length of the outlines


class Legend(NamedTuple):
    limit: float  # the curvature at the red end. Its negative is at the blue end.

    @staticmethod
    def of(values: Floats, weights: Floats) -> "Legend":
        """Span all of the finite values but the largest few."""
        order = np.argsort(np.abs(values))[: np.isfinite(values).sum()]
        if not len(order):
            return Legend(1.0)
        reached = weights[order].cumsum()
        usual = values[order[reached.searchsorted(_COVERED * reached[-1])]]
        return Legend(float(abs(usual)) or 1.0)

    def colours(self, curvature: Floats) -> Floats:
        """Return RGBA values, with yellow for NaN."""
        stops = np.linspace(-self.limit, self.limit, len(DIVERGING))
        found = np.column_stack([np.interp(curvature, stops, part) for part in DIVERGING.T])
        return np.where(np.isnan(curvature)[:, None], DOUBTFUL, found).astype(np.float32)


def shown_curvature(owner: OutlinedObject, part: int) -> Floats:
    """Return a line's curvature, with NaN where no edge shows or where it is not to be trusted."""
    line = owner.outline(part)
    # A stroke that was measured as drawn has no errors, but no note either.
    has_errors = not line.note or np.isfinite(line.curvature_error).all()
    is_doubtful = bool(owner.lines[part].doubt) or not has_errors
    return np.where(line.bridged | is_doubtful, np.nan, line.curvature)

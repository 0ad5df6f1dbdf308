"""A plausibility check of the network's noise estimate against the patches."""

import numpy as np

from napari_curvden.core.noise.network import Survey
from napari_curvden.core.types import Floats

_DROWNED = np.log(300)  # a patch with this much more energy than the noise hides it


def believed(logs: Floats, knots: Floats, survey: Survey) -> Floats:
    """Return the log variances, capped at the knots of brightness where no noise is visible.

    The cap is 1.5 times the variance interpolated from the knots where it is visible.
    """
    energy = survey.level[0] + 3 * survey.features[0, :, -1:]
    sure = np.where(survey.alike[0] > 0.3, energy, np.inf).min(axis=0) < logs + _DROWNED
    if not sure.any():
        return np.full_like(logs, logs.min())
    return np.minimum(logs, np.interp(knots, knots[sure], logs[sure]) + np.log(1.5))

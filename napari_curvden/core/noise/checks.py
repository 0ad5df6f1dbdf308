"""The network's verdict, held against the patches themselves."""

import numpy as np

from napari_curvden.core.noise.network import Survey
from napari_curvden.core.types import Floats

_DROWNED = np.log(300)  # the energy over the noise's, at which a patch shows nothing of it


def believed(logs: Floats, knots: Floats, survey: Survey) -> Floats:
    """A brightness at which no noise shows is no noisier than those at which some does."""
    energy = survey.level[0] + 3 * survey.features[0, :, -1:]
    sure = np.where(survey.alike[0] > 0.3, energy, np.inf).min(axis=0) < logs + _DROWNED
    if not sure.any():
        return np.full_like(logs, logs.min())
    return np.minimum(logs, np.interp(knots, knots[sure], logs[sure]) + np.log(1.5))

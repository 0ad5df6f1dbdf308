"""The usual ways to leave objects out, for the widget and the command."""

import math

import numpy as np

from napari_curvden.arrays.parameters import Number, Switch
from napari_curvden.core.curves import polyline
from napari_curvden.core.outlines.outline import FILAMENT
from napari_curvden.measuring.outline_measures import is_cut, is_trusted
from napari_curvden.measuring.outline_results import Outlines, objects_of, setup_of

MIN_SIZE = Number("min_size", None, "Leave out objects of less area, or shorter filaments.")
MAX_SIZE = Number("max_size", None, "Leave out objects of more area, or longer filaments.")
WHOLE_ONLY = Switch("whole_only", False, "Leave out the objects that the border cuts.")
TRUSTED_ONLY = Switch("trusted_only", False, "Leave out the objects that are not trusted.")
FILTERS = MIN_SIZE, MAX_SIZE, WHOLE_ONLY, TRUSTED_ONLY


def filtered(
    found: Outlines,
    min_size: float | None = None,
    max_size: float | None = None,
    whole_only: bool = False,
    trusted_only: bool = False,
) -> Outlines:
    """An object that the border cuts is judged by the part of it that shows."""
    if min_size is None and max_size is None and not (whole_only or trusted_only):
        return found
    setup, objects = setup_of(found), objects_of(found)
    pixel = math.sqrt(math.prod(setup.layout.pixel_size))
    if setup.kind == FILAMENT:
        lengths = [[polyline.length(line.points, line.closed) for line in own] for own in objects]
        sizes = pixel * np.array([sum(own) for own in lengths])
    else:
        areas = [[polyline.signed_area(line.points) for line in own] for own in objects]
        sizes = pixel**2 * np.array([abs(sum(own)) for own in areas])
    kept = (sizes >= (min_size or 0)) & (sizes <= (math.inf if max_size is None else max_size))
    kept &= np.array([not (whole_only and is_cut(own)) for own in objects], bool)
    return found.select(
        kept & np.array([is_trusted(own) or not trusted_only for own in objects], bool)
    )

"""The filters by size, border and trust that the widget and the command offer."""

import math

from napari_curvden.arrays.parameters import Number, Switch
from napari_curvden.core.curves import polyline
from napari_curvden.core.outlines.outline import FILAMENT
from napari_curvden.measuring.outline_results import OutlinedObject, Outlines
from napari_curvden.measuring.results import objects_of, setup_of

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
    """Return the objects that pass the filters. A cut object's size is that of its visible part."""
    if min_size is None and max_size is None and not (whole_only or trusted_only):
        return found
    setup, objects = setup_of(found), objects_of(found)

    def is_wanted(each: OutlinedObject) -> bool:
        if setup.kind == FILAMENT:
            size = setup.pixel * sum(polyline.length(x.points, x.closed) for x in each.lines)
        else:
            size = setup.pixel**2 * abs(sum(polyline.signed_area(x.points) for x in each.lines))
        fits = (min_size or 0) <= size <= (math.inf if max_size is None else max_size)
        return fits and not (whole_only and each.is_cut) and (each.is_trusted or not trusted_only)

    return found.select(list(map(is_wanted, objects)))

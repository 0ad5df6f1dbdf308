"""Moves objects that were measured in a part of an image into the whole image's coordinates."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from napari_curvden.arrays.layout import Layout
from napari_curvden.core.curves import polyline
from napari_curvden.core.outlines.outline import Fitted
from napari_curvden.core.types import Floats
from napari_curvden.measuring.outline_results import OutlinedObject
from napari_curvden.measuring.results import Found, Setup, objects_of, setup_of
from napari_curvden.measuring.tables import Index


def in_whole(found: Found, whole: Layout, corner: Floats, step: Floats) -> Found:
    """Return a result in the coordinates of the whole image.

    An index into the part, times ``step`` and plus ``corner``, is an index into the whole.
    """
    setup = replace(setup_of(found), layout=whole)
    inner, outer = list(setup.inner_axes), list(setup.outer_axes)

    def placed(each: Any) -> Any:
        index = tuple(np.rint(each.index * step[outer] + corner[outer]).astype(int).tolist())
        return moved(each, setup, index, corner[inner], step[inner])

    return type(found)(map(placed, objects_of(found)), setup)


def moved(each: Any, setup: Setup, index: Index, corner: Floats, step: Floats) -> Any:
    """Return an object on another grid, on which each vertex is ``vertex * step + corner``."""
    if not isinstance(each, OutlinedObject):
        surface = replace(each.surface, index=index, vertices=each.surface.vertices * step + corner)
        return replace(each, index=index, setup=setup, surface=surface)

    def scaled(line: Fitted) -> Fitted:
        vertices = polyline.as_vertices(line.points, each.setup.steps) * step + corner
        line = line.scaled(math.sqrt(math.prod(step)))
        return line._replace(points=polyline.as_points(vertices, setup.steps))

    return replace(each, index=index, setup=setup, lines=tuple(map(scaled, each.lines)))

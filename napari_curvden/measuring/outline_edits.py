"""Outlines of a part, put in their place in the whole; and outlines with some lines exchanged."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from napari_curvden.arrays.layout import Layout
from napari_curvden.core.curves import polyline
from napari_curvden.core.outlines.outline import Fitted
from napari_curvden.core.spacing import steps_of
from napari_curvden.core.types import Floats
from napari_curvden.measuring.outline_results import Outlines, Placed, lines_of, setup_of


def in_whole(found: Outlines, whole: Layout, corner: Floats, step: Floats) -> Outlines:
    """An index into the part, times ``step`` and plus ``corner``, is one into the whole."""
    setup = setup_of(found)
    plane, outer = list(whole.plane), list(whole.outer_axes(setup.joint))
    zoom = math.sqrt(math.prod(step[plane]))

    def moved(line: Fitted) -> Fitted:
        vertices = polyline.as_vertices(line.points, steps_of(setup.layout.pixel_size))
        vertices = vertices * step[plane] + corner[plane]
        return line.scaled(zoom)._replace(
            points=polyline.as_points(vertices, steps_of(whole.pixel_size))
        )

    lines = [
        (tuple(np.rint(index * step[outer] + corner[outer]).astype(int).tolist()), moved(line))
        for index, line in lines_of(found)
    ]
    return Outlines(lines, replace(setup, layout=whole))


def exchanged(found: Outlines, dropped: Iterable[int], added: Iterable[Placed] = ()) -> Outlines:
    """A hole goes with its object."""
    gone = set(dropped)
    kept = [placed for number, placed in enumerate(lines_of(found)) if number not in gone]
    lines, holes = [*kept, *added], {line.label for line in found if line.hole}
    bodies = {(index, line.label) for index, line in lines if not line.area < 0}
    had_bodies = {
        (line.plane, line.label) for line in found if not line.hole and line.label in holes
    }
    orphaned = had_bodies - bodies
    return Outlines(
        [each for each in lines if (each[0], each[1].label) not in orphaned], setup_of(found)
    )


def as_hole(line: Fitted) -> Fitted:
    """The same ring, with the object outside it."""
    return line._replace(
        points=line.points[::-1].copy(),
        curvature=-line.curvature[::-1],
        curvature_error=line.curvature_error[::-1],
        bridged=line.bridged[::-1],
        touching=line.touching[::-1],
        area=-line.area,
    )

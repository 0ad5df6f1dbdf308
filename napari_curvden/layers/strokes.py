"""The shapes that a user has drawn, as curves."""

import numpy as np
from napari.layers import Layer, Shapes

from napari_curvden.core.outlines.outline import FILAMENT
from napari_curvden.core.types import Floats
from napari_curvden.layers.parts import LayerPart

_ANGLES = np.linspace(0, 2 * np.pi, 720, endpoint=False)[:, None]
_NEARLY_CLOSED = 0.15  # of a path's length, between its ends


def curve(points: Floats, shape_type: str) -> tuple[Floats, bool]:
    """Return a shape's points, and whether it is closed."""
    points = np.asarray(points, float)
    if shape_type == "ellipse":  # given by the corners of its box
        axes = np.cos(_ANGLES) * (points[1] - points[0]) + np.sin(_ANGLES) * (points[3] - points[0])
        points = points.mean(axis=0) + axes / 2
    return points, shape_type not in ("path", "line")


def comes_round(points: Floats) -> bool:
    """Return whether a hand-drawn path ends near enough to its start to count as closed."""
    length = np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
    return len(points) > 3 and bool(
        np.linalg.norm(points[0] - points[-1]) < _NEARLY_CLOSED * length
    )


def as_stroke(points: Floats, closed: bool) -> Floats:
    """Return the points as ``near`` takes them: a closed stroke repeats its first point."""
    return np.vstack([points, points[:1]]) if closed else points


def moved(points: Floats, shapes: Shapes, target: Layer) -> Floats:
    """Convert points from the pixels of ``shapes`` to those of ``target``.

    If they have fewer axes than ``target``, they are given along its last axes.
    """
    extra = [0.0] * max(target.ndim - shapes.ndim, 0)

    def place(point: Floats) -> Floats:
        world = [*extra, *shapes.data_to_world(point)]
        return np.asarray(target.world_to_data(world))[-min(shapes.ndim, target.ndim) :]

    origin = place(np.zeros(shapes.ndim))
    return np.asarray(origin + points @ [place(unit) - origin for unit in np.eye(shapes.ndim)])


def on_planes(shapes: Shapes, source: LayerPart, kind: str) -> dict[int, Floats]:
    """Return the strokes on the chosen planes, in the pixels of ``source.data``.

    Each key is the shape's position in the layer, counted from 1 as in napari's own conversion to
    labels.
    """
    if not isinstance(shapes, Shapes):
        raise TypeError(f"near must be a napari Shapes layer, not {type(shapes).__name__}.")
    found, sizes = {}, np.take(source.shape, source.outer_axes).astype(int)
    for number, shape in enumerate(zip(shapes.data, shapes.shape_type, strict=True), 1):
        points, closed = curve(*shape)
        if shapes is not source.layer:
            points = moved(points, shapes, source.layer)
            closed |= kind != FILAMENT and comes_round(points)
        # A stroke with two coordinates lies on every plane.
        axes = list(source.layout.plane) if points.shape[1] == 2 else slice(None)
        points = (points - source.corner[axes]) / source.step[axes]
        index = np.rint(points[0, source.outer_axes]) if points.shape[1] == source.layer.ndim else 0
        if np.all((index >= 0) & (index < sizes)):
            found[number] = as_stroke(points, closed)
    return found

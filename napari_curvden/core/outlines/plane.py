"""The outlines of one plane, from an image, from labels, from strokes, or from several of these."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_curvden.core.outlines import (
    drawn,
    filaments,
    filled,
    membranes,
    painting,
    picture,
    polyline,
    snapping,
    tracing,
)
from napari_curvden.core.outlines.fit import Scene, fit
from napari_curvden.core.outlines.outline import (
    FILAMENT,
    FILLED,
    MEMBRANE,
    Fault,
    Fitted,
    Found,
    Rough,
    unmeasured,
)
from napari_curvden.core.types import Floats, Pair
from napari_curvden.core.work import Work

_FINDERS = {FILLED: filled.find, MEMBRANE: membranes.find, FILAMENT: filaments.find}
# How far an edge is looked for: a share of the curve's length, but within these pixels.
_LABEL_REACH, _STROKE_REACH = (0.05, 3.0, 8.0), (0.06, 8.0, 30.0)
_NO_LABELS: Floats = np.zeros((0, 0), np.float32)


@dataclass(frozen=True)
class FitOptions:
    kind: str
    sign: int  # 1 for bright objects and -1 for dark ones; 0 if each may be either
    smoothing: float
    steps: Pair


def of_image(image: Floats, quantum: float, options: FitOptions, work: Work) -> list[Fitted]:
    """``image`` is in single precision with NaN where it is missing, and is changed."""
    image *= options.sign
    picture.hide_round_padding(image)
    found = _FINDERS[options.kind](picture.bridged(image), options.steps, quantum, work.part(0.4))
    lines = _fit_all(image, found, options, work.part(0.6))
    if options.kind != FILAMENT:
        return _marked(lines, found.roughs, True)
    kept = (line for line in lines if not filaments.is_a_wisp(line))
    return [line._replace(label=label) for label, line in enumerate(kept, 1)]


def of_labels(
    labels: Floats, image: Floats | None, options: FitOptions, work: Work
) -> list[Fitted]:
    rims = tracing.rims(labels, options.steps)
    if image is None:
        return _marked(_fit_all(None, Found(rims, labels), options, work), rims, True)
    return _marked(_snap_and_fit(image, rims, _LABEL_REACH, options, work), rims, True)


def of_strokes(
    strokes: Sequence[Rough], image: Floats | None, options: FitOptions, work: Work
) -> list[Fitted]:
    """A ring may run either way."""
    strokes = [
        _reversed(stroke) if stroke.closed and polyline.signed_area(stroke.points) < 0 else stroke
        for stroke in strokes
    ]
    if image is None:
        return [drawn.measure(stroke, options.smoothing) for stroke in strokes]
    return _marked(_snap_and_fit(image, strokes, _STROKE_REACH, options, work), strokes, False)


def _marked(lines: Sequence[Fitted], roughs: Sequence[Rough], enclosing: bool) -> list[Fitted]:
    """A line is cut if it is open although it runs around an object."""
    return [
        line._replace(cut=not line.closed and (enclosing or rough.closed))
        for line, rough in zip(lines, roughs, strict=True)
    ]


def _reversed(rough: Rough) -> Rough:
    return rough._replace(points=rough.points[::-1].copy())


def _snap_and_fit(
    image: Floats,
    roughs: Sequence[Rough],
    reach: tuple[float, ...],
    options: FitOptions,
    work: Work,
) -> list[Fitted]:
    ridge, signs = options.kind != FILLED, (options.sign,) if options.sign else (1, -1)

    def snap(rough: Rough, work: Work) -> Rough | Fitted:
        work.advance(1)
        total = polyline.length(rough.points, rough.closed)
        if total < 8:
            return unmeasured(rough, Fault.TOO_SMALL)
        # An open stroke does not say on which side its object lies.
        sideless = reach is _STROKE_REACH and not (ridge or rough.closed)
        far = min(max(reach[0] * total, reach[1]), reach[2])
        near = snapping.snapped(
            image, options.steps, rough, far, ridge, (1, -1) if sideless else signs
        )
        if near is None:
            return unmeasured(rough, Fault.NO_EDGE)
        if sideless and near.sign != signs[0]:
            return _reversed(near)._replace(sign=signs[0])
        return near

    snapped = work.part(0.3).map(snap, roughs)
    near = [each for each in snapped if isinstance(each, Rough)]
    # Each object keeps clear of its neighbours' light, so the fit must know where they now lie.
    objects, labels = defaultdict(list), _NO_LABELS
    for rough in near if options.kind != FILAMENT else ():
        if rough.closed or reach is _LABEL_REACH:
            vertices = polyline.as_vertices(rough.points, options.steps)
            objects[rough.label].append((polyline.as_points(vertices, (1, 1)), rough.closed))
    if objects:
        labels = np.zeros(image.shape, np.float32)
        painting.paint(objects, labels)
    lines = iter(_fit_all(image, Found(near, labels), options, work.part(0.7)))
    return [next(lines) if isinstance(each, Rough) else each for each in snapped]


def _fit_all(image: Floats | None, found: Found, options: FitOptions, work: Work) -> list[Fitted]:
    kind = FILLED if image is None else options.kind
    scene = Scene(image, found.labels, options.steps, kind, options.smoothing)
    return work.map(lambda rough, work: fit(scene, rough, work), found.roughs)

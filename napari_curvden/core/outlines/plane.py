"""Measure a plane's outlines from rough curves, labels or strokes, with or without an image."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from napari_curvden.core.curves import painting, polyline
from napari_curvden.core.outlines import drawn, ends, obstacles, profiles, shape, snapping, tracing
from napari_curvden.core.outlines.fit import Scene, fit, smoothed
from napari_curvden.core.outlines.outline import (
    FILAMENT,
    FILLED,
    Fault,
    Fitted,
    Rough,
    unmeasured,
)
from napari_curvden.core.types import Floats, Pair
from napari_curvden.core.work import Work

# An edge is sought within a fraction of the curve's length, clipped to these bounds in pixels.
_LABEL_REACH, _STROKE_REACH = (0.05, 3.0, 8.0), (0.06, 8.0, 30.0)
_NO_LABELS: Floats = np.zeros((0, 0), np.float32)
_FINE = 1.3  # px: a curve that was found on a finer grid than this is within reach of the fit
_THREAD, _SLENDER = 6.0, 60.0  # px of width; and the squared perimeter over the area
_MOST_UNSEEN = 0.5  # of a free edge. With more, the few stretches that show may be anything


@dataclass(frozen=True)
class FitOptions:
    kind: str
    sign: int  # 1 for bright objects and -1 for dark ones; 0 if each may be either
    smoothing: float
    steps: Pair


def of_found(
    roughs: Sequence[Rough], image: Floats, options: FitOptions, work: Work
) -> list[Fitted]:
    """Fit the curves that the finder produced. ``image`` has NaN where it is missing."""
    ridge = options.kind != FILLED

    def start(rough: Rough, work: Work) -> Rough:
        work.advance(1)
        near = None
        if options.kind == FILAMENT:  # the finder has seen its width, which a streak on it hides
            return ends.trimmed(rough)
        if rough.grid > _FINE and polyline.length(rough.points, rough.closed) > 8:
            reach = 1.5 * rough.grid + 1
            near = snapping.snapped(image, options.steps, rough, reach, ridge, (rough.sign,))
        return near or snapping.with_blur(image, options.steps, rough, ridge)

    lines = _fit_all(image, work.part(0.2).map(start, roughs), options, True, work.part(0.6))
    if options.kind == FILAMENT:
        lines = [_if_central(*pair) for pair in zip(lines, roughs, strict=True)]
    return _never_less(lines, roughs, image, options, work.part(0.2))


def _if_central(line: Fitted, rough: Rough) -> Fitted:
    """Mark a fit that has left the centre line, as for a ridge along the wall of a wide tube."""
    middle = KDTree(polyline.as_vertices(polyline.evenly(rough.points, rough.closed, 0.5), (1, 1)))
    # The ends have been moved, and may lie beyond those of the centre line.
    inner = line.points[int(3 * rough.blur) : -int(3 * rough.blur) or None]
    away, nearest = middle.query(polyline.as_vertices(inner, (1, 1)))
    away = away[rough.closed | ((nearest > 0) & (nearest < middle.n - 1))]
    slack = max(0.8 * rough.grid, 0.4 * rough.blur, 1)
    is_central = np.mean(np.append(away, 0) > slack) < 0.2 and away.max(initial=0) < 3 * slack
    return line if line.fault or is_central else line._replace(fault=Fault.STRAYED)


def of_labels(
    labels: Floats,
    image: Floats | None,
    options: FitOptions,
    work: Work,
    only: Collection[int] | None = None,
) -> list[Fitted]:
    """Fit the boundaries of all labels, or ``only`` of some, while avoiding the others."""
    every = tracing.rims(labels, options.steps)
    rims = [rim for rim in every if only is None or rim.label in only]
    if image is None:
        scene = Scene(None, labels, options.steps, FILLED, options.smoothing)
        lines = work.part(0.9).map(lambda rim, work: fit(scene, rim, work), rims)
        return _never_less(lines, rims, labels, replace(options, kind=FILLED), work.part(0.1))
    others = [] if only is None else [rim for rim in every if rim.label not in only]
    lines = of_rims(rims, image, options, work, others)
    # A hole that is too small to show in the image is a flaw of the label.
    return [line for line in lines if not (line.fault is Fault.TOO_SMALL and line.area < 0)]


def of_rims(
    roughs: Sequence[Rough],
    image: Floats,
    options: FitOptions,
    work: Work,
    neighbours: Sequence[Rough] = (),
) -> list[Fitted]:
    """Fit whole boundaries or centre lines that lie within a few pixels of their true position."""
    lines = _snap_and_fit(image, roughs, _LABEL_REACH, options, work.part(0.8), neighbours)
    return _never_less(lines, roughs, image, options, work.part(0.2))


def of_centre_lines(
    roughs: Sequence[Rough], mask: Floats, image: Floats | None, options: FitOptions, work: Work
) -> list[Fitted]:
    """Measure the centre lines of ``mask`` (NaN where missing), fitted to the image if given."""
    if image is not None:
        return of_rims(roughs, image, options, work)
    lines = work.map(lambda rough, work: _rough(rough, mask, options, work), roughs)
    return _marked(lines, roughs, mask, options, True)


def of_strokes(
    strokes: Sequence[Rough],
    image: Floats | None,
    options: FitOptions,
    work: Work,
    neighbours: Sequence[Rough] = (),
    or_rough: bool = False,
) -> list[Fitted]:
    """Fit hand-drawn strokes. With ``or_rough``, a stroke whose fit fails is measured itself."""
    if image is None:
        return [drawn.measure(stroke, options.smoothing) for stroke in strokes]
    lines = _snap_and_fit(image, strokes, _STROKE_REACH, options, work, neighbours)
    if or_rough:
        lines = _never_less(lines, strokes, image, options, work.part(0))
    return _marked(lines, strokes, image, options, False)


def _never_less(
    lines: Sequence[Fitted],
    roughs: Sequence[Rough],
    pixels: Floats,
    options: FitOptions,
    work: Work,
) -> list[Fitted]:
    """Measure the rough curve instead wherever the fit gives no usable result."""

    def best(pair: tuple[Fitted, Rough], work: Work) -> Fitted:
        (line, rough), fault = pair, pair[0].fault
        if not fault and np.mean(line.bridged & ~line.touching) > _MOST_UNSEEN:
            fault = Fault.NO_EDGE
        # For a thread-like object, the rough outline is no better than the fit.
        is_a_thread = fault is Fault.UNRESOLVED and _is_thin(rough, options)
        if fault in (Fault.NONE, Fault.SATURATED) or is_a_thread:
            work.advance(1)
            return line
        line = _rough(rough, pixels, options, work)
        return line if line.fault else line._replace(fault=fault, is_rough=True)

    lines = work.map(best, list(zip(lines, roughs, strict=True)))
    return _marked(lines, roughs, pixels, options, True)


def _is_thin(rough: Rough, options: FitOptions) -> bool:
    if options.kind == FILAMENT or not rough.closed:
        return False
    area, total = abs(polyline.signed_area(rough.points)), polyline.length(rough.points, True)
    return 2 * area < _THREAD * total and total**2 > _SLENDER * area


def _rough(rough: Rough, pixels: Floats, options: FitOptions, work: Work) -> Fitted:
    scene = Scene(pixels, _NO_LABELS, options.steps, options.kind, options.smoothing)
    line = smoothed(scene, rough, work)
    if options.kind == FILAMENT and not line.closed:
        return ends.with_error(line, 2 * max(1.5 * rough.blur, rough.grid) ** 2)
    return line


def _marked(
    lines: Sequence[Fitted],
    roughs: Sequence[Rough],
    pixels: Floats,
    options: FitOptions,
    is_whole: bool,
) -> list[Fitted]:
    """Set ``cut`` on each line that leaves the image or is left open, and each fibre's width."""

    def is_cut(line: Fitted, rough: Rough) -> bool:
        if line.closed or rough.closed or not is_whole:
            return not line.closed and rough.closed
        return options.kind != FILAMENT or ends.is_cut(line, pixels, options.steps)

    def width(line: Fitted, rough: Rough) -> float:
        if options.kind != FILAMENT or (line.fault and not line.is_rough):
            return line.width
        return shape.width(line, line.blur if line.blur > 0 else rough.blur, pixels, options.steps)

    pairs = zip(lines, roughs, strict=True)
    return [pair[0]._replace(cut=is_cut(*pair), width=width(*pair)) for pair in pairs]


def _reversed(rough: Rough) -> Rough:
    return rough._replace(points=rough.points[::-1].copy())


def _snap_and_fit(
    image: Floats,
    roughs: Sequence[Rough],
    reach: tuple[float, ...],
    options: FitOptions,
    work: Work,
    neighbours: Sequence[Rough],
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
    lines = iter(_fit_all(image, near, options, reach is _LABEL_REACH, work.part(0.7), neighbours))
    return [next(lines) if isinstance(each, Rough) else each for each in snapped]


def _fit_all(
    image: Floats,
    roughs: Sequence[Rough],
    options: FitOptions,
    is_whole: bool,
    work: Work,
    neighbours: Sequence[Rough] = (),
) -> list[Fitted]:
    """Fit each curve, avoiding its neighbours. Unless ``is_whole``, open curves are fragments."""
    bodies = [*(rough for rough in roughs if rough.closed or is_whole), *neighbours]
    labels = _NO_LABELS if options.kind == FILAMENT else _painted(bodies, image, options)
    scene = Scene(image, labels, options.steps, options.kind, options.smoothing)
    if options.kind != FILAMENT:
        return work.map(lambda rough, work: fit(scene, rough, work), roughs)
    reaches = [(profiles.REACH + obstacles.GLOW) * rough.blur for rough in roughs]
    every = [polyline.evenly(each.points, each.closed, 1.0) for each in (*roughs, *neighbours)]
    others = obstacles.beside(every, reaches)

    def fit_fibre(number: int, work: Work) -> Fitted:
        line = fit(scene, roughs[number], work, others[number])
        if line.closed or not is_whole:
            return line
        return ends.fitted(line, image, options.steps, roughs[number].sign, others[number])

    return work.map(fit_fibre, range(len(roughs)))


def _painted(roughs: Sequence[Rough], image: Floats, options: FitOptions) -> Floats:
    objects = defaultdict(list)
    for rough in roughs:
        vertices = polyline.as_vertices(rough.points, options.steps)
        objects[rough.label].append((polyline.as_points(vertices, (1, 1)), rough.closed))
    if not objects:
        return _NO_LABELS
    labels = np.zeros(image.shape, np.float32)
    painting.paint(objects, labels)
    return labels

"""Fits one plane's outlines, starting from the finder, from seeds, from a level or from labels."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage import segmentation

from napari_curvden.core.curves import painting, polyline
from napari_curvden.core.finding import fibres, finder, leftover, randomness, rims
from napari_curvden.core.finding.choice import Choice, Plane
from napari_curvden.core.finding.confidence import Verdict
from napari_curvden.core.finding.fibres import Fibre
from napari_curvden.core.finding.zooming import nearest
from napari_curvden.core.outlines import picture, plane
from napari_curvden.core.outlines.outline import FILAMENT, FILLED, Doubt, Fault, Fitted, Rough
from napari_curvden.core.outlines.plane import FitOptions
from napari_curvden.core.types import Bools, Floats, Ints
from napari_curvden.core.work import Work

SURE = 0.7  # the confidence from which an object is trusted
_CERTAIN = 0.95
_SPECK = 10  # px: what lies beyond a level in fewer pixels is noise
_FULL_WIDTH = 2.355  # of a Gaussian at half its height, in standard deviations


class _Found(NamedTuple):
    roughs: list[Rough]
    verdict: Verdict  # for each label, from 1
    labels: Ints  # where they lie, on any grid


def of_finder(
    image: Floats,
    value_step: float,
    seeds: Ints | None,
    chosen: Choice,
    sensitivity: float,
    options: FitOptions,
    work: Work,
) -> tuple[list[Fitted], float]:
    """Find the objects of a plane, and fit their outlines.

    Return the lines, and the share of the image's structure that the trusted ones leave
    unexplained. ``image`` is changed in place. ``seeds`` are numbered from 1.
    """
    image *= chosen.sign
    seen, kind, share = (
        Plane.of(image, value_step, options.steps),
        options.kind,
        work.part(0.4),
    )
    if kind == FILAMENT:
        found = _of_fibres(finder.fibres(seen, chosen.zoom, sensitivity, share), seen)
    elif seeds is None:
        found = _of_bodies(finder.bodies(seen, kind, chosen, sensitivity, share), seen, kind)
    else:
        found = _of_bodies(
            [finder.around_seeds(seen, seeds, kind, chosen.zoom, sensitivity, share)], seen, kind
        )
    # A crowd of faint objects can be Gaussian too, but then the network is certain of many.
    is_certain = found.verdict.confidence > _CERTAIN**sensitivity
    is_plain = seeds is not None or is_certain.sum() >= max(3, 0.2 * len(is_certain))
    if not is_plain and randomness.is_noise(seen.image):
        return [], 0.0
    lines = plane.of_found(found.roughs, image, replace(options, sign=1), work.part(0.6))
    # A hole whose edge does not show is only a patch of which the network was unsure.
    lines = [_judged(line, found.verdict) for line in lines if not (line.fault and line.area < 0)]
    # A fibre that is wrongly joined or broken off still explains its light.
    sure = sum(found.verdict) if kind == FILAMENT else found.verdict.confidence
    explains = np.append(False, sure >= SURE)
    explains[
        [line.label for line in lines if line.fault is Fault.UNRESOLVED and not line.is_rough]
    ] = False
    left = leftover.unexplained(seen.image, value_step, explains[found.labels])
    if seeds is None:
        numbers = {old: new for new, old in enumerate(sorted({line.label for line in lines}), 1)}
        lines = [line._replace(label=numbers[line.label]) for line in lines]
    return lines, left


def _of_fibres(found: finder.Fibres, seen: Plane) -> _Found:
    roughs = [_centre_line(line, label) for label, line in enumerate(found.lines, 1)]
    roughs = [rims.in_the_picture(rough, found.shape, seen) for rough in roughs]
    return _Found(roughs, found.verdict, _covered(found))


def _of_bodies(sizes: list[finder.Bodies], seen: Plane, kind: str) -> _Found:
    roughs, count, every = list[Rough](), 0, sizes[0].labels
    for labels, verdict in sizes:
        own = rims.of_labels(labels, seen, kind == FILLED)
        roughs += [rim._replace(label=rim.label + count) for rim in own]
        if labels is not every:
            labels = nearest(labels, every.shape)
            every[labels > 0] = labels[labels > 0] + count
        count += len(verdict.confidence)
    verdicts = zip(*(each.verdict for each in sizes), strict=True)
    return _Found(roughs, Verdict(*map(np.concatenate, verdicts)), every)


def _centre_line(fibre: Fibre, label: int) -> Rough:
    points = polyline.rightward(fibre.points, fibre.closed)
    return Rough(label, points, fibre.closed, max(fibre.width / _FULL_WIDTH, 1.0))


def _covered(found: finder.Fibres) -> Ints:
    labels = np.zeros(found.shape, np.int32)
    painting.draw({at: [(x.points, x.closed)] for at, x in enumerate(found.lines, 1)}, labels)
    widest = max((line.width for line in found.lines), default=0)
    return np.asarray(ndimage.maximum_filter(labels, 2 * int(widest / 2) + 3))


def _judged(line: Fitted, verdict: Verdict) -> Fitted:
    sure, merged, fragment = (float(part[line.label - 1]) for part in verdict)
    doubts = {
        Doubt.MERGED: merged,
        Doubt.FRAGMENT: fragment,
        Doubt.UNSURE: 1 - sure - merged - fragment,
    }
    doubt = Doubt.NONE if sure >= SURE else max(doubts, key=doubts.__getitem__)
    return line._replace(confidence=sure, doubt=doubt)


def of_level(beyond: Bools, image: Floats, options: FitOptions, work: Work) -> list[Fitted]:
    """Outline the objects of a thresholded plane, whose foreground is ``beyond``.

    Filled objects are outlined at the threshold. Membranes and fibres are fitted to their crests.
    """
    missing = picture.large_gaps(np.isnan(image))
    beyond = ~_without_specks(~_without_specks(beyond))
    if options.kind == FILAMENT:
        return of_fibre_labels(np.where(missing, np.nan, beyond), True, image, options, work)
    labels = ndimage.label(beyond if options.kind == FILLED else ~beyond)[0]
    if options.kind != FILLED:
        labels = segmentation.expand_labels(labels, max(labels.shape))
    labels = np.where(missing, np.nan, labels).astype(np.float32)
    lines = plane.of_labels(labels, None if options.kind == FILLED else image, options, work)
    # The ground around some rings is no cell.
    bodies = {line.label for line in lines if line.area > 0 or _is_convex(line)}
    return [line for line in lines if options.kind == FILLED or line.label in bodies]


def _is_convex(line: Fitted) -> bool:
    return line.cut and bool(np.sum(line.curvature) > 0)


def _without_specks(mask: Bools) -> Bools:
    pieces = ndimage.label(mask)[0]
    return np.asarray(mask & (np.bincount(pieces.ravel()) >= _SPECK)[pieces])


def of_fibre_labels(
    labels: Floats, is_mask: bool, image: Floats | None, options: FitOptions, work: Work
) -> list[Fitted]:
    """Fit centre lines to labelled fibres.

    Each fibre of a mask gets its own number. The fibres within one label are the pieces of one
    object.
    """
    labels = labels.astype(np.float32)
    whole, roughs = np.nan_to_num(labels).astype(np.int32), list[Rough]()
    for label, box in enumerate(ndimage.find_objects(whole), 1):
        corner = 0 if box is None else complex(box[0].start, box[1].start)
        for fibre in [] if box is None else fibres.of_mask(whole[box] == label):
            vertices = polyline.as_vertices(fibre.points + corner, (1, 1))
            fibre = fibre._replace(points=polyline.as_points(vertices, options.steps))
            roughs.append(_centre_line(fibre, len(roughs) + 1 if is_mask else label))
        work.advance()
    return plane.of_centre_lines(roughs, labels, image, options, work)

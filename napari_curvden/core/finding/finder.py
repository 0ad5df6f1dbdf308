"""The objects of one plane, as the network finds them."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage import segmentation

from napari_curvden.core.finding import confidence, fibres, maps, network, regions, zooming
from napari_curvden.core.finding.choice import Plane
from napari_curvden.core.finding.confidence import Verdict
from napari_curvden.core.finding.fibres import Fibre
from napari_curvden.core.outlines import sampling
from napari_curvden.core.outlines.outline import FILAMENT
from napari_curvden.core.types import Array, Ints
from napari_curvden.core.work import Work

_MOST_ENLARGED = 6e6  # px: a picture is not enlarged beyond this, for the memory's sake
_WORTH_SHOWING = 0.25  # the confidence that an object needs, at a sensitivity of 1
_FLAWED = 0.25  # of the chance that it is a merge or a fragment counts as confidence there
_FAINTEST, _CLEAR = 0.2, 0.45  # of the map of centre lines: to go on with, and to begin
_SHORTEST = 3.0  # widths, for a fibre


class Bodies(NamedTuple):
    labels: Ints  # on the network's grid, which spans the same field as the picture's
    verdict: Verdict  # for each label, from 1


class Fibres(NamedTuple):
    lines: list[Fibre]  # on the network's grid
    shape: tuple[int, ...]


def _maps(plane: Plane, kind: str, zoom: float, work: Work) -> Array:
    zoom = min(zoom, max(math.sqrt(_MOST_ENLARGED / plane.image.size), 1))
    return network.maps_of(plane.seen_at(zoom), kind, work)


def bodies(plane: Plane, kind: str, zoom: float, sensitivity: float, work: Work) -> Bodies:
    """Filled objects, or the cells that membranes enclose. Both are bright."""
    found = _maps(plane, kind, zoom, work)
    labels = regions.labelled(found, 0.5**sensitivity)
    verdict = confidence.judged(confidence.survey(labels, found).cues)
    worth = verdict.confidence + _FLAWED * (verdict.merged + verdict.fragment)
    kept = worth > _WORTH_SHOWING**sensitivity
    numbers = np.append(0, np.cumsum(kept) * kept).astype(np.int32)
    return Bodies(numbers[labels], Verdict(*(part[kept] for part in verdict)))


def around_seeds(
    plane: Plane, seeds: Ints, kind: str, zoom: float, sensitivity: float, work: Work
) -> Bodies:
    """One object for each of the ``seeds``, which are numbered from 1, with its number."""
    found = _maps(plane, kind, zoom, work)
    own, count = regions.labelled(found, 0.5**sensitivity), int(seeds.max())
    marks = zooming.nearest(seeds, own.shape).astype(np.int32)
    lost = np.setdiff1d(np.arange(1, count + 1), marks)
    for label, centre in zip(lost, ndimage.center_of_mass(seeds > 0, seeds, lost), strict=True):
        marks[tuple(((np.add(centre, 0.5)) * own.shape / seeds.shape).astype(int))] = label
    # A clear cell whose seed lies in another plane must not be shared out among its neighbours.
    is_clear = confidence.judged(confidence.survey(own, found).cues).confidence > 0.5
    is_seeded = np.bincount(own[marks > 0], minlength=len(is_clear) + 1)[1:] > 0
    marks[np.append(False, is_clear & ~is_seeded)[own]] = count + 1
    height = found[maps.RIM].astype(np.int16) - found[maps.DEPTH]
    labels = segmentation.watershed(height, marks, mask=(own > 0) | (marks > 0))
    labels[labels > count] = 0
    return Bodies(labels, confidence.judged(confidence.survey(labels, found, count).cues))


def centre_lines(plane: Plane, zoom: float, sensitivity: float, work: Work) -> Fibres:
    """Bright fibres. A fibre's sureness is also that it is there."""
    found = _maps(plane, FILAMENT, zoom, work)
    centre = found[maps.DEPTH]
    pieces = ndimage.label(centre > 255 * _FAINTEST**sensitivity**0.5, np.ones((3, 3)))[0]
    is_clear = np.bincount(pieces[centre > 255 * _CLEAR**sensitivity], minlength=pieces.max() + 1)
    mask = (is_clear > 3)[pieces] & _near_crests(centre) & (pieces > 0)
    del pieces
    widths, lines = maps.width_of(np.arange(256, dtype=np.float32) / 255)[found[maps.WIDTH]], []
    strength = centre.astype(np.float32) / 255
    for line in fibres.traced(mask, widths):
        along = sampling.sampled(strength, line.points, (1.0, 1.0))
        is_long = len(line.points) > _SHORTEST * max(line.width, 3) / sensitivity
        if is_long and np.quantile(along, 0.75) > _CLEAR**sensitivity:
            lines.append(line._replace(sureness=line.sureness * min(float(along.mean()) / 0.8, 1)))
    return Fibres(lines, centre.shape)


def _near_crests(centre: Array) -> Array:
    """Without the valley between two lines that run side by side."""
    return np.asarray(centre // 3 >= ndimage.maximum_filter(centre, 5) // 5)

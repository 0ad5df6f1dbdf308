"""Find the objects of one plane with the network."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage import segmentation

from napari_curvden.core.finding import (
    centre_lines,
    confidence,
    maps,
    network,
    plateaus,
    regions,
    zooming,
)
from napari_curvden.core.finding.choice import CLEAR, Choice, Plane, is_out_of_range
from napari_curvden.core.finding.confidence import Verdict
from napari_curvden.core.finding.contrast import Contrast
from napari_curvden.core.finding.fibres import Fibre
from napari_curvden.core.outlines.outline import FILAMENT, FILLED
from napari_curvden.core.types import Array, Floats, Ints
from napari_curvden.core.work import Work

_MOST_ENLARGED = 6e6  # px: an image is not enlarged beyond this, to save memory
_WORTH_SHOWING = 0.35  # the confidence that an object needs, at a sensitivity of 1
_FLAWED = 0.25  # the credit given there for the probability of a merge or a fragment
_OVERLAP = 0.05  # of an object that was found at another zoom
_REAL = 0.5  # the probability that a fibre needs of lying on a true one, at a sensitivity of 1


class Bodies(NamedTuple):
    labels: Ints  # on the network's grid, which spans the same field as the image
    verdict: Verdict  # for each label, from 1

    def only(self, kept: Array) -> "Bodies":
        if kept.all():
            return self
        numbers = np.append(0, np.cumsum(kept) * kept).astype(np.int32)
        return Bodies(numbers[self.labels], Verdict(*(part[kept] for part in self.verdict)))

    def shares_in(self, mask: Array) -> Floats:
        """Return the fraction of each object that lies in ``mask``, which may be on any grid."""
        count, inside = len(self.verdict.confidence) + 1, zooming.nearest(mask, self.labels.shape)
        areas = np.bincount(self.labels[self.labels > 0], minlength=count)
        return np.asarray(np.bincount(self.labels[inside], minlength=count)[1:] / areas[1:].clip(1))


class Fibres(NamedTuple):
    lines: list[Fibre]  # on the network's grid
    verdict: Verdict  # for each line
    shape: tuple[int, ...]


def _seen(plane: Plane, zoom: float) -> Contrast:
    return plane.seen_at(min(zoom, max(math.sqrt(_MOST_ENLARGED / plane.image.size), 1)))


def bodies(plane: Plane, kind: str, chosen: Choice, sensitivity: float, work: Work) -> list[Bodies]:
    """Find filled objects, or the cells that membranes enclose, at each of the chosen zooms."""
    zooms = chosen.zoom, *chosen.others
    shares = np.square(zooms) / np.square(zooms).sum()
    usual, _ = _bodies_at(plane, kind, chosen.zoom, sensitivity, work.part(shares[0]))
    if math.isnan(chosen.width):  # the trials saw nothing, so what shows now must be clear
        usual = usual.only(usual.verdict.confidence > CLEAR**sensitivity**2)
    found = []
    for zoom, share in zip(chosen.others, shares[1:], strict=True):
        other, widths = _bodies_at(plane, kind, zoom, sensitivity, work.part(share))
        # A small object must lie on free background. A large one may replace doubtful fragments.
        counts = (usual.verdict.confidence > CLEAR) | (zoom > chosen.zoom)
        is_free = other.shares_in(np.append(False, counts)[usual.labels]) < _OVERLAP
        other = other.only(
            is_free & (other.verdict.confidence > CLEAR) & is_out_of_range(widths, chosen.zoom)
        )
        usual = usual.only(usual.shares_in(other.labels > 0) < 0.5)
        found.append(other)
    return [usual, *found]


def _bodies_at(
    plane: Plane, kind: str, zoom: float, sensitivity: float, work: Work
) -> tuple[Bodies, Floats]:
    """Return the objects found at one zoom, and their widths in image pixels."""
    found = network.maps_of(_seen(plane, zoom), kind, work)
    labels = regions.labelled(found, kind, 0.5**sensitivity)
    survey = confidence.survey(labels, found)
    verdict = confidence.judged(survey.cues)
    worth = verdict.confidence + _FLAWED * (verdict.merged + verdict.fragment)
    kept, grid = worth > _WORTH_SHOWING**sensitivity, math.sqrt(plane.image.size / labels.size)
    if kind == FILLED:
        plateaus.join(labels, found, plane.image)
        kept &= np.bincount(labels.ravel(), minlength=len(kept) + 1)[1:] > 0
    return Bodies(labels, verdict).only(kept), grid * survey.width[kept]


def around_seeds(
    plane: Plane, seeds: Ints, kind: str, zoom: float, sensitivity: float, work: Work
) -> Bodies:
    """Return one object for each seed, with the seed's label. ``seeds`` are numbered from 1."""
    found = network.maps_of(_seen(plane, zoom), kind, work)
    own, count = regions.labelled(found, kind, 0.5**sensitivity), int(seeds.max())
    marks = zooming.nearest(seeds, own.shape).astype(np.int32)
    lost = np.setdiff1d(np.arange(1, count + 1), marks)
    for label, centre in zip(lost, ndimage.center_of_mass(seeds > 0, seeds, lost), strict=True):
        marks[tuple(((np.add(centre, 0.5)) * own.shape / seeds.shape).astype(int))] = label
    # A clear cell whose seed is in another plane or beyond the border must not join its neighbours.
    survey = confidence.survey(own, found)
    is_clear = (confidence.judged(survey.cues).confidence > 0.5) | (survey.border > 0.1)
    is_seeded = np.bincount(own[marks > 0], minlength=len(is_clear) + 1)[1:] > 0
    marks[np.append(False, is_clear & ~is_seeded)[own]] = count + 1
    height = found[maps.RIM].astype(np.int16) - found[maps.DEPTH]
    labels = segmentation.watershed(height, marks, mask=(own > 0) | (marks > 0))
    cues = confidence.survey(labels, found, count).cues[:count]
    labels[labels > count] = 0
    return Bodies(labels, confidence.judged(cues))


def fibres(plane: Plane, zoom: float, sensitivity: float, work: Work) -> Fibres:
    """Find bright fibres."""
    seen = _seen(plane, zoom)
    found = network.maps_of(seen, FILAMENT, work)
    lines = centre_lines.candidates(found, seen.image, sensitivity)
    verdict = confidence.judged(centre_lines.cues(lines, found, seen.image), "fibres")
    # A fibre that is wrongly joined or broken off still lies on a real one.
    kept = sum(verdict) > _REAL**sensitivity
    verdict = Verdict(*(part[kept] for part in verdict))
    return Fibres(list(itertools.compress(lines, kept)), verdict, found.shape[1:])

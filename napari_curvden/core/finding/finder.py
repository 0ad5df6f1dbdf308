"""Find the objects of one plane with the network."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage import segmentation

from napari_curvden.core.curves import polyline
from napari_curvden.core.finding import confidence, fibres, maps, network, regions, zooming
from napari_curvden.core.finding.choice import CLEAR, Choice, Plane, is_out_of_range
from napari_curvden.core.finding.confidence import Verdict
from napari_curvden.core.finding.contrast import Contrast
from napari_curvden.core.finding.fibres import Fibre
from napari_curvden.core.outlines import sampling
from napari_curvden.core.outlines.outline import FILAMENT
from napari_curvden.core.types import Array, Floats, Ints
from napari_curvden.core.work import Work

_MOST_ENLARGED = 6e6  # px: an image is not enlarged beyond this, to save memory
_WORTH_SHOWING = 0.35  # the confidence that an object needs, at a sensitivity of 1
_FLAWED = 0.25  # the credit given there for the probability of a merge or a fragment
_OVERLAP = 0.05  # of an object that was found at another zoom
_FAINTEST, _STRONG = 0.15, 0.35  # hysteresis thresholds on the map of centre lines
_LEAST_FALL = 0.15  # on a fibre's one side, as a share of that on its other
_WAIST = 0.55  # of a tube's width on both sides
_SHORTEST = 3.0  # widths, for a fibre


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


def centre_lines(plane: Plane, zoom: float, sensitivity: float, work: Work) -> Fibres:
    """Find bright fibres. Each one's ``sureness`` includes the confidence that it exists."""
    seen = _seen(plane, zoom)
    found, image = network.maps_of(seen, FILAMENT, work), seen.image
    centre = found[maps.DEPTH]
    pieces = ndimage.label(centre > 255 * _FAINTEST**sensitivity**0.5, np.ones((3, 3)))[0]
    is_clear = np.bincount(pieces[centre > 255 * _STRONG**sensitivity], minlength=pieces.max() + 1)
    mask = (is_clear > 3)[pieces] & _near_crests(centre) & (pieces > 0)
    del pieces
    widths, lines = maps.width_of(np.arange(256, dtype=np.float32) / 255)[found[maps.WIDTH]], []
    strength = centre.astype(np.float32) / 255
    for line in (part for whole in fibres.traced(mask, widths) for part in _parted(whole, widths)):
        along = sampling.sampled(strength, line.points, (1.0, 1.0))
        is_long = len(line.points) > _SHORTEST * max(line.width, 3) / sensitivity
        if is_long and np.quantile(along, 0.75) > _STRONG**sensitivity and _is_a_ridge(line, image):
            lines.append(line._replace(sureness=line.sureness * min(float(along.mean()) / 0.85, 1)))
    return Fibres(lines, centre.shape)


def _parted(line: Fibre, widths: Floats) -> list[Fibre]:
    """Split a tube that tapers to a point and widens again into two that lie tip to tip."""
    if line.closed or len(line.points) < 2 * _SHORTEST * line.width + 6:
        return [line]
    along = ndimage.uniform_filter1d(sampling.sampled(widths, line.points, (1.0, 1.0)), 3)
    margin = max(int(_SHORTEST * line.width), 2)
    waist = margin + int(along[margin : len(along) - margin + 1].argmin())
    sides = np.split(along, [waist])
    if along[waist] > _WAIST * min(np.quantile(side, 0.7) for side in sides):
        return [line]
    halves = zip(np.split(line.points, [waist]), map(np.median, sides), strict=True)
    return [
        part
        for points, width in halves
        for part in _parted(line._replace(points=points, width=max(float(width), 1)), widths)
    ]


def _is_a_ridge(line: Fibre, image: Floats) -> bool:
    """Return whether the intensity falls on both sides of the line, unlike at a step edge."""
    nodes = polyline.nodes_of(polyline.rounded(line.points, line.closed, 3.0), line.closed)
    offsets = max(line.width, 2.5) * np.array([-1.3, -0.9, -0.55, -0.2, 0, 0.2, 0.55, 0.9, 1.3])
    across = sampling.across(image, nodes, offsets, (1.0, 1.0)).T.reshape(3, 3, -1)
    across = ndimage.convolve1d(across, np.ones(7) / 7)
    falls = np.nan_to_num(across[1].mean(axis=0) - np.fmin.reduce(across[::2], axis=1))
    less, more = np.sort(falls, axis=0)
    return bool(np.mean(less > _LEAST_FALL * more) > 0.4)


def _near_crests(centre: Array) -> Array:
    """Return a mask of the pixels near a local maximum, which separates parallel lines."""
    return np.asarray(centre // 3 >= ndimage.maximum_filter(centre, 5) // 5)

"""Corrections by hand: outlines drawn again, and objects split or merged. Each is fitted anew."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import shapely
from skimage.measure import points_in_poly

from napari_curvden.core import masks
from napari_curvden.core.curves import polyline
from napari_curvden.core.outlines import picture, plane
from napari_curvden.core.outlines.outline import FILAMENT, Fitted, Rough, is_hole
from napari_curvden.core.spacing import in_pixels
from napari_curvden.core.types import Array, Floats, Ints, Points
from napari_curvden.core.work import Work
from napari_curvden.measuring import inputs, outline_results, surface_results
from napari_curvden.measuring.intensities import stained
from napari_curvden.measuring.outline_results import OutlinedObject, Outlines, as_objects
from napari_curvden.measuring.patches import Patch, overlapping
from napari_curvden.measuring.results import (
    Found,
    added_of,
    exchanged,
    has_time,
    objects_of,
    setup_of,
    tracks_of,
)
from napari_curvden.measuring.surface_starts import FromLabels
from napari_curvden.measuring.tables import Index
from napari_curvden.measuring.volume_reading import Volume

Part = tuple[OutlinedObject, int]  # an object, and the place of one of its lines
_SHORTEST = 6.0  # px, for a piece of a fibre
_WIDEST_GAP = 30.0  # px between two fibres, or half the shorter one's length
_APART = "Only neighbours can be merged, and these lie apart."


class Stroke(NamedTuple):
    points: Floats  # with a coordinate for every axis. A ring repeats its first point
    replaces: Part | None = None


@dataclass(frozen=True)
class Refitting:
    """What an edit is fitted with. With no ``images``, it is measured as it was drawn."""

    images: Sequence[Array]  # see ``Patch.around``
    smoothing: float
    work: Work
    channels: Mapping[str, Array] = field(default_factory=dict)  # whose intensities are measured

    def redrawn(
        self, found: Outlines, deleted: Collection[Part], strokes: Sequence[Stroke]
    ) -> Outlines:
        """Return the outlines without the ``deleted`` lines, and with the ``strokes`` fitted.

        A hole goes with its object.
        """
        setup, label = setup_of(found), _last_label(found)
        lines = {
            each: [line for part, line in enumerate(each.lines) if (each, part) not in deleted]
            for each, _ in deleted
        }
        new: dict[OutlinedObject, Any] = {}
        for stroke in strokes:
            index, vertices, closed = _located(found, stroke.points)
            owner, part = stroke.replaces or (None, 0)
            if owner is not None and owner.index == index:
                line = self._fitted(found, index, vertices, closed, lines, (owner, part))
                lines[owner].append(line._replace(label=owner.label))
            else:
                line, label = self._fitted(found, index, vertices, closed, lines, None), label + 1
                new[OutlinedObject(index, label, setup, (line._replace(label=label),))] = owner
        for each, own in lines.items():
            if not all(map(is_hole, own)) or is_hole(each.lines[0]):
                new |= dict.fromkeys(as_objects(each.index, own, setup), each)
        return exchanged(found, lines.keys(), new)

    def split(self, found: Outlines, points: Floats) -> Outlines:
        """Cut each object that a stroke crosses. Its largest piece keeps its label."""
        index, vertices, _ = _located(found, points)
        new, labels = dict[Any, Any](), itertools.count(_last_label(found) + 1)
        if len(vertices) > 1:
            vertices = polyline.as_vertices(
                masks.lengthened(polyline.as_points(vertices, (1, 1))), (1, 1)
            )
        for each in overlapping(found, index, np.array([vertices.min(0), vertices.max(0)])):
            patch = self._patch(found, [each])
            cut = self._cut_fibre if patch.setup.kind == FILAMENT else self._cut_body
            parts = cut(patch, each, patch.inside(vertices)) if len(vertices) > 1 else []
            for part, label in zip(parts, itertools.chain([each.label], labels), strict=False):
                new[_labelled(patch.in_whole(part), label)] = each
        if not new:
            raise ValueError("The stroke crosses no object from side to side.")
        return exchanged(found, set(new.values()), new)

    def merged(self, found: Found, objects: Sequence[Any]) -> Found:
        """Make one object of several neighbours. It has the label of the largest."""
        if len(objects) < 2:
            raise ValueError("Select two or more neighbours to merge.")
        if len({each.index for each in objects}) > 1:
            raise ValueError("Only neighbours can be merged, and these lie in different planes.")
        size = "area" if setup_of(found).is_volume else "length"
        largest = max(objects, key=lambda each: np.nan_to_num(each.measures[size]))
        patch = self._patch(found, objects)
        join = self._joined_fibres if patch.setup.kind == FILAMENT else self._joined_bodies
        whole = _labelled(patch.in_whole(join(patch, objects)), largest.label)
        return exchanged(found, set(objects), {whole: largest})

    def with_intensities(self, found: Found, before: Found) -> Found:
        """Measure the objects that were not in the result ``before``, in each of its channels."""
        setup, old, objects = setup_of(found), set(objects_of(before)), objects_of(found).copy()
        for row, each in enumerate(objects):
            for name, band in () if each in old else setup.channels.items():
                patch = Patch.around(found, [self.channels[name]], each.index, each.bounds)
                assert patch.channels is not None
                others = [patch.within(x, 0) for x in patch.nearby if x is not each]
                planes = {name: patch.channels[0]}
                (local,) = stained(found, [patch.within(objects[row], 1)], others, planes, band)
                objects[row] = replace(each, intensities=local.intensities)
        if objects == objects_of(found):
            return found
        return type(found)(
            objects, setup, added_of(found), tracks_of(found) if has_time(found) else None
        )

    def _patch(self, found: Any, objects: Sequence[Any]) -> Patch:
        bounds = np.vstack([each.bounds for each in objects])
        if any(map(_is_cut_by_padding, objects)):  # Only the whole plane shows what is padding.
            bounds = np.array([(0, 0), setup_of(found).shape])
        return Patch.around(found, self.images, objects[0].index, bounds)

    def _plane(self, patch: Patch) -> tuple[Floats | None, plane.FitOptions]:
        setup = patch.setup
        options = plane.FitOptions(setup.kind, setup.sign, self.smoothing, setup.steps)
        if patch.channels is None:
            return None, options
        hides = any(map(_is_cut_by_padding, patch.nearby))
        missing = inputs.with_padding(patch.channels, patch.weights, None) if hides else None
        return picture.prepared(patch.channels, patch.weights, missing)[0], options

    def _fitted(
        self,
        found: Outlines,
        index: Index,
        vertices: Floats,
        closed: bool,
        remaining: dict[OutlinedObject, list[Fitted]],
        replaces: Part | None,
    ) -> Fitted:
        patch, owner = Patch.around(found, self.images, index, vertices), replaces and replaces[0]
        old = None if replaces is None else replaces[0].lines[replaces[1]]
        points = polyline.as_points(patch.inside(vertices), patch.setup.steps)
        points = polyline.anticlockwise(points, closed)
        stroke = Rough(1, points[::-1].copy() if old and is_hole(old) else points, closed)
        neighbours = []
        for label, each in enumerate(patch.nearby, 2):
            own = remaining.get(each, each.lines)
            if own and (each is owner or not _is_drawn_over(each, vertices, closed)):
                local = patch.within(replace(each, lines=tuple(own)), 1 if each is owner else label)
                neighbours += _roughs(local)
        settings = *self._plane(patch), self.work, neighbours, closed or old is not None
        (line,) = plane.of_strokes([stroke], *settings)
        line = line._replace(cut=line.cut or (old is not None and old.cut))
        return patch.in_whole(OutlinedObject((), 1, patch.setup, (line,))).lines[0]

    def _cut_body(self, patch: Patch, each: Any, stroke: Floats) -> list[Any]:
        labels, (own,) = _painted(patch, [each])
        parts, first = masks.split(own, polyline.as_points(stroke, (1, 1))), int(labels.max())
        if parts is None:
            return []
        return self._bodies(patch, np.where(own, parts + first, labels), first + 1)

    def _joined_bodies(self, patch: Patch, objects: Sequence[Any]) -> Any:
        labels, own = _painted(patch, objects)
        steps, label = np.array(in_pixels(tuple(patch.setup.spacing))), int(labels.max()) + 1
        whole = masks.merged(own, labels == 0, steps) if all(map(np.any, own)) else None
        if whole is None:
            raise ValueError(_APART)
        found = self._bodies(patch, np.where(whole, label, labels), label)
        if not found:
            raise ValueError("Together they would fill the image, and have no outline.")
        return found[0]

    def _bodies(self, patch: Patch, labels: Ints, first: int) -> list[Any]:
        """Fit the labels from ``first`` on."""
        setup, wanted = patch.setup, range(first, labels.max() + 1)
        if not setup.is_volume:
            image, options = self._plane(patch)
            marks = inputs.labels_of(labels, False, None, image)
            only = np.flatnonzero(marks[1] >= first).tolist()
            return as_objects((), plane.of_labels(marks[0], image, options, self.work, only), setup)
        channels = patch.channels
        volume = None if channels is None else Volume.of(channels, setup.sign * patch.weights)
        start = FromLabels(setup, self.smoothing, labels, False, None, volume)
        own = (each for each in start.located(self.work) if each.label in wanted)
        return [found for each in own if (found := start.fitted(each, (), self.work))]

    def _cut_fibre(self, patch: Patch, each: Any, stroke: Floats) -> list[Any]:
        knife = shapely.LineString(stroke * patch.setup.steps)
        roughs = _roughs(patch.within(each, 1))
        parts = [part for rough in roughs for part in _between_crossings(rough, knife)]
        if len(parts) == len(roughs) and [x.closed for x in parts] == [x.closed for x in roughs]:
            return []
        parts.sort(key=lambda part: -polyline.length(part.points, part.closed))
        return self._fibres(patch, [each], parts)

    def _joined_fibres(self, patch: Patch, objects: Sequence[Any]) -> Any:
        chain, *waiting = (rough for each in objects for rough in _roughs(patch.within(each, 1)))
        if any(rough.closed for rough in (chain, *waiting)):
            raise ValueError("A ring has no end at which to join it to another fibre.")
        while waiting:
            ways = [
                (chain.points[::one], other.points[::two], at)
                for at, other in enumerate(waiting)
                for one, two in itertools.product((1, -1), repeat=2)
            ]
            first, second, at = min(ways, key=lambda way: abs(way[0][-1] - way[1][0]))
            shorter = min(polyline.length(part.copy(), False) for part in (first, second))
            if abs(first[-1] - second[0]) > max(_WIDEST_GAP, shorter / 2):
                raise ValueError(_APART)
            # The two ends may overlap, or hook. A straight piece takes their place.
            tip = min(round(3 * chain.blur), len(first) // 3, len(second) // 3)
            chain = chain._replace(points=np.append(first[: len(first) - tip], second[tip:]))
            del waiting[at]
        points = polyline.evenly(chain.points, False, 1.0)
        return self._fibres(patch, objects, [chain._replace(points=points)])[0]

    def _fibres(self, patch: Patch, old: Sequence[Any], roughs: list[Rough]) -> list[Any]:
        (image, options), others = self._plane(patch), [x for x in patch.nearby if x not in old]
        roughs = [
            rough._replace(label=label, points=polyline.rightward(rough.points, rough.closed))
            for label, rough in enumerate(roughs, 1)
        ]
        if image is None:
            return as_objects((), plane.of_strokes(roughs, None, options, self.work), patch.setup)
        neighbours = [rough for each in others for rough in _roughs(patch.within(each, 0))]
        lines = plane.of_rims(roughs, image, options, self.work, neighbours)
        return as_objects((), lines, patch.setup)


def _last_label(found: Outlines) -> int:
    return max([0, *(each.label for each in objects_of(found))])


def _located(found: Outlines, points: Floats) -> tuple[Index, Floats, bool]:
    """Return a stroke's plane, its vertices in that plane, and whether it is closed."""
    setup = setup_of(found)
    try:
        planes = inputs.by_plane(inputs.as_strokes([points]), setup.layout, setup.joint)
    except ValueError:
        raise ValueError("What you drew does not lie in one plane of the image.") from None
    ((index, ((_, vertices, closed),)),) = planes.items()
    return index, vertices, closed


def _labelled(each: Any, label: int) -> Any:
    if isinstance(each, OutlinedObject):
        return replace(each, label=label, lines=tuple(x._replace(label=label) for x in each.lines))
    return each.labelled(label)


def _roughs(each: OutlinedObject) -> list[Rough]:
    return [
        Rough(each.label, x.points, x.closed, x.blur if x.blur > 1 else 1.0) for x in each.lines
    ]


def _painted(patch: Patch, objects: Sequence[Any]) -> tuple[Ints, list[Any]]:
    """Return the labels of the other objects in a patch, and a mask for each of these."""
    paint: Any = surface_results.paint if patch.setup.is_volume else outline_results.paint
    labels, *own = np.zeros((1 + len(objects), *patch.setup.shape), np.int32)
    others = [each for each in patch.nearby if each not in objects]
    paint([patch.within(each, label) for label, each in enumerate(others, 1)], labels)
    for each, out in zip(objects, own, strict=True):
        paint([patch.within(each, 1)], out)
    return labels, [out > 0 for out in own]


def _is_cut_by_padding(each: Any) -> bool:
    if not (isinstance(each, OutlinedObject) and each.is_cut) or each.setup.kind == FILAMENT:
        return False
    ends = polyline.as_vertices(each.lines[0].points[[0, -1]], each.setup.steps)
    return bool(np.minimum(ends, each.setup.shape - 1 - ends).min(axis=1).max() > _SHORTEST)


def _is_drawn_over(each: OutlinedObject, stroke: Floats, closed: bool) -> bool:
    """Whether a ring lies in or around an object. It is then not fitted as its neighbour."""
    ring = each.outline(0).vertices
    pairs = (ring, stroke), (stroke, ring)
    return closed and any(points_in_poly([one.mean(axis=0)], other)[0] for one, other in pairs)


def _between_crossings(rough: Rough, knife: shapely.LineString) -> list[Rough]:
    points: Points = rough.points[polyline.path_indices(len(rough.points), rough.closed)]
    line, reached = (
        shapely.LineString(polyline.as_vertices(points, (1, 1))),
        polyline.arc_lengths(points),
    )
    places = line.project(shapely.points(shapely.get_coordinates(line.intersection(knife))))
    if not len(places):
        return [rough]
    parts = np.split(points, np.unique(reached.searchsorted(places)))
    if rough.closed:
        parts = [np.append(parts[-1][:-1], parts[0]), *parts[1:-1]]
    long = [part for part in parts if len(part) > 1 and polyline.length(part, False) > _SHORTEST]
    is_grazed = len(long) < 2 - rough.closed
    return [rough] if is_grazed else [rough._replace(points=part, closed=False) for part in long]

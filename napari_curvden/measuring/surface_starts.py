"""Fits one volume's surfaces, starting from labels, from a level or from the finder.

Each start locates its objects a few planes at a time, and then fits each in its own box.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from napari_curvden.arrays import values
from napari_curvden.core.finding import solids, volumes, zooming
from napari_curvden.core.finding.choice import Choice
from napari_curvden.core.outlines.outline import FILLED
from napari_curvden.core.spacing import in_pixels
from napari_curvden.core.surfaces import boxes, levels, patches, sizes, solid
from napari_curvden.core.surfaces.boxes import Box, Located
from napari_curvden.core.surfaces.edges import Scene
from napari_curvden.core.types import Array, Bools, Floats
from napari_curvden.core.work import Work
from napari_curvden.measuring.results import Setup
from napari_curvden.measuring.surface_results import Flag, SurfaceObject, of_solid
from napari_curvden.measuring.tables import Index
from napari_curvden.measuring.volume_reading import Volume, slabs, some_planes

_MARGIN, _MARGIN_IN_IMAGE = 3, 14  # voxels
_SPECK = 30  # voxels: a smaller component above a level is noise
_FACES, _CORNERS = (ndimage.generate_binary_structure(3, reach) for reach in (1, 3))
_CROPPED = 0.25  # of its grid: a label that fills this and reaches all six sides was cropped to fit
_SURE = 0.55  # the confidence from which a found object is trusted
_MOST_EXTRA = 3e7  # voxels, for a second search among objects that are far smaller than most
_UNFITTED = {Flag.TOO_SMALL, Flag.TOO_FINE, Flag.BRIDGED}
# These are bytes: for each vertex of the result, of the mesh at work and of the patch at work; for
# each voxel of the box at work; and for each voxel that the finder sees.
_KEPT, _MESHED, _FITTED, _BOXED, _SEARCHED = 100, 300, 2200, 20, 24
_ADVICE = "Measure a part of the volume, or a coarser copy."


def check_fits(vertices: float, largest: float = 0, box: float = 0) -> None:
    """Refuse meshes with so many vertices, the ``largest`` of which is made in so large a box."""
    patch = min(largest, 1.5 * patches.MOST_VERTICES)
    size = _KEPT * vertices + _MESHED * largest + _FITTED * patch + _BOXED * box
    values.check_fits(size, f"Surfaces of about {max(vertices, largest):,.0f} vertices", _ADVICE)


@dataclass(frozen=True)
class Start(ABC):
    setup: Setup
    smoothing: float

    @property
    def steps(self) -> Floats:
        return np.array(in_pixels(tuple(self.setup.spacing)))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.setup.shape.tolist())

    @abstractmethod
    def located(self, work: Work) -> list[Located]: ...

    @abstractmethod
    def fitted(self, each: Located, index: Index, work: Work) -> SurfaceObject | None: ...

    def measured(self, index: Index, work: Work) -> list[SurfaceObject]:
        located = self.located(work.part(0.1))
        voxels = max((math.prod(s.stop - s.start for s in each.box) for each in located), default=0)
        # Two large objects at once might not fit where one does.
        is_tight = not values.fits(work.threads * (voxels * 150 + 1e8))
        work = replace(work, threads=1 if is_tight else work.threads).part(0.9)
        found = work.map(lambda each, work: self.fitted(each, index, work), located)
        return [each for each in found if each is not None]

    def _counted(self, read: Callable[[Box], Array], work: Work) -> Iterator[Array]:
        """Yield the slabs of labels or of a mask, and refuse as soon as they hold too much."""
        every, vertices = slabs(self.shape), 0
        some = [every[n] for n in some_planes(len(every), 3)] if len(every) > 6 else []
        least = min((boxes.vertices_in(read(slab)) for slab in some), default=0)
        for number in work.steps(len(every)):
            check_fits(max(vertices, least * len(every) / 2))
            vertices += boxes.vertices_in(slab := read(every[number]))
            yield slab
        check_fits(vertices)

    def _box(self, each: Located, is_fitted: bool) -> Box:
        margins = _MARGIN + is_fitted * _MARGIN_IN_IMAGE / np.sqrt(self.steps)
        box = boxes.widened(each.box, margins, self.shape)
        voxels = math.prod(side.stop - side.start for side in box)
        values.check_fits(_BOXED * voxels, f"An object that spans {voxels:,} voxels", _ADVICE)
        return box

    @staticmethod
    def _checked(inside: Bools) -> Bools:
        if inside.size > 1e5:
            check_fits(vertices := boxes.vertices_in(inside), vertices, inside.size)
        return inside


@dataclass(frozen=True)
class FromLabels(Start):
    labels: Array
    is_mask: bool  # whether they have no numbers of their own
    missing: Bools | None
    image: Volume | None
    close: bool | None = False

    def _read(self, box: Box) -> tuple[Array, Bools | None]:
        labels = np.asarray(self.labels[box])
        missing = None if self.missing is None else np.asarray(self.missing[box])
        if labels.dtype.kind == "f":
            unknown = ~np.isfinite(labels)
            labels, missing = (
                np.where(unknown, 0, labels),
                unknown | (missing is not None and missing),
            )
            if (labels % 1).any():
                raise TypeError("labels must be whole numbers. Is this the image?")
        if missing is None or not missing.any():
            return labels != 0 if self.is_mask else labels, None
        labels = labels * ~missing
        return labels != 0 if self.is_mask else labels, missing

    def located(self, work: Work) -> list[Located]:
        every = self._counted(lambda box: self._read(box)[0], work)
        return boxes.of_mask(every, _FACES, 1) if self.is_mask else boxes.of_labels(every)

    def fitted(self, each: Located, index: Index, work: Work) -> SurfaceObject | None:
        box, steps, flags = self._box(each, self.image is not None), self.steps, []
        (labels, missing), corner = self._read(box), boxes.corner_of(box)
        inside = self._checked(
            boxes.component(labels, _FACES, each.seed - corner)
            if each.seed
            else labels == each.label
        )
        body = sizes.body_of(inside, self.setup.spacing)
        if self.image is not None:
            scene = Scene(self.image.read(box), (labels != 0) & ~inside, steps, self.setup.kind)
            found = solid.of_image(scene, inside, self.smoothing, work)
            body = body._replace(major_axis=math.nan, minor_axis=math.nan)
            return found and of_solid(found, each.label, index, corner, self.setup, body)
        body = body._replace(feret_diameter=sizes.feret_of_voxels(inside, self.setup.spacing))
        ends = np.array([(side.start, side.stop) for side in each.box])
        at_border = np.array([ends[:, 0] == 0, ends[:, 1] == self.shape])
        was_cropped = at_border.all() and inside.mean() > _CROPPED
        if at_border.any() if self.close else self.close is None and was_cropped:
            inside, corner = np.pad(inside, _MARGIN), corner - _MARGIN
            missing = None if missing is None else np.pad(missing, _MARGIN)
            flags.append(Flag.CLOSED)
        found = solid.of_mask(inside, missing, steps, self.smoothing, work)
        return found and of_solid(found, each.label, index, corner, self.setup, body, flags)


@dataclass(frozen=True)
class FromLevel(Start):
    image: Volume  # which is zero at the level
    blur: float

    @staticmethod
    def of(setup: Setup, smoothing: float, image: Volume) -> "FromLevel":
        side = min(*image.shape[1:], 1024)
        box = tuple(
            slice((n - min(n, 2 * side)) // 2, (n + min(n, 2 * side)) // 2) for n in image.shape[1:]
        )
        planes = [image.read((slice(z, z + 1), *box))[0] for z in some_planes(image.shape[0], 12)]
        return FromLevel(setup, smoothing, image, levels.blur_for(np.array(planes)))

    def _read(self, box: Box) -> Floats:
        if not self.blur:
            return self.image.read(box)
        wider = boxes.widened(box, 4 * self.blur / self.steps + 1, self.shape)
        smooth = levels.blurred(self.image.read(wider), self.blur / self.steps)
        return smooth[boxes.within(box, wider)]

    def located(self, work: Work) -> list[Located]:
        return boxes.of_mask(self._counted(lambda box: self._read(box) > 0, work), _CORNERS, _SPECK)

    def fitted(self, each: Located, index: Index, work: Work) -> SurfaceObject | None:
        box = self._box(each, False)
        field, corner = self._read(box), boxes.corner_of(box)
        inside = self._checked(boxes.component(field > 0, _CORNERS, each.seed - corner))
        body, missing = sizes.body_of(inside, self.setup.spacing), np.isnan(field)
        # The field is kept away from zero, so that no two vertices fall on one voxel.
        field = np.nan_to_num(np.abs(field), False, 1).clip(1e-4 * field[inside].mean())
        np.negative(field, out=field, where=~inside)
        settings = self.blur, self.steps, self.smoothing, work
        found = solid.of_level(field, missing if missing.any() else None, *settings)
        return found and of_solid(found, each.label, index, corner, self.setup, body)


def _resized(image: Volume, sides: Floats, work: Work) -> Floats:
    depth, *plane = (volumes.GRAIN * np.rint(sides / volumes.GRAIN).clip(2)).astype(int).tolist()
    size = math.prod(plane) * (_SEARCHED * depth + 12 * image.shape[0])
    values.check_fits(size, "Finding objects of this size", _ADVICE)
    flat, every = np.empty((image.shape[0], math.prod(plane)), np.float32), slabs(image.shape)
    for number in work.steps(len(every)):
        for z, own in enumerate(image.read(every[number]), every[number][0].start):
            flat[z] = zooming.resized(own, tuple(plane)).ravel()
    return zooming.resized(flat, (depth, flat.shape[1])).reshape(depth, *plane)


@dataclass(frozen=True)
class FromFinder(Start):
    image: Volume  # in which the objects are bright
    found: volumes.Found
    sensitivity: float = 1.0

    @staticmethod
    def of(
        setup: Setup,
        smoothing: float,
        image: Volume,
        chosen: Choice,
        sensitivity: float,
        work: Work,
    ) -> "FromFinder":
        found = [volumes.Found(np.zeros((1, 1, 1), np.int32), np.zeros(0))]
        if chosen.width > 0:
            sides = np.multiply(image.shape, in_pixels(tuple(setup.spacing)))
            usual = min(chosen.zoom, volumes.WIDTH / chosen.width)
            others = [x for x in chosen.others if x < usual or (x * sides).prod() < _MOST_EXTRA]
            zooms = np.array([usual, *others])
            for zoom, share in zip(zooms, zooms**3 / np.sum(zooms**3), strict=True):
                seen = _resized(image, zoom * sides, work.part(0.1 * share))
                settings = setup.kind, sensitivity, work.part(0.9 * share)
                found.append(volumes.objects(seen, image.value_step * min(zoom, 1), *settings))
        return FromFinder(
            setup, smoothing, image, volumes.combined(found[1:] or found), sensitivity
        )

    def located(self, work: Work) -> list[Located]:
        labels = self.found.labels
        sides = np.divide(self.shape, labels.shape)
        check_fits(boxes.vertices_in(labels) * sides.prod() ** (2 / 3))
        return [
            Located(
                label,
                tuple(
                    slice(int((s.start - 1) * k), int((s.stop + 1) * k))
                    for s, k in zip(box, sides, strict=True)
                ),
            )
            for label, box, _ in boxes.of_labels([labels])
        ]

    def fitted(self, each: Located, index: Index, work: Work) -> SurfaceObject | None:
        box = self._box(each, True)
        image, corner = self.image.read(box), boxes.corner_of(box)
        own, others = solids.masks(self.found.labels, each.label, box, self.shape)
        if self.setup.kind == FILLED:
            is_open = corner > 0, corner + image.shape < self.shape
            inside = solids.at_half_height(own, others, image, self.steps, is_open)
        else:
            inside = solids.inside_of(own, others)
        scene = Scene(image, others, self.steps, self.setup.kind)
        found = solid.of_image(scene, self._checked(inside), self.smoothing, work)
        confidence = self.found.confidence[each.label - 1]
        flags = [Flag.UNSURE] if confidence < _SURE else []
        made = found and of_solid(found, each.label, index, corner, self.setup, None, flags)
        # What the network doubts, and the fit cannot follow either, is most likely haze.
        is_haze = made and confidence < _SURE**self.sensitivity and _UNFITTED & set(made.flags)
        return None if is_haze else made

    def measured(self, index: Index, work: Work) -> list[SurfaceObject]:
        return [x.labelled(label) for label, x in enumerate(super().measured(index, work), 1)]

"""``outlines``: objects found, fitted to the pixels, and measured."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_curvden.arrays import parameters, values
from napari_curvden.arrays.layout import Layout, Spacing, describe
from napari_curvden.arrays.parameters import Choice, Number, start_work
from napari_curvden.core.curves import polyline
from napari_curvden.core.finding.choice import Plane
from napari_curvden.core.outlines import picture, plane
from napari_curvden.core.outlines.outline import FILAMENT, FILLED, KINDS, Fitted, Rough
from napari_curvden.core.spacing import steps_of
from napari_curvden.core.types import Array, Bools, Floats, Ints
from napari_curvden.core.work import Progress, Spread, Work
from napari_curvden.measuring import inputs, outline_search, outline_starts
from napari_curvden.measuring.inputs import Stroke
from napari_curvden.measuring.outline_results import Outlines, as_objects
from napari_curvden.measuring.outline_search import Search
from napari_curvden.measuring.results import Setup
from napari_curvden.measuring.tables import Index

KIND = Choice(
    "kind",
    FILLED,
    "Filled: nuclei, grains, organs. Membrane: a thin rim around each. Filament: open lines.",
    KINDS,
)
SMOOTHING = Number(
    "smoothing", 1.0, "Times the automatic choice: 2 is smoother, 0.5 keeps more detail.", 0.5, 8
)
OBJECTS = replace(
    parameters.OBJECTS, default=None, help="Brighter or darker than their surroundings."
)
CHANNELS = replace(
    parameters.CHANNELS,
    default=None,
    help="One set of outlines for all channels, as for RGB, or a set for each, as for stains.",
)
DIAMETER = Number(
    "diameter",
    None,
    "The usual width of an object or a fibre, in the unit of the pixel's size.",
    1e-30,
    1e30,
)
SENSITIVITY = Number("sensitivity", 1.0, "Above 1 finds more objects, and below 1 fewer.", 0.25, 4)
LEVEL = Number(
    "level", None, "Do not look for objects: take what lies beyond this value.", -1e300, 1e300
)
SEARCH = DIAMETER, SENSITIVITY, LEVEL
_WIDTHS = 1.0, 4096.0  # px: the diameters that can be meant
_WORKING_BYTES = 60  # for each pixel of a plane


def outlines(
    image: ArrayLike | None = None,
    *,
    labels: ArrayLike | None = None,
    near: Sequence[ArrayLike] | None = None,
    seeds: ArrayLike | None = None,
    kind: str = KIND.default,
    diameter: float | None = None,
    sensitivity: float = SENSITIVITY.default,
    level: float | None = None,
    smoothing: float = SMOOTHING.default,
    objects: str | None = None,
    channels: str | None = None,
    axes: str | None = None,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    mask: ArrayLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Outlines:
    """Find objects, fit an outline to the pixels of each, and measure it, with errors.

    Parameters
    ----------
    image : array, optional
        As it was recorded, not denoised. Each plane gets its own outlines, and a Dask or Zarr
        array is read plane by plane.
    labels : array, optional
        A segmentation to start from, with 0 for the background. Without an image, the labels
        themselves are measured. In a mask of True and False, each piece is an object. For
        filaments, the centre lines of the mask or of each label are measured.
    near : sequence of arrays, optional
        Rough strokes to start from, each of (row, column) points, and closed if its ends are equal.
        In a stack, a stroke with a coordinate for every axis lies on that plane; others lie on all.
        Without an image, the strokes are measured as they were drawn.
    seeds : array, optional
        Labels that mark the objects to find, such as the nuclei of cells. Each gets one object,
        with its number.
    kind : {"filled", "membrane", "filament"}
        Whether to follow the edge of a body, the crest of its rim, or the crest of an open line.
    diameter : float, optional
        The usual width of an object or a fibre, in the unit of ``spacing``. By default it is told
        from the image, once for each channel.
    sensitivity : float
        Above 1, fainter and less likely objects are kept too. Below 1, fewer are.
    level : float, optional
        Do not look for objects, but take what lies above this value, or below it for dark
        ``objects``. Filled objects are outlined at that level. Joint channels are averaged.
    smoothing : float
        Multiplies the length of the finest bends that are kept, which is chosen for each object.
    objects : {"bright", "dark"}, optional
        By default it is told from the image. Curvature is positive where an object is convex.
    channels : {"joint", "separate"}, optional
        By default, RGB has one set of outlines, and other channels a set each.
    spacing : float or sequence of float, optional
        The pixel's size. Lengths, areas and curvatures are in its unit.
    axes, channel_axis, mask, threads, progress
        As in :func:`denoise`.

    Returns
    -------
    Outlines
        Its ``table()`` says how sure each object is, and its ``note`` if the whole is doubtful.

    Examples
    --------
    >>> disc = np.hypot(*np.mgrid[-40:41, -40:41]) < 25
    >>> image = np.random.default_rng(0).poisson(20 + 200 * disc)
    >>> (line,) = outlines(image, spacing=0.2)
    >>> round(float(1 / line.curvature.mean()), 1)
    5.0
    """
    request = OutlineRequest.checked(
        image,
        labels=labels,
        near=near,
        seeds=seeds,
        kind=kind,
        diameter=diameter,
        sensitivity=sensitivity,
        level=level,
        smoothing=smoothing,
        objects=objects,
        channels=channels,
        axes=axes,
        channel_axis=channel_axis,
        spacing=spacing,
        mask=mask,
    )
    work = start_work(threads, progress)
    found = request.measured(work)
    work.finish()
    return found


def check_start(**given: Any) -> None:
    """Raise an error if there is nothing to measure, or if the arguments contradict each other."""
    named = [name for name, value in given.items() if value is not None]
    starts = [name for name in named if name in ("labels", "near", "seeds", "level")]
    if not {"image", "labels", "near"} & set(named):
        raise TypeError("There is nothing to measure. Give an image, labels or near.")
    if starts[:2] == ["labels", "near"]:
        raise ValueError("Start from labels or from strokes in near, not from both.")
    if len(starts) > 1:
        raise ValueError(f"Start from {starts[0]} or from {starts[1]}, not from both.")
    for name in {"diameter", "sensitivity"} & set(named) if starts not in ([], ["seeds"]) else ():
        raise ValueError(
            f"{name} guides the search for objects, but with {starts[0]} there is none."
        )


@dataclass(frozen=True)
class OutlineRequest:
    """The checked arguments of ``outlines``."""

    layout: Layout
    joint: bool
    image: Array | None
    labels: Array | None  # or the seeds
    is_mask: bool  # whether those have no numbers of their own
    mask: Bools | None
    strokes: Mapping[Index, Sequence[Stroke]] | None
    options: plane.FitOptions
    weights: Floats  # of the channels, in the one picture that is fitted
    level: float | None
    searches: bool  # whether the finder is needed
    width: float | None  # the diameter, in pixels
    sensitivity: float

    @staticmethod
    def checked(
        image: Any,
        *,
        labels: Any = None,
        near: Any = None,
        seeds: Any = None,
        kind: str = KIND.default,
        diameter: float | None = None,
        sensitivity: float = SENSITIVITY.default,
        level: float | None = None,
        smoothing: float = SMOOTHING.default,
        objects: str | None = None,
        channels: str | None = None,
        axes: str | None = None,
        channel_axis: int | None = None,
        spacing: Spacing = None,
        mask: Any = None,
    ) -> "OutlineRequest":
        kind, smoothing, level = KIND.check(kind), SMOOTHING.check(smoothing), LEVEL.check(level)
        diameter, sensitivity = DIAMETER.check(diameter), SENSITIVITY.check(sensitivity)
        sign = {"bright": 1, "dark": -1, None: 0}[OBJECTS.check(objects)]
        guides = {"diameter": diameter, "sensitivity": None if sensitivity == 1 else sensitivity}
        check_start(image=image, labels=labels, near=near, seeds=seeds, level=level, **guides)
        if seeds is not None and kind == FILAMENT:
            raise ValueError("Seeds mark cells. Start a filament from labels, or from near.")
        searches = labels is None and near is None and level is None
        name, labels = ("labels", labels) if seeds is None else ("seeds", seeds)
        image = None if image is None else inputs.as_stack(image)
        labels = None if labels is None else inputs.as_stack(labels, name)
        points = None if near is None else inputs.as_strokes(near)
        if image is not None:
            layout = describe(image.shape, axes, channel_axis, spacing)
        else:
            shape = inputs.extent(points or [], axes) if labels is None else labels.shape
            layout = describe(
                shape, axes or inputs.plain_axes(shape, spacing), channel_axis, spacing
            )
        joint = (CHANNELS.check(channels) or ("joint" if "S" in layout.axes else "")) == "joint"
        is_mask = labels is not None and inputs.is_a_mask(labels, kind == FILAMENT)
        if labels is not None:
            labels = values.as_companion(name, labels, layout)
        missing = values.as_mask(mask, layout)
        if image is not None or labels is not None:
            size = _WORKING_BYTES * np.prod(layout.plane_shape, dtype=float)
            values.check_fits(size, f"A plane of {layout.plane_shape}", "Measure a part of it.")
        weights: Floats = np.ones(1)
        if image is not None:
            weights = inputs.channel_weights(image, layout, joint, missing)
        sign = sign or int(level is not None)
        strokes = None if points is None else inputs.by_plane(points, layout, joint)
        options = plane.FitOptions(kind, sign, smoothing, steps_of(layout.pixel_size))
        width = None if diameter is None else width_in_pixels(diameter, layout)
        start = image, labels, is_mask, missing, strokes, options, weights
        return OutlineRequest(layout, joint, *start, level, searches, width, sensitivity)

    def measured(self, work: Work, spread: Spread | None = None) -> Outlines:
        """Measure every plane, and return the outlines.

        At most one plane per thread is loaded at a time, so a stack need not fit in memory.
        """
        layout, kind, sign = self.layout, self.options.kind, self.options.sign
        indices = layout.outer_indices(self.joint) if self.strokes is None else sorted(self.strokes)
        searches: dict[int, Search] = {}
        if self.searches and indices:
            share = 1 / (2 + max(len(indices) / 3, 1))
            settings = layout, self.joint, kind, sign, self.width, work.part(share)
            searches, work = outline_search.searches(self._seen, *settings), work.part(1 - share)
            sign = next(iter(searches.values())).choice.sign
        found = (spread or self._a_few_at_once)(partial(self._measure, searches), indices, work)
        lines, shares = [own[0] for own in found], [own[1] for own in found]
        pixel = math.sqrt(math.prod(layout.pixel_size))
        diameters = tuple(search.choice.width * pixel for search in searches.values())
        is_numbered = self.labels is not None and not self.is_mask
        left = float(np.median(shares or [0]))
        weights = tuple(self.weights.tolist())
        setup = Setup(layout, self.joint, kind, sign, is_numbered, diameters, left, weights)
        planes = zip(indices, lines, strict=True)
        return Outlines([each for own in planes for each in as_objects(*own, setup)], setup)

    def _a_few_at_once(
        self, task: Callable[[Index, Work], Any], indices: Sequence[Index], work: Work
    ) -> list[Any]:
        size, found = 4 * _WORKING_BYTES * np.prod(self.layout.plane_shape, dtype=float), []
        at_once = work.threads if size < 1e9 and values.fits(size * work.threads) else 1
        for first in range(0, len(indices), at_once):
            some = indices[first : first + at_once]
            found += work.part(len(some) / len(indices)).map(task, some)
        return found

    def _block(self, array: Array, index: Index) -> Array:
        return inputs.block(array, self.layout, self.joint, index)

    def _prepared(self, index: Index, hides_padding: bool) -> tuple[Floats, float]:
        assert self.image is not None
        channels = self._block(self.image, index)
        missing = inputs.missing_in(self.mask, self.layout, self.joint, index)
        if hides_padding:
            missing = inputs.with_padding(channels, self.weights, missing)
        return picture.prepared(channels, self.weights, missing)

    def _seen(self, index: Index, hides_padding: bool) -> Plane:
        image, value_step = self._prepared(index, hides_padding)
        return Plane.of(image, value_step, self.options.steps)

    def _labels(self, index: Index, image: Floats | None) -> tuple[Floats, Ints]:
        assert self.labels is not None
        labels = self._block(self.labels, index)[0]
        missing = inputs.missing_in(self.mask, self.layout, self.joint, index)
        if self.is_mask and self.options.kind == FILAMENT:
            return inputs.labels_of(labels != 0, False, missing, image)
        return inputs.labels_of(labels, self.is_mask, missing, image)

    def _measure(
        self, searches: Mapping[int, Search], index: Index, work: Work
    ) -> tuple[list[Fitted], float]:
        """Return a plane's lines, and the share of its structure that they leave unexplained."""
        if not self.searches:
            return self._measure_given(index, work), 0.0
        chosen, hides_padding = searches[self.layout.channel_of(index, self.joint)]
        image, value_step = self._prepared(index, hides_padding)
        seeds, names = None, None
        if self.labels is not None:
            compact, names = self._labels(index, None)
            seeds = np.nan_to_num(compact).astype(np.int32)
        settings = chosen, self.sensitivity, self.options, work
        lines, left = outline_starts.of_finder(image, value_step, seeds, *settings)
        return lines if names is None else _named(lines, names), left

    def _measure_given(self, index: Index, work: Work) -> list[Fitted]:
        image, options = (
            None if self.image is None else self._prepared(index, False)[0],
            self.options,
        )
        if self.strokes is not None:
            strokes = [
                Rough(label, polyline.anticlockwise(points, closed), closed)
                for label, vertices, closed in self.strokes[index]
                for points in [polyline.as_points(vertices, options.steps)]
            ]
            return plane.of_strokes(strokes, image, options, work)
        if self.level is not None and self.image is not None and image is not None:
            channels = self._block(self.image, index)
            grey = channels[0] if len(channels) == 1 else channels.mean(axis=0)
            beyond = grey > self.level if options.sign > 0 else grey < self.level
            return outline_starts.of_level(beyond, image, options, work)
        labels, names = self._labels(index, image)
        if options.kind != FILAMENT:
            return _named(plane.of_labels(labels, image, options, work), names)
        lines = outline_starts.of_fibre_labels(labels, self.is_mask, image, options, work)
        return lines if self.is_mask else _named(lines, names)


def _named(lines: Sequence[Fitted], names: Ints) -> list[Fitted]:
    return [line._replace(label=int(names[line.label])) for line in lines]


def width_in_pixels(diameter: float, layout: Layout) -> float:
    width = diameter / math.sqrt(math.prod(layout.pixel_size))
    if not _WIDTHS[0] <= width <= _WIDTHS[1]:
        raise ValueError(
            f"A diameter of {diameter:g} is {width:.3g} px, but it must be from {_WIDTHS[0]:g} to "
            f"{_WIDTHS[1]:g} px. Give it in the unit of the pixel's size."
        )
    return width

"""``outlines``: objects found, fitted to the pixels, and measured."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_curvden.arrays import parameters, values
from napari_curvden.arrays.layout import Layout, Spacing, describe
from napari_curvden.arrays.parameters import Choice, Number, start_work
from napari_curvden.core.outlines import picture, plane, polyline
from napari_curvden.core.outlines.outline import FILAMENT, FILLED, KINDS, Fitted, Rough
from napari_curvden.core.spacing import steps_of
from napari_curvden.core.types import Array, Bools, Floats
from napari_curvden.core.work import Progress, Work
from napari_curvden.measuring import inputs
from napari_curvden.measuring.inputs import Stroke
from napari_curvden.measuring.outline_results import Outlines, Setup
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
_WORKING_BYTES = 60  # for each pixel of a plane


def outlines(
    image: ArrayLike | None = None,
    *,
    labels: ArrayLike | None = None,
    near: Sequence[ArrayLike] | None = None,
    kind: str = KIND.default,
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
        themselves are measured. In a mask of True and False, each piece is an object.
    near : sequence of arrays, optional
        Rough strokes to start from, each of (row, column) points, and closed if its ends are equal.
        In a stack, a stroke with a coordinate for every axis lies on that plane; others lie on all.
        Without an image, the strokes are measured as they were drawn.
    kind : {"filled", "membrane", "filament"}
        Whether to follow the edge of a body, the crest of its rim, or the crest of an open line.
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
        kind=kind,
        smoothing=smoothing,
        objects=objects,
        channels=channels,
        axes=axes,
        channel_axis=channel_axis,
        spacing=spacing,
        mask=mask,
    )
    work = start_work(threads, progress)
    lines = [(index, line) for index, on_plane in request.planes(work) for line in on_plane]
    work.finish()
    return Outlines(lines, Setup(request.layout, request.joint, kind, request.options.sign))


@dataclass(frozen=True)
class OutlineRequest:
    """The checked arguments of ``outlines``."""

    layout: Layout
    joint: bool
    image: Array | None
    labels: Array | None
    mask: Bools | None
    strokes: Mapping[Index, Sequence[Stroke]] | None
    options: plane.FitOptions
    weights: Floats  # of the channels, in the one picture that is fitted

    @staticmethod
    def checked(
        image: Any,
        *,
        labels: Any = None,
        near: Any = None,
        kind: str = KIND.default,
        smoothing: float = SMOOTHING.default,
        objects: str | None = None,
        channels: str | None = None,
        axes: str | None = None,
        channel_axis: int | None = None,
        spacing: Spacing = None,
        mask: Any = None,
    ) -> "OutlineRequest":
        kind, smoothing = KIND.check(kind), SMOOTHING.check(smoothing)
        sign = {"bright": 1, "dark": -1, None: 0}[OBJECTS.check(objects)]
        if image is None and labels is None and near is None:
            raise TypeError("There is nothing to measure. Give an image, labels or near.")
        if labels is not None and near is not None:
            raise ValueError("Start from labels or from strokes in near, not from both.")
        if labels is not None and kind == FILAMENT:
            raise ValueError("Labels enclose objects. Start a filament from a stroke in near.")
        image = None if image is None else inputs.as_stack(image)
        labels = None if labels is None else inputs.as_stack(labels, "labels")
        points = None if near is None else inputs.as_strokes(near)
        if image is not None:
            layout = describe(image.shape, axes, channel_axis, spacing)
        else:
            shape = inputs.extent(points or []) if labels is None else labels.shape
            layout = describe(
                shape, axes or inputs.plain_axes(shape, spacing), channel_axis, spacing
            )
        joint = (CHANNELS.check(channels) or ("joint" if "S" in layout.axes else "")) == "joint"
        if labels is not None:
            labels = values.as_companion("labels", labels, layout)
        missing = values.as_mask(mask, layout)
        if image is not None or labels is not None:
            size = _WORKING_BYTES * np.prod(layout.plane_shape, dtype=float)
            values.check_fits(size, f"A plane of {layout.plane_shape}", "Measure a part of it.")
        weights: Floats = np.ones(1)
        if image is not None:
            weights = inputs.channel_weights(image, layout, joint, missing)
            if not sign and labels is None and near is None:
                sign = inputs.polarity(image, layout, joint, missing, weights, kind != FILLED)
        strokes = None if points is None else inputs.by_plane(points, layout, joint)
        options = plane.FitOptions(kind, sign, smoothing, steps_of(layout.pixel_size))
        return OutlineRequest(layout, joint, image, labels, missing, strokes, options, weights)

    def planes(self, work: Work) -> Iterator[tuple[Index, list[Fitted]]]:
        """As many planes at a time as there are threads, so that a stack need not fit in memory."""
        every = self.layout.outer_indices(self.joint)
        indices = every if self.strokes is None else sorted(self.strokes)
        size = 4 * _WORKING_BYTES * np.prod(self.layout.plane_shape, dtype=float)
        at_once = work.threads if size < 1e9 and values.fits(size * work.threads) else 1
        for first in range(0, len(indices), at_once):
            some = indices[first : first + at_once]
            found = work.part(len(some) / len(indices)).map(self._measure, some)
            yield from zip(some, found, strict=True)

    def _measure(self, index: Index, work: Work) -> list[Fitted]:
        def block(array: Array) -> Array:
            return inputs.block(array, self.layout, self.joint, index)

        missing = inputs.missing_in(self.mask, self.layout, self.joint, index)
        image, quantum = None, 0.0
        if self.image is not None:
            image, quantum = picture.prepared(block(self.image), self.weights, missing)
        if self.strokes is not None:
            strokes = [
                Rough(label, polyline.as_points(vertices, self.options.steps), closed)
                for label, vertices, closed in self.strokes[index]
            ]
            return plane.of_strokes(strokes, image, self.options, work)
        if self.labels is not None:
            labels, names = inputs.labels_of(block(self.labels)[0], missing, image)
            lines = plane.of_labels(labels, image, self.options, work)
            return [line._replace(label=int(names[line.label])) for line in lines]
        assert image is not None
        return plane.of_image(image, quantum, self.options, work)

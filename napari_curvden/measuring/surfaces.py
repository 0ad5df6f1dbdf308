"""``surfaces``: the objects of a volume, each as a mesh with its curvatures."""

import itertools
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_curvden.arrays import values
from napari_curvden.arrays.layout import Layout, Spacing, describe
from napari_curvden.arrays.parameters import Choice, Number, Switch, start_work
from napari_curvden.core.outlines.outline import FILLED, MEMBRANE
from napari_curvden.core.types import Array, Bools, Floats
from napari_curvden.core.work import Progress, Spread, Work
from napari_curvden.measuring import inputs, surface_search
from napari_curvden.measuring.outline_search import Search
from napari_curvden.measuring.outlines import (
    CHANNELS,
    DIAMETER,
    OBJECTS,
    SENSITIVITY,
    SMOOTHING,
    check_start,
    width_in_pixels,
)
from napari_curvden.measuring.results import Setup
from napari_curvden.measuring.surface_results import SurfaceObject, Surfaces
from napari_curvden.measuring.surface_starts import FromFinder, FromLabels, FromLevel, Start
from napari_curvden.measuring.tables import Index
from napari_curvden.measuring.volume_reading import Volume, at_hand

KIND = Choice(
    "kind",
    FILLED,
    "Filled: nuclei, organs. Membrane: a stained envelope or cortex around each.",
    (FILLED, MEMBRANE),
)
LEVEL = Number(
    "level", None, "Take the surface at this value, such as 300 for bone in CT.", -1e30, 1e30
)
CLOSE = Switch(
    "close",
    None,
    "Close labels where the border cuts them. By default, only those that fill their grid.",
)
RARE = KIND, DIAMETER, SENSITIVITY, CLOSE  # A record leaves these out unless they were given.
_PLANE_BYTES = 60  # for each pixel of the plane at work. The padding takes a bit for each voxel.
_MOST_OBLONG = 50


def surfaces(
    image: ArrayLike | None = None,
    *,
    labels: ArrayLike | None = None,
    kind: str = KIND.default,
    diameter: float | None = None,
    sensitivity: float = SENSITIVITY.default,
    level: float | None = None,
    close: bool | None = None,
    smoothing: float = SMOOTHING.default,
    objects: str | None = None,
    channels: str | None = None,
    axes: str | None = None,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    mask: ArrayLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Surfaces:
    """Find the objects of a volume, fit a surface to each, and measure it.

    Parameters
    ----------
    image : array, optional
        A stack, as it was recorded. With no ``axes``, its last three are Z, Y and X. Each volume
        of a time-lapse is measured on its own, and read when its turn comes. A large Dask or
        Zarr array is read box by box. An image of 0 and one other value is taken for labels.
    labels : array, optional
        A segmentation to start from, as in :func:`outlines`. Without an image, it is measured.
    kind : {"filled", "membrane"}
        Whether to follow the edge of a body, or the crest of its stained rim.
    diameter, sensitivity : float
        They guide the search for objects, as in :func:`outlines`.
    close : bool, optional
        Close labels that are measured alone where the border cuts them, which gives them a
        volume. By default only an object whose grid was cropped to fit it is closed.
    level : float, optional
        Take the surfaces at which the image has this value, and do not look for edges.
    smoothing : float
        Multiplies the width of the finest bends that may be kept.
    spacing : float or sequence of float, optional
        The voxel's size. Volumes, areas and curvatures are in its unit.
    objects, channels, axes, channel_axis, mask, threads, progress
        As in :func:`outlines`.

    Returns
    -------
    Surfaces
        A mesh for each object, with its curvatures, and a ``table()`` of their measures.

    Examples
    --------
    >>> ball = np.linalg.norm(np.mgrid[-14:15, -14:15, -14:15], axis=0) < 10
    >>> (surface,) = surfaces(labels=ball, spacing=0.5)
    >>> round(float(1 / surface.mean_curvature.mean()))
    5
    """
    request = SurfaceRequest.checked(
        image,
        labels=labels,
        kind=kind,
        diameter=diameter,
        sensitivity=sensitivity,
        level=level,
        close=close,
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


def _with_depth(
    shape: tuple[int, ...],
    axes: str | None,
    channel_axis: int | None,
    spacing: Spacing,
    may_be_rgb: bool,
) -> Layout:
    if axes is None and len(shape) > 2:
        is_plain = channel_axis is None and (len(shape) == 3 or not may_be_rgb)
        axes = describe(shape, None, channel_axis, None).axes
        axes = "YX".rjust(len(shape), "Q") if is_plain else axes
        axes = "Z".join(axes.rsplit("Q", 1))
    layout = describe(shape, axes, channel_axis, spacing)
    if "Z" not in layout.axes or layout.shape[layout.axes.index("Z")] < 2:
        raise ValueError(
            f"Surfaces need a stack of planes along Z, but this is {layout.axes} of {shape}. "
            "Name the depth, as in axes='ZYX', or measure outlines."
        )
    sizes = [layout.spacing[axis] for axis in layout.spatial(True)]
    if max(sizes) > _MOST_OBLONG * min(sizes):
        raise ValueError(
            f"spacing makes voxels over {_MOST_OBLONG} times as long as wide. Give all sides in "
            "one unit, or measure outlines."
        )
    sides = [shape[layout.axes.index(axis)] for axis in "ZYX"]
    size = (_PLANE_BYTES + sides[0] / 8) * np.prod(sides[1:], dtype=float)
    values.check_fits(size, f"A volume of {tuple(sides)}", "Measure a part of it.")
    return layout


@dataclass(frozen=True)
class SurfaceRequest:
    """The checked arguments of ``surfaces``."""

    setup: Setup
    image: Array | None
    labels: Array | None
    is_mask: bool  # whether those have no numbers of their own
    mask: Bools | None
    level: float | None
    smoothing: float
    width: float | None  # the diameter, in pixels
    sensitivity: float
    close: bool | None

    @staticmethod
    def checked(
        image: Any,
        *,
        labels: Any = None,
        kind: str = KIND.default,
        diameter: float | None = None,
        sensitivity: float = SENSITIVITY.default,
        level: float | None = None,
        close: bool | None = None,
        smoothing: float = SMOOTHING.default,
        objects: str | None = None,
        channels: str | None = None,
        axes: str | None = None,
        channel_axis: int | None = None,
        spacing: Spacing = None,
        mask: Any = None,
    ) -> "SurfaceRequest":
        kind, level, smoothing = KIND.check(kind), LEVEL.check(level), SMOOTHING.check(smoothing)
        diameter, sensitivity = DIAMETER.check(diameter), SENSITIVITY.check(sensitivity)
        sign, close = {"bright": 1, "dark": -1, None: 0}[OBJECTS.check(objects)], CLOSE.check(close)
        if image is None and (labels is None or level is not None):
            raise TypeError("There is nothing to measure. Give an image, or labels and no level.")
        guides = {"diameter": diameter, "sensitivity": None if sensitivity == 1 else sensitivity}
        check_start(image=image, labels=labels, level=level, **guides)
        if level is not None and kind == MEMBRANE:
            raise ValueError("A level gives both sides of a membrane. Leave out level, or kind.")
        stack = None if image is None else inputs.as_stack(image)
        marks = None if labels is None else inputs.as_stack(labels, "labels")
        shape = next(each.shape for each in (stack, marks) if each is not None)
        layout = _with_depth(shape, axes, channel_axis, spacing, may_be_rgb=stack is not None)
        joint = (CHANNELS.check(channels) or ("joint" if "S" in layout.axes else "")) == "joint"
        is_plain = marks is None and level is None and not any(guides.values()) and not joint
        if stack is not None and is_plain and kind == FILLED and sign >= 0 and _is_binary(stack):
            marks = stack.astype(bool)
            stack = None
        if close and stack is not None:
            raise ValueError("Only labels alone can be closed. An image does not show the rest.")
        missing = values.as_mask(mask, layout)
        weights: Floats = np.ones(1)
        if stack is not None:
            weights = inputs.channel_weights(stack, layout, joint, missing)
            if level is not None and len(weights) > 1:
                raise ValueError("A level is that of one channel. Use channels='separate'.")
        is_mask = marks is not None and inputs.is_a_mask(marks)
        marks = None if marks is None else values.as_companion("labels", marks, layout)
        is_numbered, mixture = marks is not None and not is_mask, tuple(weights.tolist())
        sign = sign or int(marks is not None or level is not None)
        setup = Setup(layout, joint, kind, sign, is_numbered, weights=mixture, is_volume=True)
        width = None if diameter is None else width_in_pixels(diameter, layout)
        start = stack, marks, is_mask, missing, level
        return SurfaceRequest(setup, *start, smoothing, width, sensitivity, close)

    def measured(self, work: Work, spread: Spread | None = None) -> Surfaces:
        """Measure one volume at a time, unless they are ``spread`` over other computers."""
        setup, searches = self.setup, dict[int, Search]()
        indices = setup.layout.outer_indices(setup.joint, volume=True)
        if self.labels is None and self.level is None:
            searches = surface_search.searches(self._volume, setup, self.width, work.part(0.05))
            chosen, work = [each.choice for each in searches.values()], work.part(0.95)
            diameters = tuple(each.width * setup.pixel for each in chosen)
            setup = replace(setup, sign=chosen[0].sign, diameters=diameters)
        task = partial(replace(self, setup=setup)._of_volume, searches)
        if spread is None:
            found = [task(index, work.part(1 / len(indices))) for index in indices]
        else:
            found = spread(task, indices, work)
        return Surfaces(itertools.chain(*found), setup)

    def _block(self, array: Array, index: Index) -> Any:
        """Return one volume of an array, with the axes (channel, Z, Y, X)."""
        layout, axes = self.setup.layout, self.setup.layout.axes
        block = layout.blocks(layout.without_alpha(array), self.setup.joint, True)[index]
        return at_hand(block.swapaxes(2, 3) if axes.index("X") < axes.index("Y") else block)

    def _missing(self, index: Index) -> Bools | None:
        return None if self.mask is None else self._block(self.mask, index).any(axis=0)

    def _volume(self, index: Index) -> Volume:
        assert self.image is not None
        weights = (self.setup.sign or 1) * np.array(self.setup.weights)
        return Volume.of(self._block(self.image, index), weights, self._missing(index), self.level)

    def _of_volume(
        self, searches: dict[int, Search], index: Index, work: Work
    ) -> list[SurfaceObject]:
        setup = self.setup
        start: Start
        if self.labels is not None:
            labels, missing = self._block(self.labels, index)[0], self._missing(index)
            image = None if self.image is None else self._volume(index)
            start = FromLabels(
                setup, self.smoothing, labels, self.is_mask, missing, image, self.close
            )
        elif self.level is not None:
            start = FromLevel.of(setup, self.smoothing, self._volume(index))
        else:
            chosen, hides_padding = searches[setup.layout.channel_of(index, setup.joint, True)]
            image = self._volume(index).without_padding() if hides_padding else self._volume(index)
            settings = chosen, self.sensitivity, work.part(0.3)
            start, work = FromFinder.of(setup, self.smoothing, image, *settings), work.part(0.7)
        return start.measured(index, work)


def _is_binary(stack: Array) -> bool:
    """Return whether an image holds only 0 and one value above it, and so no edge to fit."""
    tops = set()
    for index in np.ndindex(stack.shape[:-2]):
        plane = np.asarray(stack[index])
        tops |= set(np.unique(plane[plane != 0])[:2].tolist())
        if len(tops) > 1:
            return False
    return bool(tops) and tops.pop() > 0 and bool((stack == 0).any())

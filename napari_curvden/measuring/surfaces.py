"""``surfaces``: the objects of a volume, each as a mesh with its curvatures."""

import itertools
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_curvden.arrays import values
from napari_curvden.arrays.layout import Layout, Spacing, describe
from napari_curvden.arrays.parameters import Number, start_work
from napari_curvden.core.outlines.outline import FILLED
from napari_curvden.core.spacing import in_pixels
from napari_curvden.core.surfaces import pieces
from napari_curvden.core.types import Array, Bools, Floats
from napari_curvden.core.work import Progress, Spread, Work
from napari_curvden.measuring import inputs
from napari_curvden.measuring.outlines import CHANNELS, OBJECTS, SMOOTHING
from napari_curvden.measuring.results import Setup
from napari_curvden.measuring.surface_results import SurfaceObject, Surfaces, of_solid
from napari_curvden.measuring.tables import Index

LEVEL = Number(
    "level", None, "Take the surface at this value, such as 300 for bone in CT.", -1e30, 1e30
)
_WORKING_BYTES = 32  # for each voxel
_MOST_OBLONG = 50


def surfaces(
    image: ArrayLike | None = None,
    *,
    labels: ArrayLike | None = None,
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
) -> Surfaces:
    """Find the objects of a volume, fit a surface to each, and measure it.

    Parameters
    ----------
    image : array, optional
        A stack, as it was recorded. With no ``axes``, its last three are Z, Y and X. Each volume
        of a time-lapse is measured on its own, and read when its turn comes.
    labels : array, optional
        A segmentation to start from, as in :func:`outlines`. Without an image, it is measured.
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
    sides = [shape[axis] for axis in layout.spatial(True)]
    size = _WORKING_BYTES * np.prod(sides, dtype=float)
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

    @staticmethod
    def checked(
        image: Any,
        *,
        labels: Any = None,
        level: float | None = None,
        smoothing: float = SMOOTHING.default,
        objects: str | None = None,
        channels: str | None = None,
        axes: str | None = None,
        channel_axis: int | None = None,
        spacing: Spacing = None,
        mask: Any = None,
    ) -> "SurfaceRequest":
        level, smoothing = LEVEL.check(level), SMOOTHING.check(smoothing)
        if image is None and (labels is None or level is not None):
            raise TypeError("There is nothing to measure. Give an image, or labels and no level.")
        if labels is not None and level is not None:
            raise ValueError("Start from labels or from a level, not from both.")
        stack = None if image is None else inputs.as_stack(image)
        marks = None if labels is None else inputs.as_stack(labels, "labels")
        shape = next(each.shape for each in (stack, marks) if each is not None)
        layout = _with_depth(shape, axes, channel_axis, spacing, may_be_rgb=stack is not None)
        joint = (CHANNELS.check(channels) or ("joint" if "S" in layout.axes else "")) == "joint"
        missing = values.as_mask(mask, layout)
        sign = {"bright": 1, "dark": -1, None: 0}[OBJECTS.check(objects)]
        weights: Floats = np.ones(1)
        if stack is not None:
            weights = inputs.channel_weights(stack, layout, joint, missing)
            if level is not None and len(weights) > 1:
                raise ValueError("A level is that of one channel. Use channels='separate'.")
            if not sign and marks is None and level is None:
                sign = inputs.polarity(stack, layout, joint, missing, weights)
        is_mask = marks is not None and inputs.is_a_mask(marks)
        marks = None if marks is None else values.as_companion("labels", marks, layout)
        is_numbered, mixture = marks is not None and not is_mask, tuple(weights.tolist())
        setup = Setup(
            layout, joint, FILLED, sign or 1, is_numbered, weights=mixture, is_volume=True
        )
        return SurfaceRequest(setup, stack, marks, is_mask, missing, level, smoothing)

    def measured(self, work: Work, spread: Spread | None = None) -> Surfaces:
        """Measure one volume at a time, unless they are ``spread`` over other computers."""
        indices = self.setup.layout.outer_indices(self.setup.joint, volume=True)
        if spread is None:
            found = [self._of_volume(index, work.part(1 / len(indices))) for index in indices]
        else:
            found = spread(self._of_volume, indices, work)
        return Surfaces(itertools.chain(*found), self.setup)

    def _block(self, array: Array, index: Index) -> Any:
        """Return one volume of an array, with the axes (channel, Z, Y, X)."""
        layout, axes = self.setup.layout, self.setup.layout.axes
        block = layout.blocks(layout.without_alpha(array), self.setup.joint, True)[index]
        return block.swapaxes(2, 3) if axes.index("X") < axes.index("Y") else block

    def _of_volume(self, index: Index, work: Work) -> list[SurfaceObject]:
        steps = np.array(in_pixels(tuple(self.setup.spacing)))
        missing = None if self.mask is None else self._block(self.mask, index).any(axis=0)
        image, names = None, None
        if self.image is not None:
            channels = np.asarray(self._block(self.image, index))
            weights = self.setup.sign * np.array(self.setup.weights)
            image = pieces.prepared(channels, weights, self.level, missing)
        if self.labels is not None:
            labels, names, missing = _compact(
                np.asarray(self._block(self.labels, index)[0]), self.is_mask, missing
            )
            source = pieces.LabelledVolume(labels, image, missing)
        else:
            assert image is not None
            source = pieces.found_in(image, self.level is not None, steps, work.part(0.3))
        measure = partial(pieces.measure, source, steps, self.smoothing)

        def run(piece: pieces.Piece, work: Work) -> SurfaceObject | None:
            solid = measure(piece, work)
            label = piece.label if names is None else int(names[piece.label])
            return solid and of_solid(solid, label, index, piece.corner, self.setup)

        found = work.part(0.7 if names is None else 1).map(run, pieces.of(source, steps))
        return [surface for surface in found if surface is not None]


def _compact(
    labels: Array, is_mask: bool, missing: Bools | None
) -> tuple[Array, Array, Bools | None]:
    """Return compact integer labels, the original label of each, and the missing voxels."""
    compact, names = inputs.labels_of(labels, is_mask, missing, None)
    unknown: Bools = np.isnan(compact)
    return (
        np.nan_to_num(compact, copy=False).astype(np.int32),
        names,
        unknown if unknown.any() else None,
    )

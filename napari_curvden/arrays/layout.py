"""What each axis of an image means."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_curvden.core.types import Array, Pair

Spacing = float | Sequence[float] | None


@dataclass(frozen=True)
class Layout:
    axes: str
    shape: tuple[int, ...]
    spacing: tuple[float, ...]  # for every axis; 1 where it is not spatial
    time: int | None = None  # an axis whose frames are processed together, like depth

    @property
    def plane(self) -> tuple[int, int]:
        """The axes of rows and columns."""
        first, second = sorted((self.axes.index("Y"), self.axes.index("X")))
        return first, second

    @property
    def plane_shape(self) -> tuple[int, int]:
        return self.shape[self.plane[0]], self.shape[self.plane[1]]

    @property
    def pixel_size(self) -> Pair:
        return self.spacing[self.plane[0]], self.spacing[self.plane[1]]

    @property
    def channel(self) -> int | None:
        return next((self.axes.index(name) for name in "SC" if name in self.axes), None)

    @property
    def channel_count(self) -> int:
        """The number of channels, not counting alpha."""
        return 1 if self.channel is None else self.shape[self.channel] - self.has_alpha

    @property
    def series(self) -> int | None:
        """The time axis, or else the only axis that is neither spatial nor channels, or None."""
        others = [axis for axis, name in enumerate(self.axes) if name not in "ZYXCS"]
        return self.axes.index("T") if "T" in self.axes else others[0] if len(others) == 1 else None

    @property
    def has_alpha(self) -> bool:
        return "S" in self.axes and self.shape[self.axes.index("S")] in (2, 4)

    def without_alpha(self, array: Array) -> Array:
        if not self.has_alpha:
            return array
        return array[(slice(None),) * self.axes.index("S") + (slice(-1),)]

    def spatial(self, volume: bool) -> tuple[int, ...]:
        """Return a block's axes: time and depth if present and ``volume``, then the plane."""
        deeper = (
            axis for axis in (self.time, self.axes.find("Z")) if axis is not None and axis >= 0
        )
        return (*deeper, *self.plane) if volume else self.plane

    def outer_axes(self, joint: bool, volume: bool = False) -> tuple[int, ...]:
        """Return the axes along which blocks are independent."""
        inner = (*self.spatial(volume), self.channel if joint else None)
        return tuple(axis for axis in range(len(self.axes)) if axis not in inner)

    def outer_indices(self, joint: bool, volume: bool = False) -> list[tuple[int, ...]]:
        """Return the index of every block along the outer axes."""
        sizes = {self.channel: self.channel_count}
        return list(
            np.ndindex(*(sizes.get(a, self.shape[a]) for a in self.outer_axes(joint, volume)))
        )

    def blocks(self, array: Array, joint: bool, volume: bool = False) -> Array:
        """Return a view with the outer axes first, then the channel and the spatial axes.

        Unless ``joint``, the channel axis is an outer axis, and each block has one channel.
        """
        outer, spatial = self.outer_axes(joint, volume), self.spatial(volume)
        if joint and self.channel is not None:
            return array.transpose(*outer, self.channel, *spatial)
        return array.transpose(*outer, *spatial)[(slice(None),) * len(outer) + (None,)]

    def channel_of(self, index: tuple[int, ...], joint: bool, volume: bool = False) -> int:
        """Return the first channel of the block at this index."""
        outer = self.outer_axes(joint, volume)
        return index[outer.index(self.channel)] if self.channel in outer else 0


def describe(
    shape: tuple[int, ...], axes: str | None, channel_axis: int | None, spacing: Spacing
) -> Layout:
    sizes = _sizes(spacing)
    if axes is None:
        names = _guess(shape, channel_axis, with_depth=len(sizes) == 3)
    else:
        names = _checked(axes, shape)
        if channel_axis is not None and names[_position(channel_axis, shape)] not in "CS":
            raise ValueError(f"channel_axis={channel_axis} contradicts axes={axes!r}. Give one.")
    spatial = [axis for axis, name in enumerate(names) if name in "ZYX"]
    if len(sizes) not in (1, len(spatial)):
        raise ValueError(
            f"spacing has {len(sizes)} values, but the axes {names} have {len(spatial)} spatial "
            "ones. Give one for each, in array order."
        )
    size_of = dict(zip(spatial, sizes * len(spatial), strict=False))
    layout = Layout(names, shape, tuple(size_of.get(axis, 1.0) for axis in range(len(shape))))
    if max(layout.pixel_size) > 1e3 * min(layout.pixel_size):
        raise ValueError(
            f"spacing makes pixels {layout.pixel_size[0]:g} by {layout.pixel_size[1]:g}, over a "
            "thousand times as long as wide. Give both sides in one unit."
        )
    return layout


def _sizes(spacing: Spacing) -> list[float]:
    try:
        sizes = [float(size) for size in np.atleast_1d(1.0 if spacing is None else spacing)]
    except (TypeError, ValueError):
        raise TypeError(
            f"spacing must be a number for each spatial axis, not {spacing!r}."
        ) from None
    if not all(0 < size < math.inf for size in sizes):
        raise ValueError(f"spacing must be positive and finite, not {spacing!r}.")
    return sizes


def _position(channel_axis: int, shape: tuple[int, ...]) -> int:
    if not isinstance(channel_axis, int | np.integer):
        raise TypeError(f"channel_axis must be a whole number or None, not {channel_axis!r}.")
    if not -len(shape) <= channel_axis < len(shape):
        raise ValueError(f"channel_axis={channel_axis} is not an axis of the shape {shape}.")
    return operator.index(channel_axis) % len(shape)


def _guess(shape: tuple[int, ...], channel_axis: int | None, with_depth: bool) -> str:
    count = len(shape)
    channel, name = None, "S"
    if channel_axis is not None:
        channel = _position(channel_axis, shape)
        # Four channels named by channel_axis may be four stains, so none is taken for alpha.
        name = "S" if channel == count - 1 and shape[-1] == 3 else "C"
    elif count > 2 and shape[-1] in (3, 4):
        channel = count - 1
    count -= channel is not None
    if count < 2:
        raise ValueError(f"channel_axis leaves no plane in an image of shape {shape}.")
    names = ("ZYX" if with_depth and count > 2 else "YX").rjust(count, "Q")
    return names if channel is None else names[:channel] + name + names[channel:]


def _checked(axes: str, shape: tuple[int, ...]) -> str:
    if not isinstance(axes, str):
        raise TypeError(f"axes must be a string such as 'ZYX', not {axes!r}.")
    names = axes.upper()
    if len(names) != len(shape) or not names.isalpha():
        raise ValueError(f"axes={axes!r} must have one letter for each axis of the shape {shape}.")
    if "Y" not in names or "X" not in names or any(names.count(name) > 1 for name in "ZYXCS"):
        raise ValueError(f"axes={axes!r} must have Y and X once, and Z, C and S at most once.")
    return names

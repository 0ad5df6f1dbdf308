"""The part of a layer to work on, and where its results belong."""

import math
import weakref
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes
from napari.utils.transforms import CompositeAffine

from napari_curvden.arrays import units, values
from napari_curvden.arrays.layout import Spacing, describe
from napari_curvden.core.types import Array
from napari_curvden.layers.places import axes_of, placement_of
from napari_curvden.layers.records import Record, world_of
from napari_curvden.layers.segments import as_image
from napari_curvden.version import __version__

Layers: TypeAlias = Layer | Collection[Layer]
Box: TypeAlias = Sequence[Sequence[int]]
# A record leaves these out unless they were given.
_RARE = ("seeds", "guide", "mask", "labels", "near", "spacing", "channel_axis", "threads")


def is_rgb(layer: Layer) -> bool:
    return bool(getattr(layer, "rgb", False))


def pyramid(layer: Layer) -> Sequence[Array]:
    """Return a layer's arrays, from the finest resolution to the coarsest.

    A Shapes layer has no pixels, so it gives a blank array that covers its extent.
    """
    if isinstance(layer, Shapes):
        ends = np.nan_to_num(layer.extent.data[1]).clip(0).astype(int) + 2
        return [np.broadcast_to(np.uint8(0), ends)]
    return list(layer.data) if layer.multiscale else [layer.data]


def guess_axes(layer: Layer, displayed: Sequence[int] | None = None) -> str:
    """Return a letter for each axis of a layer, guessed from its axis labels.

    If the two ``displayed`` axes are given, they are the plane.
    """
    return axes_of(layer.axis_labels, displayed) + "S" * is_rgb(layer)


def lies_on(layer: Layer, other: Layer, shape: Sequence[int] | None = None) -> bool:
    """Return whether two layers have the same pixel grid, in the same place.

    If ``layer`` is a Shapes layer, give the ``shape`` of its image.
    """
    shape = tuple(shape or pyramid(layer)[0].shape)[: layer.ndim]
    corners = np.vstack([np.zeros(layer.ndim), np.diag(shape)])
    return pyramid(other)[0].shape[: other.ndim] == shape and all(
        np.linalg.norm(other.world_to_data(layer.data_to_world(corner)) - corner) < 0.5
        for corner in corners
    )


def _as_channels(layer: Layers, kinds: tuple[type, ...]) -> list[Layer]:
    # The proxy through which another plugin sees a layer passes for a collection too.
    is_several = isinstance(layer, Collection) and not isinstance(layer, Layer)
    members: list[Layer] = list(layer) if is_several else [layer]
    if Labels not in kinds or len(members) > 1:
        members = list(map(as_image, members))
    for member in members or [None]:
        if not isinstance(member, kinds if len(members) == 1 else Image):
            wanted = " or ".join(kind.__name__ for kind in kinds)
            raise TypeError(f"layer must be a napari {wanted} layer, not {type(member).__name__}.")
    first = members[0]
    for other in members[1:]:
        if first.rgb or other.rgb:
            raise ValueError("An RGB layer has channels of its own. Select it alone.")
        if not lies_on(other, first):
            raise ValueError(
                f"{first.name} and {other.name} cannot be channels of one image: they differ in "
                "shape or place."
            )
    return members


@dataclass(frozen=True)
class Region:
    """The arguments that choose a part of a layer. See :mod:`napari_curvden.layers`."""

    axes: str | None = None
    plane: Sequence[int] | None = None
    box: Box | None = None
    resolution: int | None = None
    lazy: bool | None = None

    @staticmethod
    def among(settings: Mapping[str, Any]) -> "Region":
        """Pick the region out of a widget's settings, or out of a result's parameters."""
        return Region(*(settings.get(each.name) for each in fields(Region)))


_WHOLE = Region()


class LayerPart:
    """A region of one layer, or of several layers stacked as channels along a last axis."""

    def __init__(
        self,
        layer: Layers,
        region: Region = _WHOLE,
        kinds: tuple[type, ...] = (Image,),
        all_channels: bool = False,
    ) -> None:
        self.members, self.region = _as_channels(layer, kinds), region
        self.layer = first = self.members[0]
        names, shape = region.axes or guess_axes(first), tuple(pyramid(first)[0].shape)
        if is_rgb(first) and len(names) == first.ndim:
            names += "S"
        if len(self.members) > 1:
            names, shape = names.upper().replace("C", "Q") + "C", (*shape, len(self.members))
        self.layout = describe(shape, names, None, None)
        self.outer_axes = [axis for axis in range(first.ndim) if axis not in self.layout.plane]
        self._resolution = 0 if region.resolution is None else region.resolution
        count = min(len(pyramid(member)) for member in self.members)
        if self._resolution not in range(count):
            raise ValueError(f"resolution must be from 0 to {count - 1}, not {self._resolution!r}.")
        sizes = pyramid(first)[self._resolution].shape[: first.ndim]
        # An index into ``data`` times ``step``, plus ``corner``, is one into the finest level.
        self.step = np.divide(shape[: first.ndim], sizes)
        spans = [(0, size) for size in shape[: first.ndim]]
        for axis, at in zip(self.outer_axes, self._plane(), strict=False):
            if not (all_channels and axis == self.layout.channel):
                spans[axis] = at, at + 1
        for axis, span in zip(self.layout.plane, self._box(), strict=False):
            spans[axis] = span
        self.index = tuple(
            slice(
                int(start / step),
                max(min(math.ceil(stop / step - 1e-9), size), int(start / step) + 1),
            )
            for (start, stop), step, size in zip(spans, self.step, sizes, strict=True)
        )
        self.corner = (np.array([part.start for part in self.index]) + 0.5) * self.step - 0.5

    def _plane(self) -> list[int]:
        if self.region.plane is None:
            return []
        sizes = tuple(self.layout.shape[axis] for axis in self.outer_axes)
        plane = self.region.plane
        indices = np.atleast_1d(plane)
        whole = indices.shape == (len(sizes),) and (indices.dtype.kind in "iu" or not sizes)
        if not (whole and np.all((indices >= 0) & (indices < sizes))):
            raise ValueError(f"plane must be an index into the stack's {sizes}, not {plane!r}.")
        self.region = replace(self.region, plane=list(map(int, indices)))
        return list(map(int, indices))

    def _box(self) -> list[tuple[int, int]]:
        if self.region.box is None:
            return []
        box = np.asarray(self.region.box)
        if box.shape != (2, 2) or box.dtype.kind not in "iu":
            raise ValueError(
                f"box must be ((top, bottom), (left, right)) in whole pixels, not {box.tolist()}."
            )
        box = box.clip(0, np.reshape(self.layout.plane_shape, (2, 1)))
        if (box[:, 0] >= box[:, 1]).any():
            raise ValueError(f"The box lies outside {self.name}.")
        self.region = replace(self.region, box=box.tolist())
        return [(start, stop) for start, stop in box.tolist()]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of ``data`` along the layer's axes, which leaves out joint channels."""
        return tuple(part.stop - part.start for part in self.index)

    @cached_property
    def data(self) -> Array:
        """The region's pixels. By default, a stack on disk stays lazy and a plane is loaded."""
        is_stack = math.prod(self.shape[a] for a in self.outer_axes) > 1
        lazy = is_stack if self.region.lazy is None else self.region.lazy
        parts = []
        for member in self.members:
            array = pyramid(member)[self._resolution]
            if not isinstance(array, np.ndarray):
                array = values.as_lazy(array)
            parts.append(array[self.index] if lazy else values.in_memory(array[self.index]))
        return parts[0] if len(parts) == 1 else np.stack(parts, axis=-1)

    @property
    def name(self) -> str:
        return " + ".join(member.name for member in self.members)

    @property
    def channels(self) -> str:
        """The ``channels`` option: joint for RGB or several layers, and separate otherwise."""
        return "joint" if len(self.layout.axes) > self.layer.ndim else "separate"

    def to_world(self, point: Array) -> Array:
        """Convert an index into ``data`` to world coordinates."""
        return np.asarray(self.layer.data_to_world(self.corner + point * self.step))

    @property
    def unit(self) -> Any:
        """The unit of all lengths, which is that of the layer's columns."""
        return self.layer.units[self.layout.plane[1]]

    @property
    def unit_name(self) -> str:
        named = None if units.is_blank(self.unit) else units.named(str(self.unit)) or str(self.unit)
        across = self.layout.axes.index("X")
        return units.for_tables(named, self.spacing[across] / self.step[across])

    @cached_property
    def spacing(self) -> dict[int, float]:
        """The length in the world of a step along each spatial axis."""
        layer, sizes = self.layer, {}
        linear = layer.affine.linear_matrix @ self._to_physical.linear_matrix
        for axis, name in enumerate(self.layout.axes):
            if name in "ZYX":
                size = float(np.linalg.norm(linear[:, axis]) * self.step[axis]) * layer.units[axis]
                same_kind = size.is_compatible_with(self.unit)
                sizes[axis] = float(size.m_as(self.unit) if same_kind else size.magnitude)
        return sizes

    @property
    def pixel(self) -> float:
        """The side of a square that is as large as a pixel."""
        return float(np.sqrt(np.prod([self.spacing[axis] for axis in self.layout.plane])))

    def spacing_or(self, given: Spacing) -> Spacing:
        """Return the ``given`` spacing, or the layer's own if that is None."""
        return tuple(self.spacing.values()) if given is None else given

    @property
    def _to_physical(self) -> Any:
        layer = self.layer
        return CompositeAffine(
            layer.scale, layer.translate, rotate=layer.rotate, shear=layer.shear, ndim=layer.ndim
        )

    def placement(self, shape: tuple[int, ...] | None = None) -> dict[str, Any]:
        """Return the layer arguments that lay a result of this shape exactly over ``data``."""
        finer = np.divide(self.shape, (shape or self.shape)[: self.layer.ndim])
        corner = self.corner + 0.5 * (finer - 1) * self.step
        moved = {
            "scale": self.layer.scale * self.step * finer,
            "translate": self._to_physical(corner),
        }
        return placement_of(self.layer) | moved

    def record(self, function: str, **made: Any) -> Record:
        """Return the record of how a result was made from this part, for its metadata."""
        region = {name: getattr(self.region, name) for name in ("plane", "box", "resolution")}
        parameters = {
            name: value
            for name, value in (made | region).items()
            if value is not None or name not in (*region, *_RARE)
        }
        parameters["axes"] = self.layout.axes[: self.layer.ndim]
        others = {name: [value] for name, value in parameters.items() if isinstance(value, Layer)}
        names: dict[str, Any] = {name: layer.name for name, (layer,) in others.items()}
        if "intensities" in parameters:
            others["intensities"] = parameters["intensities"]
            names["intensities"] = [layer.name for layer in others["intensities"]]
        return {
            "function": function,
            "parameters": parameters | names,
            "source": self.name,
            "version": __version__,
            "world": world_of(self.layer),
            "layers": {
                "source": [weakref.ref(member) for member in self.members],
                **{name: list(map(weakref.ref, own)) for name, own in others.items()},
            },
        }

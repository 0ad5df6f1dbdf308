"""The part of a layer to work on, and where its results belong."""

import re
from collections.abc import Collection, Sequence
from typing import Any, TypeAlias

import numpy as np
from napari.layers import Image
from napari.utils.transforms import CompositeAffine

from napari_curvden.api.version import __version__
from napari_curvden.arrays.layout import describe
from napari_curvden.core.types import Array

METADATA_KEY = "curvden"
Layers: TypeAlias = Image | Collection[Image]
_LETTERS = {"x": "X", "y": "Y", "z": "Z", "depth": "Z", "t": "T", "time": "T"}
_LETTERS |= {"c": "C", "ch": "C", "channel": "C", "channels": "C"}


def guess_axes(layer: Image, displayed: Sequence[int] | None = None) -> str:
    """From the layer's axis labels. The plane is the two ``displayed`` axes, if those are given."""
    words = (re.split(r"[^a-z]", label.strip().lower())[0] for label in layer.axis_labels)
    names = [_LETTERS.get(word, "Q") for word in words]
    names = [name if names.count(name) == 1 else "Q" for name in names]
    labelled = sorted(axis for axis, name in enumerate(names) if name in "YX")
    plane = sorted(displayed or (labelled if len(labelled) == 2 else range(layer.ndim)[-2:]))
    if plane != labelled:
        displaced = "Z" if any(names[axis] == "Z" for axis in plane) else "Q"
        for axis in labelled:
            if axis not in plane:
                names[axis], displaced = displaced, "Q"
        names[plane[0]], names[plane[1]] = "YX"
    return "".join(names) + "S" * layer.rgb


def _finest(layer: Image) -> Array:
    return layer.data[0] if layer.multiscale else layer.data


def _as_channels(layer: Layers) -> list[Image]:
    members = list(layer) if isinstance(layer, Collection) else [layer]
    for member in members or [None]:
        if not isinstance(member, Image):
            raise TypeError(f"layer must be a napari Image layer, not {type(member).__name__}.")
    first = members[0]
    corners = np.vstack([np.zeros(first.ndim), np.diag(_finest(first).shape[: first.ndim])])
    for other in members[1:]:
        if first.rgb or other.rgb:
            raise ValueError("An RGB layer has channels of its own. Select it alone.")
        same = _finest(other).shape == _finest(first).shape and all(
            np.linalg.norm(first.world_to_data(other.data_to_world(corner)) - corner) < 0.5
            for corner in corners
        )
        if not same:
            raise ValueError(
                f"{first.name} and {other.name} cannot be channels of one image: they differ in "
                "shape or place."
            )
    return members


class Source:
    """One layer, or several as the channels of one image, along a last axis.

    ``plane`` picks an index along each of the layer's axes other than rows and columns.
    """

    def __init__(
        self,
        layer: Layers,
        axes: str | None,
        plane: Sequence[int] | None,
        all_channels: bool = False,
    ) -> None:
        self.members = _as_channels(layer)
        self.layer = first = self.members[0]
        names, shape = axes or guess_axes(first), tuple(_finest(first).shape)
        if first.rgb and len(names) == first.ndim:
            names += "S"
        if len(self.members) > 1:
            names, shape = names.upper().replace("C", "Q") + "C", (*shape, len(self.members))
        self.layout = describe(shape, names, None, None)
        self.outer_axes = [axis for axis in range(first.ndim) if axis not in self.layout.plane]
        self.plane = None if plane is None else self._checked(plane)
        self.corner, index = np.zeros(first.ndim), [slice(None)] * first.ndim
        for axis, at in zip(self.outer_axes, self.plane or (), strict=False):
            if not (all_channels and axis == self.layout.channel):
                self.corner[axis], index[axis] = at, slice(at, at + 1)
        parts = [_finest(member)[tuple(index)] for member in self.members]
        self.data: Array = parts[0] if len(parts) == 1 else np.stack(parts, axis=-1)

    @property
    def name(self) -> str:
        return " + ".join(member.name for member in self.members)

    @property
    def channels(self) -> str:
        """Channels that show together share their lines. Those along a slider do not."""
        return "joint" if len(self.layout.axes) > self.layer.ndim else "separate"

    def _checked(self, plane: Sequence[int]) -> tuple[int, ...]:
        sizes = tuple(self.layout.shape[axis] for axis in self.outer_axes)
        indices = np.atleast_1d(plane)
        whole = indices.shape == (len(sizes),) and (indices.dtype.kind in "iu" or not sizes)
        if not (whole and np.all((indices >= 0) & (indices < sizes))):
            raise ValueError(f"plane must be an index into the stack's {sizes}, not {plane!r}.")
        return tuple(map(int, indices))

    @property
    def unit(self) -> Any:
        """The unit of lengths: that of the columns."""
        return self.layer.units[self.layout.plane[1]]

    @property
    def spacing(self) -> dict[int, float]:
        """The length in the world of a step along each spatial axis."""
        layer, sizes = self.layer, {}
        origin = np.asarray(layer.data_to_world(np.zeros(layer.ndim)))
        for axis, name in enumerate(self.layout.axes):
            if name in "ZYX":
                step = np.asarray(layer.data_to_world(np.eye(layer.ndim)[axis])) - origin
                size = float(np.linalg.norm(step)) * layer.units[axis]
                same_kind = size.is_compatible_with(self.unit)
                sizes[axis] = float(size.m_as(self.unit) if same_kind else size.magnitude)
        return sizes

    @property
    def pixel(self) -> float:
        """The side of a square that is as large as a pixel."""
        return float(np.sqrt(np.prod([self.spacing[axis] for axis in self.layout.plane])))

    @property
    def geometry(self) -> dict[str, Any]:
        """The arguments that tell the API what ``data`` is."""
        return {"axes": self.layout.axes, "spacing": tuple(self.spacing.values())}

    def placement(self, shape: tuple[int, ...] | None = None) -> dict[str, Any]:
        """The arguments that lay a result of this shape exactly on ``data``."""
        layer = self.layer
        step = np.ones(layer.ndim)
        if shape is not None:
            for axis in self.layout.plane:
                step[axis] = self.data.shape[axis] / shape[axis]
        turn = {"rotate": layer.rotate, "shear": layer.shear}
        to_physical = CompositeAffine(layer.scale, layer.translate, ndim=layer.ndim, **turn)
        return {
            "scale": layer.scale * step,
            "translate": to_physical(self.corner + 0.5 * (step - 1)),
            "affine": layer.affine.affine_matrix.copy(),
            "units": layer.units,
            "axis_labels": layer.axis_labels,
            **turn,
        }

    def record(self, function: str, parameters: dict[str, Any]) -> dict[str, Any]:
        """A result's metadata: how it was made."""
        kept = {name: value for name, value in parameters.items() if name != "progress"}
        if self.plane is not None:
            kept["plane"] = self.plane
        made = {
            "function": function,
            "parameters": {"axes": self.layout.axes[: self.layer.ndim], **kept},
        }
        return {METADATA_KEY: {**made, "source": self.name, "version": __version__}}

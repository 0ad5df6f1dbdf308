"""The part of a layer to work on, and where its results belong."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils.transforms import CompositeAffine

from napari_curvden.api.version import __version__
from napari_curvden.arrays.layout import describe
from napari_curvden.core.types import Array

METADATA_KEY = "curvden"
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


class Source:
    """``plane`` picks one index along each of the layer's axes other than rows and columns."""

    def __init__(self, layer: Image, axes: str | None, plane: Sequence[int] | None) -> None:
        if not isinstance(layer, Image):
            raise TypeError(f"layer must be a napari Image layer, not {type(layer).__name__}.")
        self.layer = layer
        data = layer.data[0] if layer.multiscale else layer.data
        if axes is not None and layer.rgb and len(axes) == layer.ndim:
            axes += "S"
        self.layout = describe(tuple(data.shape), axes or guess_axes(layer), None, None)
        self.outer_axes = [axis for axis in range(layer.ndim) if axis not in self.layout.plane]
        self.plane = None if plane is None else self._checked(plane)
        self.corner = np.zeros(layer.ndim)
        if self.plane is not None:
            self.corner[self.outer_axes] = self.plane
            index = [slice(None)] * layer.ndim
            for axis, at in zip(self.outer_axes, self.plane, strict=True):
                index[axis] = slice(at, at + 1)
            data = data[tuple(index)]
        self.data: Array = data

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
        made = {"function": function, "parameters": {"axes": self.layout.axes, **kept}}
        return {METADATA_KEY: {**made, "source": self.layer.name, "version": __version__}}

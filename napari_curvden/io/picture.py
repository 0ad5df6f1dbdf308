"""An image with what its file says about it."""

import json
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from napari_curvden.core.types import Array

RECORD_VERSION = 1
_UNITS = {
    "micrometer": ("um", "µm", "μm", "\\u00b5m", "micron", "microns"),
    "nanometer": ("nm",),
    "millimeter": ("mm",),
    "centimeter": ("cm",),
    "meter": ("m",),
    "angstrom": ("å", "\\u00c5"),
    "inch": ("in", "inches"),
    "second": ("s", "sec"),
    "millisecond": ("ms", "msec"),
    "microsecond": ("µs", "us", "usec"),
    "minute": ("min",),
    "hour": ("h", "hr"),
}


@dataclass(frozen=True)
class Picture:
    """Sizes, units and offsets go by the axis's letter. An axis without one is not calibrated."""

    data: Array  # NumPy or Dask
    axes: str
    sizes: dict[str, float] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    offsets: dict[str, float] = field(default_factory=dict)
    channel_names: tuple[str, ...] = ()
    affine: Array | None = None  # from voxels in the order X, Y, Z to RAS coordinates
    extras: dict[str, Any] = field(default_factory=dict)  # for the writer of the same format

    @property
    def spacing(self) -> tuple[float, ...]:
        """In the unit of X. A depth that is not calibrated counts as one pixel."""
        pixel = self.sizes.get("X", 1.0)
        return tuple(self.size_in(a, self.units.get("X")) or pixel for a in self.axes if a in "ZYX")

    def size_in(self, axis: str, unit: str | None) -> float | None:
        size, own = self.sizes.get(axis), self.units.get(axis)
        return (
            size
            if size is None
            else size * _METRES.get(own, 1) / _METRES.get(unit, _METRES.get(own, 1))
        )

    def ordered(self, order: str) -> "Picture":
        """With the axes in this order, after any others."""
        moved = sorted(range(len(self.axes)), key=lambda axis: order.find(self.axes[axis]))
        return replace(
            self, data=self.data.transpose(moved), axes="".join(self.axes[a] for a in moved)
        )

    def record(self, made: dict[str, Any]) -> str:
        """How a file was made, and all that its own format may have no place for."""
        geometry = {
            "axes": self.axes,
            "sizes": self.sizes,
            "units": self.units,
            "offsets": self.offsets,
            "channel_names": self.channel_names,
            "affine": None if self.affine is None else self.affine.tolist(),
        }
        return json.dumps({"curvden": RECORD_VERSION, "made": made, "geometry": geometry})

    def completed(self, record: object) -> "Picture":
        """With what an earlier ``record`` adds. Other software may have changed the file since."""
        try:
            known = json.loads(str(record))["geometry"]
        except (ValueError, KeyError, TypeError):
            return self
        if [a for a in known["axes"] if a in self.axes] != list(
            self.axes
        ):  # some drop axes of length 1
            return self
        return replace(
            self,
            sizes=known["sizes"] | self.sizes,
            units=known["units"] | self.units,
            offsets=known["offsets"] | self.offsets,
            channel_names=self.channel_names or tuple(known["channel_names"]),
            affine=self.affine if known["affine"] is None else np.array(known["affine"]),
        )


_METRES: dict[str | None, float] = {"angstrom": 1e-10, "nanometer": 1e-9, "micrometer": 1e-6}
_METRES |= {"millimeter": 1e-3, "centimeter": 1e-2, "inch": 0.0254, "meter": 1.0}


def calibration(axes: str, given: dict[str, tuple[Any, Any]]) -> dict[str, Any]:
    """The fields ``sizes`` and ``units``, from each axis's size and unit as a file spells them."""
    sizes, units = {}, {}
    for axis, (size, unit) in given.items():
        if axis in axes and size is not None and 0 < abs(float(size)) < math.inf:
            sizes[axis], spelt = abs(float(size)), str(unit).strip().lower()
            for name, others in _UNITS.items():
                if spelt in others or spelt.replace("metre", "meter").removesuffix("s") == name:
                    units[axis] = name
    return {"sizes": sizes, "units": units}


def symbol(unit: str) -> str:
    return {"micrometer": "µm", "angstrom": "Å"}.get(unit, _UNITS[unit][0])

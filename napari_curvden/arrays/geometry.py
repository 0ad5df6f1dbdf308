"""The position and size of an image's pixels, as read from files and layers."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from napari_curvden.arrays import units
from napari_curvden.core.types import Floats

SPACE = "XYZ"  # the order of the affine's rows and columns
_SQUARE = 1e-4  # a cosine below this is rounding: DICOM keeps six digits


@dataclass(frozen=True, eq=False)
class Geometry:
    axes: str
    affine: Floats = field(default_factory=lambda: np.eye(4))  # from indices to coordinates
    unit: str | None = None
    has_depth: bool = False  # if False, the distance between planes is only assumed
    is_anatomical: bool = False  # coordinates increase to the patient's right, front and head
    interval: float | None = None  # between frames
    start: float = 0.0
    time_unit: str | None = None

    @property
    def sizes(self) -> dict[str, float]:
        return dict(zip(SPACE, np.linalg.norm(self.affine[:3, :3], axis=0).tolist(), strict=True))

    @property
    def origin(self) -> dict[str, float]:
        """The coordinates of the centre of the first pixel."""
        return dict(zip(SPACE, self.affine[:3, 3].tolist(), strict=True))

    @property
    def directions(self) -> Floats:
        return np.asarray(self.affine[:3, :3] / list(self.sizes.values()))

    @property
    def spacing(self) -> tuple[float, ...]:
        """The pixel size along each spatial axis, in the array's order."""
        return tuple(self.sizes[axis] for axis in self.axes if axis in SPACE)

    @property
    def unit_name(self) -> str:
        return units.for_tables(self.unit, self.sizes["X"])

    @property
    def has_sizes(self) -> bool:
        return self.unit is not None or not np.allclose(self.spacing, 1, rtol=1e-9)

    @property
    def is_upright(self) -> bool:
        """Whether the axes are neither rotated nor flipped."""
        return bool(np.allclose(self.directions, np.eye(3), atol=_SQUARE))

    @property
    def is_sheared(self) -> bool:
        return not np.allclose(self.directions.T @ self.directions, np.eye(3), atol=_SQUARE)

    def in_unit(self, unit: str | None) -> "Geometry":
        """Return the geometry converted to ``unit``. If either unit is None, nothing is scaled."""
        factor = units.factor(self.unit, unit)
        return replace(self, affine=np.diag([factor] * 3 + [1]) @ self.affine, unit=unit)

    def in_time_unit(self, unit: str | None) -> "Geometry":
        factor = units.factor(self.time_unit, unit)
        interval = self.interval and self.interval * factor
        return replace(self, interval=interval, start=self.start * factor, time_unit=unit)

    def resized(self, sizes: Mapping[str, float], unit: str | None) -> "Geometry":
        """Return the geometry with new pixel sizes, and the same origin and directions."""
        same = self.in_unit(unit)
        wanted = same.sizes | ({} if self.has_depth else {"Z": sizes["X"]}) | dict(sizes)
        affine = same.affine @ np.diag([*(wanted[a] / same.sizes[a] for a in SPACE), 1])
        return replace(same, affine=affine, has_depth=self.has_depth or "Z" in sizes)

    def relabelled(self, axes: str) -> "Geometry":
        """Return the geometry with renamed axes. A spatial axis keeps its size and direction."""
        old = {
            new: was
            for was, new in zip(self.axes, axes, strict=True)
            if was in SPACE and new in SPACE
        }
        spare = [axis for axis in SPACE if axis not in old.values()]
        columns = [SPACE.index(old.get(axis) or spare.pop(0)) for axis in SPACE]
        return replace(self, axes=axes, affine=self.affine[:, [*columns, 3]])

    def regridded(self, steps: Mapping[str, float]) -> "Geometry":
        """Return the geometry of the same field of view, with pixels ``steps`` times as large."""
        grid = np.diag([*(steps.get(axis, 1.0) for axis in SPACE), 1.0])
        grid[:3, 3] = (grid.diagonal()[:3] - 1) / 2
        return replace(self, affine=self.affine @ grid)

    def in_words(self) -> str:
        sides = "XYZ" if "Z" in self.axes and self.has_depth else "XY"
        sizes = " × ".join(f"{self.sizes[axis]:.4g}" for axis in sides)
        return f"{sizes} {units.symbol(self.unit)}" if self.unit else f"{sizes}, in no unit"

"""The result of ``surfaces``."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np
import pandas as pd

from napari_curvden.arrays.layout import Layout
from napari_curvden.core.spacing import in_pixels
from napari_curvden.core.surfaces.mesh import Mesh
from napari_curvden.core.surfaces.solid import Solid
from napari_curvden.core.types import Bools, Floats, Ints
from napari_curvden.measuring.tables import Index, naming_columns

CURVATURES = ("mean_curvature", "gauss_curvature", "max_curvature", "min_curvature")
# The measures, each with its power of the unit of length.
POWERS = {
    "volume": 3,
    "area": 2,
    "sphericity": 0,
    **dict.fromkeys(("mean_curvature", "mean_abs_curvature", "min_curvature", "max_curvature"), -1),
    **dict.fromkeys(("total_gauss_curvature", "bending_energy", "z", "y", "x", "bridged"), 0),
}
_COLUMNS: dict[str, Any] = {"closed": bool, **dict.fromkeys(POWERS, float), "note": str}
_THINNEST = 1.2  # voxels: three times the volume over the area, which is a ball's radius
_BLURRED = 2.5  # widths of the blur, likewise
_UNSURE = 3.0  # times the usual error: such a vertex sets no extreme
_RAGGED = 0.1  # per voxel: a usual error above this leaves no curvature to speak of
_UNSEEN = 0.1  # of the area


@dataclass(frozen=True, eq=False, repr=False)
class Surface:
    """One of the :class:`Surfaces`. Curvatures are given at each vertex, in ``spacing``'s unit."""

    label: int
    """Its object's."""
    index: Index
    """Along each axis of the image other than its volume and joint channels."""
    vertices: Floats
    """(z, y, x) in voxels."""
    faces: Ints
    """Three vertices each."""
    mean_curvature: Floats
    """+1/r on a ball. NaN if it could not be measured."""
    mean_curvature_error: Floats
    """The standard error of each."""
    gauss_curvature: Floats
    """1/r² on a ball, and negative on a saddle."""
    closed: bool
    """False if the border or missing voxels cut it."""
    bridged: Bools
    """The vertices at which no edge shows. They follow the rough shape."""
    note: str
    """What you should know before you use it, or else empty."""

    @property
    def max_curvature(self) -> Floats:
        """The greater principal curvature."""
        return self.mean_curvature + self._half_difference

    @property
    def min_curvature(self) -> Floats:
        """The lesser one."""
        return self.mean_curvature - self._half_difference

    @property
    def _half_difference(self) -> Floats:
        return np.sqrt((self.mean_curvature**2 - self.gauss_curvature).clip(0))

    def __repr__(self) -> str:
        facts = f"label {self.label}, {'closed' if self.closed else 'open'}"
        return (
            f"<Surface: {facts}, {len(self.vertices)} vertices{'; ' * bool(self.note)}{self.note}>"
        )


def voxel_size(layout: Layout) -> tuple[float, ...]:
    return tuple(layout.spacing[layout.axes.index(axis)] for axis in "ZYX")


def of_solid(
    solid: Solid, label: int, index: Index, corner: Ints, spacing: tuple[float, ...]
) -> Surface:
    mesh, surface, steps = solid.mesh, solid.surface, np.array(in_pixels(spacing))
    pixel, closed = spacing[-1] / steps[-1], not mesh.rim.any()
    areas = mesh.areas(surface.points)
    radius = 3 * abs(mesh.volume(surface.points)) / (areas.sum() + 1e-30)
    blur = 0 if solid.blur is None else math.sqrt(solid.blur.mean())
    is_speck = mesh.count < 30 or (closed and radius < _THINNEST * steps.prod() ** (1 / 3))
    said = {
        "too small or thin for a curvature": is_speck,
        "cut by the border": not closed,
        "ragged: do not use its curvatures": not is_speck and np.median(surface.errors) > _RAGGED,
        "too fine in places": not is_speck and areas[solid.too_fine].sum() > _UNSEEN * areas.sum(),
        "edge partly unseen": areas[~solid.shows].sum() > _UNSEEN * areas.sum(),
        "hardly wider than the blur": closed and not is_speck and radius < _BLURRED * blur,
    }
    size = np.nan if is_speck else pixel
    return Surface(
        label,
        index,
        surface.points / steps + corner,
        mesh.faces.astype(np.int32),
        surface.mean / size,
        surface.errors / size,
        surface.gauss / size**2,
        closed,
        ~solid.shows,
        "; ".join(words for words, holds in said.items() if holds),
    )


class Surfaces(Sequence[Surface]):
    """Fitted surfaces, in the order of the table's rows. Made by ``surfaces``."""

    def __init__(self, surfaces: Iterable[Surface], layout: Layout, joint: bool) -> None:
        self._surfaces, self._joint = list(surfaces), joint
        self._outer_axes, self._spacing = layout.outer_axes(joint, True), voxel_size(layout)

    def __len__(self) -> int:
        return len(self._surfaces)

    @overload
    def __getitem__(self, number: int) -> Surface: ...
    @overload
    def __getitem__(self, number: slice) -> list[Surface]: ...
    def __getitem__(self, number: int | slice) -> Surface | list[Surface]:
        return self._surfaces[number]

    def __repr__(self) -> str:
        return f"<Surfaces: {len(self)} objects>" if self else "<Surfaces: no object was found>"

    def table(self) -> pd.DataFrame:
        """A row for each object. The manual describes the columns."""
        table = pd.DataFrame(map(self._measures, self), columns=list(_COLUMNS)).astype(_COLUMNS)
        return pd.concat([self._names(np.ones(len(self), int)), table], axis=1)

    def vertex_table(self) -> pd.DataFrame:
        """A row for each vertex. ``z``, ``y`` and ``x`` are in voxels."""
        vertices = np.concatenate([np.empty((0, 3)), *(each.vertices for each in self)])
        return self._names(np.array([len(each.vertices) for each in self], int)).assign(
            **dict(zip("zyx", vertices.T, strict=True)),
            **{
                name: np.concatenate([np.empty(0), *(getattr(each, name) for each in self)])
                for name in (*CURVATURES, "mean_curvature_error")
            },
        )

    def _names(self, repeats: Ints) -> pd.DataFrame:
        labels = np.array([each.label for each in self], None if self else int)
        indices = [each.index for each in self]
        return naming_columns("surface", self._outer_axes, indices, repeats, label=labels)

    def _measures(self, surface: Surface) -> dict[str, Any]:
        mesh, points = Mesh(surface.faces), surface.vertices * self._spacing
        areas, mean = mesh.areas(points), surface.mean_curvature
        area, volume = areas.sum(), mesh.volume(points) if surface.closed else np.nan
        shares = areas / area if area else np.full(len(areas), 1 / len(areas))
        errors = surface.mean_curvature_error
        sure = ~surface.bridged & (errors <= _UNSURE * np.median(errors))
        seen = mean[sure] if sure.any() else mean
        return {
            "closed": surface.closed,
            "volume": volume,
            "area": area,
            "sphericity": np.cbrt(36 * np.pi * volume**2) / (area or np.nan),
            "mean_curvature": shares @ mean,
            "mean_abs_curvature": shares @ np.abs(mean),
            "min_curvature": seen.min(),
            "max_curvature": seen.max(),
            "total_gauss_curvature": areas @ surface.gauss_curvature,
            "bending_energy": areas @ mean**2,
            **dict(zip("zyx", shares @ surface.vertices, strict=True)),
            "bridged": shares @ surface.bridged,
            "note": surface.note,
        }


def in_whole(found: Surfaces, whole: Layout, corner: Floats, step: Floats) -> Surfaces:
    """An index into the part, times ``step`` and plus ``corner``, is one into the whole."""
    inner, outer = [whole.axes.index(axis) for axis in "ZYX"], list(found._outer_axes)
    moved = (
        replace(
            each,
            vertices=each.vertices * step[inner] + corner[inner],
            index=tuple(np.rint(each.index * step[outer] + corner[outer]).astype(int).tolist()),
        )
        for each in found
    )
    return Surfaces(moved, whole, found._joint)

"""The result of ``surfaces``."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_curvden.core.outlines import linking
from napari_curvden.core.outlines.staining import Band
from napari_curvden.core.spacing import in_pixels
from napari_curvden.core.surfaces import staining, voxels
from napari_curvden.core.surfaces.mesh import Mesh
from napari_curvden.core.surfaces.sizes import Body, body_of, feret_diameter
from napari_curvden.core.surfaces.solid import Solid
from napari_curvden.core.types import Array, Bools, Floats, Ints
from napari_curvden.measuring import intensities
from napari_curvden.measuring.results import Intensity, MeasuredObject, MeasuredObjects, Setup
from napari_curvden.measuring.tables import Index

CURVATURES = ("mean_curvature", "gauss_curvature", "max_curvature", "min_curvature")
# These two names each had two meanings. They stay, beside names that have one.
OLD_NAMES = ("min_curvature", "max_curvature")
_EXTREMES = ("min_mean_curvature", "max_mean_curvature")
_PRINCIPAL = ("max_principal_curvature", "min_principal_curvature")
# The measures, each with its power of the unit of length.
POWERS = {
    "volume": 3,
    "area": 2,
    "sphericity": 0,
    **dict.fromkeys(("mean_curvature", "mean_abs_curvature", *OLD_NAMES), -1),
    **dict.fromkeys(("total_gauss_curvature", "bending_energy", "z", "y", "x", "bridged"), 0),
}
_COLUMNS: dict[str, Any] = {"closed": bool, **dict.fromkeys(POWERS, float), "note": str}
_COLUMNS |= {"trusted": bool, **dict.fromkeys(_EXTREMES, float)}
_SIZES = {"voxel_volume": 3, "volume_error": 3}
_SIZES |= dict.fromkeys(("feret_diameter", "major_axis", "minor_axis"), 1)
_COLUMNS |= dict.fromkeys(_SIZES, float) | {"pieces": int}
POWERS |= dict.fromkeys(_EXTREMES, -1) | _SIZES | {"pieces": 0}
_THINNEST = 1.2  # voxels: three times the volume over the area, which is a ball's radius
_BLURRED = 2.5  # widths of the blur, likewise
_UNSURE = 3.0  # times the usual error: such a vertex sets no extreme
_RAGGED = 0.5  # of the area is without a curvature
_FAR = 1.5  # the ratio of a fitted volume to that of its labels, or its inverse
_MISCOUNTED = 0.05 * 4 * math.pi  # the most that total Gauss curvature may differ from topology's
_UNSEEN = 0.1  # of the area


class Flag(StrEnum):
    """The warnings that can appear in a surface's note."""

    TOO_SMALL = "too small or thin for a curvature"
    CUT = "cut by the border"
    RAGGED = "ragged: do not use its curvatures"
    TOO_FINE = "too fine in places"
    BRIDGED = "edge partly unseen"
    UNRESOLVED = "hardly wider than the blur"
    CLOSED = "closed along the border"
    IN_PIECES = "in several pieces"
    SATURATED = "its edge is saturated or clipped"
    MOVED = "its volume is far from its labels'"
    UNSURE = "it may not be one whole object"


_UNTRUSTED = set(Flag) - {Flag.CUT, Flag.BRIDGED, Flag.CLOSED, Flag.IN_PIECES, Flag.MOVED}


@dataclass(frozen=True, eq=False, repr=False)
class Surface:
    """One fitted triangle mesh, as an item of :class:`Surfaces`.

    Curvatures are given at each vertex, in 1 / the unit of ``spacing``, and Gauss curvature in the
    square of that.
    """

    label: int
    """The label of the object that this surface belongs to."""
    index: Index
    """The surface's index along each axis of the image other than its volume and joint channels."""
    vertices: Floats
    """The (z, y, x) of each vertex, in voxels."""
    faces: Ints
    """The indices of the three vertices of each triangle."""
    mean_curvature: Floats
    """The mean of the two principal curvatures: +1/r on a ball, or NaN if it cannot be told."""
    mean_curvature_error: Floats
    """The standard error of each mean curvature."""
    gauss_curvature: Floats
    """The product of the two principal curvatures: 1/r² on a ball, and negative on a saddle."""
    closed: bool
    """Whether the mesh is closed. It is open if the border or missing voxels cut the object."""
    bridged: Bools
    """True for each vertex at which no edge shows, and which follows the rough shape instead."""
    note: str
    """Any warnings about the surface, separated by semicolons. Otherwise it is empty."""

    @property
    def max_principal_curvature(self) -> Floats:
        """The greater of the two principal curvatures. ``max_curvature`` is the same."""
        return self.mean_curvature + self._half_difference

    @property
    def min_principal_curvature(self) -> Floats:
        """The lesser of the two principal curvatures. ``min_curvature`` is the same."""
        return self.mean_curvature - self._half_difference

    max_curvature, min_curvature = max_principal_curvature, min_principal_curvature

    @property
    def _half_difference(self) -> Floats:
        return np.sqrt((self.mean_curvature**2 - self.gauss_curvature).clip(0))

    def __repr__(self) -> str:
        kind = "closed" if self.closed else "open"
        facts = f"label {self.label}, {kind}, {len(self.vertices)} vertices"
        return f"<Surface: {facts}; {self.note}>" if self.note else f"<Surface: {facts}>"


@dataclass(frozen=True, eq=False)
class SurfaceObject(MeasuredObject):
    surface: Surface
    flags: tuple[Flag, ...]
    body: Body | None = None  # of the voxels that it started from, if the user gave those
    volume_error: float = math.nan

    @cached_property
    def is_cut(self) -> bool:
        return Flag.CUT in self.flags

    @cached_property
    def is_trusted(self) -> bool:
        return _UNTRUSTED.isdisjoint(self.flags)

    @cached_property
    def bounds(self) -> Floats:
        return np.array([self.surface.vertices.min(axis=0), self.surface.vertices.max(axis=0)])

    @cached_property
    def footprint(self) -> linking.Footprint:
        return linking.of_mesh(self.surface.vertices * in_pixels(tuple(self.setup.spacing)))

    @cached_property
    def measures(self) -> dict[str, Any]:
        surface = self.surface
        mesh, points = Mesh(surface.faces), surface.vertices * self.setup.spacing
        areas, mean = mesh.areas(points), surface.mean_curvature
        area, volume = areas.sum(), mesh.volume(points) if surface.closed else np.nan
        shares = areas / area if area else np.full(len(areas), 1 / len(areas))
        known, errors = np.isfinite(mean), surface.mean_curvature_error
        sure = (
            known
            & ~surface.bridged
            & (errors <= _UNSURE * np.median(errors[known if known.any() else ~known]))
        )
        seen = mean[sure] if sure.any() else mean[known] if known.any() else mean
        total = _total(areas, surface.gauss_curvature)
        # By the Gauss–Bonnet theorem, a closed surface's total is 2π times its Euler number.
        if surface.closed and abs(total - np.pi * (2 * mesh.count - len(mesh.faces))) > _MISCOUNTED:
            total = math.nan
        return {
            "closed": surface.closed,
            "volume": volume,
            "area": area,
            "sphericity": np.cbrt(36 * np.pi * volume**2) / (area or np.nan),
            "mean_curvature": intensities.mean_of_known(mean, shares),
            "mean_abs_curvature": intensities.mean_of_known(np.abs(mean), shares),
            **dict(zip((*_EXTREMES, *OLD_NAMES), 2 * (seen.min(), seen.max()), strict=True)),
            "total_gauss_curvature": total,
            "bending_energy": _total(areas, mean**2),
            **self._whole_body(points)._asdict(),
            "volume_error": self.volume_error,
            **dict(zip("zyx", shares @ surface.vertices, strict=True)),
            "bridged": shares @ surface.bridged,
            "note": surface.note,
            "trusted": self.is_trusted,
            **self.intensity_measures,
        }

    def labelled(self, label: int) -> "SurfaceObject":
        return replace(self, label=label, surface=replace(self.surface, label=label))

    def _whole_body(self, points: Floats) -> Body:
        """What the voxels that it started from do not tell is taken from the mesh."""
        surface, body, shape = self.surface, self.body, tuple(self.setup.shape.tolist())
        if body is None or math.isnan(body.major_axis):
            inside = voxels.inside(surface.vertices, surface.faces, surface.closed, shape)[1]
            own = body_of(inside, self.setup.spacing)
            body = own._replace(
                voxel_volume=(body or own).voxel_volume, pieces=(body or own).pieces
            )
        if math.isnan(body.feret_diameter):
            body = body._replace(feret_diameter=feret_diameter(points))
        return body

    @property
    def sizes(self) -> list[int]:
        return [len(self.surface.vertices)]

    def on_the_rim(self, images: list[Floats], band: Band) -> list[Intensity]:
        surface, steps = self.surface, np.array(in_pixels(tuple(self.setup.spacing)))
        mesh, points, found = Mesh(surface.faces), surface.vertices * steps, []
        areas, mean = mesh.areas(points), surface.mean_curvature * self.setup.pixel
        counts = ~surface.bridged & self.is_trusted
        for stain in staining.on_mesh(mesh, points, mean, images, steps, band):
            rim = intensities.mean_of_known(stain.raw, areas)
            related = staining.correlation(points, areas, mean, stain, counts)
            found.append(Intensity((stain.corrected,), (stain.raw,), (rim, *related)))
        return found


def _total(areas: Floats, values: Floats) -> float:
    """Return the integral over the area, or NaN if more than a sliver of the values is unknown."""
    if areas[np.isnan(values)].sum() > 0.02 * areas.sum():
        return math.nan
    return float(areas.sum() * intensities.mean_of_known(values, areas))


def of_solid(
    solid: Solid,
    label: int,
    index: Index,
    corner: Ints,
    setup: Setup,
    body: Body | None,
    flags: Sequence[Flag] = (),
) -> SurfaceObject:
    """Convert a solid, fitted in a box with this ``corner``, to an object with its warnings."""
    mesh, steps = solid.mesh, np.array(in_pixels(tuple(setup.spacing)))
    areas, closed = mesh.areas(solid.points), not mesh.rim.any()
    area, volume = areas.sum() + 1e-30, abs(mesh.volume(solid.points))
    radius, unknown = 3 * volume / area, areas[np.isnan(solid.mean)].sum() / area
    is_speck = mesh.count < 30 or (closed and radius < _THINNEST * steps.prod() ** (1 / 3))
    ratio = volume * setup.pixel**3 / body.voxel_volume if body and closed and solid.blur else 1
    holds = {
        Flag.TOO_SMALL: is_speck,
        Flag.CUT: not closed,
        Flag.RAGGED: not is_speck and unknown > _RAGGED,
        Flag.TOO_FINE: not is_speck and unknown > _UNSEEN,
        Flag.BRIDGED: areas[~solid.shows].sum() > _UNSEEN * area,
        Flag.UNRESOLVED: closed and not is_speck and radius < _BLURRED * solid.blur,
        Flag.IN_PIECES: body is not None and body.pieces > 1,
        Flag.SATURATED: solid.is_clipped,
        Flag.MOVED: not 1 / _FAR < ratio < _FAR,
    }
    flags, size = (*filter(holds.get, holds), *flags), np.nan if is_speck else setup.pixel
    surface = Surface(
        label,
        index,
        solid.points / steps + corner,
        mesh.faces,
        solid.mean / size,
        solid.errors / size,
        solid.gauss / size**2,
        closed,
        ~solid.shows,
        "; ".join(flags),
    )
    error = area * solid.shift * setup.pixel**3 if closed and not solid.is_clipped else math.nan
    return SurfaceObject(index, label, setup, surface, flags, body, error)


def paint(objects: Sequence[SurfaceObject], out: Array) -> None:
    """Paint the objects of one volume with their labels, the smallest last."""
    for each in sorted(objects, key=lambda each: -np.ptp(each.bounds, axis=0).prod()):
        surface = each.surface
        box, inside = voxels.inside(surface.vertices, surface.faces, surface.closed, out.shape)
        out[box][inside] = each.label


class Surfaces(MeasuredObjects[SurfaceObject, Surface]):
    """A sequence of fitted surfaces in the table's order, as :func:`surfaces` returns it."""

    _NOUN = "surface"

    @property
    def _columns(self) -> dict[str, Any]:
        return _COLUMNS

    def _item(self, number: int) -> Surface:
        return self._objects[number].surface

    def _paint(self, objects: Sequence[SurfaceObject], out: Array) -> None:
        paint(objects, out)

    def vertex_table(self) -> pd.DataFrame:
        """Make a table with a row for each vertex.

        Returns
        -------
        pandas.DataFrame
            ``z``, ``y`` and ``x`` are in voxels, and the rest in the unit of ``spacing``.
        """
        vertices = np.concatenate([np.empty((0, 3)), *(each.vertices for each in self)])
        return self._names(np.array([len(each.vertices) for each in self], int)).assign(
            **dict(zip("zyx", vertices.T, strict=True)),
            **{
                name: np.concatenate([np.empty(0), *(getattr(each, name) for each in self)])
                for name in (*CURVATURES, "mean_curvature_error", *_PRINCIPAL)
            },
            **self._vertex_intensities([(each, 0) for each in self._objects]),
        )

    def with_intensities(
        self, channels: Mapping[str, ArrayLike], width: float | None = None, offset: float = 0
    ) -> "Surfaces":
        """Measure the intensity of some channels inside each object, and on its surface.

        Parameters
        ----------
        channels, width, offset
            As in :meth:`Outlines.with_intensities`.

        Returns
        -------
        Surfaces
            A new result, with the same further columns. The correlation is with mean curvature.
        """
        return intensities.added(self, channels, width, offset)

"""Converts a file's geometry to a layer's scale, units and affine, and back."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.layers import Layer
from napari.utils.transforms import CompositeAffine

from napari_curvden.arrays import units
from napari_curvden.arrays.geometry import SPACE, Geometry
from napari_curvden.core.types import Floats

_LETTERS = {"x": "X", "y": "Y", "z": "Z", "depth": "Z", "t": "T", "time": "T"}
_LETTERS |= {"c": "C", "ch": "C", "channel": "C", "channels": "C"}
_UNSEEN = 1e-3  # voxels


@dataclass(frozen=True, eq=False)
class World:
    """The part of a file's geometry that napari cannot show. Results inherit their source's."""

    labels: tuple[str, ...]  # of the layer's axes. Under others it no longer holds
    tilt: Floats  # from places in the viewer to those of the file
    true: Geometry


def axes_of(labels: Sequence[str], displayed: Sequence[int] | None = None) -> str:
    """Return a letter for each axis label. If ``displayed`` axes are given, they are the plane."""
    words = (re.split(r"[^a-z]", label.strip().lower())[0] for label in labels)
    names = [_LETTERS.get(word, "Q") for word in words]
    names = [name if names.count(name) == 1 else "Q" for name in names]
    labelled = sorted(axis for axis, name in enumerate(names) if name in "YX")
    plane = sorted(displayed or (labelled if len(labelled) == 2 else range(len(names))[-2:]))
    if plane != labelled:
        displaced = "Z" if any(names[axis] == "Z" for axis in plane) else "Q"
        for axis in labelled:
            if axis not in plane:
                names[axis], displaced = displaced, "Q"
        names[plane[0]], names[plane[1]] = "YX"
    return "".join(names)


def placement_of(layer: Layer) -> dict[str, Any]:
    names = ("scale", "translate", "rotate", "shear", "units", "axis_labels")
    return {
        "affine": layer.affine.affine_matrix.copy(),
        **{name: getattr(layer, name) for name in names},
    }


def viewing_order(where: Geometry, depth: int) -> str:
    """Return the order in which a layer should have its spatial axes.

    napari slices only along the world's axes, so each axis takes the place of the one nearest to
    it.
    """
    if "Z" not in where.axes:
        is_turned = not where.is_anatomical and abs(where.directions[1, 0]) > 0.5**0.5
        return "XY" if is_turned else "YX"
    best = max(
        itertools.permutations(range(3)),
        key=lambda columns: np.abs(where.directions[range(3), columns]).sum(),
    )
    order = "".join(SPACE[column] for column in reversed(best))
    return order if depth > 1 or order[0] == "Z" else "ZYX"


def placement(where: Geometry, shape: Sequence[int]) -> tuple[dict[str, Any], World, list[str]]:
    """Return the arguments that place a layer, its ``World``, and any notes for the user."""
    sizes = where.sizes | {"T": where.interval or 1.0}
    named = dict.fromkeys(SPACE, where.unit) | {"T": where.time_unit}
    given: dict[str, Any] = {
        "axis_labels": tuple(where.axes.lower()),
        "scale": [sizes.get(axis, 1.0) for axis in where.axes],
        "translate": [where.start * (axis == "T") for axis in where.axes],
        "units": tuple(named.get(axis) or units.PIXEL for axis in where.axes),
        "affine": np.eye(len(shape) + 1),
    }
    at = [number for number, axis in enumerate(where.axes) if axis in SPACE]
    linear, origin, notes = _shown(where, np.take(shape, at))
    turn = linear / np.take(given["scale"], at)
    if where.is_anatomical or not np.allclose(turn, np.eye(len(at))):
        given["affine"][np.ix_(at, at)], given["affine"][at, -1] = turn, origin
    else:
        for number, place in zip(at, origin.tolist(), strict=True):
            given["translate"][number] = place
    tilt = where.affine @ np.linalg.inv(_as_shown(given, where.axes).affine)
    return given, World(given["axis_labels"], tilt, where), notes


def _shown(where: Geometry, shape: Floats) -> tuple[Floats, Floats, list[str]]:
    """Return the matrix and the origin that napari shows the spatial axes with, and any notes."""
    letters = [axis for axis in where.axes if axis in SPACE]
    rows, sizes = list(range(len(letters)))[::-1], np.array(where.spacing)
    linear = where.affine[np.ix_(rows, [SPACE.index(axis) for axis in letters])]
    origin = where.affine[rows, 3]
    if (len(rows) == 2 and where.is_anatomical) or (np.abs(linear.diagonal()) < 0.3 * sizes).any():
        return np.diag(sizes), np.zeros(len(rows)), []  # a lone slice is shown as it was taken
    shown = np.diag(np.copysign(sizes, linear.diagonal()))
    flat = shown.copy()
    flat[-2:, -2:] = linear[-2:, -2:]

    def shift(other: Floats) -> float:
        return float(np.linalg.norm(np.abs(linear - other) @ (shape - 1) / 2))

    if shift(flat) < _UNSEEN * sizes.min() < shift(shown):  # napari can turn it within its plane
        shown = flat
    notes = []
    if shift(shown) > _UNSEEN * sizes.min():
        notes.append(
            f"its grid is oblique. It is shown upright, up to {shift(shown):.2g} "
            f"{units.symbol(where.unit_name)} from its place. Lengths in its planes, guides and "
            "saved results are not affected"
        )
    if letters[0] != "Z" and "Z" in letters:
        notes.append("its slices run across the view. Roll the viewer's axes to see them as taken")
    return shown, origin + (linear - shown) @ (shape - 1) / 2, notes


def _as_shown(given: Mapping[str, Any], axes: str) -> Geometry:
    count = len(axes)
    parts = {name: given.get(name) for name in ("rotate", "shear")}
    physical = CompositeAffine(given["scale"], given["translate"], **parts, ndim=count)
    matrix = np.asarray(given["affine"]) @ physical.affine_matrix
    named = [units.named(str(unit)) for unit in given["units"]]
    unit, spatial = named[axes.index("X")], [axis for axis in SPACE if axis in axes]
    at, own = [*map(axes.index, spatial), count], [*map(SPACE.index, spatial), 3]
    affine = np.eye(4)
    affine[np.ix_(own, own)] = matrix[np.ix_(at, at)]
    affine[own[:-1]] *= [[units.factor(named[number], unit)] for number in at[:-1]]
    if "Z" not in axes:
        affine[2, 2] = np.linalg.norm(affine[:3, 0])
    has_depth = "Z" in axes and bool(named[axes.index("Z")]) == bool(unit)
    where = Geometry(axes, affine, unit, has_depth)
    if "T" not in axes:
        return where
    t = axes.index("T")
    step, time_unit = abs(float(matrix[t, t])), units.named(str(given["units"][t]), units.TIME)
    interval = step if time_unit or step != 1 else None
    return replace(where, interval=interval, start=float(matrix[t, -1]), time_unit=time_unit)


def geometry_of(given: Mapping[str, Any], world: World | None) -> Geometry:
    """Return the geometry of a layer that has this placement.

    An axis without a label is recognised by its unit.
    """
    if world is None or world.labels != tuple(given["axis_labels"]):
        return _as_shown(given, _by_units(axes_of(given["axis_labels"]), given))
    where, true = _as_shown(given, world.true.axes), world.true
    to_own = np.diag([units.factor(true.unit, where.unit)] * 3 + [1])
    is_assumed = np.isclose(where.sizes["Z"], true.in_unit(where.unit).sizes["Z"])
    return replace(
        where,
        affine=to_own @ world.tilt @ np.linalg.solve(to_own, where.affine),
        has_depth=true.has_depth or (where.has_depth and not is_assumed),
        is_anatomical=true.is_anatomical,
    )


def _by_units(axes: str, given: Mapping[str, Any]) -> str:
    letters = list(axes)
    for number in reversed(range(len(axes))):
        unit = str(given["units"][number])
        is_time = units.named(unit, units.TIME)
        is_length = units.named(unit) or (not is_time and given["scale"][number] != 1)
        wanted = "T" if is_time else "Z" if is_length else "Q"
        letters[number] = wanted if axes[number] == "Q" and wanted not in letters else axes[number]
    return "".join(letters)

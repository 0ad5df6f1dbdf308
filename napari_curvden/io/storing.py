"""Helpers for the writers."""

from collections.abc import Callable, Collection
from typing import Any

import dask.array as da
import numpy as np

from napari_curvden.arrays import units
from napari_curvden.core.types import Array
from napari_curvden.io.picture import Picture

Store = Callable[[Array, Any], None]  # computes an array into a target that takes slices
_MEANINGS = {"Z": "depth", "T": "time", "C": "channels"}


def store_here(data: Array, target: Any) -> None:
    if isinstance(data, np.ndarray):
        target[...] = data
    else:
        da.store(data, target, lock=False)


def native(data: Array) -> Array:
    return data.astype(np.uint8 if data.dtype == bool else data.dtype.newbyteorder("="), copy=False)


def with_known_axes(
    picture: Picture, known: str, free: str, name: str
) -> tuple[Picture, list[str]]:
    """Relabel each axis that the format does not know as a ``free`` one, while any is left."""
    spare, axes, notes = [axis for axis in free if axis not in picture.axes], "", []
    for axis, length in zip(picture.axes, picture.data.shape, strict=True):
        if axis not in known and spare:
            axis = spare.pop(0)
            notes.append(
                f"{name} needs a meaning for the axis of {length}, so it is written as "
                f"{_MEANINGS[axis]}. --axes, or the layer's axis labels, can name it"
            )
        axes += axis
    return picture.labelled(axes), notes


def lost(picture: Picture, name: str, holds: Collection[str]) -> list[str]:
    """Return notes on the geometry that only the record keeps, given what the format ``holds``."""
    where, is_deep = picture.geometry, picture.length("Z") > 1
    has = {
        "pixel size": where.has_sizes,
        "distance between planes": is_deep and where.has_depth and where.has_sizes,
        "position": any(at for axis, at in where.origin.items() if axis in picture.axes),
        "orientation": not where.is_upright,
        "time between frames": picture.length("T") > 1 and bool(where.interval),
    }
    missing = [what for what, is_there in has.items() if is_there and what not in holds]
    notes = [f"{name} cannot hold its {' or '.join(missing)}, so other programs will not see that"]
    notes *= bool(missing)
    if is_deep and where.unit and not where.has_depth and "unknown depth" not in holds:
        notes.append(f"{name} cannot leave the distance between planes unknown. Do not rely on it")
    return notes


def nearest_unit(unit: str | None, choices: Collection[str]) -> str | None:
    if unit is None or unit in choices:
        return unit
    return min(choices, key=lambda other: abs(np.log(units.factor(unit, other)) + 0.1))

"""Applies a file's calibration to a layer that another reader opened."""

import warnings
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from napari.layers import Image, Labels, Layer

from napari_curvden.arrays import units
from napari_curvden.arrays.geometry import Geometry
from napari_curvden.io import files
from napari_curvden.layers import places, records


class Header(NamedTuple):
    geometry: Geometry
    shape: tuple[int, ...]
    is_rescaled: bool
    notes: tuple[str, ...]


def header_of(layer: Layer) -> Header | None:
    """Return the header of the file that another reader opened a layer from, if we can read it."""
    path = layer.source.path
    is_ours = records.is_a_result(layer) or "paths" in records.file_of(layer)
    if is_ours or not path or not Path(path).exists():
        return None
    return _header(Path(path).absolute(), Path(path).stat().st_mtime_ns)


@lru_cache(maxsize=256)
def _header(path: Path, modified: int) -> Header | None:
    try:
        picture = files.read([path], lazy=True)
    except ValueError:
        return None
    notes = (*picture.notes, *files.doubts(picture))
    return Header(picture.geometry, picture.data.shape, picture.is_rescaled, notes)


def _in_file(layer: Layer) -> Geometry | None:
    """Return the calibration of a layer's file, matched to the layer's axes, or None.

    The layer may be one channel of the file, or a stack of such files.
    """
    header = header_of(layer) if isinstance(layer, Image | Labels) else None
    if header is None or not header.geometry.unit:
        return None
    shape = tuple(layer.level_shapes[0])
    for left_out in ("", "S", "C", "CS"):
        kept = [
            each
            for each in zip(header.geometry.axes, header.shape, strict=True)
            if each[0] not in left_out
        ]
        if shape[-len(kept) :] == tuple(length for _, length in kept):
            return replace(
                header.geometry, axes="".join(axis for axis, _ in kept).rjust(len(shape), "Q")
            )
    return None


def unused_calibration(layer: Layer) -> Geometry | None:
    """Return the calibration of a layer's file, if the layer has no scale or units of its own."""
    is_bare = all(units.is_blank(unit) for unit in layer.units) and np.all(layer.scale == 1)
    return _in_file(layer) if is_bare else None


def warn_of_unused(layer: Layer) -> None:
    if where := unused_calibration(layer):
        warnings.warn(
            f"{layer.name} is measured in pixels, but its file says that they are "
            f"{where.in_words()}. layers.calibrate(layer) applies that.",
            stacklevel=1,
        )


def calibrate(layer: Image | Labels) -> None:
    """Give a layer the axes, sizes and units of the file that it was opened from.

    napari's own reader drops them. The layer keeps its position and its values.

    Parameters
    ----------
    layer : Image or Labels
        A layer that another reader opened, from a file that states a pixel size.

    Returns
    -------
    None
        The layer is changed in place.
    """
    where, header = _in_file(layer), header_of(layer)
    if where is None or header is None:
        raise ValueError(f"{layer.name} was not opened from a file of its shape with a pixel size.")
    sizes = np.diag([*where.sizes.values(), 1])
    given, world, _ = places.placement(
        replace(where, affine=sizes, is_anatomical=False), layer.level_shapes[0]
    )
    world = replace(world, tilt=where.affine @ np.linalg.inv(sizes), true=where)
    records.update(layer, records.with_file({"world": world, "notes": header.notes}))
    for name in ("axis_labels", "units", "scale"):
        setattr(layer, name, given[name])
    for note in header.notes:
        warnings.warn(f"{layer.name}: {note}.", stacklevel=1)

"""Saves Image and Labels layers with their calibration."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from napari.utils.colormaps import ensure_colormap

from napari_curvden.arrays import values
from napari_curvden.io import atomic, files
from napari_curvden.io.picture import Channel, Picture, colours_of, window_of
from napari_curvden.layers import places, records
from napari_curvden.layers.segments import segments_of
from napari_curvden.version import __version__

LayerData = tuple[Any, dict[str, Any], str]


class NotSavedError(OSError):
    """The reason why a layer was not saved.

    It is an OSError because napari would swallow a ValueError, and blame the plugin.
    """


@contextmanager
def telling_why() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise NotSavedError(str(error)) from error


def write_images(path: str, layers: Sequence[LayerData]) -> list[str]:
    """napari's hook for File > Save. Several layers become the channels of one image."""
    target = Path(path if files.ending_of(Path(path)) in files.WRITABLE else f"{path}.ome.tif")
    with telling_why():
        if files.is_folder(target):
            raise ValueError(f"{target} is a folder, but no OME-Zarr.")
        picture = _as_channels(
            [_picture(*layer) for layer in layers], [given["name"] for _, given, _ in layers]
        )
        # The dialog has asked about overwriting, but only under the name that was typed.
        with atomic.whole(target, overwrite=target == Path(path)) as draft:
            notes = files.write(draft, picture, _made(layers[0][1]))
    for note in notes:
        warnings.warn(f"{target.name}: {note}.", stacklevel=1)
    return [str(target)]


def write_labels(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """napari's hook for File > Save."""
    return write_images(path, [(data, attributes, "labels")])


def _picture(data: Any, given: dict[str, Any], kind: str) -> Picture:
    data = data[0] if given.get("multiscale") else data
    data = data if isinstance(data, np.ndarray) else values.as_lazy(data)
    where = places.geometry_of(given, records.world_of(given))
    opened = records.file_of(given)
    if given.get("rgb"):
        return Picture(data, replace(where, axes=where.axes + "S"), extras=opened.get("extras", {}))
    if kind == "labels":
        return Picture(data, where, segments=segments_of(given))
    table = ensure_colormap(given["colormap"]).map(np.linspace(0, 1, 256))[:, :3].T
    look = Channel(
        opened.get("channel", ""),
        colours_of(np.round(255 * table).astype(int)),
        window_of(*given["contrast_limits"]),
    )
    picture = Picture(
        data, where, value_unit=opened.get("value_unit", ""), extras=opened.get("extras", {})
    )
    return picture if picture.length("C") > 1 else replace(picture, channels=(look,))


def _as_channels(pictures: list[Picture], names: list[str]) -> Picture:
    first = pictures[0]
    if len(pictures) == 1:
        return first
    for other, name in zip(pictures, names, strict=True):
        if set(other.axes) & set("CS"):
            raise ValueError(f"{name} has channels of its own. Save it alone.")
        affine = other.geometry.in_unit(first.geometry.unit).affine
        if other.data.shape != first.data.shape or not np.allclose(affine, first.geometry.affine):
            raise ValueError(f"{names[0]} and {name} differ in shape or place. Save them apart.")
    looks = [
        each.channels[0]._replace(name=each.channels[0].name or name)
        for each, name in zip(pictures, names, strict=True)
    ]
    data = da.stack([da.asarray(each.data) for each in pictures])
    return replace(
        first,
        data=data,
        geometry=replace(first.geometry, axes="C" + first.axes),
        channels=tuple(looks),
    )


def _made(given: dict[str, Any]) -> dict[str, Any]:
    record = records.record_of(given)
    parameters = record.get("parameters", {}) | record.get("chosen", {})
    plain = {name: np.asarray(value) for name, value in parameters.items()}
    made = {
        name: value.tolist()
        for name, value in plain.items()
        if value.dtype.kind in "biufU" and value.size < 100
    }
    named = {
        "command": record.get("function", "save"),
        "source": record.get("source", given["name"]),
    }
    return made | named | {"version": __version__}

"""Read OME-Zarr images."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import zarr
from zarr.storage import LocalStore, WrapperStore

from napari_curvden.arrays import units
from napari_curvden.arrays.values import check_fits
from napari_curvden.core.types import Array
from napari_curvden.io import record, stated
from napari_curvden.io.loading import chosen_series
from napari_curvden.io.picture import Channel, Picture, tinted, window_of

_MOST_CHUNKS, _MOST_BYTES, _MOST_CUTS = 10**8, 1e15, 10**6
_NEWEST = (0, 5)


class _Checked(WrapperStore):
    """A store that rejects truncated Blosc chunks, since Blosc would read past their end."""

    def __init__(self, store: Any) -> None:
        super().__init__(store)
        self.packed: set[str] = set()  # the folders of the arrays that use Blosc

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        found = await super().get(key, prototype, byte_range)
        is_chunk = key[-1].isdecimal() and key.startswith(tuple(self.packed))
        if is_chunk and found is not None and byte_range is None:
            claimed = int.from_bytes(found[12:16].to_bytes(), "little")
            if len(found) < max(claimed, 16):
                raise ValueError(f"its chunk {key} is truncated")
        return found


def read(path: Path, number: int | None) -> Picture:
    group: Any = zarr.open(_Checked(LocalStore(path, read_only=True)), mode="r")
    images = _images(group)
    chosen = chosen_series(number, len(images))
    own = group[images[chosen][0]] if images[chosen][0] else group
    picture = replace(_image(own, images[chosen][1]), series=(chosen, len(images)))
    whole = record.completed(picture, own.attrs.get("curvden"))
    where = picture.geometry
    if whole is None and where.unit and set(where.spacing) == {1}:
        unit = units.symbol(where.unit)
        return picture.noting(f"its pixels are exactly 1 {unit} wide, which is often a placeholder")
    return whole or picture


def _described(group: Any) -> Any:
    return group.attrs.get("ome", group.attrs)


def _images(group: Any, within: str = "") -> list[tuple[str, int]]:
    """Return each image's group path, and its index among that group's multiscales."""
    given = _described(group)
    if "multiscales" in given:
        return [(within, number) for number in range(len(given["multiscales"]))]
    if "plate" in given:
        parts = [well["path"] for well in given["plate"]["wells"]]
        return [each for part in parts for each in _images(group[part], f"{part}/")]
    if "well" in given:
        return [(within + image["path"], 0) for image in given["well"]["images"]]
    if "bioformats2raw.layout" in given:
        return [(name, 0) for name in sorted(filter(str.isdecimal, group.group_keys()), key=int)]
    raise ValueError("it is Zarr, but holds no OME-Zarr image")


def _image(group: Any, number: int) -> Picture:
    given = _described(group)
    pyramid = given["multiscales"][number]
    version = str(given.get("version") or pyramid.get("version") or "0.4")
    if tuple(int(part[:1]) for part in version.split(".")[:2]) > _NEWEST:
        raise ValueError(f"it is OME-Zarr {version}, and versions up to 0.5 are read")
    data, *coarser = (_lazily(group[level["path"]]) for level in pyramid["datasets"])
    described = [
        {"name": a} if isinstance(a, str) else a for a in pyramid.get("axes", "tczyx"[-data.ndim :])
    ]
    if len(described) != data.ndim:
        raise ValueError(
            f"it names {len(described)} axes for an array of {data.ndim}. It is damaged"
        )
    axes, (scale, shift) = _letters(described), _transformation(group, pyramid, data.ndim)
    sizes, origin = (
        {
            a: (value, each.get("unit"))
            for a, value, each in zip(axes, values, described, strict=True)
        }
        for values in (scale, shift)
    )
    geometry, notes = stated.geometry(axes, sizes, origin)
    extras = {"zarr_format": group.metadata.zarr_format, "levels": 1 + len(coarser)}
    picture = Picture(data, geometry, coarser=tuple(coarser), extras=extras).noting(*notes)
    channels = tuple(map(_channel, given.get("omero", {}).get("channels", [])))
    return replace(picture, channels=channels if len(channels) == picture.length("C") else ())


def _lazily(array: Any) -> Array:
    cuts = array.cdata_shape
    if math.prod(cuts) > _MOST_CHUNKS or max(cuts) > _MOST_CUTS or array.nbytes > _MOST_BYTES:
        raise ValueError(f"its header claims the shape {array.shape}. It is damaged: save it again")
    piece = math.prod(array.chunks) * array.dtype.itemsize
    check_fits(piece, f"One of its chunks of {array.chunks}", "Save it with smaller chunks.")
    if not array.shards and any("Blosc" in type(each).__name__ for each in array.compressors[-1:]):
        array.store.packed.add(f"{array.path}/")
    lazy: Array = da.from_zarr(array)
    return lazy


def _letters(described: list[dict[str, str]]) -> str:
    """Return a letter for each axis, chosen by its type.

    Spatial axes go by their names if those are x, y and z, and otherwise by their order.
    """
    names, kinds = [a["name"].upper() for a in described], [a.get("type") for a in described]
    spatial = [
        n
        for n, kind in enumerate(kinds)
        if kind == "space" or (not kind and names[n] in list("XYZ"))
    ]
    if len(spatial) not in (2, 3):
        raise ValueError(f"it has {len(spatial)} axes of space, but an image has two or three")
    free = [axis for axis in "ZYX"[-len(spatial) :] if axis not in (names[n] for n in spatial)]
    letters = ""
    for n, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        if n in spatial:
            letters += name if name in list("ZYX"[-len(spatial) :]) else free.pop(0)
        else:
            by_name = name if not kind and name in ("T", "C", "R") else "Q"
            letter = (
                "S" if name == "RGB" else {"time": "T", "channel": "C"}.get(kind or "", by_name)
            )
            letters += "Q" if letter in letters else letter
    return letters


def _transformation(group: Any, pyramid: dict[str, Any], count: int) -> tuple[Array, Array]:
    scale, shift = np.ones(count), np.zeros(count)
    for holder in (pyramid["datasets"][0], pyramid):
        for step in holder.get("coordinateTransformations") or ():
            kind = step["type"]
            if kind == "identity":
                continue
            if kind not in ("scale", "translation"):
                raise ValueError(f"its transformation {kind!r} is not one of OME-Zarr 0.5")
            values = group[step["path"]][:] if "path" in step else step[kind]
            scale, shift = (
                (scale * values, shift * values) if kind == "scale" else (scale, shift + values)
            )
    return scale, shift


def _channel(given: dict[str, Any]) -> Channel:
    try:
        colours = tinted(bytes.fromhex(str(given.get("color")).lstrip("#")[:6]).ljust(3, b"\0"))
    except ValueError:
        colours = ()
    window = given.get("window") or {}
    return Channel(
        str(given.get("label") or ""),
        colours[::-1] if given.get("inverted") else colours,
        window_of(window.get("start"), window.get("end")),
    )

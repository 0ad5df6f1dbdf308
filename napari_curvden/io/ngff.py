"""OME-Zarr, versions 0.1 to 0.5."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import zarr

from napari_curvden.io.loading import Store
from napari_curvden.io.picture import Picture, calibration

_MOST_CHUNKS = 10**8
_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}


def read(path: Path, number: int) -> Picture:
    group: Any = zarr.open(path, mode="r")
    if "bioformats2raw.layout" in group.attrs.get("ome", group.attrs):
        count = sum(name.isdigit() for name in group.group_keys())
        picture = read(path / str(number), 0)
        return replace(picture, extras=picture.extras | {"series": count})
    attributes = group.attrs.get("ome", group.attrs)
    if "multiscales" not in attributes:
        raise ValueError("it is no OME-Zarr image. Of a plate, name the folder of one field")
    pyramid = attributes["multiscales"][0]
    finest = pyramid["datasets"][0]
    array = group[finest["path"]]
    if math.prod(array.cdata_shape) > _MOST_CHUNKS or array.nbytes > 1e15:
        raise ValueError(f"its header claims the shape {array.shape}. It is damaged: save it again")
    described = [
        {"name": a} if isinstance(a, str) else a
        for a in pyramid.get("axes", "tczyx"[-array.ndim :])
    ]
    axes = "".join(map(_letter, described))
    scale, shift, scaled = np.ones(array.ndim), np.zeros(array.ndim), False
    for step in (
        *finest.get("coordinateTransformations", ()),
        *pyramid.get("coordinateTransformations", ()),
    ):
        factors = step.get("scale", 1)
        scale, shift = scale * factors, shift * factors + step.get("translation", 0)
        scaled = True
    given = {
        letter: (size, axis.get("unit"))
        for letter, size, axis in zip(axes, scale, described, strict=True)
        if scaled and letter in "TZYX" and (size != 1 or "unit" in axis)
    }
    channels = attributes.get("omero", {}).get("channels", [])
    named = "C" in axes and len(channels) == array.shape[axes.index("C")]
    extras = {"zarr_format": group.metadata.zarr_format, "levels": len(pyramid["datasets"])}
    return Picture(
        da.from_zarr(array),
        axes,
        **calibration(axes, given),
        offsets={letter: float(at) for letter, at in zip(axes, shift, strict=True) if at},
        channel_names=tuple(str(channel.get("label", "")) for channel in channels) if named else (),
        extras=extras | ({"omero": attributes["omero"]} if named else {}),
    ).completed(group.attrs.get("curvden"))


def _letter(axis: dict[str, str]) -> str:
    by_type = {"time": "T", "channel": "C"}.get(axis.get("type", ""))
    name = axis["name"].upper()
    return "S" if name == "RGB" else by_type or (name if name in _TYPES else "Q")


def write(path: Path, picture: Picture, made: dict[str, Any], store: Store) -> None:
    picture = picture.ordered("TRQCSZYX")
    data: Any = picture.data
    axes, version = picture.axes, picture.extras.get("zarr_format", 2)
    data = data.astype(np.uint8 if data.dtype == bool else data.dtype.newbyteorder("="))
    described = [
        {
            "name": "rgb"
            if letter == "S"
            else letter.lower() + (str(n) if axes.count(letter) > 1 else "")
        }
        | ({"type": _TYPES.get(letter, "channel")} if letter in "TCSZYX" else {})
        | ({"unit": picture.units[letter]} if letter in picture.units else {})
        for n, letter in enumerate(axes)
    ]
    group = zarr.open_group(path, mode="w", zarr_format=version)
    datasets: list[dict[str, Any]] = []
    scale = np.array([picture.sizes.get(letter, 1.0) for letter in axes])
    shift = np.array([picture.offsets.get(letter, 0.0) for letter in axes])
    halved = np.array([letter in "YX" for letter in axes])
    while True:
        name = str(len(datasets))
        # Each task must own whole chunks, or two could write one at the same time.
        chunks = getattr(data, "chunksize", None) or tuple(
            np.where(halved, np.minimum(data.shape, 1024), 1).tolist()
        )
        layout: dict[str, Any] = (
            {"dimension_names": [a["name"] for a in described]}
            if version == 3
            else {"chunk_key_encoding": {"name": "v2", "separator": "/"}}
        )
        array = group.create_array(
            name, shape=data.shape, dtype=data.dtype, chunks=chunks, **layout
        )
        store(da.asarray(data).rechunk(chunks), array)
        steps = [
            {"type": "scale", "scale": scale.tolist()},
            {"type": "translation", "translation": shift.tolist()},
        ]
        datasets.append({"path": name, "coordinateTransformations": steps})
        wanted = len(datasets) < picture.extras.get("levels", 1) or max(data.shape[-2:]) > 4096
        if not wanted or min(data.shape[-2:]) < 2:
            break
        coarse = da.coarsen(
            np.mean, da.from_zarr(array), {data.ndim - 2: 2, data.ndim - 1: 2}, trim_excess=True
        )
        data = (
            (coarse if data.dtype.kind == "f" else coarse.round())
            .astype(data.dtype)
            .rechunk(chunks)
        )
        scale, shift = scale * (1 + halved), shift + 0.5 * scale * halved
    pyramid = {"axes": described, "datasets": datasets} | (
        {"version": "0.4"} if version == 2 else {}
    )
    attributes = {"multiscales": [pyramid]} | _omero(picture)
    group.attrs.update(attributes if version == 2 else {"ome": {"version": "0.5", **attributes}})
    group.attrs["curvden"] = picture.record(made)


def _omero(picture: Picture) -> dict[str, Any]:
    if "C" not in picture.axes or not picture.channel_names:
        return {}
    window = {"min": 0, "max": 65535, "start": 0, "end": 65535}
    plain = [{"label": name, "color": "FFFFFF", "window": window} for name in picture.channel_names]
    return {"omero": picture.extras.get("omero", {"channels": plain})}

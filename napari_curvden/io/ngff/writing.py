"""Write OME-Zarr images."""

from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import zarr

from napari_curvden.arrays import windows
from napari_curvden.arrays.layout import describe
from napari_curvden.io import record, storing
from napari_curvden.io.picture import BLACK, WHITE, Picture
from napari_curvden.io.storing import Store

_TYPES = {"T": "time", "C": "channel", "S": "channel", **dict.fromkeys("ZYX", "space")}
_HELD = ("pixel size", "distance between planes", "position", "time between frames")
_TINTS = ((255, 0, 255), (0, 255, 0), (0, 255, 255), (255, 255, 0), (255, 0, 0), (0, 0, 255))
_SAMPLES = {2: (WHITE, WHITE), 3: ((255, 0, 0), (0, 255, 0), (0, 0, 255))}
_CHUNK, _LARGEST_TOP = 1024, 4096  # px, for a side of a chunk and of the coarsest level


def write(path: Path, picture: Picture, made: dict[str, Any], store: Store) -> list[str]:
    picture, notes = _within_the_standard(picture)
    version, described = picture.extras.get("zarr_format", 2), _axes(picture)
    group = zarr.open_group(path, mode="w", zarr_format=version)
    layout: dict[str, Any] = (
        {"dimension_names": [axis["name"] for axis in described]}
        if version == 3
        else {"chunk_key_encoding": {"name": "v2", "separator": "/"}}
    )
    datasets = _write_levels(group, picture, layout, store)
    pyramid = {"name": str(made.get("source", "image")), "axes": described, "datasets": datasets}
    attributes = {
        "multiscales": [pyramid | ({"version": "0.4"} if version == 2 else {})],
        "omero": _omero(picture, da.from_zarr(group["0"])),
    }
    group.attrs.update(attributes if version == 2 else {"ome": {"version": "0.5", **attributes}})
    group.attrs["curvden"] = record.text(picture, made)
    return notes + storing.lost(picture, "OME-Zarr", _HELD)


def _within_the_standard(picture: Picture) -> tuple[Picture, list[str]]:
    """Fit the axes to the standard, which allows time, space and one more. Return notes too."""
    others = [axis for axis in picture.axes if axis not in "TZYX"]
    notes: list[str] = []
    if len(others) > 1:
        kept = min(others, key=lambda axis: (axis != "C", axis != "S", others.count(axis)))
        known = "TZYXCS" + kept * (others.count(kept) == 1)
        picture, notes = storing.with_known_axes(picture, known, "ZT", "OME-Zarr")
    others = [axis for axis in picture.axes if axis not in "TZYX"]
    if len(others) > 1:
        notes.append(
            f"the axes {picture.axes} go beyond OME-Zarr's standard; some programs will refuse them"
        )
    picture = picture.labelled("".join(a if a in "TRCSZYX" else "Q" for a in picture.axes))
    return picture.ordered("TRQCSZYX"), notes


def _axes(picture: Picture) -> list[dict[str, str]]:
    where, described = picture.geometry, []
    units = dict.fromkeys("ZYX", where.unit) | {"T": where.time_unit if where.interval else None}
    for number, letter in enumerate(picture.axes):
        name = (
            "rgb"
            if letter == "S"
            else letter.lower() + str(number) * (picture.axes.count(letter) > 1)
        )
        axis = {"name": name, "type": _TYPES.get(letter), "unit": units.get(letter)}
        described.append({key: value for key, value in axis.items() if value})
    return described


def _write_levels(group: Any, picture: Picture, layout: dict[str, Any], store: Store) -> list[Any]:
    where, data = picture.geometry, da.asarray(storing.native(picture.data))
    sizes, origin = where.sizes | {"T": where.interval or 1.0}, where.origin | {"T": where.start}
    scale = np.array([sizes.get(letter, 1.0) for letter in picture.axes])
    shift = np.array([origin.get(letter, 0.0) for letter in picture.axes])
    halved = np.array([letter in "YX" for letter in picture.axes])
    # Each task must own whole chunks, or two could write one at the same time.
    chunks = getattr(picture.data, "chunksize", None) or tuple(
        np.where(halved, np.minimum(data.shape, _CHUNK), 1).tolist()
    )
    datasets: list[dict[str, Any]] = []
    while True:
        name = str(len(datasets))
        array = group.create_array(
            name, shape=data.shape, dtype=data.dtype, chunks=chunks, **layout
        )
        store(data.rechunk(chunks), array)
        steps = [
            {"type": "scale", "scale": scale.tolist()},
            {"type": "translation", "translation": shift.tolist()},
        ]
        datasets.append({"path": name, "coordinateTransformations": steps})
        plane = data.shape[-2:]
        wanted = len(datasets) < picture.extras.get("levels", 1) or max(plane) > _LARGEST_TOP
        if not wanted or min(plane) < 2:
            return datasets
        finer, pairs = da.from_zarr(array), {data.ndim - 2: 2, data.ndim - 1: 2}
        # A mean of two labels would be a third.
        coarse = da.coarsen(
            np.max if picture.segments is not None else np.mean, finer, pairs, trim_excess=True
        )
        data = (coarse if data.dtype.kind == "f" else coarse.round()).astype(data.dtype)
        scale, shift = scale * (1 + halved), shift + 0.5 * scale * halved


def _omero(picture: Picture, written: Any) -> dict[str, Any]:
    """Return each channel's display settings, using its values where the source has none."""
    is_colour = "S" in picture.axes and "C" not in picture.axes
    axes = picture.axes.replace("S", "C" if is_colour else "Q")
    values = windows.known_by_channel(written, describe(written.shape, axes, None, None))
    looks = picture.each_channel * (len(values) if is_colour else 1)
    tints = (
        _SAMPLES.get(min(len(values), 3), ())
        if is_colour
        else _TINTS
        if len(values) > 1
        else (WHITE,)
    )
    channels = []
    for number, (look, known) in enumerate(zip(looks, values, strict=True)):
        low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
        start, end = look.window or (low, high if high > low else low + 1)
        is_inverted = len(look.colours) == 2 and look.colours[1] == BLACK
        tint = look.colours[0] if is_inverted else look.tint or tints[number % len(tints)]
        channels.append(
            {
                "active": not (is_colour and len(values) % 2 == 0 and number == len(values) - 1),
                "color": bytes(tint).hex().upper(),
                "inverted": is_inverted,
                "window": {
                    "min": min(low, start),
                    "max": max(high, end),
                    "start": start,
                    "end": end,
                },
            }
            | ({"label": look.name} if look.name else {})
        )
    return {"channels": channels}

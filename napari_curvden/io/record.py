"""The JSON record in a written image: its provenance, and metadata that its format lacks."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from napari_curvden.arrays import units
from napari_curvden.arrays.geometry import SPACE, Geometry
from napari_curvden.io import stated
from napari_curvden.io.picture import Channel, Picture, window_of

VERSION = 2
_ROUNDING = 1e-4  # TIFF keeps fractions, and NIfTI single precision
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, RecursionError)


def text(picture: Picture, made: dict[str, Any]) -> str:
    where = picture.geometry
    sized = [a for a in SPACE if where.has_sizes and (a != "Z" or where.has_depth)]
    sizes = {a: where.sizes[a] for a in sized} | ({"T": where.interval} if where.interval else {})
    named = dict.fromkeys(sized, where.unit) | {"T": where.interval and where.time_unit}
    geometry = {
        "axes": picture.axes,
        "shape": list(map(int, picture.data.shape)),
        "sizes": sizes,
        "units": {axis: unit for axis, unit in named.items() if unit},
        "offsets": {axis: at for axis, at in (where.origin | {"T": where.start}).items() if at},
        "channel_names": picture.channel_names,
        "affine": where.affine.tolist() if where.is_anatomical or not where.is_upright else None,
        "anatomical": where.is_anatomical,
    }
    shown = {
        "channels": [{"colours": c.colours, "window": c.window} for c in picture.channels],
        "value_unit": picture.value_unit,
    }
    return json.dumps({"curvden": VERSION, "made": made, "geometry": geometry, "shown": shown})


def axes_in(record: object) -> str:
    try:
        return str(json.loads(str(record))["geometry"]["axes"])
    except _DAMAGE:
        return ""


def completed(picture: Picture, record: object, holds_origin: bool = True) -> Picture | None:
    """Return the image completed with the record's metadata.

    Return None if there is no valid record, or if another program has changed the file.
    """
    try:
        document = json.loads(str(record))
        known, is_first = document["geometry"], document["curvden"] == 1
        where = _geometry(known)
        # Before version 2, no format but OME-Zarr and NIfTI was given the origin.
        holds_origin &= not is_first or any(picture.geometry.origin.values())
        agrees = _agrees(picture.geometry, where, holds_origin)
        if not agrees and is_first and known["affine"] is None and picture.geometry.is_anatomical:
            where, agrees = picture.geometry, True  # version 1 left the affine to the NIfTI header
        if not (agrees and _same_grid(picture, known)):
            return None
        shown = document.get("shown", {})
        return replace(
            picture,
            geometry=_with_own_time(replace(where, axes=picture.axes), picture.geometry),
            channels=_channels(picture, known["channel_names"], shown.get("channels", [])),
            value_unit=picture.value_unit or str(shown.get("value_unit", "")),
        )
    except _DAMAGE:
        return None


def _geometry(known: dict[str, Any]) -> Geometry:
    sizes, origin = (
        {axis: (value, known["units"].get(axis)) for axis, value in known[key].items()}
        for key in ("sizes", "offsets")
    )
    where = stated.geometry(known["axes"], sizes, origin)[0]
    if known["affine"] is None:
        return where
    affine = np.array(known["affine"], float).reshape(4, 4)
    if not np.isfinite(affine).all() or not np.linalg.det(affine):
        raise ValueError("no affine")
    turned = replace(where, affine=affine, is_anatomical=bool(known.get("anatomical", True)))
    # Version 1 kept the old affine beside sizes that the user had corrected.
    sized = SPACE if where.has_depth else "XY"
    return turned.resized({a: where.sizes[a] for a in sized}, where.unit) if sizes else turned


def _same_grid(picture: Picture, known: dict[str, Any]) -> bool:
    """Return whether the axes and shape match the record, though axes of length 1 may be gone."""
    if [axis for axis in known["axes"] if axis in picture.axes] != list(picture.axes):
        return False
    lengths = zip(known["axes"], known.get("shape", ()), strict=False)
    return all(picture.length(axis) == length for axis, length in lengths if axis in SPACE)


def _agrees(own: Geometry, recorded: Geometry, holds_origin: bool) -> bool:
    if own.unit and not recorded.unit:
        return False
    if own.unit is None and own.sizes["X"] == 1 and not own.is_anatomical:
        return recorded.unit is None or not holds_origin  # else its calibration was taken off
    recorded = recorded.in_unit(own.unit)
    sides = SPACE if own.has_depth and "Z" in own.axes else "XY"
    ratios = [own.sizes[axis] / recorded.sizes[axis] for axis in sides]
    placed = [axis for axis in SPACE if holds_origin and axis in own.axes]
    slack = _ROUNDING * (own.sizes["X"] + np.abs(own.affine[:3, 3]).max())
    is_turned = own.is_anatomical or own.directions[0, 0] < 0 or own.directions[1, 1] < 0
    return (
        np.allclose(ratios, 1, rtol=_ROUNDING)
        and all(abs(own.origin[axis] - recorded.origin[axis]) <= slack for axis in placed)
        and (not is_turned or np.allclose(own.directions, recorded.directions, atol=_ROUNDING))
    )


def _with_own_time(recorded: Geometry, own: Geometry) -> Geometry:
    factor = units.factor(recorded.time_unit, own.time_unit)
    if own.interval is None or np.isclose(own.interval, (recorded.interval or 0) * factor):
        return recorded
    return replace(recorded, interval=own.interval, start=own.start, time_unit=own.time_unit)


def _channels(picture: Picture, names: list[str], looks: list[Any]) -> tuple[Channel, ...]:
    channels = list(picture.each_channel)
    for number, own in enumerate(channels):
        look = looks[number] if len(looks) == len(channels) else {}
        colours = np.array(look.get("colours", ()), int).clip(0, 255).reshape(-1, 3).tolist()
        recorded = Channel(
            str(names[number]) if len(names) == len(channels) else "",
            tuple(map(tuple, colours)),
            window_of(*(look.get("window") or (None, None))),
        )
        channels[number] = Channel(
            own.name or recorded.name,
            # Some formats hold only a tint.
            (own.colours or recorded.colours) if recorded.tint else recorded.colours or own.colours,
            own.window or recorded.window,
        )
    return tuple(channels)

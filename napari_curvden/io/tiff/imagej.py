"""Read and write ImageJ's TIFF metadata."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from napari_curvden.arrays import units
from napari_curvden.arrays.geometry import Geometry
from napari_curvden.io import stated
from napari_curvden.io.picture import Channel, Picture, colours_of, window_of
from napari_curvden.io.storing import nearest_unit
from napari_curvden.io.tiff.description import Description

_LENGTHS = ("nanometer", "micrometer", "millimeter", "centimeter", "meter")
_POLYNOMIALS = range(4)  # of ImageJ's calibration functions; the degree is one more
_SIGNED = [-32768, 1]  # how it stores signed 16-bit values


def describe(file: Any, page: Any, count: int) -> Description:
    """Return the calibration and the ``count`` channels that ImageJ's metadata describes."""
    given, sizes, origin = file.imagej_metadata, {}, {}
    if "unit" in given:
        steps = (*(1 / each if each else None for each in page.resolution), given.get("spacing"))
        for axis, step in zip("xyz", steps, strict=True):
            size, unit = abs(stated.number(step) or 0), given.get(f"{axis}unit", given["unit"])
            sizes[axis.upper()] = size, unit
            # ImageJ's origin is the pixel at which the coordinate is zero.
            origin[axis.upper()] = (
                -(stated.number(given.get(f"{axis}origin")) or 0) * (size or 1),
                unit,
            )
    sizes["T"] = given.get("finterval"), given.get("tunit", "s")
    return Description(sizes, origin, _channels(given, count))


def _channels(given: dict[str, Any], count: int) -> list[Channel]:
    labels = [str(each).split("\n")[0] for each in np.atleast_1d(given.get("Labels", []))]
    names = labels[:count]
    # Labels belong to planes. They are names if each channel keeps its own throughout.
    are_names = "channels" in given and labels == names * (len(labels) // count)
    are_names &= len(set(names)) == count and not any(re.match(r"c:\d", name) for name in names)
    tables = np.reshape(given.get("LUTs", []), (-1, 3, 256))
    ends = np.reshape(given.get("Ranges", [given.get("min"), given.get("max")]), (-1, 2))
    return [
        Channel(
            names[c] if are_names else "",
            colours_of(tables[c]) if len(tables) == count else (),
            window_of(*ends[c]) if len(ends) == count else None,
        )
        for c in range(count)
    ]


def calibrated(picture: Picture, given: dict[str, Any]) -> Picture:
    """Return the image with ImageJ's intensity calibration applied, if that is a polynomial."""
    if "cf" not in given or picture.data.dtype.kind == "f":
        return replace(picture, value_unit=str(given.get("vunit", "")))
    if given["cf"] not in _POLYNOMIALS:
        return picture.noting(
            "its values are the stored ones: ImageJ's curve for them is not applied"
        )
    terms = [float(given.get(f"c{power}", 0)) for power in range(given["cf"] + 2)]

    def value(stored: Any) -> Any:
        return sum(term * stored**power for power, term in enumerate(terms))

    is_signed = terms == _SIGNED and picture.data.dtype.itemsize == 2
    channels = (
        each._replace(window=each.window and window_of(*sorted(map(value, each.window))))
        for each in picture.channels
    )
    return replace(
        picture,
        data=value(picture.data.astype(float)).astype(np.int16 if is_signed else np.float32),
        channels=tuple(channels),
        value_unit="" if given.get("vunit") == "Gray Value" else str(given.get("vunit", "")),
        is_rescaled=True,
    )


def with_its_depth(picture: Picture, given: dict[str, Any]) -> Picture:
    """Assume a plane spacing of 1 if none is stated, since ImageJ omits that default value."""
    where = picture.geometry
    unit = units.named(given.get("zunit")) or where.unit
    if where.has_depth or picture.length("Z") < 2 or not (where.unit and unit):
        return picture
    deep = where.resized(where.sizes | {"Z": units.factor(unit, where.unit)}, where.unit)
    return replace(picture, geometry=deep).noting(
        f"it gives no distance between its planes. As in ImageJ, 1 {units.symbol(unit)} is assumed"
    )


def in_known_units(where: Geometry) -> Geometry:
    """Bio-Formats takes any other length for micrometres, and any time for seconds."""
    where = where.in_unit(nearest_unit(where.unit, _LENGTHS))
    return where.in_time_unit(where.time_unit and "second")


def metadata(picture: Picture, record: str) -> dict[str, Any]:
    """Return tifffile's ImageJ metadata for an image whose axes are in ImageJ's order."""
    where, channels = picture.geometry, picture.each_channel
    given: dict[str, Any] = {"axes": picture.axes, "Info": record}
    if where.has_sizes or any(where.origin.values()):
        given["unit"] = _spelt(where.unit) if where.unit else "unit"
        given |= {"spacing": where.sizes["Z"]} if where.has_depth else {}
        placed = [axis for axis, at in where.origin.items() if at and axis in picture.axes]
        given |= {f"{a.lower()}origin": -where.origin[a] / where.sizes[a] for a in placed}
    if where.interval and where.time_unit:
        given |= {"finterval": where.interval, "tunit": _spelt(where.time_unit)}
    if re.fullmatch(r"[ -<>-~]+", picture.value_unit):  # a line of ASCII without "="
        given["vunit"] = picture.value_unit
    if "S" in picture.axes:
        return given
    if len(channels) > 1:
        given["mode"] = "composite"
        if picture.channel_names:  # ImageJ names each plane
            given["Labels"] = list(picture.channel_names) * math.prod(picture.data.shape[:-3])
        if any(each.colours for each in channels):
            given["LUTs"] = [each.table() for each in channels]
    windows = [end for each in channels for end in each.window or ()]
    if len(channels) > 1 and len(windows) < 2 * len(channels):
        # ImageJ would show every channel in the range of the first.
        windows = [end for c, x in enumerate(channels) for end in x.window or _range(picture, c)]
    if len(windows) == 2 * len(channels):
        given |= {"min": windows[0], "max": windows[1]}
        given |= {"Ranges": tuple(windows)} if len(channels) > 1 else {}
    return given


def _range(picture: Picture, channel: int) -> tuple[float, float]:
    """Return a channel's range. Of an image that is yet to be computed, the middle plane's."""
    values = picture.data[(slice(None),) * picture.axes.index("C") + (channel,)]
    if not isinstance(values, np.ndarray):
        values = np.asarray(values[tuple(side // 2 for side in values.shape[:-2])])
    return window_of(np.fmin.reduce(values, None), np.fmax.reduce(values, None)) or (0.0, 1.0)


def _spelt(unit: str) -> str:
    """Spell the unit in ASCII, as ImageJ's description requires."""
    return units.symbol(unit).replace("µ", "u")

"""Read and write the OME-XML of a TIFF (schema 2016-06)."""

import math
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import tifffile

from napari_curvden.arrays import units
from napari_curvden.io import stated
from napari_curvden.io.loading import check_planes
from napari_curvden.io.picture import Channel, Picture, tinted
from napari_curvden.io.storing import nearest_unit
from napari_curvden.io.tiff.description import Description

_LENGTHS = ("picometer", "angstrom", "nanometer", "micrometer", "millimeter", "centimeter", "meter")
_TIMES = ("nanosecond", "microsecond", "millisecond", "second", "minute", "hour", "day")


def xml_of(path: Path, own: str) -> str:
    """Return the file's OME-XML, which a file of a set may leave to a companion file."""
    pointer = ElementTree.fromstring(own).find("{*}BinaryOnly")
    if pointer is None:
        return own
    other = path.with_name(Path(pointer.get("MetadataFile", "absent")).name)
    if not other.is_file():
        raise ValueError(f"its description is in {other.name}, which is not beside it")
    if other.suffix.lower() in (".ome", ".xml"):
        return other.read_text("utf-8-sig")
    with tifffile.TiffFile(other) as file:
        return str(file.ome_metadata)


def images(xml: str) -> list[Element]:
    """Return the Pixels element of each image that has TIFF data."""
    found = ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")
    for pixels in found:
        check_planes(math.prod(float(pixels.get(f"Size{axis}", 1)) for axis in "ZCT"))
        for data in pixels.findall("{*}TiffData"):
            check_planes(1 + float(data.get("PlaneCount", data.get("NumPlanes", 0))))
    return [pixels for pixels in found if pixels.find("{*}TiffData") is not None]


def files_of(pixels: Element) -> set[str]:
    return {
        name for each in pixels.findall("{*}TiffData/{*}UUID") if (name := each.get("FileName"))
    }


def describe(pixels: Element) -> Description:
    sizes: dict[str, tuple[Any, Any]] = {
        a: (pixels.get(f"PhysicalSize{a}"), pixels.get(f"PhysicalSize{a}Unit", "µm")) for a in "XYZ"
    }
    sizes["T"] = pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")
    planes = pixels.findall("{*}Plane")
    slices, frames = (_along(planes, axis) for axis in "ZT")
    first, notes = slices[0].attrib if slices else {}, []
    origin = {a: (first.get(f"Position{a}"), first.get(f"Position{a}Unit")) for a in "XYZ"}
    origin["T"] = first.get("DeltaT"), first.get("DeltaTUnit", "s")
    if rise := stated.even_step([plane.get("PositionZ") for plane in slices]):
        size, unit = sizes["Z"] if stated.number(sizes["Z"][0]) else (rise, origin["Z"][1])
        sizes["Z"] = math.copysign(float(size), rise), unit
    times = [plane.get("DeltaT") for plane in frames]
    if len(set(times)) > 1:
        step = stated.even_step(times)
        sizes["T"] = sizes["T"] if stated.number(sizes["T"][0]) else (step, origin["T"][1])
        notes += [stated.UNEVEN] * (step is None)
    for axis in "XY":
        places = [stated.number(plane.get(f"Position{axis}")) or 0 for plane in planes] or [0]
        step = units.factor(units.named(origin[axis][1]), units.named(sizes[axis][1]))
        if np.ptp(places) * step > (stated.number(sizes[axis][0]) or np.inf):
            notes.append("the stage moved between its planes. All are placed where the first was")
    return Description(sizes, origin, list(map(_channel, pixels.findall("{*}Channel"))), notes)


def _along(planes: list[Element], axis: str) -> list[Element]:
    others = [f"The{other}" for other in "ZCT" if other != axis]
    found = [plane for plane in planes if not any(int(plane.get(key, 0)) for key in others)]
    return sorted(found, key=lambda plane: int(plane.get(f"The{axis}", 0)))


def _channel(element: Element) -> Channel:
    packed = int(stated.number(element.get("Color")) or 0) % 2**32  # red, green, blue and alpha
    return Channel(element.get("Name") or element.get("Fluor", ""), tinted(packed.to_bytes(4)[:3]))


def metadata(picture: Picture, record: str) -> dict[str, Any]:
    """Return tifffile's OME metadata for one image whose plane axes come last."""
    where = picture.geometry.in_unit(nearest_unit(picture.geometry.unit, _LENGTHS))
    where = where.in_time_unit(nearest_unit(where.time_unit, _TIMES))
    unit = units.symbol(where.unit) if where.unit else "reference frame"
    given: dict[str, Any] = {"axes": picture.axes, "Description": record}
    for axis in ("XYZ" if where.has_depth else "XY") * where.has_sizes:
        given |= {f"PhysicalSize{axis}": where.sizes[axis], f"PhysicalSize{axis}Unit": unit}
    if where.interval and where.time_unit:
        given |= {
            "TimeIncrement": where.interval,
            "TimeIncrementUnit": units.symbol(where.time_unit),
        }
    if any(where.origin.values()):
        outer = picture.axes[: picture.axes.index("Y")]
        indices = (
            np.indices(picture.data.shape[: len(outer)]).reshape(len(outer), -1)
            if outer
            else np.zeros((1, 1))
        )
        depths = indices[outer.index("Z")] if "Z" in outer else np.zeros(indices.shape[1])
        places = {axis: np.full(len(depths), at) for axis, at in where.origin.items()}
        places["Z"] += (
            depths * where.has_depth * math.copysign(where.sizes["Z"], where.affine[2, 2])
        )
        given["Plane"] = {f"Position{axis}": at.tolist() for axis, at in places.items()}
        given["Plane"] |= {f"Position{axis}Unit": [unit] * len(depths) for axis in places}
    channels = picture.each_channel
    given["Channel"] = {"Name": list(picture.channel_names)} if picture.channel_names else {}
    if tints := [each.tint for each in channels if each.tint]:
        packed = [int.from_bytes([*tint, 255], signed=True) for tint in tints]
        given["Channel"] |= {"Color": packed} if len(tints) == len(channels) else {}
    return given

"""Read Leica LIF files with liffile."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.array as da
import liffile
import numpy as np

from napari_curvden.core.types import Array
from napari_curvden.io import loading, stated
from napari_curvden.io.picture import Channel, Picture, tinted
from napari_curvden.io.raw import RawArray

_DESCRIPTION = "./Data/Image/ImageDescription/"
_DIMENSIONS = _DESCRIPTION + "Dimensions/DimensionDescription"
_AXES = {"1": "X", "2": "Y", "3": "Z", "4": "T", "10": "R"}  # by DimID
_LETTERS = {"M": "R", **{letter: letter for letter in "XYZTCS"}}
_TINTS = {
    **{"red": (255, 0, 0), "green": (0, 255, 0), "blue": (0, 0, 255), "gray": (255, 255, 255)},
    **{"cyan": (0, 255, 255), "magenta": (255, 0, 255), "yellow": (255, 255, 0)},
}


@dataclass(frozen=True)
class _Whole:
    """A reader of whole colour frames, whose rows are padded and whose samples are BGR."""

    path: Path
    number: int

    def __call__(self, index: tuple[int, ...]) -> Array:
        with liffile.LifFile(self.path) as file:
            image = file.images[self.number]
            return np.asarray(image.frame(**dict(zip(image.dims, index, strict=False))))


def read(path: Path, number: int | None) -> Picture:
    with liffile.LifFile(path) as file:
        count = len(file.images)
        chosen = loading.chosen_series(number, count)
        image = file.images[chosen]
        if image.is_flim:
            raise ValueError(f"its series {chosen} holds photons' arrival times, and no image")
        element, block = image.xml_element, image.memory_block
        looks = element.findall(_DESCRIPTION + "Channels/ChannelDescription")
        loading.check_ends_within(block.offset + block.size, path.stat().st_size)
        is_colour = {look.get("ChannelTag") for look in looks} == set("123")
        if is_colour and "S" in image.dims:
            axes = "".join(_LETTERS.get(name, "Q") for name in image.dims)
            _check_holds(block, math.prod(image.shape) * image.dtype.itemsize)
            read_frame = _Whole(path, chosen)
            data = loading.by_plane(read_frame, image.shape[:-3], image.shape[-3:], image.dtype)
        else:
            axes, data = _of_grey(path, image, looks)
        sizes = dict(_sizes(element))
        step, uneven = stated.frame_interval(_times(image, axes, data.shape))
    if uneven or (step and not sizes.get("T", (0,))[0]):
        sizes["T"] = step, "s"
    geometry, notes = stated.geometry(axes, sizes)
    channels = tuple(
        Channel(name, tinted(_TINTS.get(look.get("LUTName", "").lower(), ())))
        for name, look in zip(_names(element, looks), looks, strict=True)
    )
    picture = Picture(data, geometry, () if "S" in axes else channels, series=(chosen, count))
    tiled = "its tiles are stacked, without their places on the stage"
    return picture.noting(*notes, uneven, tiled if "R" in axes else "")


def _check_holds(block: Any, needed: int) -> None:
    if block.size < needed:
        raise ValueError("it has fewer pixels than its header claims. It is damaged")


def _of_grey(path: Path, image: Any, looks: list[Any]) -> tuple[str, Array]:
    """Return the axes and the samples, by the file's own strides, since rows may be padded."""
    extents = [
        (int(each.get("BytesInc")), _AXES.get(each.get("DimID"), "Q"), count)
        for each in image.xml_element.findall(_DIMENSIONS)
        if (count := int(each.get("NumberOfElements"))) > 1
    ]
    strides, letters, shape = zip(*sorted(extents, reverse=True), strict=True)
    starts, block = [int(look.get("BytesInc")) for look in looks], image.memory_block
    last = sum(stride * (count - 1) for stride, _, count in extents) + max(starts)
    _check_holds(block, max(last, math.prod(shape) - 1) + image.dtype.itemsize)
    axes = "".join(letters)
    channels = [
        loading.lazily(
            RawArray(str(path), block.offset + at, shape, image.dtype, "C", strides), axes
        )
        for at in starts
    ]
    if len(channels) == 1:
        return axes, channels[0]
    place = sum(stride > abs(starts[1] - starts[0]) for stride in strides)
    return f"{axes[:place]}C{axes[place:]}", da.stack(channels, place)


def _times(image: Any, axes: str, shape: tuple[int, ...]) -> list[float]:
    """Return each frame's seconds, if the file has a time stamp for every plane."""
    outer, stamps = shape[: -3 if "S" in axes else -2], image.timestamps
    if "T" not in axes[: len(outer)] or stamps is None or len(stamps) != math.prod(outer):
        return []
    seconds = ((stamps - stamps[0]) / np.timedelta64(1, "s")).reshape(outer)
    return list(np.moveaxis(seconds, axes.index("T"), -1).reshape(-1, shape[axes.index("T")])[0])


def _names(element: Any, looks: list[Any]) -> list[str]:
    """Return the channels' names, from the first of their three places that names each one."""
    own = [look.findtext("ChannelProperty[Key='DyeName']/Value") or "" for look in looks]
    whole = element.findall("./Data/Image/Attachment/ATLConfocalSettingDefinition")
    scans = element.findall(".//LDM_Block_Sequential_List/ATLConfocalSettingDefinition") or whole
    dyes = []
    for scan in scans:
        bands = [band for x in (*whole, scan) for band in x.iter("MultiBand")]
        dye_of = {band.get("Channel"): band.get("DyeName") for band in bands if band.get("DyeName")}
        detectors = scan.findall("DetectorList/Detector[@IsActive='1']")
        dyes += [dye_of.get(x.get("Channel")) or x.get("Name", "") for x in detectors]
    cubes = [
        each.get("UserDefName") or each.get("FluoCubeName") or each.get("ContrastingMethodName", "")
        for each in element.iter("WideFieldChannelInfo")
    ]
    return next((x for x in (own, dyes, cubes) if len(x) == len(looks) and all(x)), own)


def _sizes(element: Any) -> stated.Stated:
    sizes = {}
    for each in element.findall(_DIMENSIONS):
        steps, unit = int(each.get("NumberOfElements")) - 1, each.get("Unit")
        if (
            steps and _AXES.get(each.get("DimID"), "R") != "R"
        ):  # the length runs from the first centre to the last
            size = abs(float(each.get("Length"))) / steps
            sizes[_AXES[each.get("DimID")]] = (1e6 * size, "µm") if unit == "m" else (size, unit)
    return sizes

"""Read Leica LIF files with liffile."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import liffile
import numpy as np

from napari_curvden.core.types import Array
from napari_curvden.io import loading, stated
from napari_curvden.io.picture import Channel, Picture, tinted
from napari_curvden.io.raw import RawArray

_DESCRIPTION = "./Data/Image/ImageDescription/"
_AXES = {"1": "X", "2": "Y", "3": "Z", "4": "T"}  # by DimID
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
        axes = "".join(
            name if name in list("XYZTCS") else "R" if name == "M" else "Q" for name in image.dims
        )
        block, size = image.memory_block, path.stat().st_size
        loading.check_ends_within(
            block.offset + max(block.size, math.prod(image.shape) * image.dtype.itemsize), size
        )
        if block.size < image.nbytes:
            raise ValueError(f"its series {chosen} has fewer pixels than its header claims")
        if "S" in axes:
            data = loading.by_plane(
                _Whole(path, chosen), image.shape[:-3], image.shape[-3:], image.dtype
            )
        else:
            data = loading.lazily(RawArray(str(path), block.offset, image.shape, image.dtype), axes)
        geometry, notes = stated.geometry(axes, _sizes(image.xml_element))
        looks = image.xml_element.findall(_DESCRIPTION + "Channels/ChannelDescription")
    channels = tuple(
        Channel("", tinted(_TINTS.get(look.get("LUTName", "").lower(), ()))) for look in looks
    )
    picture = Picture(data, geometry, () if "S" in axes else channels, series=(chosen, count))
    return picture.noting(
        *notes, "its tiles are stacked, without their places on the stage" * ("R" in axes)
    )


def _sizes(element: Any) -> stated.Stated:
    sizes = {}
    for each in element.findall(_DESCRIPTION + "Dimensions/DimensionDescription"):
        steps, unit = int(each.get("NumberOfElements")) - 1, each.get("Unit")
        if (
            steps and each.get("DimID") in _AXES
        ):  # the length runs from the first centre to the last
            size = abs(float(each.get("Length"))) / steps
            sizes[_AXES[each.get("DimID")]] = (1e6 * size, "µm") if unit == "m" else (size, unit)
    return sizes

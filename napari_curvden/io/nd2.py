"""Read Nikon ND2 files with the nd2 package."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from napari_curvden.core.types import Array
from napari_curvden.io import loading, stated
from napari_curvden.io.picture import Channel, Picture, tinted

_LETTERS = {"P": "R", **{letter: letter for letter in "TZCYXS"}}


@dataclass
class _Frames:
    path: Path
    outer: tuple[int, ...]
    _files: list[Any] = field(default_factory=list)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Frames, (self.path, self.outer)

    def __call__(self, index: tuple[int, ...]) -> Array:
        if not self._files:
            self._files.append(nd2.ND2File(self.path))
        number = int(np.ravel_multi_index(index, self.outer)) if index else 0
        return np.array(self._files[0].read_frame(number))

    def __del__(self) -> None:
        for file in self._files:
            file.close()


def read(path: Path, number: int | None) -> Picture:
    with nd2.ND2File(path) as file:
        axes, shape = "".join(_LETTERS.get(name, "Q") for name in file.sizes), file.shape
        count = sum(axis not in "CYXS" for axis in axes)
        outer, written = shape[:count], file.attributes.sequenceCount
        note = ""
        if outer and written < math.prod(outer):  # else the package would make up black frames
            note = (
                f"only {written:,} of its {math.prod(outer):,} frames exist. Whole rounds are read"
            )
            outer = (written // math.prod(outer[1:]), *outer[1:])
        claimed, size = (
            math.prod((*outer, *shape[count:])) * file.dtype.itemsize,
            path.stat().st_size,
        )
        if file.attributes.compressionType in ("lossless", "lossy") or file.is_legacy:
            loading.check_claim(claimed, size)
        else:
            loading.check_ends_within(claimed, size)
        data = loading.by_plane(_Frames(path, outer), outer, shape[count:], file.dtype)
        described = file.metadata.channels or []
        sizes, notes = _sizes(described, file.experiment)
    geometry, more = stated.geometry(axes, sizes)
    channels = tuple(
        Channel(each.channel.name, tinted(each.channel.color[:3])) for each in described
    )
    return Picture(data, geometry, () if "S" in axes else channels).noting(
        note,
        *notes,
        *more,
        "its positions are stacked, without their places on the stage" * ("R" in axes),
    )


def _sizes(channels: list[Any], loops: list[Any]) -> tuple[stated.Stated, list[str]]:
    sizes: dict[str, tuple[Any, str]] = {}
    for volume in (channel.volume for channel in channels[:1]):
        given = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
        sizes = {axis: (abs(size), "µm") for axis, size, is_set in given if is_set}
    periods = [
        # The interval that was asked for may be too short for the camera.
        period.periodDiff.avg or period.periodMs
        for loop in loops
        if loop.type in ("TimeLoop", "NETimeLoop")
        for period in getattr(loop.parameters, "periods", [loop.parameters])
    ]
    if periods and np.ptp(periods) > 0.1 * min(periods):
        return sizes, ["its frames are not evenly spaced in time"]
    return sizes | ({"T": (periods[0] / 1000, "s")} if periods else {}), []

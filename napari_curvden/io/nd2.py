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
        frame = np.array(self._files[0].read_frame(number))
        if self._files[0].is_rgb:  # Nikon stores blue first, and the package leaves it so.
            frame[..., :3] = frame[..., 2::-1].copy()
        return frame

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
        step, uneven = _interval(file, axes, outer)
    geometry, notes = stated.geometry(axes, {**_sizes(described), "T": (step, "s")})
    channels = tuple(
        Channel(each.channel.name, tinted(each.channel.color[:3])) for each in described
    )
    return Picture(data, geometry, () if "S" in axes else channels).noting(
        note, uneven, *notes, stated.STACKED_POSITIONS if "R" in axes else ""
    )


def _sizes(channels: list[Any]) -> stated.Stated:
    if not channels:
        return {}
    volume = channels[0].volume
    given = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
    return {axis: (abs(size), "µm") for axis, size, is_set in given if is_set}


def _interval(file: Any, axes: str, outer: tuple[int, ...]) -> tuple[float | None, str]:
    """Return the seconds between frames, and a note if they are uneven."""
    if "T" not in axes:
        return None, ""
    periods = [
        period.periodDiff.avg or period.periodMs
        for loop in file.experiment
        if loop.type in ("TimeLoop", "NETimeLoop")
        for period in getattr(loop.parameters, "periods", [loop.parameters])
    ]
    events = [] if file.is_legacy else file.events()
    taken = {event.get("Index"): event.get("Time [s]") for event in events}
    at = axes.index("T")
    times = [taken.get(frame * math.prod(outer[at + 1 :])) for frame in range(outer[at])]
    if None in times and periods and np.ptp(periods) > 0.1 * min(periods):
        return None, stated.UNEVEN
    return stated.frame_interval(times, periods[0] / 1000 if periods else None)

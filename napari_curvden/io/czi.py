"""Read Zeiss CZI files with Zeiss's pylibCZIrw."""

import math
import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from pylibCZIrw import czi

from napari_curvden.core.types import Array
from napari_curvden.io import loading, stated
from napari_curvden.io.picture import Channel, Picture, tinted, window_of

_TYPES = {
    "Gray8": "u1",
    "Gray16": "u2",
    "Gray32Float": "f4",
    "Bgr24": "u1",
    "Bgr48": "u2",
    "Bgr96Float": "f4",
}
_ORDER = "BVIHRTCZ"  # the first five become the unnamed axis Q


@dataclass
class _Scene:
    """One scene as a lazy array. The library stitches its tiles."""

    path: Path
    scene: int | None
    corner: tuple[int, int]
    starts: dict[str, int]  # the first index along each axis before Y and X
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    _opened: Any = None
    _lock: Any = field(default_factory=threading.Lock)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Scene, (self.path, self.scene, self.corner, self.starts, self.shape, self.dtype)

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        spans, count = (
            [range(n)[part] for n, part in zip(self.shape, index, strict=True)],
            len(self.starts),
        )
        rows, cols = spans[count : count + 2]
        box = self.corner[0] + cols.start, self.corner[1] + rows.start, len(cols), len(rows)
        out = np.empty(list(map(len, spans)), self.dtype)
        with self._lock:
            self._opened = self._opened or czi.CziReader(str(self.path))
            for at in np.ndindex(out.shape[:count] if out.size else (0,)):
                plane = {
                    a: first + span[n]
                    for (a, first), span, n in zip(self.starts.items(), spans, at, strict=False)
                }
                samples = self._opened.read(roi=box, plane=plane, scene=self.scene)
                out[at] = (
                    samples[..., ::-1][..., index[-1]] if out.ndim > count + 2 else samples[..., 0]
                )
        return out


def read(path: Path, number: int | None) -> Picture:
    with czi.open_czi(str(path)) as file:
        bounds, scenes = (
            file.total_bounding_box_no_pyramid,
            file.scenes_bounding_rectangle_no_pyramid,
        )
        names: list[Any] = sorted(scenes) or [None]
        chosen = loading.chosen_series(number, len(names))
        box = scenes[names[chosen]] if scenes else file.total_bounding_rectangle_no_pyramid
        lengths = {a: n for a in _ORDER if a in bounds and (n := bounds[a][1] - bounds[a][0]) > 1}
        loading.check_planes(math.prod(lengths.values()))
        kinds, described = (
            list(file.pixel_types.values()),
            ElementTree.fromstring(file.raw_metadata or "<a/>"),
        )
    if not set(kinds) <= set(_TYPES) or len({kind[0] for kind in kinds}) > 1:
        raise ValueError(f"its pixels are {' and '.join(sorted(set(kinds)))}, which is not read")
    is_colour, dtype = kinds[0].startswith("Bgr"), np.result_type(*(_TYPES[kind] for kind in kinds))
    axes = "".join(a if a in "TCZ" else "Q" for a in lengths) + "YX" + "S" * is_colour
    shape = (*lengths.values(), box.h, box.w, *(3,) * is_colour)
    loading.check_claim(math.prod(shape) * dtype.itemsize, path.stat().st_size)
    source = _Scene(
        path, names[chosen], (box.x, box.y), {a: bounds[a][0] for a in lengths}, shape, dtype
    )
    sizes = _sizes(described)
    origin = {
        a: (at * (sizes[a][0] or 0), "µm")
        for a, at in (("X", box.x), ("Y", box.y))
        if len(names) > 1
    }
    geometry, notes = stated.geometry(axes, sizes, origin)
    channels = () if is_colour else _channels(described, dtype)
    return Picture(
        loading.lazily(source, axes), geometry, channels, series=(chosen, len(names))
    ).noting(*notes)


def _sizes(described: Element) -> stated.Stated:
    """Return the voxel size and frame interval. CZI stores metres, whatever unit it displays."""
    metres = {
        a: described.findtext(f"Metadata/Scaling/Items/Distance[@Id='{a}']/Value") for a in "XYZ"
    }
    sizes = {a: (float(f"{1e6 * (stated.number(m) or 0):.12g}"), "µm") for a, m in metres.items()}
    step = described.findtext(
        "Metadata/Information/Image/Dimensions/T/Positions/Interval/Increment"
    )
    return {**sizes, "T": (step, "s")}


def _channels(described: Element, dtype: np.dtype[Any]) -> tuple[Channel, ...]:
    shown = described.findall("Metadata/DisplaySetting/Channels/Channel")
    top, found = 1 if dtype.kind == "f" else np.iinfo(dtype).max, []
    for n, each in enumerate(
        described.findall("Metadata/Information/Image/Dimensions/Channels/Channel")
    ):
        look = shown[n] if n < len(shown) else each
        colour = (look.findtext("Color") or each.findtext("Color") or "")[-6:]
        low, high = (stated.number(look.findtext(end)) for end in ("Low", "High"))
        window = window_of(top * (low or 0), top * high) if high else None
        found.append(Channel(each.get("Name", ""), tinted(bytes.fromhex(colour)), window))
    return tuple(found)

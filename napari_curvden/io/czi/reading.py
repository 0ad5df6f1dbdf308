"""Read Zeiss CZI files with Zeiss's pylibCZIrw."""

import math
import threading
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import shapely
from pylibCZIrw import czi

from napari_curvden.core.types import Array
from napari_curvden.io import loading, stated
from napari_curvden.io.czi import contents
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
    gaps: dict[tuple[int, ...], Array]  # the tiles of each plane that they do not cover
    _opened: Any = None
    _lock: Any = field(default_factory=threading.Lock)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        placed = self.path, self.scene, self.corner, self.starts
        return _Scene, (*placed, self.shape, self.dtype, self.gaps)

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
                if (tiles := self.gaps.get(tuple(plane.values()))) is not None:
                    out[at][~_covered(tiles - box[:2] * 2, len(rows), len(cols))] = np.nan
        return out


def _covered(tiles: Array, height: int, width: int) -> Array:
    covered, tiles = np.zeros((height, width), bool), tiles.clip(0, (width, height) * 2)
    for left, top, right, bottom in tiles[(tiles[:, 2:] > tiles[:, :2]).all(axis=1)].tolist():
        covered[top:bottom, left:right] = True
    return covered


def _gaps(
    tiles: list[contents.Tile], starts: dict[str, int], shape: tuple[int, ...]
) -> dict[tuple[int, ...], Array]:
    """Return the corners of the tiles of each plane that they do not cover."""
    planes, count = defaultdict(list), len(starts)
    for tile in tiles:
        planes[tuple(tile.starts.get(axis, first) for axis, first in starts.items())].append(tile)
    gaps, areas = {}, dict[bytes, float]()
    for index in np.ndindex(shape[:count]):
        own = planes[plane := tuple(np.add(index, list(starts.values())).astype(int).tolist())]
        own = [tile for tile in own if not tile.is_reduced] or own
        boxes = np.array([(x.starts["X"], x.starts["Y"], x.width, x.height) for x in own], int)
        boxes = boxes.reshape(-1, 2, 2).cumsum(axis=1).reshape(-1, 4)
        if (key := boxes.tobytes()) not in areas:
            areas[key] = shapely.union_all(shapely.box(*boxes.T)).area
        if areas[key] < shape[count] * shape[count + 1]:
            gaps[plane] = boxes
    return gaps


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
    with path.open("rb") as raw:
        tiles = [x for x in contents.tiles(raw) if names[chosen] in (None, x.starts.get("S"))]
        step, uneven = _interval(raw, described, tiles, lengths.get("T", 1))
    starts = {a: bounds[a][0] for a in lengths}
    gaps = _gaps(tiles, starts, shape)
    source = _Scene(path, names[chosen], (box.x, box.y), starts, shape, dtype, {})
    if gaps and not is_colour:
        source = replace(source, dtype=loading.rescaled_type(dtype), gaps=gaps)
    blank = f"its tiles do not cover all of it. The gaps are {'black' if is_colour else 'NaN'}"
    sizes = {**_sizes(described), "T": (step, "s")}
    origin = {
        a: (at * (sizes[a][0] or 0), "µm")
        for a, at in (("X", box.x), ("Y", box.y))
        if len(names) > 1
    }
    geometry, notes = stated.geometry(axes, sizes, origin)
    channels = () if is_colour else _channels(described, dtype)
    return Picture(
        loading.lazily(source, axes), geometry, channels, series=(chosen, len(names))
    ).noting(*notes, uneven, blank if gaps else "")


def _sizes(described: Element) -> stated.Stated:
    """Return the voxel size. CZI stores metres, whatever unit it displays."""
    metres = {
        a: described.findtext(f"Metadata/Scaling/Items/Distance[@Id='{a}']/Value") for a in "XYZ"
    }
    return {a: (float(f"{1e6 * (stated.number(m) or 0):.12g}"), "µm") for a, m in metres.items()}


def _interval(
    file: BinaryIO, described: Element, tiles: list[contents.Tile], count: int
) -> tuple[float | None, str]:
    """Return the time between frames, from whichever of its four places has it, and a note."""
    positions = "Metadata/Information/Image/Dimensions/T/Positions/"
    planned = described.findtext(positions + "Interval/Increment")
    if count == 1:
        return stated.number(planned), ""
    times: list[Any] = (described.findtext(positions + "List/Offsets") or "").split()
    if len(set(times)) != count:
        times = contents.time_stamps(file)
    if len(set(times)) != count:
        firsts = {x.starts.get("T", 0): x for x in sorted(tiles, key=_place, reverse=True)}
        times = [contents.time_of(file, firsts[frame]) for frame in sorted(firsts)]
    return stated.frame_interval(times if len(times) == count else (), planned)


def _place(tile: contents.Tile) -> tuple[int, ...]:
    return tile.is_reduced, *(tile.starts.get(axis, 0) for axis in "CZM")


def _channels(described: Element, dtype: np.dtype[Any]) -> tuple[Channel, ...]:
    shown = described.findall("Metadata/DisplaySetting/Channels/Channel")
    top, found = 1 if dtype.kind == "f" else np.iinfo(dtype).max, []
    listed = described.findall("Metadata/Information/Image/Dimensions/Channels/Channel")
    for n, each in enumerate(listed or shown):
        look = shown[n] if n < len(shown) else each
        colour = (look.findtext("Color") or each.findtext("Color") or "")[-6:]
        low, high = (stated.number(look.findtext(end)) for end in ("Low", "High"))
        window = window_of(top * (low or 0), top * high) if high else None
        name = each.get("Name") or look.get("Name") or each.findtext("Fluor") or ""
        found.append(Channel(name, tinted(bytes.fromhex(colour)), window))
    return tuple(found)

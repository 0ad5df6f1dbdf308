"""A CZI file's list of tiles and its time stamps, which pylibCZIrw does not hand out."""

import re
import struct
from datetime import datetime
from typing import BinaryIO, NamedTuple

import numpy as np

from napari_curvden.io.loading import check_planes

_HEAD = 32  # bytes at the start of each segment: its kind and its sizes
_ENTRY, _EXTENT = struct.Struct("<6xq14xi"), struct.Struct("<4siifi")
_ATTACHMENT = struct.Struct("<12xq20x8s80s")
_FIXED = 256  # bytes before a tile's description, and before an attachment's content


class Tile(NamedTuple):
    offset: int
    starts: dict[str, int]  # along each axis
    width: int
    height: int
    is_reduced: bool  # whether it is stored with fewer pixels, as in a pyramid


def _read(file: BinaryIO, offset: int, form: str) -> tuple[int, ...]:
    file.seek(offset)
    return struct.unpack(form, file.read(struct.calcsize(form)))


def _listed(file: BinaryIO, pointer: int, header: int) -> int:
    """Go to the first entry of the directory that the file's header points to, and count them."""
    (offset,) = _read(file, _HEAD + pointer, "<q")
    count = _read(file, offset + _HEAD, f"<i{header - 4}x")[0] if offset else 0
    check_planes(count + 1)
    return count


def tiles(file: BinaryIO) -> list[Tile]:
    found = []
    for _ in range(_listed(file, 52, 128)):
        offset, count = _ENTRY.unpack(file.read(_ENTRY.size))
        extents = {
            name.rstrip(b"\0").decode(): rest
            for name, *rest in _EXTENT.iter_unpack(file.read(_EXTENT.size * min(count, 64)))
        }
        (_, width, _, stored), height = extents["X"], extents["Y"][1]
        starts = {axis: extent[0] for axis, extent in extents.items()}
        found.append(Tile(offset, starts, width, height, 0 < stored < width))
    return found


def time_stamps(file: BinaryIO) -> list[float]:
    """Return the seconds in the attachment TimeStamps, if there is one."""
    entries = [_ATTACHMENT.unpack(file.read(128)) for _ in range(_listed(file, 72, 256))]
    for offset, kind, _ in entries:
        if kind.startswith(b"CZTIMS"):
            _, count = _read(file, offset + _HEAD + _FIXED, "<ii")
            check_planes(count + 1)
            return list(np.frombuffer(file.read(8 * count), "<f8"))
    return []


def time_of(file: BinaryIO, tile: Tile) -> float | None:
    """Return the time in a tile's own description, in seconds."""
    (size,) = _read(file, tile.offset + _HEAD, "<i")
    file.seek(tile.offset + _HEAD + max(_FIXED, 16 + _ENTRY.size + _EXTENT.size * len(tile.starts)))
    found = re.search(rb"<AcquisitionTime>([^<]+)", file.read(min(max(size, 0), 1 << 20)))
    try:
        return datetime.fromisoformat(found[1].decode()).timestamp() if found else None
    except (ValueError, OSError):
        return None

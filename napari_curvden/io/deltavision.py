"""Read DeltaVision and Priism files with the mrc package."""

import math
from pathlib import Path
from typing import Any

import mrc
import numpy as np

from napari_curvden.io import loading, stated
from napari_curvden.io.picture import Channel, Picture
from napari_curvden.io.raw import RawArray

_HEADER = 1024  # bytes
_TIME, _STAGE = 1, slice(2, 4)  # among the numbers that describe a plane
_MOVED = 0.5  # of the field's width: frames so far apart show different places


def read(path: Path, number: int | None) -> Picture:
    with mrc.DVFile(path) as file:
        header, dtype, extended = file.hdr, file.dtype, file.ext_hdr
    counts = {"T": header.nt or 1, "C": header.nc or 1, "Z": header.nz}
    outer = {axis: counts[axis] for axis in header.sequence_order}
    if min(header.width, header.height) < 1 or math.prod(outer.values()) != header.n_sections:
        raise ValueError("its header claims planes that make no whole stacks. It is damaged")
    shape = (*(n for n in outer.values() if n > 1), header.height, header.width)
    offset = _HEADER + header.ext_hdr_len
    loading.check_ends_within(offset + math.prod(shape) * dtype.itemsize, path.stat().st_size)
    axes = "".join(axis for axis, n in outer.items() if n > 1) + "YX"
    frames = _of_each_frame(header, extended, dtype.str[0].replace("|", "="), outer)
    moves = len(frames) and np.ptp(frames[:, _STAGE], axis=0).max() / header.width
    if moves > _MOVED * header.dx > 0:
        axes, frames = axes.replace("T", "R"), frames[:0]
    step, note = stated.frame_interval(frames[:, _TIME].tolist())
    sizes = {a: (float(f"{x:.7g}"), "µm") for a, x in zip("XYZ", file.voxel_size, strict=True)}
    geometry, notes = stated.geometry(axes, sizes | {"T": (step, "s")})
    waves = [getattr(header, f"wave{n + 1}", 0) for n in range(counts["C"])]
    return Picture(
        loading.lazily(RawArray(str(path), offset, shape, dtype), axes),
        geometry,
        tuple(Channel(f"{wave} nm" if wave else "") for wave in waves),
    ).noting(note, *notes, stated.STACKED_POSITIONS if "R" in axes else "")


def _of_each_frame(header: Any, extended: Any, order: str, outer: dict[str, int]) -> Any:
    """Return the numbers that the extended header has for each frame's first plane."""
    width = header.n_ints + header.n_floats
    if header.n_floats < _STAGE.stop or header.ext_hdr_len < 4 * width * header.n_sections:
        return np.empty((0, _STAGE.stop))
    table = np.frombuffer(extended.buffer, f"{order}f4", width * header.n_sections)
    first = tuple(slice(None) if axis == "T" else 0 for axis in outer)
    return table.reshape(*outer.values(), width)[first][:, header.n_ints :]

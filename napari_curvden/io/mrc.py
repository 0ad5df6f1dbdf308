"""Read MRC2014 files with mrcfile."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
from mrcfile import utils

from napari_curvden.arrays.geometry import Geometry
from napari_curvden.io import loading
from napari_curvden.io.picture import Picture
from napari_curvden.io.raw import RawArray

_HEADER = 1024  # bytes
_IMOD_STAMP, _IMOD_AT = 1146047817, 152  # after it come flags, of which the first means signed


def read(path: Path, number: int | None) -> Picture:
    # Reading is permissive, since files from before 2014 lack the signature.
    with mrcfile.open(path, header_only=True, permissive=True) as file:
        header = file.header
    shape, dtype = (
        tuple(map(int, utils.data_shape_from_header(header))),
        utils.data_dtype_from_header(header),
    )
    if min(shape) < 1 or header.nsymbt < 0:
        raise ValueError(f"its header claims the shape {shape}. It is damaged")
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, _IMOD_AT)
    dtype = np.dtype("u1") if dtype == "i1" and stamp == _IMOD_STAMP and not flags & 1 else dtype
    offset = _HEADER + int(header.nsymbt)
    loading.check_ends_within(offset + math.prod(shape) * dtype.itemsize, path.stat().st_size)
    is_stack = len(shape) == 3 and header.ispg == 0
    axes = "QYX" if is_stack else "QZYX"[-len(shape) :]
    geometry, note = _geometry(header, axes)
    stacked = "it is marked as a stack of images. If it is a volume, give --axes ZYX, or axes='ZYX'"
    data = loading.lazily(RawArray(str(path), offset, shape, dtype), axes)
    return Picture(data, geometry).noting(note, stacked * bool(is_stack))


def _geometry(header: Any, axes: str) -> tuple[Geometry, str]:
    sides, counts = (
        np.array(header.cella.item(), float),
        np.array([header.mx, header.my, header.mz]),
    )
    sizes = np.where((sides > 0) & (counts > 0), sides / np.maximum(counts, 1), np.nan)
    if not np.isfinite(sizes[:2]).all() or (sizes[:2] == 1).all():
        return Geometry(axes), "its pixels of exactly 1 Å are taken for no calibration" * bool(
            sizes[0] == 1
        )
    angles = np.array(header.cellb.item(), float)
    alpha, beta, gamma = np.cos(np.radians(np.where(angles > 0, angles, 90))).round(12)
    # The unit cell's first edge lies along x, and its second in the xy plane.
    edges = np.linalg.cholesky([[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]]).T
    order = [int(header[key]) - 1 for key in ("mapc", "mapr", "maps")]
    affine, order = np.eye(4), order if sorted(order) == [0, 1, 2] else [0, 1, 2]
    affine[:3, :3] = (edges * np.where(np.isfinite(sizes), sizes, sizes[0]))[:, order]
    origin = np.nan_to_num(header.origin.item())
    first = affine[:3, :3] @ [header.nxstart, header.nystart, header.nzstart]
    affine[:3, 3] = origin if origin.any() else first
    return replace(Geometry(axes, affine, "angstrom"), has_depth=bool(np.isfinite(sizes[2]))), ""

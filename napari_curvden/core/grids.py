"""Downsampling, smoothing and upsampling of planes, which are an array's last two axes."""

import numpy as np
from scipy import ndimage

from napari_curvden.core.jit import kernel
from napari_curvden.core.types import Array, Floats


def halved(planes: Floats) -> Floats:
    """Return the means of 2×2 bins. An odd last row or column is repeated."""
    if planes.shape[-2] % 2 or planes.shape[-1] % 2:
        ends = [(0, size % 2) for size in planes.shape[-2:]]
        planes = np.pad(planes, [(0, 0)] * (planes.ndim - 2) + ends, "edge")
    rows = planes[..., ::2, :] + planes[..., 1::2, :]
    return np.asarray((rows[..., ::2] + rows[..., 1::2]) / 4)


def softened(planes: Floats) -> Floats:
    for axis in (-2, -1):
        planes = ndimage.correlate1d(planes, [0.25, 0.5, 0.25], axis)
    return planes


def stretched(planes: Floats, factor: float, shape: tuple[int, ...]) -> Floats:
    """Upsample bilinearly by ``factor`` to the plane of ``shape``, in single precision."""
    out = np.empty((*planes.shape[:-2], *shape[-2:]), np.float32)
    row = np.empty(planes.shape[-1] + 1, np.float32)
    at = np.clip((np.arange(shape[-1]) + 0.5) / factor - 0.5, 0, planes.shape[-1] - 1)
    lefts, shares = at.astype(np.uint32), (at % 1).astype(np.float32)
    for index in np.ndindex(planes.shape[:-2]):
        source = np.ascontiguousarray(planes[index], np.float32)
        _stretch(source, float(factor), lefts, shares, row, out[index])
    return out


@kernel
def _stretch(
    cells: Floats, factor: float, lefts: Array, shares: Floats, row: Floats, out: Floats
) -> None:
    for y in range(out.shape[0]):
        at = min(max((y + 0.5) / factor - 0.5, 0.0), len(cells) - 1.0)
        top, bottom, share = int(at), min(int(at) + 1, len(cells) - 1), np.float32(at - int(at))
        for x in range(cells.shape[1]):
            row[x] = cells[top, x] + share * (cells[bottom, x] - cells[top, x])
        row[-1] = row[-2]
        for x in range(out.shape[1]):
            left = row[lefts[x]]
            out[y, x] = left + shares[x] * (row[lefts[x] + np.uint32(1)] - left)

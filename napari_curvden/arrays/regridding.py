"""Resampling of an array from one grid onto another."""

import numpy as np
from scipy import ndimage

from napari_curvden.core.types import Array, Floats

_SAME_PLACE = 0.05  # voxels


def rearranged(
    values: Array, mapping: Floats, shape: tuple[int, ...], fill: float | None = None
) -> Array | None:
    """Return the values in ``shape`` if the grids differ only by flips, axis order and extent.

    ``mapping`` is the affine from an index into the result to one into ``values``. What they do
    not reach gets the ``fill``. If that is needed and None, or the grids differ, return None.
    """
    exact, ends = np.rint(mapping[:-1]).astype(int), np.subtract(shape, 1)
    order = np.abs(exact[:, :-1]).argmax(axis=0)
    if len(shape) != values.ndim or not np.array_equal(
        np.abs(exact[order, :-1]), np.eye(len(shape))
    ):
        return None
    if (np.abs(mapping[:-1] - exact) @ [*ends, 1]).max() > _SAME_PLACE:
        return None
    signs, values = exact[order, range(len(shape))], values.transpose(order.tolist())
    values = values[tuple(slice(None, None, sign) for sign in signs.tolist())]
    starts = np.where(signs > 0, exact[order, -1], np.subtract(values.shape, 1) - exact[order, -1])
    low, high = starts.clip(0, values.shape), (starts + shape).clip(0, values.shape)
    part = values[tuple(map(slice, low.tolist(), high.tolist()))]
    if part.shape == shape:
        return part
    if fill is None or not part.size:
        return None
    part = part.astype(np.result_type(part.dtype, np.float32)) if np.isnan(fill) else part
    margins = np.transpose([low - starts, starts + shape - high]).tolist()
    return np.pad(part, margins, constant_values=fill)


def resampled(values: Array, mapping: Floats, shape: tuple[int, ...]) -> Floats:
    """Resample ``values`` to ``shape`` by linear interpolation, with NaN outside their extent.

    ``mapping`` is as in ``rearranged``.
    """
    linear, offset = mapping[:-1, :-1], mapping[:-1, -1]
    shrinking = np.linalg.norm(linear, axis=1)  # downsampling must not alias
    values = ndimage.gaussian_filter(
        np.asarray(values, np.float32), 0.4 * np.sqrt(np.maximum(shrinking**2 - 1, 0))
    )
    result = np.empty(shape, np.float32)
    for index in np.ndindex(shape[:-2]):
        grid = np.array(np.broadcast_arrays(*index, *np.indices(shape[-2:])))
        at = np.tensordot(linear, grid, 1) + offset[:, None, None]
        inside = np.all((at >= -0.5) & (at <= np.reshape(values.shape, (-1, 1, 1)) - 0.5), axis=0)
        sampled = ndimage.map_coordinates(values, at, order=1, mode="nearest")
        result[index] = np.where(inside, sampled, np.nan)
    return result

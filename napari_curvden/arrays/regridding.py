"""Resampling of an array from one grid onto another."""

import numpy as np
from scipy import ndimage

from napari_curvden.core.types import Array, Floats

_SAME_PLACE = 0.05  # voxels


def rearranged(values: Array, mapping: Floats, shape: tuple[int, ...]) -> Array | None:
    """Return a view in ``shape`` if the grids differ only by flips and axis order, else None.

    ``mapping`` is the affine from an index into the result to one into ``values``.
    """
    linear = mapping[:-1, :-1]
    order = np.abs(linear).argmax(axis=0)
    if sorted(order) != list(range(values.ndim)) or tuple(np.take(values.shape, order)) != shape:
        return None
    exact, ends = np.zeros_like(mapping[:-1]), np.subtract(shape, 1)
    signs = np.sign(linear[order, range(len(shape))]).astype(int)
    exact[order, range(len(shape))], exact[order, -1] = signs, ends * (signs < 0)
    if (np.abs(mapping[:-1] - exact) @ [*ends, 1]).max() > _SAME_PLACE:
        return None
    return values.transpose(order.tolist())[tuple(slice(None, None, s) for s in signs.tolist())]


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

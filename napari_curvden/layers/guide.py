"""A second layer, brought onto the first one's grid."""

import numpy as np
from napari.layers import Image
from scipy import ndimage

from napari_curvden.core.types import Array
from napari_curvden.layers.source import Source


def resample(guide: Image, source: Source) -> Array:
    """NaN where the guide does not reach. A guide with fewer axes serves every plane."""
    layer, lent = source.layer, Source(guide, {"lazy": False})
    if guide.ndim > layer.ndim:
        raise ValueError(f"The guide {guide.name} has more axes than {layer.name}.")
    ratios = [
        (1.0 * ours).m_as(theirs) if ours.is_compatible_with(theirs) else 1.0
        for ours, theirs in zip(layer.units[-guide.ndim :], guide.units, strict=True)
    ]

    def in_guide(point: Array) -> Array:
        world = np.asarray(source.to_world(point))[-guide.ndim :] * ratios
        return np.asarray(guide.world_to_data(world))

    offset = in_guide(np.zeros(layer.ndim))
    matrix = np.transpose([in_guide(step) - offset for step in np.eye(layer.ndim)])
    values = np.asarray(lent.layout.without_alpha(lent.data), np.float32)
    values = values.mean(axis=-1) if guide.rgb else values
    shrinking = np.linalg.norm(matrix, axis=1)  # a finer guide must not alias
    values = ndimage.gaussian_filter(values, 0.4 * np.sqrt(np.maximum(shrinking**2 - 1, 0)))
    shape = source.shape
    result = np.empty(shape, np.float32)
    for index in np.ndindex(shape[:-2]):
        grid = np.array(np.broadcast_arrays(*index, *np.indices(shape[-2:])))
        at = np.tensordot(matrix, grid, 1) + offset[:, None, None]
        inside = np.all((at >= -0.5) & (at <= np.reshape(values.shape, (-1, 1, 1)) - 0.5), axis=0)
        sampled = ndimage.map_coordinates(values, at, order=1, mode="nearest")
        result[index] = np.where(inside, sampled, np.nan)
    if np.isnan(result).all():
        raise ValueError(f"The guide {guide.name} does not overlap {layer.name}. Align them first.")
    return result[..., None] if len(source.layout.axes) > layer.ndim else result

"""Resamples a guide layer onto the grid of the layer that is denoised."""

import numpy as np
from napari.layers import Image, Layer

from napari_curvden.arrays import regridding
from napari_curvden.arrays.geometry import SPACE, Geometry
from napari_curvden.core.types import Array, Floats
from napari_curvden.layers import places, records
from napari_curvden.layers.parts import LayerPart, Region


def mapping_to(guide: Layer, source: LayerPart) -> Floats:
    """Return the affine from an index into the data of ``source`` to one into another layer."""
    layer = source.layer
    ratios = [
        (1.0 * ours).m_as(theirs) if ours.is_compatible_with(theirs) else 1.0
        for ours, theirs in zip(layer.units[-guide.ndim :], guide.units, strict=True)
    ]
    own, other = _in_scanner(layer), _in_scanner(guide)

    def in_guide(point: Array) -> Array:
        world = np.asarray(source.to_world(point))[-guide.ndim :] * ratios
        found = np.array(guide.world_to_data(world), float)
        if own and other:  # the viewer shows oblique scans upright, which is not where they are
            index = (source.corner + point * source.step)[list(map(own.axes.index, SPACE))]
            place = own.in_unit(other.unit).affine @ [*index, 1]
            found[list(map(other.axes.index, SPACE))] = np.linalg.solve(other.affine, place)[:3]
        return found

    offset = in_guide(np.zeros(layer.ndim))
    columns = [in_guide(step) - offset for step in np.eye(layer.ndim)]
    return np.vstack([np.transpose([*columns, offset]), np.eye(layer.ndim + 1)[-1]])


def resample(guide: Image, source: LayerPart) -> Array:
    """Return the guide on the grid of ``source``, with NaN where the guide does not reach.

    A guide with fewer axes is used for every plane.
    """
    layer, lent = source.layer, LayerPart(guide, Region(lazy=False))
    if guide.ndim > layer.ndim:
        raise ValueError(f"The guide {guide.name} has more axes than {layer.name}.")
    mapping = mapping_to(guide, source)
    values = np.asarray(lent.layout.without_alpha(lent.data), np.float32)
    result = regridding.resampled(
        values.mean(axis=-1) if guide.rgb else values, mapping, source.shape
    )
    if np.isnan(result).all():
        raise ValueError(f"The guide {guide.name} does not overlap {layer.name}. Align them first.")
    return result[..., None] if len(source.layout.axes) > layer.ndim else result


def _in_scanner(layer: Layer) -> Geometry | None:
    where = places.geometry_of(places.placement_of(layer), records.world_of(layer))
    return where if where.is_anatomical and "Z" in where.axes else None

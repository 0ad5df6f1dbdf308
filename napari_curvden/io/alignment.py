"""Align a guide or a segmentation with the grid of the image that it belongs to."""

import numpy as np

from napari_curvden.arrays import regridding
from napari_curvden.arrays.geometry import SPACE
from napari_curvden.core.types import Array, Floats
from napari_curvden.io.picture import Picture


def onto(image: Picture, other: Picture, what: str, may_resample: bool) -> tuple[Array, list[str]]:
    """Return ``other``'s values on the grid of ``image``, and notes that call it ``what``."""
    ours, theirs = image.geometry, other.geometry.in_unit(image.geometry.unit)
    other = other.ordered(image.axes)
    spatial = [axis for axis in image.axes if axis in SPACE]
    if not (ours.is_anatomical and theirs.is_anatomical) or set(spatial) != set(other.axes) & set(
        SPACE
    ):
        if (
            ours.unit
            and other.geometry.unit
            and not np.allclose(ours.spacing[-2:], theirs.spacing[-2:], 0.01)
        ):
            return other.data, [f"{what} has another pixel size, but is laid on it pixel by pixel"]
        return other.data, []
    to_other = np.linalg.solve(theirs.affine, ours.affine)
    mapping, shape = (
        _for_array(to_other, other.axes),
        tuple(
            image.length(axis) if axis in SPACE else length
            for axis, length in zip(other.axes, other.data.shape, strict=True)
        ),
    )
    if (
        same := regridding.rearranged(other.data, mapping, shape, None if may_resample else 0)
    ) is not None:
        return same, []
    if not may_resample:
        raise ValueError(f"{what} lies on another grid. Resample it onto the image first")
    values = regridding.resampled(other.data, mapping, shape)
    if not (share := np.isfinite(values).mean()):
        raise ValueError(f"{what} does not overlap it. Align them first")
    return values, [f"{what} is resampled onto its grid, and covers {share:.0%} of it"]


def _for_array(affine: Floats, axes: str) -> Floats:
    """Return the affine in the order of ``axes``, as the identity on non-spatial axes."""
    mapping = np.eye(len(axes) + 1)
    at = [*(number for number, axis in enumerate(axes) if axis in SPACE), len(axes)]
    own = [*(SPACE.index(axis) for axis in axes if axis in SPACE), 3]
    mapping[np.ix_(at, at)] = affine[np.ix_(own, own)]
    return mapping

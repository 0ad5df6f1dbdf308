"""Division of a volume into a bounding box for each object."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_curvden.core.surfaces import finding, solid
from napari_curvden.core.surfaces.solid import Solid
from napari_curvden.core.types import Array, Bools, Floats, Ints
from napari_curvden.core.work import Work

_MARGIN, _MARGIN_IN_IMAGE = 3, 14  # voxels
_SPECK = 30  # voxels: a smaller component above a level is noise


class LabelledVolume(NamedTuple):
    labels: Ints
    image: Floats | None  # NaN where it is missing
    missing: Bools | None  # of the labels
    level_blur: float | None = None  # if the surfaces lie where the image is zero: its blur


class Piece(NamedTuple):
    label: int
    box: tuple[slice, ...]

    @property
    def corner(self) -> Ints:
        return np.array([side.start for side in self.box])


def prepared(
    channels: Array, weights: Floats, level: float | None, missing: Bools | None
) -> Floats:
    """Return the weighted sum of the channels in float32, normalised so that ``level`` is zero.

    Without a level, the median becomes zero. Missing voxels are NaN.
    """
    some = channels[:, :: channels.shape[1] // 16 + 1, ::3, ::3].astype(float)
    some = some[np.isfinite(some)]
    zero = level if level is not None else float(np.median(some)) if some.size else 0.0
    unit = float(np.abs(some - zero).max(initial=0)) or 1.0
    out = np.empty(channels.shape[1:], np.float32)
    with np.errstate(invalid="ignore", over="ignore"):
        for z, plane in enumerate(out):
            mixed = np.einsum("c,cyx->yx", weights, channels[:, z].astype(float) - zero) / unit
            plane[...] = np.where(np.isfinite(mixed), mixed.clip(-1e9, 1e9), np.nan)
    if missing is not None:
        out[missing] = np.nan
    return out


def found_in(image: Floats, is_level: bool, steps: Floats, work: Work) -> LabelledVolume:
    if is_level:
        blur = finding.blur_for_level(image)
        image = _blurred(image, blur / steps) if blur else image
        labels = finding.numbered(image > 0, _SPECK, np.ones((3, 3, 3), bool))[0]
        return LabelledVolume(labels, image, None, blur)
    missing = np.isnan(image)
    if missing.all():
        return LabelledVolume(np.zeros(image.shape, np.int32), image, None)
    filled = image
    if missing.any():  # the lower quartile is too dark to make an object
        filled = np.where(missing, np.quantile(image[~missing][::7], 0.25).astype("f4"), image)
    return LabelledVolume(finding.objects(filled, steps, work), image, None)


def _blurred(image: Floats, widths: Floats) -> Floats:
    known = ~np.isnan(image)
    smooth = ndimage.gaussian_filter(np.nan_to_num(image), widths)
    # Only the sign and the zero crossing matter, so the blur need not be renormalised at holes.
    return np.where(known, smooth, np.float32(np.nan))


def of(volume: LabelledVolume, steps: Floats) -> list[Piece]:
    is_fitted = volume.image is not None and volume.level_blur is None
    margins = np.ceil(_MARGIN + is_fitted * _MARGIN_IN_IMAGE / np.sqrt(steps)).astype(int).tolist()
    return [
        Piece(
            label,
            tuple(
                slice(max(s.start - m, 0), s.stop + m) for s, m in zip(box, margins, strict=True)
            ),
        )
        for label, box in enumerate(ndimage.find_objects(volume.labels), 1)
        if box is not None
    ]


def measure(
    volume: LabelledVolume, steps: Floats, smoother: float, piece: Piece, work: Work
) -> Solid | None:
    labels = volume.labels[piece.box]
    inside = labels == piece.label
    if volume.image is None:
        missing = None if volume.missing is None else volume.missing[piece.box]
        return solid.of_mask(inside, missing, steps, smoother, work)
    image = volume.image[piece.box]
    if volume.level_blur is None:
        return solid.of_image(image, inside, (labels > 0) & ~inside, steps, smoother, work)
    # The field is kept away from zero, so that no two vertices fall on one voxel.
    field = np.nan_to_num(np.abs(image), nan=1).clip(1e-4 * np.abs(image[inside]).mean())
    field[~inside] *= -1
    return solid.of_level(field, np.isnan(image), volume.level_blur, steps, smoother, work)

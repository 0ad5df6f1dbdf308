"""Prepare a plane for measurement, in single precision with NaN at missing pixels."""

import numpy as np
from scipy import ndimage

from napari_curvden.core.jit import kernel
from napari_curvden.core.outlines.sampling import is_known
from napari_curvden.core.types import Array, Bools, Floats

_HOT = 10.0  # times the usual step between neighbours
_GAP = 3  # px: a missing patch that no disc of this radius fits in is bridged


def prepared(channels: Array, weights: Floats, missing: Bools | None) -> tuple[Floats, float]:
    """Return the weighted sum of the channels, normalised in float32, and its quantisation step."""
    some = channels[:, :: len(channels[0]) // 200 + 1, :: channels.shape[2] // 200 + 1]
    some = some[np.isfinite(some)].astype(float)
    middle = float(np.median(some)) if some.size else 0.0
    out = np.empty(channels.shape[1:], np.float32)
    rows = [slice(top, top + 256) for top in range(0, len(out), 256)]

    def strip(part: slice) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            mixed = np.einsum("c,cyx->yx", weights, channels[:, part].astype(float) - middle)
        hidden = ~np.isfinite(mixed) if missing is None else ~np.isfinite(mixed) | missing[part]
        return np.where(hidden, np.nan, mixed)

    largest = max(np.fmax.reduce(np.abs(strip(part)), None, initial=0) for part in rows) or 1.0
    for part in rows:
        out[part] = strip(part) * (1000 / largest)
    # Whole numbers stay that coarse when they are stored as floats, or stretched.
    levels = np.unique(some)
    step = np.median(np.diff(levels)) if 8 < len(levels) < some.size / 50 else 0.0
    whole = channels.dtype.kind in "iu" and len(levels) > 2
    value_step = max(max(step, whole) * 1000 / largest, 1e-3)
    _hide_hot_pixels(out, value_step)
    return out, value_step


def compact_labels(labels: Array) -> tuple[Floats, Array]:
    """Return the labels renumbered from 1 in float32, and the original label of each number."""
    compact, used = np.zeros(labels.shape, np.float32), labels != 0
    names = np.unique(labels[used])
    compact[used] = 1 + np.searchsorted(names, labels[used])
    return compact, np.append(names.dtype.type(0), names)


def bridged(image: Floats) -> Floats:
    """Fill small missing patches from their surroundings. Large ones stay NaN."""
    missing = np.isnan(image)
    if not missing.any():
        return image
    weights = ndimage.gaussian_filter((~missing).astype(np.float32), _GAP / 2)
    filled = ndimage.gaussian_filter(np.where(missing, 0, image), _GAP / 2)
    filled /= np.maximum(weights, 1e-20)
    np.copyto(filled, image, where=~missing)
    filled[large_gaps(missing)] = np.nan
    return np.asarray(filled)


def large_gaps(missing: Array) -> Array:
    cores = ndimage.minimum_filter(missing, 2 * _GAP + 1)
    return np.asarray(ndimage.maximum_filter(cores, 2 * _GAP + 5) & missing)


def _hide_hot_pixels(image: Floats, value_step: float) -> None:
    """Set to NaN, in place, each isolated pixel that lies far beyond all its neighbours."""
    rows = image[:: len(image) // 64 + 1]
    steps = np.abs(np.diff(rows, axis=1))
    usual = np.mean(steps, where=np.isfinite(steps)) if np.isfinite(steps).any() else 0.0
    _hide_lone(image, float(_HOT * max(usual, value_step)), np.float32(np.nan))


@kernel
def _hide_lone(image: Floats, least: float, missing: np.float32) -> None:
    for row in range(1, image.shape[0] - 1):
        for col in range(1, image.shape[1] - 1):
            here = image[row, col]
            if abs(here - image[row, col + 1]) > least:
                low = high = image[row, col + 1]
                for y in range(row - 1, row + 2):
                    for x in range(col - 1, col + 2):
                        if (y != row or x != col) and is_known(image[y, x]):
                            low, high = min(low, image[y, x]), max(high, image[y, x])
                if max(here - high, low - here) > least + 2 * (high - low):
                    image[row, col] = missing

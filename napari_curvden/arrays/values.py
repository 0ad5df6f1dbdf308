"""Dtypes and missing values, on the way in and out."""

from typing import Any

import numpy as np
import psutil
from numpy.typing import ArrayLike, DTypeLike
from scipy import ndimage

from napari_curvden.core.types import Array, Bools, Floats


def as_image(image: ArrayLike) -> Array:
    if hasattr(image, "data_to_world"):
        raise TypeError("image is a napari layer. Pass its .data, or use napari_curvden.layers.")
    array = np.asarray(image)
    if array.dtype.kind == "c":
        raise TypeError("image is complex. Pass its magnitude, phase or real part.")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"image must be an array of real numbers, not of {array.dtype}.")
    if array.ndim < 2:
        raise ValueError(f"image must have at least two axes, but its shape is {array.shape}.")
    if array.size == 0:
        raise ValueError(f"image is empty: its shape is {array.shape}.")
    if isinstance(image, np.ma.MaskedArray) and image.mask.any():
        return np.where(np.ma.getmaskarray(image), np.nan, array.astype(float_type(array)))
    return array


def float_type(image: Array) -> np.dtype[Any]:
    return np.dtype(np.float64 if image.dtype.kind == "f" and image.itemsize >= 8 else np.float32)


def result_type(image: Array, dtype: DTypeLike | None) -> np.dtype[Any]:
    if dtype is None:
        return float_type(image)
    if isinstance(dtype, str) and dtype == "same":
        return image.dtype
    try:
        if np.dtype(dtype).kind in "biuf":
            return np.dtype(dtype)
    except TypeError:
        pass
    raise ValueError(f"dtype must be None, 'same' or a real NumPy dtype, not {dtype!r}.")


def allocate(shape: tuple[int, ...], dtype: np.dtype[Any], advice: str, spare: int = 0) -> Array:
    """An empty result, if it fits in memory beside ``spare`` bytes of working room."""
    needed = float(np.prod(shape, dtype=float)) * dtype.itemsize + spare
    if needed > psutil.virtual_memory().total:
        raise ValueError(
            f"A result of shape {shape} needs {needed / 1e9:.0f} GB, more than this computer "
            f"has. {advice}"
        )
    return np.empty(shape, dtype)


def read(block: Array) -> tuple[Floats, Bools | None]:
    """A finite float copy, and which samples were missing. Those take their nearest's value."""
    values = np.array(block, np.float64, order="C")
    if block.dtype.kind != "f" or (known := np.isfinite(values)).all():
        return values, None
    for channel, present in zip(values, known, strict=True):
        if not present.any():
            channel[...] = 0.0
        elif not present.all():
            nearest = ndimage.distance_transform_edt(
                ~present, return_distances=False, return_indices=True
            )
            channel[...] = channel[tuple(nearest)]
    return values, ~known


def cast(values: Array, dtype: np.dtype[Any]) -> Array:
    """Whole-number types are rounded and clipped."""
    if dtype.kind == "f" or values.dtype == dtype:
        return values.astype(dtype, copy=False)
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise ValueError(f"dtype={dtype} cannot hold the image's NaN or infinite pixels.")
    if dtype.kind == "b":
        return np.asarray(values > 0.5)
    limits = np.iinfo(dtype)
    highest = np.nextafter(float(limits.max + 1), 0)  # float64 rounds the largest int64 up
    return np.asarray(np.clip(np.rint(values, dtype=float), limits.min, highest).astype(dtype))

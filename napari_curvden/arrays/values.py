"""Conversion of dtypes and handling of missing values, for inputs and results."""

import contextlib
import math
from pathlib import Path
from typing import Any
from typing import cast as cast_type

import numpy as np
import psutil
from numpy.typing import ArrayLike, DTypeLike
from scipy import ndimage

from napari_curvden.arrays.layout import Layout
from napari_curvden.arrays.lazy import is_lazy
from napari_curvden.core.types import Array, Bools, Floats

_WIDE = 5  # px: a gap that holds a square of this side is a hole


def _array(array: Any) -> Array:
    if hasattr(array, "coords"):  # xarray's wrapper
        array = array.data
    return array if is_lazy(array) else in_memory(array)


def as_image(image: ArrayLike) -> Array:
    """Validate an image and return it as a NumPy array. A Dask array is returned as it is."""
    if hasattr(image, "data_to_world"):
        raise TypeError("image is a napari layer. Pass its .data, or use napari_curvden.layers.")
    array = _array(image)
    if array.dtype.kind == "c":
        raise TypeError("image is complex. Pass its magnitude, phase or real part.")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"image must be an array of real numbers, not of {array.dtype}.")
    if array.ndim < 2:
        raise ValueError(f"image must have at least two axes, but its shape is {array.shape}.")
    if math.isnan(array.size):
        raise ValueError("image has chunks of unknown size. Call its compute_chunk_sizes().")
    if array.size == 0:
        raise ValueError(f"image is empty: its shape is {array.shape}.")
    if isinstance(image, np.ma.MaskedArray) and image.mask.any():
        return with_nan(array, np.ma.getmaskarray(image))
    return array


def as_companion(name: str, array: ArrayLike, layout: Layout) -> Array:
    """Broadcast a mask, guide or map to the image's shape. It may lack channel or leading axes."""
    given, shape, channel = _array(array), layout.shape, layout.channel
    if given.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be an array of real numbers, not of {given.dtype}.")
    options = [given]
    if channel is not None and given.ndim < len(shape) and channel >= len(shape) - given.ndim - 1:
        options.insert(0, np.expand_dims(given, channel - len(shape)))
    for option in options:
        with contextlib.suppress(ValueError):
            return np.broadcast_to(option, shape)
    raise ValueError(f"{name} has the shape {given.shape}, which does not fit the image's {shape}.")


def as_mask(mask: ArrayLike | None, layout: Layout) -> Bools | None:
    if mask is None:
        return None
    return as_companion("mask", _array(mask) != 0, layout)


def with_nan(image: Array, mask: Bools | None) -> Array:
    return image if mask is None else np.where(mask, np.nan, image.astype(float_type(image)))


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


def fits(size: float) -> bool:
    """Return whether ``size`` more bytes fit in memory, within any limit on the process."""
    free = psutil.virtual_memory().available + psutil.swap_memory().free
    used = (process := psutil.Process()).memory_info()
    with contextlib.suppress(OSError, ValueError):
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()) - used.rss)
    if hasattr(process, "rlimit"):  # as on a cluster, or after ulimit
        taken = {psutil.RLIMIT_AS: used.vms, psutil.RLIMIT_DATA: getattr(used, "data", used.rss)}
        limits = [(process.rlimit(kind)[0], own) for kind, own in taken.items()]
        free = min([free, *(limit - own for limit, own in limits if limit > 0)])
    return bool(size <= free)


def check_fits(size: float, what: str, advice: str) -> None:
    if size > 1e8 and not fits(size):
        raise ValueError(
            f"{what} would need at least {size / 1e9:,.1f} GB, more than the free memory. {advice}"
        )


def allocate(shape: tuple[int, ...], dtype: np.dtype[Any], advice: str, spare: float = 0) -> Array:
    """Return an empty array, or raise if it and ``spare`` working bytes would not fit in memory."""
    check_fits(math.prod(shape) * dtype.itemsize + spare, f"A result of shape {shape}", advice)
    return np.empty(shape, dtype)


def in_memory(array: Any) -> Array:
    size = math.prod(getattr(array, "shape", ())) * getattr(
        getattr(array, "dtype", None), "itemsize", 1
    )
    if not isinstance(array, np.ndarray):
        check_fits(
            size, "The image", "Take a part of it, or use a Dask array or the curvden command."
        )
    return np.asarray(array)


def as_lazy(array: Any) -> Array:
    """Wrap anything sliceable, such as a Zarr array, in Dask. NumPy arrays are left as they are."""
    import dask.array as da

    array = array.data if hasattr(array, "coords") else array
    if is_lazy(array) or isinstance(array, np.ndarray):
        return cast_type(Array, array)
    chunks = getattr(array, "chunks", None) or "auto"
    return cast_type(Array, da.from_array(array, chunks, name=False))


def working_type(image: Array) -> np.dtype[Any]:
    """Return float32 if it holds the image's values exactly, else float64."""
    return np.dtype(np.float32 if np.can_cast(image.dtype, np.float32) else np.float64)


def read(
    block: Array, dtype: np.dtype[Any], mask: Bools | None = None
) -> tuple[Floats, Bools | None]:
    """Return a finite float copy of a block, and the mask of its missing samples or None.

    A hole is filled with the mirror image of its surroundings, so that it has their noise too.
    """
    values = np.array(block, dtype, order="C")
    known = np.isfinite(values) if mask is None else np.isfinite(values) & ~mask
    if known.all():
        return values, None
    for channel, present in zip(values, known, strict=True):
        if not present.any():
            channel[...] = 0.0
        elif not present.all():
            nearest = ndimage.distance_transform_edt(
                ~present, return_distances=False, return_indices=True
            )
            holes = np.nonzero(~present)
            rims = tuple(index[holes] for index in nearest)
            images = tuple(
                np.clip(2 * rim - hole - np.sign(rim - hole), 0, size - 1)
                for rim, hole, size in zip(rims, holes, present.shape, strict=True)
            )
            channel[holes] = np.where(present[images], channel[images], channel[rims])
    return values, ~known


def bridge(plane: Floats) -> None:
    """Fill a plane's small gaps in place, as ``read`` does. Wider holes stay missing."""
    missing = ~np.isfinite(plane)
    if missing.any() and not missing.all():
        wide = ndimage.maximum_filter(ndimage.minimum_filter(missing, _WIDE), _WIDE)
        if (small := missing & ~wide).any():
            plane[small] = read(plane[None], plane.dtype)[0][0][small]


def cast(values: Array, dtype: np.dtype[Any]) -> Array:
    """Convert values to ``dtype``, with rounding and clipping for integer types."""
    if dtype.kind == "f" or values.dtype == dtype:
        return values.astype(dtype, copy=False)
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise ValueError(f"dtype={dtype} cannot hold the image's NaN or infinite pixels.")
    if dtype.kind == "b":
        return np.asarray(values > 0.5)
    limits = np.iinfo(dtype)
    highest = np.nextafter(float(limits.max + 1), 0)  # float64 rounds the largest int64 up
    return np.asarray(np.clip(np.rint(values, dtype=float), limits.min, highest).astype(dtype))

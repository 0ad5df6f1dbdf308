"""What the formats share about sizes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from napari_curvden.core.types import Array

Store = Callable[[Array, Any], None]  # computes an array into a target that takes slices
LARGEST_EAGER = 1 << 28  # bytes
_MOST_COMPRESSION = 100_000
_ALWAYS_PLAUSIBLE = 1 << 30


def check_claim(claimed: float, size: int) -> None:
    if claimed > max(_MOST_COMPRESSION * size, _ALWAYS_PLAUSIBLE):
        raise ValueError(
            f"its header claims {claimed / 1e9:,.0f} GB of pixels in a file of {size:,} bytes. "
            "It is damaged: save or copy it again"
        )


def loaded(source: Any, axes: str, whole: Callable[[], Array]) -> Array:
    """A small image at once, a large one as a Dask array."""
    if math.prod(source.shape) * source.dtype.itemsize <= LARGEST_EAGER:
        return whole()
    import dask.array as da

    chunks = [2048 if axis in "YX" else -1 if axis == "S" else 1 for axis in axes]
    meta = np.empty((0,) * len(axes), source.dtype)
    lazy: Array = da.from_array(source, tuple(chunks), name=False, meta=meta, fancy=False)
    return lazy

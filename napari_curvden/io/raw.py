"""Read and write uncompressed samples inside a file, piece by piece."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from napari_curvden.core.types import Array


@dataclass(frozen=True)
class RawArray:
    """An array that maps its file only per access, so it is light and any process can use it."""

    path: str
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    order: Literal["C", "F"] = "C"
    strides: tuple[int, ...] | None = None  # in bytes, for reading samples that have gaps between

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, index: Any) -> Array:
        mapped = np.memmap(self.path, np.uint8, "r", self.offset)
        return np.array(
            np.ndarray(self.shape, self.dtype, mapped, 0, self.strides, self.order)[index]
        )

    def __setitem__(self, index: Any, values: Array) -> None:
        mapped = np.memmap(self.path, self.dtype, "r+", self.offset, self.shape, self.order)
        mapped[index] = values
        mapped.flush()

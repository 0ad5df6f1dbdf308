"""Read the samples of one TIFF series lazily."""

import math
import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import tifffile

from napari_curvden.core.types import Array
from napari_curvden.io.loading import check_claim, check_ends_within, lazily, rescaled_type
from napari_curvden.io.raw import RawArray
from napari_curvden.io.tiff.complaints import refusing_damage


@dataclass
class _Encoded:
    """A lazy array of samples that are compressed, or spread over pages or files."""

    path: str
    xml: str | None
    series: int
    level: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    _opened: Any = None
    _lock: Any = field(default_factory=threading.Lock)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Encoded, (self.path, self.xml, self.series, self.level, self.shape, self.dtype)

    def __getitem__(self, index: Any) -> Array:
        if np.broadcast_to(0, self.shape)[index].shape == self.shape:
            with refusing_damage(), tifffile.TiffFile(self.path, omexml=self.xml) as file:
                return np.asarray(file.series[self.series].levels[self.level].asarray())
        import zarr

        with self._lock:  # finding the pages again for each piece would take long
            if self._opened is None:
                with refusing_damage(), tifffile.TiffFile(self.path, omexml=self.xml) as file:
                    store = file.series[self.series].aszarr(level=self.level)
                self._opened = zarr.open_array(store, mode="r")
        return np.asarray(self._opened[index])


def levels(path: Path, file: Any, number: int, xml: str | None) -> list[Array]:
    """Return the series' pyramid levels as lazy arrays, the finest first."""
    series, size = file.series[number], path.stat().st_size
    if series.dataoffset is not None and not series.is_multifile and series.keyframe.parent is file:
        check_ends_within(series.dataoffset + series.nbytes, size)
        dtype = series.dtype.newbyteorder(file.byteorder)
        finest: Any = RawArray(str(path), series.dataoffset, series.shape, dtype)
    else:
        _check_pages(series)
        finest = _Encoded(str(path), xml, number, 0, series.shape, series.dtype)
    coarser = [
        _Encoded(str(path), xml, number, n, level.shape, level.dtype)
        for n, level in enumerate(series.levels)
        if n and level.ndim == series.ndim
    ]
    return [lazily(source, series.axes) for source in (finest, *coarser)]


def _check_pages(series: Any) -> None:
    key = series.keyframe
    check_claim(key.nbytes, key.parent.filehandle.size, *((8,) if key.compression == 1 else ()))
    if len(key.dataoffsets) < math.prod(key.chunked):
        raise ValueError(
            f"its header claims planes of {key.shape}, but lists fewer pixels. It is damaged"
        )
    for page in series.pages:
        if page is not None:
            if page.offset == 0 and series.kind == "mmstack":
                raise ValueError("it is truncated: its pixels end after the file does")
            ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
            check_ends_within(max(ends, default=0), page.parent.filehandle.size)


def without_absent_planes(data: Array, series: Any) -> tuple[Array, str]:
    """Return the data without its missing planes, and a note on them.

    A stopped acquisition or an absent file leaves such planes. Those at the end are cropped, and
    the others become NaN.
    """
    if series.kind not in ("ome", "mmstack") or series.dataoffset is not None:
        return data, ""
    there = np.array([page is not None for page in series.pages])
    if there.all():
        return data, ""
    there = there.reshape(series.shape[: series.ndim - series.keyframe.ndim])
    note = f"only {there.sum():,} of its {there.size:,} planes exist"
    kept = tuple(slice(at.max() + 1) for at in there.nonzero())
    data, there = data[kept], there[kept]
    if there.all():
        return data, note
    there = there.reshape(there.shape + (1,) * series.keyframe.ndim)
    return da.where(
        there, data.astype(rescaled_type(data.dtype)), np.nan
    ), note + ". The gaps are NaN"

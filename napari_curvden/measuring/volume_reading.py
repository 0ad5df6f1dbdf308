"""Reads one volume of an image box by box, so that a stack on disk need not be loaded."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from napari_curvden.arrays import values
from napari_curvden.arrays.lazy import is_lazy
from napari_curvden.core.finding.padding import padding_of
from napari_curvden.core.surfaces.boxes import Box
from napari_curvden.core.types import Array, Bools, Floats

_SLAB = 1 << 23  # voxels that are read at a time
_LARGEST_LOADED = 1 << 29  # bytes. Reading a box may decode whole planes, so loading is faster.
_EMPTY = 0.85  # of a plane has one value, if what it shows lies on an empty background
_SAMPLED = 16  # planes


def at_hand(array: Array) -> Array:
    """Load an array on disk if it is small beside the free memory."""
    is_small = array.nbytes < _LARGEST_LOADED and values.fits(8 * array.nbytes)
    return np.asarray(array) if is_lazy(array) and is_small else array


def whole_of(shape: tuple[int, ...]) -> Box:
    return tuple(slice(0, size) for size in shape)


def slabs(shape: tuple[int, ...]) -> list[Box]:
    depth, plane = max(_SLAB // math.prod(shape[1:]), 1), whole_of(shape[1:])
    return [(slice(z, min(z + depth, shape[0])), *plane) for z in range(0, shape[0], depth)]


def some_planes(depth: int, count: int = _SAMPLED) -> list[int]:
    return sorted({int((n + 0.5) * depth / count) for n in range(count)})


@dataclass(frozen=True)
class Volume:
    """The weighted sum of an image's channels, in single precision and with NaN where missing."""

    channels: Array  # (channel, Z, Y, X)
    weights: Floats
    mask: Bools | None
    zero: float
    unit: float
    value_step: float  # the quantisation step of its values
    padding: dict[int, Array] = field(default_factory=dict)  # the bits of each plane that has any

    @staticmethod
    def of(
        channels: Array, weights: Floats, mask: Bools | None = None, level: float | None = None
    ) -> "Volume":
        """The ``level``, or else the median, becomes zero."""
        every = max(channels.shape[2:]) // 256 + 1
        some = np.array([channels[:, z, ::every, ::every] for z in some_planes(channels.shape[1])])
        some = some[np.isfinite(some)].astype(float)
        zero = level if level is not None else float(np.median(some)) if some.size else 0.0
        unit = float(np.abs(some - zero).max(initial=0)) / 1000 or 1.0
        step = max((channels.dtype.kind in "iu") / unit, 1e-3)
        return Volume(channels, weights, mask, zero, unit, step)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.channels.shape[1:])

    def read(self, box: Box) -> Floats:
        channels = np.asarray(self.channels[:, *box])
        out = np.empty(channels.shape[1:], np.float32)
        for part in slabs(out.shape):
            with np.errstate(invalid="ignore", over="ignore"):
                mixed = np.einsum(
                    "c,czyx->zyx", self.weights, channels[:, *part] - np.float64(self.zero)
                )
                mixed /= self.unit
            out[part] = np.where(np.isfinite(mixed), mixed.clip(-1e9, 1e9), np.nan)
        if self.mask is not None:
            out[np.asarray(self.mask[box])] = np.nan
        for z in self.padding.keys() & range(box[0].start, box[0].stop):
            hidden = np.unpackbits(self.padding[z][box[1]], axis=1)[:, box[2]]
            out[z - box[0].start][hidden > 0] = np.nan
        return out

    def plane(self, z: int) -> Floats:
        return np.asarray(self.read((slice(z, z + 1), *whole_of(self.shape[1:])))[0])

    def _stored_planes(self) -> Iterator[Array]:
        main = self.channels[int(np.abs(self.weights).argmax())]
        for slab in slabs(self.shape):
            yield from np.asarray(main[slab])

    def without_padding(self) -> "Volume":
        """Return the volume with its padding missing, be that a part of a plane or all of one."""
        found, is_blank, rows, islands = {}, [], [], 0
        for z, plane in enumerate(self._stored_planes()):
            is_blank.append(plane.min() == plane.max())
            rows.append(plane[some_planes(len(plane), 3)])
            if not is_blank[-1] and (padding := padding_of(plane)) is not None:
                found[z] = np.packbits(padding, axis=1)
            elif not is_blank[-1]:
                islands += np.mean(plane[::2, ::2] == plane[0, 0]) > _EMPTY
        # Objects that were cut out look like padded fields in their widest planes only.
        if islands > len(found) / 4:
            return self
        # A blank plane shows as padding only from the side.
        for section in np.stack(rows, axis=1) if any(is_blank) else ():
            extra = max(0, 24 - len(section))  # padding_of needs room
            padding = padding_of(np.pad(section, ((0, extra), (0, 0)), "reflect"))
            for z in np.flatnonzero(is_blank).tolist():
                if padding is not None and padding[z].all():
                    found[z] = np.packbits(np.ones(self.shape[1:], bool), axis=1)
        return replace(self, padding=found)

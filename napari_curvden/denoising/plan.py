"""A denoising whose noise and strength are fixed, so that it can run on any part of the image."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from napari_curvden.arrays import lazy, tiles, values
from napari_curvden.arrays.layout import Layout
from napari_curvden.arrays.tiles import Tile
from napari_curvden.core.context import BlockContext
from napari_curvden.core.frames import merging
from napari_curvden.core.noise import hot_pixels, outliers, rician
from napari_curvden.core.spacing import in_pixels
from napari_curvden.core.types import Array, Bools, Floats
from napari_curvden.core.work import Work
from napari_curvden.denoising.methods import METHODS, Method
from napari_curvden.denoising.noise import NoiseModel, laws_of
from napari_curvden.denoising.request import Companions

# These are the largest tiles for blocks with two, three and four axes.
_TILES = {2: (1152, 1152), 3: (40, 640, 640), 4: (30, 24, 384, 384)}
TOO_LARGE = "Pass a Dask array, or use the curvden command."
_WORKING_BYTES = 48  # for each sample of a block: the most that a method needs


@dataclass(frozen=True)
class Plan:
    name: str
    layout: Layout
    parameters: tuple[dict[str, Any], ...]  # for each channel; joint ones use the first
    remove_outliers: bool | None = False
    hot_limits: tuple[hot_pixels.Limits, ...] = ()  # for each channel, if hot pixels are to go
    noise: NoiseModel | None = None
    units: tuple[float, ...] = ()
    middles: tuple[float, ...] = ()
    lights: tuple[float, ...] = ()  # for each channel: from its minimum to its bright parts
    guide_edge: float = 1.0
    rician: tuple[float, ...] = ()  # for each channel of a magnitude image: its complex noise
    replaced: int | None = None  # how many hot pixels and outliers were replaced, once known

    @property
    def method(self) -> Method:
        return METHODS[self.name]

    @property
    def joint(self) -> bool:
        wanted = "S" in self.layout.axes or bool(self.parameters[0].get("coupled"))
        return self.method.coupling == "always" or (self.method.coupling == "rgb" and wanted)

    @property
    def spatial(self) -> tuple[int, ...]:
        return self.layout.spatial(self.method.volumes)

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(self.layout.spacing[axis] for axis in self.spatial)

    @property
    def overlap(self) -> tuple[int, ...]:
        """The overlap that a tile needs along each spatial axis, in pixels."""
        reach = max(map(self.method.reach, self.parameters))
        reach += outliers.REACH * bool(self.remove_outliers)
        reach += merging.REACH * (self.layout.time is not None)
        overlap = [math.ceil(reach / min(step, 1.0)) for step in in_pixels(self.spacing)]
        if len(overlap) > 2 and self.method.depth_reach is not None:
            overlap[-3] = self.method.depth_reach
        if self.layout.time is not None:
            overlap[0] = merging.FRAMES
        return tuple(overlap)

    @property
    def largest(self) -> list[int]:
        """The largest shape of a tile or a chunk, including its overlap."""
        sides = _TILES[len(self.spatial)]
        return [max(side, 3 * extra) for side, extra in zip(sides, self.overlap, strict=True)]

    @property
    def chosen(self) -> dict[str, list[float]]:
        """The noise level and the main parameter's value that were chosen for each channel."""
        main = self.method.parameters[0].name
        strengths = [each[main] for each in self.parameters if each[main] is not None]
        sigmas = [] if self.noise is None else self.noise.sigma.tolist()
        return {"noise": sigmas, main: strengths[:1] if len(set(strengths)) == 1 else strengths}

    @property
    def findings(self) -> dict[str, Any]:
        """A description of each channel's noise, and the number of replaced pixels if known."""
        noise = self.noise
        words = [] if noise is None else [noise.describe(c) for c in range(len(noise.sigma))]
        return {"noise": words, "hot_pixels": self.replaced}

    def lazily(self, image: Array, dtype: np.dtype[Any], others: Companions) -> Array:
        sides, overlap = (
            dict(zip(self.spatial, each, strict=True)) for each in (self.largest, self.overlap)
        )
        task = partial(self._apply_to_chunk, dtype)
        return lazy.map_chunks(task, image, list(others), self.layout, sides, overlap, dtype)

    def _apply_to_chunk(
        self, dtype: np.dtype[Any], part: Array, others: list[Array | None], origin: tuple[int, ...]
    ) -> Array:
        return self.apply(part, dtype, Companions(*others), Work.start(1), origin)[0]

    def context(self, channels: slice, work: Work) -> BlockContext:
        context = BlockContext(
            self.spacing,
            work,
            units=self.units[channels],
            middles=self.middles[channels],
            origin=(0,) * len(self.spatial),
        )
        if self.noise is None:
            return context
        return replace(
            context,
            noise=laws_of(self.noise)[channels],
            between_channels=self.noise.between_channels,
            between_planes=self.noise.between_planes,
        )

    def apply(
        self,
        image: Array,
        dtype: np.dtype[Any],
        others: Companions,
        work: Work,
        origin: Sequence[int] | None = None,
    ) -> tuple[Array, int]:
        """Denoise the image, or the part of it that begins at ``origin``.

        Return the result, and the number of hot pixels and outliers that were replaced.
        """
        layout, method, joint = self.layout, self.method, self.joint
        count, shape = len(self.spatial), [image.shape[axis] for axis in self.spatial]
        largest = self.largest if method.tiled else shape
        parts = list(tiles.tiles(shape, largest, self.overlap))
        spare = (
            _WORKING_BYTES * math.prod(map(min, shape, largest)) * (len(self.units) if joint else 1)
        )
        out = values.allocate(image.shape, dtype, TOO_LARGE, spare)
        if layout.has_alpha:
            out[...] = values.cast(image, dtype)

        def arranged(array: Array) -> Array:
            return layout.blocks(layout.without_alpha(array), joint, method.volumes)

        sources, results = arranged(image), arranged(out)
        corner = [origin[axis] if origin else 0 for axis in self.spatial]

        def run(index: tuple[int, ...], work: Work) -> int:
            first, replaced = layout.channel_of(index, joint, method.volumes), 0
            for tile in parts:
                at: Any = (*index, slice(None), *tile.read)
                own = Companions(*(None if a is None else arranged(a)[at] for a in others))
                block, missing = values.read(sources[at], values.working_type(image), own.mask)
                channels, share = slice(first, first + len(block)), work.part(1 / len(parts))
                replaced += self._mend(block, channels, tile, missing, share.part(0))
                context = self._of_tile(
                    self.context(channels, share), tile, corner, block.shape[1], own
                )
                result = method.run(block, context, **self.parameters[first])
                if self.rician:
                    result = _unbiased(result, self.rician[channels], context)
                if missing is not None:
                    result = np.where(missing, sources[at], result)
                results[index][(slice(None), *tile.write)] = values.cast(
                    result[(slice(None), *tile.keep)], dtype
                )
            return replaced

        return out, sum(work.map(run, list(np.ndindex(sources.shape[: -count - 1]))))

    def _mend(
        self, block: Floats, channels: slice, tile: Tile, missing: Bools | None, work: Work
    ) -> int:
        """Replace hot pixels and outliers in place, and return their count outside the overlap."""
        if not self.hot_limits:
            return 0
        changed = np.zeros(block.shape, bool)
        for index in np.ndindex(block.shape[:-2]):
            limits = self.hot_limits[channels][index[0]]
            changed[index][hot_pixels.remove(block[index], limits)] = True
            work.advance()
        if self.remove_outliers:
            mended = outliers.remove(block)
            changed |= mended != block
            block[...] = mended
        changed = changed if missing is None else changed & ~missing
        return int(np.count_nonzero(changed[(slice(None), *tile.keep)]))

    def _of_tile(
        self, context: BlockContext, tile: Tile, corner: list[int], frames: int, own: Companions
    ) -> BlockContext:
        origin = tuple(int(a + b.start) for a, b in zip(corner, tile.read, strict=True))
        context = replace(context, origin=origin)
        if own.guide is not None:
            context = replace(context, guide=own.guide[:1] / self.guide_edge)
        if own.noise_map is not None:
            sigmas = np.array([law.sigma or 1.0 for law in context.noise])
            factors = np.square(own.noise_map.T / sigmas).T.astype(np.float32)
            if not np.isfinite(factors).all():
                raise ValueError("A map of noise must be finite and not negative.")
            context = replace(context, noise_factors=factors)
        if self.layout.time is not None:  # frames in the overlap are read but not denoised
            first = max(tile.keep[0].start, merging.FRAMES * (origin[0] > 0))
            is_last = corner[0] + tile.write[0].stop == self.layout.shape[self.layout.time]
            last = min(tile.keep[0].stop, frames - merging.FRAMES * (not is_last))
            context = replace(context, frames=(first, last))
        return context


def _unbiased(block: Floats, sigmas: Sequence[float], context: BlockContext) -> Floats:
    sides = zip(block.shape[-2:], context.origin[-2:], strict=True)
    at, out = [start + np.arange(size) for size, start in sides], np.empty_like(block)
    for channel, (sigma, law) in enumerate(zip(sigmas, context.noise, strict=True)):
        factor = law.place.factor(*at) if law.place else 1.0
        if context.noise_factors is not None:
            factor = factor * context.noise_factors[channel]
        factors = np.broadcast_to(factor, block.shape[1:])
        for plane in np.ndindex(block.shape[1:-2]):
            own = sigma * np.sqrt(factors[plane], dtype=float)
            out[channel][plane] = rician.unbiased(block[channel][plane], own)
    return out

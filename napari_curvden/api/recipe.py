"""What must be settled for the whole image before denoising any part of it, and that denoising."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from napari_curvden.api import strength
from napari_curvden.api.methods import METHODS, Method
from napari_curvden.api.noise import NoiseModel, given_model, laws_of, model_of
from napari_curvden.api.parameters import Number
from napari_curvden.arrays import lazy, tiles, values
from napari_curvden.arrays.layout import Layout
from napari_curvden.core.flows.grid import middle
from napari_curvden.core.lines.ladder import usual_range
from napari_curvden.core.noise import outliers
from napari_curvden.core.setting import Setting, in_pixels
from napari_curvden.core.types import Array, Bools, Floats
from napari_curvden.core.work import Work

_LEAST_UNIT = 1 / 500  # of the range: a clean image still needs a unit for its contrasts
_GUIDE_EDGE = 0.02  # of the guide's range
_PLANE_TILE, _VOLUME_TILE = (1152, 1152), (40, 640, 640)
_WORKING_BYTES = 48  # for each sample of a block: the most that a method needs


@dataclass(frozen=True)
class Recipe:
    name: str
    layout: Layout
    parameters: tuple[dict[str, Any], ...]  # for each channel; joint ones use the first
    remove_outliers: bool = False
    noise: NoiseModel | None = None
    units: tuple[float, ...] = ()
    middles: tuple[float, ...] = ()
    guide_edge: float = 1.0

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
        """Along each spatial axis: what a part of the image must see of its surroundings."""
        reach = max(map(self.method.reach, self.parameters)) + outliers.REACH * self.remove_outliers
        overlap = [math.ceil(reach / min(step, 1.0)) for step in in_pixels(self.spacing)]
        if len(overlap) == 3 and self.method.depth_reach is not None:
            overlap[0] = self.method.depth_reach
        return tuple(overlap)

    @property
    def largest(self) -> list[int]:
        """The sides of a tile or a chunk, with its overlap."""
        sides = _VOLUME_TILE if len(self.spatial) == 3 else _PLANE_TILE
        return [max(side, 3 * extra) for side, extra in zip(sides, self.overlap, strict=True)]

    @property
    def chosen(self) -> dict[str, list[float]]:
        """The noise and the main parameter, for each channel."""
        main = self.method.parameters[0].name
        strengths = [each[main] for each in self.parameters if each[main] is not None]
        sigmas = [] if self.noise is None else self.noise.sigma.tolist()
        return {"noise": sigmas, main: strengths[:1] if len(set(strengths)) == 1 else strengths}

    def lazily(
        self, image: Array, dtype: np.dtype[Any], mask: Bools | None, guide: Array | None
    ) -> Array:
        sides, overlap = (
            dict(zip(self.spatial, each, strict=True)) for each in (self.largest, self.overlap)
        )
        task = partial(self._apply_to_chunk, dtype)
        return lazy.map_chunks(task, image, [mask, guide], self.layout, sides, overlap, dtype)

    def _apply_to_chunk(
        self, dtype: np.dtype[Any], part: Array, others: list[Array | None], origin: tuple[int, ...]
    ) -> Array:
        return self.apply(part, dtype, others[0], others[1], Work.start(1), origin)

    def setting(self, channels: slice, work: Work) -> Setting:
        setting = Setting(
            self.spacing,
            work,
            units=self.units[channels],
            middles=self.middles[channels],
            origin=(0,) * len(self.spatial),
        )
        if self.noise is None:
            return setting
        return replace(
            setting,
            noise=laws_of(self.noise)[channels],
            between_channels=self.noise.between_channels,
            between_planes=self.noise.between_planes,
        )

    def apply(
        self,
        image: Array,
        dtype: np.dtype[Any],
        mask: Bools | None,
        guide: Array | None,
        work: Work,
        origin: Sequence[int] | None = None,
    ) -> Array:
        """Denoise the image, or the part of it that begins at ``origin``."""
        layout, method, joint = self.layout, self.method, self.joint
        count, shape = len(self.spatial), [image.shape[axis] for axis in self.spatial]
        largest = self.largest if method.tiled else shape
        parts = list(tiles.tiles(shape, largest, self.overlap))
        spare = (
            _WORKING_BYTES * math.prod(map(min, shape, largest)) * (len(self.units) if joint else 1)
        )
        out = values.allocate(
            image.shape, dtype, "Pass a Dask array, or use the curvden command.", spare
        )
        if layout.has_alpha:
            out[...] = values.cast(image, dtype)

        def arranged(array: Array) -> Array:
            return layout.blocks(layout.without_alpha(array), joint, method.volumes)

        sources, results = arranged(image), arranged(out)
        corner = [origin[axis] if origin else 0 for axis in self.spatial]

        def run(index: tuple[int, ...], work: Work) -> None:
            first = layout.channel_of(index, joint, method.volumes)
            for tile in parts:
                at: Any = (*index, slice(None), *tile.read)
                masked = None if mask is None else arranged(mask)[at]
                block, missing = values.read(sources[at], values.working_type(image), masked)
                setting = replace(
                    self.setting(slice(first, first + len(block)), work.part(1 / len(parts))),
                    origin=tuple(int(a + b.start) for a, b in zip(corner, tile.read, strict=True)),
                    guide=None if guide is None else arranged(guide)[at][:1] / self.guide_edge,
                )
                block = outliers.remove(block) if self.remove_outliers else block
                result = method.run(block, setting, **self.parameters[first])
                if missing is not None:
                    result = np.where(missing, sources[at], result)
                results[index][(slice(None), *tile.write)] = values.cast(
                    result[(slice(None), *tile.keep)], dtype
                )

        work.map(run, list(np.ndindex(sources.shape[: -count - 1])))
        return out


def settle(
    method: Method,
    given: Mapping[str, Any],
    image: Array,
    layout: Layout,
    noise: Any,
    mask: Bools | None,
    guide: Array | None,
    remove_outliers: bool,
    work: Work,
    least_unit: float = 0.0,
) -> Recipe:
    """Estimate the noise and choose the strength, from a few windows on the image.

    ``least_unit`` is a share of the range below which the noise does not set the unit.
    """
    parameters, main = method.settle(given), method.parameters[0]
    windows = values.read_windows(image, layout, mask)
    if remove_outliers:
        with np.errstate(invalid="ignore"):
            windows = [outliers.remove(window) for window in windows]
    channels = len(windows[0])
    automatic = parameters[main.name] is None and parameters.get(method.rival) is None
    model = None if noise is None else given_model(noise, channels)
    if model is None and (automatic or method.needs_noise):
        model = model_of(windows)
    sigmas = model.sigma if model is not None and method.needs_noise else np.zeros(channels)
    least = max(least_unit, _LEAST_UNIT * (noise is None or not sigmas.all()))
    units = tuple(
        float(max(sigma, least * _span(windows, c))) or 1.0 for c, sigma in enumerate(sigmas)
    )
    middles = tuple(middle(_sample(windows, c)) for c in range(channels))
    recipe = Recipe(
        method.name, layout, (parameters,) * channels, remove_outliers, model, units, middles
    )
    if guide is not None:
        if not method.guided:
            names = " or ".join(repr(name) for name, other in METHODS.items() if other.guided)
            raise ValueError(f"The method {method.name!r} takes no guide. Use {names}.")
        lent = [window[:1] for window in values.read_windows(guide, layout, None)]
        edge = math.hypot(_GUIDE_EDGE * _span(lent, 0), model_of(lent).sigma[0])
        recipe = replace(recipe, guide_edge=edge or 1.0)
    if not automatic:
        return recipe
    groups = [slice(None)] if recipe.joint else [slice(c, c + 1) for c in range(channels)]
    # A guide keeps the edges, so the rest can bear more smoothing than the patches show.
    boost = 1 if guide is None else 2
    chosen = [boost * _strength(recipe, windows, group, work.part(0)) for group in groups]
    return replace(recipe, parameters=tuple(parameters | {main.name: value} for value in chosen))


def _sample(windows: Sequence[Floats], channel: int) -> Floats:
    some = np.concatenate([w[channel].flat[:: w[channel].size // 2000 + 1] for w in windows])
    some = some[np.isfinite(some)]
    return some if some.size else np.zeros(1)


def _span(windows: Sequence[Floats], channel: int) -> float:
    low, high = usual_range(_sample(windows, channel))
    return min(high - low, 1e300)


def _strength(recipe: Recipe, windows: Sequence[Floats], channels: slice, work: Work) -> float:
    method, volume = recipe.method, len(recipe.spatial) == 3
    main, setting = method.parameters[0], recipe.setting(channels, work)
    assert isinstance(main, Number)
    found = strength.patchwork([window[channels] for window in windows], volume)
    if found is None:
        return round(method.guess) if main.whole else method.guess
    block, weights = found[0] if volume else found[0][:, 0], found[1]
    aim = METHODS["fitted_flow"].run(block, setting, strength=1.0, coupled=True)
    units = np.reshape(setting.units, (-1,) + (1,) * (block.ndim - 1))

    def error(value: float) -> float:
        result = method.run(block, setting, **recipe.parameters[0] | {main.name: value})
        return float(np.sum(weights * np.square((result - aim) / units)))

    return strength.search(error, method.guess, main.whole)

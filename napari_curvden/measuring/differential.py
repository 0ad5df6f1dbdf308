"""``differential_curvature``: curvature maps from the image's derivatives."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from napari_curvden.arrays import lazy, tiles, values, windows
from napari_curvden.arrays.layout import Layout, Spacing, describe
from napari_curvden.arrays.parameters import OBJECTS, Choice, Number, start_work
from napari_curvden.core.flows import differential, level_blur
from napari_curvden.core.flows.differential import PLANE_KINDS, VOLUME_KINDS
from napari_curvden.core.lines.ladder import usual_range
from napari_curvden.core.spacing import in_pixels
from napari_curvden.core.types import Array
from napari_curvden.core.work import Progress, Work

KIND = Choice("kind", "level_line", "Whose curvature to map.", PLANE_KINDS + VOLUME_KINDS)
BLUR = Number(
    "blur",
    None,
    "The Gaussian that smooths the image first. By default 1, but chosen for level surfaces.",
    0,
    100,
    "px",
)
_WINDOW, _WINDOWS = (64, 96, 96), 3  # the voxels that a blur is chosen on; the places along an axis
RELIEF = Number(
    "relief", 255.0, "How tall the image's range stands on its surface.", 1e-3, 1e6, "px"
)


def differential_curvature(
    image: ArrayLike,
    kind: str = KIND.default,
    *,
    blur: float | None = BLUR.default,
    relief: float = RELIEF.default,
    objects: str = OBJECTS.default,
    axes: str | None = None,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    mask: ArrayLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Array:
    """Compute the curvature at every pixel of every channel, by finite differences.

    Parameters
    ----------
    kind : str
        ``"level_line"``: of the level line through the pixel. :func:`curvature_map` is more
        accurate. ``"surface_mean"``, ``"surface_gauss"``, ``"surface_max"``, ``"surface_min"``:
        of the surface whose height is the image. ``"level_surface_mean"``,
        ``"level_surface_gauss"``: of the level surface through a voxel; these need a ``Z`` axis.
        Level sets have no curvature where the image is flat: the map is NaN there.
    blur : float, optional
        The standard deviation, in pixels, of the Gaussian that smooths the image first. It is 1
        by default, but for level surfaces it is chosen to suit the noise and the voxels.
    relief : float
        For the surface: the height in pixels that the range of a channel's values stands for.
    image, objects, axes, channel_axis, spacing, mask, threads, progress
        As in :func:`level_lines`.

    Returns
    -------
    array of float
        A map in the image's shape, without any alpha channel. Curvatures are in 1 / the unit of
        ``spacing``, and Gauss curvatures in the square of that. A Dask array gives a lazy map.

    Examples
    --------
    >>> ball = -np.linalg.norm(np.mgrid[-16:17, -16:17, -16:17], axis=0)
    >>> round(float(1 / differential_curvature(ball, "level_surface_mean", axes="ZYX")[16, 16, 26]))
    10
    """
    array, volume = values.as_image(image), KIND.check(kind) in VOLUME_KINDS
    layout = describe(array.shape, axes, channel_axis, spacing)
    if volume and "Z" not in layout.axes:
        raise ValueError(f"kind={kind!r} needs a volume. Name its depth, as in axes='ZYX'.")
    array = values.with_nan(array, values.as_mask(mask, layout))
    ranges = [usual_range(known) for known in windows.known_by_channel(array, layout)]
    sign = 1 if OBJECTS.check(objects) == "bright" else -1
    slopes = [RELIEF.check(relief) / (high - low or 1.0) for low, high in ranges]
    if (blur := BLUR.check(blur)) is None:
        blur = automatic_blur(array, layout) if volume else 1.0
    job = _Mapping(layout, kind, blur, sign, slopes)
    array = layout.without_alpha(array)
    if lazy.is_lazy(array):
        sides, overlap = (dict(zip(job.spatial, each, strict=True)) for each in job.tiling)
        return lazy.map_chunks(
            job.of_chunk, array, [], layout, sides, overlap, values.float_type(array)
        )
    return job.of(array, start_work(threads, progress))


def automatic_blur(image: Array, layout: Layout) -> float:
    """Choose the blur for the curvature of level surfaces, in pixels.

    A few windows are sampled from each channel of the middle volume, and the blur is chosen on the
    one with the most contrast.
    """
    blocks = layout.blocks(layout.without_alpha(image), True, True)
    volume = blocks[tuple(size // 2 for size in blocks.shape[:-4])]
    starts = (
        np.linspace(0, size - side, _WINDOWS, dtype=int)
        if size > 2 * side
        else [max(size - side, 0) // 2]
        for size, side in zip(volume.shape[1:], _WINDOW, strict=True)
    )
    parts = [
        volume[(channel, *(slice(a, a + side) for a, side in zip(at, _WINDOW, strict=True)))]
        for at in itertools.product(*starts)
        for channel in range(len(volume))
    ]
    loaded = (values.read(part[None], np.dtype(float))[0][0] for part in lazy.fetch(parts))
    steps = in_pixels(tuple(layout.spacing[axis] for axis in layout.spatial(True)))
    return level_blur.chosen(max(loaded, key=np.std), steps)


@dataclass(frozen=True)
class _Mapping:
    layout: Layout
    kind: str
    blur: float
    sign: int
    slopes: list[float]  # pixels of height for each unit of a channel's values

    @property
    def spatial(self) -> tuple[int, ...]:
        return self.layout.spatial(self.kind in VOLUME_KINDS)

    @property
    def sizes(self) -> tuple[float, ...]:
        return tuple(self.layout.spacing[axis] for axis in self.spatial)

    @property
    def tiling(self) -> tuple[list[int], list[int]]:
        """The largest size of a tile along each spatial axis, and the overlap between tiles."""
        overlap = [math.ceil(4 * self.blur / step) + 2 for step in in_pixels(self.sizes)]
        return [max(128 if len(overlap) == 3 else 1024, 4 * extra) for extra in overlap], overlap

    def of_chunk(self, part: Array, *_: object) -> Array:
        return self.of(part, Work.start(1))

    def of(self, array: Array, work: Work) -> Array:
        sizes, volume = self.sizes, len(self.spatial) == 3
        pixel = math.sqrt(sizes[-2] * sizes[-1])
        out = values.allocate(array.shape, values.float_type(array), "Pass a Dask array.")
        sources, results = (self.layout.blocks(a, False, volume) for a in (array, out))
        parts = list(tiles.tiles(sources.shape[-len(sizes) :], *self.tiling))

        def run(job: tuple[tuple[int, ...], tiles.Tile], work: Work) -> None:
            index, tile = job
            (block,), missing = values.read(
                sources[index][(slice(None), *tile.read)], np.dtype(float)
            )
            slope = pixel * self.slopes[self.layout.channel_of(index, False, volume)]
            result = differential.curvature(
                self.sign * block, self.kind, sizes, self.blur * pixel, slope
            )
            if missing is not None:
                result[missing[0]] = np.nan
            results[index][0][tile.write] = result[tile.keep]
            work.advance(1.0)

        work.map(run, list(itertools.product(np.ndindex(sources.shape[: -len(sizes) - 1]), parts)))
        work.finish()
        return out

"""Level lines shortening of one grey plane: extract, shorten, and paint or measure."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_curvden.core.context import BlockContext
from napari_curvden.core.curves import measure
from napari_curvden.core.curves.batch import Curves, concatenate
from napari_curvden.core.curves.raster import Raster
from napari_curvden.core.lines import ladder, nest
from napari_curvden.core.lines.cells import GRIDS
from napari_curvden.core.lines.paint import Canvas, corner_count
from napari_curvden.core.lines.shade import shade
from napari_curvden.core.lines.shorten import Schedule, schedule_for, shorten
from napari_curvden.core.lines.trace import LEVELS_A_SWEEP, Terrain, level_indices, trace
from napari_curvden.core.types import Floats, Ints, Pair
from napari_curvden.core.work import Work


@dataclass(frozen=True)
class LineOptions:
    scale: float
    flow: str
    grid: str
    levels: int | Floats | None
    pixel_size: Pair

    @property
    def schedule(self) -> Schedule:
        return schedule_for(self.scale, self.flow, self.pixel_size)


def denoise(block: Floats, context: BlockContext, **parameters: Any) -> Floats:
    """Shorten the level lines of a plane, and rebuild the image from them.

    Each batch of lines is painted and discarded, so memory does not grow with the noise.
    """
    (image,), options = (
        block.astype(float),
        LineOptions(pixel_size=context.pixel_size, **parameters),
    )
    steps = ladder.choose(image, options.levels, context.work, subdivide=options.scale > 0)
    terrain = _terrain(steps, options, context.work)
    canvas, lock = Canvas(image.shape, image.shape), threading.Lock()

    def paint(_: int, curves: Curves) -> None:
        with lock:
            canvas.add(curves)

    corner = _shorten_all(terrain, options, paint, context.work)
    return shade(canvas.counts(corner), steps, image, options.scale)[None]


def curvature_map(
    image: Floats, options: LineOptions, shape: tuple[int, int], work: Work
) -> Floats:
    terrain = _terrain(ladder.choose(image, options.levels, work), options, work)
    raster, lock = Raster(image.shape, shape, 1 / max(options.pixel_size)), threading.Lock()

    def deposit(_: int, curves: Curves) -> None:
        curves = _without_slivers(curves, options)
        values = measure.curvature(curves, options.pixel_size, options.scale)
        with lock:
            raster.add(curves, values)

    _shorten_all(terrain, options, deposit, work)
    return raster.means()


class GreyLines:
    """The shortened level lines of a plane, in order of level."""

    def __init__(self, image: Floats, options: LineOptions, work: Work) -> None:
        self._image, self._options = image, options
        self._ladder = ladder.choose(image, options.levels, work)
        self._terrain = _terrain(self._ladder, options, work)
        sweeps: dict[int, list[Curves]] = {first: [] for first in _sweeps(self._terrain)}

        def keep(first: int, curves: Curves) -> None:
            curves = _without_slivers(curves, options)
            sweeps[first].append(curves.take(np.arange(curves.size)))  # drops the spare room

        self._corner = _shorten_all(self._terrain, options, keep, work)
        self.curves = concatenate([_by_level(sweeps.pop(first)) for first in list(sweeps)])

    @property
    def levels(self) -> Floats:
        return self._ladder.levels[level_indices(self.curves)]

    def parents(self) -> Ints:
        return nest.parents(self._terrain, self.curves)

    def paint(self, shape: tuple[int, int], work: Work) -> Floats:
        """Return the image rebuilt from the lines, with a leading channel axis of length 1."""
        canvas = Canvas(self._image.shape, shape)
        canvas.add(self.curves)
        counts = canvas.counts(self._corner)
        return shade(counts, self._ladder, self._image, self._options.scale)[None]


def _terrain(steps: ladder.Ladder, options: LineOptions, work: Work) -> Terrain:
    ranks = np.empty(steps.heights.shape, np.uint16)

    def rank(start: int, stop: int) -> None:
        ranks[start:stop] = np.searchsorted(steps.cuts, steps.heights[start:stop])

    work.split(rank, len(ranks), ranks.size)
    return Terrain(steps.heights, steps.cuts, ranks, GRIDS.index(options.grid))


def _sweeps(terrain: Terrain) -> range:
    return range(0, len(terrain.levels), LEVELS_A_SWEEP)


def _shorten_all(
    terrain: Terrain, options: LineOptions, use: Callable[[int, Curves], None], work: Work
) -> int:
    """Pass each batch of shortened lines to ``use``; return the new rank of the top left corner.

    The rank is the number of levels below the value there.
    """
    schedule = options.schedule

    def corner_changes(first: int, work: Work) -> Iterator[int]:
        for traced in trace(terrain, first, schedule.smallest_box, work):
            shortened = shorten(traced, schedule)
            use(first, shortened)
            yield corner_count(shortened) - corner_count(traced)

    changes = work.map(lambda first, work: sum(corner_changes(first, work)), _sweeps(terrain))
    return int(terrain.ranks[0, 0]) + sum(changes)


def _by_level(batches: list[Curves]) -> Curves:
    curves = concatenate(batches)
    return curves.take(np.argsort(level_indices(curves), kind="stable"))


def _without_slivers(curves: Curves, options: LineOptions) -> Curves:
    """Drop the rings of no area that arise where a level equals the value of a pit or a valley."""
    if options.levels is None or len(options.schedule.steps):
        return curves
    lengths = curves.sums(measure.edge_lengths(curves, (1.0, 1.0)))
    return curves.take(np.flatnonzero(~(np.abs(measure.signed_areas(curves)) < 2e-4 * lengths)))

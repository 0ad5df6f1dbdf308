"""Pseudo-level lines of one plane of several channels: trace, shorten, and paint or keep."""

from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from napari_curvden.core.context import BlockContext
from napari_curvden.core.curves import measure
from napari_curvden.core.curves.batch import Curves, concatenate, offsets_of
from napari_curvden.core.lines.grey import LineOptions
from napari_curvden.core.lines.shorten import shorten_with_places
from napari_curvden.core.pseudo import nest
from napari_curvden.core.pseudo.carry import side_colours
from napari_curvden.core.pseudo.cover import EdgelLines, cover
from napari_curvden.core.pseudo.field import Weighing, prepare, roughness
from napari_curvden.core.pseudo.paint import ColourCanvas
from napari_curvden.core.types import Floats, Ints
from napari_curvden.core.work import Work

_LONGEST_DIFFUSION = 6.0  # px², along a line
_CLEARLY_BRIGHTER = 0.2  # of the difference between the two sides, averaged over the channels


def denoise(
    block: Floats, context: BlockContext, scale: float, flow: str, levels: int | None
) -> Floats:
    plane = _Plane(block, LineOptions(scale, flow, "symmetric", levels, context.pixel_size))
    batches = plane.lines(context.work.part(0.9))
    return plane.paint(batches, block.shape[1:], context.work.part(0.1))


class _Plane:
    def __init__(self, block: Floats, options: LineOptions) -> None:
        self.block, self.options, self.weighing = block, options, Weighing.of(block)
        self.noise = roughness(self.weighing.apply(block))

    def lines(self, work: Work) -> Iterator[tuple[Curves, Floats]]:
        """Yield batches of shortened lines with their side colours, in a deterministic order.

        Each line's start depends on those before, so only the shortening uses threads.
        """
        options, schedule = self.options, self.options.schedule
        tolerance = 1 / options.levels if isinstance(options.levels, int) else None
        field = prepare(self.weighing.apply(self.block), tolerance, self.noise, options.scale)
        time = min(4 * options.scale**2, _LONGEST_DIFFUSION) / schedule.spacing**2

        def smooth(traced: EdgelLines, _: Work) -> tuple[Curves, Floats]:
            curves, places = shorten_with_places(traced.curves, schedule)
            return curves, side_colours(field, traced, curves, places, time)

        batches = cover(field, schedule.smallest_box, work)
        while some := list(islice(batches, 2 * min(work.threads, 8))):
            yield from work.map(smooth, some)

    def paint(
        self, batches: Iterator[tuple[Curves, Floats]], shape: tuple[int, ...], work: Work
    ) -> Floats:
        block = self.block
        canvas = ColourCanvas(block.shape, shape, self.options.scale)
        for curves, sides in batches:
            canvas.add(curves, sides)
        colours = canvas.colours(self.noise, self.options.pixel_size, work)
        if colours is None:  # every line has vanished
            return np.median(block, axis=(1, 2), keepdims=True) * np.ones(shape)
        limits = block.min(axis=(1, 2), keepdims=True), block.max(axis=(1, 2), keepdims=True)
        return np.clip(np.moveaxis(self.weighing.undo(colours), -1, 0), *limits)


class ColourLines:
    """The shortened pseudo-level lines of a plane, with the object on their left.

    The object is the side with the greater mean of the channels. Where neither is clearly
    brighter, it is the side that the line bends toward: for a ring, the inside.
    """

    def __init__(self, block: Floats, options: LineOptions, work: Work) -> None:
        self._plane = _Plane(block, options)
        oriented = [self._oriented(*batch) for batch in self._plane.lines(work)]
        self.curves = concatenate([curves for curves, _, _ in oriented])
        self.levels: Floats = np.concatenate([np.empty(0), *(levels for _, _, levels in oriented)])
        self._sides = [sides for _, sides, _ in oriented]
        self._firsts = offsets_of(np.array([curves.size for curves, _, _ in oriented], np.int64))

    def _oriented(self, curves: Curves, sides: Floats) -> tuple[Curves, Floats, Floats]:
        totals = np.add.reduceat(sides, curves.offsets[:-1], dtype=float)
        means = self._plane.weighing.undo(totals / np.diff(curves.offsets)[:, None, None])
        contrast = means[:, 0] - means[:, 1]
        brighter = contrast.mean(axis=1)
        clear = np.abs(brighter) > _CLEARLY_BRIGHTER * np.abs(contrast).mean(axis=1)
        backward = np.where(clear, brighter, curves.sums(measure.turning(curves))) < 0
        owners = curves.owners()
        index, mirrored = np.arange(len(owners)), backward[owners]
        index = np.where(
            mirrored, (curves.offsets[:-1] + curves.offsets[1:] - 1)[owners] - index, index
        )
        ends = np.where(backward[:, None], curves.ends[:, ::-1], curves.ends)
        sides[mirrored] = sides[index[mirrored], ::-1]
        turned = curves._replace(rows=curves.rows[index], cols=curves.cols[index], ends=ends)
        return turned, sides, means.mean(axis=(1, 2))

    def parents(self) -> Ints:
        return nest.parents(self.curves)

    def paint(self, shape: tuple[int, int], work: Work) -> Floats:
        parts = (self.curves.take(np.arange(*span)) for span in pairwise(self._firsts))
        return self._plane.paint(zip(parts, self._sides, strict=True), shape, work)

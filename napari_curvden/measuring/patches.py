"""The small part of an image in which an edit is fitted, with the objects around it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_curvden.arrays.layout import describe
from napari_curvden.core.types import Array, Floats
from napari_curvden.measuring import inputs
from napari_curvden.measuring.regions import moved
from napari_curvden.measuring.results import MeasuredObjects, Setup, objects_of, setup_of
from napari_curvden.measuring.tables import Index

_MARGIN, _MARGIN_IN_DEPTH = 60, 20  # pixels: room to snap, and for the band beside an edge
_NEIGHBOURLY = 15  # pixels: the light of an object this near is kept out of a fit


@dataclass(frozen=True)
class Patch:
    whole: Setup
    setup: Setup  # of the patch alone, on the grid that the objects were measured on
    index: Index
    corner: Floats  # A place in the patch, times ``step`` and plus this, is one in the whole.
    step: Floats
    channels: Array | None  # with the channel first; None if the objects have no image
    nearby: list[Any]  # the objects near the edit, in the whole

    @staticmethod
    def around(
        found: MeasuredObjects[Any, Any], images: Sequence[Array], index: Index, points: Floats
    ) -> "Patch":
        """Cut out the patch around some points. ``images`` holds the joint channels, if any."""
        whole, bounds = setup_of(found), np.array([points.min(axis=0), points.max(axis=0)])
        inner, outer = list(whole.inner_axes), list(whole.outer_axes)
        count = len(inner) + len(outer)
        sizes = np.array((images[0] if images else whole.layout).shape[:count])
        steps = whole.layout.shape[:count] / sizes
        step, nearby = steps[inner], overlapping(found, index, bounds, _NEIGHBOURLY * steps[inner])
        # An open outline can only be filled if the patch holds both of its ends.
        every = np.vstack([bounds, *(x.bounds for x in nearby if x.is_cut and not whole.is_volume)])
        margin = _MARGIN_IN_DEPTH if whole.is_volume else _MARGIN
        low = (every.min(axis=0) / step - margin).clip(0, sizes[inner] - 1).astype(int)
        high = (every.max(axis=0) / step + margin).clip(low + 1, sizes[inner]).astype(int)
        place = dict(zip(outer, (index / steps[outer]).astype(int).tolist(), strict=True))
        place |= dict(zip(inner, map(slice, low.tolist(), high.tolist()), strict=True))
        blocks = [np.asarray(image[tuple(map(place.get, range(count)))]) for image in images]
        channels = None
        if blocks:
            colours = whole.layout.channel_count if whole.joint else 1
            order = np.argsort(np.argsort(inner))
            stacked = np.stack(blocks, -1).reshape(*blocks[0].shape[: len(inner)], -1)
            channels = stacked[..., :colours].transpose(-1, *order)
        sides = (whole.spacing * step).tolist()
        layout = describe(tuple((high - low).tolist()), "ZYX"[-len(inner) :], None, sides)
        setup = replace(whole, layout=layout, joint=False)
        return Patch(whole, setup, index, (low + 0.5) * step - 0.5, step, channels, nearby)

    @property
    def weights(self) -> Floats:
        """The weight of each channel. Older files lack them, so they are chosen again."""
        assert self.channels is not None
        layout = describe(self.channels.shape, "C" + self.setup.layout.axes, None, None)
        known = np.array(self.whole.weights)
        return known if len(known) else inputs.channel_weights(self.channels, layout, True, None)

    def inside(self, vertices: Floats) -> Floats:
        return (vertices - self.corner) / self.step

    def within(self, each: Any, label: int) -> Any:
        """Return an object of the whole as it lies in the patch, with another label."""
        local = moved(each, self.setup, (), self.inside(0 * self.step), 1 / self.step)
        return replace(local, label=label)

    def in_whole(self, each: Any) -> Any:
        return moved(each, self.whole, self.index, self.corner, self.step)


def overlapping(
    found: MeasuredObjects[Any, Any], index: Index, bounds: Floats, reach: Floats | float = 0.0
) -> list[Any]:
    """Return the objects at this index whose own bounds come within reach of these."""
    objects = [each for each in objects_of(found) if each.index == index]
    theirs = np.reshape([each.bounds for each in objects], (-1, *bounds.shape))
    is_near = ((theirs[:, 0] <= bounds[1] + reach) & (theirs[:, 1] >= bounds[0] - reach)).all(1)
    return [objects[at] for at in np.flatnonzero(is_near)]

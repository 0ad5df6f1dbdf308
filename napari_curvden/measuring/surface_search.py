"""Chooses the polarity and the size of the objects in a stack's volumes, once for all of them."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from napari_curvden.core import grids
from napari_curvden.core.finding import choice
from napari_curvden.core.finding.choice import CLEAR, Choice, Plane, Trial
from napari_curvden.core.work import Work
from napari_curvden.measuring.outline_search import ISLAND, Search
from napari_curvden.measuring.results import Setup
from napari_curvden.measuring.tables import Index
from napari_curvden.measuring.volume_reading import Volume, some_planes

_PLANES, _LOOKED_AT = 3, 32  # of each channel


def searches(
    read: Callable[[Index], Volume], setup: Setup, width: float | None, work: Work
) -> dict[int, Search]:
    """Try the finder on a few planes of each channel, and return its settings by channel."""
    volumes, tried, hides = defaultdict(list), dict[int, list[Trial]](), {}
    for index in setup.layout.outer_indices(setup.joint, volume=True):
        volumes[setup.layout.channel_of(index, setup.joint, True)].append(index)
    zoom = None if width is None else choice.zoom_for(width, setup.kind)
    signs = (1,) if setup.sign else (1, -1)  # A given sign is in the volume already.
    for channel, every in volumes.items():
        some = [every[number] for number in some_planes(len(every), _PLANES)]
        share = work.part(1 / len(volumes) / _PLANES)
        for hides[channel] in (True, False):
            seen = (read(x).without_padding() if hides[channel] else read(x) for x in some)
            planes = [x for volume in seen for x in _richest(volume, setup, _PLANES // len(some))]
            tried[channel] = choice.trials(planes[0], setup.kind, signs, zoom, share)
            first = (choice.sign_of(tried[channel]),) if len(volumes) == 1 else signs
            for plane in planes[1:]:
                tried[channel] += choice.trials(plane, setup.kind, first, zoom, share)
            known = np.mean([np.isfinite(plane.image).mean() for plane in planes])
            # An object that was cut out is no padded field, for no clear objects lie within it.
            small = np.sqrt(known * planes[0].image.size) / 2
            if known > ISLAND or any(
                (x.widths[x.sure > CLEAR] < small).any() for x in tried[channel]
            ):
                break
            share = work.part(0)
    sign = choice.sign_of([trial for own in tried.values() for trial in own])
    found = {channel: choice.chosen(own, sign, setup.kind) for channel, own in tried.items()}
    if zoom is not None and width is not None:
        found = dict.fromkeys(found, Choice(sign, zoom, width))
    return {
        channel: Search(own._replace(sign=setup.sign or sign), hides[channel])
        for channel, own in found.items()
    }


def _richest(volume: Volume, setup: Setup, count: int) -> list[Plane]:
    """Return planes with much structure, since most of a stack may hold no object."""

    def structure(z: int) -> float:
        plane = volume.plane(z)
        plane = grids.halved(grids.halved(plane)) if min(plane.shape) >= 16 else plane
        return float(
            np.nansum(np.square(np.diff(plane, axis=1)))
            + np.nansum(np.square(np.diff(plane, axis=0)))
        )

    richest = sorted(some_planes(volume.shape[0], _LOOKED_AT), key=structure, reverse=True)
    return [
        Plane.of(volume.plane(z), volume.value_step, setup.steps) for z in richest[: 2 * count : 2]
    ]

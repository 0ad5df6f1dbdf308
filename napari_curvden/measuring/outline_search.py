"""Chooses the objects' polarity (bright or dark) and size, once for a whole stack."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from napari_curvden.arrays.layout import Layout
from napari_curvden.core.finding import choice
from napari_curvden.core.finding.choice import Choice, Plane, Trial
from napari_curvden.core.work import Work
from napari_curvden.measuring.tables import Index

_PLANES = 3  # of each channel are tried
ISLAND = 0.6  # of a picture. Less, with nothing in it, is an object that was cut out


class Search(NamedTuple):
    """The finder's settings for one channel, and whether padding is treated as missing."""

    choice: Choice
    hides_padding: bool


def searches(
    read: Callable[[Index, bool], Plane],
    layout: Layout,
    joint: bool,
    kind: str,
    sign: int,
    width: float | None,
    work: Work,
) -> dict[int, Search]:
    """Try the finder on a few planes of each channel, and return its settings by channel.

    ``read`` returns a plane, with its padding hidden or not. If ``sign`` is 0, one sign is chosen
    for all the channels.
    """
    planes = defaultdict(list)
    for index in layout.outer_indices(joint):
        planes[layout.channel_of(index, joint)].append(index)
    zoom = None if width is None else choice.zoom_for(width, kind)
    signs, tried, hides = (sign,) if sign else (1, -1), dict[int, list[Trial]](), {}
    for channel, every in planes.items():
        some = np.unique((np.arange(_PLANES) + 0.5) * len(every) // _PLANES).astype(int)
        share = work.part(1 / len(planes) / len(some))
        for hides[channel] in (True, False):
            tried[channel], known = [], 0.0
            for place in some:
                seen = read(every[place], hides[channel])
                tried[channel] += choice.trials(seen, kind, signs, zoom, share)
                known += np.isfinite(seen.image).mean() / len(some)
            if known > ISLAND or choice.has_objects(tried[channel]):
                break
            share = work.part(0)
    sign = sign or choice.sign_of([trial for own in tried.values() for trial in own])
    found = {channel: choice.chosen(own, sign, kind) for channel, own in tried.items()}
    if zoom is not None and width is not None:
        found = dict.fromkeys(found, Choice(sign, zoom, width))
    return {channel: Search(own, hides[channel]) for channel, own in found.items()}

"""The fitted flow on one plane, or on the planes of a volume."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from napari_curvden.core.fitted import planes as layout
from napari_curvden.core.fitted import step
from napari_curvden.core.fitted.design import Colouring
from napari_curvden.core.fitted.model import steps_of
from napari_curvden.core.fitted.planes import GUIDE, IMAGE, PAD, SHARED, STATE, PaddedPlanes
from napari_curvden.core.types import Floats
from napari_curvden.core.work import Work


class Noise(NamedTuple):
    """The local noise of one plane, in units where its variance is near 1."""

    weight: Floats | float  # 1 / the variance
    skew: Floats | float
    fineness: Floats | float = 1.0  # 1 / the root of the grain


def run(
    noisy: Floats,
    noise: Noise,
    colouring: Colouring,
    guide: Floats | None,
    work: Work,
    name: str = "guided",
) -> Floats:
    """Run the lead flow on a plane, or with a guide the flow of this ``name``."""
    planes = layout.allocate(*noisy.shape)
    steps = steps_of("lead" if guide is None else name, colouring)
    _load(planes, noisy, noise, work)
    if guide is not None:
        _fill(planes.values[GUIDE], planes, guide)
    spares: list[Floats] = []
    for number in work.steps(len(steps)):
        step.take(planes, steps[number], number % 2, spares, work)
    return planes.values[IMAGE, :, PAD : PAD + planes.width].copy()


def run_volume(
    noisy: Floats, noise_of: Callable[[int], Noise], colouring: Colouring, work: Work
) -> Floats:
    """Run the flow on a volume, guiding each plane by the mean of its two neighbours.

    The steps sweep through the planes one behind the other, so only a few planes are in memory.
    """
    steps, depth, out = steps_of("volume", colouring), len(noisy), np.empty_like(noisy)
    planes = layout.allocate(*noisy.shape[1:])
    values = planes.values
    ring = np.empty((min(len(steps) + 1, depth), *values[:STATE].shape), np.float32)
    before: dict[int, Floats] = {}  # for each step, the last plane as that step found it
    spares: list[Floats] = []
    for front in work.steps(depth + len(steps)):
        if front < depth:
            state = ring[front % len(ring)]
            state[layout.OWN :] = 0
            _load(planes._replace(values=state), noisy[front], noise_of(front), work)
        for number, model in enumerate(steps):
            z = front - 1 - number
            if 0 <= z < depth:
                values[:STATE] = state = ring[z % len(ring)]
                after = ring[(z + 1) % len(ring), IMAGE] if z + 1 < depth else before[number]
                values[GUIDE] = 0.5 * (before.get(number, after) + after)
                before[number] = state[IMAGE].copy()
                step.take(planes, model, 0, spares, work)
                state[IMAGE], state[layout.OWN : SHARED] = (
                    values[IMAGE],
                    values[layout.OWN : SHARED],
                )
                state[SHARED:] = values[STATE:GUIDE]
                out[z] = values[IMAGE, :, PAD : PAD + planes.width]
    return out


def _load(planes: PaddedPlanes, noisy: Floats, noise: Noise, work: Work) -> None:
    sources = {
        IMAGE: noisy,
        layout.NOISY: noisy,
        layout.WEIGHT: noise.weight,
        layout.SKEW: noise.skew,
        layout.FINENESS: noise.fineness,
    }

    def fill(start: int, stop: int) -> None:
        for plane, values in sources.items():
            rows = np.broadcast_to(values, noisy.shape)[start:stop]
            _fill(planes.values[plane, start:stop], planes, rows)

    work.split(fill, len(noisy), 2 * noisy.size)


def _fill(target: Floats, planes: PaddedPlanes, values: Floats) -> None:
    end = PAD + planes.width
    target[:, PAD:end] = values
    for side in (slice(PAD), slice(end, None)):
        target[:, side] = target[:, planes.columns[side]]

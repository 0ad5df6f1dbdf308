"""The default method on one block: undo repeats and stripes, merge frames, and run the flow."""

from dataclasses import replace

import numpy as np

from napari_curvden.core.context import BlockContext
from napari_curvden.core.fitted import groups
from napari_curvden.core.flows.grid import middle
from napari_curvden.core.frames import merging
from napari_curvden.core.noise import repeats, stripes
from napari_curvden.core.types import Floats, Ints
from napari_curvden.core.work import Work

REACH = 64  # px. The stencils reach farther, but with less effect than rounding has
DEPTH_REACH = 5  # planes: one for each step
_LARGEST = 1e7  # noise standard deviations


def denoise(
    block: Floats, context: BlockContext, strength: float, coupled: bool, across_time: bool
) -> Floats:
    """Denoise a block with the fitted flow.

    ``coupled`` is unused here: it has already decided which channels the block holds. With
    ``across_time``, the axis after the channels is time.
    """
    live = [channel for channel, law in enumerate(context.noise) if law.sigma * strength > 0]
    if not live:
        return block
    laws = [context.noise[channel].scaled(strength) for channel in live]
    shape = (len(block), block.shape[1] if across_time else 1, -1, *block.shape[-2:])
    lapse = block.reshape(shape)  # (channel, frame, plane, row, column)
    factors = None if context.noise_factors is None else context.noise_factors.reshape(shape)
    kept = repeats.distinct(lapse, np.min([law.repeats for law in laws], axis=0))
    parts = [repeats.reduced(lapse[channel], kept) for channel in live]
    middles = [middle(part) for part in parts]
    noisy = np.empty((len(live), *parts[0].shape), np.float32)
    for target, part, centre, law in zip(noisy, parts, middles, laws, strict=True):
        np.clip((part - centre) / law.sigma, -_LARGEST, _LARGEST, out=target)
    factors = None if factors is None else repeats.reduced(factors[live], kept)
    scaled = tuple(law.in_noises(centre) for law, centre in zip(laws, middles, strict=True))
    context = replace(context, noise=scaled)
    changes = _cleaned(
        noisy, _with_places(factors, noisy.shape, kept, context), context, across_time
    )
    changes -= noisy
    result = lapse.copy()
    for channel, change, law in zip(live, changes, laws, strict=True):
        result[channel] += np.multiply(repeats.restored(change, kept), law.sigma, dtype=lapse.dtype)
    return result.reshape(block.shape)


def _with_places(
    factors: Floats | None, shape: tuple[int, ...], kept: repeats.Kept, context: BlockContext
) -> Floats | None:
    places = [law.place for law in context.noise]
    if not any(places):
        return factors
    at: list[Ints] = [np.flatnonzero(a) + o for a, o in zip(kept, context.origin[-2:], strict=True)]
    maps = np.array([place.factor(*at) if place else np.ones(shape[-2:], "f4") for place in places])
    maps = np.broadcast_to(maps[:, None, None], shape)
    return maps if factors is None else maps * factors


def _cleaned(
    noisy: Floats, factors: Floats | None, context: BlockContext, across_time: bool
) -> Floats:
    if any(any(law.stripes) for law in context.noise):
        noisy = noisy.copy()
        for channel, law in zip(noisy, context.noise, strict=True):
            for plane in channel.reshape(-1, *channel.shape[-2:]):
                stripes.remove(plane, law.stripes)
    if not across_time:
        return groups.denoised(noisy[:, 0], None if factors is None else factors[:, 0], context)[
            :, None
        ]
    out, depth = noisy.copy(), noisy.shape[2]

    def follow(z: int, work: Work) -> merging.TimeLapse:
        own = None if factors is None else factors[:, :, z]
        return merging.TimeLapse(noisy[:, :, z], own, context.noise, work)

    lapses = context.work.part(0.1).map(follow, range(depth))

    def clean(frame: int, work: Work) -> None:
        merged, left = np.stack([lapse.merged(frame) for lapse in lapses], axis=2)
        out[:, frame] = groups.denoised(merged, left, replace(context, work=work))

    context.work.part(0.9).map(clean, range(*context.frames))
    return out

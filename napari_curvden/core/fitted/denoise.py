"""The default method on one block: undo repeats and stripes, merge frames, and run the flow."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_curvden.core.context import BlockContext
from napari_curvden.core.fitted import groups
from napari_curvden.core.flows.grid import middle
from napari_curvden.core.frames import merging
from napari_curvden.core.noise import maps, repeats, stripes
from napari_curvden.core.types import Floats, Ints
from napari_curvden.core.work import Work

REACH = maps.REACH  # px. The stencils reach farther, but with less effect than rounding has
DEPTH_REACH = 5  # planes: one for each step
_LARGEST = 1e7  # noise standard deviations


def denoise(
    block: Floats,
    context: BlockContext,
    strength: float,
    coupled: bool = False,
    across_time: bool = False,
    magnitude: bool = False,
) -> Floats:
    """Denoise a block with the fitted flow.

    ``coupled`` is unused here: it has already decided which channels the block holds. Nor is
    ``magnitude``, which acts on the result. With ``across_time``, the axis after the channels is
    time.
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
    # The cells of a map count the distinct pixels.
    origin = np.divide(context.origin[-2:], np.min([law.repeats for law in laws], axis=0))
    places = _with_places(factors, noisy.shape, kept, replace(context, noise=scaled))
    corner = tuple(np.ceil(origin).astype(int).tolist())
    context = replace(context, noise=scaled, strength=strength, origin=corner)
    guide = context.guide
    if guide is not None:
        guide = repeats.reduced(guide.reshape(lapse.shape[1:]), kept)
        guide = np.array([_continued(plane) for plane in guide.reshape(-1, *guide.shape[-2:])])
        guide = guide.reshape(noisy.shape[1:])
    changes = _cleaned(noisy, places, guide, context, across_time)
    changes -= noisy
    result = lapse.copy()
    for channel, change, law in zip(live, changes, laws, strict=True):
        result[channel] += np.multiply(repeats.restored(change, kept), law.sigma, dtype=lapse.dtype)
    return result.reshape(block.shape)


def _continued(guide: Floats) -> Floats:
    """A gap in the guide takes the nearest value, since a constant would draw an edge there."""
    is_missing = ~np.isfinite(guide)
    if is_missing.all():
        return np.zeros(guide.shape, np.float32)
    if is_missing.any():
        guide = guide[tuple(ndimage.distance_transform_edt(is_missing, None, False, True))]
    return np.asarray((guide - middle(guide)).clip(-_LARGEST, _LARGEST), np.float32)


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
    noisy: Floats,
    factors: Floats | None,
    guide: Floats | None,
    context: BlockContext,
    across_time: bool,
) -> Floats:
    if any(any(law.stripes) for law in context.noise):
        noisy = noisy.copy()
        for channel, law in zip(noisy, context.noise, strict=True):
            for plane in channel.reshape(-1, *channel.shape[-2:]):
                stripes.remove(plane, law.stripes)
    if not across_time:
        own = None if factors is None else factors[:, 0], None if guide is None else guide[0]
        return groups.denoised(noisy[:, 0], *own, context)[:, None]
    out, depth = noisy.copy(), noisy.shape[2]

    def follow(z: int, work: Work) -> merging.TimeLapse:
        known = None if factors is None else factors[:, :, z]
        return merging.TimeLapse(noisy[:, :, z], known, context.noise, work)

    lapses = context.work.part(0.1).map(follow, range(depth))

    def clean(frame: int, work: Work) -> None:
        merged, left = np.stack([lapse.merged(frame) for lapse in lapses], axis=2)
        out[:, frame] = groups.denoised(
            merged, left, None if guide is None else guide[frame], replace(context, work=work)
        )

    context.work.part(0.9).map(clean, range(*context.frames))
    return out

"""Settings that must be fixed for the whole image before any part of it is denoised."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_curvden.arrays import windows
from napari_curvden.arrays.layout import Layout
from napari_curvden.arrays.parameters import Number
from napari_curvden.arrays.windows import Window
from napari_curvden.core.flows.grid import middle
from napari_curvden.core.grids import halved
from napari_curvden.core.lines.ladder import usual_range
from napari_curvden.core.noise import blocks, outliers, patches, rician
from napari_curvden.core.noise.estimate import estimate
from napari_curvden.core.noise.law import Law
from napari_curvden.core.types import Array, Floats
from napari_curvden.core.work import Work
from napari_curvden.denoising import strength
from napari_curvden.denoising.methods import METHODS
from napari_curvden.denoising.noise import bridge, hot_limits, laws_of, mend, model_of
from napari_curvden.denoising.plan import Plan
from napari_curvden.denoising.request import DenoiseRequest

_LEAST_UNIT = 1 / 500  # of the range: a clean image still needs a unit for its contrasts
_MOST_NEGATIVE = 0.05  # of a magnitude image's pixels, which interpolation may have left
_IMPULSES = 0.005  # of the pixels: more outliers than this are noise
_GUIDE_EDGE = 0.02  # of the guide's range


def make_plan(request: DenoiseRequest, work: Work, least_unit: float = 0.0) -> Plan:
    """Estimate the noise and choose the strength, from a few windows on the image.

    ``least_unit`` is a share of the range below which the noise does not set the unit.
    """
    method, parameters, layout = request.method, request.parameters, request.layout
    noise, others, remove_outliers = request.noise, request.companions, request.remove_outliers
    main = method.parameters[0]
    timed = _with_time(layout) if parameters.get("across_time") else layout
    automatic = parameters[main.name] is None and parameters.get(method.rival) is None
    estimates = noise is None and (automatic or method.needs_noise)
    mends = (
        method.mends and parameters[main.name] != 0 if remove_outliers is None else remove_outliers
    )
    seen = windows.read_shown(request.image, layout, others.mask, pairs=estimates)
    if estimates:
        bridge(seen)
    limits = hot_limits(seen) if mends or estimates else ()
    mend(seen, limits)
    if remove_outliers:
        seen = list(map(_without_outliers, seen))
    parts = [window.values for window in seen]
    channels = len(parts[0])
    model = model_of(seen, layout) if estimates else noise
    sigmas = model.sigma if model is not None and method.needs_noise else np.zeros(channels)
    least = max(least_unit, _LEAST_UNIT * (noise is None or not sigmas.all()))
    plan = Plan(
        method.name,
        timed,
        (parameters,) * channels,
        remove_outliers,
        limits if mends else (),
        model,
        tuple(float(max(sigma, least * _span(parts, c))) or 1.0 for c, sigma in enumerate(sigmas)),
        tuple(middle(_sample(parts, c)) for c in range(channels)),
        tuple(_light(parts, c) for c in range(channels)),
    )
    if others.guide is not None:
        plan = replace(plan, guide_edge=_guide_edge(others.guide, layout))
    if parameters.get("magnitude") and model is not None:
        laws = enumerate(laws_of(model))
        plan = replace(plan, rician=tuple(_complex_noise(parts, *each) for each in laws))
    if not automatic:
        return plan
    groups = [slice(None)] if plan.joint else [slice(c, c + 1) for c in range(channels)]
    # A guide preserves the edges, so the image can bear more smoothing than the patches suggest.
    boost = 1 if others.guide is None else 2
    chosen = [boost * _strength(plan, parts, group, work.part(0)) for group in groups]
    return replace(plan, parameters=tuple(parameters | {main.name: value} for value in chosen))


def _with_time(layout: Layout) -> Layout:
    if layout.series is None:
        raise ValueError(
            f"across_time needs a time axis, but the axes are {layout.axes}. Name it T in axes."
        )
    return replace(layout, time=layout.series)


def _without_outliers(window: Window) -> Window:
    with np.errstate(invalid="ignore"):
        following = None if window.next_frame is None else outliers.remove(window.next_frame)
        return Window(outliers.remove(window.values), window.box, following)


def _guide_edge(guide: Array, layout: Layout) -> float:
    lent = [
        each._replace(values=each.values[:1]) for each in windows.read_shown(guide, layout, None)
    ]
    span = _span([each.values for each in lent], 0)
    return math.hypot(_GUIDE_EDGE * span, model_of(lent, layout).sigma[0]) or 1.0


def _sample(parts: Sequence[Floats], channel: int) -> Floats:
    some = np.concatenate([w[channel].flat[:: w[channel].size // 2000 + 1] for w in parts])
    some = some[np.isfinite(some)]
    return some if some.size else np.zeros(1)


def _local_means(parts: Sequence[Floats], channel: int) -> Floats:
    """Return a channel's means over 8×8 pixels, in which single photons do not count."""
    planes = [part[channel, part.shape[1] // 2] for part in parts[:4]]
    with np.errstate(invalid="ignore", over="ignore"):
        means = np.concatenate([halved(halved(halved(plane))).ravel() for plane in planes])
    return np.asarray(means[np.isfinite(means)])


def _complex_noise(parts: Sequence[Floats], channel: int, law: Law) -> float:
    """A noise that was given is that of the complex image already."""
    if np.mean(_sample(parts, channel) < 0) > _MOST_NEGATIVE:
        raise ValueError("magnitude needs a magnitude image, but this one has negative values.")
    if law.typical is None:
        return law.sigma
    means = _local_means(parts, channel).astype(float)
    means = means[:: len(means) // 2000 + 1]
    return rician.sigma_of(means, np.interp(means, law.brightness, law.variance))


def _light(parts: Sequence[Floats], channel: int) -> float:
    """Return the range from a channel's minimum to its bright parts."""
    means = _local_means(parts, channel)
    if not means.size:
        return math.inf
    return float(np.quantile(means, 0.998)) - float(_sample(parts, channel).min())


def _span(parts: Sequence[Floats], channel: int) -> float:
    low, high = usual_range(_sample(parts, channel))
    return min(high - low, 1e300)


def _strength(plan: Plan, parts: Sequence[Floats], channels: slice, work: Work) -> float:
    method, volume = plan.method, len(plan.spatial) == 3
    main, context = method.parameters[0], plan.context(channels, work)
    assert isinstance(main, Number)
    found = strength.patchwork([window[channels] for window in parts], volume)
    if found is None:
        return round(method.guess) if main.whole else method.guess
    block, weights = found[0] if volume else found[0][:, 0], found[1]
    # Position, stripes and repeated pixels have no meaning in a mosaic of patches.
    mended, laws = block, [law.uniform() for law in context.noise]
    if method.is_robust:
        mended, laws = _without_artefacts(block, laws, parts[0][channels, 0])
    aim = METHODS["fitted_flow"].run(mended, replace(context, noise=tuple(laws)), strength=1.0)
    units = np.reshape(context.units, (-1,) + (1,) * (block.ndim - 1))

    def error(value: float) -> float:
        result = method.run(block, context, **plan.parameters[0] | {main.name: value})
        return float(np.sum(weights * np.square((result - aim) / units)))

    return strength.search(error, method.guess, main.whole)


def _without_artefacts(block: Floats, laws: list[Law], planes: Floats) -> tuple[Floats, list[Law]]:
    """Return the patches without impulses, and their noise with that of any JPEG blocks.

    The fitted flow would keep both, and then so would a method that aims at its result.
    """
    mended = outliers.remove(block)
    if np.mean(mended != block) > _IMPULSES:
        block, laws = mended, [estimate(patches.sample(x, 256)).uniform() for x in mended]
    errors = map(blocks.error_of, planes)
    return block, [
        Law.white(x) if x > law.sigma else law for x, law in zip(errors, laws, strict=True)
    ]

"""Demosaicing and inpainting by minimising the energies of Ehrhardt and Arridge."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy import ndimage

from napari_curvden.arrays import values
from napari_curvden.arrays.layout import Layout, Spacing
from napari_curvden.arrays.parameters import Choice, start_work
from napari_curvden.core.lines.inpaint import inpaint
from napari_curvden.core.types import Array, Bools, Floats
from napari_curvden.core.work import Progress, Work
from napari_curvden.denoising.noise import NoiseModel, estimate_noise, is_map
from napari_curvden.denoising.planning import make_plan
from napari_curvden.denoising.request import DenoiseRequest

PATTERN = Choice(
    "pattern", "RGGB", "The colours of the top left 2×2 pixels.", ("RGGB", "BGGR", "GRBG", "GBRG")
)
_MOSAIC_DEFAULTS = {
    "parallel_level_sets": {"alpha": 1.0, "beta": 0.6},
    "nambu": {"alpha": 0.25, "beta": 0.5},
    "color_tv": {"alpha": 0.4, "beta": 0.3},
}
ENERGY = Choice(
    "method", "parallel_level_sets", "Which energy fills in the samples.", tuple(_MOSAIC_DEFAULTS)
)
# This is a fraction of the range. With a β as small as a clean image's noise, parallel level sets
# would diverge.
_LEAST_UNIT = 0.03
_FILL_DEFAULTS = {"alpha": 1e-3, "beta": 1.0, "iterations": 60}


def demosaic(
    mosaic: ArrayLike,
    pattern: str = PATTERN.default,
    method: str = ENERGY.default,
    *,
    noise: float | ArrayLike | NoiseModel | None = None,
    dtype: DTypeLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    **parameters: Any,
) -> Array:
    """Reconstruct an RGB image from a Bayer mosaic, and denoise it in the same step.

    Parameters
    ----------
    mosaic : array
        The raw samples. The last two axes are the plane.
    pattern : {"RGGB", "BGGR", "GRBG", "GBRG"}
        The colours of the top left 2×2 pixels, row by row.
    method : {"parallel_level_sets", "nambu", "color_tv"}
        The energy to minimise.
    noise, dtype, threads, progress, **parameters
        As in :func:`denoise`, except that ``noise`` cannot be a map.

    Returns
    -------
    array
        The image, in the mosaic's shape with a further, last axis for red, green and blue.

    Examples
    --------
    >>> demosaic(np.tile([[9, 5], [5, 1]], (4, 4)))[3, 3].tolist()
    [9.0, 5.0, 1.0]
    """
    array, colours = values.in_memory(values.as_image(mosaic)), PATTERN.check(pattern)
    height, width = array.shape[-2:]
    if min(height, width) < 2:
        raise ValueError(f"mosaic must have at least 2×2 pixels, but its shape is {array.shape}.")
    sites = np.array(["RGB".index(name) for name in colours]).reshape(2, 2)
    absent = np.tile(sites, (height // 2 + 1, width // 2 + 1))[:height, :width, None] != np.arange(
        3
    )
    axes = "YXS".rjust(array.ndim + 1, "Q")
    if noise is None:  # the pixels at each of the four Bayer sites form an ordinary image
        even = array[..., : height // 2 * 2, : width // 2 * 2]
        quarters = np.stack([even[..., y::2, x::2] for y in range(2) for x in range(2)])
        sigmas = estimate_noise(quarters, axes="C" + "YX".rjust(array.ndim, "Q")).sigma
        noise = float(np.median(sigmas[sigmas > 0])) if sigmas.any() else 0.0
    image = np.broadcast_to(array[..., None], (*array.shape, 3))
    if is_map(noise):
        raise ValueError("Only denoise takes a map of noise. Give a standard deviation.")
    request = DenoiseRequest.checked(
        image,
        method,
        _MOSAIC_DEFAULTS[ENERGY.check(method)] | parameters,
        noise=noise,
        axes=axes,
        mask=np.broadcast_to(absent, image.shape),
        dtype=dtype,
    )
    return _restore(request, _interpolate_mosaic, start_work(threads, progress), keep_known=False)


def fill_missing(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    method: str = ENERGY.default,
    *,
    axes: str | None = None,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    dtype: DTypeLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    **parameters: Any,
) -> Array:
    """Fill in missing samples, plane by plane. The others stay as they are.

    Where only some channels are missing, they take their edges from the rest.

    Parameters
    ----------
    image : array
        NaN and infinite samples are missing.
    mask : array of bool, optional
        True marks further missing samples. It may lack the channel axis.
    method : {"parallel_level_sets", "nambu", "color_tv"}
        The energy to minimise.
    axes, channel_axis, spacing, dtype, threads, progress, **parameters
        As in :func:`denoise`.

    Returns
    -------
    array
        The image with its missing samples filled in, in the input's shape and units.

    Examples
    --------
    >>> float(fill_missing([[1, 1, 1], [1, np.nan, 1]])[1, 1])
    1.0
    """
    request = DenoiseRequest.checked(
        values.in_memory(values.as_image(image)),
        ENERGY.check(method),
        _FILL_DEFAULTS | parameters,
        axes=axes,
        channel_axis=channel_axis,
        spacing=spacing,
        mask=mask,
        dtype=dtype,
    )
    return _restore(request, _diffuse_in, start_work(threads, progress), keep_known=True)


def _restore(
    request: DenoiseRequest,
    first_guess: Callable[[Floats, Bools, Layout, Work], Floats],
    work: Work,
    keep_known: bool,
) -> Array:
    image, layout, mask = request.image, request.layout, request.companions.mask
    plan = make_plan(request, work, _LEAST_UNIT)
    out = values.allocate(image.shape, request.dtype, "Work on a part of it.")
    if layout.has_alpha:
        out[...] = values.cast(np.nan_to_num(image), out.dtype)
    absent = ~np.isfinite(image) if mask is None else mask | ~np.isfinite(image)
    sources, holes, results = (
        layout.blocks(layout.without_alpha(a), True) for a in (image, absent, out)
    )

    def run(index: tuple[int, ...], work: Work) -> None:
        known = ~holes[index]
        if not known.any(axis=(1, 2)).all():
            raise ValueError(
                "A whole plane of a channel is missing: there is nothing to fill it from."
            )
        start = first_guess(
            np.where(known, sources[index], 0).astype(float), known, layout, work.part(0.2)
        )
        context = replace(plan.context(slice(None), work.part(0.8)), known=known)
        result = plan.method.run(start, context, **plan.parameters[0])
        results[index] = values.cast(np.where(known & keep_known, start, result), out.dtype)

    work.map(run, list(np.ndindex(sources.shape[:-3])))
    work.finish()
    return out


def _diffuse_in(block: Floats, known: Bools, layout: Layout, work: Work) -> Floats:
    pairs = zip(block, known, strict=True)
    share = work.part(1 / len(block))
    return np.concatenate(
        [inpaint(plane[None], there, layout.pixel_size, share, 1e-4) for plane, there in pairs]
    )


def _interpolate_mosaic(block: Floats, known: Bools, layout: Layout, work: Work) -> Floats:
    """Interpolate each colour's difference from green, which is smoother than the colour."""

    def spread(values: Floats, there: Bools) -> Floats:
        tent = np.outer([1, 2, 1], [1, 2, 1])
        weights = ndimage.correlate(there.astype(float), tent, mode="mirror")
        if weights.min() == 0:  # a hole of missing pixels
            return _diffuse_in(values[None], there[None], layout, work.part(0))[0]
        return np.where(
            there, values, ndimage.correlate(values * there, tent, mode="mirror") / weights
        )

    green = spread(block[1], known[1])
    for _ in range(2):
        red, blue = (green + spread(block[c] - green, known[c]) for c in (0, 2))
        from_red, from_blue = (
            colour + spread(block[1] - colour, known[1]) for colour in (red, blue)
        )
        green = np.where(known[0], from_red, from_blue)
    red, blue = (green + spread(block[c] - green, known[c]) for c in (0, 2))
    return np.stack([red, green, blue])

"""The public function ``denoise``, which runs any method on any array."""

import logging
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from napari_curvden.arrays import values
from napari_curvden.arrays.layout import Spacing
from napari_curvden.arrays.lazy import is_lazy
from napari_curvden.arrays.parameters import start_work
from napari_curvden.core.noise.wording import UNKNOWN
from napari_curvden.core.types import Array
from napari_curvden.core.work import Progress, Work
from napari_curvden.denoising.methods import METHOD
from napari_curvden.denoising.noise import NoiseModel, laws_of
from napari_curvden.denoising.plan import TOO_LARGE, Plan
from napari_curvden.denoising.planning import make_plan
from napari_curvden.denoising.request import Companions, DenoiseRequest

_FEWEST_STEPS = 3  # of a whole-number type, that the signal must span


def denoise(
    image: ArrayLike,
    method: str = METHOD.default,
    *,
    noise: float | ArrayLike | NoiseModel | None = None,
    axes: str | None = None,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    mask: ArrayLike | None = None,
    guide: ArrayLike | None = None,
    remove_outliers: bool | None = None,
    across_time: bool = False,
    dtype: DTypeLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    **parameters: Any,
) -> Array:
    """Remove noise from an image, a stack or their channels.

    Parameters
    ----------
    image : array
        Real values in any unit. NaN and infinite pixels are missing, and stay as they are.
        A Dask array gives a lazy result; its noise is estimated at once, from a few chunks.
    method : str
        The manual lists the methods and their parameters. The default needs none.
    noise : float, array or NoiseModel, optional
        A standard deviation, one for each channel, a map of it that fits the image as a mask
        would, or a model. By default it is estimated. Only the default method uses a map pixel by
        pixel; the others use its root mean square.
    axes : str, optional
        A letter for each axis, as in tifffile: ``S`` is RGB samples and ``C`` channels. By
        default the last two axes are the plane, unless the last has length 3 or 4: RGB(A).
    channel_axis : int, optional
        The axis of the channels, as an alternative to ``axes``.
    spacing : float or sequence of float, optional
        The pixel's size along the spatial axes, in array order. With a ``Z`` axis, some methods
        work in 3-D.
    mask : array of bool, optional
        True marks further missing pixels. It may lack the channel axis and leading axes.
    guide : array, optional
        A clean image on the same grid whose edges guide the smoothing, such as CT for PET. The
        default method and ``parallel_level_sets`` take one.
    remove_outliers : bool, optional
        True replaces hot pixels and impulse noise by their neighbours' median, and False keeps
        them. If it is left out, the default method replaces only spikes that are plainly not light,
        and reports their number to the logger ``napari_curvden``.
    across_time : bool
        Average each frame of a time-lapse with its neighbours, where they are alike or their motion
        can be followed. Only the default method can do this.
    dtype : "same" or dtype, optional
        Round and clip the result to this type.
    threads : int, optional
        The number of threads, by default one for each core. The result does not depend on it.
    progress : callable, optional
        It is called with the fraction done, in the calling thread, and may raise to cancel.
    **parameters
        The parameters of the chosen method. The default takes ``strength``, ``coupled``, and
        ``magnitude=True``, which also undoes the Rician bias of a magnitude image from MRI.

    Returns
    -------
    array
        The denoised image, in the input's shape and units. Unless ``dtype`` is given, it is float64
        for a float64 image, and otherwise float32.

    Examples
    --------
    >>> speck = np.zeros((9, 9), np.uint8)
    >>> speck[4, 4] = 255
    >>> float(denoise(speck, "level_lines", scale=2).max())
    0.0
    """
    request = DenoiseRequest.checked(
        image,
        method,
        parameters if across_time is False else parameters | {"across_time": across_time},
        noise=noise,
        axes=axes,
        channel_axis=channel_axis,
        spacing=spacing,
        mask=mask,
        guide=guide,
        remove_outliers=remove_outliers,
        dtype=dtype,
    )
    return carry_out(request, start_work(threads, progress))[0]


def carry_out(request: DenoiseRequest, work: Work) -> tuple[Array, Plan]:
    """Return the denoised image, and the plan with the noise and strength that were chosen."""
    array, dtype, others = request.image, request.dtype, request.companions
    if not is_lazy(array):  # before the estimate, so that the refusal comes at once
        values.check_fits(array.size * dtype.itemsize, "The result", TOO_LARGE)
    plan = make_plan(request, work)
    _warn_of_rounding(plan, dtype)
    if plan.noise is not None and not all(law.is_known for law in laws_of(plan.noise)):
        warnings.warn(UNKNOWN, stacklevel=3)
    if is_lazy(array):
        return plan.lazily(array, dtype, others), plan
    others = Companions(*(None if other is None else np.asarray(other) for other in others))
    result, replaced = plan.apply(array, dtype, others, work)
    work.finish()
    if replaced:
        logging.getLogger("napari_curvden").info("Replaced %d hot pixels.", replaced)
    return result, replace(plan, replaced=replaced if plan.hot_limits else None)


def _warn_of_rounding(plan: Plan, dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "iu" or plan.noise is None:
        return
    laws = laws_of(plan.noise)
    if any(
        law.sigma and light < _FEWEST_STEPS for law, light in zip(laws, plan.lights, strict=True)
    ):
        warnings.warn(
            f"The signal is less than {_FEWEST_STEPS} counts, so rounding to {dtype} loses much "
            "of it. Leave dtype out, or use float32, or multiply the image by 100 first.",
            stacklevel=4,
        )

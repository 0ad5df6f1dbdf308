"""``denoise``: any method, on any array."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from napari_curvden.api.methods import METHOD, METHODS
from napari_curvden.api.parameters import THREADS
from napari_curvden.arrays import values
from napari_curvden.arrays.layout import Spacing, describe
from napari_curvden.core.setting import Setting
from napari_curvden.core.types import Array
from napari_curvden.core.work import Progress, Work


def denoise(
    image: ArrayLike,
    method: str = METHOD.default,
    *,
    axes: str | None = None,
    channel_axis: int | None = None,
    spacing: Spacing = None,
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
    method : str
        The manual lists the methods and their parameters.
    axes : str, optional
        A letter for each axis, as in tifffile: ``S`` is RGB samples and ``C`` channels. By
        default the last two axes are the plane, unless the last has length 3 or 4: RGB(A).
    channel_axis : int, optional
        Instead of ``axes``.
    spacing : float or sequence of float, optional
        The pixel's size along the spatial axes, in array order.
    dtype : "same" or dtype, optional
        Round and clip the result to this type.
    threads : int, optional
        All cores by default. The result does not depend on it.
    progress : callable, optional
        Gets the fraction done, in the calling thread. It cancels the work by raising.
    **parameters
        The method's own.

    Returns
    -------
    array
        In the image's shape and units: float64 for a float64 image, else float32.

    Examples
    --------
    >>> speck = np.zeros((9, 9), np.uint8)
    >>> speck[4, 4] = 255
    >>> float(denoise(speck, "level_lines", scale=2).max())
    0.0
    """
    chosen = METHODS[METHOD.check(method)]
    settled = chosen.settle(parameters)
    array = values.as_image(image)
    layout = describe(array.shape, axes, channel_axis, spacing)
    out = values.allocate(array.shape, values.result_type(array, dtype), "Denoise a part of it.")
    if layout.has_alpha:
        out[...] = values.cast(array, out.dtype)
    sources, results = (layout.blocks(layout.without_alpha(a), chosen.joint) for a in (array, out))

    def run(index: tuple[int, ...], work: Work) -> None:
        block, missing = values.read(sources[index])
        result = chosen.run(block, Setting(layout.pixel_size, work), **settled)
        if missing is not None:
            result = np.where(missing, sources[index], result)
        results[index] = values.cast(result, out.dtype)

    work = Work.start(THREADS.check(threads), progress)
    work.map(run, list(np.ndindex(sources.shape[:-3])))
    work.finish()
    return out

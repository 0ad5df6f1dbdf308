"""The validated arguments of a call to ``denoise``."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from napari_curvden.arrays import values
from napari_curvden.arrays.layout import Layout, Spacing, describe
from napari_curvden.core.types import Array, Bools
from napari_curvden.denoising.methods import METHOD, METHODS, REMOVE_OUTLIERS, Method
from napari_curvden.denoising.noise import NoiseModel, given_model, is_map


class Companions(NamedTuple):
    """The optional arrays that accompany an image, broadcast to its shape."""

    mask: Bools | None = None
    guide: Array | None = None
    noise_map: Array | None = None


@dataclass(frozen=True)
class DenoiseRequest:
    image: Array
    layout: Layout
    method: Method
    parameters: dict[str, Any]  # all of the method's; a value of None is still to be chosen
    noise: NoiseModel | None  # None if it is still to be estimated
    companions: Companions
    remove_outliers: bool | None
    dtype: np.dtype[Any]

    @staticmethod
    def checked(
        image: ArrayLike,
        method: str,
        parameters: Mapping[str, Any],
        *,
        noise: Any = None,
        axes: str | None = None,
        channel_axis: int | None = None,
        spacing: Spacing = None,
        mask: ArrayLike | None = None,
        guide: ArrayLike | None = None,
        remove_outliers: bool | None = None,
        dtype: DTypeLike | None = None,
    ) -> "DenoiseRequest":
        chosen, array = METHODS[METHOD.check(method)], values.as_image(image)
        layout = describe(array.shape, axes, channel_axis, spacing)
        if guide is not None and not chosen.guided:
            names = " or ".join(repr(name) for name, other in METHODS.items() if other.guided)
            raise ValueError(f"The method {method!r} takes no guide. Use {names}.")
        companions = Companions(
            values.as_mask(mask, layout),
            None if guide is None else values.as_companion("guide", guide, layout),
            values.as_companion("noise", noise, layout) if is_map(noise) else None,
        )
        noise = noise if companions.noise_map is None else companions.noise_map
        return DenoiseRequest(
            array,
            layout,
            chosen,
            chosen.checked(parameters),
            None if noise is None else given_model(noise, layout),
            companions,
            REMOVE_OUTLIERS.check(remove_outliers),
            values.result_type(array, dtype),
        )

"""Functions that return restored images as layers, and the layers that help to check them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from numpy.typing import ArrayLike, DTypeLike

from napari_curvden.arrays.layout import Spacing, describe
from napari_curvden.arrays.parameters import start_work
from napari_curvden.arrays.values import check_fits, float_type
from napari_curvden.core.types import Array
from napari_curvden.core.work import Progress
from napari_curvden.denoising import restore
from napari_curvden.denoising.denoise import carry_out
from napari_curvden.denoising.methods import METHOD
from napari_curvden.denoising.noise import NoiseModel, estimate_noise, sigma_map
from napari_curvden.denoising.request import DenoiseRequest
from napari_curvden.layers.colours import usual_size
from napari_curvden.layers.guide import resample
from napari_curvden.layers.parts import Box, LayerPart, Layers, Region
from napari_curvden.layers.places import placement_of
from napari_curvden.layers.records import Record, file_of, record_of, sources_of, with_record

_AUTO = "auto"  # as a dtype: an RGB layer keeps its own, and any other becomes float
_DISPLAY = ("colormap", "contrast_limits", "gamma", "blending", "opacity", "interpolation2d")


def denoise(
    layer: Layers,
    method: str = METHOD.default,
    *,
    noise: float | ArrayLike | NoiseModel | None = None,
    guide: Image | None = None,
    remove_outliers: bool | None = None,
    across_time: bool = False,
    dtype: DTypeLike | None = _AUTO,
    axes: str | None = None,
    plane: Sequence[int] | None = None,
    box: Box | None = None,
    resolution: int | None = None,
    lazy: bool | None = None,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    mask: ArrayLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    **parameters: Any,
) -> Image | list[Image]:
    """Remove the noise from an Image layer.

    Parameters
    ----------
    layer : Image or list of Image
        Several layers are taken as the channels of one image.
    method, noise, remove_outliers, across_time, channel_axis, threads, progress
        As in :func:`napari_curvden.denoise`.
    guide : Image, optional
        A clean image whose edges guide the methods that take one. It may lie on another grid.
    dtype : "auto", "same" or dtype, optional
        The result's type. With ``"auto"``, an RGB layer keeps its own, and any other becomes float.
    axes, plane, box, resolution, lazy
        These choose a part of the layer, with all its channels. See :mod:`napari_curvden.layers`.
    spacing : float or sequence of float, optional
        A pixel size to use instead of the layer's own.
    mask : array of bool, optional
        True marks missing pixels. It must fit the chosen part of the layer.
    **parameters
        The method's own parameters, such as ``strength``.

    Returns
    -------
    Image or list of Image
        A layer that lies on the source and is displayed like it, or a list if a list was given.
        ``metadata["curvden"]["found"]`` describes the noise, and counts the hot pixels that were
        replaced.
    """
    source = LayerPart(layer, Region(axes, plane, box, resolution, lazy), all_channels=True)
    check_plane_fits(source)
    parameters |= {} if across_time is False else {"across_time": across_time}
    given: dict[str, Any] = {"noise": noise, "remove_outliers": remove_outliers, "mask": mask}
    given["channel_axis"] = channel_axis
    request = DenoiseRequest.checked(
        source.data,
        method,
        parameters,
        axes=source.layout.axes,
        spacing=source.spacing_or(spacing),
        guide=None if guide is None else resample(guide, source),
        dtype=_shown_type(source, dtype),
        **given,
    )
    data, plan = carry_out(request, start_work(threads, progress))
    given |= {"guide": guide, "dtype": _given_type(dtype), "spacing": spacing, "threads": threads}
    record = source.record("denoise", method=method, **parameters, **given)
    record |= {"chosen": plan.chosen, "found": plan.findings}
    return _shown_like(layer, source, data, "denoised", record)


def fill_missing(
    layer: Layers,
    mask: Labels | None = None,
    *,
    method: str = restore.ENERGY.default,
    dtype: DTypeLike | None = _AUTO,
    axes: str | None = None,
    plane: Sequence[int] | None = None,
    box: Box | None = None,
    resolution: int | None = None,
    lazy: bool | None = None,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    threads: int | None = None,
    progress: Progress | None = None,
    **parameters: Any,
) -> Image | list[Image]:
    """Fill in the NaN and infinite pixels of an Image layer, and those painted in ``mask``.

    Parameters
    ----------
    layer : Image or list of Image
        Several layers are taken as the channels of one image.
    mask : Labels, optional
        A layer of the same shape, whose painted pixels are filled in too.
    method, channel_axis, threads, progress, **parameters
        As in :func:`napari_curvden.fill_missing`.
    dtype, spacing
        As in :func:`denoise`.
    axes, plane, box, resolution, lazy
        These choose a part of the layer, with all its channels. See :mod:`napari_curvden.layers`.

    Returns
    -------
    Image or list of Image
        A layer that lies on the source and is displayed like it, or a list if a list was given.
    """
    source, painted = (
        LayerPart(layer, Region(axes, plane, box, resolution, lazy), all_channels=True),
        None,
    )
    if mask is not None:
        marks = LayerPart(mask, source.region, (Labels,), all_channels=True)
        if marks.layout.shape != source.layout.shape[: source.layer.ndim]:
            raise ValueError(f"The mask {mask.name} must have the shape of {source.name}.")
        painted = marks.data[..., None] if source.data.ndim > mask.ndim else marks.data
    parameters |= {"method": method, "channel_axis": channel_axis, "threads": threads}
    data = restore.fill_missing(
        source.data,
        painted,
        axes=source.layout.axes,
        spacing=source.spacing_or(spacing),
        dtype=_shown_type(source, dtype),
        progress=progress,
        **parameters,
    )
    record = source.record(
        "fill_missing", mask=mask, dtype=_given_type(dtype), spacing=spacing, **parameters
    )
    return _shown_like(layer, source, data, "filled", record)


def demosaic(
    layer: Image,
    pattern: str = restore.PATTERN.default,
    *,
    method: str = restore.ENERGY.default,
    noise: float | ArrayLike | NoiseModel | None = None,
    dtype: DTypeLike | None = "same",
    axes: str | None = None,
    plane: Sequence[int] | None = None,
    box: Box | None = None,
    resolution: int | None = None,
    lazy: bool | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    **parameters: Any,
) -> Image:
    """Reconstruct an RGB layer from a camera's raw Bayer mosaic.

    Parameters
    ----------
    layer : Image
        A grey layer that holds the mosaic in its last two axes.
    pattern, method, noise, threads, progress, **parameters
        As in :func:`napari_curvden.demosaic`.
    dtype : "same" or dtype, optional
        The result's type. By default it is that of the mosaic.
    axes, plane, box, resolution, lazy
        These choose a part of the layer. See :mod:`napari_curvden.layers`. A box must begin at an
        even row and column.

    Returns
    -------
    Image
        An RGB layer that lies on the source.
    """
    source = LayerPart(layer, Region(axes, plane, box, resolution, lazy))
    if source.layout.plane != (source.data.ndim - 2, source.data.ndim - 1):
        raise ValueError(f"A mosaic is one grey layer with its plane last. {source.name} is not.")
    if any(part.start % 2 for part in source.index[-2:]):
        raise ValueError("A box on a mosaic must begin at an even row and column.")
    parameters |= {"method": method, "noise": noise, "dtype": dtype, "threads": threads}
    return Image(
        restore.demosaic(source.data, pattern, progress=progress, **parameters),
        name=f"{source.name} in colour",
        rgb=True,
        contrast_limits=source.layer.contrast_limits,
        metadata=with_record(source.record("demosaic", pattern=pattern, **parameters)),
        **source.placement(),
    )


def residual(result: Image) -> Image:
    """Make a layer of what :func:`denoise` removed.

    It should look like noise, with no trace of the image.

    Parameters
    ----------
    result : Image
        A layer that :func:`denoise` made. Its source layer must still exist.

    Returns
    -------
    Image
        The source minus the result. For RGB, it is the mean over the three colours.
    """
    record = record_of(result)
    if record.get("function") != "denoise" or not sources_of(result):
        raise ValueError(f"{result.name} is no denoised layer whose source still exists.")
    source = LayerPart(sources_of(result), Region.among(record["parameters"]), all_channels=True)
    before = source.data if len(source.members) == 1 else source.data[..., record["member"]]
    with np.errstate(invalid="ignore"):
        data = source.layout.without_alpha(before.astype(float_type(before)) - result.data)
    limit = 2 * usual_size(data) or 1.0
    return Image(
        np.moveaxis(data, -1, 0).mean(axis=0) if result.rgb else data,
        name=f"{result.name} residual",
        rgb=False,
        contrast_limits=(-limit, limit),
        metadata=with_record(LayerPart(result).record("residual")),
        **placement_of(result),
    )


def noise_map(
    layer: Layers,
    *,
    axes: str | None = None,
    plane: Sequence[int] | None = None,
    box: Box | None = None,
    resolution: int | None = None,
    lazy: bool | None = None,
) -> Image | list[Image]:
    """Map the standard deviation of the noise at each pixel, as :func:`denoise` estimates it.

    Parameters
    ----------
    layer : Image or list of Image
        The noisy image. Several layers are taken as its channels.
    axes, plane, box, resolution, lazy
        These choose a part of the layer, with all its channels. See :mod:`napari_curvden.layers`.

    Returns
    -------
    Image or list of Image
        A layer in the image's units, with a colour bar, or a list if a list was given. For RGB, it
        is the mean over the three colours.
    """
    source = LayerPart(layer, Region(axes, plane, box, resolution, lazy), all_channels=True)
    check_plane_fits(source)
    layout = describe(source.data.shape, source.layout.axes, None, None)
    sigmas = sigma_map(estimate_noise(source.data, axes=layout.axes), source.data, layout)
    if source.layer.rgb:
        sigmas = layout.without_alpha(sigmas).mean(axis=-1)
    parts = [sigmas] if len(source.members) == 1 else np.moveaxis(sigmas, -1, 0)
    unit = file_of(source.layer).get("value_unit") or "units of the image"
    record: Record = {**source.record("noise_map"), "caption": f"noise σ ({unit})"}
    results = [
        Image(
            part,
            name=f"{member.name} noise",
            rgb=False,
            colormap="inferno",
            contrast_limits=(0, 1.2 * usual_size(part) or 1.0),
            metadata=with_record({**record, "member": number}),
            **source.placement(part.shape),
        )
        for number, (member, part) in enumerate(zip(source.members, parts, strict=True))
    ]
    for result in results:
        result.colorbar.visible = True
    return results[0] if isinstance(layer, Image) else results


def check_plane_fits(source: LayerPart, zoom: float = 1) -> None:
    """Raise an error if one plane would not fit in memory.

    napari loads a whole plane even of a lazy layer.
    """
    rows, cols = (source.shape[axis] * zoom for axis in source.layout.plane)
    check_fits(
        12 * rows * cols,
        "Showing one plane",
        "Choose a coarser resolution, or use the curvden command.",
    )


def _shown_type(source: LayerPart, dtype: DTypeLike | None) -> DTypeLike | None:
    # napari takes the range of an RGB layer from its dtype.
    return _given_type(dtype, "same" if source.layer.rgb else None)


def _given_type(dtype: DTypeLike | None, otherwise: str | None = None) -> DTypeLike | None:
    return otherwise if isinstance(dtype, str) and dtype == _AUTO else dtype


def _shown_like(
    layer: Layers, source: LayerPart, data: Array, suffix: str, record: Record
) -> Image | list[Image]:
    parts = (
        [data] if len(source.members) == 1 else [data[..., n].copy() for n in range(data.shape[-1])]
    )
    results = [
        like(member, part, suffix, source, {**record, "member": n})
        for n, (member, part) in enumerate(zip(source.members, parts, strict=True))
    ]
    return results[0] if isinstance(layer, Image) else results


def like(member: Image, data: Array, suffix: str, source: LayerPart, record: Record) -> Image:
    """Return an Image layer of ``data`` that has the display settings of ``member``."""
    result = Image(
        data,
        name=f"{member.name} {suffix}",
        rgb=member.rgb,
        metadata=with_record(record),
        **{name: getattr(member, name) for name in _DISPLAY},
        **source.placement(data.shape),
    )
    result.contrast_limits_range = member.contrast_limits_range
    return result

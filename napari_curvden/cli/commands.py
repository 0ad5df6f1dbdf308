"""What the commands that write images or level lines do with one image."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_curvden.arrays import units
from napari_curvden.arrays.geometry import SPACE
from napari_curvden.arrays.layout import describe
from napari_curvden.arrays.lazy import is_lazy
from napari_curvden.arrays.parameters import start_work
from napari_curvden.arrays.values import check_fits
from napari_curvden.cli import batch
from napari_curvden.cli.notes import tell
from napari_curvden.core.types import Array
from napari_curvden.core.work import Progress
from napari_curvden.denoising.denoise import carry_out
from napari_curvden.denoising.methods import METHOD
from napari_curvden.denoising.request import DenoiseRequest
from napari_curvden.io import alignment, tables
from napari_curvden.io.picture import Channel, Picture
from napari_curvden.measuring.differential import (
    VOLUME_KINDS,
    automatic_blur,
    differential_curvature,
)
from napari_curvden.measuring.level_image import counted_levels
from napari_curvden.measuring.level_lines import curvature_map, level_lines

_ONE_BLOCK: dict[str, Any] = {"channels": "joint"}  # separate channels come one at a time


def corrected(picture: Picture, options: Namespace) -> Picture:
    """Return the image with the axes and the spacing that the user gave."""
    # The rows of a vertical section run in depth.
    own = picture.axes if "Y" in picture.axes else picture.axes.replace("Z", "Y")
    layout = describe(picture.data.shape, options.axes or own, None, options.spacing)
    picture = picture.labelled(layout.axes)
    if not options.spacing:
        return picture
    sizes = {a: size for a, size in zip(layout.axes, layout.spacing, strict=True) if a in SPACE}
    unit = picture.geometry.unit if options.unit is None else units.named(options.unit)
    return replace(picture, geometry=picture.geometry.resized(sizes, unit))


def _guide(picture: Picture, path: Path) -> Array:
    values, notes = alignment.onto(picture, batch.picture_of(path), f"the guide {path}", True)
    tell(*notes)
    return values


def denoise(
    picture: Picture,
    options: Namespace,
    parameters: dict[str, Any],
    is_png: bool,
    progress: Progress,
) -> tuple[Picture, dict[str, Any]]:
    dtype = options.dtype or ("same" if is_png or "S" in picture.axes else None)
    guide = options.guide and _guide(picture, options.guide)
    own = dict(parameters)
    method, remove_outliers = own.pop("method", METHOD.default), own.pop("remove_outliers", None)
    request = DenoiseRequest.checked(
        picture.data,
        method,
        own,
        noise=options.noise,
        axes=picture.axes,
        spacing=picture.geometry.spacing,
        guide=guide,
        remove_outliers=remove_outliers,
        dtype=dtype,
    )
    data, plan = carry_out(request, start_work(options.threads, progress))
    made = {
        "method": plan.name,
        **plan.parameters[0],
        **plan.chosen,
        "remove_outliers": plan.remove_outliers,
        "hot_pixels": plan.replaced,
    }
    if plan.replaced:
        tell(f"hot pixels replaced: {plan.replaced:,}")
    return replace(picture, data=data, segments=None), made | (
        {} if guide is None else {"guide": options.guide.name}
    )


def curvature(
    picture: Picture,
    options: Namespace,
    parameters: dict[str, Any],
    is_png: bool,
    progress: Progress,
) -> tuple[Picture, dict[str, Any]]:
    if is_png:
        raise ValueError("PNG cannot hold curvatures. Write TIFF instead")
    function: Any = differential_curvature if "kind" in parameters else curvature_map
    if parameters.get("zoom", 1) % 1 and is_lazy(picture.data):
        check_fits(
            picture.data.nbytes, "With a --zoom that is no whole number, it", "Give a whole one."
        )
        picture = replace(picture, data=np.asarray(picture.data))
    if parameters.get("kind") in VOLUME_KINDS and "blur" not in parameters and "Z" in picture.axes:
        layout = describe(picture.data.shape, picture.axes, None, picture.geometry.spacing)
        parameters = parameters | {"blur": automatic_blur(picture.data, layout)}  # for the record
    data = function(picture.data, **parameters, **_geometry(picture, options, progress))
    axes = picture.axes
    if data.ndim < len(axes):
        axes = axes.replace("S" if "S" in axes else "C", "")
    steps = {axis: picture.length(axis) / data.shape[axes.index(axis)] for axis in "XY"}
    extras = dict(picture.extras)
    if "nifti" in extras:
        extras["nifti"] = extras["nifti"].copy()
        extras["nifti"].set_intent("none")
    result = Picture(
        data,
        replace(
            picture.geometry.regridded(steps), axes=axes if "C" in axes else axes.replace("S", "C")
        ),
        tuple(map(Channel, picture.channel_names * ("C" in axes))),
        extras=extras | {"icc": None},
    )
    return result, parameters


def lines(
    picture: Picture,
    options: Namespace,
    parameters: dict[str, Any],
    name: str,
    path: Path,
    progress: Progress,
) -> None:
    """Write the level lines to a CSV file plane by plane, so a stack need not fit in memory."""
    layout = describe(picture.data.shape, picture.axes, None, picture.geometry.spacing)
    joint = parameters.get("channels", "joint") == "joint"
    blocks, outer = (
        layout.blocks(layout.without_alpha(picture.data), joint),
        layout.outer_axes(joint),
    )
    shared = counted_levels(picture.data, layout, parameters.get("levels"), joint)
    indices, first = list(np.ndindex(blocks.shape[:-3])), 0
    with path.open("w", encoding=tables.ENCODING, newline="") as file:
        for done, index in enumerate(indices):
            levels: dict[str, Any] = (
                {"levels": shared[layout.channel_of(index, joint)]} if shared else {}
            )
            found = level_lines(
                blocks[index],
                **parameters | levels | _ONE_BLOCK,
                axes="CYX",
                spacing=layout.pixel_size,
                threads=options.threads,
                progress=lambda share, done=done: progress((done + share) / len(indices)),  # type: ignore[misc]
            )
            table = found.vertex_table() if options.vertices else found.table()
            table["line"] += first
            if not options.vertices:
                table["parent"] += first * (table["parent"] >= 0)
            first += len(found)
            labels: dict[str, Any] = {"file": name, "unit": picture.geometry.unit_name}
            for axis, at in zip(outer, index, strict=True):
                labels[f"axis_{axis}"] = at
                if picture.axes[axis] == "C" and at < len(picture.channel_names):
                    labels["channel"] = picture.channel_names[at]
            table = table.assign(**labels)[[*labels, *table]]
            tables.append(file, tables.with_indices(table, picture.axes), header=done == 0)


def _geometry(picture: Picture, options: Namespace, progress: Progress) -> dict[str, Any]:
    return {
        "axes": picture.axes,
        "spacing": picture.geometry.spacing,
        "threads": options.threads,
        "progress": progress,
    }

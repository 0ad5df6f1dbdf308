"""Files as calibrated layers."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image

from napari_curvden.core.types import Array
from napari_curvden.io import files

LayerData = tuple[Array, dict[str, Any], str]
_COLOURS = ("magenta", "green", "cyan", "yellow", "red", "blue")


def read(path: str | Path) -> list[Image]:
    """A layer for each channel of a file that the command reads, with its axes, sizes and units."""
    try:
        return [Image(data, **display) for data, display, _ in _layer_data(path)]
    except ValueError as error:
        raise ValueError(f"{Path(path).name}: {error}") from error


def reader(path: str | list[str]) -> Callable[[Any], list[LayerData]] | None:
    """napari's hook, for the medical formats that it cannot open itself."""
    return _layer_data if isinstance(path, str) else None


def _layer_data(path: str | Path) -> list[LayerData]:
    picture = files.read([Path(path).absolute()]).ordered("CTZYXS")
    data, axes, name = picture.data, picture.axes, Path(path).name
    name = name[: len(name) - len(files.ending_of(Path(path)))]
    data = data.astype(np.uint8 if data.dtype == bool else data.dtype.newbyteorder("="), copy=False)
    if axes.endswith("S") and data.shape[-1] == 2:  # napari has no grey with alpha
        data = data[..., [0, 0, 0, 1]]
    shown = axes.replace("C", "").replace("S", "")
    display: dict[str, Any] = {
        "rgb": "S" in axes,
        "axis_labels": tuple(shown.lower()),
        "scale": [picture.sizes.get(axis, 1.0) for axis in shown],
        "translate": [picture.offsets.get(axis, 0.0) for axis in shown],
        "units": tuple(picture.units.get(axis, "pixel") for axis in shown),
    }
    if picture.affine is not None and shown.endswith("ZYX"):
        # Volumes from one scanner then lie on each other.
        to_world, voxel = (
            np.eye(len(shown) + 1),
            np.diag([*np.reciprocal(display["scale"][-3:]), 1]),
        )
        to_world[-4:, -4:] = picture.affine[np.ix_([2, 1, 0, 3], [2, 1, 0, 3])] @ voxel
        if (
            np.count_nonzero(
                to_world[-4:-1, -4:-1].round(4) - np.diag(np.diag(to_world)[-4:-1].round(4))
            )
            == 0
        ):
            display |= {
                "affine": to_world,
                "translate": [0.0] * len(shown),
            }  # napari cannot slice obliquely
    if "C" not in axes:
        return [(data, display | {"name": name}, "image")]
    channels = np.moveaxis(data, axes.index("C"), 0)
    names = picture.channel_names or tuple(map(str, range(len(channels))))
    return [
        (
            channel,
            display
            | {
                "name": f"{name} {label}",
                "blending": "additive",
                "colormap": _COLOURS[n % 6] if len(channels) > 1 else "gray",
            },
            "image",
        )
        for n, (channel, label) in enumerate(zip(channels, names, strict=False))
    ]

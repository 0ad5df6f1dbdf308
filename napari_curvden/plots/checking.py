"""A picture of an image with its outlines, by which to check a batch."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_curvden.core.types import Array, Floats
from napari_curvden.measuring.results import MeasuredObjects, objects_of, setup_of
from napari_curvden.plots import figures
from napari_curvden.plots.overlay import Overlay, Sheet, View

_MOST_PLANES = 4
_DEPTHS = (0.5, 0.25, 0.75, 0.1)  # of the depth that the surfaces span


def write(path: Path, found: MeasuredObjects[Any, Any], image: Array, unit: str) -> None:
    """Write up to four planes, spread evenly through a stack."""
    setup, every = setup_of(found), objects_of(found)
    indices = setup.layout.outer_indices(setup.joint, setup.is_volume)
    count, overlays = min(len(indices), _MOST_PLANES), []
    for index in (indices[int((at + 0.5) * len(indices) / count)] for at in range(count)):
        objects = [each for each in every if each.index == index]
        pairs = zip(setup.outer_axes, index, strict=True)
        names, depths = [f"{setup.layout.axes[axis]} {at}" for axis, at in pairs], [0]
        if setup.is_volume:
            spans = [each.bounds[:, 0] for each in objects] or [0, setup.shape[0] - 1]
            shares = _DEPTHS[: _MOST_PLANES // count]
            planes = np.interp(shares, [0, 1], [np.min(spans), np.max(spans)]).round()
            depths = np.unique(planes.clip(0, setup.shape[0] - 1)).astype(int).tolist()
        for depth in depths:
            view = View(setup, index, depth)
            title = ", ".join([*names, f"Z {depth}"] if setup.is_volume else names)
            colours = _stretched(view.pixels(image))
            overlays.append(Overlay(view, colours, objects, unit, None, True, title))
    inches = 8 if len(overlays) == 1 else 12
    figures.save(Sheet(overlays), path, (inches, inches), dpi=130)


def _stretched(pixels: Array) -> Floats:
    """Return RGB as it is and anything else as grey, with all but its extremes in range."""
    values = np.atleast_3d(pixels).astype(np.float32)
    values = values[..., :3] if values.shape[2] in (3, 4) else values.mean(axis=2, keepdims=True)
    known = values[np.isfinite(values)]
    low, high = np.quantile(known, [0.001, 0.999]) if known.size else (0, 1)
    values = np.nan_to_num((values - low) / (high - low or 1)).clip(0, 1)
    return np.asarray(np.broadcast_to(values, (*values.shape[:2], 3)))

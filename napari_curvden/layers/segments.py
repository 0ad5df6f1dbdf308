"""The names and colours of a Labels layer's segments."""

import weakref
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Layer
from napari.utils.colormaps import DirectLabelColormap, ensure_colormap

from napari_curvden.core.types import Array
from napari_curvden.io.picture import Segment
from napari_curvden.layers import records
from napari_curvden.layers.places import placement_of

# A result has only weak links to its source, so these live as long as their Labels.
_images: weakref.WeakKeyDictionary[Labels, list[Image]] = weakref.WeakKeyDictionary()
_NEW = 1.0, 0.6, 0.1, 1.0  # the colour of a label that the user paints afterwards


def shown_as_labels(
    levels: Sequence[Array], segments: Sequence[Segment]
) -> tuple[list[Array], dict[str, Any]]:
    """Return a segmentation's levels as whole numbers, and the arguments of its layer."""
    if levels[0].dtype.kind == "f":
        if isinstance(levels[0], np.ndarray) and (np.nan_to_num(levels[0]) % 1).any():
            raise ValueError("its values are no whole numbers, so it holds no labels")
        levels = [np.nan_to_num(level).astype(np.int32) for level in levels]
    if not segments:
        return list(levels), {}
    labels, names, colours = zip(*segments, strict=True)
    shown: dict[str, Any] = {"features": pd.DataFrame({"index": labels, "name": names})}
    if all(len(colour) == 3 for colour in colours):
        own: dict[int | None, Any] = {
            x.label: (*np.clip(np.divide(x.colour, 255), 0, 1).tolist(), 1.0) for x in segments
        }
        shown["colormap"] = DirectLabelColormap(color_dict={**own, 0: (0,) * 4, None: _NEW})
    return list(levels), shown


def _names(features: pd.DataFrame) -> dict[int, str]:
    """As in napari, a row belongs to the label in the column ``index``, or else to its number."""
    if "name" not in features:
        return {}
    labels = features["index"] if "index" in features else range(len(features))
    return {
        int(x): str(name)
        for x, name in zip(labels, features["name"], strict=True)
        if pd.notna(name)
    }


def names_in(layer: Layer) -> dict[int, str]:
    return _names(layer.features) if isinstance(layer, Labels) else {}


def segments_of(attributes: Mapping[str, Any]) -> tuple[Segment, ...]:
    """Return the named segments of a Labels layer that is being saved."""
    colours, names = ensure_colormap(attributes["colormap"]), _names(attributes["features"])
    return tuple(
        Segment(label, name, tuple(np.rint(255 * colours.map(label)[:3]).astype(int).tolist()))
        for label, name in names.items()
        if label
    )


def is_an_opened_mask(layer: Any) -> bool:
    return isinstance(layer, Labels) and bool(records.file_of(layer).get("is_labels"))


def as_image(layer: Any) -> Any:
    """Return a file that we opened as Labels as the Image that it is too. Others stay as they are.

    So a mask can be smoothed or mapped like any image.
    """
    if not is_an_opened_mask(layer):
        return layer
    image = Image(
        layer.data, name=layer.name, metadata=layer.metadata, rgb=False, **placement_of(layer)
    )
    _images.setdefault(layer, []).append(image)
    return image

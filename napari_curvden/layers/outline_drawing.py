"""Outlines as a Shapes layer, as Vectors that carry colour along them, and as Labels."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari.layers import Labels, Shapes
from napari.utils.colormaps import Colormap, ensure_colormap

from napari_curvden.core.types import Floats, Ints
from napari_curvden.layers.drawing import Drawing, PixelMapping
from napari_curvden.layers.places import METADATA_KEY, placement_of, world_of
from napari_curvden.measuring.outline_results import Outline, Outlines, setup_of

OUTLINES, SHOWN = "outlines", "shown_outlines"  # keys of a layer's metadata
LINK = "link"  # in the record: what a Shapes layer shares with the Vectors that colour it
_MOST_LINES, _MOST_VERTICES = 3000, 200_000  # with more, napari stalls
_GREY = (0.6, 0.6, 0.6, 1.0)
_LEAST_SPREAD = 0.1  # of the curvature. Discs that are all alike must not look different


class Legend(NamedTuple):
    colormap: Colormap
    low: float
    high: float

    @staticmethod
    def of(lines: Sequence[Outline]) -> "Legend":
        """Over the curvatures that can be trusted, but for 3% of the length at each end."""
        trusted = [line for line in lines if _has_a_colour(line)]
        values = np.concatenate([np.empty(0), *(line.curvature for line in trusted)])
        lengths = [
            np.hypot(*np.gradient(line.vertices, axis=0).T) * ~line.bridged for line in trusted
        ]
        order = np.argsort(values)
        reached = np.concatenate([np.empty(0), *lengths])[order].cumsum()
        low, high = (
            values[order[reached.searchsorted(reached[-1] * np.array([0.03, 0.97]))]]
            if trusted
            else (-1, 1)
        )
        middle, half = (low + high) / 2, max(high - low, _LEAST_SPREAD * abs(high), 1e-9) / 2
        # Without its dark ends, which would not show on a dark image.
        shades = ensure_colormap("turbo").map(np.linspace(0.1, 0.92, 64))
        return Legend(Colormap(shades, name="curvature"), middle - half, middle + half)

    def colours(self, curvature: Floats) -> Floats:
        """Grey for NaN."""
        shares = np.nan_to_num((curvature - self.low) / (self.high - self.low)).clip(0, 1)
        shades = self.colormap.map(shares).reshape(-1, 4) if shares.size else np.empty((0, 4))
        return np.where(np.isnan(curvature)[:, None], _GREY, shades)


def _has_a_colour(line: Outline) -> bool:
    """A stroke that was measured as drawn has no errors, but no note either."""
    return not line.note or bool(np.isfinite(line.curvature_error).all())


def holds_outlines(layer: object) -> bool:
    return isinstance(layer, Shapes) and isinstance(layer.metadata.get(OUTLINES), Outlines)


def mapping_of(found: Outlines, unit: str) -> PixelMapping:
    setup = setup_of(found)
    count, layout = len(setup.outer_axes) + 2, setup.layout
    return PixelMapping(
        layout.axes[:count], layout.plane, [0] * count, [1] * count, layout.pixel_size, unit
    )


def path_of(line: Outline, mapping: PixelMapping) -> Floats:
    """A closed path repeats its first vertex, and so does one of a single point."""
    return mapping.place(line.vertices[_around(line)], line.plane)


def _around(line: Outline) -> Ints:
    return np.arange(max(len(line.vertices) + line.closed, 2)) % len(line.vertices)


def drawing_of(found: Outlines, numbers: Ints, mapping: PixelMapping) -> Drawing:
    """A hole, or a further piece, has its object's row."""
    table, lines = found.table(), [found[number] for number in numbers]
    rows = {(line.plane, line.label): row for row, line in enumerate(found[: len(table)])}
    features = table.iloc[[rows[line.plane, line.label] for line in lines]].reset_index(drop=True)
    features = features.assign(line=numbers, note=features["note"].astype(object))
    for name in ("curvature", "curvature_error"):
        values = [getattr(line, name)[_around(line)] for line in lines]
        features[name] = pd.Series(values, dtype=object)
    return Drawing([path_of(line, mapping) for line in lines], features, mapping)


def shapes_of(
    found: Outlines, record: dict[str, Any], unit: str, name: str
) -> tuple[list[Floats], dict[str, Any]]:
    """The data and the arguments of a Shapes layer, but for its place."""
    mapping, lines = mapping_of(found, unit), list(found)
    sizes = np.array([len(line.vertices) for line in lines], int)
    longest = np.argsort(-sizes, kind="stable")[:_MOST_LINES]
    shown = np.sort(longest[np.cumsum(sizes[longest]) - sizes[longest] < _MOST_VERTICES])
    width = float(np.clip(max(setup_of(found).layout.plane_shape) / 1200, 0.25, 0.6))
    record = {"edge_width": width} | record | {"frame": asdict(mapping), LINK: object()}
    drawing = drawing_of(found, shown, mapping)
    return drawing.paths, drawing.layer_arguments(record) | {
        "edge_color": edge_colours(drawing, Legend.of(lines)) if lines else "white",
        "face_color": "transparent",
        "name": name + f" ({len(shown):,} of {len(lines):,})" * (len(shown) < len(lines)),
        "metadata": {METADATA_KEY: record, OUTLINES: found, SHOWN: shown},
    }


def edge_colours(drawing: Drawing, legend: Legend) -> Floats:
    return legend.colours(drawing.features["mean_curvature"].to_numpy(float))


def vectors_of(metadata: dict[str, Any]) -> tuple[Floats, dict[str, Any]]:
    """The same for a Vectors layer. Whatever was not measured, or cannot be trusted, is grey."""
    found, mapping = metadata[OUTLINES], Drawing.mapping_of(metadata)
    edges, means = [np.empty((0, 2, len(mapping.axes)))], [np.empty(0)]
    for line in (found[number] for number in metadata[SHOWN]):
        path = path_of(line, mapping)
        curvature = np.where(line.bridged | (not _has_a_colour(line)), np.nan, line.curvature)[
            _around(line)
        ]
        edges.append(np.stack([path[:-1], np.diff(path, axis=0)], axis=1))
        means.append((curvature[:-1] + curvature[1:]) / 2)
    curvature = np.concatenate(means)
    return np.concatenate(edges), {
        "ndim": len(mapping.axes),
        "features": {"curvature": curvature},
        "edge_color": Legend.of(found).colours(curvature) if curvature.size else "white",
        "edge_width": 3 * metadata[METADATA_KEY]["edge_width"],
        "vector_style": "line",
        "opacity": 1.0,
    }


def labels_of(shapes: Shapes, found: Outlines) -> Labels:
    name = f"{shapes.metadata[METADATA_KEY]['source']} objects"
    metadata = {METADATA_KEY: {"world": world_of(shapes.metadata)}}
    return Labels(found.to_labels(), name=name, metadata=metadata, **placement_of(shapes))

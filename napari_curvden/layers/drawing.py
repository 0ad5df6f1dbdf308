"""Measured lines as paths in a layer's own coordinates: what is shown, inspected and saved."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Shapes

from napari_curvden.core.curves import polyline
from napari_curvden.core.types import Array, Floats
from napari_curvden.layers.colours import COLOURS, curvature_colours
from napari_curvden.layers.parts import LayerPart
from napari_curvden.layers.records import Record, record_of
from napari_curvden.measuring.line_results import LevelLines


@dataclass(frozen=True)
class PixelMapping:
    """The mapping from the pixels that lines were measured on to the pixels of their layer."""

    axes: str
    plane: Sequence[int]
    corner: Sequence[float]
    step: Sequence[float]
    pixel_size: Sequence[float]  # of the layer's pixels, in ``unit``
    unit: str

    @staticmethod
    def of(source: LayerPart) -> "PixelMapping":
        plane = source.layout.plane
        sizes = [source.spacing[axis] / float(source.step[axis]) for axis in plane]
        axes = source.layout.axes[: source.layer.ndim]
        return PixelMapping(
            axes, plane, source.corner.tolist(), source.step.tolist(), sizes, source.unit_name
        )

    @property
    def outer_axes(self) -> list[int]:
        return [axis for axis in range(len(self.axes)) if axis not in self.plane]

    @property
    def pixel(self) -> float:
        return float(np.sqrt(np.prod(self.pixel_size)))

    def place(self, vertices: Floats, plane: Sequence[int] | Array) -> Floats:
        points = np.empty((len(vertices), len(self.axes)))
        points[:, self.plane], points[:, self.outer_axes] = vertices, plane
        points = points * self.step + self.corner
        points[:, self.outer_axes] = points[:, self.outer_axes].round()
        return points

    def arc_lengths(self, path: Floats) -> Floats:
        return polyline.arc_lengths(polyline.as_points(path[:, self.plane], tuple(self.pixel_size)))

    def is_as_long(self, path: Floats, length: float) -> bool:
        """Return whether a path has this length, within the single precision of napari's shapes."""
        rounding = 1e-6 * np.abs(path).max() * max(self.pixel_size) * len(path) ** 0.5
        return bool(
            abs(self.arc_lengths(np.asarray(path, float))[-1] - length) <= rounding + 1e-5 * length
        )


@dataclass(frozen=True)
class Drawing:
    """The paths of measured lines in their layer's pixels, with a row of features for each.

    A closed path repeats its first vertex. ``features["curvature"]`` holds an array for each path.
    """

    paths: list[Floats]
    features: pd.DataFrame
    mapping: PixelMapping

    @staticmethod
    def of_lines(lines: LevelLines, rows: pd.DataFrame, mapping: PixelMapping) -> "Drawing":
        features, paths, curvatures = rows.reset_index(drop=True), [], []
        for number in features["line"]:
            line = lines[number]
            around = polyline.path_indices(len(line.curvature), line.closed)
            paths.append(mapping.place(line.vertices[around], line.plane))
            curvatures.append(line.curvature[around])
        features["curvature"] = pd.Series(curvatures, dtype=object)
        for axis in mapping.outer_axes:
            features[f"axis_{axis}"] = np.array([path[0, axis] for path in paths], np.int64)
        return Drawing(paths, features, mapping)

    @staticmethod
    def of_layer(shapes: Shapes) -> "Drawing":
        if not is_measured(shapes):
            raise TypeError(
                "This needs a layer of measured lines, such as layers.level_lines makes."
            )
        return Drawing.of_parts(shapes.data, shapes.features, record_of(shapes))

    @staticmethod
    def of_parts(paths: Sequence[Array], features: pd.DataFrame, record: Record) -> "Drawing":
        """Make a drawing from a layer's data, without shapes drawn or edited since measuring."""
        mapping, measures = mapping_of(record), features[["curvature", "length"]].to_numpy()
        # Outlines have a closer check of their own, and their length is not that of their path.
        is_fitted = "curvature_error" in features
        kept = [
            number
            for number, (path, (curvature, length)) in enumerate(zip(paths, measures, strict=False))
            if np.shape(curvature) == (len(path),)
            and (is_fitted or mapping.is_as_long(path, length))
        ]
        return Drawing(
            [np.asarray(paths[n], float) for n in kept],
            features.iloc[kept].reset_index(drop=True),
            mapping,
        )

    def rows(self) -> list[dict[str, Any]]:
        """Return each line's measures, without the missing values, which JSON cannot hold."""
        rows = self.features.drop(columns="curvature").to_dict("records")
        return [{str(name): x for name, x in row.items() if not pd.isna(x)} for row in rows]

    @property
    def curvatures(self) -> Floats:
        return np.concatenate([np.empty(0), *self.features["curvature"]])

    def colours(self, record: Record, colours: str | None = None) -> tuple[Any, float]:
        chosen = colours or record.get("parameters", {}).get("colours", COLOURS.default)
        return curvature_colours(chosen, self.curvatures, self.mapping.pixel)

    def layer_arguments(self, record: Record) -> dict[str, Any]:
        """Return the arguments of a Shapes layer, except for its name and placement."""
        colormap, limit = self.colours(record)
        shades = 0.5 + 0.5 * self.features["mean_curvature"].to_numpy(float) / limit
        return {
            "ndim": len(self.mapping.axes),
            "shape_type": "path",
            "features": self.features,
            "feature_defaults": blank_features(self.features),
            "edge_color": colormap.map(shades.clip(0, 1)) if self.paths else "white",
            "edge_width": record["edge_width"],
            "opacity": 1.0,
        }


def mapping_of(record: Record) -> PixelMapping:
    return PixelMapping(**record["frame"])


def blank_features(features: pd.DataFrame) -> dict[Any, list[Any]]:
    """Return blank feature defaults, so that a new shape does not inherit a line's measures."""
    blank = {"f": np.nan, "i": -1, "u": 0, "b": False}
    return {name: [blank.get(kind.kind)] for name, kind in features.dtypes.items()}


def is_measured(layer: object) -> bool:
    has_curvature = isinstance(layer, Shapes) and "curvature" in layer.features
    return has_curvature and "frame" in record_of(layer)

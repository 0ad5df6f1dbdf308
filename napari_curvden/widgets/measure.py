"""The Level lines and Curvature map widgets."""

from collections.abc import Sequence
from typing import Any

import napari
from napari.layers import Image, Layer

from napari_curvden import layers
from napari_curvden.api.parameters import DENSE, FLOW, GRID, LEVELS, OBJECTS, SCALE, ZOOM
from napari_curvden.layers.colours import COLOURS
from napari_curvden.layers.shapes import MAX_LINES
from napari_curvden.widgets.panel import Panel

_SHARED = (FLOW, GRID, OBJECTS, COLOURS)


def _lines(members: list[Image], **settings: Any) -> list[Layer]:
    shapes = layers.level_lines(members, **settings)
    return [shapes, layers.curvature_vectors(shapes)] if shapes.nshapes else []


def _map(members: list[Image], **settings: Any) -> list[Layer]:
    return [layers.curvature_map(members, **settings)]


class LevelLinesWidget(Panel):
    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        more = (*_SHARED, MAX_LINES)
        super().__init__(napari_viewer, "Draw level lines", _lines, (SCALE, LEVELS), more)
        self.main.levels.value = 8

    def describe(self, results: Sequence[Layer]) -> str:
        if not results:
            return "No line is left. Try other levels or a smaller scale."
        shown, found = results[0].nshapes, len(results[0].metadata["level_lines"])
        if shown < found:
            return f"Showing the {shown:,} longest and sharpest of {found:,} lines."
        return "1 line." if found == 1 else f"{found:,} lines."


class CurvatureMapWidget(Panel):
    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        more = (LEVELS, ZOOM, *_SHARED)
        super().__init__(napari_viewer, "Map curvature", _map, (SCALE, DENSE), more)

    def describe(self, results: Sequence[Layer]) -> str:
        return f"Curvature per {results[0].units[-1]}."

"""The Level lines widget."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import napari
from napari.layers import Image, Layer, Shapes
from qtpy.QtWidgets import QHBoxLayout

from napari_curvden import layers
from napari_curvden.arrays.parameters import FLOW, GRID, LEVELS, OBJECTS, SCALE, Choice
from napari_curvden.layers import records
from napari_curvden.layers.colours import COLOURS
from napari_curvden.layers.shapes import KINDS, MAX_LINES
from napari_curvden.measuring import label_outlines
from napari_curvden.measuring.line_results import LIMITS
from napari_curvden.widgets.panel import Compute, Panel

_ENDS = Choice(
    "keep", "all_lines", "Open lines end at a border.", ("all_lines", "closed_lines", "open_lines")
)
_LEVELS = replace(LEVELS, help="Outlines are one line for each clear edge. Or choose the levels.")
_SLOW_IN_3D = 5000  # vertices; napari builds a tube around each path


def _compute(members: list[Layer], **settings: Any) -> list[Layer]:
    shapes = layers.level_lines(members, **settings)
    return [shapes, layers.curvature_vectors(shapes)] if shapes.nshapes else []


def hide_if_slow(shapes: Shapes) -> None:
    """Hide a Shapes layer if it has enough vertices to slow the 3-D view.

    The Vectors layer shows the same lines, and costs little there.
    """
    shapes.visible = bool(sum(map(len, shapes.data)) < _SLOW_IN_3D)


class LevelLinesWidget(Panel):
    purpose = (
        "Draws smooth contours of equal brightness, coloured by curvature. "
        "For sizes, use Measure objects."
    )

    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__(napari_viewer, "Draw lines", _compute, kinds=KINDS)
        self.runner.warm_up("level_lines")
        self._for_image: bool | None = None
        row = QHBoxLayout()
        self.corners = self.button(
            row, "Mark corners and inflections", "As a Points layer.", self._add_corners
        )
        self.tools.insertLayout(0, row)
        self.inputs.layer.changed.connect(self._show_parameters)
        self._show_parameters()

    def settings(self) -> dict[str, Any]:
        settings = super().settings()
        settings["closed"] = {"closed_lines": True, "open_lines": False}.get(settings.pop("keep"))
        if self._for_image:
            settings["outlines"] = self.main.levels.kind.value == "outlines"
        return settings

    def preview_with(self) -> Compute:
        return lambda members, **settings: [
            layers.curvature_vectors(layers.level_lines(members, **settings))
        ]

    def deliver(self, results: Sequence[Layer]) -> str:
        for shapes in results[:1]:
            hide_if_slow(shapes)
        return super().deliver(results)

    def describe(self, results: Sequence[Layer]) -> str:
        if not results:
            return "No line is left. Try other levels or a smaller scale."
        shown, found = results[0].nshapes, len(records.lines_of(results[0]) or ())
        if shown < found:
            return f"Showing the {shown:,} longest and sharpest of {found:,} lines."
        return "1 line." if found == 1 else f"{found:,} lines."

    def _show_parameters(self) -> None:
        for_image = all(isinstance(member, Image) for member in self.inputs.members())
        if for_image == self._for_image:
            return
        self._for_image = for_image
        if for_image:
            self.main.show_only((SCALE, _LEVELS))
            self.more.show_only((*LIMITS, _ENDS, FLOW, GRID, OBJECTS, COLOURS, MAX_LINES))
            self.main.levels.offer_outlines()
        else:
            self.main.show_only([label_outlines.SCALE])
            self.more.show_only((*LIMITS[:2], _ENDS, label_outlines.FLOW, COLOURS, MAX_LINES))

    def _add_corners(self) -> None:
        shapes = self.results[0]

        def deliver(points: Layer) -> str:
            self.viewer.add_layer(points)
            count = int((points.features["kind"] == "corner").sum())
            return f"Corners (discs): {count}. Inflections (crosses): {len(points.data) - count}."

        self.start(lambda: lambda _: layers.corners(shapes), deliver)

"""The Curvature map widget."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Layer

from napari_curvden import layers
from napari_curvden.arrays.parameters import (
    DENSE,
    EDGES_ONLY,
    FLOW,
    GRID,
    LEVELS,
    OBJECTS,
    SCALE,
    ZOOM,
    Choice,
)
from napari_curvden.layers.colours import COLOURS
from napari_curvden.layers.parts import LayerPart
from napari_curvden.layers.records import record_of
from napari_curvden.measuring.differential import BLUR, KIND, RELIEF, VOLUME_KINDS
from napari_curvden.widgets.controls import control_for
from napari_curvden.widgets.inputs import WHOLE_STACK
from napari_curvden.widgets.panel import Panel

_EDGES_ONLY = replace(EDGES_ONLY, default=True)
_SHARED = (FLOW, GRID, OBJECTS, COLOURS)
_KIND = Choice(
    "kind",
    "smoothed_level_lines",
    "The first is the accurate one. The others use finite differences: on level lines, on the "
    "surface whose height is the image, or on the level surfaces of a volume.",
    ("smoothed_level_lines", *KIND.choices),
)


def _map(members: list[Image], **settings: Any) -> list[Layer]:
    function = layers.differential_curvature if "kind" in settings else layers.curvature_map
    return [function(members, **settings)]


class CurvatureMapWidget(Panel):
    purpose = "Makes an image of how sharply every edge bends: red is convex, blue concave."

    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__(napari_viewer, "Map curvature", _map)
        self.runner.warm_up("curvature_map")
        self.kind = control_for(_KIND)
        self.inputs.more.append(self.kind)
        self.kind.changed.connect(self._show_parameters)
        self._show_parameters()

    def settings(self) -> dict[str, Any]:
        kind = {} if self.kind.value == _KIND.default else {"kind": self.kind.value}
        return kind | super().settings()

    def describe(self, results: Sequence[Layer]) -> str:
        parameters = record_of(results[0])["parameters"]
        squared = " squared" * ("gauss" in parameters.get("kind", ""))
        data = results[0].data
        if isinstance(data, np.ndarray) and parameters.get("edges_only") and np.isnan(data).all():
            return "No edge stands above the noise. Untick edges only to see the whole map."
        return (
            f"Curvature per {LayerPart(self.inputs.members() or results[0]).unit_name}{squared}."
            + (
                f" The blur was {parameters['blur']:g} px."
                if parameters.get("kind") in VOLUME_KINDS
                else ""
            )
        )

    def _show_parameters(self) -> None:
        kind = self.kind.value
        if kind == _KIND.default:
            self.main.show_only((SCALE, _EDGES_ONLY))
            self.more.show_only((DENSE, LEVELS, ZOOM, *_SHARED))
        else:
            self.main.show_only([BLUR])
            self.more.show_only([*[RELIEF] * kind.startswith("surface"), OBJECTS, COLOURS])
        if kind in VOLUME_KINDS:
            self.inputs.extent.value = WHOLE_STACK

"""The widgets: they collect parameters, run a worker and show its layers."""

from napari_curvden.widgets.denoise import DenoiseWidget
from napari_curvden.widgets.measure import CurvatureMapWidget, LevelLinesWidget

__all__ = ["CurvatureMapWidget", "DenoiseWidget", "LevelLinesWidget"]

"""The widgets: they collect parameters, run a worker and show its layers."""

from napari_curvden.widgets.denoise import DenoiseWidget
from napari_curvden.widgets.fill import FillWidget
from napari_curvden.widgets.inspector import InspectWidget
from napari_curvden.widgets.level_lines import LevelLinesWidget
from napari_curvden.widgets.maps import CurvatureMapWidget
from napari_curvden.widgets.microscope import MicroscopeWidget
from napari_curvden.widgets.objects import MeasureWidget

__all__ = [
    "CurvatureMapWidget",
    "DenoiseWidget",
    "FillWidget",
    "InspectWidget",
    "LevelLinesWidget",
    "MeasureWidget",
    "MicroscopeWidget",
]

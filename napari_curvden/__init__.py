"""Curvature-based denoising and curvature measurement.

Public: the names below, and those of ``napari_curvden.layers``. Importing this loads neither
napari nor Qt.
"""

from napari_curvden.api.curvature import curvature_map, level_lines
from napari_curvden.api.denoising import denoise
from napari_curvden.api.differential import differential_curvature
from napari_curvden.api.lines import LevelLines, Line
from napari_curvden.api.noise import NoiseModel, estimate_noise
from napari_curvden.api.outlines import label_outlines
from napari_curvden.api.restore import demosaic, fill_missing
from napari_curvden.api.version import __version__
from napari_curvden.measuring.outline_results import Outline, Outlines
from napari_curvden.measuring.outlines import outlines
from napari_curvden.measuring.surface_results import Surface, Surfaces
from napari_curvden.measuring.surfaces import surfaces

__all__ = [
    "LevelLines",
    "Line",
    "NoiseModel",
    "Outline",
    "Outlines",
    "Surface",
    "Surfaces",
    "__version__",
    "curvature_map",
    "demosaic",
    "denoise",
    "differential_curvature",
    "estimate_noise",
    "fill_missing",
    "label_outlines",
    "level_lines",
    "outlines",
    "surfaces",
]

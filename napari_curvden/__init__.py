"""Curvature-based denoising and curvature measurement.

The names below and those of ``napari_curvden.layers`` are public. Importing this package loads
neither napari nor Qt.
"""

from napari_curvden.denoising.denoise import denoise
from napari_curvden.denoising.noise import NoiseModel, estimate_noise
from napari_curvden.denoising.restore import demosaic, fill_missing
from napari_curvden.measuring.differential import differential_curvature
from napari_curvden.measuring.label_outlines import label_outlines
from napari_curvden.measuring.level_lines import curvature_map, level_lines
from napari_curvden.measuring.line_results import LevelLines, Line
from napari_curvden.measuring.outline_results import Outline, Outlines
from napari_curvden.measuring.outlines import outlines
from napari_curvden.measuring.surface_results import Surface, Surfaces
from napari_curvden.measuring.surfaces import surfaces
from napari_curvden.version import __version__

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

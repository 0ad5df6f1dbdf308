"""Curvature-based denoising and curvature measurement.

Public: the names below, and those of ``napari_curvden.layers``. Importing this loads neither
napari nor Qt.
"""

from napari_curvden.api.curvature import curvature_map, level_lines
from napari_curvden.api.denoising import denoise
from napari_curvden.api.lines import LevelLines, Line
from napari_curvden.api.version import __version__

__all__ = ["LevelLines", "Line", "__version__", "curvature_map", "denoise", "level_lines"]

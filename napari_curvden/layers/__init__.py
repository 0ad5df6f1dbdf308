"""A napari layer in, napari layers out: what the widgets and the console call."""

from napari_curvden.layers.images import curvature_map, denoise
from napari_curvden.layers.shapes import curvature_vectors, level_lines

__all__ = ["curvature_map", "curvature_vectors", "denoise", "level_lines"]

"""A napari layer in, napari layers out: what the widgets and the console call.

Each function that takes a source layer also takes these, to choose a region of it:

``axes``: a letter for each axis, by default from the layer's axis labels.
``plane``: an index for each axis other than rows and columns.
``box``: ``((top, bottom), (left, right))``, in pixels.
``resolution``: a level of a multiscale layer; 0 is the finest.
``lazy``: whether a stack on disk gives a lazy result, as it does by default.
"""

from napari_curvden.layers.calibrating import calibrate
from napari_curvden.layers.images import demosaic, denoise, fill_missing, noise_map, residual
from napari_curvden.layers.magnify import microscope
from napari_curvden.layers.maps import curvature_map, differential_curvature
from napari_curvden.layers.objects import outlines
from napari_curvden.layers.reading import read
from napari_curvden.layers.repeat import command, python_call
from napari_curvden.layers.saving import export
from napari_curvden.layers.shapes import corners, curvature_vectors, level_lines
from napari_curvden.layers.solids import surfaces

__all__ = [
    "calibrate",
    "command",
    "corners",
    "curvature_map",
    "curvature_vectors",
    "demosaic",
    "denoise",
    "differential_curvature",
    "export",
    "fill_missing",
    "level_lines",
    "microscope",
    "noise_map",
    "outlines",
    "python_call",
    "read",
    "residual",
    "surfaces",
]

"""Functions that take napari layers and return new ones, for the widgets and the console.

They do not add their results to the viewer: pass those to ``viewer.add_layer``.

Most functions that work on an image take these arguments, which choose a part of its layer:

- ``axes``: a letter for each axis. By default they come from the layer's axis labels.
- ``plane``: an index along each axis other than rows and columns. By default, all planes are used.
- ``box``: ``((top, bottom), (left, right))``, in pixels of the finest resolution.
- ``resolution``: a level of a multiscale layer. The default is 0, the finest.
- ``lazy``: whether data on disk gives a lazy result. By default a stack does, and a plane does not.

:func:`outlines` has no ``lazy``, and :func:`surfaces` has neither ``lazy`` nor ``plane``.
:func:`demosaic`, :func:`fill_missing`, :func:`level_lines` and :func:`microscope` accept ``lazy``,
but always load the part that they work on.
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

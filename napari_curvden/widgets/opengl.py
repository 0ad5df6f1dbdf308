"""Keeps napari from crashing in the OpenGL driver after layers were deleted."""

import napari
from qtpy.QtWidgets import QOpenGLWidget


def delete_in_context(viewer: "napari.Viewer") -> None:
    """From now on, make the canvas's OpenGL context current before a layer is removed.

    napari 0.9 frees a layer's shaders in whichever context Qt used last. With Mesa, the next new
    layer then crashes the process. Our results are several layers, which users delete together.
    """
    # napari has no public way to its window, and a viewer's model has no window.
    if (window := getattr(getattr(viewer, "window", None), "_qt_window", None)) is None:
        return
    if not window.property(__name__):
        window.setProperty(__name__, True)
        for canvas in window.findChildren(QOpenGLWidget):
            viewer.layers.events.removing.connect(lambda _, own=canvas: own.makeCurrent())

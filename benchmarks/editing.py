"""How long an edit among 3,000 outlines takes to show. It needs a display."""

import time

import napari
import numpy as np
from common import race, row
from objects import discs, oval, photons, stroke
from qtpy.QtWidgets import QApplication

import napari_curvden as cd
from napari_curvden import layers
from napari_curvden.widgets import MeasureWidget

SIDE, GRID = 40, (50, 60)
light = np.tile(discs((SIDE, SIDE), [20 + 20j], 12), GRID)
image, viewer = photons(light), napari.Viewer()
source, labels = viewer.add_image(image), napari.layers.Labels(255 * (light > 0.5).astype("u1"))
shapes = viewer.add_layer(layers.outlines(source, labels=labels))
vectors = viewer.add_layer(layers.curvature_vectors(shapes))
widget = MeasureWidget(viewer)
viewer.window.add_dock_widget(widget)
near = [stroke(oval(12, 12, 20 + 20j + SIDE * 1j * at), True, 12, 1) for at in range(20)]


def settle():
    QApplication.processEvents()
    while widget.editor.is_busy:
        QApplication.processEvents()
        time.sleep(0.002)


def edit():
    """The time from the end of a stroke until all is shown."""
    ring = shapes.data[0] + 1
    with shapes.events.data.blocker(), shapes.events.features.blocker():
        shapes.remove([0])
        shapes.add_paths([ring])
    QApplication.processEvents()  # The stroke itself was drawn while the mouse moved.
    start = time.perf_counter()
    shapes.events.features()
    settle()
    return time.perf_counter() - start


def redraw():
    """What napari takes to show the same changes, with nothing to measure."""
    ring, features = shapes.data[-1], shapes.features
    edges, values, colours = vectors.data, vectors.features, vectors.edge_color
    with shapes.events.data.blocker(), shapes.events.features.blocker():
        start, kept = time.perf_counter(), features.copy()
        shapes.remove([shapes.nshapes - 1])
        shapes.add_paths([ring])
        shapes.features = kept
        vectors.data, vectors.features, vectors.edge_color = edges, values, colours
        shapes.selected_data = {shapes.nshapes - 1}
        QApplication.processEvents()
        shapes.selected_data = set()
    return time.perf_counter() - start


settle()
fit = race({"fit": lambda: cd.outlines(image[:SIDE, : 20 * SIDE], near=near, threads=1)}, 5)["fit"]
edits, redraws = np.transpose([(edit(), redraw()) for _ in range(6)])
row("Outlines", "An edit, ms", "Fitting 20, ms", "napari's redraw, ms")
row(len(shapes.metadata["outlines"]), *(round(1e3 * x) for x in (edits.min(), fit, redraws.min())))

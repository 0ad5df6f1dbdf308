"""How the window responds, on a layer of 4096² pixels. Needs a display."""

import time
from functools import partial

import napari
import numpy as np
from common import as_uint8, race, row
from drawn import noisy
from qtpy.QtWidgets import QApplication
from skimage import data

import napari_curvden as cd
from napari_curvden.widgets import CurvatureMapWidget, DenoiseWidget, LevelLinesWidget


def wait(done):
    """The seconds until ``done``, and the longest gap between two turns of the event loop."""
    start = last = time.perf_counter()
    gaps = [0.0]
    while not done():
        QApplication.processEvents()
        time.sleep(0.002)
        gaps.append(-last + (last := time.perf_counter()))
    return last - start, gaps


def for_seconds(seconds):
    end = time.perf_counter() + seconds
    return lambda: time.perf_counter() > end


viewer, image = napari.Viewer(), as_uint8(noisy(np.tile(data.camera(), (8, 8)), 25))
viewer.add_image(image)
widgets = [kind(viewer) for kind in (DenoiseWidget, LevelLinesWidget, CurvatureMapWidget)]
for widget in widgets:
    viewer.window.add_dock_widget(widget, tabify=True)
viewer.scene.camera.zoom = 1
wait(for_seconds(1))

denoiser, times = widgets[0], []
denoiser.live.setChecked(True)
wait(lambda: denoiser.preview.layers)
(preview,) = denoiser.preview.layers
for strength in (0.7, 0.8, 0.9, 1.1, 1.2):
    denoiser.main.strength.value = strength
    times.append(
        wait(lambda s=strength: preview.metadata["curvden"]["parameters"]["strength"] == s)[0]
    )
rows, cols = (slice(*span) for span in preview.metadata["curvden"]["parameters"]["box"])
(bare,) = race({0: partial(cd.denoise, image[rows, cols])}, 5).values()
row("preview", preview.data.shape, np.median(times), "bare", bare, np.median(times) / bare)
denoiser.live.setChecked(False)

for widget in widgets:
    cd.level_lines(image[:64, :64]).curvature_map()
    for seconds in (0.3, 3):
        widget.run()
        gaps = wait(for_seconds(seconds))[1]
        widget.runner.cancel()
        cancelling = wait(lambda widget=widget: not widget.runner.busy)[0]
        row(
            type(widget).__name__,
            f"after {seconds} s",
            "longest stall",
            max(gaps),
            "cancel",
            cancelling,
        )

viewer.layers.selection.active = viewer.add_image(np.random.default_rng(0).random((4, 400, 400)))
widgets[1].inputs.extent.value, widgets[1].main.levels.value = "whole stack", None
widgets[1].run()
*gaps, adding = wait(lambda: not widgets[1].runner.busy)[1]
row(widgets[1].runner.status.text(), "longest stall", max(gaps), "adding the layers", adding)
start = time.perf_counter()
viewer.dims.ndisplay = 3
viewer.screenshot(flash=False)
row("to 3-D", time.perf_counter() - start)

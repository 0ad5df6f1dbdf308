"""Follows the tutorial in a window of 1366×768, and takes the manual's screenshots."""

import sys
from pathlib import Path

import napari
import numpy as np
from qtpy.QtTest import QTest

from napari_curvden import demo

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests"))
import bodies  # noqa: E402

FOLDER = ROOT / "docs" / "pictures"
IN_MICRONS = {"scale": (0.25,) * 3, "units": ("um",) * 3}
IN_TIME = {"scale": (5, 0.2, 0.2), "units": ("s", "um", "um"), "axis_labels": tuple("tyx")}


def new_viewer(theme):
    viewer = napari.Viewer()
    viewer.theme = theme
    viewer.window.resize(1366, 740)
    return viewer


def open_widget(name):
    for dock in list(viewer.window.dock_widgets.values()):
        viewer.window.remove_dock_widget(dock)
    return viewer.window.add_plugin_dock_widget("napari-curvden", name)[1]


def finish(widget, button=None):
    if button is not None:
        button.click()
    while widget.runner.busy:
        QTest.qWait(20)


def measure(name, row):
    widget = open_widget("Measure objects")
    widget.inputs.layer.value = viewer.layers[name]
    finish(widget, widget.runner.run_button)
    widget.view.table.selectRow(row)


def shoot(name, reset=True):
    QTest.qWait(300)
    if reset:
        viewer.reset_view()
    viewer.screenshot(str(FOLDER / f"{name}.png"), canvas_only=False, flash=False)


viewer, image = new_viewer("dark"), demo.load(None)
demo.show(viewer, image, demo.analyse(image))
shoot("screenshot")
viewer.close()

viewer = new_viewer("dark")
viewer.open_sample("napari-curvden", "nuclei")
measure("nuclei", 2)
shoot("objects")
viewer.close()

viewer = new_viewer("dark")
viewer.add_image(bodies.nuclei()[0][:64, :128, :128], name="nuclei", visible=False, **IN_MICRONS)
widget = open_widget("Measure objects")
widget.measure.value = "surfaces_in_3-D"
finish(widget, widget.runner.run_button)
viewer.scene.camera.angles = (0, 10, 15)
shoot("surfaces")
viewer.close()

viewer = new_viewer("dark")
viewer.add_image(bodies.bumpy_film(), name="cell", **IN_TIME)
widget = open_widget("Measure objects")
widget.inputs.extent.value = "whole stack"
finish(widget, widget.runner.run_button)
widget.view.charts.what.setCurrentText("speed")
shoot("kymographs")
viewer.close()

viewer = new_viewer("light")
viewer.open_sample("napari-curvden", "stained_cells")
widget = open_widget("Measure objects")
widget.intensities.menu().actions()[0].trigger()
finish(widget, widget.runner.run_button)
shoot("tutorial-objects")
viewer.close()

viewer = new_viewer("dark")
viewer.open_sample("napari-curvden", "coins")
widget = open_widget("Denoise")
finish(widget, widget.runner.run_button)
widget.unfold.click()
shoot("tutorial-denoise")

viewer.theme = "light"
widget = open_widget("Level lines")
widget.inputs.layer.value = viewer.layers["coins denoised"]
widget.main.scale.value, widget.more.min_area.value = 3, 600
finish(widget, widget.runner.run_button)
shoot("tutorial-lines")
widget = open_widget("Inspect and export lines")
widget.pick(np.array(widget.layer.value.data[3][0]))
shoot("tutorial-inspect")

viewer.theme = "dark"
for layer in list(viewer.layers)[2:]:
    viewer.layers.remove(layer)
widget = open_widget("Microscope")
widget.inputs.layer.value = viewer.layers["coins denoised"]
widget.draw.click()
widget.boxes.add_rectangles(np.array([[160, 320], [215, 375]]))
finish(widget)
viewer.scene.camera.center, viewer.scene.camera.zoom = (187, 347), 8
shoot("tutorial-microscope", reset=False)

"""Takes the README's screenshot. Needs a display of at least 1500×950."""

from pathlib import Path

import napari
from qtpy.QtTest import QTest

from napari_curvden import demo

viewer, image = napari.Viewer(), demo.load(None)
viewer.window.resize(1400, 860)
demo.show(viewer, image, demo.analyse(image))
QTest.qWait(500)
viewer.reset_view()
viewer.screenshot(str(Path(__file__).with_suffix(".png")), canvas_only=False, flash=False)

from pathlib import Path

import pytest
from napari.components import ViewerModel

from napari_curvden import layers
from napari_curvden.widgets import (
    CurvatureMapWidget,
    DenoiseWidget,
    LevelLinesWidget,
    MeasureWidget,
)

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


@pytest.mark.skipif(not DATA.is_dir(), reason="the shared test images are absent")
def test_every_file_goes_through_the_widgets(qtbot, press):
    viewer = ViewerModel()  # a canvas would spend minutes on collecting garbage
    widgets = [
        kind(viewer)
        for kind in (DenoiseWidget, LevelLinesWidget, CurvatureMapWidget, MeasureWidget)
    ]
    for widget in widgets:
        qtbot.addWidget(widget)
    widgets[0].inputs.extent.value = "this plane"
    widgets[2].kind.value = "level_line"
    for path in sorted([*DATA.glob("wild/*"), *DATA.glob("medical/*/*")]):
        viewer.layers.clear()
        source = viewer.add_layer(layers.read(path)[0])
        for widget in widgets:
            said = press(widget)
            assert widget.results or said.startswith(("No line is left", "No object was found")), (
                path.name,
                said,
            )
            for result in widget.results:
                assert (result.units, result.axis_labels) == (source.units, source.axis_labels)
                assert result.scale == pytest.approx(source.scale)
        assert widgets[0].results[0].data.shape[-2:] == source.data.shape[-2:]

import threading

import numba
import numpy as np
import pytest
from drawn import clouds, disc, noisy, psnr
from napari.layers import Shapes, Vectors

import napari_curvden as cd
from napari_curvden.denoising.methods import METHODS
from napari_curvden.widgets import CurvatureMapWidget, DenoiseWidget, FillWidget, LevelLinesWidget
from napari_curvden.widgets.runner import COMPILING

WIDGETS = [DenoiseWidget, LevelLinesWidget, CurvatureMapWidget, FillWidget]


def test_denoise_uses_its_controls_and_keeps_its_source(viewer, dock, press):
    source = viewer.add_image(clouds((32, 32)), name="cells")
    widget = dock(DenoiseWidget)
    widget.method.value = "level_lines"
    widget.main.scale.value, widget.more.flow.value = 3, "euclidean"
    press(widget)
    expected = cd.denoise(source.data, "level_lines", scale=3, flow="euclidean")
    np.testing.assert_array_equal(viewer.layers["cells denoised"].data, expected)
    assert widget.inputs.layer.value is source


def test_lines_are_drawn_in_colour_on_the_plane_in_view(viewer, dock, press):
    image = disc(20)[0]
    viewer.add_image(np.stack([image, image, 0 * image]), scale=(2, 1, 1), translate=(6, 0, 0))
    viewer.dims.set_point(0, 8)
    widget = dock(LevelLinesWidget)
    widget.main.levels.value = [0.5]
    assert press(widget) == "1 line."
    source, shapes, vectors = viewer.layers
    assert (type(shapes), type(vectors)) == (Shapes, Vectors)
    assert viewer.dims.point[0] == 8
    source.visible = shapes.visible = False

    def red_pixels():
        shot = viewer.screenshot(flash=False).astype(int)
        return np.count_nonzero(shot[..., 0] > shot[..., 2] + 60)

    assert red_pixels() > 100
    viewer.dims.set_point(0, 6)
    assert red_pixels() == 0


def test_selected_layers_are_the_channels_of_one_image(viewer, dock, press):
    image = clouds((2, 32, 32))
    sources = viewer.add_image(image, channel_axis=0, colormap=["magenta", "green"])
    widget, mapper = dock(DenoiseWidget), dock(CurvatureMapWidget)
    viewer.layers.select_all()
    widget.method.value = "pseudo_level_lines"
    widget.main.scale.value = 2
    press(widget)
    expected = cd.denoise(image, "pseudo_level_lines", scale=2, channel_axis=0)
    for source, result, channel in zip(sources, viewer.layers[2:], expected, strict=True):
        np.testing.assert_array_equal(result.data, channel)
        assert (result.colormap.name, result.blending) == (source.colormap.name, source.blending)
    mapper.main.edges_only.value = False
    press(mapper)
    np.testing.assert_array_equal(viewer.layers[-1].data, cd.curvature_map(image, channel_axis=0))
    sources[1].translate = (5, 0)
    assert "differ in shape or place" in press(widget)


def test_the_plane_follows_rolled_axes(viewer, dock, press):
    volume = clouds((20, 6, 24))
    viewer.add_image(volume)
    viewer.dims.order = (1, 0, 2)
    viewer.dims.set_point(1, 4)
    widget = dock(CurvatureMapWidget)
    widget.main.edges_only.value = False
    press(widget)
    np.testing.assert_array_equal(viewer.layers[1].data[:, 0], cd.curvature_map(volume[:, 4]))
    assert viewer.layers[1].translate.tolist() == [0, 4, 0]


def test_the_map_shows_only_edges_until_all_is_asked_for(viewer, dock, press):
    noise = np.random.default_rng(0).normal(size=(64, 64))
    layer, widget = viewer.add_image(noise), dock(CurvatureMapWidget)
    assert press(widget).startswith("No edge stands above the noise.")
    layer.data = noise + 12 * (np.hypot(*(np.indices(noise.shape) - 32)) < 16)
    press(widget)
    rows, cols = np.nonzero(np.isfinite(widget.results[0].data))
    assert len(rows) > 150
    assert np.hypot(rows - 32, cols - 32) == pytest.approx(16, abs=4)


def test_too_many_lines_are_reported(viewer, dock, press):
    viewer.add_image(clouds((48, 48)))
    widget = dock(LevelLinesWidget)
    widget.main.levels.value, widget.more.max_lines.value = 8, 3
    assert press(widget).startswith("Showing the 3 longest and sharpest of")


@pytest.mark.parametrize("widget_class", WIDGETS)
def test_no_layer_and_a_removed_layer_give_a_message(viewer, dock, press, widget_class):
    widget = dock(widget_class)
    assert "Open an image first" in press(widget)
    viewer.layers.remove(viewer.add_image(clouds((8, 8))))
    assert "Open an image first" in press(widget)


@pytest.mark.parametrize("widget_class", WIDGETS)
@pytest.mark.filterwarnings("ignore:All-NaN", "ignore:invalid value")
def test_blank_images_give_a_result_or_a_message(viewer, dock, press, widget_class):
    widget = dock(widget_class)
    for image in (np.zeros((1, 1)), np.ones((6, 6)), np.full((6, 6), np.nan)):
        viewer.layers.clear()
        viewer.add_image(image)
        said = press(widget)
        assert "No line is left" in said or "nothing to fill" in said or widget.results


def test_bad_levels_are_named(viewer, dock, press):
    viewer.add_image(clouds((8, 8)))
    widget = dock(LevelLinesWidget)
    widget.main.levels.kind.value = "values"
    assert "levels must list" in press(widget)
    widget.main.levels.values.value = "<b>ten"
    assert press(widget) == "levels must be numbers such as 12.5, not '<b>ten'."


def test_cancel_leaves_no_layer(viewer, dock, finish):
    viewer.add_image(np.random.default_rng(0).random((1500, 1500)))
    widget = dock(CurvatureMapWidget)
    widget.runner.run_button.click()
    assert widget.runner.bar.isVisibleTo(widget)
    widget.runner.cancel_button.click()
    assert finish(widget) == "Cancelled."
    assert len(viewer.layers) == 1


def test_work_runs_off_the_main_thread_and_says_when_it_compiles(dock, finish, qtbot):
    widget, go_on = dock(DenoiseWidget), threading.Event()

    def slow_to_compile():
        return 0

    @numba.extending.overload(slow_to_compile)
    def _():
        go_on.wait(20)
        return lambda: 1

    def task(progress):
        progress(0.4)
        numba.njit(lambda: slow_to_compile())()
        return threading.current_thread() is threading.main_thread()

    widget.runner.start(task, str)
    qtbot.waitUntil(lambda: widget.runner.status.text() == COMPILING)
    assert widget.runner.bar.value() == 40
    go_on.set()
    assert finish(widget) == "False"


@pytest.mark.parametrize("method", METHODS)
def test_each_method_shows_its_parameters_and_what_it_chose(viewer, dock, press, method):
    image = noisy(clouds((48, 48)), 10)
    viewer.add_image(image)
    widget = dock(DenoiseWidget)
    widget.method.value = method
    controls = [*widget.main, *widget.more, *[widget.across_time] * (method == "fitted_flow")]
    names = [*(p.name for p in METHODS[method].parameters), "noise", "remove_outliers"]
    assert sorted(control.name for control in controls) == sorted(names)
    assert all(control.tooltip for control in controls)
    said = press(widget)
    np.testing.assert_array_equal(viewer.layers[1].data, cd.denoise(image, method))
    name, value = said.removesuffix(".").split("Used ")[1].split()
    again = cd.denoise(
        image, method, **{name: int(value) if name == "iterations" else float(value)}
    )
    np.testing.assert_array_equal(viewer.layers[1].data, again)


def test_the_guide_may_lie_on_another_grid(viewer, dock, press):
    fine = 100.0 * (clouds((128, 128), blur=8) > 128)
    clean = fine.reshape(64, 2, 64, 2).mean(axis=(1, 3))
    guide = viewer.add_image(np.pad(fine, 6)[::-1], scale=(-0.5, 0.5), translate=(66.25, -3.25))
    viewer.add_image(noisy(clean, 30))
    widget = dock(DenoiseWidget)
    widget.method.value = "parallel_level_sets"
    press(widget)
    widget.guide.value = guide
    press(widget)
    alone, led = (psnr(clean, layer.data) for layer in viewer.layers[2:])
    assert led > alone + 2
    guide.translate = (500, 500)
    assert "does not overlap" in press(widget)


def test_a_volume_gets_a_map_of_its_level_surfaces(viewer, dock, press):
    ball = -np.linalg.norm(np.mgrid[-14:15:2, -14:15, -14:15], axis=0)
    viewer.add_image(ball, scale=(1, 0.5, 0.5), units="um")
    widget = dock(CurvatureMapWidget)
    widget.kind.value = "level_surface_gauss"
    assert "needs a volume" in press(widget)
    widget.inputs.axes.value = "ZYX"
    assert press(widget) == "Curvature per micrometer squared. The blur was 1 px."
    assert viewer.layers[1].data[7, 14, 22] == pytest.approx(1 / 4**2, rel=0.05)


def test_filling_in_a_mosaic_and_a_painted_hole(viewer, dock, press):
    viewer.add_image(np.tile(np.uint8([[200, 90], [90, 20]]), (8, 8)))
    marks = viewer.add_labels(np.pad(np.ones((4, 4), int), 6))
    widget = dock(FillWidget)
    widget.marks.value = marks
    press(widget)
    assert np.ptp(viewer.layers[-1].data[7:9, 7:9]) < 60
    widget.task.value = "Bayer_mosaic"
    widget.main.pattern.value = "BGGR"
    press(widget)
    assert viewer.layers[-1].rgb
    assert viewer.layers[-1].data[5, 5].tolist() == [20, 90, 200]

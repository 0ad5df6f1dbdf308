"""What the Denoise widget says of the noise, and what it offers for it."""

import re

import dicoms
import numpy as np
import pytest
from drawn import clouds, noisy

import napari_curvden as cd
from napari_curvden import layers
from napari_curvden.widgets import DenoiseWidget
from napari_curvden.widgets.inputs import THIS_PLANE

SIGMAS = np.linspace(5, 25, 160)
IMAGE = noisy(clouds((160, 160), blur=8), SIGMAS)


def test_it_says_what_it_found_and_maps_it(viewer, dock, press, qtbot):
    image = IMAGE.copy()
    image[[20, 90], [30, 50]] = 5000
    viewer.add_image(image, name="cells", scale=(2, 2))
    widget = dock(DenoiseWidget)
    said = press(widget)
    assert "in some places" in said
    assert "Hot pixels replaced: 2." in said
    widget.noise_map.click()
    qtbot.waitUntil(lambda: "cells noise" in viewer.layers, timeout=60_000)
    shown = viewer.layers["cells noise"]
    assert shown.data.mean(axis=0)[10:-10] == pytest.approx(SIGMAS[10:-10], rel=0.12)
    assert shown.scale.tolist() == [2, 2]


def test_a_preview_has_the_noise_of_its_place(viewer, dock):
    source = viewer.add_image(IMAGE)
    (part,) = dock(DenoiseWidget).preview_with()([source], axes="YX", box=((0, 160), (80, 160)))
    assert np.abs(part.data - cd.denoise(IMAGE)[:, 80:])[:, 40:].max() < 0.5


def test_denoised_channels_are_shown_alone_and_named(viewer, dock, press):
    raw = [
        viewer.add_image(
            noisy(clouds((64, 64)) * times, 20 * times), name=name, blending="additive"
        )
        for name, times in (("DAPI", 1), ("GFP", 100))
    ]
    viewer.layers.selection = raw
    widget = dock(DenoiseWidget)
    assert re.fullmatch(
        r"DAPI: The noise is about [\d.]+\..* GFP: The noise is about \d,\d{3}\..*", press(widget)
    )
    press(widget)
    assert [layer for layer in viewer.layers if layer.visible] == widget.results
    viewer.layers.remove(widget.results[1])
    assert [layer.visible for layer in raw] == [False, True]


def test_undoing_the_bias_is_suggested_for_mri(viewer, dock, press, tmp_path):
    dicoms.save(tmp_path / "a.dcm", np.abs(IMAGE).astype("u2"), Modality="MR")
    viewer.add_layer(layers.read(tmp_path / "a.dcm")[0])
    widget = dock(DenoiseWidget)
    assert "this is MRI" in press(widget)
    widget.more.magnitude.value = True
    assert "this is MRI" not in press(widget)
    assert "--magnitude" in layers.command(widget.results[0])


def test_time_is_offered_only_where_there_is_some(viewer, dock, press):
    film = viewer.add_image(noisy(np.stack([clouds((32, 32))] * 5), 20), axis_labels=list("tyx"))
    widget = dock(DenoiseWidget)
    widget.across_time.value = True
    assert not widget.across_time.native.isHidden()
    press(widget)
    np.testing.assert_array_equal(widget.results[0].data, cd.denoise(film.data, across_time=True))
    assert "across_time=True" in layers.python_call(widget.results[0])
    for control, value in ((widget.inputs.extent, THIS_PLANE), (widget.inputs.axes, "ZYX")):
        before, control.value = control.value, value
        assert widget.across_time.native.isHidden()
        assert "across_time" not in widget.settings()
        control.value = before

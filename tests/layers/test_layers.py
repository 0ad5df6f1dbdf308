import numpy as np
import pytest
from drawn import clouds, disc, shrunken
from napari.components import ViewerModel
from napari.layers import Image, Points, Shapes
from napari.utils._proxies import PublicOnlyProxy

import napari_curvden as cd
from napari_curvden import layers
from napari_curvden.layers.parts import guess_axes

DISC, CENTRE = disc(12)
STACK = np.stack([0 * DISC, 0 * DISC, DISC, 0 * DISC, 0 * DISC])
TURN = np.array([[1, 0, 0, 4], [0, 0.6, -0.8, 7], [0, 0.8, 0.6, -2], [0, 0, 0, 1]])
PLACES = [
    {},
    {"scale": (2, 0.3, 0.3), "translate": (10, -4, 7), "units": ("um",) * 3},
    {"scale": (1, -2, 2), "rotate": 30, "translate": (1, 2, 3), "axis_labels": ("t", "y", "x")},
    {"scale": (3, 0.5, 0.5), "affine": TURN, "shear": (0, 0, 0.001)},
]


def world(layer, points):
    return np.array([layer.data_to_world(point) for point in points])


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("plane", [None, (2,)])
def test_results_lie_on_their_source(place, plane):
    source = Image(STACK, **place)
    middle = source.data_to_world((2, *CENTRE))
    shapes = layers.level_lines(source, [0.5], plane=plane)
    vectors = layers.curvature_vectors(shapes)
    denoised = layers.denoise(source, "level_lines", scale=2, plane=plane)
    kappa = layers.curvature_map(source, [0.5], zoom=5, plane=plane)
    pixel = abs(source.scale[-1])
    radius = shrunken(12, 2, "affine") * pixel
    for layer, points, tolerance in (
        (shapes, shapes.data[0], 0.1),
        (vectors, vectors.data.sum(axis=1), 0.1),
        (kappa, np.argwhere(np.isfinite(kappa.data)), 0.1 + 0.71 / 5),
    ):
        distances = np.linalg.norm(world(layer, points) - middle, axis=1)
        assert np.abs(distances - radius).max() < tolerance * pixel
    mass = np.average(np.argwhere(denoised.data > -1), axis=0, weights=denoised.data.ravel())
    assert denoised.data_to_world(mass) == pytest.approx(middle, abs=0.05 * pixel)
    assert shapes.features["mean_curvature"][0] == pytest.approx(1 / radius, rel=0.01)
    assert shapes.features["axis_0"][0] == 2
    for layer in (shapes, vectors, denoised, kappa):
        assert (layer.units, layer.axis_labels) == (source.units, source.axis_labels)


def test_mixed_units_give_curvature_in_the_columns_unit():
    layer = Image(DISC, scale=(500, 0.5), units=("nm", "um"))
    curvature = layers.level_lines(layer, [0.5]).features["mean_curvature"][0]
    assert curvature == pytest.approx(2 / shrunken(12, 2, "affine"), rel=0.01)


def test_each_vertex_has_a_curvature_and_a_drawn_shape_has_none():
    shapes = layers.level_lines(Image(clouds((40, 40))), 4)
    assert shapes.nshapes > 4
    assert [len(path) for path in shapes.data] == [len(k) for k in shapes.features["curvature"]]
    edges = len(layers.curvature_vectors(shapes).data)
    assert edges == sum(len(path) - 1 for path in shapes.data)
    shapes.add_paths([np.array([[0, 0], [5, 5]])])
    assert np.ndim(shapes.features["curvature"].iloc[-1]) == 0
    assert len(layers.curvature_vectors(shapes).data) == edges


def test_too_many_lines_keeps_the_most_significant_and_says_so():
    image = np.hstack([DISC * 0.6, DISC, DISC * 0.7])
    shapes = layers.level_lines(Image(image, name="three"), [0.4], max_lines=1)
    assert shapes.name == "three level lines (1 of 3)"
    assert shapes.data[0][:, 1].mean() == pytest.approx(CENTRE[1] + DISC.shape[1], abs=0.5)
    assert len(shapes.metadata["level_lines"]) == 3


def test_map_colours_centre_on_zero_and_leave_the_values_alone():
    layer = Image(clouds((32, 32)), scale=(0.5, 0.5))
    expected = cd.curvature_map(layer.data, spacing=0.5)
    diverging, paper = (layers.curvature_map(layer, colours=c) for c in ("diverging", "paper"))
    for result in (diverging, paper):
        np.testing.assert_array_equal(result.data, expected)
        assert sum(result.contrast_limits) == 0
        assert result.colorbar.visible
    viridis = Image(DISC, colormap="viridis").colormap
    per_pixel = np.array([-0.2, -0.03, 0, 0.05])
    shown = paper.colormap.map(0.5 + 0.5 * (per_pixel / 0.5) / paper.contrast_limits[1])
    np.testing.assert_allclose(shown, viridis.map(0.5 + 0.5 * np.tanh(10 * per_pixel)), atol=0.01)


def test_rgb_stays_rgb_and_a_narrow_stack_does_not_become_it():
    rgb = Image(clouds((32, 32, 3)).astype(np.uint8), rgb=True)
    result = layers.denoise(rgb)
    assert result.rgb
    assert result.data.dtype == np.uint8
    assert layers.curvature_map(rgb).data.shape == (32, 32)
    assert layers.level_lines(rgb, 3).ndim == 2
    assert not layers.denoise(Image(rgb.data, rgb=False)).rgb


def test_a_multiscale_layer_is_read_at_its_finest():
    image = clouds((32, 32))
    result = layers.denoise(Image([image, image[::2, ::2]], multiscale=True, colormap="green"))
    np.testing.assert_array_equal(result.data, cd.denoise(image))
    assert result.colormap.name == "green"


def test_blank_results_can_be_shown():
    viewer = ViewerModel()
    source = viewer.add_image(np.zeros((2, 8, 8)))
    shapes = layers.level_lines(source)
    for layer in (shapes, layers.curvature_vectors(shapes), layers.curvature_map(source)):
        viewer.add_layer(layer)
    assert [layer.ndim for layer in viewer.layers] == [3] * 4


@pytest.mark.parametrize(
    ("labels", "displayed", "axes"),
    [
        (None, None, "QQYX"),
        (("time", "Z (um)", "y", "x"), None, "TZYX"),
        (("x", "y", "z", "t"), None, "XYZT"),
        (("channel", "z", "y", "x"), (3, 1), "CYZX"),
        (None, (0, 3), "YQQX"),
    ],
)
def test_axes_come_from_labels_and_the_view(labels, displayed, axes):
    assert guess_axes(Image(np.zeros((2, 2, 5, 5)), axis_labels=labels), displayed) == axes


def test_wrong_layers_and_planes_are_named():
    with pytest.raises(TypeError, match="Image layer, not Points"):
        layers.denoise(Points())
    with pytest.raises(ValueError, match="plane must be an index"):
        layers.denoise(Image(STACK), plane=(5,))
    with pytest.raises(TypeError, match=r"napari_curvden\.layers"):
        cd.denoise(Image(DISC))


@pytest.mark.parametrize("side", [0.5, 12])
def test_a_drawn_polygon_keeps_its_size_in_any_unit(side):
    turn = np.arange(6) * np.pi / 3 + 0.2
    hexagon = 50 + side * np.column_stack([np.sin(turn), np.cos(turn)])
    (row,) = layers.level_lines(Shapes([hexagon], shape_type="polygon")).features.itertuples()
    assert (row.length, row.area) == pytest.approx((6 * side, 1.5 * 3**0.5 * side**2), rel=1e-5)


def test_another_plugin_may_pass_its_proxy_of_a_layer():
    layer = Image(np.random.default_rng(0).normal(size=(32, 32)))
    np.testing.assert_array_equal(
        layers.denoise(PublicOnlyProxy(layer)).data, layers.denoise(layer).data
    )

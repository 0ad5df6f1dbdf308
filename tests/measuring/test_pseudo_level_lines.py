import numpy as np
import pytest
from drawn import clouds, disc, hue_disc, impulses, noisy, psnr, shrunken
from scipy.ndimage import map_coordinates
from skimage import data
from skimage.measure import points_in_poly

import napari_curvden as cd

PHOTO = data.astronaut()[40:168, 160:288]


def smooth(image, **options):
    return cd.denoise(image, "pseudo_level_lines", **{"scale": 2} | options)


@pytest.mark.parametrize("radius", [25, 60])
@pytest.mark.parametrize("swap", [False, True])
def test_a_disc_of_another_hue_gets_closed_lines_with_its_curvature(radius, swap):
    image = hue_disc(radius)[0]
    image = 256 - image if swap else image
    truth = 1 / shrunken(radius, 2, "affine")
    table = cd.level_lines(image).table()
    assert len(table) > 10
    assert table.closed.all()
    np.testing.assert_allclose(table.mean_curvature, truth, rtol=0.05)
    (middle,) = cd.level_lines(image, 1)
    assert np.sqrt(np.mean((middle.curvature / truth - 1) ** 2)) < 0.05
    assert np.nanmean(cd.curvature_map(image)) == pytest.approx(truth, rel=0.05)


def test_its_edge_gets_no_fringe():
    image, outside, inside = hue_disc(20)
    result = smooth(image)
    shares = (result - outside) @ (inside - outside) / np.sum((inside - outside) ** 2)
    np.testing.assert_allclose(result, outside + shares[..., None] * (inside - outside), atol=0.01)
    assert shares.sum() == pytest.approx(np.pi * shrunken(20, 2, "affine") ** 2, rel=0.01)
    assert (shares[0, 0], shares[28, 28]) == pytest.approx((0, 1), abs=0.01)


def test_its_outline_closes_in_noise():
    table = cd.level_lines(noisy(hue_disc(30)[0], 10)).table()
    assert np.isclose(table.area, np.pi * 29.4**2, rtol=0.03).sum() >= 5


@pytest.mark.parametrize("contrast", [1, -1])
def test_equal_channels_give_true_level_lines_with_the_grey_sign(contrast):
    grey = contrast * clouds((40, 40), blur=3)
    lines = cd.level_lines(np.dstack([grey] * 3), 6, scale=0)
    assert len(lines) > 10
    for line in lines:
        assert np.ptp(map_coordinates(grey, line.vertices.T, order=1, mode="nearest")) < 1
    (ring,) = cd.level_lines(np.dstack([contrast * disc(12)[0]] * 3), 1)
    assert (contrast * ring.curvature > 0).all()
    assert ring.level == pytest.approx(contrast / 2, abs=0.1)


def test_a_bright_channel_does_not_drown_a_dim_one():
    shape = disc(14)[0]
    image = np.stack([clouds(shape.shape, blur=8) * 200, shape * 0.01])
    result = smooth(image, channel_axis=0)
    assert psnr(cd.denoise(shape, "level_lines", scale=2), result[1] * 100, peak=1) > 30
    louder = smooth(image * [[[1]], [[1024]]], channel_axis=0)
    np.testing.assert_allclose(louder[1] / 1024, result[1], atol=1e-9)


def test_quality_on_a_photograph():
    assert psnr(PHOTO, smooth(PHOTO, scale=0)) > 35
    for spoilt, gain in ((noisy(PHOTO, 40), 7), (impulses(PHOTO), 9)):
        assert psnr(PHOTO, smooth(spoilt, scale=1.5)) - psnr(PHOTO, spoilt) > gain


def test_a_hot_pixel_goes():
    image = PHOTO[:48, :48].astype(float)
    spoilt = image.copy()
    spoilt[20, 20, 1] = 65535
    assert np.abs(smooth(spoilt) - smooth(image))[18:23, 18:23].max() < 25


def test_lines_paint_the_denoised_image_at_any_zoom():
    lines = cd.level_lines(PHOTO)
    np.testing.assert_allclose(lines.to_image(), smooth(PHOTO), atol=0.01)
    enlarged = lines.to_image(zoom=3).reshape(128, 3, 128, 3, 3).mean(axis=(1, 3))
    assert psnr(smooth(PHOTO), enlarged) > 35


def test_the_tree():
    rows, cols = np.mgrid[-40:41, -40:81]
    rings = [np.hypot(rows, cols - x) < r for x, r in ((0, 35), (-14, 10), (14, 10), (60, 12))]
    image = np.dstack([rings[0], rings[1] | rings[3], rings[2]])
    lines = cd.level_lines(image, 1)
    parents = {}
    for line in lines:
        around = None if line.parent is None else lines[line.parent].vertices
        assert around is None or points_in_poly(line.vertices, around).all()
        parents[round(line.vertices[:, 1].mean()) - 40] = around is not None
    assert parents == {0: False, -14: True, 14: True, 60: False}


def test_separate_channels_and_the_shapes_of_maps():
    stack = clouds((3, 2, 20, 24))
    assert cd.curvature_map(stack, axes="TCYX").shape == (3, 20, 24)
    separate = cd.curvature_map(stack, axes="TCYX", channels="separate")
    np.testing.assert_array_equal(separate[:, 1], cd.curvature_map(stack[:, 1]))
    assert {line.plane for line in cd.level_lines(stack, axes="TCYX")} == {(0,), (1,), (2,)}
    with pytest.raises(ValueError, match="channels='separate'"):
        cd.level_lines(stack, [100], axes="TCYX")


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", ["flat", "checkerboard", "noise", "binary", "row", "equal"])
def test_it_ends_within_range_on_any_threads(kind, seed):
    rng = np.random.default_rng(seed)
    channels, height, width = rng.integers(1, 6), *rng.integers(1, 90 if seed else 3, 2)
    noise = rng.normal(size=(channels, height, width)) * 10.0 ** rng.integers(
        -3, 4, (channels, 1, 1)
    )
    image = {
        "flat": np.ones_like(noise) * noise[:, :1, :1],
        "checkerboard": np.indices(noise.shape).sum(axis=0) % 2 * noise[:, :1, :1],
        "noise": noise,
        "binary": 1.0 * (noise > 0),
        "row": noise[:, :1],
        "equal": noise[:1].repeat(channels, axis=0),
    }[kind]
    options = {"scale": [0, 0.5, 2, 8][seed % 4], "channel_axis": 0}
    result = smooth(image, threads=1, **options)
    assert (result.min(axis=(1, 2)) >= image.min(axis=(1, 2))).all()
    assert (result.max(axis=(1, 2)) <= image.max(axis=(1, 2))).all()
    np.testing.assert_array_equal(smooth(image, threads=4, **options), result)
    lines = cd.level_lines(image, **options)
    assert np.isfinite(lines.vertex_table().to_numpy(float)).all()
    assert np.isfinite(lines.table().mean_curvature).all()

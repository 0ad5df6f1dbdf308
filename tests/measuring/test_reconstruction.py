import numpy as np
import pytest
from drawn import clouds, noisy, psnr
from skimage import data

import napari_curvden as cd

GRIDS = ("bilinear", "symmetric", "hex1", "hex2")


def smooth(image, **options):
    return cd.denoise(image, "level_lines", **{"scale": 2} | options)


def small_images():
    rng = np.random.default_rng(0)
    yield data.camera()[100:196, 200:328]
    yield (np.indices((9, 12)).sum(axis=0) % 2 * 255).astype(np.uint8)
    for _ in range(40):
        top = rng.choice([2, 3, 8, 256])
        yield rng.integers(0, top, rng.integers(1, 14, 2)).astype(np.uint8)


@pytest.mark.parametrize("grid", GRIDS)
def test_scale_zero_returns_every_uint8_image_exactly(grid):
    for image in small_images():
        np.testing.assert_array_equal(smooth(image, scale=0, grid=grid), image)
        np.testing.assert_array_equal(cd.level_lines(image, scale=0, grid=grid).to_image(), image)


@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
@pytest.mark.parametrize("scale", [0, 2])
def test_a_ramp_comes_back_without_bands(dtype, scale):
    ramp = np.tile(np.linspace(100, 60000, 1500), (12, 1)).astype(dtype)
    result = smooth(ramp, scale=scale)
    assert np.abs(result - ramp).max() < 0.002 * 59900
    assert (np.diff(result, axis=1) > 0).all()


def test_a_tilted_ramp_keeps_its_slope_when_enlarged():
    rows, cols = np.indices((64, 64))
    result = cd.level_lines(rows * np.pi + cols * np.e, flow="euclidean").to_image(zoom=4)
    rows, cols = (np.indices(result.shape) + 0.5) / 4 - 0.5
    inner = np.s_[40:-40, 40:-40]
    np.testing.assert_allclose(result[inner], (rows * np.pi + cols * np.e)[inner], atol=0.05)


@pytest.mark.parametrize("hot", [65535, 1e30])
def test_a_hot_pixel_goes_and_does_not_use_up_the_levels(hot):
    image = noisy(clouds((64, 64), blur=4) * 4 + 500, 20)
    spoilt = image.copy()
    spoilt[30, 30] = hot
    difference = np.abs(smooth(spoilt) - smooth(image))
    assert difference.max() < 30
    assert difference.mean() < 2
    assert len({line.level for line in cd.level_lines(spoilt, 8)}) >= 7


@pytest.mark.parametrize(
    "change", [np.rot90, np.flipud, np.fliplr, np.transpose, lambda image: 255 - image]
)
@pytest.mark.parametrize("sigma", [0, 40])
def test_turns_flips_and_inversion_commute(change, sigma):
    image = np.clip(noisy(data.camera()[80:208, 180:308], sigma), 0, 255).round()
    assert np.mean(np.abs(smooth(change(image)) - change(smooth(image))) > 1) < 0.002


def test_the_hex_grids_mirror_each_other_and_the_symmetric_one_itself():
    image = np.random.default_rng(0).integers(0, 30, (48, 48))
    for grid, mirrored in (("hex1", "hex2"), ("symmetric", "symmetric")):
        flipped = np.fliplr(smooth(np.fliplr(image), grid=mirrored))
        assert np.abs(flipped - smooth(image, grid=grid)).mean() < 0.01
    assert np.abs(smooth(image, grid="hex1") - smooth(image, grid="hex2")).mean() > 0.2


def test_noisy_camera_matches_the_authors_program():
    image = np.clip(noisy(data.camera(), 40), 0, 255).round().astype(np.uint8)
    assert psnr(data.camera(), smooth(image)) >= 24.8


@pytest.mark.parametrize("zoom", [0.5, 3, 8])
def test_an_enlarged_disc_has_the_right_area_and_place(zoom):
    centre = (27.3, 27.2)
    image = 20.5 - np.hypot(*(np.indices((54, 54)).T - centre).T).clip(19, 21)
    inside = cd.level_lines(image, [0.5], scale=1).to_image(zoom) > 0.5
    assert inside.shape == (54 * zoom, 54 * zoom)
    assert inside.sum() / zoom**2 == pytest.approx(np.pi * 19.72**2, rel=0.01)
    middle = (np.argwhere(inside).mean(axis=0) + 0.5) / zoom - 0.5
    assert middle == pytest.approx(centre, abs=0.1 / zoom)


def test_the_border_acts_as_a_mirror():
    image = clouds((40, 40), blur=1.5).round()
    mirrored = smooth(np.pad(image, 40, "symmetric"))[40:80, 40:80]
    assert np.mean(np.abs(mirrored - smooth(image)) > 1) < 0.02

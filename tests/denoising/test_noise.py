import numpy as np
import pytest
from drawn import clouds, disc, noisy, smooth_noise
from skimage import data

import napari_curvden as cd

SCENE = clouds((384, 384), blur=12)


@pytest.mark.parametrize("sigma", [5, 25, 50])
def test_white_noise_on_a_photograph(sigma):
    model = cd.estimate_noise(noisy(data.camera(), sigma))
    assert model.sigma == pytest.approx([sigma], rel=0.06)
    assert model.correlation == [0]


@pytest.mark.parametrize(("gain", "floor"), [(1, 0), (4, 50), (10, 1)])
def test_variance_follows_brightness(gain, floor):
    image = noisy(gain * np.random.default_rng(0).poisson(SCENE / gain), floor**0.5) + 100
    levels = np.array([70, 120, 180])
    assert cd.estimate_noise(image).variance(levels + 100) == pytest.approx(
        gain * levels + floor, rel=0.15
    )


def test_a_quiet_region_does_not_hide_the_noise_of_the_rest():
    image = np.random.default_rng(0).poisson(SCENE).astype(float)
    image[:50] = noisy(np.zeros((50, 384)), 0.3)
    assert cd.estimate_noise(image).variance(120) == pytest.approx(120, rel=0.15)


def test_sparse_photons_are_noise():
    assert cd.estimate_noise(
        np.random.default_rng(0).poisson(0.1, (256, 256))
    ).sigma == pytest.approx([0.1**0.5], rel=0.2)


@pytest.mark.parametrize("width", [0.5, 0.7, 1.0])
def test_correlated_noise(width):
    noise = smooth_noise(SCENE.shape, width)
    model = cd.estimate_noise(SCENE + 10 * noise)
    assert model.sigma == pytest.approx([10], rel=0.12)
    assert model.correlation == pytest.approx([np.mean(noise[1:] * noise[:-1])], abs=0.07)


def test_ridges_that_fill_the_image_are_no_noise():
    ridges = 100 * np.sin(np.hypot(*np.indices((256, 256))) / 1.3 + clouds((256, 256), blur=5) / 40)
    assert cd.estimate_noise(noisy(ridges, 3)).sigma < 10


def test_clipping_lowers_only_the_ends():
    model = cd.estimate_noise(noisy(SCENE * 3 - 250, 20).clip(0, 255).round())
    assert model.variance(128) == pytest.approx(400, rel=0.15)
    assert max(model.variance([0, 255])) < 250


@pytest.mark.parametrize("outside", [-2000, 0, np.nan])
def test_padding_is_ignored(outside):
    view = disc(100, margin=90)[0] > 0.5
    image = np.where(view, noisy(SCENE[:381, :381], 8), outside)
    assert cd.estimate_noise(image).sigma == pytest.approx([8], rel=0.06)
    if outside == -2000:
        assert min(line.level for line in cd.level_lines(image, 6)) > 0


def test_coarse_quantisation_and_clean_drawings():
    assert cd.estimate_noise(noisy(SCENE / 50, 0.6).round()).sigma == pytest.approx(
        [0.67], rel=0.12
    )
    assert cd.estimate_noise(disc(40)[0]).sigma < 1e-3
    assert cd.estimate_noise(SCENE).sigma < 0.05


def test_channels_have_their_own_noise_and_planes_share_it():
    image = np.random.default_rng(0).normal(size=(5, 2, 64, 64)) * [[[2]], [[30]]]
    model = cd.estimate_noise(image, axes="TCYX")
    assert model.sigma == pytest.approx([2, 30], rel=0.05)
    assert model.between_channels == model.between_planes == 0
    np.testing.assert_array_equal(
        cd.denoise(image, axes="TCYX")[3], cd.denoise(image[3], axes="CYX", noise=model)
    )
    with pytest.raises(ValueError, match="describes 2 channels"):
        cd.denoise(image[0, 0], noise=model)
    with pytest.raises(ValueError, match="not negative"):
        cd.denoise(image, noise=-1)


def test_noise_that_planes_share():
    noise = np.random.default_rng(0).normal(size=(13, 96, 96))
    assert cd.estimate_noise(noise[1:] + noise[:-1], axes="ZYX").between_planes == pytest.approx(
        0.5, abs=0.08
    )

"""Noise that was stitched, turned or left with gaps; magnitude images; and guides."""

import io

import dask.array as da
import numpy as np
import pytest
from drawn import clouds, impulses, noisy, psnr
from objects import discs, nuclear_light
from PIL import Image
from scipy import ndimage
from skimage import data

import napari_curvden as cd
from napari_curvden.denoising import plan

SCENE = 60 + 100 * nuclear_light(256, 14) + 40 * data.horse()[40:296, 80:336]
RNG = np.random.default_rng


def error(image, truth):
    return np.sqrt(np.nanmean((image - truth) ** 2))


def best_blur(image, truth):
    return min(error(ndimage.gaussian_filter(image, s), truth) for s in (0.7, 1, 1.4, 2, 3))


def test_each_tile_of_a_mosaic_is_denoised_by_its_own_noise(monkeypatch):
    sigmas = np.full(SCENE.shape, 8.0)
    sigmas[:90, 130:] = 24
    image = noisy(SCENE, sigmas)
    result, told = cd.denoise(image), cd.denoise(image, noise=sigmas)
    for part in (sigmas == 8, sigmas == 24):
        assert error(result[part], SCENE[part]) < 1.2 * error(told[part], SCENE[part])
    wide = np.tile(image, 2)[:, 7:]
    whole = cd.denoise(wide)
    monkeypatch.setitem(plan._TILES, 2, (250, 250))
    np.testing.assert_allclose(cd.denoise(da.from_array(wide)), whole, atol=0.1)


@pytest.mark.parametrize("degrees", [0.4, 3])
def test_a_registered_picture(degrees):
    image, truth = (
        ndimage.rotate(x, degrees, order=1, reshape=False)[16:-16, 16:-16]
        for x in (noisy(SCENE, 15), SCENE)
    )
    assert error(cd.denoise(image), truth) < 0.8 * best_blur(image, truth)


@pytest.mark.parametrize("share", [0.05, 0.3])
def test_scattered_gaps_do_not_hide_the_noise(share):
    image = np.where(RNG(1).random(SCENE.shape) < share, np.nan, noisy(SCENE, 15))
    assert cd.estimate_noise(image).sigma == pytest.approx([15], rel=0.15)
    assert error(cd.denoise(image), SCENE) < 6


@pytest.mark.parametrize("shape", [(1, 600), (8, 256), (256, 5), (20, 24)])
def test_a_strip_or_a_small_crop(shape):
    image = noisy(clouds(shape, blur=10) / 4, 15)
    assert cd.estimate_noise(image).sigma == pytest.approx([15], rel=0.2)


def test_too_few_pixels_are_told():
    image = np.full((64, 64), np.nan)
    image[:7, :7] = noisy(np.zeros((7, 7)), 5)
    assert "could not be estimated" in cd.estimate_noise(image).describe()
    with pytest.warns(UserWarning, match="could not be estimated"):
        np.testing.assert_array_equal(cd.denoise(image), image)


@pytest.mark.parametrize("given", [None, 20])
def test_a_magnitude_image_gets_its_true_values(given):
    values = np.array([[0, 20, 30], [45, 70, 150]])
    truth = np.kron(values, np.ones((96, 96)))
    image = np.hypot(noisy(truth, 20), noisy(0 * truth, 20, 1))

    def means(result):
        return result.reshape(2, 96, 3, 96)[:, 8:-8, :, 8:-8].mean(axis=(1, 3))

    assert means(cd.denoise(image, noise=given))[0, 1] > 30
    found = means(cd.denoise(image, noise=given, magnitude=True))
    np.testing.assert_allclose(found[values > 0], values[values > 0], atol=4)
    assert found[0, 0] < 10
    with pytest.raises(ValueError, match="negative values"):
        cd.denoise(image - 30, magnitude=True)


@pytest.mark.parametrize("depth", [None, 5])
def test_a_guide_lends_its_edges_and_prints_nothing_of_its_own(depth):
    bands = np.digitize(clouds((128, 128), blur=4), [100, 128, 150])
    truth, guide = (
        ndimage.gaussian_filter(np.take(x, bands), 0.7)
        for x in ([0.0, 50, 20, 80], [90.0, 10, 60, 30])
    )
    lesion = discs(truth.shape, [40 + 40j, 90 + 70j], 5, 0.7)
    image, axes = noisy(truth * np.ones((depth, 1, 1)) if depth else truth, 25), "ZYX"[not depth :]
    alone, led, misled = (
        cd.denoise(image, axes=axes, guide=x) for x in (None, guide, guide + 80 * lesion)
    )
    assert psnr(truth + 0 * image, led) > psnr(truth + 0 * image, alone) + (0.5 if depth else 1.5)
    assert abs((misled - led)[..., lesion > 0.5].mean()) < 0.2 * 25


@pytest.mark.parametrize("method", ["level_lines", "pseudo_level_lines"])
def test_the_automatic_scale_removes_impulses_and_jpeg_blocks(method):
    clean = ndimage.gaussian_filter(SCENE[:128, :128], 1.5).round().astype("u1")
    Image.fromarray(clean).save(file := io.BytesIO(), "jpeg", quality=8)
    speckled = impulses(clean[..., None], 0.03)[..., 0]
    for image, gain in ((np.asarray(Image.open(file)), 0.4), (speckled, 10)):
        assert psnr(clean, cd.denoise(image, method)) > psnr(clean, image) + gain

"""Frames lend to each other, and leave no ghosts."""

import dask.array as da
import numpy as np
import pytest
from drawn import clouds, noisy, psnr
from objects import discs
from scipy import ndimage

import napari_curvden as cd
from napari_curvden.denoising import plan

SCENE = clouds((128, 128), blur=1.5) * 0.6 + 100 * (clouds((128, 128), 1, 5) > 128)
STILL = np.stack([SCENE[:64, :64]] * 13)


def moved(shifts):
    return np.array(
        [ndimage.shift(SCENE, shift, mode="mirror")[24:104, 24:104] for shift in shifts]
    )


def gain(truth, sigma=30, axes="TYX", noise=None):
    film = noisy(truth, sigma)
    across, apart = (
        cd.denoise(film, axes=axes, noise=noise, across_time=way) for way in (True, False)
    )
    return psnr(truth, across) - psnr(truth, apart)


@pytest.mark.parametrize(("speed", "least"), [(0, 4.5), (0.5, 4), (2, 3)])
def test_a_drift_is_followed(speed, least):
    assert gain(moved(np.outer(np.arange(-6, 7), [0.6, 0.8]) * speed)) > least


def test_a_shaking_stage_is_followed():
    assert gain(moved(np.random.default_rng(0).normal(0, 2, (13, 2)))) > 2


@pytest.mark.parametrize("sigma", [3, 30])
def test_unrelated_frames_do_no_harm(sigma):
    assert gain(np.array([clouds((64, 64), seed) for seed in range(8)]), sigma, noise=sigma) > -0.5


def test_a_flash_stays_in_its_frame():
    flash = 300 * np.exp(-np.square(np.indices((64, 64)) - 30).sum(axis=0) / 18)
    film = STILL.copy()
    film[6] += flash
    left = (cd.denoise(noisy(film, 20), across_time=True) - STILL)[:, 29:32, 29:32].mean(
        axis=(1, 2)
    )
    heights = left / flash[29:32, 29:32].mean()
    assert heights[6] > 0.9
    assert np.abs(heights[[5, 7]]).max() < 0.05


def test_an_object_keeps_its_light_in_each_frame():
    body, rng = discs((64, 64), [32 + 32j], 18), np.random.default_rng(0)
    film = rng.poisson(5 + 45 * rng.normal(1, 0.04, (14, 1, 1)) * body)
    after, before = (
        a[:, body > 0.5].mean(axis=1) for a in (cd.denoise(film, across_time=True), film)
    )
    assert after == pytest.approx(before, rel=0.01)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_a_long_film_in_parts(wrap, monkeypatch):
    film = noisy(np.stack([SCENE[:32, :32]] * 50), 30)
    whole = cd.denoise(film, across_time=True)
    monkeypatch.setitem(plan._TILES, 3, (20, 640, 640))
    assert np.abs(cd.denoise(wrap(film), across_time=True) - whole).mean(axis=(1, 2)).max() < 0.3


@pytest.mark.parametrize("axes", ["TZYX", "CTYX", "YXT", "TYXS"])
def test_other_axes(axes):
    film = np.stack([STILL[:7, :40, :48], STILL[:7, 20:60, :48], STILL[:7, :40, 10:58]])
    film = {"TZYX": film.swapaxes(0, 1), "YXT": film[0].T, "TYXS": np.moveaxis(film, 0, -1)}.get(
        axes, film
    )
    assert gain(film, axes=axes) > 1.5


@pytest.mark.parametrize("shape", [(1, 20, 20), (2, 1, 9), (3, 5, 7), (15, 17, 33)])
def test_small_films_and_missing_pixels(shape):
    film = noisy(np.zeros(shape), 5)
    film[0, 0, 0] = np.nan
    result = cd.denoise(film, noise=5, axes="TYX", across_time=True, threads=2)
    np.testing.assert_array_equal(np.isnan(result), np.isnan(film))
    again = cd.denoise(film, noise=5, axes="TYX", across_time=True, threads=1)
    np.testing.assert_array_equal(result, again)


def test_it_needs_a_time_axis_and_the_default_method():
    for image, axes in ((SCENE, None), (STILL, "ZYX"), (STILL[None], None)):
        with pytest.raises(ValueError, match="needs a time axis"):
            cd.denoise(image, axes=axes, across_time=True)
    with pytest.raises(TypeError, match="no parameter 'across_time'"):
        cd.denoise(STILL, "level_lines", across_time=True)

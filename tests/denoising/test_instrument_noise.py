"""Noise as instruments leave it: what is found, and that it goes without harm."""

import warnings

import dask.array as da
import numpy as np
import pytest
from drawn import clouds, disc, noisy, smooth_noise
from objects import discs, nuclear_light
from scipy import fft, ndimage
from skimage import data, transform

import napari_curvden as cd
from napari_curvden.denoising import plan

SIDE = 192
SCENE = 60 + 100 * nuclear_light(SIDE, 9) + 40 * data.horse()[60:, 100:][:SIDE, :SIDE]
RNG = np.random.default_rng


def error(image, truth):
    return np.sqrt(np.mean((image - truth) ** 2))


def back_projected(kernel):
    views = RNG(0).normal(size=(2 * SIDE, 200))
    noise = transform.iradon(views, filter_name=kernel, circle=False, output_size=SIDE)
    return 20 * noise / noise.std()


def zero_filled():
    cosines = np.pad(RNG(0).normal(size=(SIDE // 3,) * 2), (0, SIDE - SIDE // 3))
    return 45 * fft.idctn(cosines, norm="ortho")


NOISES = {
    "sharp CT": lambda: back_projected("ramp"),
    "soft CT": lambda: back_projected("hann"),
    "zero filled": zero_filled,
    "streaks": lambda: ndimage.uniform_filter1d(noisy(0 * SCENE, 35), 4),
    "sloping": lambda: noisy(0 * SCENE, np.linspace(5, 30, SIDE)),
    "rows": lambda: noisy(0 * SCENE, 12) + RNG(1).normal(0, 8, (SIDE, 1)),
    "columns": lambda: noisy(0 * SCENE, 12) + RNG(1).normal(0, 5, SIDE),
    "repeated": lambda: np.kron(noisy(np.zeros((SIDE // 2,) * 2), 15), np.ones((2, 2))),
}
WORDS = {
    "soft CT": "grainy",
    "zero filled": "grainy",
    "streaks": "streaky along the rows",
    "sloping": "in some places",
    "rows": "Each row",
    "columns": "Each column",
}


@pytest.mark.parametrize("kind", NOISES)
def test_each_kind_is_named_and_beats_the_best_blur(kind):
    scene = np.kron(SCENE[::2, ::2], np.ones((2, 2))) if kind == "repeated" else SCENE
    image = scene + NOISES[kind]()
    blurs = [error(ndimage.gaussian_filter(image, s), scene) for s in (0.7, 1, 1.4, 2, 3)]
    assert error(cd.denoise(image), scene) < 0.85 * min(blurs)
    words = (WORDS | {"repeated": "enlarged 2 times"}).get(kind, "noise is about")
    assert words in cd.estimate_noise(image).describe()


@pytest.mark.parametrize("kind", NOISES)
def test_pure_noise_of_each_kind_comes_out_flat(kind):
    noise = NOISES[kind]()
    assert cd.denoise(noise).std() < 0.2 * noise.std()


def test_plain_noise_is_called_nothing_else():
    assert cd.estimate_noise(noisy(SCENE, 10)).describe().count(". ") == 0
    assert cd.estimate_noise(disc(30)[0]).describe() == "No noise was found."


@pytest.mark.parametrize("turn", [np.transpose, np.flipud, np.negative])
def test_the_estimate_turns_with_the_image(turn):
    image = SCENE + NOISES["streaks"]() * np.linspace(0.4, 1, SIDE)
    assert error(cd.denoise(turn(image)), turn(cd.denoise(image))) < 0.4


def test_a_tenth_of_a_photon():
    rate = 0.1 * SCENE / SCENE.mean()
    counts = RNG(0).poisson(rate).astype(float)
    blurs = [error(ndimage.gaussian_filter(counts, s), rate) for s in (3, 4, 6)]
    assert error(cd.denoise(counts), rate) < min(blurs)


def test_a_picture_of_bands_keeps_them():
    bands = ndimage.gaussian_filter1d(RNG(0).normal(0, 40, SIDE), 1.5)[:, None] + 0 * SCENE
    for picture in (bands, RNG(0).normal(0, 60, (SIDE, 1)) + 0 * SCENE):
        assert error(cd.denoise(noisy(picture, 3, 1)), picture) < 3


def test_padding_gets_no_stripes():
    image = np.pad(SCENE + NOISES["rows"](), ((0, 0), (0, 24)))
    assert np.abs(cd.denoise(image)[:, -8:]).max() < 2


@pytest.mark.parametrize(("seed", "times"), [(5, 8), (6, 8), (7, 4), (8, 16)])
def test_a_quiet_body_in_noisy_air(seed, times):
    body = discs(SCENE.shape, [96 + 96j], 60, 0.5)
    truth = body * (1000 + 150 * smooth_noise(body.shape, 1.2, seed))
    image, inside = noisy(truth, 60 * (times - (times - 1) * body)), body > 0.99
    assert error(cd.denoise(image)[inside], truth[inside]) < 45


@pytest.mark.parametrize("share", [0.3, 1e-2, 1e-3, 1e-4])
@pytest.mark.parametrize("picture", ["ramp and disc", "step", "cells"])
def test_no_region_gets_worse(picture, share):
    rows, cols = np.indices(SCENE.shape)
    truth = {
        "ramp and disc": discs(rows.shape, [90 + 50j], 30, 0.4) + (cols - 110).clip(0) / 80,
        "step": 1.0 * (rows + 0.4 * cols > 120),
        "cells": nuclear_light(SIDE, 9, 3).astype(float),
    }[picture]
    image = noisy(truth, share * truth.std())
    after, before = (
        ndimage.uniform_filter((a - truth) ** 2, 32) for a in (cd.denoise(image), image)
    )
    assert (after / before).max() < 1.05**2


def test_a_map_of_noise(monkeypatch):
    sigmas = np.where(np.arange(SIDE) < 96, 0.0, 25.0) + np.zeros((SIDE, 1))
    image = noisy(SCENE, sigmas)
    result = cd.denoise(image, noise=sigmas)
    assert error(result[:, :80], SCENE[:, :80]) < 0.3
    assert error(result[:, 96:], SCENE[:, 96:]) < 7
    even = cd.denoise(image, noise=np.full((1, SIDE), 9))
    np.testing.assert_allclose(even, cd.denoise(image, noise=9), atol=1e-3)
    stack, wide = np.stack([image, image], -1), da.from_array(np.tile(image, 2))
    by_channel = cd.denoise(stack, noise=sigmas, channel_axis=-1)
    np.testing.assert_allclose(by_channel[..., 1], result, atol=1e-3)
    whole = cd.denoise(wide.compute(), noise=np.tile(sigmas, 2))
    monkeypatch.setitem(plan._TILES, 2, (200, 200))
    np.testing.assert_allclose(cd.denoise(wide, noise=np.tile(sigmas, 2)), whole, atol=0.05)


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        (np.ones((5, 5)), "does not fit"),
        (-np.ones((SIDE, 1)), "not negative"),
        (np.full((SIDE, SIDE), np.nan), "finite"),
    ],
)
def test_a_wrong_map_is_refused(noise, message):
    with pytest.raises(ValueError, match=message):
        cd.denoise(SCENE, noise=noise)


def test_chunks_know_their_place(monkeypatch):
    image = noisy(np.tile(SCENE, 2), np.linspace(4, 30, 2 * SIDE))
    whole = cd.denoise(image)
    monkeypatch.setitem(plan._TILES, 2, (200, 200))
    np.testing.assert_allclose(cd.denoise(da.from_array(image)), whole, atol=0.05)


def test_a_model_serves_an_image_of_another_size():
    model = cd.estimate_noise(SCENE + NOISES["sloping"]())
    assert np.isfinite(cd.denoise(noisy(SCENE[:50], 15), noise=model)).all()


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
@pytest.mark.parametrize("axes", ["TYX", "ZYX"])
def test_blank_planes_do_not_hide_the_noise(wrap, axes):
    stack = np.zeros((500, 48, 48), np.float32)
    stack[203:205] = noisy(np.stack([SCENE[:48, :48]] * 2), 15)
    assert cd.estimate_noise(wrap(stack), axes=axes).sigma == pytest.approx([15], rel=0.12)


def test_neighbouring_frames_tell_grain_from_noise():
    frames = noisy(np.stack([30 * smooth_noise((96, 96), 0.6, 9)] * 4), 20)
    assert cd.estimate_noise(frames[0]).sigma > 27
    assert cd.estimate_noise(frames, axes="TYX").sigma == pytest.approx([20], rel=0.06)


@pytest.mark.parametrize("axes", ["TYX", "ZYX"])
@pytest.mark.parametrize("step", [1, 3])
def test_texture_that_moves_is_no_noise(axes, step):
    texture = sum(width * 12 * smooth_noise((SIDE, SIDE + 9), width, 4) for width in (0.8, 2, 5))
    texture *= np.exp(smooth_noise(texture.shape, 8, 5) / 2)
    film = np.stack([texture[:, k * step :][:, :SIDE] for k in range(4)])
    frames = noisy(film, 2)
    assert cd.estimate_noise(frames, axes=axes).sigma < 1.2 * cd.estimate_noise(frames[0]).sigma
    assert error(cd.denoise(frames, axes=axes), film) < 1.05 * 2


def test_rounding_away_the_signal_is_warned_of():
    with pytest.warns(UserWarning, match="loses much of it. Leave dtype out"):
        cd.denoise(RNG(0).poisson(0.3, (96, 96)).astype("u2"), dtype="same")
    with warnings.catch_warnings(action="error"):
        cd.denoise(RNG(0).poisson(clouds((96, 96)) / 10).astype("u2"), dtype="same")
        cd.denoise(RNG(0).poisson(0.3, (96, 96)).astype("u2"))

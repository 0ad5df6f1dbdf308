"""Spikes that are plainly not light go by default. Whatever may be light stays."""

import logging

import numpy as np
import pytest
from drawn import noisy
from objects import discs
from skimage import data

import napari_curvden as cd
from napari_curvden.core.work import Work
from napari_curvden.denoising.denoise import carry_out
from napari_curvden.denoising.request import DenoiseRequest

LIGHT = 20 + 60 * discs((128, 128), [64 + 64j], 40, 2)
CLUSTERS = [[(0, 0)], [(0, 0), (0, 1)], [(0, 0), (1, 1)], [(0, 0), (1, 0), (2, 0)]]
CLUSTERS += [[(0, 0), (0, 1), (1, 0)], [(0, 0), (0, 1), (1, 0), (1, 1)]]


def replaced(image, **arguments):
    return carry_out(
        DenoiseRequest.checked(image, "fitted_flow", {}, **arguments), Work.start(None)
    )[1].replaced


def spoilt(height=3000):
    image = np.random.default_rng(0).poisson(LIGHT).astype(float)
    for number, cluster in enumerate(CLUSTERS):
        image[tuple(np.add(cluster, (10 + 19 * number, 30 + 11 * number)).T)] += height
    image[0, 0] += height
    return image, 1 + sum(map(len, CLUSTERS))


@pytest.mark.parametrize("height", [3000, -3000])
@pytest.mark.parametrize("option", [None, True])
def test_clusters_go_and_are_counted(height, option, caplog):
    image, count = spoilt(height)
    with caplog.at_level(logging.INFO, "napari_curvden"):
        assert np.abs(cd.denoise(image, remove_outliers=option) - LIGHT).max() < 15
    assert option or f"Replaced {count} hot pixels" in caplog.text


def test_they_stay_when_asked_and_in_the_papers_methods():
    image = spoilt()[0]
    assert cd.denoise(image, remove_outliers=False).max() > 2500
    np.testing.assert_array_equal(cd.denoise(image, strength=0), image)
    assert cd.denoise(image, "perona_malik", iterations=1).max() > 2500


@pytest.mark.parametrize("width", [0.55, 0.8, 1.5])
@pytest.mark.parametrize("peak", [100, 1000, 30000])
def test_real_spots_stay_wherever_they_fall_between_pixels(width, peak):
    rng, (rows, cols) = np.random.default_rng(0), np.indices(LIGHT.shape)
    centres = 16 + 32 * np.array(list(np.ndindex(4, 4))) + np.array(list(np.ndindex(4, 4))) / 6
    spots = sum(np.exp(-((rows - y) ** 2 + (cols - x) ** 2) / (2 * width**2)) for y, x in centres)
    assert replaced(rng.poisson(LIGHT + peak * spots)) == 0


@pytest.mark.parametrize("rate", [1e-3, 0.02, 0.5])
def test_single_photons_stay(rate):
    rng = np.random.default_rng(0)
    counts = rng.poisson(rate, (200, 200))
    assert replaced(counts) == replaced(40.0 * counts) == 0
    assert replaced(noisy(rng.gamma(counts, 300), 10)) == 0  # an electron-multiplying camera
    counts[100, 100] = 4000
    assert replaced(counts) == 1


def test_drawings_lines_and_photographs_lose_nothing():
    drawing = np.eye(64) * 255
    drawing[10, 40] = 255
    assert replaced(drawing) == replaced(noisy(1000 * np.eye(64), 1)) == 0
    assert replaced(data.moon()) == replaced(data.page()) == 0


def test_a_missing_pixel_is_not_counted():
    image, count = spoilt()
    image[0, 0] = np.nan
    assert replaced(image) == count - 1

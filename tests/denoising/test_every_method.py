"""Conventions that hold for every method of denoise."""

import numpy as np
import pytest
from drawn import clouds, noisy, psnr

import napari_curvden as cd
from napari_curvden.denoising.methods import METHODS

pytestmark = pytest.mark.parametrize("method", METHODS)
IMAGE = np.clip(noisy(clouds((40, 36), blur=3), 12), 0, 255).round()


@pytest.mark.parametrize("dtype", ["u1", "u2", ">u2", "i8", "f2", ">f4", ">f8"])
def test_the_dtype_does_not_matter_and_the_input_stays(method, dtype):
    image = IMAGE.astype(dtype)
    image.flags.writeable = False
    result = cd.denoise(image, method)
    assert result.dtype == (np.float64 if dtype == ">f8" else np.float32)
    np.testing.assert_allclose(result, cd.denoise(IMAGE, method), atol=1e-4)
    same = cd.denoise(image, method, dtype="same")
    assert same.dtype == image.dtype
    assert np.abs(same - result.clip(same.min(), same.max())).max() <= 0.5001


@pytest.mark.parametrize(("gain", "offset"), [(1 / 255, 0), (257, -30000), (1e-20, 1e-17)])
def test_units_do_not_matter(method, gain, offset):
    result = (cd.denoise(gain * IMAGE + offset, method) - offset) / gain
    np.testing.assert_allclose(result, cd.denoise(IMAGE, method), atol=0.05)


def test_threads_do_not_matter(method, monkeypatch):
    expected = cd.denoise(IMAGE, method, threads=1)
    monkeypatch.setattr("napari_curvden.core.work._WORTH_A_THREAD", 500)
    np.testing.assert_array_equal(cd.denoise(IMAGE, method, threads=3), expected)


def test_the_default_strength_removes_noise(method):
    clean = clouds((96, 96), blur=4)
    assert psnr(clean, cd.denoise(noisy(clean, 20), method)) > 22.1 + 6


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 2), (20, 20), (8, 8, 3)])
def test_constants_stay(method, shape):
    np.testing.assert_allclose(cd.denoise(np.full(shape, 7.25), method), 7.25, rtol=1e-6)


def test_missing_pixels_stay_missing_and_spread_nowhere(method):
    image = IMAGE.copy()
    image[5:12, 5:12], image[30, 30], image[0, 20] = np.nan, np.inf, -np.inf
    result = cd.denoise(image, method)
    known = np.isfinite(image)
    np.testing.assert_array_equal(result[~known], image[~known])
    assert np.abs(result - cd.denoise(IMAGE, method))[known].mean() < 2
    assert np.isnan(cd.denoise(np.full((6, 6), np.nan), method)).all()


def test_no_frame_leaks_into_the_next(method):
    result = cd.denoise(np.stack([IMAGE, np.full_like(IMAGE, 50), IMAGE]), method, axes="TYX")
    np.testing.assert_allclose(result[1], 50, rtol=1e-6)
    np.testing.assert_array_equal(result[0], result[2])


def test_the_order_of_axes_does_not_matter(method):
    stack = np.stack([[IMAGE, IMAGE[::-1]], [IMAGE[:, ::-1], 255 - IMAGE]])
    expected = cd.denoise(stack, method, axes="TCYX").transpose(2, 1, 3, 0)
    result = cd.denoise(stack.transpose(2, 1, 3, 0), method, axes="YCXT")
    np.testing.assert_array_equal(result, expected)


def test_alpha_passes_through(method):
    rgba = np.dstack([IMAGE, IMAGE[::-1], IMAGE[:, ::-1], 255 - IMAGE])
    result = cd.denoise(rgba, method)
    np.testing.assert_array_equal(result[..., 3], rgba[..., 3])
    np.testing.assert_array_equal(result[..., :3], cd.denoise(rgba[..., :3], method))


def test_reports_progress_and_can_be_cancelled(method):
    seen = []
    cd.denoise(IMAGE, method, progress=seen.append, threads=1)
    assert seen == sorted(seen)
    assert seen[0] < 1 == seen[-1]

    def cancel(done):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        cd.denoise(IMAGE, method, progress=cancel)

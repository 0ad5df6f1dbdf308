from pathlib import Path

import numpy as np
import pytest
from drawn import clouds, disc, drawn_volume, impulses, noisy, psnr, smooth_noise
from scipy import ndimage
from skimage import data

import napari_curvden as cd
from napari_curvden.core.fitted import flow
from napari_curvden.core.fitted.design import colouring
from napari_curvden.core.work import Work
from napari_curvden.denoising import plan

PHOTO = data.astronaut()[40:168, 160:288]


def test_the_numba_flow_matches_the_fit():
    saved = np.load(Path(__file__).parents[1] / "core" / "fitted_reference.npz")
    noise, guide, work = flow.Noise(1.0, 0.1, 0.9), None, Work.start(1)
    for given, expected in zip(saved["noisy"][:2], saved["planes"], strict=True):
        guide = flow.run(given, noise, colouring(saved["bands"], 0), guide, work)
        np.testing.assert_allclose(guide, expected, atol=1e-3)
    volume = flow.run_volume(saved["noisy"], lambda _: noise, colouring(saved["bands"], 0.2), work)
    np.testing.assert_allclose(volume, saved["volume"], atol=1e-3)


def test_the_weights_are_small_and_plain():
    paths = [
        path for path in Path(cd.__file__).parent.rglob("*.npz") if "finding" not in path.parts
    ]
    assert len(paths) == 5
    assert sum(path.stat().st_size for path in paths) < 1_000_000
    for path in paths:
        assert {a.dtype.name for a in np.load(path, allow_pickle=False).values()} == {"float32"}


@pytest.mark.parametrize("change", [np.rot90, np.flipud, np.negative])
@pytest.mark.parametrize("shape", [(1, 5), (3, 2), (17, 33), (64, 47)])
def test_it_commutes_with_turns_flips_and_inversion_and_keeps_the_mean(change, shape):
    image = noisy(clouds(shape), 20)
    result = cd.denoise(image, noise=20)
    np.testing.assert_allclose(cd.denoise(change(image), noise=20), change(result), atol=0.01)
    assert result.mean() == pytest.approx(image.mean(), abs=1e-3)


def test_it_beats_the_best_blur_on_a_picture_that_the_fit_never_saw():
    clean = data.moon()[:256, :256] * 2.0 + 60 * data.horse()[:256, :256]
    image = noisy(clean, 20)
    blurs = [psnr(clean, ndimage.gaussian_filter(image, s)) for s in (1, 1.25, 1.5, 2, 3)]
    assert psnr(clean, cd.denoise(image)) > max(blurs) + 2


def test_strength_goes_from_nothing_to_more():
    image = noisy(PHOTO[..., 1], 15)
    changes = [np.std(cd.denoise(image, strength=s) - image) for s in (0, 0.5, 1, 2)]
    assert changes[0] == 0
    assert changes == sorted(changes)


@pytest.mark.parametrize("width", [0, 0.6, 1.0])
def test_pure_noise_comes_out_flat(width):
    result = cd.denoise(smooth_noise((256, 256), width))
    assert result.std() < 0.06 + 0.16 * width
    assert np.abs(result[8:-8, 8:-8]).max() < 1


@pytest.mark.parametrize("sigma", [0, 1e-6, 0.01, 1])
def test_a_clean_image_comes_out_nearly_as_it_went_in(sigma):
    clean = 60000 * disc(20)[0]
    assert np.abs(cd.denoise(noisy(clean, sigma)) - clean).max() <= 6 * sigma + 0.01
    assert psnr(data.camera(), cd.denoise(data.camera())) > 45


def test_objects_keep_their_intensity_under_photon_noise():
    shape = np.tile(disc(8)[0], (8, 8))
    counts = np.random.default_rng(0).poisson(5 + 45 * shape)
    result = cd.denoise(counts)
    assert result[shape == 1].mean() == pytest.approx(counts[shape == 1].mean(), rel=0.01)
    assert result[shape == 0].std() < 0.6


def test_an_object_leaves_no_trace_in_another_channel():
    shape = disc(20, margin=30)[0]
    image = noisy(np.stack([100 * shape, 0 * shape]), 10)
    np.testing.assert_array_equal(cd.denoise(image, channel_axis=0)[1], cd.denoise(image[1]))
    coupled = cd.denoise(image, channel_axis=0, coupled=True)[1]
    assert abs(coupled[shape == 1].mean() - image[1][shape == 1].mean()) < 1


def test_rgb_gains_from_being_joint_also_when_its_channels_are_equal():
    image = noisy(PHOTO, 25)
    assert psnr(PHOTO, cd.denoise(image)) > psnr(PHOTO, cd.denoise(image, axes="YXC")) + 1
    grey, result = image[..., 1], cd.denoise(np.dstack([image[..., 1]] * 3))
    assert psnr(cd.denoise(grey), result[..., 0]) > 45


@pytest.mark.parametrize(("apart", "gain"), [(1, 1.5), (3, 0.5)])
def test_volumes_gain_from_their_neighbouring_planes(apart, gain):
    clean = 200 * ndimage.gaussian_filter(1.0 * (clouds((64,) * 3, blur=5) > 128), 0.8)[::apart]
    image = noisy(clean, 40)
    whole = cd.denoise(image, spacing=(apart, 1, 1))
    assert psnr(clean, whole) > psnr(clean, cd.denoise(image)) + gain


def test_distant_planes_of_a_thin_sheet_do_no_harm():
    clean = drawn_volume(60)[::3]
    image = noisy(clean, 40)
    assert psnr(clean, cd.denoise(image, axes="ZYX")) > psnr(clean, cd.denoise(image))


def test_a_ball_sampled_with_distant_planes_stays_a_ball():
    z, y, x = np.mgrid[-24:25:3, -24:25, -24:25]
    ball = np.clip(0.5 + (15 - np.sqrt(z**2 + y**2 + x**2)) / 3, 0, 1)
    for method, options in (
        ("fitted_flow", {}),
        ("mean_curvature_flow", {"scale": 3}),
        ("affine_flow", {"scale": 2}),
    ):
        inside = (cd.denoise(noisy(ball, 0.1), method, spacing=(3, 1, 1), **options) - 0.2).clip(0)
        spreads = [np.sqrt(np.average(axis**2, weights=inside)) for axis in (z, y, x)]
        assert max(spreads) / min(spreads) < 1.03


def test_hot_pixels_and_impulses_go_by_option():
    image = noisy(PHOTO[..., 1], 5)
    spoilt = image.copy()
    spoilt[::17, ::13] = 60000
    assert psnr(PHOTO[..., 1], cd.denoise(spoilt, remove_outliers=True)) > 35
    assert psnr(PHOTO, cd.denoise(impulses(PHOTO), remove_outliers=True)) > 26
    line = noisy(100 * np.eye(32), 2)
    assert np.diag(cd.denoise(line, remove_outliers=True))[3:-3].min() > 90


def test_tiles_leave_no_seam(monkeypatch):
    image = noisy(np.tile(PHOTO[:, :40], (3, 1, 1)), 25)
    whole = cd.denoise(image)
    monkeypatch.setitem(plan._TILES, 2, (200, 200))
    np.testing.assert_allclose(cd.denoise(image), whole, atol=0.01)

"""Laws of the companion papers' methods and the finite-difference flows."""

import numpy as np
import pytest
from drawn import bayer, blurred_edge, clouds, disc, noisy, psnr, steepest_slope
from scipy.ndimage import correlate, maximum_filter, minimum_filter
from skimage import data

import napari_curvden as cd
from napari_curvden.denoising.methods import METHODS

PHOTO = data.astronaut()[40:168, 160:288]
STEPPED = [name for name, m in METHODS.items() if "step" in [p.name for p in m.parameters]]


def radii(spacing, reach=22):
    axes = (np.arange(-int(reach / size), int(reach / size) + 1) * size for size in spacing)
    return np.sqrt(sum(axis**2 for axis in np.meshgrid(*axes, indexing="ij")))


@pytest.mark.parametrize("spacing", [(1, 1), (2, 0.5), (1, 1, 1), (3, 1, 1)])
@pytest.mark.parametrize("method", ["mean_curvature_flow", "affine_flow"])
def test_discs_and_balls_shrink_at_the_exact_rate(method, spacing):
    r = radii(spacing)
    power = 2 if method == "mean_curvature_flow" else 4 / 3 if len(spacing) == 2 else 3 / 2
    result = cd.denoise(r, method, scale=6, spacing=spacing, axes="ZYX"[-len(spacing) :])
    near = np.abs(r - 12) < 2
    np.testing.assert_allclose(
        result[near], (r[near] ** power + 6**power) ** (1 / power), atol=0.05
    )


@pytest.mark.parametrize("method", ["mean_curvature_flow", "affine_flow"])
@pytest.mark.parametrize("normal", [(0, 1), (1, 1), (1, -1), (1, 0, 0), (1, 0, -1), (0, 1, 1)])
def test_straight_edges_stay_and_a_speck_goes(method, normal):
    grid = np.indices((52,) * len(normal)) - 26
    edge, axes = 100.0 * (np.tensordot(normal, grid, 1) > 0), "ZYX"[-len(normal) :]
    inner = (slice(22, -22),) * len(normal)
    np.testing.assert_allclose(
        cd.denoise(edge, method, scale=1, axes=axes)[inner], edge[inner], atol=0.5
    )
    assert cd.denoise(100.0 * ~grid.any(axis=0), method, scale=2, axes=axes).max() < 10


@pytest.mark.parametrize("method", ["principal_curvature", "gauss_curvature"])
def test_surface_diffusions_keep_a_straight_edge_and_the_mean(method):
    edge = np.repeat([[0.0, 100.0]] * 20, 10, axis=1)
    np.testing.assert_allclose(cd.denoise(edge, method, iterations=100, noise=10), edge, atol=0.5)
    image = noisy(edge, 10)
    assert cd.denoise(image, method).mean() == pytest.approx(image.mean(), abs=1e-3)


@pytest.mark.parametrize("method", ["linear", "nonlinear", "biased"])
def test_advection_makes_no_new_extremes_anywhere(method):
    image = np.random.default_rng(0).normal(size=(40, 40))
    result = cd.denoise(image, f"{method}_advection", iterations=1, step=0.5)
    assert (result <= maximum_filter(image, 3) + 1e-6).all()
    assert (result >= minimum_filter(image, 3) - 1e-6).all()
    assert (result != cd.denoise(image, f"{method}_advection", iterations=1, step=0.5, rng=1)).any()


def test_biased_advection_sharpens_as_it_denoises():
    result = cd.denoise(noisy(blurred_edge(), 30), "biased_advection")
    assert result[:, :40].std() < 10
    assert steepest_slope(result) > 1.3 * steepest_slope(blurred_edge())


@pytest.mark.parametrize("method", STEPPED)
def test_an_unstable_step_is_refused_with_a_limit_that_works(method):
    image = noisy(PHOTO[:32, :32], 25)
    with pytest.raises(ValueError, match="unstable") as caught:
        cd.denoise(image, method, iterations=5, step=3)
    limit = float(str(caught.value).split("limit is ")[1].split(";")[0])
    result = cd.denoise(image, method, iterations=300, step=limit)
    assert np.abs(np.diff(result, axis=0)).mean() < np.abs(np.diff(image, axis=0)).mean()
    np.testing.assert_array_equal(cd.denoise(image, method, iterations=0), image)


def test_scale_and_iterations_must_agree():
    with pytest.raises(ValueError, match="at least 32"):
        cd.denoise(PHOTO, "mean_curvature_flow", scale=4, iterations=10)


def test_parallel_level_sets_beats_colour_tv():
    scores = [
        psnr(PHOTO, cd.denoise(noisy(PHOTO, 25), m)) for m in ("parallel_level_sets", "color_tv")
    ]
    assert scores[0] > scores[1] + 0.5


def test_a_guide_lends_its_edges_but_not_its_spots():
    shapes = 100 * (clouds((96, 96), blur=4) > 128)
    shapes[:, 64:] = 0
    spot = np.zeros((96, 96))
    spot[40:59, 70:89] = disc(5, margin=4)[0]
    guide, image = 200 - 1.5 * shapes + 150 * spot, noisy(shapes, 30)
    before = guide.copy()
    alone, led = (cd.denoise(image, "parallel_level_sets", guide=g) for g in (None, guide))
    assert psnr(shapes, led) > psnr(shapes, alone) + 2
    assert abs(np.average(led, weights=spot) - led[:, 66:].mean()) < 30 / 9 * 2  # the noise's own
    flat = cd.denoise(shapes, "parallel_level_sets", guide=guide, noise=30, alpha=4)
    assert np.ptp(flat[38:61, 72:]) < 0.5
    np.testing.assert_array_equal(guide, before)
    with pytest.raises(ValueError, match="takes no guide"):
        cd.denoise(image, "perona_malik", guide=guide)
    with pytest.raises(ValueError, match="guide has the shape"):
        cd.denoise(image, "parallel_level_sets", guide=guide[1:])


@pytest.mark.parametrize("pattern", ["RGGB", "BGGR", "GRBG", "GBRG"])
@pytest.mark.parametrize("method", ["parallel_level_sets", "nambu", "color_tv"])
def test_demosaic(pattern, method):
    photo = PHOTO[:127, :125]
    result = cd.demosaic(noisy(bayer(photo, pattern), 5), pattern, method)
    sites = bayer(np.broadcast_to(np.arange(3), photo.shape), pattern)[..., None] == np.arange(3)
    tent = np.outer([1.0, 2, 1], [1, 2, 1])[..., None]
    bilinear = correlate(noisy(photo, 5) * sites, tent) / correlate(1.0 * sites, tent)
    assert psnr(photo, result) > psnr(photo, bilinear) + (-1.5 if method == "color_tv" else 1)
    flat = np.broadcast_to([200, 120, 30], (5, 6, 3))
    np.testing.assert_allclose(cd.demosaic([bayer(flat, pattern)] * 2, pattern, method)[1], flat)


def test_a_missing_channel_is_filled_from_the_others():
    image, hole = PHOTO.astype(float), np.zeros(PHOTO.shape, bool)
    hole[..., 0] = np.random.default_rng(0).random(PHOTO.shape[:2]) < 0.8
    joint, alone = cd.fill_missing(image, hole), cd.fill_missing(image[..., 0], hole[..., 0])
    np.testing.assert_array_equal(joint[~hole], image[~hole])
    assert psnr(image[..., 0], joint[..., 0]) > psnr(image[..., 0], alone) + 3
    np.testing.assert_array_equal(cd.fill_missing(np.where(hole, np.nan, image)), joint)
    with pytest.raises(ValueError, match="nothing to fill it from"):
        cd.fill_missing(np.full((5, 5), np.nan))


@pytest.mark.parametrize("spacing", [(0.5, 0.5), (1, 0.5), (1.5, 0.5, 0.5)])
def test_level_sets_of_a_ball_have_its_curvature(spacing):
    r = radii(spacing, 16)
    near = np.abs(r - 10) < 1
    kinds = (
        {"level_line": 1}
        if len(spacing) == 2
        else {"level_surface_mean": 1, "level_surface_gauss": 2}
    )
    for kind, power in kinds.items():
        result = cd.differential_curvature(-r, kind, spacing=spacing)
        np.testing.assert_allclose(result[near], r[near] ** -power, rtol=0.03)
    assert np.isnan(cd.differential_curvature(np.ones((5, 5)))).all()


def test_surface_curvatures_of_a_dome_and_a_saddle():
    rows, cols = np.mgrid[-20:21, -20:21]
    for across in (1 / 60, -1 / 60):
        surface = -(rows**2 / 30 + across * cols**2) / 2
        low, high = np.quantile(surface, [0.001, 0.999], method="nearest")
        exact = {"max": 1 / 30, "min": across, "mean": (1 / 30 + across) / 2, "gauss": across / 30}
        for kind, value in exact.items():
            result = cd.differential_curvature(surface, f"surface_{kind}", relief=high - low)
            assert result[20, 20] == pytest.approx(value)
    with pytest.raises(ValueError, match="needs a volume"):
        cd.differential_curvature(surface, "level_surface_mean")

"""Every method on odd arrays, whole and in chunks."""

import dask.array as da
import numpy as np
import pytest
from drawn import clouds, noisy, psnr

import napari_curvden as cd
from napari_curvden.denoising.methods import METHODS

SCENE = noisy(clouds((330, 40), blur=3), 15)
# The least PSNR between chunked and whole, for methods that look at a whole plane.
BOUNDS = {"level_lines": 50, "pseudo_level_lines": 35}


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr("napari_curvden.denoising.plan._TILES", {2: (8, 8), 3: (8, 8, 8)})
    monkeypatch.setattr("napari_curvden.measuring.level_lines._CHUNK_SIDE", 8)
    monkeypatch.setattr("napari_curvden.arrays.lazy._SMALLEST_CHUNK", 1)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("method", METHODS)
def test_random_shapes_dtypes_axes_and_holes(method, seed):
    rng = np.random.default_rng(seed)
    axes = "".join(rng.permutation(["Y", "X", *rng.choice(list("TZC"), seed % 3, replace=False)]))
    shape = [rng.integers(1, 30 if axis in "YX" else 5) for axis in axes]
    dtype = np.dtype(["?", "i1", ">i2", "u4", "f2", ">f4", "f8", "u8", "longdouble", "u1"][seed])
    image = (rng.random(shape) * 100 * (rng.random(shape) < 0.7)).astype(dtype)[..., ::-1]
    mask = rng.random(shape) < rng.choice([0, 0.1, 0.9])
    if dtype.kind == "f":
        image[rng.random(shape) < 0.05] = rng.choice([np.nan, np.inf])
    before, spacing = image.copy(), [rng.choice([0.5, 1, 2]) for axis in axes if axis in "ZYX"]
    result = cd.denoise(
        image, method, axes=axes, spacing=spacing, mask=mask, remove_outliers=seed > 7
    )
    np.testing.assert_array_equal(image, before)
    np.testing.assert_array_equal(np.isfinite(result), np.isfinite(image))
    np.testing.assert_allclose(result[mask], image[mask].astype(float), rtol=1e-6)
    assert np.abs(result[np.isfinite(result)]).max(initial=0) < 200


@pytest.mark.parametrize("method", METHODS)
def test_what_lies_under_a_mask_leaves_no_halo(method):
    image, mask = SCENE[:64], np.zeros((64, 40), bool)
    mask[20:30, 10:25] = True
    first, second = (
        cd.denoise(np.where(mask, fill, image), method, mask=mask) for fill in (0, 1e6)
    )
    np.testing.assert_array_equal(first[~mask], second[~mask])


@pytest.mark.parametrize("method", METHODS)
def test_chunked_equals_whole(method, monkeypatch, request):
    whole = cd.denoise(SCENE, method)
    request.getfixturevalue("small_chunks")
    lazy = cd.denoise(da.from_array(SCENE, 17), method)
    assert lazy.numblocks[0] > 1 or METHODS[method].name in (
        "gauss_curvature",
        "principal_curvature",
    )
    if method in BOUNDS:
        assert psnr(whole, lazy.compute()) > BOUNDS[method]
    else:
        np.testing.assert_allclose(lazy.compute(), whole, atol=0.01)


@pytest.mark.parametrize("method", ["fitted_flow", "mean_curvature_flow"])
def test_a_volume_with_channels_and_holes_in_chunks(method, request):
    image = noisy(clouds((2, 50, 2, 20, 20)), 20)
    options = {"axes": "TZCYX", "mask": np.eye(20), "dtype": "f4"}
    options |= {"iterations": 4} if "mean" in method else {}
    whole = cd.denoise(image, method, **options)
    request.getfixturevalue("small_chunks")
    lazy = cd.denoise(da.from_array(image, (1, 7, 1, 9, 9)), method, **options)
    assert lazy.numblocks[1] > 1
    # A hole's fill may break ties another way in a chunk.
    np.testing.assert_allclose(lazy.compute(), whole, atol=0.05)


def test_maps_in_chunks(small_chunks):
    image = np.dstack([SCENE, SCENE[::-1]])
    options = {"axes": "YXC", "zoom": 2, "channels": "separate"}
    lazy = cd.curvature_map(da.from_array(image, 50), 4, **options)
    assert lazy.numblocks[0] > 1
    assert (
        np.isclose(
            lazy.compute(), cd.curvature_map(image, 4, **options), atol=0.02, equal_nan=True
        ).mean()
        > 0.97
    )
    assert cd.curvature_map(da.from_array(image), axes="YXC").compute().shape == SCENE.shape
    tall = np.tile(SCENE, (4, 1))
    np.testing.assert_allclose(
        cd.differential_curvature(da.from_array(tall)).compute(),
        cd.differential_curvature(tall),
        rtol=1e-5,
    )


def test_a_huge_array_stays_lazy_and_one_that_cannot_fit_is_refused():
    huge = da.random.default_rng(0).random((2000, 4096, 4096), chunks=(1, 1024, 1024))
    assert cd.denoise(huge, noise=0.3)[7, :10, :10].compute().std() < 0.1
    with pytest.raises(ValueError, match="Dask array"):
        cd.denoise(np.broadcast_to(np.uint8(0), (20000, 4096, 4096)))
    with pytest.raises(ValueError, match="Take a part"):
        cd.level_lines(huge)

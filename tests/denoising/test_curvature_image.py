"""Bertalmío and Levine's method, against its formula."""

import numpy as np
import pytest
from drawn import clouds, noisy
from skimage.restoration import denoise_tv_chambolle

import napari_curvden as cd

IMAGE = noisy(clouds((37, 45), blur=3), 25) / 25


def curvature(u):
    down, across = np.diff(u, axis=0, append=u[-1:]), np.diff(u, append=u[:, -1:])
    size = np.sqrt(down**2 + across**2 + 0.04**2)
    return np.diff(down / size, axis=0, prepend=0) + np.diff(across / size, prepend=0)


def test_it_follows_the_formula_with_scikit_image_s_total_variation():
    aim, u = denoise_tv_chambolle(curvature(IMAGE), 2, eps=0, max_num_iter=201), IMAGE
    for _ in range(30):
        u = u + 0.005 * (curvature(u) - aim + 2 * 0.3 * (IMAGE - u))
    result = cd.denoise(IMAGE, "curvature_image", noise=1, iterations=30, step=0.005, fidelity=0.3)
    np.testing.assert_allclose(result, u, atol=1e-4)


def test_an_image_that_has_its_curvature_already_stays():
    result = cd.denoise(IMAGE, "curvature_image", noise=1, iterations=50, weight=0)
    np.testing.assert_allclose(result, IMAGE, atol=1e-4)
    with pytest.raises(ValueError, match="unstable"):
        cd.denoise(IMAGE, "curvature_image", step=0.1)

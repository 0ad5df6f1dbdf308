"""The outlines' kernels against dense algebra and other libraries."""

import numpy as np
import pytest
from drawn import clouds
from scipy import ndimage
from skimage import measure

from napari_curvden.core.curves import painting, polyline
from napari_curvden.core.outlines import smoothing, tracing


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("count", [24, 37])
def test_the_banded_posterior_is_the_dense_one(count, closed):
    rng = np.random.default_rng(count)
    bend, wanted = rng.normal(0.1, 0.05, count), rng.normal(size=count)
    precision, stiffness = rng.uniform(0.5, 2, (2, count))
    second = sum(weight * np.roll(np.eye(count), k, 1) for k, weight in ((-1, 1), (0, -2), (1, 1)))
    unbend, kept = second + np.diag(bend**2), slice(None) if closed else slice(2, -2)
    rows = (np.sqrt(stiffness)[:, None] * second)[kept]
    weight = precision.mean() * (9 / (2 * np.pi)) ** 8
    covariance = np.linalg.inv(np.diag(precision) + weight * (rows @ unbend).T @ rows @ unbend)
    step = covariance @ (precision * wanted + weight * (rows @ unbend).T @ rows @ bend)
    priors = smoothing.Priors(np.array([9.0]), stiffness[None])
    move = smoothing.move(bend, closed, wanted, precision, priors)
    np.testing.assert_allclose(move.step, step, atol=1e-9)
    variances = move.variances(np.tile([0.0, 1, -2, 1, 0], (count, 1)))
    np.testing.assert_allclose(variances, np.diag(second @ covariance @ second), atol=1e-10)
    sums = rng.normal(size=(3, count))
    np.testing.assert_allclose(move.covariance(sums), sums @ covariance @ sums.T, atol=1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_rims_are_marching_squares_and_paint_their_labels_back(seed):
    labels = ndimage.label(clouds((31, 40), seed, 1.2) > 120)[0]
    rims = tracing.rims(labels.astype(np.float32), (1.0, 1.0))
    for label in range(1, labels.max() + 1):
        own = [rim for rim in rims if rim.label == label]
        theirs = measure.find_contours(1.0 * (labels == label), 0.5, "low")
        assert {p for rim in own for p in rim.points} == {p for c in theirs for p in c @ [1, 1j]}
        assert len(own) == len(theirs)
        painted = np.zeros_like(labels)
        painting.paint({1: [(rim.points, rim.closed) for rim in own]}, painted)
        np.testing.assert_array_equal(painted, labels == label)


def test_a_straight_line_does_not_cross_itself_but_a_loop_does():
    assert polyline.crossing(0.1 + np.arange(300) * np.exp(0.7j), False) == (-1, -1)
    along = np.linspace(-4, 4, 200)
    loop = along - 2 * np.sin(along) + 2j * np.cos(along)
    assert polyline.crossing(loop, False)[0] > 0
    assert polyline.crossing(polyline.untangled(loop, False), False) == (-1, -1)

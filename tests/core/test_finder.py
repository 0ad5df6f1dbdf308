"""The finder's parts against independent references, and the whole on scenes that it never saw."""

from pathlib import Path

import numpy as np
import pytest
from drawn import clouds
from scipy import ndimage, spatial

import napari_curvden as cd
from napari_curvden.core.finding import maps, network, regions, winograd, zooming
from napari_curvden.core.finding.contrast import Contrast
from napari_curvden.core.finding.padding import padding_of
from napari_curvden.core.outlines.outline import KINDS
from napari_curvden.core.work import Work

REFERENCE = dict(np.load(Path(__file__).with_name("finder_reference.npz")))
WORK = Work.start(1)


def test_the_weights_are_small():
    assert sum(path.stat().st_size for path in network.WEIGHTS.parent.iterdir()) < 3e6


@pytest.mark.parametrize("shape", [(4, 4), (12, 44)])
def test_winograds_filter_is_the_plain_one(shape):
    rng = np.random.default_rng(0)
    image, taps, bias = (rng.standard_normal(s, "f4") for s in ((*shape, 16), (3, 3, 16, 32), 32))
    framed = np.pad(image, ((1, 1), (1, 1), (0, 0)))
    patches = np.lib.stride_tricks.sliding_window_view(framed, (3, 3), (0, 1))
    filters = np.einsum("pt,tio->pio", winograd.FROM_TAPS, taps.reshape(9, 16, 32)).copy()
    out = np.zeros((1, *framed.shape[:2], 32), "f4")
    winograd.apply(framed[None], filters, bias[None], 0.0, out, winograd.room_for(filters))
    plain = np.maximum(np.einsum("yxiab,abio->yxo", patches, taps) + bias, 0)
    np.testing.assert_allclose(out[0], np.pad(plain, ((1, 1), (1, 1), (0, 0))), atol=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_the_network_gives_pytorchs_maps(kind):
    window = Contrast.of(REFERENCE[f"{kind}_images"][0].astype("f4"), 1).window(60, 30, (64, 128))
    found = network.maps_in(window, kind, WORK)
    np.testing.assert_allclose(found.astype(int), REFERENCE[f"{kind}_maps"], atol=2)


def test_contrast_ignores_the_unit_and_what_lies_far_away():
    image = clouds((64, 1200), 0, 3).astype("f4")
    plain = Contrast.of(image, 1e-3).window(0, 0, (64, 64))
    image = 8 * image - 300
    image[:, 700:] *= 1000
    np.testing.assert_allclose(Contrast.of(image, 8e-3).window(0, 0, (64, 64)), plain, atol=1e-3)


@pytest.mark.parametrize("shape", [(17, 90), (131, 40)])
def test_zooming_keeps_a_ramp_and_its_gaps(shape):
    def ramp(shape):
        rows, cols = ((np.arange(side) + 0.5) / side for side in shape)
        return np.float32(rows[:, None] + 2 * cols)

    image = ramp((60, 60))
    np.testing.assert_allclose(
        zooming.resized(image, shape)[4:-4, 4:-4], ramp(shape)[4:-4, 4:-4], atol=2e-3
    )
    image[:30] = np.nan
    assert np.isnan(zooming.resized(image, shape)).mean() == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize("seed", range(3))
def test_each_basin_is_one_piece_and_they_fill_the_inside(seed):
    found = np.zeros((maps.COUNT, 70, 90), np.uint8)
    found[maps.INSIDE, 5:60], found[maps.DEPTH] = 255, clouds((70, 90), seed, 3).clip(0, 255)
    labels = regions.basins(found, "filled")
    np.testing.assert_array_equal(labels > 0, found[maps.INSIDE] > 0)
    assert labels.max() > 5
    assert all(ndimage.label(labels == each)[1] == 1 for each in range(1, labels.max() + 1))


def test_clipping_and_drawings_are_no_padding():
    light = ndimage.gaussian_filter(1.0 * (np.hypot(*np.mgrid[-10:50, -30:30]) < 26), 1.2)
    photons = np.random.default_rng(0).poisson(20 + 900 * light)
    for image in (np.minimum(photons, 255), np.maximum(photons, 60), light, light > 0.5):
        assert padding_of(image) is None


def matches(truth, labels):
    shared = np.zeros((truth.max() + 1, labels.max() + 1))
    np.add.at(shared, (truth, labels), 1)
    union = shared.sum(0) + shared.sum(1, keepdims=True) - shared
    right = np.count_nonzero(shared[1:, 1:] > union[1:, 1:] / 2)
    return right, len(np.unique(labels[labels > 0])), right, len(np.unique(truth[truth > 0]))


def near(truth, labels):
    true, found = np.argwhere(truth), np.argwhere(labels)
    if not len(found):
        return 0, 0, 0, len(true)
    hits = (np.sum(spatial.KDTree(a).query(b)[0] <= 2) for a, b in ((true, found), (found, true)))
    return next(hits), len(found), next(hits), len(true)


@pytest.mark.parametrize(
    ("kind", "least"), [("filled", 0.73), ("membrane", 0.94), ("filament", 0.85)]
)
def test_scenes_that_it_was_not_fitted_on(kind, least):
    scores = []
    for image, truth in zip(REFERENCE[f"{kind}_images"], REFERENCE[f"{kind}_truths"], strict=True):
        labels = cd.outlines(image, kind=kind).to_labels()
        right, found, seen, true = (near if kind == "filament" else matches)(truth, labels)
        precision, recall = right / max(found, 1), seen / true
        scores.append(2 * precision * recall / max(precision + recall, 1e-9))
    assert np.mean(scores) > least, scores

import dask.array as da
import numpy as np
import pytest
from bodies import ball, nuclei, recorded, ring

import napari_curvden as cd

SHAPE, CENTRE = (44, 44, 44), (21.3, 22.4, 21.7)
BALL = ball(SHAPE, CENTRE, 14)


def error(values, truth):
    return np.sqrt(np.mean(np.square(values / truth - 1)))


@pytest.mark.parametrize("depth", [1, 3])
@pytest.mark.parametrize("start", ["labels", "image", "both"])
def test_a_ball_has_its_size_and_curvature(start, depth):
    given = {"labels": BALL[::depth] > 0, "image": recorded(BALL)[::depth]}
    given = given if start == "both" else {start: given[start]}
    if start == "both":
        given["labels"] = BALL[::depth] > 1.5  # too small, as networks often draw it
    found = cd.surfaces(**given, spacing=(0.1 * depth, 0.1, 0.1))
    (surface,), row = found, found.table().iloc[0]
    assert error(surface.mean_curvature, 1 / 1.4) < 0.06
    assert error(surface.gauss_curvature, 1 / 1.4**2) < 0.12
    assert row.volume == pytest.approx(4 / 3 * np.pi * 1.4**3, rel=0.015)
    assert row.area == pytest.approx(4 * np.pi * 1.4**2, rel=0.015)
    assert row.total_gauss_curvature == pytest.approx(4 * np.pi, rel=0.02)
    assert (row.z * depth, row.y, row.x) == pytest.approx(CENTRE, abs=0.15)
    assert (row.closed, row.note, row.pieces) == (True, "", 1)
    assert (row.major_axis, row.minor_axis) == pytest.approx((2.8, 2.8), rel=0.02)
    # That of labels runs between the faces of voxels.
    assert row.feret_diameter == pytest.approx(2.8, abs=0.1 * depth if start == "labels" else 0.05)
    if start != "labels":
        assert abs(row.volume - 4 / 3 * np.pi * 1.4**3) < 2.5 * row.volume_error < 0.05 * row.volume
    assert np.mean(abs(surface.mean_curvature - 1 / 1.4) < 2 * surface.mean_curvature_error) > 0.9


def test_a_ring_has_saddles_and_no_total_gauss_curvature():
    found = cd.surfaces(labels=ring((24, 60, 60), (11.6, 29.3, 30.2), 18, 8) > 0)
    (surface,), row = found, found.table().iloc[0]
    apart = np.hypot(*(surface.vertices[:, 1:] - [29.3, 30.2]).T)
    assert error(surface.max_curvature, 1 / 8) < 0.1
    assert np.std(surface.min_curvature - (apart - 18) / 8 / apart) < 0.012
    assert abs(row.total_gauss_curvature) < 0.03 * 4 * np.pi
    assert row.volume == pytest.approx(2 * np.pi**2 * 18 * 64, rel=0.015)


def test_a_level_keeps_a_cavity():
    shell = 100 * np.minimum(BALL, -ball(SHAPE, CENTRE, 8)) + 300
    found = cd.surfaces(shell, level=300)
    (surface,) = found
    inner = np.linalg.norm(surface.vertices - CENTRE, axis=1) < 11
    assert error(surface.mean_curvature, np.where(inner, -1 / 8, 1 / 14)) < 0.03
    assert found.table().volume[0] == pytest.approx(4 / 3 * np.pi * (14**3 - 8**3), rel=0.01)


def test_a_level_is_not_frayed_by_noise():
    (surface,) = cd.surfaces(recorded(BALL), level=36)
    assert error(surface.mean_curvature, 1 / 14) < 0.12


@pytest.mark.parametrize("way", [(1, 0, 0), (0, 0, 1)])
def test_two_balls_three_voxels_apart_are_two(way):
    shape = np.add(32, np.multiply(way, 24))
    pair = np.maximum(*(ball(shape, 15.3 + np.multiply(way, at), 10) for at in (0, 23)))
    for given in ({"image": recorded(pair, blur=(2, 1, 1))}, {"labels": pair > 0}):
        volumes = cd.surfaces(**given).table().volume
        assert volumes.tolist() == pytest.approx([4189, 4189], rel=0.05)


def test_dim_and_bright_textured_nuclei_are_all_found():
    stack, volumes = nuclei(128, 4)
    np.testing.assert_allclose(np.sort(cd.surfaces(stack).table().volume), volumes, rtol=0.03)


def test_the_border_and_missing_voxels_open_a_surface():
    image, hidden = recorded(BALL), np.indices(SHAPE)[1] > 30
    for found in (
        cd.surfaces(image[:, :30]),
        cd.surfaces(image, mask=hidden),
        cd.surfaces(labels=BALL > 0, mask=hidden),
        cd.surfaces(np.where(hidden, np.nan, BALL), level=0),
    ):
        (row,) = found.table().itertuples()
        assert (row.closed, np.isnan(row.volume)) == (False, True)
        assert "border" in row.note
        assert row.mean_curvature == pytest.approx(1 / 14, rel=0.05)


def test_the_order_of_axes_the_sign_and_the_unit_of_values_do_not_matter():
    image = recorded(ball((30, 34, 38), (14, 16, 20), 10))
    expected = cd.surfaces(image).table()
    for found in (
        cd.surfaces(image.T, axes="XYZ"),
        cd.surfaces(1e9 - 1e-3 * image),
        cd.surfaces(da.from_array(np.stack([image] * 3, -1), 16)),
    ):
        for name in ("volume", "mean_curvature", "z", "y", "x"):
            assert found.table()[name].tolist() == pytest.approx(expected[name].tolist(), rel=2e-3)


def test_each_frame_is_measured_and_labels_keep_their_names():
    labels = np.stack([(ball((24,) * 3, 11.6, r) > 0) * np.int64(2**53 + 1) for r in (6, 9)])
    table = cd.surfaces(labels=labels, axes="TZYX").table()
    assert (table.axis_0.tolist(), table.label.tolist()) == ([0, 1], [2**53 + 1] * 2)
    assert (1 / table.mean_curvature).tolist() == pytest.approx([6, 9], rel=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_noise_gives_nothing_and_specks_give_no_curvature(seed):
    rng = np.random.default_rng(seed)
    for image in (rng.poisson(5, (30, 50, 50)), np.ones((9, 9, 9)), np.full((9, 9, 9), np.nan)):
        found = cd.surfaces(image)
        assert (len(found), len(found.table()), len(found.vertex_table())) == (0, 0, 0)
    specks = rng.random((6, 12, 12)) < 0.05
    assert cd.surfaces(labels=specks).table().mean_curvature.isna().all()
    ragged = cd.surfaces(rng.random((6, 12, 12)), labels=rng.integers(0, 3, (6, 12, 12)))
    assert all(surface.note and np.isfinite(surface.vertices).all() for surface in ragged)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "nothing to measure"),
        ({"image": BALL[0]}, "need a stack"),
        ({"image": BALL, "axes": "TYX"}, "need a stack"),
        ({"image": BALL, "labels": BALL > 0, "level": 1}, "not from both"),
        ({"image": BALL, "level": np.nan}, "level must be"),
        ({"labels": BALL}, "whole numbers"),
        ({"image": BALL, "level": 0, "kind": "membrane"}, "both sides of a membrane"),
        ({"image": BALL, "close": True}, "Only labels alone"),
        ({"labels": BALL > 0, "diameter": 9}, "guides the search"),
        ({"image": BALL, "spacing": (500, 1, 1)}, "one unit"),
        ({"image": da.zeros((10**4,) * 3)}, "free memory"),
    ],
)
def test_wrong_arguments(given, message):
    with pytest.raises((TypeError, ValueError), match=message):
        cd.surfaces(**given)


@pytest.mark.parametrize("depth", [1, 3])
def test_the_voxel_map_chooses_its_blur(depth):
    near = np.abs(BALL[::depth]) < 0.5
    options = {"kind": "level_surface_mean", "spacing": (depth, 1, 1)}
    for image in (recorded(BALL)[::depth], BALL[::depth] > 0):
        assert error(cd.differential_curvature(image, **options)[near], 1 / 14) < 0.15
        assert error(cd.differential_curvature(image, blur=1, **options)[near], 1 / 14) > 0.3


@pytest.mark.parametrize("start", ["labels", "level"])
def test_a_thread_stays_on_its_voxels_and_is_named(start):
    depth = np.full((40, 40, 60), -1.0)
    depth[18:20, 18:20, 5:55] = depth[18:20, 5:35, 30:32] = depth[5:35, 18:20, 12:14] = 1
    given = {"labels": depth > 0} if start == "labels" else {"image": depth, "level": 0}
    (surface,) = cd.surfaces(**given)
    assert "too fine" in surface.note
    gaps = np.linalg.norm(surface.vertices[:, None] - np.argwhere(depth > 0), axis=2).min(axis=1)
    assert gaps.max() < 1.5

"""Sizes that agree with the voxels, and curvatures that are right or withheld."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from bodies import ball, places, recorded
from scipy import ndimage, spatial
from skimage import measure

import napari_curvden as cd
from napari_curvden.arrays import values
from napari_curvden.core.surfaces import patches
from napari_curvden.measuring import volume_reading


def tube(radius, way, side=44, seed=0):
    offsets = places((side,) * 3) - side / 2 + np.random.default_rng(seed).random(3)
    way = np.divide(way, np.linalg.norm(way))
    return radius - np.linalg.norm(offsets - (offsets @ way)[..., None] * way, axis=-1)


def blobs(shape, seed, blur=2.0):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), blur)
    return field / field.std()


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 2, 20), (1, 6, 5), (3, 3, 3)])
@pytest.mark.parametrize("spacing", [(1, 1, 1), (5, 0.6, 0.6)])
def test_a_few_voxels_keep_their_volume(shape, spacing):
    (row,) = (
        cd.surfaces(labels=np.pad(np.ones(shape, int), 6), spacing=spacing).table().itertuples()
    )
    assert row.voxel_volume == pytest.approx(np.prod(shape) * np.prod(spacing))
    assert row.volume == pytest.approx(row.voxel_volume, rel=0.011)


@pytest.mark.parametrize("seed", range(3))
def test_any_label_has_the_sizes_of_its_voxels(seed):
    spacing, mask = (2.5, 0.7, 0.8), np.pad(blobs((14, 24, 24), seed, 1.5) > 1, 2)
    (row,) = cd.surfaces(labels=7 * mask, spacing=spacing).table().itertuples()
    (region,) = measure.regionprops(1 * mask, spacing=spacing)
    points = measure.marching_cubes(mask, 0.5, spacing=spacing)[0]
    assert row.volume == pytest.approx(region.area, rel=0.011)
    assert row.feret_diameter == pytest.approx(spatial.distance.pdist(points).max(), rel=0.01)
    axes = region.axis_major_length, region.axis_minor_length
    assert (row.major_axis, row.minor_axis) == pytest.approx(axes, rel=0.02)
    assert row.pieces == measure.label(mask).max() > 1
    assert "several pieces" in row.note


def test_a_thread_keeps_its_volume():
    thread = np.pad(tube(1.2, (1, 2, 3)) > 0, 2)
    assert cd.surfaces(labels=1 * thread).table().volume.item() == pytest.approx(
        thread.sum(), rel=0.011
    )


def test_a_cut_label_has_its_voxels_and_can_be_closed():
    half = ball((16, 30, 30), (0, 14.3, 15.1), 11) > 0
    cut, closed = (cd.surfaces(labels=half, close=close).table().iloc[0] for close in (None, True))
    assert (cut.voxel_volume, np.isnan(cut.volume), cut.closed) == (half.sum(), True, False)
    assert (closed.volume, closed.closed) == (pytest.approx(half.sum(), rel=0.011), True)
    assert "closed along the border" in closed.note


def test_a_mask_that_was_cropped_to_its_object_is_closed():
    whole = ball((30,) * 3, 14.4, 10) > 0
    cropped = whole[ndimage.find_objects(1 * whole)[0]]
    one, other = (cd.surfaces(labels=x).table().iloc[0] for x in (whole, cropped))
    for name in ("volume", "area", "mean_curvature", "feret_diameter"):
        assert other[name] == pytest.approx(one[name], rel=2e-3)
    assert not cd.surfaces(labels=cropped, close=False).table().closed.item()
    assert cd.surfaces(labels=np.ones((3, 4, 5), int)).table().voxel_volume.item() == 60


def test_a_binary_image_is_measured_as_its_mask():
    mask = ball((30,) * 3, 14.4, 10) > 0
    pd.testing.assert_frame_equal(
        cd.surfaces(200.0 * mask).table(), cd.surfaces(labels=mask).table()
    )


def test_a_fit_that_leaves_its_labels_says_so():
    depth = ball((36,) * 3, 17.4, 11)
    (row,) = cd.surfaces(recorded(depth), labels=depth > 2.5).table().itertuples()
    assert (row.voxel_volume, "far from its labels" in row.note) == ((depth > 2.5).sum(), True)


@pytest.mark.parametrize("radius", [2, 3, 5, 8])
@pytest.mark.parametrize("way", [(1, 1, 1), (0.1, 0.2, 1), (1, -2, 3)])
def test_a_tube_is_convex_at_any_slant(radius, way):
    depth = tube(radius, way)
    for given in ({"labels": depth > 0}, {"image": depth, "level": 0}):
        (surface,) = cd.surfaces(**given)
        known = surface.mean_curvature[np.isfinite(surface.mean_curvature)]
        assert len(known) > 0.9 * len(surface.vertices)
        assert known.min() > 0
        assert np.abs(2 * radius * known - 1).mean() < 0.15


def test_a_rough_mask_has_no_total_gauss_curvature_that_its_topology_denies():
    for seed, roughness in enumerate((0, 0.5, 1, 2)):
        mask = ball((40,) * 3, 19.4, 13) + roughness * blobs((40,) * 3, seed, 1.2) > 0
        total = cd.surfaces(labels=1 * mask).table().total_gauss_curvature.item()
        euler = measure.euler_number(mask, 3)
        assert np.isfinite(total) or roughness
        assert np.isnan(total) or abs(total / 4 / np.pi - euler) < 0.05


def test_a_surface_in_patches_is_as_good_as_a_whole_one(monkeypatch):
    monkeypatch.setattr(patches, "MOST_VERTICES", 2500)
    depth = ball((52,) * 3, 25.3, 21)
    for given in ({"labels": depth > 0}, {"labels": depth > 0, "image": recorded(depth)}):
        found = cd.surfaces(**given)
        assert np.abs(21 * found[0].mean_curvature - 1).mean() < 0.08
        assert found.table().volume.item() == pytest.approx(4 / 3 * np.pi * 21**3, rel=0.005)


@pytest.mark.parametrize("start", ["mask", "labels", "level"])
def test_a_stack_on_disk_is_read_in_boxes_and_gives_the_same(start, monkeypatch):
    field = blobs((30, 34, 38), 1)
    given = {
        "mask": {"labels": field > 1.2},
        "labels": {"labels": ndimage.label(field > 1.2)[0][::-1]},
        "level": {"image": field + np.random.default_rng(0).normal(0, 0.1, field.shape)},
    }[start]
    level = 1.2 if start == "level" else None
    whole = cd.surfaces(**given, level=level).table()
    monkeypatch.setattr(volume_reading, "_LARGEST_LOADED", 0)
    monkeypatch.setattr(volume_reading, "_SLAB", 4 * 34 * 38)
    lazy = {name: da.from_array(array, 16) for name, array in given.items()}
    pd.testing.assert_frame_equal(cd.surfaces(**lazy, level=level).table(), whole)
    assert len(whole) > 3


def test_a_mesh_that_cannot_fit_is_refused_by_its_vertices(monkeypatch):
    monkeypatch.setattr(values, "fits", lambda size: size < 3e8)
    with pytest.raises(ValueError, match=r"Surfaces of about [\d,]+ vertices would need"):
        cd.surfaces(np.tile(blobs((50,) * 3, 0), (3, 3, 3)), level=0.3)
    assert len(cd.surfaces(np.pad(ball((30,) * 3, 14.4, 9), 60, "minimum"), level=0)) == 1


def test_more_smoothing_gives_a_rough_mask_its_curvatures():
    mask = ball((48,) * 3, 23.4, 17) + 1.2 * blobs((48,) * 3, 0, 1.5) > 0
    fine, coarse = (cd.surfaces(labels=1 * mask, smoothing=x)[0].mean_curvature for x in (1, 3))
    assert np.isnan(coarse).mean() < min(0.1, np.isnan(fine).mean())
    assert np.nanmean(coarse) == pytest.approx(1 / 17, rel=0.1)


@pytest.mark.parametrize("depth", [2, 3, 5])
@pytest.mark.parametrize("smoothing", [1, 3])
def test_a_speck_of_a_cavity_does_not_bend_the_surface_above_it(depth, smoothing):
    mask = ball((40,) * 3, 19.4, 17) > 0
    mask[19, 19, 2 + depth] = False
    (surface,) = cd.surfaces(labels=1 * mask, smoothing=smoothing)
    outside = np.linalg.norm(surface.vertices - 19.4, axis=1) > 16.5
    assert np.nanmean(surface.mean_curvature[outside]) == pytest.approx(1 / 17, rel=0.02)

"""Axes, solidity, bulges, dents, width and tortuosity, against their exact values."""

import numpy as np
import objects
import pytest
from objects import photons
from scipy import special
from scipy.spatial import ConvexHull
from skimage.measure import regionprops

import napari_curvden as cd

SHAPE, MIDDLE = (110, 110), 55 + 55j


def fitted(curve, seed=0, **options):
    image = photons(objects.light([curve], SHAPE), seed=seed)
    return cd.outlines(image, labels=objects.labels([curve], SHAPE), **options)


def test_an_ellipse_has_its_axes_two_bulges_and_no_dent():
    found = fitted(objects.oval(40, 18, MIDDLE, 0.6), spacing=0.5)
    (row,) = found.table().itertuples()
    sizes = row.major_axis, row.minor_axis, row.feret_diameter, row.solidity
    assert sizes == pytest.approx((40, 18, 40, 1), rel=0.01)
    assert (row.bulges, row.dents) == (2, 0)
    tips = found.bend_table()[["row", "column"]].to_numpy() @ [1, 1j] - MIDDLE
    assert np.abs(tips) == pytest.approx(40, abs=0.5)


def test_axes_are_those_of_regionprops_also_with_a_hole_and_oblong_pixels():
    labels = objects.labels([objects.flower(35, 3, 0.3, MIDDLE)], SHAPE)
    labels[45:58, 60:75] = 0
    (row,) = cd.outlines(labels=labels, spacing=(2, 1)).table().itertuples()
    (region,) = regionprops(labels, spacing=(2, 1))
    expected = region.axis_major_length, region.axis_minor_length
    assert (row.major_axis, row.minor_axis) == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("lobes", [2, 3, 5, 7])
def test_a_flower_has_a_bulge_and_a_dent_for_each_lobe(lobes):
    curve = objects.flower(34, lobes, 0.4 if lobes == 2 else 0.25, MIDDLE)
    found, convex = fitted(curve), ConvexHull(objects.vertices(curve))
    (row,), bends = found.table().itertuples(), found.bend_table()
    assert (row.bulges, row.dents) == (lobes, lobes)
    assert row.solidity == pytest.approx(objects.area(curve) / convex.volume, rel=0.01)
    deepest = -(objects.vertices(curve) @ convex.equations[:, :2].T + convex.equations[:, 2]).max(1)
    assert bends.depth[bends.kind == "dent"].tolist() == pytest.approx(
        [deepest.max()] * lobes, rel=0.05
    )


def test_a_noisy_disc_has_neither():
    tables = [fitted(objects.oval(25, 25, MIDDLE), seed).table() for seed in range(10)]
    assert sum(table.bulges[0] + table.dents[0] for table in tables) == 0


def test_a_rough_outline_has_no_count():
    labels = objects.labels([objects.flower(34, 5, 0.3, MIDDLE)], SHAPE)
    (row,) = cd.outlines(photons(0.0 * labels), labels=labels).table().itertuples()
    assert ("rough outline" in row.note, np.isnan(row.dents)) == (True, True)


def test_a_stroke_has_no_errors_and_so_no_count():
    found = cd.outlines(near=[objects.stroke(objects.flower(30, 4, 0.3, MIDDLE), True, 90, 0)])
    assert found.table().dents.isna().all()
    assert found.bend_table().empty


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("width", "within"), [(6, 0.1), (12, 0.02)])
def test_a_tube_has_its_width_and_an_arc_its_tortuosity(width, within, sign):
    rows, cols = np.indices((90, 160))
    places = rows - 110 + 1j * (cols - 80)
    away, blur = np.abs(places) - 80, 3 / 2.355
    across = special.ndtr((width / 2 - away) / blur) - special.ndtr((-width / 2 - away) / blur)
    along = special.ndtr((0.9 - np.abs(np.angle(-places))) * 80 / blur)
    image = sign * photons(across * along).astype(float)
    (row,) = cd.outlines(image, kind="filament", spacing=2).table().itertuples()
    assert row.width == pytest.approx(2 * width, rel=within)
    assert row.tortuosity == pytest.approx(0.9 / np.sin(0.9), rel=0.02)
    assert not hasattr(row, "solidity")

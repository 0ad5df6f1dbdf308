"""Intensity along outlines: an even stain must not seem to follow curvature."""

import numpy as np
import objects
import pytest
from bodies import bumpy_film, lumpy_ball
from objects import photons
from scipy.spatial import KDTree
from skimage.measure import regionprops_table

import napari_curvden as cd
from napari_curvden.measuring.results import objects_of
from napari_curvden.plots.of_objects import scatter

SHAPE = (180, 270)
CENTRES = [45 + 45j + 90 * complex(*at) for at in np.ndindex(2, 3)]
CURVES = [objects.flower(26, 3 + n % 3, 0.15, centre) for n, centre in enumerate(CENTRES)]
LABELS = objects.labels(CURVES, SHAPE)
LIGHTS = {kind: objects.light(CURVES, SHAPE, kind, 2) for kind in ("filled", "membrane")}


@pytest.fixture(scope="module")
def found():
    return cd.outlines(photons(LIGHTS["filled"], 1000), labels=LABELS)


@pytest.mark.parametrize(("inside", "rim"), [(1, 0), (0, 1), (0.5, 0.5), (-0.08, 0)])
def test_an_even_stain_is_even_whatever_the_shape(inside, rim, found):
    stain = 1000 * (0.1 + inside * LIGHTS["filled"] + rim * LIGHTS["membrane"])
    vertices = found.with_intensities({"a": stain}).vertex_table()
    assert vertices.a.mean() - 100 == pytest.approx(1000 * (inside + rim), rel=0.04)
    slopes = [np.polyfit(vertices.curvature, vertices[name], 1)[0] for name in ("a", "a_raw")]
    assert abs(slopes[0]) < 0.15 * abs(1000 * (inside + rim))
    if not rim:
        assert slopes[1] / (1000 * inside) < -0.3


def test_a_stain_that_follows_curvature_is_recovered(found):
    bends = np.concatenate([objects.curvature(curve) for curve in CURVES])
    nearest = KDTree(objects.vertices(np.concatenate(CURVES))).query(np.indices(SHAPE).T)[1].T
    stain = photons(LIGHTS["membrane"] * (1 + 3 * bends[nearest]), 1000)
    stained = found.with_intensities({"a": stain})
    vertices = stained.vertex_table()
    assert np.polyfit(vertices.curvature, vertices.a, 1) == pytest.approx([3000, 1100], rel=0.1)
    table = stained.table()
    assert (table.a_correlation > 2 * table.a_correlation_error).all()


def test_means_are_those_of_regionprops(found):
    stain = np.random.default_rng(0).integers(10**9, 10**9 + 50, SHAPE)
    table = found.with_intensities({"a": stain}).table()
    theirs = regionprops_table(found.to_labels(), stain, ("intensity_mean", "intensity_max"))
    np.testing.assert_allclose(table[["a_mean", "a_max"]].T, [*theirs.values()], rtol=1e-12)


def test_the_band_lies_where_it_is_asked_to():
    radii = np.abs(np.indices((80, 80)).T @ [1, 1j] - (40 + 40j))
    ring = cd.outlines(labels=radii < 20, spacing=0.5)
    for offset in (-3, 0, 4):
        table = ring.with_intensities({"r": radii / 2}, 1, offset).table()
        assert table.r_rim[0] == pytest.approx(10 + offset, abs=0.1)


def test_an_intensity_has_a_kymograph():
    frames = bumpy_film(4)
    found = cd.outlines(frames, axes="TYX")
    rows = np.indices(frames.shape)[1].astype(float)
    stained = found.with_intensities({"y": rows, "flat": 0 * rows + 7})
    np.testing.assert_allclose(stained.kymograph(1, "flat"), 7, atol=1e-6)
    np.testing.assert_array_equal(stained.kymograph(1), found.kymograph(1))


@pytest.mark.parametrize("step", [1, 3])
def test_on_a_surface_an_even_rim_is_even_and_one_that_follows_curvature_is_recovered(step):
    lights, bends = lumpy_ball(0, step)
    found = cd.surfaces(photons(lights["filled"]), spacing=(step, 1, 1))
    even, grows = (photons(lights["membrane"] * x, 2000) for x in (1, 1 + 3 * bends))
    stained = found.with_intensities({"even": even, "grows": grows})
    vertices, (row,) = stained.vertex_table(), stained.table().itertuples()
    assert vertices.even.std() < 0.05 * vertices.even.mean()
    if step > 1:  # Blur in depth dims the top and the bottom.
        assert vertices.even_raw.std() > 0.1 * vertices.even_raw.mean()
    slope, level = np.polyfit(vertices.mean_curvature, vertices.grows - 200, 1)
    assert slope / level == pytest.approx(3, rel=0.1 if step == 1 else 0.3)
    assert row.grows_correlation > 0.7 > 4 * row.grows_correlation_error
    assert abs(row.even_correlation) < 3 * row.even_correlation_error
    inside = even[found.to_labels() > 0]
    assert (row.even_mean, row.even_max) == pytest.approx((inside.mean(), inside.max()))


def test_an_even_inside_does_not_follow_a_surface_s_curvature():
    light = lumpy_ball(2)[0]["filled"]
    stained = cd.surfaces(photons(light)).with_intensities({"a": photons(light, seed=1)})
    vertices, (row,) = stained.vertex_table(), stained.table().itertuples()
    assert vertices.mean_curvature.corr(vertices.a_raw) < -0.3
    assert abs(row.a_correlation) < 2 * row.a_correlation_error < 0.45


@pytest.mark.parametrize(
    ("channels", "options", "message"),
    [
        ({"a": LABELS[1:]}, {}, r"a has the shape \(179, 270\)"),
        ({"area": LABELS}, {}, "have a column area already"),
        ({"a": LABELS, "a_raw": LABELS}, {}, "have a column a_raw already"),
        ({"a": LABELS}, {"width": 900}, "reaches over 100 px"),
        ([LABELS], {}, "must give each image a name"),
    ],
)
def test_what_cannot_be_measured_is_named(channels, options, message, found):
    with pytest.raises((ValueError, TypeError), match=message):
        found.with_intensities(channels, **options)


def test_a_bias_that_all_surfaces_share_stays_within_the_error_of_their_mean():
    objects = []
    for seed in range(4):
        light = lumpy_ball(seed, 3)[0]["filled"]
        found = cd.surfaces(photons(light, seed=seed), spacing=(3, 1, 1))
        objects += objects_of(found.with_intensities({"even": photons(light, seed=9 + seed)}))
    title = scatter(objects, range(len(objects)), "even", "px").title
    mean, error = map(float, title.split("r = ")[1].replace("−", "-").split("±"))
    assert abs(mean) < 2 * error

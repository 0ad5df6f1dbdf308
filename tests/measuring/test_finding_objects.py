"""One outline for each object, none for anything else, and a mark on whatever is doubtful."""

import numpy as np
import objects
import pytest
from drawn import clouds, smooth_noise
from objects import discs, photons
from scipy import ndimage
from skimage import data

import napari_curvden as cd
from napari_curvden.core.outlines.outline import KINDS

SIDE = (200, 200)
NOISES = {
    "white": lambda rng: rng.normal(size=SIDE),
    "correlated": lambda rng: smooth_noise(SIDE, 1.5),
    "coarse": lambda rng: smooth_noise(SIDE, 4),
    "streaked": lambda rng: smooth_noise(SIDE, (0.5, 3)),
    "single photons": lambda rng: rng.poisson(0.03, SIDE),
    "uneven light": lambda rng: rng.poisson(np.linspace(1, 200, SIDE[1]), SIDE),
    "two grey levels": lambda rng: np.rint(rng.normal(10, 0.25, SIDE)).astype(np.uint8),
    "padded": lambda rng: np.pad(smooth_noise((140, 140), 1.5), 50),
    "hot pixels": lambda rng: rng.poisson(20, SIDE) + 4000 * (rng.random(SIDE) < 3e-4),
    "zeros": lambda rng: np.zeros(SIDE),
    "missing": lambda rng: np.full(SIDE, np.nan),
}


def areas(found):
    return sorted(found.table().area)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("noise", NOISES)
def test_noise_has_no_objects(noise, kind):
    found = cd.outlines(NOISES[noise](np.random.default_rng(0)), kind=kind)
    assert repr(found) == "<Outlines: no object was found>"
    assert len(found.table()) == len(found.vertex_table()) == found.to_labels().max() == 0
    assert np.isnan(found.curvature_map()).all()


@pytest.mark.parametrize("denoised", [False, True])
def test_a_lone_object_in_a_wide_field(denoised):
    image = photons(np.pad(discs((40, 40), [20 + 20j], 10, 1), ((200, 360), (450, 110))))
    found = cd.outlines(cd.denoise(image) if denoised else image)
    assert areas(found) == pytest.approx([100 * np.pi], rel=0.02)


@pytest.mark.parametrize("bright", [15, 100])
def test_faint_objects_count_beside_bright_ones(bright):
    rows = [40, 100, 160]
    image = np.random.default_rng(0).normal(0, 0.1, SIDE)
    for row, height in zip(rows, (1, 2, bright), strict=True):
        image += height * discs(SIDE, [row + 1j * column for column in rows], 14, 0.5)
    assert areas(cd.outlines(image)) == pytest.approx([196 * np.pi] * 9, rel=0.02)


def test_objects_of_very_different_sizes():
    shape, radii = (150, 220), {75 + 75j: 60, 40 + 180j: 5, 110 + 180j: 15}
    image = photons(sum(discs(shape, [centre], radius) for centre, radius in radii.items()))
    table = cd.outlines(image).table().sort_values("area")
    assert (abs(table.area - np.pi * np.array([25, 225, 3600])) < 3 * table.area_error).all()


def test_a_large_object_fainter_than_the_noise():
    image = discs(SIDE, [100 + 100j], 50, 3) + np.random.default_rng(0).normal(0, 1.2, SIDE)
    assert areas(cd.outlines(image)) == pytest.approx([2500 * np.pi], rel=0.04)


@pytest.mark.parametrize("apart", [40, 37, 32])
def test_touching_objects_are_split_and_their_contact_is_marked(apart):
    bodies = [objects.oval(20, 20, 40 + 40j + 1j * shift) for shift in (0, apart)]
    found = cd.outlines(photons(objects.light(bodies, (80, 120))))
    table = found.table()
    assert table.area.tolist() == pytest.approx([400 * np.pi] * 2, rel=0.05)
    assert table.note.tolist() == ["touches another object"] * 2
    for line in found:
        assert np.abs(line.vertices[line.touching, 1] - 40 - apart / 2).max() < 6
        assert np.median(line.curvature_error[line.touching]) > 5 * np.median(line.curvature_error)
    labels = found.to_labels()
    assert labels[40, 38 + apart // 2] != labels[40, 43 + apart // 2]


def test_an_edge_that_shows_between_touching_objects_is_followed():
    bright, dim = (discs((80, 120), [40 + 1j * column], 20, 0.4) for column in (40, 76))
    light = ndimage.gaussian_filter(bright + 0.45 * dim * (1 - bright), 1.2)
    table = cd.outlines(photons(light)).table()
    row = table.loc[table.column.idxmin()]
    assert (len(table), row.touching) == (2, 0)
    assert row.area == pytest.approx(400 * np.pi, rel=0.01)


def test_a_gentle_waist_stays_whole():
    body = objects.flower(30, 2, 0.4, 45 + 60j) * 1j + (105 + 15j)
    assert len(cd.outlines(photons(objects.light([body], (100, 120))))) == 1


def test_a_hole_counts_in_the_area_but_a_dim_patch_is_no_hole():
    body, inner = (discs((120, 120), [60 + 60j], radius) for radius in (40, 15))
    found = cd.outlines(photons(body - inner))
    (row,) = found.table().itertuples()
    assert [line.hole for line in found] == [False, True]
    assert found[1].curvature == pytest.approx(-1 / 15, rel=0.03)
    assert (row.holes, row.area) == (1, pytest.approx(np.pi * (40**2 - 15**2), rel=0.005))
    assert found.to_labels().sum() == pytest.approx(row.area, rel=0.01)
    assert areas(cd.outlines(photons(body - inner / 2))) == pytest.approx([1600 * np.pi], rel=0.005)


@pytest.mark.parametrize("from_labels", [False, True])
@pytest.mark.parametrize(("centre", "lines"), [(30.2 + 8.4j, 1), (3 + 5j, 1), (30 + 60j, 2)])
def test_the_border_cuts_an_object_open(centre, lines, from_labels):
    radius = 25 if lines == 1 else 42
    light = discs((62, 120), [centre], radius, 1)
    found = cd.outlines(labels=light > 0.5) if from_labels else cd.outlines(photons(light))
    (row,) = found.table().itertuples()
    assert (len(found), row.closed, row.note) == (lines, False, "cut by the border")
    assert np.isnan(row.area)
    assert np.concatenate([line.curvature for line in found]) == pytest.approx(1 / radius, rel=0.15)
    assert np.mean((found.to_labels() > 0) != (light > 0.5)) < 0.005


def test_small_gaps_are_bridged_and_large_ones_cut():
    image = photons(discs((100, 100), [50 + 50j], 30))
    missing = np.random.default_rng(0).random(image.shape) < 0.2
    missing[47:53] = True
    found = cd.outlines(image, mask=missing)
    assert areas(found) == pytest.approx([900 * np.pi], rel=0.005)
    assert found[0].bridged.any()
    missing[38:62, :35] = True
    (line,) = cd.outlines(np.where(missing, np.nan, image))
    assert not line.closed
    assert line.curvature == pytest.approx(1 / 30, rel=0.1)


def test_the_cells_of_a_tissue_share_their_walls():
    rows, cols = np.indices((150, 150))
    walls = sum(np.exp(-(((at + 5) % 50 - 25) ** 2) / 4.5) for at in (rows, cols)).clip(0, 1)
    table = cd.outlines(photons(walls, 100), kind="membrane").table()
    assert table.area.dropna().tolist() == pytest.approx([2500] * 4, rel=0.02)
    assert (table.note[~table.closed] == "cut by the border").all()


def test_filaments_that_cross_stay_whole():
    curves = [objects.snake(200, 7, 130, 80 + 110j, angle) for angle in (0.4, -0.5)]
    found = cd.outlines(
        photons(objects.light(curves, (160, 220), "filament"), 100), kind="filament"
    )
    assert objects.compare(curves, found, False)[0] < 0.08
    lengths = [np.abs(np.diff(curve)).sum() for curve in curves]
    assert found.table().length.tolist() == pytest.approx(lengths, rel=0.03)


def test_a_round_field_of_view_is_no_object():
    image = photons(discs(SIDE, [90 + 110j], 30)) - 1000.0
    image[np.hypot(*(np.indices(SIDE) - 99.5)) > 100] = -3000
    assert areas(cd.outlines(image)) == pytest.approx([900 * np.pi], rel=0.005)


def test_coins():
    table = cd.outlines(data.coins()).table()
    assert len(table) == 24
    assert table.circularity.median() > 0.97


def test_what_cannot_be_measured_is_marked_and_has_no_number():
    labels = np.zeros((30, 40), int)
    labels[3, 3], labels[10, 5:30] = 1, 2
    found = cd.outlines(labels=labels)
    assert found.table().note.tolist() == ["too small for a curvature"] * 2
    assert found.table().area.tolist() == [1, 25]
    np.testing.assert_array_equal(found.to_labels(), labels)
    strokes = [[(10, 80), (50, 110)], objects.stroke(objects.oval(12, 12, 30 + 100j))]
    far = cd.outlines(photons(discs((60, 130), [30 + 25j], 15)), near=strokes)
    assert far.table().note.tolist() == ["no edge found"] * 2
    assert far.table()[["length", "area", "circularity"]].isna().all(axis=None)
    for result in (found, far):
        assert "2 of them not to be trusted" in repr(result)
        assert result.vertex_table().curvature.isna().all()
        assert result.table().filter(like="curvature").isna().all(axis=None)


def test_a_fit_that_does_not_settle_gives_way_to_the_rough_outline(monkeypatch):
    image = photons(discs((60, 60), [30 + 30j], 15))
    settled = cd.outlines(image).table()
    monkeypatch.setattr("napari_curvden.core.outlines.fit._MOST_ROUNDS", 2)
    table = cd.outlines(image).table()
    assert table.note.tolist() == ["the fit did not settle, so the rough outline was measured"]
    assert abs(table.area[0] - 225 * np.pi) < 2 * table.area_error[0]
    assert table.area_error[0] > 5 * settled.area_error[0]


def test_the_wrong_kind_is_not_trusted():
    curve = objects.snake(120, 6, 80, 25 + 75j)
    thread = photons(objects.light([curve], (50, 150), "filament"))
    body, ring = photons(discs((80, 80), [40 + 40j], 20)), objects.oval(20, 20, 40 + 40j)
    for found in (
        cd.outlines(thread, near=[objects.stroke(curve, False)]),
        cd.outlines(body, kind="membrane", near=[objects.stroke(ring)]),
    ):
        assert len(found) > 0
        assert all(line.note for line in found), found[:]
    unguided = cd.outlines(thread)
    assert unguided.note
    assert not unguided.table().trusted.any()


def crosses_itself(line):
    points = line.vertices @ [1, 1j]
    starts = points if line.closed else points[:-1]
    sides = np.roll(points, -1)[: len(starts)] - starts
    before = (sides.conj()[:, None] * (starts - starts[:, None])).imag
    straddles = before * (before + (sides.conj()[:, None] * sides).imag) < -1e-12
    return (straddles & straddles.T).any()


@pytest.mark.parametrize("seed", range(6))
def test_no_outline_crosses_itself_in_a_tangle(seed):
    tangle = clouds((90, 110), seed, 2.5 + seed / 2)
    labels = ndimage.label(tangle > 135)[0]
    image = photons(ndimage.gaussian_filter(1.0 * (labels > 0), 1), 40, seed)
    scribbles = np.random.default_rng(seed).uniform(0, 100, (4, 7, 2))
    kinds = "filled", "membrane"  # a fibre may cross itself
    results = [cd.outlines(image, kind=kind) for kind in kinds]
    results += [cd.outlines(labels=labels), cd.outlines(image, labels=labels, smoothing=3)]
    results += [cd.outlines(image, near=scribbles, kind=kind) for kind in kinds]
    measured = [line for found in results for line in found if np.isfinite(line.curvature).all()]
    assert len(measured) > 5
    assert not any(map(crosses_itself, measured))


def test_grains_of_noise_in_a_row_are_no_filament():
    assert not cd.outlines(smooth_noise((512, 512), 3, 105), kind="filament")


@pytest.mark.parametrize("kind", ["filled", "membrane"])
def test_lobed_shapes_stay_whole(kind):
    rng, waves = np.random.default_rng(0), np.arange(2, 8)[:, None]
    curves = []
    for place in np.ndindex(2, 3):
        ripples = rng.normal(0, 0.11, waves.shape) * np.cos(
            waves * objects.TURN + rng.random((6, 1)) * 7
        )
        curves.append(
            60 + 60j + 115 * complex(*place) + 25 * np.exp(1j * objects.TURN + ripples.sum(0))
        )
    table = cd.outlines(photons(objects.light(curves, (235, 350), kind)), kind=kind).table()
    assert sorted(table.area) == pytest.approx(sorted(map(objects.area, curves)), rel=0.02)

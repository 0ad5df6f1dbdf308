"""Faults that users of outlining tools report: padding, crossings, saturation, specks and gaps."""

import numpy as np
import objects
import pytest
from objects import TURN, discs, photons
from scipy import ndimage, special
from skimage import data

import napari_curvden as cd

CENTRES = 64 + 64j + np.array([0, 25 + 20j, -25 - 15j, -15 + 28j])
FIELD = 129, 129
PADDINGS = {
    "round": np.hypot(*(np.indices(FIELD) - 64)) > 60,
    "frame": ~np.pad(np.ones((113, 113), bool), 8),
    "strip": np.indices(FIELD)[1] > 116,
    "tile": (np.indices(FIELD)[0] > 84) & (np.indices(FIELD)[1] < 50),
    "column": np.indices(FIELD)[1] == 12,
    "turned": np.abs(np.indices(FIELD) - 64).sum(axis=0) > 80,
}


def on_an_offset(seed=0):
    return np.random.default_rng(seed).poisson(200 + 150 * discs(FIELD, CENTRES, 9, 1))


def threads(curves, shape=(160, 160)):
    return photons(objects.light(curves, shape, "filament", 1.5))


def length(curve):
    return np.abs(np.diff(curve)).sum()


@pytest.mark.parametrize("fill", [0, -9999, 65535, -3e38])
@pytest.mark.parametrize("padding", PADDINGS)
def test_padding_is_missing(padding, fill):
    table = cd.outlines(np.where(PADDINGS[padding], fill, on_an_offset())).table()
    assert table.area.tolist() == pytest.approx([81 * np.pi] * 4, rel=0.04)


def test_a_blank_plane_has_no_objects_and_hides_none():
    table = cd.outlines(np.stack([on_an_offset(), on_an_offset(1), np.zeros(FIELD)]), axes="ZYX")
    assert table.table().axis_0.tolist() == [0] * 4 + [1] * 4


@pytest.mark.parametrize("radius", [10, 25])
def test_an_object_that_was_cut_out_is_no_field_of_view(radius):
    mask = np.hypot(*(np.indices((80, 80)) - 40)) < radius
    table = cd.outlines(np.random.default_rng(0).poisson(200 * mask)).table()
    assert table.area.tolist() == pytest.approx([mask.sum()], rel=0.02)


@pytest.mark.parametrize("times", [5, 100])
def test_a_clear_disc_counts_far_from_larger_and_brighter_ones(times):
    light = discs((221, 221), [110 + 180j], 8, 1)
    light += times * discs((221, 221), [55 + 55j, 165 + 55j], 30, 1)
    table = cd.outlines(np.random.default_rng(0).normal(100 + 50 * light)).table()
    assert sorted(table.area) == pytest.approx(np.pi * np.array([64, 900, 900]), rel=0.02)


@pytest.mark.parametrize("degrees", [25, 45, 90])
def test_fibres_go_straight_through_a_crossing(degrees):
    ways = 1j * np.exp(0.5j * np.radians([degrees, -degrees]))
    curves = [80 + 80j + way * np.linspace(-55, 55, 1500) for way in ways]
    table = cd.outlines(threads(curves), kind="filament").table()
    assert table.length.tolist() == pytest.approx([110, 110], abs=1)
    assert (table.mean_abs_curvature < 0.002).all()


def test_a_figure_of_eight_is_one_closed_line_with_no_area():
    turn = np.linspace(0, 2 * np.pi, 3000)
    curve = 80 + 80j + 25 * np.sin(2 * turn) + 55j * np.cos(turn)
    (row,) = cd.outlines(threads([curve]), kind="filament").table().itertuples()
    assert (row.closed, row.length) == (True, pytest.approx(length(curve), rel=0.005))
    assert np.isnan(row.area)


def test_a_ring_keeps_its_branch():
    ring, tail = objects.oval(30, 30, 80 + 50j), 80 + 80j + 1j * np.linspace(0, 15, 300)
    table = cd.outlines(threads([ring, tail]), kind="filament").table().sort_values("length")
    assert table.closed.tolist() == [False, True]
    assert table.length.tolist() == pytest.approx([15, 60 * np.pi], abs=2)


def test_the_length_of_a_rod_lies_within_its_error():
    rows, cols = np.indices((40, 140))
    scores = []
    for seed, long in enumerate(np.linspace(80, 81, 20)):
        along = special.ndtr((cols - 30) / 1.2) - special.ndtr((cols - 30 - long) / 1.2)
        image = photons(along * np.exp(-((rows - 20) ** 2) / 2.88), 100, seed)
        (row,) = cd.outlines(image, kind="filament").table().itertuples()
        assert row.length_error < 0.5
        scores.append((row.length - long) / row.length_error)
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.5


def test_a_fibre_that_leaves_the_picture_is_cut():
    image = threads([objects.snake(150, 5, 90, 30 + 80j)], (60, 160))[:, :120]
    assert cd.outlines(image, kind="filament").table().note.tolist() == ["cut by the border"]


@pytest.mark.parametrize(("gain", "offset"), [(7, 0), (1.3, 0), (1, -80)])
def test_a_clipped_edge_is_right_or_marked(gain, offset):
    image = np.clip(photons(discs((49, 49), [24 + 24j], 12) * gain) + 1.0 * offset, 0, 255)
    (row,) = cd.outlines(image).table().itertuples()
    if row.trusted:
        assert row.area == pytest.approx(144 * np.pi, rel=0.025)
    else:
        assert "saturated" in row.note
        assert np.isnan(row.area_error)


@pytest.mark.parametrize("kind", ["filled", "membrane"])
def test_a_speck_beside_a_rim_does_not_bend_it(kind):
    places = np.indices((97, 97)).T @ [1j, 1]
    light = objects.light([48 + 48j + 30 * np.exp(1j * TURN)], (97, 97), kind)
    light += 6 * np.exp(-(np.abs(places - 48 - 80.5j) ** 2) / 3.4)
    line = cd.outlines(photons(light, 100), kind=kind)[0]
    assert line.curvature == pytest.approx(1 / 30, rel=0.4)


def test_a_pinhole_in_a_label_is_no_hole_in_the_object():
    labels = 1 * (discs((81, 81), [40 + 40j], 25) > 0.5)
    labels[40, 40] = 0
    table = cd.outlines(photons(discs((81, 81), [40 + 40j], 25)), labels=labels).table()
    assert (table.holes[0], table.area[0]) == (0, pytest.approx(625 * np.pi, rel=0.005))


@pytest.mark.parametrize("kind", ["filled", "membrane"])
def test_where_no_edge_shows_the_labels_are_measured(kind):
    labels = objects.labels([objects.oval(20, 30, 40 + 45j)], (80, 90))
    alone = cd.outlines(labels=labels).table()
    table = cd.outlines(photons(np.ones((80, 90))), labels=labels, kind=kind).table()
    assert table.note.tolist() == ["no edge found, so the rough outline was measured"]
    assert table.area[0] == pytest.approx(alone.area[0], rel=1e-3)
    assert table.max_curvature[0] == pytest.approx(30 / 400, rel=0.15)
    assert table.area_error[0] > 3 * alone.area_error[0]


def test_object_255_keeps_its_number_in_a_plane_of_its_own():
    film = np.zeros((2, 40, 80), np.uint8)
    film[:, 10:30, 10:30], film[1, 10:30, 50:70] = 255, 3
    assert cd.outlines(labels=film, axes="TYX").table().label.tolist() == [255, 3, 255]


@pytest.mark.parametrize("with_image", [False, True])
@pytest.mark.parametrize("numbered", [False, True])
def test_the_centre_lines_of_a_mask(numbered, with_image):
    curves = [objects.snake(130, 7, 130, 80 + 80j, angle) for angle in (0.6, -0.5)]
    masks = [objects.light([curve], (160, 160), "filament", 1.5) > 0.5 for curve in curves]
    labels = np.where(masks[0], 4, 9 * masks[1]) if numbered else masks[0] | masks[1]
    found = cd.outlines(threads(curves) if with_image else None, labels=labels, kind="filament")
    table = found.table()
    assert table.label.tolist() == ([4, 9] if numbered else [1, 2])
    assert table.length.tolist() == pytest.approx([length(curves[0])] * 2, rel=0.04)
    assert objects.compare(curves, found, False)[0] < (0.1 if with_image else 0.3)


def test_a_sliver_at_the_border_does_not_fill_the_picture():
    labels = np.zeros((60, 60), int)
    labels[20:30, -1:], labels[-2:, 10:30], labels[10:40, 10:40] = 1, 2, 3
    image = photons(ndimage.gaussian_filter(1.0 * (labels == 3), 1))
    assert np.count_nonzero(cd.outlines(image, labels=labels).to_labels()) < 1000


@pytest.mark.parametrize("short", [0, 4, 9])
def test_a_fibre_is_followed_to_its_end_from_labels_that_stop_short(short):
    mask = np.zeros((60, 160), bool)
    mask[29:32, 25 + short : 136 - short] = True
    image = threads([30 + 1j * np.linspace(25, 135, 1500)], mask.shape)
    (row,) = cd.outlines(image, labels=mask, kind="filament").table().itertuples()
    assert (row.length, row.note) == (pytest.approx(110, abs=1), "")


@pytest.mark.parametrize("seed", [1, 6])
def test_the_outline_of_a_winding_slit_encloses_the_slit(seed):
    mask = np.pad(np.random.default_rng(seed).random((30, 30)) > 0.45, 3, constant_values=True)
    mask = np.pad(mask, 2)
    assert np.mean((cd.outlines(labels=mask).to_labels() > 0) == mask) > 0.9
    assert len(cd.label_outlines(mask)) > 1


@pytest.mark.parametrize(("sign", "noise", "turns"), [(1, 0, 0), (-1, 0, 1), (1, 0.1, 2)])
def test_a_silhouette_stays_whole_with_its_limbs(sign, noise, turns):
    mask = np.rot90(~data.horse(), turns)
    table = cd.outlines(np.random.default_rng(0).normal(sign * mask, noise)).table()
    assert table.area.tolist() == pytest.approx([mask.sum()], rel=0.01)


def test_round_bodies_that_touch_without_a_seam_stay_apart():
    centres = [50 + 40j, 50 + 77j, 82 + 58j]
    light = np.max([objects.discs((130, 120), [at], 20) for at in centres], axis=0)
    assert len(cd.outlines(objects.photons(light)).table()) == 3

"""Splitting, merging and drawing again, and what stays with an object through them."""

import numpy as np
import objects
import pandas as pd
import pytest
from bodies import ball, recorded
from objects import discs, photons

import napari_curvden as cd
from napari_curvden.core.work import Work
from napari_curvden.measuring.editing import Refitting, Stroke
from napari_curvden.measuring.results import objects_of

SHAPE = (80, 150)
PAIR = [40 + 40j, 40 + 78j]
LABELS = objects.labels([objects.oval(20, 20, centre) for centre in PAIR], SHAPE)
IMAGE = photons(np.maximum(*(discs(SHAPE, [centre], 20) for centre in PAIR)))
KNIFE = np.array([[22.0, 59], [58, 59]])


def on(*images):
    return Refitting(images, 1.0, Work.start(1))


@pytest.mark.parametrize("images", [[IMAGE], []])
@pytest.mark.parametrize("spacing", [(1, 1), (0.3, 0.2)])
def test_a_split_is_undone_by_a_merge(images, spacing):
    first = cd.outlines(*images, labels=7 * (LABELS > 0), spacing=spacing).with_columns(kind="a")
    whole, parts = first.table().area[0], on(*images).split(first, KNIFE)
    table = parts.table()
    assert (table.label.tolist(), table.kind.tolist()) == ([7, 8], ["a", "a"])
    assert table.area.tolist() == pytest.approx([whole / 2] * 2, rel=0.02)
    assert sorted(table.column) == pytest.approx([40, 78], abs=0.7)
    (row,) = on(*images).merged(parts, objects_of(parts)).table().itertuples()
    assert (row.area, row.holes, row.kind) == (pytest.approx(whole, rel=0.005), 0, "a")


def test_what_cannot_be_split_or_merged_is_refused():
    found = cd.outlines(labels=np.hstack([LABELS, 0 * LABELS, 3 * (LABELS == 1)]))
    with pytest.raises(ValueError, match="crosses no object"):
        on().split(found, np.array([[40.0, 10], [40, 35]]))
    with pytest.raises(ValueError, match="lie apart"):
        on().merged(found, objects_of(found)[1:])
    with pytest.raises(ValueError, match="two or more"):
        on().merged(found, objects_of(found)[:1])


def test_an_object_at_the_border_is_split_and_keeps_its_hole():
    labels = np.zeros((60, 80), int)
    labels[10:50, :60], labels[24:36, 38:50] = 1, 0
    table = on().split(cd.outlines(labels=labels), np.array([[5, 25.4], [55, 25.4]])).table()
    assert table[["closed", "holes"]].to_numpy().tolist() == [[True, 1], [False, 0]]
    assert table.area[0] == pytest.approx(40 * 34 - 144, abs=40)


def test_fibres_are_split_and_joined():
    curve = objects.snake(110, 6, 90, 40 + 75j)
    image = photons(objects.light([curve], SHAPE, "filament"))
    first = cd.outlines(image, kind="filament")
    parts = on(image).split(first, np.array([[20.0, 60], [60, 60]]))
    length = first.table().length[0]
    assert parts.table().length.sum() == pytest.approx(length, abs=2)
    assert parts.table().length.is_monotonic_decreasing
    again = on(image).merged(parts, objects_of(parts))
    assert again.table().length.tolist() == pytest.approx([length], abs=0.5)
    assert objects.compare([curve], again, False)[0] < 0.15


def test_a_redrawn_outline_is_fitted_to_the_same_mixture_of_channels():
    """Near the small disc, the second channel varies most."""
    first, second = discs((200, 400), [100 + 300j], 70), 0.8 * discs((200, 400), [40 + 40j], 24)
    first += 0.3 * discs((200, 400), [40 + 40j], 15)
    image = np.stack([photons(first), photons(second, seed=1)], axis=-1)
    labels = (discs((200, 400), [40 + 40j], 15) > 0.5).astype(int)
    found = cd.outlines(image, labels=labels, axes="YXC", channels="joint")
    part, ring = (objects_of(found)[0], 0), objects.stroke(objects.oval(17, 17, 41 + 41j))
    again = on(image[..., 0], image[..., 1]).redrawn(found, {part}, [Stroke(ring, part)])
    assert again.table().area[0] == pytest.approx(np.pi * 15**2, rel=0.02)


def test_a_correction_mends_a_track_and_leaves_the_others_their_numbers():
    whole = np.hstack([1 * (LABELS > 0), 3 * (LABELS == 1)])
    broken = np.hstack([LABELS, 3 * (LABELS == 1)])
    found = cd.outlines(labels=np.stack([whole, broken, whole]), axes="TYX")
    found = found.select(found.table().index != 1)
    other = found.table().query("label == 3").track.tolist()
    halves = [each for each in objects_of(found) if each.index == (1,) and each.label < 3]
    table = on().merged(found, halves).table()
    assert table.query("label < 3").track.tolist() == [1, 1, 1]
    assert table.query("label == 3").track.tolist() == other


def test_an_object_inside_another_keeps_its_label():
    rings = [objects.stroke(objects.oval(size, size, 40 + 40j), True, 60, 0) for size in (8, 30)]
    for order in (1, -1):
        counts = np.bincount(cd.outlines(near=rings[::order]).to_labels().ravel())[1:][::order]
        assert counts == pytest.approx([64 * np.pi, (900 - 64) * np.pi], rel=0.05)


def test_added_columns_follow_their_objects():
    found = cd.outlines(labels=LABELS).with_columns(note2=pd.Series(["x", "y"], [5, 9]), dose=3)
    assert found.select([False, True]).table()[["note2", "dose"]].values.tolist() == [["y", 3]]
    with pytest.raises(ValueError, match="has a column area already"):
        found.with_columns(area=1)
    with pytest.raises(ValueError, match="has 2 rows"):
        found.with_columns(dose=[1, 2, 3])


def test_the_pieces_of_a_mask_get_a_number_each():
    assert cd.label_outlines(np.tile(LABELS == 1, 2)).table().label.tolist() == [1, 2]


@pytest.mark.parametrize("axes", ["ZYX", "XZY"])
@pytest.mark.parametrize("has_image", [False, True])
def test_two_halves_of_a_ball_merge_into_the_ball(axes, has_image):
    depth = ball((20, 40, 44), (19, 18, 24), 12, (2, 1, 1))
    order = ["ZYX".index(axis) for axis in axes]
    labels = ((depth > 0) * (1 + (np.arange(44) > 21))).transpose(order)
    images = [recorded(depth).transpose(order)] * has_image
    found = cd.surfaces(*images, labels=labels, axes=axes, spacing=np.take((2, 1, 1), order))
    (row,) = on(*images).merged(found, objects_of(found)).table().itertuples()
    assert (row.label, row.volume) == (2, pytest.approx(4 / 3 * np.pi * 12**3, rel=0.03))
    assert (row.z, row.y, row.x) == pytest.approx((9.5, 18, 24), abs=0.2)


@pytest.mark.parametrize("centre", [(15, 16, 17), (0, 16, 17), (3, 2, 32), (15, 16, 1)])
def test_surfaces_give_their_voxels_back(centre):
    labels = 5 * (ball((30, 32, 34), centre, 11, (1, 1, 1)) > 0)
    again = cd.surfaces(labels=labels).to_labels()
    assert np.count_nonzero(again != labels) < 0.04 * np.count_nonzero(labels)


def test_surfaces_have_tracks_and_two_names_for_two_meanings():
    def frame(shift):
        return sum(ball((36, 20, 26), (z, 9, 9 + shift), 6, (1, 1, 1)) > 0 for z in (8, 26)) > 0

    found = cd.surfaces(labels=np.stack([frame(0), frame(3)[::-1]]), axes="TZYX")
    table, vertices = found.table(), found.vertex_table()
    assert table.sort_values(["axis_0", "z"]).track.tolist() == [1, 2, 1, 2]
    assert found.select(table.track == 2).table().track.tolist() == [2, 2]
    assert table.max_mean_curvature.equals(table.max_curvature)
    assert vertices.min_principal_curvature.equals(vertices.min_curvature)
    assert (vertices.min_principal_curvature < vertices.max_principal_curvature).any()

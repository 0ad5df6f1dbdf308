import numpy as np
import pytest
from bodies import bumpy_film, bumpy_speed, drifting_cells, filmed

import napari_curvden as cd

PIXELS = np.add.outer(np.arange(64), 1j * np.arange(96))


def discs(*circles):
    return np.max([radius - np.abs(PIXELS - at) for at, radius in circles], axis=0)


def test_a_travelling_bump_is_a_straight_band_with_its_true_speed():
    found = cd.outlines(bumpy_film(30), axes="TYX")
    assert set(found.table().track) == set(found.vertex_table().track) == {1}
    rows, cols, speed, curvature = (
        found.kymograph(1, name) for name in ("row", "column", "speed", "curvature")
    )
    truth = bumpy_speed(rows, cols, np.arange(30)[:, None])
    assert np.linalg.norm(speed - truth) < 0.1 * np.linalg.norm(truth)
    band = np.unwrap(curvature.argmax(axis=1), period=curvature.shape[1])
    slope, start = np.polyfit(range(30), band, 1)
    assert np.abs(band - slope * np.arange(30) - start).max() < 2.5
    assert abs(slope) == pytest.approx(0.05 * curvature.shape[1] / (2 * np.pi), rel=0.1)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("row", [32, 3])  # at the second, the border cuts it
def test_growth_is_outward_in_the_given_units(row, sign):
    film = sign * filmed([discs((row + 40j, 15 + 0.5 * t)) for t in range(6)], 2000)
    found = cd.outlines(film, axes="TYX", spacing=0.2)
    assert np.median(found.kymograph(1, "speed", interval=4)) == pytest.approx(0.025, rel=0.05)
    assert found.kymograph(1)[0].mean() == pytest.approx(1 / 3, rel=0.05)


def test_drifting_cells_keep_their_tracks():
    film, centres = drifting_cells(6)
    table = cd.outlines(film, axes="TYX").table()
    at = (table.row + 1j * table.column).to_numpy()
    table["cell"] = np.abs(centres[table.axis_0] - at[:, None]).argmin(axis=1)
    assert table.groupby(["track", "cell"]).size().tolist() == [6] * 20


def test_dividing_and_merging_end_a_track_but_a_gap_or_a_jump_does_not():
    one, two = [(32 + 30j, 14)], [(21 + 30j, 9), (43 + 30j, 9)]
    frames = [one, one, two, two, one, [(5 + 80j, 1e-3)], one, [(32 + 60j, 14)]]
    table = cd.outlines(
        labels=np.array([discs(*each) > 0.01 for each in frames]), axes="TYX"
    ).table()
    assert table.groupby("track").axis_0.agg(list).tolist() == [[0, 1], [2, 3], [2, 3], [4, 6, 7]]


@pytest.mark.parametrize(("gap", "tracks"), [(1, 1), (3, 1), (4, 2)])
def test_a_track_survives_a_short_gap(gap, tracks):
    film = np.array([discs((32 + 40j, 12 + frame)) > 0 for frame in range(9)])
    film[2 : 2 + gap] = False
    found = cd.outlines(labels=film, axes="TYX")
    assert found.table().track.nunique() == tracks
    if tracks == 1:
        speed = found.kymograph(1, "speed")
        assert np.isnan(speed).all(axis=1).tolist() == (~film.any(axis=(1, 2))).tolist()
        assert np.nanmean(speed) == pytest.approx(1, abs=0.1)


def test_tracks_follow_the_labels_that_they_were_given():
    film = np.zeros((8, 40, 200), int)
    for frame in (0, 1, 2, 7):
        film[frame, 2:12, 24 * frame : 24 * frame + 10] = 7
        film[frame, 25:35, 5:15] = 3
    found = cd.outlines(labels=film, axes="TYX")
    assert found.table().groupby("track").label.agg(list).tolist() == [[3] * 4, [7] * 4]
    assert found.select(found.table().label == 7).table().track.tolist() == [2] * 4


def test_labels_that_were_counted_anew_in_each_frame_are_no_tracks():
    film = np.zeros((4, 20, 80), int)
    film[:, 5:15, 30:40], film[:, 5:15, 60:70] = 1, 2
    film[2:] += film[2:] > 0
    film[2:, 5:15, 2:12] = 1
    table = cd.outlines(labels=film, axes="TYX").table()
    assert (table.groupby("track").column.std() < 0.1).all()


def test_each_plane_of_a_stack_has_its_own_tracks():
    labels = np.broadcast_to(discs((32 + 40j, 12)) > 0, (2, 3, 64, 96))
    found = cd.outlines(labels=labels, axes="ZTYX")
    assert found.table().track.tolist() == [1, 1, 1, 2, 2, 2]
    np.testing.assert_allclose(found.kymograph(2, "speed"), 0, atol=0.01)
    with pytest.raises(ValueError, match="track must be from 1 to 2, not 3"):
        found.kymograph(3)
    with pytest.raises(ValueError, match="need a time axis"):
        cd.outlines(labels=labels).kymograph(1)

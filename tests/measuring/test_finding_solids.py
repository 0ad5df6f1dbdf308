"""Objects that are found in a stack, with nothing given but their kind."""

import numpy as np
import pytest
from bodies import ball, recorded, ring
from scipy import ndimage

import napari_curvden as cd

SHAPE, CENTRE = (48, 48, 48), (23.3, 24.4, 23.7)
BALL = ball(SHAPE, CENTRE, 13)


def volume_of(radius):
    return 4 / 3 * np.pi * radius**3


@pytest.mark.parametrize("depth", [1, 3])
def test_a_stained_rim_is_followed_along_its_crest(depth):
    light = ndimage.gaussian_filter(np.exp(-(BALL**2)), (1.5, 1.2, 1.2))[::depth]
    image = np.random.default_rng(0).poisson(10 + 300 * light)
    (row,) = cd.surfaces(image, kind="membrane", spacing=(depth, 1, 1)).table().itertuples()
    assert row.volume == pytest.approx(volume_of(13), rel=0.03)
    assert (row.mean_curvature, row.trusted) == (pytest.approx(1 / 13, rel=0.03), True)


def test_a_cavity_stays_empty_and_a_nucleolus_does_not():
    outer, inner = ball(SHAPE, CENTRE, 18), ball(SHAPE, CENTRE, 12)
    hollow = cd.surfaces(recorded(np.minimum(outer, -inner), 200)).table()
    assert hollow.volume.item() == pytest.approx(volume_of(18) - volume_of(12), rel=0.03)
    dimmer = recorded(outer, 100) + recorded(np.minimum(outer, 5 - inner), 100, seed=1)
    assert cd.surfaces(dimmer).table().volume.item() == pytest.approx(volume_of(18), rel=0.03)


def test_a_ring_stays_whole_and_balls_that_touch_are_two():
    volume = cd.surfaces(recorded(ring((24, 64, 64), (11.6, 31.3, 32.2), 20, 6))).table().volume
    assert volume.item() == pytest.approx(2 * np.pi**2 * 20 * 36, rel=0.03)
    pair = np.maximum(*(ball((60, 40, 40), (z, 19.4, 20.2), 12) for z in (18.5, 40.5)))
    assert cd.surfaces(recorded(pair)).table().volume.tolist() == pytest.approx(
        [7200] * 2, rel=0.03
    )


@pytest.mark.parametrize("blank", [np.s_[-1], np.s_[..., :8], np.s_[:4], np.s_[:, 41:, :30]])
@pytest.mark.parametrize("fill", [0, -9999])
def test_padding_is_no_object_and_hides_none(blank, fill):
    image = recorded(BALL) + 200.0
    image[blank] = fill
    assert cd.surfaces(image).table().volume.item() == pytest.approx(volume_of(13), rel=0.02)


def test_an_object_that_was_cut_out_is_no_padded_field():
    image = np.pad(recorded(BALL) * (BALL > 0), 8)
    assert cd.surfaces(image).table().volume.item() == pytest.approx(volume_of(13), rel=0.1)


def test_a_saturated_ball_is_not_trusted():
    image = np.minimum(recorded(BALL, 1500, (1.5,) * 3), 255)
    (row,) = cd.surfaces(image).table().itertuples()
    assert ("saturated" in row.note, row.trusted) == (True, False)


def test_haze_above_and_below_is_neither_an_object_nor_part_of_one():
    sharp = (ball((120, 56, 56), (60.2, 28.3, 27.6), 12) + 0.5).clip(0, 1)
    light = sum(ndimage.gaussian_filter(sharp, blur) for blur in ((3, 1, 1), (10, 2.5, 2.5)))
    image = np.random.default_rng(0).poisson(10 + 50 * light[::2])
    volume = cd.surfaces(image, spacing=(2, 1, 1)).table().volume.item()
    assert volume == pytest.approx(volume_of(12), rel=0.1)


def test_a_diameter_finds_what_is_far_smaller_than_the_rest():
    shape = (50, 50, 80)
    image = recorded(np.maximum(ball(shape, 24.5, 18), ball(shape, (25, 25, 64), 5)))
    assert cd.surfaces(image, diameter=10).table().volume.min() == pytest.approx(
        volume_of(5), rel=0.1
    )

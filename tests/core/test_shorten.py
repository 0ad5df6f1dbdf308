import numpy as np
import pytest
from drawn import ellipse, rings, shrunken
from skimage.measure import points_in_poly

from napari_curvden.core.curves import measure
from napari_curvden.core.lines import shorten as shortening
from napari_curvden.core.lines.shorten import FLOWS, schedule_for, shorten


def polygon(curves, number):
    one = curves.take(np.array([number]))
    return np.column_stack([one.rows, one.cols])


def star(seed, size):
    rng = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, 1000, endpoint=False)
    waves = sum(rng.uniform(0, 0.12) * np.cos(k * angles + rng.uniform(0, 7)) for k in range(2, 8))
    return size * (1 + waves)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


@pytest.mark.parametrize("flow", FLOWS)
@pytest.mark.parametrize(
    ("radius", "scale"),
    [(2, 1), (3, 2), (5, 3), (5, 4.5), (10, 9), (20, 3), (20, 15), (80, 3), (80, 40)],
)
def test_circles_follow_the_radius_laws(flow, radius, scale):
    result = shorten(rings(ellipse(radius, radius)), schedule_for(scale, flow))
    radii = np.hypot(result.rows, result.cols)
    assert radii.size
    assert np.abs(radii - shrunken(radius, scale, flow)).max() < 0.02


@pytest.mark.parametrize("flow", FLOWS)
@pytest.mark.parametrize("scale", [1, 2, 10])
def test_scale_is_the_radius_that_just_vanishes(flow, scale):
    circles = rings(*(ellipse(scale * share, scale * share) for share in (0.95, 1.05)))
    assert shorten(circles, schedule_for(scale, flow)).tags.tolist() == [1]


def test_affine_flow_keeps_an_ellipses_proportions():
    result = shorten(rings(ellipse(10, 40)), schedule_for(8, "affine"))
    factor = shrunken(20, 8, "affine") / 20
    assert np.ptp(result.rows) / 2 == pytest.approx(10 * factor, abs=0.03)
    assert np.ptp(result.cols) / 2 == pytest.approx(40 * factor, abs=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_euclidean_flow_takes_the_same_area_from_every_curve(seed):
    curve = rings(star(seed, 25))
    before, after = (
        abs(measure.signed_areas(c)[0])
        for c in (curve, shorten(curve, schedule_for(8, "euclidean")))
    )
    assert before - after == pytest.approx(np.pi * 8**2, rel=0.02)


@pytest.mark.parametrize("flow", FLOWS)
@pytest.mark.parametrize("seed", range(4))
def test_nested_curves_stay_nested(flow, seed):
    result = shorten(rings(star(seed, 20), star(seed, 19.8)), schedule_for(4, flow))
    assert points_in_poly(polygon(result, 1), polygon(result, 0)).all()


@pytest.mark.parametrize("corners", [3, 4, 5])
def test_early_removal_drops_only_what_would_vanish(corners):
    """Polygons outlive discs of their area. Run one of the threshold's size to its end."""
    shape = ellipse(1, 1, turn=0.3, count=corners)
    area = abs(measure.signed_areas(rings(shape))[0])
    shape *= np.sqrt(shortening._SURELY_GONE * 10**2 / area)
    schedule = schedule_for(10, "affine", refine=2)
    never_remove = schedule._replace(remaining=np.zeros_like(schedule.remaining))
    left = shorten(rings(shape), never_remove)
    assert np.abs(measure.signed_areas(left)).sum() < 1.0


def test_oblong_pixels_shorten_in_true_proportions():
    result = shorten(rings(ellipse(10, 40)), schedule_for(5, "euclidean", pixel_size=(2.0, 0.5)))
    radii = np.hypot(result.rows * 2, result.cols / 2)
    assert radii == pytest.approx(shrunken(20, 5, "euclidean"), abs=0.02)

"""The controls for when the finder guesses wrongly, and what it says of its own results."""

import numpy as np
import objects
import pytest
from objects import discs, photons
from scipy import ndimage

import napari_curvden as cd

SHAPE = 200, 240


def clumps():
    """Two round crowds of small discs."""
    grid = (np.indices((20, 24)).T @ [1j, 1]).ravel() * 10.0
    centres = [at for at in grid if min(abs(at - 60 - 60j), abs(at - 130 - 170j)) < 42]
    light = objects.labels([objects.oval(4, 4, at) for at in centres], SHAPE) > 0
    return photons(ndimage.gaussian_filter(1.0 * light, 0.8)), len(centres)


def tissue():
    """Nine cells, of which the wall between the first two does not show."""
    rows, cols = np.indices((170, 170))
    down, across = (np.exp(-(((at + 15) % 50 - 25) ** 2) / 4.5) for at in (rows, cols))
    across[12:58, 50:70] = 0
    within = (np.abs(rows - 85) < 80) & (np.abs(cols - 85) < 80)
    seeds = objects.labels(
        [objects.oval(6, 6, 35 + 35j + 50 * complex(*at)) for at in np.ndindex(3, 3)], rows.shape
    )
    return photons(np.maximum(down, across) * within, 100), 11 * seeds


@pytest.mark.parametrize("spacing", [1, 0.2])
def test_the_diameter_chooses_between_a_crowd_and_its_members(spacing):
    image, count = clumps()
    assert len(cd.outlines(image, diameter=8 * spacing, spacing=spacing)) == count
    assert len(cd.outlines(image, diameter=150 * spacing, spacing=spacing)) == 2


def test_a_higher_sensitivity_finds_more():
    centres = (np.indices((5, 6)).T @ [1j, 1]).ravel() * 40 + 20 + 20j
    heights = np.geomspace(0.2, 4, len(centres))
    light = sum(h * discs(SHAPE, [at], 8) for h, at in zip(heights, centres, strict=True))
    image = np.random.default_rng(0).normal(light)
    fewer, usual, more = (len(cd.outlines(image, sensitivity=s)) for s in (0.4, 1, 3))
    assert fewer < usual < more


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("level", [0.2, 0.5, 0.8])
def test_a_level_gives_its_own_line(level, sign):
    light = discs((80, 80), [40 + 40j], 20, 4)
    shade = "bright" if sign > 0 else "dark"
    (row,) = cd.outlines(sign * light, level=sign * level, objects=shade).table().itertuples()
    assert row.area == np.count_nonzero(light > level)
    assert row.mean_curvature == pytest.approx(np.sqrt(np.pi / row.area), rel=0.01)


def test_a_level_finds_rings_and_fibres():
    ring, thread = objects.oval(20, 20, 40 + 40j), objects.snake(60, 3, 60, 40 + 40j)
    images = (photons(objects.light([curve], (80, 80), "membrane")) for curve in (ring, thread))
    cell = cd.outlines(next(images), kind="membrane", level=100).table()
    assert cell.area.tolist() == pytest.approx([400 * np.pi], rel=0.01)
    fibre = cd.outlines(next(images), kind="filament", level=100).table()
    assert fibre.length.tolist() == pytest.approx([np.abs(np.diff(thread)).sum()], rel=0.02)


def test_each_seed_gets_one_cell_with_its_number():
    image, seeds = tissue()
    table = cd.outlines(image, kind="membrane", seeds=seeds).table()
    assert table.label.tolist() == list(range(11, 100, 11))
    assert table.area[2:].tolist() == pytest.approx([2500] * 7, rel=0.03)
    assert table.area[:2].sum() == pytest.approx(5000, rel=0.05)
    assert table.trusted[2:].all()
    assert (table.bridged[:2] > 0.15).all()


def test_a_cell_with_no_seed_is_left_out():
    image, seeds = tissue()
    table = cd.outlines(image, kind="membrane", seeds=seeds * (seeds != 55)).table()
    assert 55 not in table.label.tolist()
    assert table.area[2:].tolist() == pytest.approx([2500] * 6, rel=0.03)


def test_a_result_that_leaves_much_unexplained_says_so():
    fibre = objects.light([objects.snake(120, 6, 70, 170 + 120j)], SHAPE, "filament")
    assert not cd.outlines(photons(fibre), kind="filament").note
    bodies = discs(SHAPE, [60 + 40j, 80 + 120j, 60 + 200j], 32)
    found = cd.outlines(photons(fibre + bodies), kind="filament", diameter=3)
    assert "start from labels" in found.note
    assert found.note in repr(found)


def test_select_takes_a_mask_over_the_rows():
    labels = objects.labels([objects.oval(r, r, 30 + 50j * k) for k, r in ((1, 8), (2, 20))], SHAPE)
    labels[25:35, 95:105] = 0
    found = cd.outlines(labels=labels)
    table = found.table()
    large = found.select(table.trusted & (table.area > 500))
    assert [(line.label, line.hole) for line in large] == [(2, False), (2, True)]
    assert large.table().area[0] == table.area[1]
    assert len(found.select([False, False])) == 0
    with pytest.raises(ValueError, match="2 rows"):
        found.select([True])
    with pytest.raises(TypeError, match="True or False"):
        found.select([0, 1])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"diameter": 0.01}, "unit of the pixel"),
        ({"diameter": -3}, "diameter must be"),
        ({"sensitivity": 9}, "sensitivity must be"),
        ({"level": 3, "diameter": 9}, "with level there is none"),
        ({"level": 3, "seeds": np.ones((9, 9), int)}, "not from both"),
        ({"seeds": np.ones((9, 9), int), "kind": "filament"}, "Seeds mark cells"),
        ({"seeds": np.ones((4, 4), int)}, "seeds"),
    ],
)
def test_bad_controls_name_their_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        cd.outlines(np.ones((9, 9)), **arguments)


def test_a_result_whose_edges_do_not_show_says_so():
    labels = discs(SHAPE, [60 + 40j, 80 + 120j], 20) > 0.5
    assert not cd.outlines(photons(1.0 * labels), labels=labels).note
    assert "No edge shows" in cd.outlines(photons(0.0 * labels), labels=labels).note


def test_the_ridges_of_a_dense_pattern_have_the_sign_of_the_thinner_lines():
    rows, cols = np.indices(SHAPE)
    ridges = np.exp(-np.square((rows + 8 * np.sin(cols / 30)) % 12 - 6) / 4)
    labels = cd.outlines(photons(1 - 0.8 * ridges), kind="filament").to_labels()
    assert ridges[labels > 0].mean() > 0.8


@pytest.mark.parametrize(("radius", "height"), [(8, 2), (16, 1), (30, 0.7)])
def test_dim_objects_are_sought_at_a_size_at_which_they_show(radius, height):
    centres = ((np.indices((3, 3)).T @ [1j, 1]).ravel() + 0.5 + 0.5j) * 5 * radius
    light = discs((15 * radius,) * 2, centres, radius)
    labels = cd.outlines(np.random.default_rng(0).normal(height * light)).to_labels()
    assert len(set(labels[centres.real.astype(int), centres.imag.astype(int)]) - {0}) == 9

import numpy as np
import pytest
from drawn import disc, noisy, polygon_image, shrunken
from scipy.ndimage import gaussian_filter

import napari_curvden as cd
from napari_curvden import samples


@pytest.mark.parametrize("turn", np.linspace(0, 1.5, 7))
@pytest.mark.parametrize(
    ("radii", "count"),
    [([40] * 4, 4), ([50, 19] * 5, 10), ([50, 25] * 5, 10), ([30] * 200, 0), ([10] * 200, 0)],
)
def test_corners_in_noise_at_any_rotation(radii, count, turn):
    image, points = polygon_image(radii, turn)
    lines = cd.level_lines(noisy(image, 0.05, int(10 * turn)), [0.5])
    corners = lines.corners()
    assert len(corners) == count
    for corner in corners.itertuples():
        distances = np.hypot(*(points - (corner.row, corner.column)).T)
        assert distances.min() < 5
        assert (
            (corner.angle > 0) == (corner.curvature > 0) == (radii[distances.argmin()] == radii[0])
        )
    assert len(lines.inflections()) == (10 if count == 10 else 0)


@pytest.mark.parametrize("spacing", [(0.2, 0.2), (0.3, 0.15)])
@pytest.mark.parametrize("radius", [20, 35, 100])
def test_a_labelled_disc_has_its_mean_curvature(radius, spacing):
    labels = 7 * (disc(0.2 * radius, spacing=spacing)[0] > 0.5)
    (row,) = cd.label_outlines(labels, spacing=spacing).table().itertuples()
    assert (row.label, row.closed) == (7, True)
    assert row.mean_curvature == pytest.approx(1 / (0.2 * radius), rel=0.03)


def test_every_object_gets_a_row_on_each_of_its_planes():
    labels = np.zeros((2, 40, 60), np.uint32)
    labels[:, 5:25, 5:25], labels[0, 5:25, 25:45] = 4_000_000_000, 2  # these two touch
    labels[1, 33, 30], labels[1, 28:, 48:] = 3, 9  # one pixel, and one in the corner
    lines = cd.label_outlines(labels)
    table = lines.table()
    assert table[["axis_0", "label"]].to_numpy().tolist() == [
        [0, 2],
        [0, 4e9],
        [1, 3],
        [1, 9],
        [1, 4e9],
    ]
    assert table.closed.tolist() == [True, True, True, False, True]
    assert (table.mean_curvature > 0).all()
    assert np.isfinite(lines.curvature_map()[1, 33, 30])


@pytest.mark.parametrize("blur", [0, 3])
@pytest.mark.parametrize("sigma", [0, 15, 40])
@pytest.mark.parametrize("colour", [False, True])
def test_outlines_are_one_line_for_each_object_and_no_noise(sigma, blur, colour, request):
    if (sigma, blur, colour) == (40, 3, True):
        request.applymarker(pytest.mark.xfail(reason="one edge gets two pseudo-level lines"))
    image = gaussian_filter(samples.shapes()[0][0] * 1.0, blur)
    image = np.dstack([image, 255 - image, 0.5 * image]) if colour else image
    table = cd.level_lines(noisy(image, sigma), 12 if colour else 32).select(outlines=True).table()
    assert len(table) == 5
    assert table.closed.all()
    assert table.area.nsmallest(2).tolist() == pytest.approx(
        [np.pi * 9.2**2, np.pi * 19.3**2], rel=0.25
    )


def test_pure_noise_has_no_outlines():
    assert len(cd.level_lines(noisy(np.zeros((200, 200)), 1), 32).select(outlines=True)) == 0


def test_choosing_lines_keeps_their_tree():
    cone = 30 - np.hypot(*np.mgrid[-26:27, -26:27])
    lines = cd.level_lines(cone, [0, 5, 10, 15, 20, 25])
    assert lines.select(closed=False).table().level.tolist() == [0] * 4
    assert lines.select(min_area=600).table().level.tolist() == [5, 10, 15]
    assert lines.select(min_length=60, min_level=10, max_level=15).table().parent.tolist() == [
        -1,
        0,
    ]
    assert len(lines.select(min_contrast=1.5)) == len(lines.select(min_contrast=1.5).corners()) == 0


def outline_count(image):
    return len(cd.level_lines(image, 32).select(outlines=True))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("denoised", [False, True])
def test_a_lone_object_in_a_wide_field_has_its_outline(denoised, sign):
    light = np.pad(gaussian_filter(disc(9)[0], 1), ((200, 400), (450, 150)))
    image = sign * np.random.default_rng(0).poisson(20 + 200 * light)
    table = (
        cd.level_lines(cd.denoise(image) if denoised else image, 32).select(outlines=True).table()
    )
    assert table.area.tolist() == pytest.approx([np.pi * shrunken(9, 2, "affine") ** 2], rel=0.15)


def test_faint_objects_keep_their_outlines_beside_bright_ones():
    image = np.vstack([height * np.tile(disc(14, margin=14)[0], 3) for height in (2, 3, 25)])
    assert outline_count(noisy(image, 0.1)) == 9


@pytest.mark.parametrize("radius", [1, 2, 3, 5, 8])
def test_a_small_label_keeps_its_area_unless_a_scale_is_given(radius):
    labels = disc(radius)[0] > 0.5
    assert cd.label_outlines(labels).table().area[0] == pytest.approx(labels.sum(), rel=0.005)
    if radius > 4:
        shortened = cd.label_outlines(labels, scale=2).table().area[0]
        assert shortened == pytest.approx(labels.sum() - 0.5 - 4 * np.pi, rel=0.02)


def test_a_label_that_the_border_cuts_keeps_its_curvature_to_the_ends():
    (line,) = cd.label_outlines(disc(25)[0][:, 25:] > 0.5)
    assert line.curvature == pytest.approx(1 / 25, rel=0.1)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("sigma", [0, 0.05, 0.25])
def test_a_map_of_edges_only_keeps_the_edge_and_drops_the_noise(sigma, dense):
    image, centre = disc(30, margin=30)
    image, off = noisy(gaussian_filter(image, 1), sigma), np.indices(image.shape).T - centre
    distance = np.abs(np.hypot(*off.T) - 30)
    whole, edges = (cd.curvature_map(image, dense=dense, edges_only=only) for only in (False, True))
    kept = np.isfinite(edges)
    assert kept[distance < 0.5].mean() > 0.9
    assert not kept[distance > 7].any()
    np.testing.assert_array_equal(edges[kept], whole[kept])

import contourpy
import numpy as np
import pytest
from drawn import clouds, disc, shrunken
from scipy.ndimage import map_coordinates
from scipy.spatial import KDTree
from skimage.measure import points_in_poly

import napari_curvden as cd


@pytest.mark.parametrize("grid", ["bilinear", "symmetric", "hex1", "hex2"])
def test_lines_pass_through_contourpys_vertices(grid):
    image = clouds((40, 50))
    theirs = np.concatenate(contourpy.contour_generator(z=image).lines(120.0))[:, ::-1]
    ours = cd.level_lines(image, [120], scale=0, grid=grid).vertex_table()[["row", "column"]]
    assert KDTree(ours).query(theirs)[0].max() < 2e-4


def test_bilinear_vertices_lie_on_their_level():
    image = clouds((30, 30), blur=0.7)
    for line in cd.level_lines(image, 5, scale=0):
        values = map_coordinates(image, line.vertices.T, order=1, mode="nearest")
        assert np.abs(values - line.level).max() < 0.5


@pytest.mark.parametrize("flow", ["affine", "euclidean"])
@pytest.mark.parametrize(
    ("radius", "scale"), [(5, 2), (10, 2), (10, 6), (30, 2), (60, 10), (100, 20), (60, 40)]
)
def test_rasterised_discs_follow_the_radius_laws(flow, radius, scale):
    image, centre = disc(radius)
    (line,) = cd.level_lines(image, [0.5], scale=scale, flow=flow)
    radii = np.linalg.norm(line.vertices - centre, axis=1)
    assert np.abs(radii - shrunken(radius, scale, flow)).max() < 0.1


@pytest.mark.parametrize("radius", [10, 17, 30, 55, 100])
def test_curvature_of_a_disc(radius):
    (line,) = cd.level_lines(disc(radius)[0], [0.5], scale=2)
    errors = line.curvature * shrunken(radius, 2, "affine") - 1
    assert np.sqrt(np.mean(errors**2)) < 0.08


def test_curvature_varies_along_an_ellipse_as_it_should():
    rows, cols = np.mgrid[-30:31, -60:61]
    (line,) = cd.level_lines(-np.hypot(rows / 20, cols / 50), [-1], scale=1)
    y, x = (line.vertices - (30, 60)).T
    exact = 1 / (20 * 50) ** 2 / (y**2 / 20**4 + x**2 / 50**4) ** 1.5
    np.testing.assert_allclose(line.curvature, exact, rtol=0.05)


@pytest.mark.parametrize(
    ("contrast", "objects", "sign"), [(1, "bright", 1), (-1, "bright", -1), (-1, "dark", 1)]
)
def test_sign(contrast, objects, sign):
    lines = cd.level_lines(contrast * disc(12)[0], [contrast / 2], objects=objects)
    assert (sign * lines[0].curvature > 0).all()
    assert np.nanmin(sign * lines.curvature_map()) > 0
    row = lines.table().iloc[0]
    assert row.min_curvature == lines[0].curvature.min()
    assert row.max_curvature == lines[0].curvature.max()


@pytest.mark.parametrize("spacing", [(0.1, 0.1), (0.2, 0.1), (0.1, 0.3)])
def test_measurements_are_in_physical_units(spacing):
    lines = cd.level_lines(disc(5, spacing=spacing)[0], [0.5], spacing=spacing)
    radius = shrunken(5, 2 * np.sqrt(np.prod(spacing)), "affine")
    row = lines.table().iloc[0]
    assert row.length == pytest.approx(2 * np.pi * radius, rel=0.003)
    assert row.area == pytest.approx(np.pi * radius**2, rel=0.006)
    assert row.mean_curvature == pytest.approx(1 / radius, rel=0.01)
    assert lines[0].curvature.std() < 0.1 / radius
    assert lines.vertex_table().arc_length.iloc[-1] == pytest.approx(row.length, rel=0.01)


@pytest.mark.parametrize("scale", [0, 2])
@pytest.mark.parametrize("grid", ["bilinear", "symmetric", "hex1"])
def test_the_parent_is_the_smallest_line_around(scale, grid):
    image = np.pad(clouds((40, 50), blur=1.2), 8, constant_values=-10)
    lines = cd.level_lines(image, [-5, 60, 100, 130, 160, 200], scale=scale, grid=grid)
    areas = lines.table().area
    assert len(lines) > 15
    for number, line in enumerate(lines):
        around = [
            other
            for other in range(len(lines))
            if other != number and points_in_poly(line.vertices, lines[other].vertices).all()
        ]
        assert line.parent == min(around, key=areas.get, default=None)


@pytest.mark.parametrize("turns", range(4))
def test_an_open_line_encloses_its_smaller_side(turns):
    ramp = np.rot90(np.tile(np.arange(21.0), (9, 1)), turns)
    lines = cd.level_lines(ramp, [2.5, 6.5, 12.5, 16.5])
    assert [line.parent for line in lines] == [1, None, None, 2]
    assert not any(line.closed for line in lines)
    assert max(np.abs(line.curvature).max() for line in lines) < 1e-6


@pytest.mark.parametrize("scale", [0, 1])
def test_a_level_on_a_plateau_gives_one_valid_line(scale):
    image = np.pad(np.pad(np.full((6, 6), 2), 4, constant_values=1), 4)
    image[10, 10] = 1  # a pit that only touches the level
    (line,) = cd.level_lines(image, [1], scale=scale)
    assert np.linalg.norm(np.diff(line.vertices, axis=0), axis=1).min() > 0
    assert np.isfinite(line.curvature).all()


@pytest.mark.parametrize("turns", range(4))
def test_lines_end_at_missing_pixels(turns):
    image = disc(20)[0]
    image[24:33, :15] = np.nan
    image = np.rot90(image, turns)
    lines = cd.level_lines(image, [0.5])
    (line,) = lines
    assert not line.closed
    assert line.parent is None
    assert np.isfinite(image[tuple(np.rint(line.vertices).astype(int).T)]).all()
    assert np.linalg.norm(np.diff(line.vertices, axis=0), axis=1).max() < 1
    assert np.median(line.curvature) == pytest.approx(1 / 19.3, rel=0.05)
    for picture in (lines.to_image(), lines.curvature_map(dense=True)):
        np.testing.assert_array_equal(np.isnan(picture), np.isnan(image))


def test_a_stack_shares_its_levels_and_numbers_its_lines_through():
    cone = 20 - np.hypot(*np.mgrid[-24:25, -24:25]).clip(0, 20)
    lines = cd.level_lines(np.stack([cone, 0 * cone, cone / 2]), 4)
    table = lines.table()
    assert table.axis_0.tolist() == [0, 0, 0, 0, 2, 2]
    assert table.level[4:].tolist() == table.level[:2].tolist()
    assert table.parent.tolist() == [-1, 0, 1, 2, -1, 4]
    assert (lines[-1].plane, lines[-1].parent) == ((2,), 4)
    vertices = lines.vertex_table().query("line == 5")
    np.testing.assert_array_equal(vertices[["row", "column"]], lines[5].vertices)
    assert set(vertices.axis_0) == {2}
    with pytest.raises(IndexError):
        lines[6]


def test_lines_do_not_follow_later_changes_to_the_image():
    image = clouds((20, 20))
    lines = cd.level_lines(image)
    before = lines.to_image()
    image[:] = np.nan
    np.testing.assert_array_equal(lines.to_image(), before)


@pytest.mark.parametrize("zoom", [1, 4])
def test_the_sparse_map_lies_on_the_line(zoom):
    image, centre = disc(20)
    kappa = cd.curvature_map(image, [0.5], zoom=zoom)
    radius = shrunken(20, 2, "affine")
    offsets = (np.argwhere(np.isfinite(kappa)) + 0.5) / zoom - 0.5 - centre
    assert np.abs(np.linalg.norm(offsets, axis=1) - radius).max() < 0.71 / zoom + 0.05
    assert len(offsets) > 2 * np.pi * radius * zoom
    assert np.nanmean(kappa) == pytest.approx(1 / radius, rel=0.01)


def test_the_dense_map_keeps_the_sparse_one_and_is_harmonic_between():
    image = clouds((48, 48), blur=4)
    sparse, dense = (cd.curvature_map(image, 3, dense=dense) for dense in (False, True))
    known = np.isfinite(sparse)
    np.testing.assert_array_equal(dense[known], sparse[known])
    around = np.pad(dense, 1, "edge")
    mean = (around[2:, 1:-1] + around[:-2, 1:-1] + around[1:-1, 2:] + around[1:-1, :-2]) / 4
    np.testing.assert_allclose(mean[~known], dense[~known], atol=1e-5)


def test_the_map_in_one_step_equals_the_map_in_two_on_any_threads():
    image = clouds((2, 40, 40), blur=1)
    expected = cd.level_lines(image, threads=1).curvature_map(zoom=2)
    np.testing.assert_array_equal(cd.curvature_map(image, zoom=2, threads=5), expected)


@pytest.mark.parametrize("image", [np.zeros((1, 1)), np.full((5, 7), 3), np.full((5, 5), np.nan)])
def test_a_blank_image_has_no_lines(image):
    for levels in (None, 4):
        lines = cd.level_lines(image, levels)
        assert len(lines) == len(lines.table()) == len(lines.vertex_table()) == 0
        np.testing.assert_array_equal(lines.to_image(), image)
        assert np.isnan(cd.curvature_map(image, levels, dense=True)).all()


@pytest.mark.parametrize("seed", range(40))
def test_random_small_images_give_valid_lines(seed):
    rng = np.random.default_rng(seed)
    image = rng.integers(0, rng.choice([2, 5, 1000]), rng.integers(1, 25, 2)).astype(float)
    image[rng.random(image.shape) < rng.choice([0, 0.05])] = np.nan
    lines = cd.level_lines(
        image,
        [None, 3, [1, 2]][seed % 3],
        scale=rng.choice([0, 0.01, 0.5, 2, 50]),
        flow=str(rng.choice(["affine", "euclidean"])),
        grid=str(rng.choice(["bilinear", "symmetric", "hex1", "hex2"])),
        spacing=(1, rng.choice([1, 0.2, 30])),
    )
    table, vertices = lines.table(), lines.vertex_table()
    assert np.isfinite(vertices.to_numpy(float)).all()
    assert vertices.row.between(-0.51, image.shape[0] - 0.49).all()
    assert vertices.column.between(-0.51, image.shape[1] - 0.49).all()
    assert (table.length > 0).all()
    assert (table.parent != table.line).all()
    np.testing.assert_array_equal(np.isnan(lines.to_image()), np.isnan(image))

"""Whatever users pass to ``outlines``."""

import dask.array as da
import numpy as np
import objects
import pandas as pd
import pytest
import zarr
from objects import discs, photons

import napari_curvden as cd
from napari_curvden.core.outlines.outline import KINDS

IMAGE = photons(discs((60, 90), [30 + 25j, 28 + 65j], 14))
AREAS = pytest.approx([196 * np.pi] * 2, rel=0.01)


def ring(corners):
    return np.vstack([corners, corners[:1]])


@pytest.mark.parametrize(
    "change",
    [
        lambda image: image.astype(">u2"),
        lambda image: image.astype(np.float16),
        lambda image: image * 1e300,
        lambda image: image * 1e-300,
        lambda image: image + 1e12,
        lambda image: np.asfortranarray(image),
        lambda image: np.ma.masked_greater(image, 262),
        lambda image: np.where(image > 262, np.inf, image),
        lambda image: np.dstack([image, 300 - image, 0 * image]),  # of one luminance
        lambda image: np.dstack([image, image, image, 0 * image + 255]),
    ],
)
def test_any_dtype_unit_and_colour(change):
    image = change(IMAGE)
    before = image.copy()
    assert cd.outlines(image).table().area.tolist() == AREAS
    np.testing.assert_array_equal(image, before)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (2, 2), (5, 200), (17, 17)])
def test_tiny_images(shape, kind):
    rng = np.random.default_rng(0)
    assert len(cd.outlines(rng.random(shape), kind=kind)) == 0
    assert cd.outlines(np.ones(shape), kind=kind, near=[[(0, 0), (0, 30)]])[0].note
    assert cd.outlines(labels=rng.integers(0, 3, shape)).to_labels().shape == shape


def test_a_stack_in_any_order_of_axes():
    stack = np.stack([IMAGE, 0 * IMAGE, IMAGE[::-1]], axis=1)
    found = cd.outlines(stack, axes="YTX")
    assert found.table()[["axis_1", "label"]].to_numpy().tolist() == [
        [0, 1],
        [0, 2],
        [2, 1],
        [2, 2],
    ]
    assert [line.plane for line in found] == [(0,), (0,), (2,), (2,)]
    np.testing.assert_array_equal(found.to_labels()[:, 0], cd.outlines(IMAGE).to_labels())
    assert np.nanmean(found.curvature_map(2)[:, 2]) == pytest.approx(1 / 14, rel=0.01)
    assert found.curvature_map(2).shape == (120, 3, 180)


def test_stains_are_separate_unless_joined():
    stains = np.stack([IMAGE, IMAGE])
    assert len(cd.outlines(stains, channel_axis=0)) == 4
    assert cd.outlines(stains, channel_axis=0, channels="joint").to_labels().shape == IMAGE.shape


def test_a_stack_on_disk_is_read_plane_by_plane():
    stack, sizes = np.stack([IMAGE] * 6), []

    class Disk:
        shape, dtype, ndim = stack.shape, stack.dtype, 3

        def __getitem__(self, index):
            sizes.append(stack[index].size)
            return stack[index]

    expected = cd.outlines(stack, threads=1).vertex_table()
    for stored in (
        da.from_array(Disk(), (1, -1, -1), name=False),
        zarr.array(stack, chunks=(2, 32, 32)),
    ):
        pd.testing.assert_frame_equal(cd.outlines(stored, threads=3).vertex_table(), expected)
    assert max(sizes) == IMAGE.size


def test_progress_rises_to_one_and_cancels():
    told = []
    cd.outlines(IMAGE, progress=told.append, threads=1)
    assert told == sorted(told)
    assert told[-1] == 1

    def cancel(done):
        if done > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cd.outlines(IMAGE, progress=cancel, threads=1)


def test_labels_as_other_programs_leave_them():
    mask = discs((60, 90), [30 + 25j, 28 + 65j], 14, 0.1) > 0.5
    for separate in (mask, 255 * mask.astype(np.uint8)):
        assert cd.outlines(labels=separate).table().label.tolist() == [1, 2]
    for label in (np.float32(3), np.uint64(2**40), np.int8(-2)):
        found = cd.outlines(labels=mask * label)
        (row,) = found.table().itertuples()
        assert (row.label, row.pieces, row.area) == (label, 2, mask.sum())
        assert set(np.unique(found.to_labels())) == {0, label}


def test_strokes_lie_on_their_plane_or_on_all():
    stroke = objects.stroke(objects.oval(14, 14, 30 + 25j))
    on_second = np.insert(stroke[::-1], 0, 1, axis=1)
    table = cd.outlines(np.stack([IMAGE] * 3), near=[on_second, stroke]).table()
    assert table[["axis_0", "label"]].to_numpy().tolist() == [[0, 2], [1, 1], [1, 2], [2, 2]]
    assert table.mean_curvature.tolist() == pytest.approx([1 / 14] * 4, rel=0.01)


@pytest.mark.parametrize("way", [1, -1])
def test_an_open_stroke_along_an_edge_finds_the_objects_side(way):
    (line,) = cd.outlines(
        IMAGE, near=[objects.vertices(objects.oval(16, 16, 30 + 25j)[:400])[::way]]
    )
    assert line.curvature == pytest.approx(1 / 14, rel=0.1)


@pytest.mark.parametrize("unit", [0.001, 1, 1000])
def test_without_an_image_strokes_are_measured_as_drawn(unit):
    circle = objects.vertices(objects.oval(5, 5, 10 + 10j)[::6]) * unit
    found = cd.outlines(near=[ring(circle[::20]), ring(circle[::-1]), circle[:50]])
    hexagon, disc, _ = found.table().itertuples()
    assert (hexagon.length, hexagon.area) == pytest.approx((30 * unit, 37.5 * 3**0.5 * unit**2))
    assert hexagon.min_curvature * unit == pytest.approx(0, abs=1e-6)
    assert disc.area == pytest.approx(25 * np.pi * unit**2, rel=0.001)
    for line in found[1:]:
        assert line.curvature == pytest.approx(0.2 / unit, rel=0.005)
        assert np.isnan(line.curvature_error).all()


def test_a_drawn_figure_of_eight_has_no_area():
    table = cd.outlines(near=[ring([(0, 0), (10, 12), (10, 0), (0, 10)])]).table()
    assert table.note[0] == "it crosses itself"
    assert np.isnan(table.area[0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"image": None}, "nothing to measure"),
        ({"image": np.zeros((0, 4))}, "image is empty"),
        ({"kind": "cell"}, "kind must be one of"),
        ({"smoothing": 0}, "smoothing must be"),
        ({"labels": np.zeros((5, 5), int)}, "does not fit"),
        ({"labels": IMAGE / 7}, "labels must be whole numbers"),
        ({"labels": IMAGE > 99, "near": []}, "not from both"),
        ({"near": [[1, 2, 3]]}, "Number 1 is none"),
        ({"near": [[(1, 2), (np.nan, 3)]]}, "Stroke 1 has a point that is missing"),
        ({"near": [[(0, 1, 2), (0, 3, 4)]]}, "Stroke 1 must have 2"),
        ({"image": np.stack([IMAGE] * 2), "near": [[(0, 1, 2), (1, 3, 4)]]}, "one plane"),
        ({"image": da.zeros((10**6, 10**6), chunks=10**5)}, "would need"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        cd.outlines(**{"image": IMAGE} | arguments)

"""``layers.outlines``, and the files that it leaves."""

import json
from pathlib import Path

import numpy as np
import objects
import pandas as pd
import pytest
import roifile
import tifffile
from napari.components import ViewerModel
from napari.layers import Image, Labels, Shapes
from objects import discs, photons

import napari_curvden as cd
from napari_curvden import layers
from napari_curvden.layers.saved_lines import reader

SHAPE = (80, 140)
# A ring, a disc, and a disc that the border cuts.
LIGHT = discs(SHAPE, [40 + 35j], 26) - discs(SHAPE, [40 + 35j], 9)
LIGHT += discs(SHAPE, [40 + 90j, 30 + 135j], 14)
IMAGE = photons(LIGHT)
PLACE = {"scale": (2, 0.5, 0.5), "translate": (4, 5, -6), "units": ("um",) * 3}
AREAS = [np.pi * 14**2 / 4, np.pi * (26**2 - 9**2) / 4]


@pytest.fixture
def stack():
    return Image(np.stack([0 * IMAGE, IMAGE]), name="=cells", axis_labels=tuple("zyx"), **PLACE)


def table_of(shapes):
    return shapes.metadata["outlines"].table()


def opened(path):
    (paths, attributes, _), (edges, _, _) = reader(str(path))(str(path))
    assert len(edges) == sum(len(path) - 1 for path in paths)
    return Shapes(paths, **attributes)


def test_the_layer_holds_what_the_function_gives(stack):
    shapes, found = layers.outlines(stack), cd.outlines(stack.data, spacing=0.5)
    pd.testing.assert_frame_equal(table_of(shapes), found.table())
    assert (shapes.units, shapes.translate.tolist()) == (stack.units, [4, 5, -6])
    for line, path, row in zip(found, shapes.data, shapes.features.itertuples(), strict=True):
        count = len(line.vertices)
        np.testing.assert_allclose(path[:count], np.insert(line.vertices, 0, 1, 1), atol=1e-4)
        np.testing.assert_array_equal(row.curvature_error[:count], line.curvature_error)
    colours = layers.curvature_vectors(shapes).edge_color
    redness = colours[:, 0] - colours[:, 2]
    assert redness.min() < -0.5 < 0.5 < redness.max()  # A hole is blue, and a disc is red.


@pytest.mark.parametrize(
    "region", [{"plane": [1]}, {"box": ((3, 78), (2, 112))}, {"resolution": 1, "plane": [1]}]
)
def test_a_part_gives_the_same_places_and_sizes(region):
    fine = np.stack([0 * IMAGE, IMAGE])
    layer = Image([fine, fine.reshape(2, 40, 2, 70, 2).mean(axis=(2, 4))], **PLACE)
    table = table_of(layers.outlines(layer, **region)).dropna(subset="area").sort_values("area")
    assert table.area.tolist() == pytest.approx(AREAS, rel=0.01)
    assert table.mean_curvature.tolist() == pytest.approx([2 / 14, 2 / 26], rel=0.01)
    np.testing.assert_allclose(
        table[["axis_0", "row", "column"]], [[1, 40, 90], [1, 40, 35]], atol=0.1
    )


def test_starts_from_labels_and_from_shapes_in_other_units(stack):
    labels = Labels(
        np.stack([0 * LIGHT, 5 * (discs(SHAPE, [41 + 91j], 16) > 0.5)]).astype(int), **PLACE
    )
    in_microns = objects.stroke(objects.oval(14, 14, 40 + 90j))[:-1] * 0.5 + (5, -6)
    drawn = Shapes([np.insert(in_microns, 0, 6, 1)], shape_type="path", units=PLACE["units"])
    drawn.add_paths([drawn.data[0] - (2, 0, 0)])  # on the empty plane
    drawn.data = [np.vstack([path, path[0] + (0, 0.5, 0.5)]) for path in drawn.data]
    for start in ({"labels": labels}, {"near": drawn}):
        table = table_of(layers.outlines(stack, plane=[1], **start))
        assert table.area.tolist() == pytest.approx(AREAS[:1], rel=0.01)
    assert table_of(layers.outlines(labels)).area[0] == pytest.approx(labels.data.sum() / 5 / 4)
    cropped = Labels(labels.data[:, 8:], **PLACE | {"translate": (4, 9, -6)})
    assert table_of(layers.outlines(stack, labels=cropped)).area.tolist() == pytest.approx(
        AREAS[:1], rel=0.01
    )
    labels.translate = (4, 9.2, -6)
    with pytest.raises(ValueError, match="the shape and the place"):
        layers.outlines(stack, labels=labels)


def test_shapes_alone_are_measured_as_drawn():
    box = np.array([[0, 0], [0, 4], [2, 4], [2, 0]])
    table = table_of(
        layers.outlines(Shapes([box, box], shape_type=["rectangle", "ellipse"], scale=(3, 1)))
    )
    assert table.area.tolist() == pytest.approx([24, 6 * np.pi], rel=1e-4)
    assert table.max_curvature[1] == pytest.approx(3 / 4, rel=0.02)


def test_copied_python_gives_the_same(stack):
    viewer = ViewerModel()
    shapes = layers.outlines(viewer.add_layer(stack), smoothing=2, plane=[1])
    names = {"viewer": viewer}
    exec(layers.python_call(shapes), names)
    pd.testing.assert_frame_equal(table_of(names["result"]), table_of(shapes))


def test_files_for_other_programs(stack, tmp_path):
    shapes = layers.outlines(stack)
    found = shapes.metadata["outlines"]
    for name in ("objects.csv", "vertices.csv", "a.geojson", "a.zip", "a.tif"):
        layers.export(shapes, tmp_path / name, vertices=name == "vertices.csv")
    for name, table in (("objects.csv", found.table()), ("vertices.csv", found.vertex_table())):
        saved = pd.read_csv(tmp_path / name).fillna({"note": ""})
        pd.testing.assert_frame_equal(saved[table.columns], table, check_dtype=False)
        assert (saved.unit[0], saved.source[0]) == ("micrometer", "'=cells")
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert sorted(each["geometry"]["type"] for each in features) == ["LineString", *["Polygon"] * 2]
    for feature in (each for each in features if each["geometry"]["type"] == "Polygon"):
        rings = feature["geometry"]["coordinates"]
        enclosed = abs(sum(objects.area(np.array(ring) @ [1, 1j]) for ring in rings))
        stated = feature["properties"]["measurements"]["area micrometer^2"]
        assert (enclosed / 4, feature["geometry"]["plane"]["z"]) == (
            pytest.approx(stated, rel=1e-5),
            1,
        )
    for roi, row in zip(
        roifile.roiread(tmp_path / "a.zip"), table_of(shapes).itertuples(), strict=True
    ):
        lines = [line for line in found if line.label == row.label]
        # ImageJ keeps an area with a hole as a composite, in a rectangle.
        kind = "RECT" if row.holes else "POLYGON" if lines[0].closed else "POLYLINE"
        assert (roi.roitype.name, roi.position) == (kind, 2)
        for ring, line in zip(roi.coordinates(multi=True), lines, strict=True):
            np.testing.assert_allclose(
                ring[: len(line.vertices)] - 0.5 * line.closed, line.vertices[:, ::-1], atol=1e-4
            )
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        np.testing.assert_array_equal(file.asarray(), found.to_labels())
        assert (file.pages[0].resolution, file.imagej_metadata["spacing"]) == ((2, 2), 2)


def test_saved_outlines_open_whole_without_those_deleted(stack, tmp_path):
    shapes = layers.outlines(stack)
    before = table_of(shapes)
    shapes.remove([int(before.holes.idxmax())])  # its hole goes with it
    layers.export(shapes, tmp_path / "a.curvlines")
    again = opened(tmp_path / "a.curvlines")
    assert (again.name, again.units, again.nshapes) == (shapes.name, shapes.units, 2)
    kept = before[before.holes == 0].reset_index(drop=True).assign(line=[0, 1])
    pd.testing.assert_frame_equal(table_of(again), kept)
    shapes.add_paths([shapes.data[0] + 1])
    with pytest.raises(ValueError, match="drawn or edited after measuring"):
        layers.export(shapes, tmp_path / "b.csv")


def test_version_2_opens_whole():
    """A file that a release wrote. Never regenerate it."""
    shapes = opened(Path(__file__).with_name("version-2.curvlines"))
    table, found = table_of(shapes), shapes.metadata["outlines"]
    assert (shapes.name, shapes.scale.tolist()) == ("Zellen ü outlines", [2, 0.5, 0.5])
    assert table[["axis_0", "label", "holes"]].to_numpy().tolist() == [
        [1, 3, 1],
        [1, 4, 0],
        [1, 9, 0],
    ]
    assert table.note.tolist() == ["", "cut by the border", "too small for a curvature"]
    np.testing.assert_allclose(table.area, [(16 * 16 - 6 * 6) / 4, np.nan, 0.25])
    assert 0 < table.area_error[0] < 1
    assert (found[0].curvature_error > 0).all()
    assert found.to_labels().shape == (2, 24, 36)
    assert (table.confidence.isna().all(), table.trusted.tolist()) == (True, [True, True, False])


def test_version_3_opens_whole():
    """A file that a release wrote. Never regenerate it."""
    table = table_of(opened(Path(__file__).with_name("version-3.curvlines"))).sort_values("area")
    assert table.area.tolist() == pytest.approx([50.108, 79.282], abs=1e-3)
    assert table.confidence.tolist() == pytest.approx([0.982, 0.993], abs=1e-3)
    assert table.note.tolist() == ["", "its edge is saturated or clipped"]
    assert table.trusted.tolist() == [True, False]


@pytest.mark.parametrize(
    ("old", "new"),
    [('"plane": [1]', '"plane": []'), ('"none"', '"odd"'), ('"curvature": [', '"curvature": [1, ')],
)
def test_damaged_outlines_are_named(old, new, tmp_path):
    path = tmp_path / "bad.curvlines"
    path.write_text(Path(__file__).with_name("version-2.curvlines").read_text().replace(old, new))
    with pytest.raises(ValueError, match=r"bad\.curvlines is damaged"):
        opened(path)

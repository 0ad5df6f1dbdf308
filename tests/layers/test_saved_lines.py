"""Files that earlier releases wrote. Never regenerate them."""

from pathlib import Path

import numpy as np
import pytest
from napari.layers import Shapes, Surface

from napari_curvden.layers.saved_lines import reader

SAVED = Path(__file__).with_name("version-1.curvlines")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_opens_whole(encoding, tmp_path):
    path = tmp_path / SAVED.name
    path.write_text(SAVED.read_text("utf-8"), encoding)
    (paths, attributes, _), _ = reader(str(path))(str(path))
    shapes = Shapes(paths, **attributes)
    assert (shapes.name, str(shapes.units[-1])) == ("Zellen ü level lines", "micrometer")
    assert shapes.scale.tolist() == [2, 0.5, 0.5]
    assert shapes.features.closed.tolist() == [False, True]
    assert np.isnan(shapes.features.area[0])
    assert shapes.data[1][:-1].mean(axis=0) == pytest.approx([1, 2, 2])
    assert [len(k) for k in shapes.features.curvature] == [len(path) for path in shapes.data]
    assert shapes.features.curvature[1].mean() > 2


def test_a_truncated_file_is_named(tmp_path):
    path = tmp_path / "cut.curvlines"
    path.write_bytes(SAVED.read_bytes()[:900])
    with pytest.raises(ValueError, match=r"cut\.curvlines is damaged"):
        reader(str(path))(str(path))


def test_surfaces_of_version_3_open_whole():
    path = str(SAVED.with_name("version-3-surfaces.curvlines"))
    ((data, attributes, _),) = reader(path)(path)
    surface = Surface(data, **attributes)
    table = surface.metadata["surfaces"].table()
    assert (surface.name, surface.scale.tolist()) == ("Kerne ü surfaces", [5, 2, 1, 1])
    assert table[["label", "track", "phase"]].fillna("").values.tolist() == [
        [7, 1, "G1"],
        [7, 1, ""],
    ]
    assert table.volume.tolist() == pytest.approx([166.689] * 2, abs=1e-3)

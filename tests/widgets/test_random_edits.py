"""Whatever a user does, in whatever order, all views of a result agree.

For a long run, set CURVDEN_EDIT_SEEDS to the number of seeds.
"""

import os

import numpy as np
import objects
import pandas as pd
import pytest
from napari.layers import Layer, Vectors
from qtpy.QtWidgets import QFileDialog

from napari_curvden import layers
from napari_curvden.layers.saved_lines import reader
from napari_curvden.plots.charts import Histogram, KymographChart, Profile
from napari_curvden.widgets import InspectWidget, MeasureWidget

SHAPE = (80, 130)
CENTRES = [24 + 24j, 24 + 56j, 56 + 60j, 50 + 100j, 20 + 126j]


def picture(kind, frames):
    def frame(time):
        curves = [objects.oval(15, 15, centre + time) for centre in CENTRES]
        if kind == "filament":
            curves = [objects.snake(70, 4, 60, at + time) for at in (15 + 50j, 40 + 70j, 62 + 80j)]
        return objects.photons(
            objects.light(curves, (SHAPE[0], 150), kind)[:, : SHAPE[1]], seed=time
        )

    return np.stack([frame(time) for time in range(frames)]) if frames else frame(0)


class User:
    def __init__(self, seed, viewer, dock, idle, qtbot):
        self.rng, self.viewer, self.dock, self.qtbot = (
            np.random.default_rng(seed),
            viewer,
            dock,
            qtbot,
        )
        self.idle, kind = idle, ("filled", "membrane", "filament")[seed % 3]
        self.pixels, self.axes = picture(kind, 3 * (seed % 2)), "TYX" if seed % 2 else "YX"
        viewer.add_image(np.zeros((3, 8, 8), "u1"), name="a stack")
        self.measure, self.inspect = dock(MeasureWidget), dock(InspectWidget)
        self.shapes = viewer.add_layer(
            layers.outlines(self.open_image(), kind=kind, axes=self.axes)
        )
        self.vectors = viewer.add_layer(layers.curvature_vectors(self.shapes))
        self.first = self.found

    @property
    def found(self):
        return self.shapes.metadata["outlines"]

    def open_image(self):
        if "cells" not in self.viewer.layers:
            self.viewer.add_image(self.pixels, name="cells", scale=(1, 0.5, 0.5)[-len(self.axes) :])
        return self.viewer.layers["cells"]

    def some_shapes(self, count):
        return self.rng.permutation(self.shapes.nshapes)[:count].tolist()

    def add(self, points, shape_type):
        if self.viewer.dims.ndisplay == 2:  # napari has no tools for drawing in 3-D.
            time = (
                [[self.rng.integers(3)]] * len(points)
                if "T" in self.axes
                else np.empty((len(points), 0))
            )
            self.shapes.add([np.hstack([time, points])], shape_type=shape_type)

    def nudge(self):
        if self.viewer.dims.ndisplay == 2 and (chosen := self.some_shapes(1)):
            by = np.append([0] * ("T" in self.axes), self.rng.normal(0, 2, 2))
            self.shapes.data = [x + by * (n in chosen) for n, x in enumerate(self.shapes.data)]

    def draw(self):
        self.measure.edits.split.setChecked(False)
        corners = self.rng.uniform(3, 20) * np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)])
        self.add(self.rng.uniform(-10, np.add(SHAPE, 10)) + corners, "ellipse")

    def split(self):
        self.measure.edits.split.setChecked(True)
        self.add(self.rng.uniform(0, SHAPE, (self.rng.integers(2, 4), 2)), "path")

    def remove(self):
        self.shapes.remove(self.some_shapes(self.rng.integers(3)))

    def merge(self):
        if not self.measure.view.selected:
            self.shapes.selected_data = self.some_shapes(2)
        self.measure.edits.merge.click()

    def delete(self):
        self.shapes.selected_data = self.some_shapes(1)
        self.measure.edits.delete.click()

    def undo(self):
        self.measure.edits.undo.click()

    def redo(self):
        self.measure.edits.redo.click()

    def note(self):
        self.shapes.features = self.shapes.features.assign(
            score=self.rng.random(self.shapes.nshapes)
        )

    def switch_view(self):
        self.viewer.dims.ndisplay = 5 - self.viewer.dims.ndisplay

    def move_slider(self):
        self.viewer.dims.set_current_step(0, self.rng.integers(3))

    def show_numbers(self):
        self.measure.edits.numbers.click()

    def hide(self):
        self.shapes.visible = not self.shapes.visible

    def delete_a_layer(self):
        others = [x for x in self.viewer.layers[1:] if x is not self.shapes]
        if others:
            self.viewer.layers.remove(others[self.rng.integers(len(others))])

    def save(self):
        actions = self.measure.edits.save.menu().actions()
        actions[self.rng.integers(len(actions))].trigger()

    def reopen(self):
        self.check()
        before = self.found.table()
        layers.export(self.shapes, "a.curvlines", overwrite=True)
        self.undo_everything()
        for layer in (x for x in (self.shapes, self.vectors) if x in self.viewer.layers):
            self.viewer.layers.remove(layer)
        opened = (Layer.create(*each) for each in reader("")("a.curvlines"))
        self.shapes, self.vectors = map(self.viewer.add_layer, opened)
        self.first = self.found
        assert_same(self.found.table(), before)

    def undo_everything(self):
        while self.measure.runner.status.text() != "There is nothing to undo.":
            self.undo()
        assert self.found is self.first
        self.check()

    def check(self):
        self.open_image()
        for widget in (self.measure, self.inspect) * 2:
            self.idle(widget)
        self.measure.runner.say("")
        found, shapes, table = self.found, self.shapes, self.found.table()
        assert_same(self.measure.view.table.rows.table, table)
        assert sorted(shapes.features.line) == list(range(len(found)))
        for path, row in zip(shapes.data, shapes.features.itertuples(), strict=True):
            line = found[row.line]
            assert (row.label, tuple(path[0, :-2])) == (line.label, line.plane)
            np.testing.assert_allclose(path[: len(line.vertices), -2:], line.vertices, atol=1e-3)
            np.testing.assert_array_equal(row.curvature[: len(line.vertices)], line.curvature)
        assert_same(shapes.features.sort_values("line")[: len(table)][table.columns], table)
        if isinstance(self.vectors, Vectors) and self.vectors in self.viewer.layers:
            starts = [np.empty((0, len(self.axes))), *(path[:-1] for path in shapes.data)]
            np.testing.assert_allclose(self.vectors.data[:, 0], np.concatenate(starts), atol=1e-3)
        if self.measure.view.numbers in self.viewer.layers:
            assert self.measure.view.numbers.features.label.tolist() == table.label.tolist()
        charts, rows = self.measure.view.charts, self.measure.view.table.selected
        if isinstance(chart := charts.canvas.chart, Profile) and len(shapes.selected_data) == 1:
            np.testing.assert_array_equal(chart.curvature, found[rows[0]].curvature)
        if isinstance(chart, KymographChart):
            expected = found.kymograph(int(chart.title.split()[1]))
            np.testing.assert_array_equal(chart.shown.values, expected)
        if isinstance(chart, Histogram):
            values = table[charts.what.currentText()].dropna()
            np.testing.assert_array_equal(chart.groups[""], values)
        charts.kind.setCurrentIndex(int(self.rng.integers(charts.kind.count())))
        layers.export(shapes, "a.csv", overwrite=True)
        assert_same(
            pd.read_csv("a.csv", dtype={"note": str}).fillna({"note": ""})[table.columns], table
        )


def assert_same(one, other):
    one, other = (each.reset_index(drop=True).astype(object) for each in (one, other))
    one, other = (each.where(each.notna(), np.nan).infer_objects() for each in (one, other))
    pd.testing.assert_frame_equal(one, other, check_dtype=False, rtol=1e-9)


ACTIONS = {"nudge": 3, "draw": 2, "split": 4, "remove": 1, "merge": 3, "delete": 1, "undo": 2}
ACTIONS |= dict.fromkeys(("redo", "note", "switch_view", "move_slider", "show_numbers", "hide"), 1)
ACTIONS |= {"delete_a_layer": 1, "save": 1, "reopen": 1}


@pytest.mark.parametrize("seed", range(int(os.environ.get("CURVDEN_EDIT_SEEDS", 3))))
def test_all_views_agree(seed, viewer, dock, idle, qtbot, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *given: (given[2], ""))
    user, odds = User(seed, viewer, dock, idle, qtbot), np.array(list(ACTIONS.values()))
    for action in user.rng.choice(list(ACTIONS), 30, p=odds / odds.sum()):
        print(action)
        getattr(user, action)()
        # The next action may come at once, or while this one is measured, or afterwards.
        wait = user.rng.choice([0, 25, -1])
        user.check() if wait < 0 else qtbot.wait(int(wait))
    user.check()
    user.undo_everything()

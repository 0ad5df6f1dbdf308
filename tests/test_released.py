"""Programs keep working. The released files are opened in io/ and layers/test_saved_lines.py."""

import json
from pathlib import Path

import promised
import pytest

RECORDS = {
    path.stem.removeprefix("released-"): list(map(json.loads, path.read_text("utf-8").splitlines()))
    for path in Path(__file__).parent.glob("released-*.jsonl")
}
# None now means the same 1 px, but for level surfaces, which that left 80% wrong.
CHANGED_DEFAULTS = {("napari_curvden.differential_curvature", "blur")}
# None still leaves them for all methods but the default, which now mends what is plainly not light.
CHANGED_DEFAULTS |= {("napari_curvden.denoise", "remove_outliers")}
# 4 shrank every label. None keeps its area.
CHANGED_DEFAULTS |= {("napari_curvden.label_outlines", "scale")}
REGION = {"axes", "plane", "box", "resolution", "lazy"}


def released(part, *commits):
    found = [
        each for commit in commits or RECORDS for name, each in RECORDS[commit] if name == part
    ]
    assert found
    return found


@pytest.mark.parametrize("part", ["flags", "manifest", "columns"])
def test_nothing_is_gone(part):
    assert set(released(part)) - set(getattr(promised, part)()) == set()


def test_every_call_still_fits():
    current = dict(promised.names())
    for name, old in released("names"):
        now = current[name]
        by_place = [each for each in old if each[1].startswith("POSITIONAL")]
        assert now[: len(by_place)] == by_place, name
        defaults = {each[0]: each[2] for each in now if each[1] != "VAR_KEYWORD"}
        for parameter, kind, default in old:
            if kind == "KEYWORD_ONLY" and (name, parameter) not in CHANGED_DEFAULTS:
                assert defaults[parameter] == default, name
        assert {n for n, default in defaults.items() if default is None} <= {e[0] for e in old}, (
            name
        )


@pytest.mark.parametrize(
    ("function", "passed_to"),
    [
        *((name, [name]) for name in ("denoise", "demosaic", "fill_missing", "curvature_map")),
        ("differential_curvature", ["differential_curvature"]),
        ("level_lines", ["level_lines", "label_outlines", "LevelLines.select"]),
        ("microscope", ["level_lines"]),
    ],
)
def test_layers_name_all_that_they_used_to_pass_on(function, passed_to):
    old = dict(released("names", "5f9e607"))
    wanted = {each[0] for name in passed_to for each in old[f"napari_curvden.{name}"][1:]}
    shown = {each[0] for each in dict(promised.names())[f"napari_curvden.layers.{function}"]}
    assert (wanted | REGION) - shown <= {"channels"}  # which the layers always gave themselves

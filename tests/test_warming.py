"""A widget compiles its job as it opens."""

import threading

import pytest
from numba.core import event
from skimage import data

import napari_curvden as cd
from napari_curvden import warming
from napari_curvden.core import jit
from napari_curvden.warming import in_background
from napari_curvden.widgets.runner import Runner


@pytest.mark.parametrize("job", ["denoise", "outlines"])
def test_nothing_is_left_to_compile(job):
    in_background(job).join()
    with event.install_recorder("numba:compile") as recorder:
        getattr(cd, job)(data.coins())
    assert [each.data["dispatcher"] for _, each in recorder.buffer] == []


def test_the_widget_says_so_and_cancel_does_not_wait_for_the_compiler(qtbot, monkeypatch):
    compiled = threading.Event()
    monkeypatch.setitem(warming.JOBS, "slow", lambda *_, **__: compiled.wait(60))
    monkeypatch.setattr(warming, "in_background", in_background)
    monkeypatch.setattr(jit._watch, "depth", 1)
    qtbot.addWidget(runner := Runner("Go"))
    runner.warm_up("slow")
    qtbot.waitUntil(lambda: not runner.warming.isHidden())
    runner.start(lambda _: compiled.wait(60), lambda _: "Done.")
    runner.cancel_button.click()
    qtbot.waitUntil(lambda: not runner.busy)
    assert (runner.status.text(), compiled.is_set()) == ("Cancelled.", False)
    compiled.set()
    in_background("slow").join()
    qtbot.waitUntil(runner.warming.isHidden)

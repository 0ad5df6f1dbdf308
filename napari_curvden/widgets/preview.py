"""A live result for what is in view."""

from collections.abc import Callable, Sequence
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Layer
from qtpy.QtCore import QObject, QTimer

from napari_curvden.core.jit import is_compiling
from napari_curvden.core.work import Progress
from napari_curvden.layers import records
from napari_curvden.layers.places import placement_of
from napari_curvden.widgets.job import Job
from napari_curvden.widgets.runner import COMPILING

# What to compute, as something to compare with the last request, and the work itself.
Request = tuple[object, Callable[[Progress], Sequence[Layer]]]


def is_preview(layer: Layer) -> bool:
    return bool(records.record_of(layer).get("preview"))


class Preview(QObject):
    """Keeps a preview layer up to date.

    It polls for the wanted result on a timer, which catches changes to the controls, the view and
    the sliders alike.
    """

    def __init__(
        self,
        parent: QObject,
        viewer: "napari.Viewer",
        wanted: Callable[[], Request],
        say: Callable[[str], None],
    ) -> None:
        super().__init__(parent)
        self._viewer, self._wanted, self._say = viewer, wanted, say
        self._timer = QTimer(self, interval=25)
        self._timer.timeout.connect(self._tick)
        self._job: Job | None = None
        self._key: object = None
        self.layers: list[Layer] = []

    def switch(self, on: bool) -> None:
        if on:
            self._timer.start()
        else:
            self._timer.stop()
            self._drop()

    def _drop(self) -> None:
        self._key = None
        if self._job is not None:
            self._job.cancel()
        self._remove()

    def _remove(self) -> None:
        layers, self.layers = self.layers, []
        for layer in layers:
            if layer in self._viewer.layers:
                self._viewer.layers.remove(layer)

    def _tick(self) -> None:
        try:
            key, task = self._wanted()
        except ValueError as error:
            self._drop()
            self._say(str(error))
            return
        job = self._job
        if job is not None and key != self._key:
            job.cancel()
        if job is not None and not job.finished:
            if is_compiling():
                self._say(COMPILING)
            return
        self._job = None
        if job is not None and not job.cancelled:
            self._show(job.result or [])
            self._say("Preview of the part in view." if job.error is None else str(job.error))
        elif job is not None or key != self._key:
            self._key, self._job = key, Job(task).start()

    def _show(self, results: Sequence[Layer]) -> None:
        def kinds(layers: Sequence[Layer]) -> list[tuple[Any, ...]]:
            return [
                (type(each), each.ndim, getattr(each, "rgb", False), each.units) for each in layers
            ]

        for result in results:
            result.name = f"{result.name} preview"
            records.update(
                result, records.with_record({**records.record_of(result), "preview": True})
            )
        if kinds(results) == kinds(
            [layer for layer in self.layers if layer in self._viewer.layers]
        ):
            for layer, result in zip(self.layers, results, strict=True):
                _copy(result, layer)
            return
        self._remove()
        selection = list(self._viewer.layers.selection)
        self.layers = [self._viewer.add_layer(result) for result in results]
        self._viewer.layers.selection = selection


def _copy(result: Layer, layer: Layer) -> None:
    layer.data = result.data
    for name, value in placement_of(result).items():
        if name == "translate" or not np.array_equal(placement_of(layer)[name], value):
            setattr(layer, name, value)
    if layer.name != result.name:
        layer.name = result.name
    layer.metadata = result.metadata
    if isinstance(layer, Image):
        layer.colormap, layer.contrast_limits = result.colormap, result.contrast_limits
    elif len(result.data):
        layer.features, layer.edge_width = result.features, result.edge_width
        layer.edge_color = result.edge_color

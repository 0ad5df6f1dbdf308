"""Applies what the user does to layers of outlines and surfaces: each edit whole, or not at all."""

import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import napari
from napari.layers import Image, Layer, Shapes, Vectors
from qtpy.QtCore import QObject, Qt, QTimer, Signal
from qtpy.QtWidgets import QApplication

from napari_curvden.core.work import Progress
from napari_curvden.layers import outline_drawing, records, solids
from napari_curvden.layers.changes import Changes
from napari_curvden.layers.results import MissingImageError, Result, Source, result_of
from napari_curvden.measuring.editing import Refitting
from napari_curvden.measuring.results import exchanged, objects_of
from napari_curvden.widgets.runner import Runner

Command = Callable[[Refitting, Any], Any]  # It returns the objects that it gets, edited.
# Several widgets may watch one layer. The first to see an edit measures it.
_MEASURING: weakref.WeakSet[Layer] = weakref.WeakSet()
_SPLITTING: weakref.WeakSet[Layer] = weakref.WeakSet()


class Editor(QObject):
    """It watches every layer of the viewer that holds measured objects."""

    changed = Signal(object)  # with a layer whose result is a new one
    lacks_image = Signal(bool)

    def __init__(self, viewer: "napari.Viewer", runner: Runner) -> None:
        super().__init__(runner)
        self.runner, self._viewer = runner, viewer
        self._watched: dict[Layer, Result[Any] | None] = {}
        self._touched: dict[Layer, None] = {}
        self._timer = QTimer(self, interval=5, singleShot=True)
        self._timer.timeout.connect(self._look)
        for event in self._list_events():
            event.connect(self._follow_list)
        self._follow_list()

    @property
    def is_busy(self) -> bool:
        """Whether an edit is being measured, or has not been looked at yet."""
        return self.runner.busy or bool(self._touched)

    def leave(self) -> None:
        for event in self._list_events():
            event.disconnect(self._follow_list)
        self._watch([])

    def measure_changes(self, layer: Layer) -> None:
        """Fit what was drawn or moved in a layer, before any job that is asked for later."""
        self.runner.in_turn(partial(self._start, layer, None, False))

    def delete(self, layer: Layer, objects: Sequence[Any]) -> None:
        def command(_: Refitting, found: Any) -> Any:
            if not objects:
                raise ValueError("Select the objects to delete first.")
            return exchanged(found, set(_among(found, objects)))

        self.runner.in_turn(partial(self._start, layer, command, False))

    def merge(self, layer: Layer, objects: Sequence[Any]) -> None:
        def command(refitting: Refitting, found: Any) -> Any:
            return refitting.merged(found, _among(found, objects))

        self.runner.in_turn(partial(self._start, layer, command, True))

    def split_by_strokes(self, layer: Layer, on: bool) -> None:
        """While this is on, a new stroke cuts the objects that it crosses."""
        (_SPLITTING.add if on else _SPLITTING.discard)(layer)

    def undo(self, layer: Layer) -> None:
        """What has not been measured yet is undone first."""
        if _is_in_hand(layer) and isinstance(layer, Shapes):
            layer.mode = "select"  # This ends the shape that is being drawn.
        changes = Changes.of_layer(layer)
        result = changes.result
        self._show(layer, changes, result if changes or not result.earlier else result.undone())
        self.runner.say("Undone." if changes or result.earlier else "There is nothing to undo.")

    def redo(self, layer: Layer) -> None:
        changes = Changes.of_layer(layer)
        if can_redo := bool(changes.result.later and not changes):
            self._show(layer, changes, changes.result.redone())
        self.runner.say("Redone." if can_redo else "There is nothing to redo.")

    def fit_to(self, layer: Layer, images: Sequence[Image]) -> None:
        """Take these images as the layer's source from now on."""
        result = Changes.of_layer(layer).result
        if not result.fits(layer, images):
            self.runner.say(f"Choose the image, and the channels, that {layer.name} lies on.")
            return
        records.update(layer, replace(result, source=Source.of(images)).metadata)
        self.measure_changes(layer)

    def _list_events(self) -> list[Any]:
        events = self._viewer.layers.events
        return [events.inserted, events.removed, events.renamed]

    def _follow_list(self, event: object = None) -> None:
        self._watch(list(filter(result_of, self._viewer.layers)))
        # An edit may have been made while no one watched, or may be waiting for its image.
        if event is None or isinstance(getattr(event, "value", None), Image | Shapes | None):
            self._touched |= dict.fromkeys(self._watched)
            self._timer.start()

    def _watch(self, layers: list[Layer]) -> None:
        for layer in {*layers} ^ {*self._watched}:
            events = layer.events
            for event, slot in (
                (events.data, self._touch),
                (events.features, self._touch),
                (events.metadata, self._follow_result),
            ):
                (event.connect if layer in layers else event.disconnect)(slot)
        self._watched = {layer: result_of(layer) for layer in layers}

    def _touch(self, event: Any) -> None:
        self._touched[event.source] = None
        self._timer.start()

    def _follow_result(self, event: Any) -> None:
        if result_of(layer := event.source) is not self._watched[layer]:
            self._watched[layer] = result_of(layer)
            self.changed.emit(layer)

    def _look(self) -> None:
        for layer in list(self._touched):
            if not (self.runner.busy or layer in _MEASURING or _is_in_hand(layer)):
                del self._touched[layer]
                self._start(layer, None, False)
        if self._touched:
            self._timer.start()

    def _start(self, layer: Layer, command: Command | None, needs_image: bool) -> None:
        if self._watched.get(layer) is None or not (
            (changes := Changes.of_layer(layer)) or command
        ):
            return
        cuts = [x for x in changes.strokes if layer in _SPLITTING and x.replaces is None]
        strokes = [x for x in changes.strokes if not any(x is cut for cut in cuts)]
        try:
            result, every = changes.result, self._viewer.layers
            images = result.images(layer, every) if changes.strokes or needs_image else []
            channels = result.channels(layer, every) if changes.reshapes or needs_image else {}
        except MissingImageError as error:
            self.runner.say(str(error))
            self.lacks_image.emit(True)
            return
        self.lacks_image.emit(False)

        def task(progress: Progress) -> Any:
            refitting, found = changes.refitting(images, channels, progress), changes.found
            if changes.deleted or strokes:
                found = refitting.redrawn(found, changes.deleted, strokes)
            for cut in cuts:
                found = refitting.split(found, cut.points)
            found = found if command is None else command(refitting, found)
            return refitting.with_intensities(found, changes.found) if channels else found

        def is_current() -> bool:
            _MEASURING.discard(layer)
            if layer in self._watched and not _is_in_hand(layer) and changes.holds_for(layer):
                return True
            self._touched[layer] = None
            self._timer.start()
            return False

        def deliver(found: Any) -> str:
            if is_current():
                self._show(layer, changes, changes.result.edited(found))
                return _outcome(changes.result.found, found)
            if command is not None and layer in self._watched:
                self.runner.in_turn(partial(self._start, layer, command, needs_image))
            return ""

        def failed() -> None:
            if is_current():  # The user's own columns are kept.
                self._show(layer, changes, changes.result.edited(changes.found))

        _MEASURING.add(layer)
        self.runner.start(task, deliver, failed)

    def _show(self, layer: Layer, changes: Changes, result: Result[Any]) -> None:
        if not isinstance(layer, Shapes):
            solids.redraw(layer, result)
            self._touched.pop(layer, None)
            return
        link = result.record["link"]
        linked = [x for x in self._viewer.layers if records.record_of(x).get("link") is link]
        with self._in_the_plane(layer):
            shown = outline_drawing.redraw(layer, result, changes.intact)
        self._touched.pop(layer, None)
        # A duplicate of the layer has the same link, but not the colours.
        if next(each for each in linked if isinstance(each, Shapes)) is layer:
            for vectors in (each for each in linked if isinstance(each, Vectors)):
                outline_drawing.recolour(vectors, shown)

    @contextmanager
    def _in_the_plane(self, layer: Shapes) -> Iterator[None]:
        """napari cannot add a shape to a flat layer while it shows three dimensions."""
        dims, camera = self._viewer.dims, self._viewer.scene.camera
        if layer.ndim >= dims.ndisplay:
            yield
            return
        view, dims.ndisplay = (camera.center, camera.zoom, camera.angles), 2
        try:
            yield
        finally:
            dims.ndisplay = 3
            camera.center, camera.zoom, camera.angles = view


def _is_in_hand(layer: Layer) -> bool:
    is_pressed = QApplication.mouseButtons() != Qt.MouseButton.NoButton
    return is_pressed or bool(getattr(layer, "_is_creating", False))


def _among(found: Any, objects: Sequence[Any]) -> list[Any]:
    """The objects may have been fitted again since they were selected."""
    wanted = {(each.index, each.label) for each in objects}
    return [each for each in objects_of(found) if (each.index, each.label) in wanted]


def _outcome(before: Any, after: Any) -> str:
    old = set(objects_of(before))
    new = [each for each in objects_of(after) if each not in old]
    for each in (each for each in new if not each.is_trusted):
        return f"Object {each.label} cannot be trusted: {each.measures['note']}."
    count = len(objects_of(after))
    now = f"There {'is 1 object' if count == 1 else f'are {count:,} objects'} now."
    return f"Measured {' and '.join(str(x.label) for x in new)}. {now}" if 0 < len(new) < 5 else now

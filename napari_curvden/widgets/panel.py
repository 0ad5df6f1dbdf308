"""What the widgets share: a layer, a main control and a button, with the rest folded away."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import napari
from napari.layers import Image, Layer
from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import (
    QApplication,
    QBoxLayout,
    QCheckBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from napari_curvden import layers
from napari_curvden.arrays.parameters import Parameter
from napari_curvden.core.work import Progress
from napari_curvden.layers import sides
from napari_curvden.widgets.captions import add_captions
from napari_curvden.widgets.controls import Form
from napari_curvden.widgets.inputs import Inputs
from napari_curvden.widgets.opengl import delete_in_context
from napari_curvden.widgets.preview import Preview, Request, is_preview
from napari_curvden.widgets.runner import Runner

Compute = Callable[..., Sequence[Layer]]  # (layers, **settings), called in the worker


class Scrolling(QScrollArea):
    """A column that scrolls, so that a widget never pushes the window off a small screen."""

    purpose = ""  # the first thing that it shows

    def __init__(self, viewer: "napari.Viewer") -> None:
        super().__init__()
        # napari gives a plugin a proxy, through which no layer has its own type or identity.
        self.viewer = getattr(viewer, "__wrapped__", viewer)
        delete_in_context(self.viewer)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumWidth(290)
        self.setWidget(QWidget())
        self.column = QVBoxLayout(self.widget())
        self.introduction = QLabel(self.purpose, wordWrap=True)
        self.column.addWidget(self.introduction)

    def button(
        self, row: QBoxLayout, text: str, tooltip: str, action: Callable[[], object]
    ) -> QPushButton:
        button = QPushButton(text, toolTip=tooltip)
        button.clicked.connect(lambda: action())
        row.addWidget(button)
        return button

    def leave(self) -> None:
        """Clean up when the user closes the widget. Subclasses override this."""

    def event(self, event: QEvent) -> bool:
        orphaned = event.type() == QEvent.Type.ParentChange and self.parent() is None
        if orphaned or event.type() == QEvent.Type.Close:
            self.leave()
        return bool(super().event(event))


class Panel(Scrolling):
    def __init__(
        self,
        viewer: "napari.Viewer",
        title: str,
        compute: Compute,
        main: Sequence[Parameter] = (),
        more: Sequence[Parameter] = (),
        kinds: tuple[type, ...] = (Image,),
    ) -> None:
        super().__init__(viewer)
        viewer, self.compute = self.viewer, compute
        self.inputs = Inputs(viewer, kinds)
        add_captions(viewer)
        sides.follow(viewer)
        self.main, self.more, self.runner = Form(main), Form(more), Runner(title)
        self.results: list[Layer] = []
        self._working_on: list[Layer] = []
        self.live = QCheckBox("preview", toolTip="Show the result for the part in view, as you go.")
        self.preview = Preview(self, viewer, self._preview_request, self._say_unless_busy)
        self.unfold = QPushButton("More options", checkable=True)
        self.folded, self.afterwards = QWidget(), QWidget()
        self.options, self.tools = QVBoxLayout(self.folded), QVBoxLayout(self.afterwards)
        self.options.addWidget(self.inputs.more.native)
        self.options.addWidget(self.more.native)
        top, repeat = QHBoxLayout(), QHBoxLayout()
        top.addWidget(self.live)
        top.addWidget(self.unfold, 1)
        self.copy_python = self.button(
            repeat, "Copy Python", "For the console.", partial(self._copy, layers.python_call)
        )
        self.copy_command = self.button(
            repeat, "Copy command", "For a terminal.", partial(self._copy, layers.command)
        )
        self.tools.addLayout(repeat)
        self.column.addWidget(self.inputs.main.native)
        self.column.addWidget(self.inputs.notice)
        self.column.addWidget(self.main.native)
        self.column.addLayout(top)
        for part in (self.folded, self.runner, self.afterwards):
            self.column.addWidget(part)
        self.column.addStretch()
        for part in (self.folded, self.afterwards):
            part.layout().setContentsMargins(0, 0, 0, 0)
            part.hide()
        self.unfold.toggled.connect(self.folded.setVisible)
        self.live.toggled.connect(self.preview.switch)
        self.runner.run_button.clicked.connect(lambda: self.run())
        viewer.layers.events.removed.connect(self._layer_removed)

    def settings(self) -> dict[str, Any]:
        return self.main.settings() | self.more.settings()

    def region(self) -> dict[str, Any]:
        return self.inputs.region()

    def describe(self, results: Sequence[Layer]) -> str:
        """Return the status message for a finished run."""
        return "Done."

    def preview_with(self) -> Compute:
        return self.compute

    def run(self) -> None:
        self.start(lambda: self.job(self.compute, self.settings() | self.region()), self.deliver)

    def job(
        self, compute: Callable[..., Any], settings: dict[str, Any]
    ) -> Callable[[Progress], Any]:
        members = self.inputs.members()
        return lambda progress: compute(members, progress=progress, **settings)

    def start(
        self, prepare: Callable[[], Callable[[Progress], Any]], deliver: Callable[[Any], str]
    ) -> None:
        if self.runner.busy:
            return
        try:
            task = prepare()
        except ValueError as error:
            self.runner.say(str(error))
            return
        self._working_on = self.inputs.members()
        self.live.setChecked(False)
        self.runner.start(task, deliver)

    def deliver(self, results: Sequence[Layer]) -> str:
        self.results = [self.viewer.add_layer(result) for result in results]
        self._follow_results()
        return self.describe(results)

    def leave(self) -> None:
        self.runner.cancel()
        self.live.setChecked(False)

    def _layer_removed(self, event: Any) -> None:
        if not is_preview(event.value):  # The message may have been about this layer.
            self._say_unless_busy("")
        if event.value in self._working_on:
            self.runner.cancel()
            self._working_on = []
        if event.value in self.results:
            self.results.remove(event.value)
            self._follow_results()
        if event.value in self.preview.layers:
            self.preview.layers.remove(event.value)
            self.live.setChecked(False)

    def _preview_request(self) -> Request:
        settings = self.settings() | self.inputs.in_view()
        sources = [
            (id(member), id(member.data), member.extent.world.tolist())
            for member in self.inputs.members()
        ]
        return (sources, settings), self.job(self.preview_with(), settings)

    def _say_unless_busy(self, message: str) -> None:
        if not self.runner.busy:
            self.runner.say(message)

    def _copy(self, write: Callable[[Layer], str]) -> None:
        try:
            texts = dict.fromkeys(map(write, self.results))
        except ValueError as error:
            self.runner.say(str(error))
        else:
            QApplication.clipboard().setText("\n".join(texts))
            self.runner.say("Copied.")

    def _follow_results(self) -> None:
        # The introduction makes room, since the dock of results takes the widget's lower part.
        self.afterwards.setVisible(bool(self.results))
        self.introduction.setVisible(not self.results)

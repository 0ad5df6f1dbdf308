"""A control for each kind of parameter."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, FloatSpinBox, LineEdit, SpinBox, Widget
from qtpy.QtWidgets import QComboBox, QMenu, QPushButton

from napari_curvden.arrays.parameters import Choice, Levels, Number, Parameter, Switch

# Where a parameter's own name would tell a newcomer nothing.
_LABELS = {
    "scale": "smooth by",
    "across_time": "use the neighbouring frames",
    "magnitude": "undo the bias of MRI",
    "width": "band width",
    "offset": "band offset",
    "dense": "fill in between the lines",
    "remove_outliers": "remove hot pixels",
    "close": "close labels at the border",
    "whole_only": "leave out those at the border",
    "trusted_only": "leave out untrusted ones",
}


def _label(parameter: Parameter) -> str:
    return _LABELS.get(parameter.name, parameter.name.replace("_", " "))


def _numbers(text: str, name: str) -> list[float]:
    try:
        return [float(word) for word in re.split(r"[,;\s]+", text) if word]
    except ValueError:
        raise ValueError(f"{name} must be numbers such as 12.5, not {text!r}.") from None


class LevelsControl(Container):
    """A control that chooses every level, a count of levels, or their values."""

    def __init__(self) -> None:
        self.kind = ComboBox(choices=("every", "count", "values"))
        self.count = SpinBox(value=8, min=1, max=1000)
        self.values = LineEdit()
        self.values.native.setPlaceholderText("100, 150")
        super().__init__(
            widgets=[self.kind, self.count, self.values], layout="horizontal", labels=False
        )
        self.margins = (0, 0, 0, 0)
        self.kind.changed.connect(self._show_field)
        self._show_field()

    def offer_outlines(self) -> None:
        self.kind.choices = ("outlines", *self.kind.choices)
        self.kind.value = "outlines"

    def _show_field(self) -> None:
        self.count.visible = self.kind.value == "count"
        self.values.visible = self.kind.value == "values"

    @property
    def value(self) -> int | list[float] | None:
        if self.kind.value == "values":
            return _numbers(self.values.value, "levels")
        return int(self.count.value) if self.kind.value == "count" else None

    @value.setter
    def value(self, levels: int | list[float] | None) -> None:
        if isinstance(levels, int):
            self.kind.value, self.count.value = "count", levels
        elif levels is None:
            self.kind.value = "every"
        else:
            self.kind.value, self.values.value = "values", ", ".join(map(str, levels))


class Ticks(QPushButton):
    """A button whose menu has a tick for each of some layers."""

    def __init__(self, label: str, tooltip: str, choices: Callable[[], list[Any]]) -> None:
        super().__init__(toolTip=tooltip, minimumWidth=100)
        self._label, self._choices = label, choices
        self.ticked: list[Any] = []
        self.setMenu(QMenu(self))
        self.reset_choices()

    def reset_choices(self) -> None:
        layers = self._choices()
        self.ticked = [layer for layer in layers if layer in self.ticked]
        self.menu().clear()
        for layer in layers:
            action = self.menu().addAction(layer.name.replace("&", "&&"))
            action.setCheckable(True)
            action.setChecked(layer in self.ticked)
            action.toggled.connect(partial(self._tick, layer))
        self._count()

    def _tick(self, layer: Any, on: bool) -> None:
        self.ticked = [x for x in self._choices() if (on if x is layer else x in self.ticked)]
        self._count()

    def _count(self) -> None:
        count = len(self.ticked)
        self.setText(f"{self._label} {count or 'no'} layer{'s' if count > 1 else ''}")


class OptionalNumber(LineEdit):
    """A field for a number. If it is left empty, the value is automatic or there is no limit."""

    def __init__(self, parameter: Number) -> None:
        super().__init__()
        self._parameter = parameter
        is_a_limit = parameter.name[:4] in ("min_", "max_")
        self.native.setPlaceholderText("any" if is_a_limit else "automatic")

    @property
    def value(self) -> str:
        return str(self.native.text())

    @value.setter
    def value(self, number: object) -> None:
        self.native.setText("" if number is None else str(number))

    def number(self) -> float | None:
        text = self.value.strip()
        try:
            return (int if self._parameter.whole else float)(text) if text else None
        except ValueError:
            kind = "a whole number" if self._parameter.whole else "a number such as 2.5"
            raise ValueError(f"{self.name} must be {kind}, or empty, not {text!r}.") from None


def narrowed(box: ComboBox) -> ComboBox:
    """Keep a long entry from taking the room of the list's label."""
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setMinimumContentsLength(6)
    return box


def _control(parameter: Parameter) -> Widget:
    if isinstance(parameter, Levels):
        return LevelsControl()
    if isinstance(parameter, Choice):
        choices: list[Any] = [(choice.replace("_", " "), choice) for choice in parameter.choices]
        choices = [("automatic", None)] * (parameter.default is None) + choices
        box = ComboBox(value=parameter.default, choices=choices)
        return narrowed(box)
    if isinstance(parameter, Switch) and parameter.default is None:
        return ComboBox(value=None, choices=[("automatic", None), ("yes", True), ("no", False)])
    if isinstance(parameter, Switch):
        return CheckBox(value=parameter.default, text=_label(parameter))
    assert isinstance(parameter, Number)
    if parameter.default is None:
        return OptionalNumber(parameter)
    limits = {"min": parameter.low, "max": min(parameter.high, 1e9)}
    if parameter.whole:
        return SpinBox(value=parameter.default, **limits)
    step = 0.5 if parameter.default >= 2 else 0.1
    spin = FloatSpinBox(step=step, value=max(parameter.low, 0), **limits)
    spin.native.setDecimals(2 if parameter.low <= 0 or parameter.low >= 0.01 else 3)
    spin.min, spin.value = parameter.low, parameter.default
    return spin


def control_for(parameter: Parameter) -> Widget:
    control = _control(parameter)
    unit = f" ({parameter.unit})" if isinstance(parameter, Number) and parameter.unit else ""
    control.name, control.tooltip = parameter.name, parameter.help
    control.label = _label(parameter) + unit
    return control


class Form(Container):
    """Labelled controls, each reached as an attribute with its parameter's name."""

    def __init__(self, parameters: Iterable[Parameter] = ()) -> None:
        super().__init__()
        self.margins = (0, 0, 0, 0)
        self.show_only(parameters)

    def show_only(self, parameters: Iterable[Parameter]) -> None:
        self.clear()
        for parameter in parameters:
            self.append(control_for(parameter))

    def settings(self) -> dict[str, Any]:
        return {c.name: c.number() if isinstance(c, OptionalNumber) else c.value for c in self}

"""Declarations of parameters, which functions check against and widgets are built from."""

import math
import numbers
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_curvden.core.lines.cells import GRIDS
from napari_curvden.core.lines.ladder import MOST_LEVELS
from napari_curvden.core.lines.shorten import FLOWS
from napari_curvden.core.work import Progress, Work


@dataclass(frozen=True)
class Parameter(ABC):
    """A named parameter. A default of None means that the value is chosen from the image."""

    name: str
    default: Any
    help: str

    def check(self, value: Any) -> Any:
        """Return the value as a plain type, or raise an error that says what is allowed."""
        return None if value is None and self.default is None else self._convert(value)

    @abstractmethod
    def _convert(self, value: Any) -> Any: ...


@dataclass(frozen=True)
class Number(Parameter):
    low: float = 0.0
    high: float = math.inf
    unit: str = ""
    whole: bool = False

    def _convert(self, value: Any) -> float:
        kind = "a whole number" if self.whole else "a number"
        wanted = numbers.Integral if self.whole else numbers.Real
        if isinstance(value, bool) or not isinstance(value, wanted):
            raise TypeError(f"{self.name} must be {kind}, not {value!r}.")
        number = float(value)
        if not (self.low <= number <= self.high and math.isfinite(number)):
            span = f"from {self.low:g} to {self.high:g}"
            span = f"of at least {self.low:g}" if self.high == math.inf else span
            raise ValueError(f"{self.name} must be {kind} {span}, not {value}.")
        return int(number) if self.whole else number


@dataclass(frozen=True)
class Seed(Number):
    def _convert(self, value: Any) -> float:
        if isinstance(value, np.random.Generator):
            return int(value.integers(int(self.high)))
        return super()._convert(value)


@dataclass(frozen=True)
class Choice(Parameter):
    choices: tuple[str, ...] = ()

    def _convert(self, value: Any) -> str:
        if not isinstance(value, str) or value not in self.choices:
            listed = ", ".join(map(repr, self.choices))
            raise ValueError(f"{self.name} must be one of {listed}, not {value!r}.")
        return value


@dataclass(frozen=True)
class Switch(Parameter):
    def _convert(self, value: Any) -> bool:
        if not isinstance(value, bool | np.bool_):
            raise TypeError(f"{self.name} must be True or False, not {value!r}.")
        return bool(value)


@dataclass(frozen=True)
class Levels(Parameter):
    def _convert(self, value: Any) -> Any:
        if isinstance(value, numbers.Integral):
            return Number(self.name, 1, "", 1, MOST_LEVELS, whole=True).check(value)
        values = np.asarray(value)
        if values.ndim != 1 or values.dtype.kind not in "iuf":
            raise TypeError(
                f"levels must be a count or a list of values like [0.5], not {value!r}."
            )
        if not (0 < len(values) <= MOST_LEVELS and np.isfinite(values).all()):
            raise ValueError(f"levels must list from 1 to {MOST_LEVELS} finite values.")
        return np.unique(values.astype(np.float64))


SCALE = Number(
    "scale", 2.0, "The radius of the disc that just vanishes. Larger is smoother.", 0, 1e4, "px"
)
FLOW = Choice(
    "flow", "affine", "Affine keeps corners and ellipses longer; Euclidean rounds them.", FLOWS
)
GRID = Choice("grid", "bilinear", "How the image is interpolated between its pixels.", GRIDS)
LEVELS = Levels("levels", None, "Which values to draw level lines at.")
LEVEL_COUNT = Number(
    "levels",
    None,
    "How many lines an edge of full contrast gets. By default, up to 32.",
    1,
    1000,
    whole=True,
)
CHANNELS = Choice(
    "channels",
    "joint",
    "One set of lines for all channels, or a set for each.",
    ("joint", "separate"),
)
OBJECTS = Choice(
    "objects", "bright", "Curvature is positive where these are convex.", ("bright", "dark")
)
ZOOM = Number("zoom", 1.0, "Pixels of the result to one of the image, along each side.", 0.01, 256)
DENSE = Switch("dense", False, "Fill in the pixels between the lines by diffusion.")
EDGES_ONLY = Switch(
    "edges_only",
    False,
    "Leave out what only noise has bent: all but the edges that stand above it.",
)
THREADS = Number("threads", None, "How many cores to use.", 1, 4096, whole=True)


def start_work(threads: int | None, progress: Progress | None) -> Work:
    return Work.start(THREADS.check(threads), progress)

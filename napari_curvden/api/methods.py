"""The one table of denoising methods. A new method is a kernel file and an entry here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from napari_curvden.api.parameters import FLOW, GRID, LEVEL_COUNT, LEVELS, SCALE, Choice, Parameter
from napari_curvden.core.lines import grey
from napari_curvden.core.pseudo import colour
from napari_curvden.core.types import Floats


@dataclass(frozen=True)
class Method:
    name: str
    summary: str
    run: Callable[..., Floats]  # (block of channels, Setting, **parameters) -> block
    parameters: tuple[Parameter, ...]  # the main one first
    joint: bool = False  # a block holds all channels, not one

    def settle(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Every parameter's checked value."""
        names = [parameter.name for parameter in self.parameters]
        for name in given:
            if name not in names:
                raise TypeError(
                    f"The method {self.name!r} has no parameter {name!r}. "
                    f"It takes {', '.join(names)}."
                )
        return {p.name: p.check(given.get(p.name, p.default)) for p in self.parameters}


_TABLE = (
    Method(
        "level_lines",
        "Smooths every level line. Good against speckles, jagged edges and JPEG artefacts.",
        grey.denoise,
        (SCALE, FLOW, GRID, LEVELS),
    ),
    Method(
        "pseudo_level_lines",
        "Smooths lines that all channels share, so that edges get no colour fringes.",
        colour.denoise,
        (SCALE, FLOW, LEVEL_COUNT),
        joint=True,
    ),
)

METHODS = {method.name: method for method in _TABLE}
METHOD = Choice("method", "level_lines", "How to denoise.", tuple(METHODS))

"""Build a geometry from the sizes, positions and units that a file states for each axis."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from napari_curvden.arrays import units
from napari_curvden.arrays.geometry import SPACE, Geometry

Stated = Mapping[str, tuple[Any, Any]]  # for an axis: a number and its unit, as the file has them
_FINEST_PRINT = 4800  # dots per inch
_EVEN = 0.1  # of a step. Clocks and stages jitter
UNEVEN = "its frames are not evenly spaced in time"
STACKED_POSITIONS = "its positions are stacked, without their places on the stage"


def number(value: Any) -> float | None:
    try:
        found = float(value)
    except (TypeError, ValueError):
        return None
    return found if abs(found) < 1e100 else None


def even_step(values: Sequence[Any]) -> float | None:
    """Return the step between the values, or None if any is missing or they are uneven."""
    numbers = np.array([number(value) for value in values], float)
    if len(numbers) < 2:
        return None
    step = (numbers[-1] - numbers[0]) / (len(numbers) - 1)
    return float(step) if np.abs(np.diff(numbers) - step).max() < _EVEN * abs(step) else None


def frame_interval(times: Sequence[Any], planned: Any = None) -> tuple[float | None, str]:
    """Return the time between frames, and a note if they are uneven.

    The times at which they were taken come first, since a camera may not keep up with the plan.
    """
    if len(set(times)) < 2 or None in map(number, times):
        return number(planned), ""
    step = even_step(times)
    return step, UNEVEN if step is None else ""


def geometry(axes: str, sizes: Stated, origin: Stated | None = None) -> tuple[Geometry, list[str]]:
    """Return the geometry, and notes for the user. A negative size flips its axis."""
    given = {a: (size, str(unit)) for a, (v, unit) in sizes.items() if (size := number(v))}
    places = {a: (at, str(unit)) for a, (v, unit) in (origin or {}).items() if (at := number(v))}
    notes = [
        f"its unit {unit!r} is not known as one of {'time' if axis == 'T' else 'length'}"
        for axis, (_, unit) in given.items()
        if not (units.is_blank(unit) or _unit(axis, unit))
    ]
    timed = _timed(axes, given.get("T"), places.pop("T", None))
    if "X" not in given and "Y" not in given:
        stage = any(units.named(unit) for _, unit in places.values())
        return timed, notes + ["it has no pixel size, so its position is left out"] * stage
    if "X" not in given or "Y" not in given:
        given["X"] = given["Y"] = given.get("X") or given["Y"]
        if "X" in axes and "Y" in axes:
            notes.append("it gives one side of its pixels, so they are taken to be square")
    unit = units.named(given["X"][1]) or units.named(given["Y"][1])
    if "Z" in given and bool(unit) != bool(units.named(given["Z"][1])):
        del given["Z"]  # it cannot be compared with the pixels' width
    affine = np.eye(4)
    for row, axis in enumerate(SPACE):
        size, own = given.get(axis, (abs(given["X"][0]), given["X"][1]))
        affine[row, row] = size * units.factor(units.named(own), unit)
        at, own = places.get(axis, (0.0, str(unit)))
        affine[row, 3] = at * units.factor(units.named(own), unit)
        if unit and not units.named(own):
            notes.append(f"its position has no unit, and is taken to be in {units.symbol(unit)}")
    return replace(timed, affine=affine, unit=unit, has_depth="Z" in given), notes


def _unit(axis: str, spelling: str) -> str | None:
    return units.named(spelling, units.TIME if axis == "T" else units.LENGTH)


def _timed(axes: str, step: tuple[float, str] | None, start: tuple[float, str] | None) -> Geometry:
    unit = step and _unit("T", step[1])
    if step is None or (unit is None and step[0] == 1):
        return Geometry(axes)
    first = start[0] * units.factor(_unit("T", start[1]), unit) if start else 0.0
    return Geometry(axes, interval=abs(step[0]), start=first, time_unit=unit)


def of_density(across: Any, down: Any, unit: str | None) -> tuple[Stated, list[str]]:
    """Return the pixel size that a resolution in pixels per inch or centimetre gives, and notes.

    Such a resolution usually describes a print rather than the specimen, and is then no
    calibration.
    """
    across, down = number(across), number(down)
    if not (across and down and across > 0 < down):
        return {}, []
    shape: Stated = {"X": (1, None), "Y": (across / down, None)}
    shape = {} if math.isclose(across, down, rel_tol=1e-3) else shape
    if unit is None or across == down == 1:
        return shape, []
    per_inch, microns = across * units.factor("inch", unit), units.factor(unit, "micrometer")
    is_round = abs(per_inch - round(per_inch)) < 0.03 or round(across) in (28, 38, 118)
    if per_inch <= (_FINEST_PRINT if unit == "inch" else _FINEST_PRINT / 4 * is_round):
        told = f"its {across:.4g} pixels a centimetre look like a print's, so it is not calibrated"
        return shape, [told] * (unit != "inch")
    sizes = {"X": (microns / across, "µm"), "Y": (microns / down, "µm")}
    return sizes, [f"its pixel size is taken from its {across:,.0f} dots per inch"] * (
        unit == "inch"
    )

"""Computes an outlined object's row in the table."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_curvden.core.curves import polyline
from napari_curvden.core.outlines import bends, shape
from napari_curvden.core.outlines.outline import FILAMENT, Fault, Fitted, is_hole

# The power of length in the unit of each measure that has an error.
_MEASURES = {
    "length": 1,
    "area": 2,
    "circularity": 0,
    "mean_curvature": -1,
    "min_curvature": -1,
    "max_curvature": -1,
    "bending_energy": -1,
}
_OF_BODIES = {"solidity": 0, "major_axis": 1, "minor_axis": 1, "feret_diameter": 1}
_OF_BODIES |= {"bulges": 0, "dents": 0}
_OF_FIBRES = {"width": 1, "tortuosity": 0}
POWERS = _MEASURES | {"mean_abs_curvature": -1, "blur": 1} | _OF_BODIES | _OF_FIBRES
_COLUMNS: dict[str, Any] = {
    "closed": bool,
    **{name + ending: float for name in _MEASURES for ending in ("", "_error")},
    "mean_abs_curvature": float,
    "row": float,
    "column": float,
    "pieces": np.int64,
    "holes": np.int64,
    "touching": float,
    "bridged": float,
    "blur": float,
    "note": str,
    "confidence": float,
    "trusted": bool,
}
CUT, TOUCHES, BRIDGED = "cut by the border", "touches another object", "edge partly unseen"
ROUGH = "the rough outline was measured"
_WORTH_A_NOTE = 0.05  # of the length, for a stretch that is bridged


def columns(kind: str) -> dict[str, Any]:
    """Return the table's columns for a kind of object, with their types."""
    return _COLUMNS | dict.fromkeys(_OF_FIBRES if kind == FILAMENT else _OF_BODIES, float)


def note_of(line: Fitted) -> str:
    return f"{line.fault}, so {ROUGH}" if line.is_rough else line.fault.value


def _outer(lines: Sequence[Fitted]) -> list[Fitted]:
    return [line for line in lines if not is_hole(line)] or list(lines)


def _main(lines: Sequence[Fitted]) -> list[Fitted]:
    """Return the lines without the fragments that are too small to have a curvature.

    Such a fragment would make the whole object's curvature NaN. If there is nothing else, all the
    lines are returned.
    """
    return [line for line in lines if line.fault is not Fault.TOO_SMALL or line.is_rough] or list(
        lines
    )


def is_cut(lines: Sequence[Fitted]) -> bool:
    """Whether the border, or missing pixels, hide a part of the object."""
    return any(line.cut or is_hole(line) for line in _outer(lines))


def is_trusted(lines: Sequence[Fitted]) -> bool:
    """Return whether the lines are one whole object, whose measures hold within their errors."""
    return all(line.has_errors and not line.doubt for line in _main(_outer(lines)))


def of_object(lines: Sequence[Fitted], pixel: float, steps: tuple[float, ...]) -> dict[str, Any]:
    """Return an object's measures and their standard errors, by column name.

    Holes are subtracted from the area. Every other measure comes from the outer lines alone.
    """
    pieces = _outer(lines)
    outer = _main(pieces)
    shares = np.concatenate([polyline.shares(line.points, line.closed) for line in outer])
    points, curvature, errors, bridged, touching = (
        np.concatenate([getattr(line, name) for line in outer])
        for name in ("points", "curvature", "curvature_error", "bridged", "touching")
    )
    shares += 1e-300  # a stroke may be one point
    closed = all(line.closed for line in outer) and not is_hole(outer[0])
    length, filled = float(shares.sum()), sum(line.area for line in outer) if closed else math.nan
    crumbs = float(np.nansum([line.area for line in pieces])) - filled
    turn, covariance = shares @ curvature, sum(line.covariance for line in outer)
    holes = [line for line in lines if is_hole(line)]

    def error(*slopes: float) -> float:
        return math.sqrt(abs(np.array(slopes) @ covariance @ slopes))

    seen = np.flatnonzero(~bridged) if not bridged.all() else np.arange(len(bridged))
    least, most = seen[curvature[seen].argmin()], seen[curvature[seen].argmax()]
    circularity = 4 * math.pi * filled / length**2 if length > 1e-100 else math.nan
    in_holes = sum(line.covariance[1, 1] for line in holes if line.has_errors)
    measures = {
        "length": (length, error(1, 0, 0, 0)),
        "area": (
            filled + np.nan_to_num(crumbs) + sum(line.area for line in holes),
            math.sqrt(error(0, 1, 0, 0) ** 2 + in_holes),
        ),
        "circularity": (circularity, circularity * error(-2 / length, 1 / filled, 0, 0)),
        "mean_curvature": (turn / length, error(-turn / length / length, 0, 1 / length, 0)),
        "min_curvature": (curvature[least], errors[least]),
        "max_curvature": (curvature[most], errors[most]),
        "bending_energy": (shares @ curvature**2, error(0, 0, 0, 1)),
    }
    faults = dict.fromkeys(line.fault for line in outer if not line.has_errors)
    notes = dict.fromkeys([*(line.doubt for line in outer), *map(note_of, outer)])
    if faults.keys() & {Fault.NO_EDGE, Fault.CROSSED, Fault.TOO_SMALL}:
        measures["length"] = measures["circularity"] = math.nan, math.nan
    row: dict[str, Any] = {"closed": closed}
    for name, (value, spread) in measures.items():
        unit = pixel ** POWERS[name]
        row[name], row[f"{name}_error"] = (
            value * unit,
            math.nan if math.isnan(value) else spread * unit,
        )
    centre = shares @ points / length
    touches, unseen = shares @ touching / length, shares @ bridged / length
    remarks = {
        CUT: is_cut(lines),
        TOUCHES: touches > 0,
        BRIDGED: unseen - touches > _WORTH_A_NOTE and Fault.NO_EDGE not in faults,
    }
    return row | {
        "mean_abs_curvature": shares @ np.abs(curvature) / length / pixel,
        "row": centre.real / steps[0],
        "column": centre.imag / steps[1],
        "pieces": len(pieces),
        "holes": len(holes),
        "touching": touches,
        "bridged": unseen,
        "blur": (outer[0].blur or math.nan) * pixel,
        "note": "; ".join(filter(None, [*notes, *(text for text in remarks if remarks[text])])),
        "confidence": min(line.confidence for line in outer),
        "trusted": is_trusted(lines),
    }


def with_bends(lines: Sequence[Fitted]) -> list[Fitted]:
    """Return the outer lines, if they all have the errors that tell a bend from noise.

    Those of a rough outline are so large that even a star would count no dent.
    """
    outer = _main(_outer(lines))
    can_tell = all(np.isfinite(x.curvature_error).all() and not x.is_rough for x in outer)
    return outer if can_tell else []


def of_shape(lines: Sequence[Fitted], kind: str, pixel: float) -> dict[str, float]:
    """Return the measures that only bodies have, or only fibres. Those that lack are NaN."""
    first, row = lines[0], dict.fromkeys(_OF_FIBRES if kind == FILAMENT else _OF_BODIES, math.nan)
    if kind == FILAMENT:
        chord, row["width"] = abs(first.points[-1] - first.points[0]), first.width * pixel
        if len(lines) == 1 and not first.closed and chord > 0:
            row["tortuosity"] = polyline.length(first.points, False) / chord
        return row
    if found := list(map(bends.extremes, with_bends(lines))):
        row["bulges"], row["dents"] = (sum(map(len, own)) for own in zip(*found, strict=True))
    rings = [line.points for line in lines if np.isfinite(line.area)]
    area = sum(map(polyline.signed_area, rings))
    if area > 0 and not is_cut(lines) and all(np.isfinite(x.area) for x in _main(_outer(lines))):
        convex, across = shape.hull(np.concatenate(rings))
        row["solidity"], row["feret_diameter"] = min(area / convex, 1.0), across * pixel
        row["major_axis"], row["minor_axis"] = (size * pixel for size in shape.axes(rings))
    return row

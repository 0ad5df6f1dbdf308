"""A track's kymograph, in its layer's units of length and time."""

import numpy as np
from napari.layers import Shapes

from napari_curvden.arrays import units
from napari_curvden.io.kymographs import Kymograph
from napari_curvden.layers.results import Result, outlines_of
from napari_curvden.measuring.outline_results import Outlines
from napari_curvden.measuring.results import has_time, objects_of, objects_of_track, setup_of


def tracked(shapes: Shapes | None) -> Result[Outlines] | None:
    """Return a layer's result, if it has outlines in a time-lapse."""
    result = outlines_of(shapes)
    return result if result and result.found and has_time(result.found) else None


def count_frames(found: Outlines) -> int:
    """Count the frames that hold an outline."""
    return len({each.index[setup_of(found).time] for each in objects_of(found)})


def of_track(shapes: Shapes, result: Result[Outlines], track: int, measure: str) -> Kymograph:
    found, held = result.found, objects_of_track(result.found, track)
    axis, frames = setup_of(found).layout.axes.index("T"), np.arange(min(held), max(held) + 1)
    start, later = (shapes.data_to_world(np.eye(shapes.ndim)[axis] * t)[axis] for t in (0, 1))
    interval, named = abs(later - start), units.named(str(shapes.units[axis]), units.TIME)
    time_unit = units.symbol(named) if named else "frame" if interval == 1 else "unit of time"
    length = units.symbol(result.unit)
    return Kymograph(
        found.kymograph(track, measure, interval=interval),
        np.stack([found.kymograph(track, side) for side in ("row", "column")], axis=-1),
        frames,
        start + frames * interval,
        measure,
        {"speed": f"{length}/{time_unit}", "curvature": f"1/{length}"}.get(measure, ""),
        time_unit,
    )

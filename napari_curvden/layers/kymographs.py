"""A track's kymograph, in its layer's units of length and time."""

import numpy as np
from napari.layers import Shapes

from napari_curvden.arrays import units
from napari_curvden.io.kymographs import Kymograph
from napari_curvden.layers.drawing import Drawing
from napari_curvden.layers.outline_drawing import OUTLINES, holds_outlines
from napari_curvden.measuring.outline_results import Outlines, frames_of_track, setup_of


def holds_tracks(shapes: Shapes | None) -> bool:
    found = shapes.metadata[OUTLINES] if shapes is not None and holds_outlines(shapes) else None
    return found is not None and len(found) > 0 and "T" in setup_of(found).layout.axes


def count_frames(shapes: Shapes) -> int:
    """Those that hold an outline."""
    mapping = Drawing.mapping_of(shapes.metadata)
    time = mapping.outer_axes.index(mapping.axes.index("T"))
    return len({outline.plane[time] for outline in shapes.metadata[OUTLINES]})


def of_track(shapes: Shapes, track: int, measure: str) -> Kymograph:
    found: Outlines = shapes.metadata[OUTLINES]
    mapping, held = Drawing.mapping_of(shapes.metadata), frames_of_track(found, track)
    axis, frames = mapping.axes.index("T"), np.arange(held[0], held[-1] + 1)
    start, later = (shapes.data_to_world(np.eye(shapes.ndim)[axis] * t)[axis] for t in (0, 1))
    interval, named = abs(later - start), units.named(str(shapes.units[axis]), units.TIME)
    time_unit = units.symbol(named) if named else "frame" if interval == 1 else "unit of time"
    length = units.symbol(mapping.unit)
    return Kymograph(
        found.kymograph(track, measure, interval=interval),
        np.stack([found.kymograph(track, side) for side in ("row", "column")], axis=-1),
        frames,
        start + frames * interval,
        measure,
        f"{length}/{time_unit}" if measure == "speed" else f"1/{length}",
        time_unit,
    )

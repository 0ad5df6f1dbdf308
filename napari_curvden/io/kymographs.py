"""Write a kymograph as a table or as an image."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_curvden.arrays.geometry import Geometry
from napari_curvden.core.types import Floats, Ints
from napari_curvden.io import files, tables
from napari_curvden.io.picture import Picture


class Kymograph(NamedTuple):
    values: Floats  # (frame, place)
    points: Floats  # (frame, place, row and column)
    frames: Ints
    times: Floats
    name: str
    unit: str
    time_unit: str


def write(path: Path, shown: Kymograph, made: dict[str, Any]) -> None:
    """Write a CSV with a row for each frame and position, or an image with a row per frame."""
    count = shown.values.shape[1]
    if path.suffix.lower() != ".csv":
        timed = {"first_frame": int(shown.frames[0]), "times": shown.times.tolist()}
        picture = Picture(shown.values.astype(np.float32), Geometry("YX"), value_unit=shown.unit)
        files.write(path, picture, made | timed | {"time_unit": shown.time_unit})
        return
    columns = {
        "frame": np.repeat(shown.frames, count),
        "time": np.repeat(shown.times, count),
        "place": np.tile(np.arange(count), len(shown.frames)),
        "row": shown.points[..., 0].ravel(),
        "column": shown.points[..., 1].ravel(),
        shown.name: shown.values.ravel(),
    }
    tables.write(path, pd.DataFrame(columns).assign(unit=shown.unit, time_unit=shown.time_unit))

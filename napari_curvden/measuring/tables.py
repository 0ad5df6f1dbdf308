"""What the tables of level lines, outlines and surfaces have in common."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_curvden.core.types import Ints

Index = tuple[int, ...]  # of a plane or a volume, along the image's other axes


def naming_columns(
    noun: str,
    outer_axes: Sequence[int],
    indices: ArrayLike,
    repeats: Ints | None = None,
    **others: ArrayLike,
) -> pd.DataFrame:
    """Return the columns that identify each line or surface in a table.

    They are its number, in the column ``noun``, its index along each outer axis, and the
    ``others``. In a table of vertices, ``repeats`` gives the number of rows for each.
    """
    places = np.asarray(indices, np.int64)
    places = places.reshape(len(places), len(outer_axes))
    columns = {
        noun: np.arange(len(places)),
        **{f"axis_{axis}": places[:, number] for number, axis in enumerate(outer_axes)},
        **others,
    }
    times = 1 if repeats is None else repeats
    return pd.DataFrame(
        {name: np.repeat(each, times) for name, each in columns.items()}, copy=False
    )

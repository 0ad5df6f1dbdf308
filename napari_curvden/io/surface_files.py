"""Export surfaces as tables, or as meshes with their curvatures."""

import re
from pathlib import Path

import numpy as np

from napari_curvden.arrays.geometry import Geometry
from napari_curvden.core.types import Array
from napari_curvden.io import meshes, tables
from napari_curvden.measuring.surface_results import Surfaces

ENDINGS = (".csv", *meshes.ENDINGS)


def write(path: Path, found: Surfaces, where: Geometry, source: str, vertices: bool) -> None:
    """Write in the format of the path's ending. Meshes use world (x, y, z), in ``where``'s unit."""
    if path.suffix.lower() not in ENDINGS:
        raise ValueError(f"{path.name} must end in {', '.join(ENDINGS)}.")
    if path.suffix.lower() != ".csv":
        _write_mesh(path, found, where)
        return
    table = found.vertex_table() if vertices else found.table()
    tables.write_measures(path, table, where.axes, where.unit_name, source)


def _write_mesh(path: Path, found: Surfaces, where: Geometry) -> None:
    if not found:
        raise ValueError("no object was found, so there is no mesh to write")
    table = found.vertex_table()
    points = table[["x", "y", "z"]].to_numpy() @ where.affine[:3, :3].T + where.affine[:3, 3]
    starts = np.cumsum([0, *(len(each.vertices) for each in found)])
    faces = np.concatenate([each.faces + at for each, at in zip(found, starts, strict=False)])
    # Reversing the axes turns the faces inside out, and so does a mirrored grid.
    faces = faces[:, :: -1 if np.linalg.det(where.affine) > 0 else 1].astype(np.int32)
    # PLY has no 64-bit integers, so labels that need them are left to the table.
    table = table.drop(columns="label") if table["label"].abs().max() >= 2**31 else table
    values: dict[str, Array] = {}
    for name, column in table.drop(columns=["x", "y", "z"]).items():
        plain = re.sub(r"\W", "_", str(name), flags=re.ASCII)  # A name in a header is one word.
        while plain in values:
            plain += "_"
        values[plain] = column.to_numpy(np.float32 if column.dtype.kind == "f" else np.int32)
    meshes.write(path, points, faces, values, where.is_anatomical)

"""Saves measured lines, outlines and surfaces, in the format that the path's ending names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Shapes, Surface

from napari_curvden.arrays import units
from napari_curvden.io import atomic, geojson, outline_files, surface_files, tables
from napari_curvden.io.picture import Picture
from napari_curvden.layers import places, records, saved_lines
from napari_curvden.layers.changes import Changes
from napari_curvden.layers.drawing import Drawing, mapping_of
from napari_curvden.layers.results import outlines_of, result_of
from napari_curvden.layers.saved_lines import ENDING
from napari_curvden.layers.writing import telling_why

Attributes = Mapping[str, Any]


def export(
    shapes: Shapes | Surface, path: str | Path, *, vertices: bool = False, overwrite: bool = False
) -> None:
    """Write what was measured to a file. Lines that were too many to show are included.

    Parameters
    ----------
    shapes : Shapes or Surface
        A layer that :func:`outlines`, :func:`surfaces` or :func:`level_lines` made.
    path : str or Path
        Its ending chooses the format. All can be written as ``.csv``, or as ``.curvlines`` to open
        again. Lines can be ``.geojson``. Outlines can also be ImageJ's ROIs, ``.zip``, or labels,
        ``.tif``. Surfaces can be meshes: ``.ply``, ``.stl``, ``.vtk`` or ``.vtu``.
    vertices : bool
        Give the CSV table a row for each vertex.
    overwrite : bool
        Replace the file if it exists.

    Returns
    -------
    None
    """
    if result_of(shapes) is None:
        Drawing.of_layer(shapes)
    data, attributes, _ = shapes.as_layer_data_tuple()
    save(Path(path), data, attributes, vertices, overwrite)


def write(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """napari's hook for File > Save. Its dialog has already asked about overwriting."""
    path = path if Path(path).suffix else path + ENDING
    with telling_why():
        if result_of(attributes) is None and "frame" not in records.record_of(attributes):
            raise ValueError(f"{attributes['name']} holds no measured lines. Save it as CSV.")
        save(Path(path), data, attributes, False, True)
    return [path]


def save(path: Path, data: Any, attributes: Attributes, vertices: bool, overwrite: bool) -> None:
    """Write a layer's data and attributes atomically, so that a failure leaves no partial file."""
    if path.exists() and not overwrite:
        raise ValueError(f"{path} exists. Pass overwrite=True to replace it.")
    result, record = result_of(attributes), records.record_of(attributes)
    own = outline_files if outlines_of(attributes) else surface_files
    endings = own.ENDINGS if result else (".csv", ".geojson")
    if path.suffix.lower() not in (*endings, ENDING):
        raise ValueError(f"{path.name} must end in {', '.join(endings)} or {ENDING}.")
    found: Any = result and Changes.of(data, attributes).measured()
    with atomic.whole(path, overwrite) as draft:
        if result is None:
            _write_lines(draft, data, attributes, vertices)
        elif path.suffix.lower() == ENDING:
            saved_lines.write_objects(draft, found, result, attributes)
        elif own is outline_files:
            made = {"command": "outlines", "source": record["source"], "version": record["version"]}
            outline_files.write(draft, found, _calibration(attributes), made, vertices)
        else:
            world, axes = records.world_of(attributes), record["parameters"]["axes"]
            # Without a file's geometry, its axes may have had no labels.
            labelled = attributes if world else {**attributes, "axis_labels": tuple(axes)}
            where = places.geometry_of(labelled, world).relabelled(axes)
            surface_files.write(draft, found, where, record["source"], vertices)


def save_bends(path: Path, changes: Changes, overwrite: bool) -> None:
    """Write a row for each bulge and each dent of a layer's outlines."""
    table, record = changes.measured().bend_table(), changes.result.record
    with atomic.whole(path, overwrite) as draft:
        axes, unit = record["frame"]["axes"], changes.result.unit
        tables.write_measures(draft, table, axes, unit, record["source"])


def _calibration(attributes: Attributes) -> Picture:
    """Return the layer's geometry as an empty picture, in the unit that it was measured in."""
    mapping = mapping_of(records.record_of(attributes))
    where = places.geometry_of(attributes, records.world_of(attributes))
    letters = (
        own if name == "Q" and own not in mapping.axes else name
        for name, own in zip(mapping.axes, where.axes, strict=True)
    )
    sides = zip(mapping.plane, mapping.pixel_size, strict=True)
    sizes = {mapping.axes[axis]: size for axis, size in sides}
    where = where.relabelled("".join(letters)).resized(sizes, units.named(mapping.unit))
    numbers = [records.file_of(each).get("number") for each in records.sources_of(attributes)]
    return Picture(np.empty(0), where, extras={"channel": numbers[0]} if len(numbers) == 1 else {})


def _write_lines(path: Path, data: Any, attributes: Attributes, vertices: bool) -> None:
    record, lines = records.record_of(attributes), records.lines_of(attributes)
    drawing, ending = Drawing.of_parts(data, attributes["features"], record), path.suffix.lower()
    if len(drawing.paths) < len(data):
        raise ValueError(
            "Some shapes were drawn or edited after measuring. Measure this layer again first."
        )
    if ending == ENDING:
        saved_lines.write_lines(path, drawing, attributes)
        return
    mapping = drawing.mapping
    if lines and record.get("hidden_lines"):
        deleted = np.setdiff1d(records.shown_lines_of(attributes), drawing.features["line"])
        drawing = Drawing.of_lines(lines, lines.table().drop(index=deleted.tolist()), mapping)
    if ending == ".csv":
        table = _vertex_table(drawing) if vertices else drawing.features.drop(columns="curvature")
        tables.write_measures(path, table, mapping.axes, mapping.unit, record["source"])
        return
    features = []
    for points, row in zip(drawing.paths, drawing.rows(), strict=True):
        name = f"line {row['line']}" + (f" of object {row['label']}" if "label" in row else "")
        index = {axis: points[0, axis] for axis in mapping.outer_axes}
        features.append(geojson.Feature(name, [[points[:, mapping.plane]]], index, row))
    powers = dict.fromkeys(("contrast", "mean_curvature", "min_curvature", "max_curvature"), -1)
    geojson.write(path, features, mapping.axes, mapping.unit, powers | {"length": 1, "area": 2})


def _vertex_table(drawing: Drawing) -> pd.DataFrame:
    mapping, features = drawing.mapping, drawing.features
    sizes = np.array([len(path) for path in drawing.paths], np.int64)
    points = np.concatenate([np.empty((0, len(mapping.axes))), *drawing.paths])
    names = [x for x in features if x in ("line", "label") or str(x).startswith("axis_")]
    table = features.loc[features.index.repeat(sizes), names].assign(
        row=points[:, mapping.plane[0]],
        column=points[:, mapping.plane[1]],
        arc_length=np.concatenate([np.empty(0), *map(mapping.arc_lengths, drawing.paths)]),
        curvature=drawing.curvatures,
    )
    repeats = np.zeros(len(table), bool)
    repeats[np.cumsum(sizes) - 1] = features["closed"]
    return table[~repeats]

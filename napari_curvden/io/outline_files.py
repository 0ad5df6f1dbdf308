"""Outlines for other programs: tables, GeoJSON, ImageJ's ROI sets, and label images."""

import json
import zipfile
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from skimage.measure import points_in_poly

from napari_curvden.io import files, geojson, tables
from napari_curvden.io.picture import Channel, Picture
from napari_curvden.measuring.outline_measures import POWERS
from napari_curvden.measuring.outline_results import Outline, Outlines, setup_of

ENDINGS = (".csv", ".geojson", ".zip", ".tif")


def write(
    path: Path, found: Outlines, source: Picture, made: dict[str, Any], vertices: bool = False
) -> list[str]:
    """By the path's ending. The ``source`` lends its geometry and names. Returns notes."""
    ending, unit = path.suffix.lower(), source.geometry.unit_name
    if ending == ".csv":
        table = _named(found.vertex_table() if vertices else found.table(), source)
        table = table.assign(unit=unit, source=made["source"])
        tables.write(path, tables.with_indices(table, source.axes))
    elif ending == ".geojson":
        path.write_text(json.dumps(_features(found, unit), allow_nan=False), "utf-8")
    elif ending == ".zip":
        _write_rois(path, found)
    else:
        setup = setup_of(found)
        axes = setup.layout.axes
        axes = "".join(axes[a] for a in sorted((*setup.outer_axes, *setup.layout.plane)))
        names = tuple(map(Channel, source.channel_names * ("C" in axes)))
        labels = Picture(found.to_labels(), replace(source.geometry, axes=axes), names)
        return files.write(path, labels, made)
    return []


def _named(table: pd.DataFrame, source: Picture) -> pd.DataFrame:
    column = f"axis_{source.axes.find('C')}"
    if column not in table or not source.channel_names:
        return table
    return table.assign(channel=table[column].map(dict(enumerate(source.channel_names))))


def _plane(found: Outlines, line: Outline) -> dict[str, int]:
    setup = setup_of(found)
    return geojson.plane_of(setup.layout.axes, dict(zip(setup.outer_axes, line.plane, strict=True)))


def _features(found: Outlines, unit: str) -> dict[str, Any]:
    """One for each object. Holes lie in their polygons; a cut object is a set of lines."""
    words = {1: unit, 2: f"{unit}^2", 0: "", -1: f"per {unit}"}
    units = {name + end: words[power] for name, power in POWERS.items() for end in ("", "_error")}
    units |= {"mean_abs_curvature": words[-1], "blur": unit}
    lines, objects, features = list(found), defaultdict(list), []
    axes = setup_of(found).layout.axes
    for line in lines:
        objects[line.plane, line.label].append(line)
    for line, row in zip(lines, found.table().to_dict("records"), strict=False):
        own = objects[line.plane, line.label]
        if row["closed"]:
            geometry = geojson.areas(_polygons(own, axes))
        else:
            geometry = geojson.lines([_path(each, axes) for each in own])
        geometry["plane"] = _plane(found, line)
        features.append(geojson.feature(_name(line, row["note"]), geometry, row, units))
    return geojson.collection(features)


def _name(line: Outline, note: str = "") -> str:
    return f"object {line.label}" + f" ({note})" * bool(note)


def _path(line: Outline, axes: str) -> geojson.Path:
    count = max(len(line.vertices) + line.closed, 2)
    return geojson.coordinates(line.vertices[np.arange(count) % len(line.vertices)], axes)


def _polygons(lines: Sequence[Outline], axes: str) -> list[Any]:
    """A hole belongs to the smallest piece around it. Longer pieces come first."""
    pieces = [line for line in lines if not line.hole]
    rings = [[_path(piece, axes)] for piece in pieces]
    for hole in (line for line in lines if line.hole):
        around = [
            n
            for n, piece in enumerate(pieces)
            if points_in_poly(hole.vertices[:1], piece.vertices)[0]
        ]
        rings[max(around, default=0)].append(_path(hole, axes))
    return rings


def _write_rois(path: Path, found: Outlines) -> None:
    try:
        import roifile
    except ModuleNotFoundError:
        raise ValueError("ImageJ's ROIs need roifile: install napari-curvden's io extra.") from None
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, line in enumerate(found):
            plane = _plane(found, line)
            place = {name: at for name, at in plane.items() if at >= 0} if line.plane else {}
            name = f"{number:05}-{_name(line).replace(' ', '-')}" + "-hole" * line.hole
            # ImageJ counts an area from the corners of its pixels, and a line from their centres.
            points = geojson.x_first(line.vertices, setup_of(found).layout.axes) + 0.5 * line.closed
            roi = roifile.ImagejRoi.frompoints(points, name=name, **place)
            roi.roitype = roifile.ROI_TYPE.POLYGON if line.closed else roifile.ROI_TYPE.POLYLINE
            if len(line.plane) == 1:  # a plain stack has one number for its planes
                roi.position = line.plane[0] + 1
            archive.writestr(f"{name}.roi", roi.tobytes())

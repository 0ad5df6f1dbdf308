"""Export outlines as tables, GeoJSON, ImageJ ROI sets or label images."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from skimage.measure import points_in_poly

from napari_curvden.core.curves import polyline
from napari_curvden.core.types import Floats
from napari_curvden.io import files, geojson, tables
from napari_curvden.io.picture import Channel, Picture
from napari_curvden.measuring.outline_measures import POWERS
from napari_curvden.measuring.outline_results import Outline, Outlines
from napari_curvden.measuring.results import objects_of, setup_of

ENDINGS = (".csv", ".geojson", ".zip", ".tif")


def write(
    path: Path, found: Outlines, source: Picture, made: dict[str, Any], vertices: bool = False
) -> list[str]:
    """Write outlines in the format of the path's ending, and return notes for the user.

    ``source`` supplies the geometry and the channel names. If it is one channel of a file, its
    ``extras`` have the ``channel``'s number.
    """
    ending, unit = path.suffix.lower(), source.geometry.unit_name
    if ending == ".csv":
        table = _named(found.vertex_table() if vertices else found.table(), source)
        tables.write_measures(path, table, source.axes, unit, made["source"])
    elif ending == ".geojson":
        powers = {name + end: power for name, power in POWERS.items() for end in ("", "_error")}
        geojson.write(path, _features(found), setup_of(found).layout.axes, unit, powers)
    elif ending == ".zip":
        try:
            from napari_curvden.io import rois
        except ModuleNotFoundError:
            raise ValueError("ROIs need roifile: install napari-curvden's io extra.") from None
        rois.write(path, found, source.extras.get("channel"))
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


def _features(found: Outlines) -> Iterator[geojson.Feature]:
    for each, row in zip(objects_of(found), found.table().to_dict("records"), strict=True):
        lines = list(map(each.outline, range(len(each.lines))))
        index = dict(zip(each.setup.outer_axes, each.index, strict=True))
        name = f"object {each.label} ({row['note']})" if row["note"] else f"object {each.label}"
        yield geojson.Feature(name, _pieces(lines), index, row)


def _pieces(lines: Sequence[Outline]) -> list[list[Floats]]:
    """Group the lines into pieces, each a path followed by its holes.

    Longer lines must come first, so that a hole goes to the smallest piece around it.
    """
    pieces: list[list[Floats]] = []
    for line in lines:
        path = line.vertices[polyline.path_indices(len(line.vertices), line.closed)]
        around = [own for own in pieces if line.hole and points_in_poly(path[:1], own[0])[0]]
        if around:
            around[-1].append(path)
        else:
            pieces.append([path])
    return pieces

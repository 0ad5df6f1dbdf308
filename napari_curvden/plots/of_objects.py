"""Makes charts from measured objects, and from their table."""

import itertools
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from napari_curvden.core.curves import polyline
from napari_curvden.core.types import Floats
from napari_curvden.measuring.outline_results import OutlinedObject
from napari_curvden.measuring.results import MeasuredObject
from napari_curvden.measuring.surface_results import SurfaceObject
from napari_curvden.plots.charts import MOST_GROUPS, Hint, Histogram, Profile, Scatter
from napari_curvden.plots.labels import counted, titled, unit_of


def _named(each: MeasuredObject) -> str:
    return f"Object {each.label}" if each.is_trusted else f"Object {each.label} (not trusted)"


def profile(each: OutlinedObject, part: int, channel: str | None, unit: str) -> Profile | Hint:
    line = each.outline(part)
    if np.isnan(line.curvature).all():
        return Hint(f"Object {each.label} has no curvature.")
    along = polyline.arc_lengths(each.lines[part].points) * each.setup.pixel
    errors = line.curvature_error if np.isfinite(line.curvature_error).any() else None
    intensity = each.intensity(channel).corrected[part] if channel else None
    return Profile(along, line.curvature, errors, unit, _named(each), channel or "", intensity)


def scatter(
    objects: Sequence[MeasuredObject], tracks: Sequence[int], channel: str, unit: str
) -> Scatter | Hint:
    """Plot the vertices behind the table's correlations.

    Objects differ in brightness, so with several, each one's mean intensity is subtracted. The
    frames of one track are not independent, so each track counts once in the mean correlation.
    """
    rows = [[x.measures[f"{channel}_correlation{end}"] for end in ("", "_error")] for x in objects]
    table = pd.DataFrame(rows, list(tracks), ["found", "error"])
    objects = list(itertools.compress(objects, table["found"].notna()))
    if not objects:
        return Hint("No chosen object has a curvature with errors.")
    pairs = [_seen(each, channel) for each in objects]
    found, errors = table.dropna().groupby(level=0).mean().to_numpy().T
    name = "mean curvature" if objects[0].setup.is_volume else "curvature"
    title, up, error = f"{_named(objects[0])}: r = ", channel, errors[0]
    if len(objects) > 1:
        for pair in pairs:
            pair[1] -= pair[1].mean()
        # A few objects can agree by chance, so their own errors set a floor.
        error = np.sqrt(max(found.var(ddof=int(len(found) > 1)), np.mean(errors**2)) / len(found))
        if objects[0].setup.is_volume:  # Blur in depth misleads alike on all, so no mean is surer.
            error = np.hypot(error, errors.mean())
        doubtful = sum(not each.is_trusted for each in objects)
        title = titled(
            counted(len(found), "track" if len(found) < len(objects) else "object"),
            f"{doubtful} not trusted" if doubtful else "",
        )
        title, up = f"{title}: mean r = ", f"{channel},\nless its object's mean"
    curvature, intensity = np.hstack(pairs)
    title += f"{found.mean():.2f} ± {error:.2f}".replace("-", "−")
    return Scatter(curvature, intensity, (f"{name} (1/{unit})", up), title)


def _seen(each: MeasuredObject, channel: str) -> Floats:
    """Return the curvature and the intensity at the vertices where an edge shows."""
    if isinstance(each, SurfaceObject):
        curvature, bridged = each.surface.mean_curvature, each.surface.bridged
    else:
        assert isinstance(each, OutlinedObject)
        curvature, bridged = each.lines[0].curvature / each.setup.pixel, each.lines[0].bridged
    pair = np.array([curvature, each.intensity(channel).corrected[0]])
    return np.asarray(pair[:, ~bridged & np.isfinite(pair).all(axis=0)])


def histogram(table: pd.DataFrame, column: str, by: str | None, unit: str) -> Histogram | Hint:
    """Plot a column, for all rows together or for each value of the column ``by``."""
    values = table[column].astype(float)
    rows = table[np.isfinite(values)]
    keys = (
        table[by].astype(object).where(table[by].notna(), "") if by else pd.Series("", table.index)
    )
    keys = keys.map(str)
    groups = {str(name): own.to_numpy() for name, own in values[rows.index].groupby(keys)}
    if not groups:
        return Hint("No row has a value in this column.")
    if len(groups) > MOST_GROUPS:
        return Hint(f"There are {len(groups):,} groups.\nFilter the table to {MOST_GROUPS}.")
    doubtful = int((~rows["trusted"]).sum())
    title = f"With {counted(doubtful, 'object')} not trusted" if doubtful else ""
    label = titled(column.replace("_", " "), unit_of(column, table, unit))
    return Histogram(groups, label, title, Counter(keys))

"""What the user has drawn, moved, deleted or noted in a layer since its objects were measured."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Image, Layer, Shapes

from napari_curvden.arrays.parameters import start_work
from napari_curvden.core.outlines.outline import FILAMENT, is_hole
from napari_curvden.core.types import Array
from napari_curvden.core.work import Progress
from napari_curvden.layers import strokes
from napari_curvden.layers.outline_drawing import VERTEX_FEATURES, Path, key_of
from napari_curvden.layers.parts import pyramid
from napari_curvden.layers.results import Result, outlines_of, result_of
from napari_curvden.measuring import results
from napari_curvden.measuring.editing import Part, Refitting, Stroke
from napari_curvden.measuring.outline_results import parts_of
from napari_curvden.measuring.outlines import SMOOTHING


@dataclass(frozen=True, repr=False)
class Changes:
    """A snapshot, which a worker may read while the user goes on."""

    result: Result[Any]
    found: Any  # the result's objects, with the columns that the user has added
    keys: list[bytes]  # of the shapes
    intact: list[Path | None]  # for each shape, its outline if it is as it was measured
    deleted: set[Part]  # the outlines that are gone, or were edited
    strokes: list[Stroke]

    @staticmethod
    def of_layer(layer: Layer) -> "Changes":
        if not isinstance(layer, Shapes):
            return Changes.of([], {"metadata": layer.metadata})
        names = ("metadata", "features", "shape_type")
        return Changes.of(layer.data, {name: getattr(layer, name) for name in names})

    @staticmethod
    def of(shapes: Sequence[Array], attributes: Mapping[str, Any]) -> "Changes":
        """Compare a layer's data and attributes, as a writer gets them, with its result."""
        result = result_of(attributes)
        assert result is not None
        if not outlines_of(attributes):
            return Changes(result, result.found, [], [], set(), [])
        waiting = defaultdict(list)
        for path in reversed(result.drawing.paths):
            waiting[path.key].append(path)
        keys, features = list(map(key_of, shapes)), attributes["features"]
        intact = [waiting[key].pop() if waiting[key] else None for key in keys]
        deleted = {path[:2] for paths in waiting.values() for path in paths}
        parts: list[Part | None] = [None if path is None else path[:2] for path in intact]
        drawn, unclaimed = [], set(deleted)
        for shape in (shape for shape, path in enumerate(intact) if path is None):
            was = _measured_as(result, features, shape)
            parts[shape] = was = was if was in unclaimed else None  # A copy is a new object.
            unclaimed.discard(was)
            points, closed = strokes.curve(shapes[shape], attributes["shape_type"][shape])
            if was is not None:
                closed = was[0].lines[was[1]].closed
            elif results.setup_of(result.found).kind != FILAMENT:
                closed |= strokes.comes_round(points)
            drawn.append(Stroke(strokes.as_stroke(points, closed), was))
        found = _with_features(result.found, features, parts)
        return Changes(result, found, keys, intact, deleted, drawn)

    def __bool__(self) -> bool:
        return bool(self.deleted or self.strokes or self.found is not self.result.found)

    @property
    def reshapes(self) -> bool:
        """Whether an object is left with other outlines than it had."""
        lines = ((x, part, line) for x, _ in self.deleted for part, line in enumerate(x.lines))
        return bool(self.strokes) or any(
            (owner, part) not in self.deleted and not is_hole(line) for owner, part, line in lines
        )

    def holds_for(self, layer: Layer) -> bool:
        """Whether the layer is still as it was in this snapshot."""
        now = Changes.of_layer(layer)
        is_same = now.result is self.result and now.keys == self.keys
        return is_same and results.added_of(now.found).equals(results.added_of(self.found))

    def refitting(
        self, images: Sequence[Image], channels: Mapping[str, Image], progress: Progress | None
    ) -> Refitting:
        """Return what fits an edit, with the options that the result was made with."""
        options = self.result.record["parameters"]

        def pixels(image: Image) -> Array:
            return pyramid(image)[min(options.get("resolution") or 0, len(pyramid(image)) - 1)]

        stains = {name: pixels(image) for name, image in channels.items()}
        smoothing = SMOOTHING.check(options.get("smoothing", SMOOTHING.default))
        return Refitting(list(map(pixels, images)), smoothing, start_work(None, progress), stains)

    def measured(self) -> Any:
        """Return the objects that are left. Raises ValueError if something must be fitted first."""
        if self.strokes or (self.reshapes and results.setup_of(self.found).channels):
            raise ValueError(
                "Some shapes were drawn or edited after measuring. Open Measure objects, which "
                "measures them again."
            )
        return (
            self.refitting([], {}, None).redrawn(self.found, self.deleted, [])
            if self
            else self.found
        )


def _measured_as(result: Result[Any], features: pd.DataFrame, shape: int) -> Part | None:
    number = features["line"].iat[shape] if "line" in features else -1
    is_known = isinstance(number, np.number) and 0 <= number < len(result.found)
    return parts_of(result.found)[int(number)] if is_known else None


def _with_features(found: Any, features: pd.DataFrame, parts: Sequence[Part | None]) -> Any:
    """Return the objects with the columns that the user has put in the features."""
    before = results.added_of(found)
    ours = {*VERTEX_FEATURES, *found.table().columns} - set(before)
    names = [name for name in features if name not in ours]
    if not names and before.columns.empty:
        return found
    rows = {(each, 0): row for row, each in enumerate(results.objects_of(found))}
    shown = {shape: rows[part] for shape, part in enumerate(parts) if part in rows}
    own = features[names].iloc[list(shown)].set_axis(list(shown.values())).rename(columns=str)
    old = before.loc[own.index]
    if list(own) == list(old) and all(
        map(_is_same, own.to_numpy(object).flat, old.to_numpy(object).flat)
    ):
        return found
    rest = before.drop(index=own.index).reindex(columns=own.columns)
    columns = pd.concat([own, rest.dropna(how="all")] if rest.notna().any(axis=None) else [own])
    return results.with_added(found, columns.reindex(before.index))


def _is_same(one: Any, other: Any) -> bool:
    is_missing = all(pd.api.types.is_scalar(each) and pd.isna(each) for each in (one, other))
    return one is other or is_missing or bool(np.array_equal(one, other))

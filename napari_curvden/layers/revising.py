"""Keeps a layer of outlines true to what the user has drawn, moved or deleted in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image, Layer, Shapes, Vectors
from skimage.measure import points_in_poly

from napari_curvden.core.outlines.outline import FILAMENT
from napari_curvden.core.types import Array, Floats
from napari_curvden.layers import objects, strokes
from napari_curvden.layers.drawing import Drawing
from napari_curvden.layers.outline_drawing import (
    OUTLINES,
    SHOWN,
    Legend,
    drawing_of,
    edge_colours,
    path_of,
    vectors_of,
)
from napari_curvden.layers.parts import LayerPart, Region, lies_on
from napari_curvden.layers.places import METADATA_KEY
from napari_curvden.measuring import outlines as measuring
from napari_curvden.measuring.outline_edits import as_hole, exchanged
from napari_curvden.measuring.outline_results import Outlines, Placed, lines_of, setup_of

_MARGIN = 80  # px around a stroke: room to snap, and for the band of pixels beside it
_NEIGHBOURLY = 15  # px: an outline this near is fitted along with a stroke, for its light


@dataclass(frozen=True)
class Changes:
    """How a layer differs from its outlines, at one moment."""

    found: Outlines
    intact: dict[int, int]  # for each shape that is as it was measured, its line
    dropped: list[int]  # the lines that were deleted or edited
    drawn: list[tuple[Floats, bool, int]]  # points, whether closed, and the line that it was or -1

    @staticmethod
    def of(
        paths: Sequence[Array], shape_types: Sequence[str], attributes: dict[str, Any]
    ) -> "Changes":
        metadata, intact, drawn = attributes["metadata"], dict[int, int](), []
        found, mapping, waiting = (
            metadata[OUTLINES],
            Drawing.mapping_of(metadata),
            set(metadata[SHOWN].tolist()),
        )
        numbers = attributes["features"]["line"].fillna(-1).astype(int).tolist()
        for shape, (path, number) in enumerate(zip(paths, numbers, strict=True)):
            if number in waiting and _same(path, path_of(found[number], mapping)):
                intact[shape] = number
                waiting.remove(number)
        dropped = sorted(waiting)
        for shape in sorted(set(range(len(paths))) - set(intact)):
            was = numbers[shape] if numbers[shape] in waiting else -1  # a copy is a new object
            waiting.discard(was)
            drawn.append((*strokes.curve(paths[shape], shape_types[shape]), was))
        return Changes(found, intact, dropped, drawn)

    @staticmethod
    def of_layer(shapes: Shapes) -> "Changes":
        attributes = {"metadata": shapes.metadata, "features": shapes.features}
        return Changes.of(shapes.data, shapes.shape_type, attributes)

    def measured(self) -> Outlines:
        """Without the deleted lines."""
        if self.drawn:
            raise ValueError(
                "Some shapes were drawn or edited after measuring. Open Measure objects, which "
                "measures them again."
            )
        return exchanged(self.found, self.dropped)


def _same(path: Array, other: Floats) -> bool:
    """napari keeps its shapes in single precision."""
    return path.shape == other.shape and np.array_equal(np.float32(path), np.float32(other))


def remeasured(
    changes: Changes, shapes: Shapes, image: Sequence[Layer], **options: Any
) -> tuple[Outlines, list[Placed]]:
    """The outlines with each drawn shape fitted to the ``image``; and the new lines.

    With no image, the shapes are measured as they were drawn.
    """
    found, added = changes.found, list[Placed]()
    fits = all(
        isinstance(each, Image) and lies_on(shapes, each, setup_of(found).layout.shape)
        for each in image
    )
    if changes.drawn and not fits:
        raise ValueError(f"To measure what you drew, choose the image that {shapes.name} lies on.")
    label = max([0, *(line.label for line in found)])
    for points, closed, was in changes.drawn:
        old = None if was < 0 else found[was]
        if old is None:
            closed |= options["kind"] != FILAMENT and strokes.comes_round(points)
        stroke = strokes.as_stroke(points, closed if old is None else old.closed)
        is_hole = old is not None and old.hole
        index, line = _fitted(stroke, is_hole, changes, shapes, image, options)
        label += old is None
        line = line._replace(label=label if old is None else old.label)
        if old is not None:
            line = line._replace(cut=line.cut or lines_of(found)[was][1].cut)
        added.append((index, as_hole(line) if is_hole and line.closed else line))
    return exchanged(found, changes.dropped, added), added


def _fitted(
    stroke: Floats,
    is_hole: bool,
    changes: Changes,
    shapes: Shapes,
    image: Sequence[Layer],
    options: dict[str, Any],
) -> Placed:
    mapping, setup = Drawing.mapping_of(shapes.metadata), setup_of(changes.found)
    index, flat = (
        tuple(np.rint(stroke[0, mapping.outer_axes]).astype(int).tolist()),
        stroke[:, mapping.plane],
    )
    if not image:
        drawn = measuring.outlines(near=[flat], spacing=mapping.pixel_size, **options)
        return index, lines_of(drawn)[0][1]
    near = [flat, *([] if is_hole else _neighbours(flat, index, changes))]
    resolution = shapes.metadata[METADATA_KEY]["parameters"].get("resolution") or 0
    every, margin = np.concatenate(near), _MARGIN * 2**resolution
    low = np.minimum(every.min(axis=0) - margin, np.subtract(setup.layout.plane_shape, 1))
    box = np.transpose([low, np.maximum(every.max(axis=0) + margin, 1)]).astype(int)
    source = LayerPart(
        image, Region(mapping.axes, list(index), box.tolist(), resolution, lazy=True)
    )
    # The objects of this layer are all bright or all dark, which helps an open stroke.
    if setup.sign and not is_hole and source.channels == "separate" and not options.get("objects"):
        options = options | {"objects": "bright" if setup.sign > 0 else "dark"}
    options = options | {"objects": None} if is_hole else options
    near = [objects.in_part(points, source) for points in near]
    return index, lines_of(objects.measure(source, near=near, **options))[0][1]


def _neighbours(stroke: Floats, index: tuple[int, ...], changes: Changes) -> list[Floats]:
    """The rings beside a stroke, but not those that it is meant to replace."""
    low, high, found = stroke.min(axis=0) - _NEIGHBOURLY, stroke.max(axis=0) + _NEIGHBOURLY, []
    for line in (changes.found[number] for number in changes.intact.values()):
        ring = line.vertices
        if line.plane != index or not line.closed or line.hole:
            continue
        if ((ring > low) & (ring < high)).all(axis=1).any() and not any(
            points_in_poly([one.mean(axis=0)], other)[0]
            for one, other in ((ring, stroke), (stroke, ring))
        ):
            found.append(strokes.as_stroke(ring, True))
    return found


def show(shapes: Shapes, changes: Changes, found: Outlines, added: Sequence[Placed]) -> None:
    """Puts the new lines in place of the shapes that they were fitted to, and selects them."""
    numbers = {id(line): number for number, (_, line) in enumerate(lines_of(found))}
    before = lines_of(changes.found)
    kept = {shape: numbers.get(id(before[line][1])) for shape, line in changes.intact.items()}
    kept = {shape: number for shape, number in kept.items() if number is not None}
    new = [numbers[id(line)] for _, line in added if id(line) in numbers]
    shown, record = np.array([*kept.values(), *new], int), shapes.metadata[METADATA_KEY]
    drawing = drawing_of(found, shown, Drawing.mapping_of(shapes.metadata))
    shapes.metadata.update({OUTLINES: found, SHOWN: shown, METADATA_KEY: record | {"edited": True}})
    with shapes.events.data.blocker():
        shapes.selected_data = set()
        shapes.remove([shape for shape in range(shapes.nshapes) if shape not in kept])
        if new:
            shapes.add_paths(drawing.paths[len(kept) :], edge_width=record["edge_width"])
    shapes.features = drawing.features
    shapes.feature_defaults = drawing.layer_arguments(record)["feature_defaults"]
    if len(shown):
        shapes.edge_color = edge_colours(drawing, Legend.of(found))
    shapes.selected_data = set(range(len(kept), len(shown)))


def recolour(vectors: Vectors, shapes: Shapes) -> None:
    vectors.data, display = vectors_of(shapes.metadata)
    if len(vectors.data):
        vectors.features, vectors.edge_color = display["features"], display["edge_color"]

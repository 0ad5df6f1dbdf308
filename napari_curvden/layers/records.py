"""What the plugin keeps in a layer's ``metadata``. Programs may read these keys."""

import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias, TypedDict

from napari.layers import Layer

from napari_curvden.core.types import Ints
from napari_curvden.layers.places import World
from napari_curvden.measuring.line_results import LevelLines

# napari gives a writer only a layer's attributes, in place of the layer.
Holder: TypeAlias = Layer | Mapping[str, Any]
_RECORD, _FILE, _LINES, _SHOWN = "curvden", "curvden_file", "level_lines", "shown_lines"


class Record(TypedDict, total=False):
    """How a layer was made."""

    function: str  # of ``napari_curvden.layers``
    parameters: dict[str, Any]
    source: str
    version: str
    world: World | None
    # Weak references follow a renamed layer, and do not keep a deleted one alive.
    layers: dict[str, list[weakref.ref[Layer]]]
    member: int  # its place among the results of one call
    chosen: dict[str, Any]  # the automatic parameters of a denoiser
    found: dict[str, Any]  # and what that found of the noise
    frame: dict[str, Any]  # of lines: the fields of their ``PixelMapping``
    edge_width: float
    hidden_lines: int
    unit: str  # of surfaces
    caption: str  # of its colour bar
    link: object  # what a Shapes layer shares with the Vectors that colour it
    edited: bool
    preview: bool  # whether it is only shown for a moment


class Opened(TypedDict, total=False):
    """What a layer's file said, beyond its pixels."""

    paths: tuple[Path, ...]
    series: Any
    axes: str
    channel: str
    number: int | None  # of the channel, if the file's channels became a layer each
    value_unit: str
    extras: dict[str, Any]
    world: World
    notes: Any
    is_labels: bool  # whether it is a segmentation, or looks like one


def metadata_of(holder: Holder) -> Mapping[str, Any]:
    found: Mapping[str, Any] = (
        holder["metadata"] if isinstance(holder, Mapping) else holder.metadata
    )
    return found


def with_record(record: Record) -> dict[str, Any]:
    """Return the metadata of a layer that has this record."""
    return {_RECORD: record}


def with_file(opened: Opened) -> dict[str, Any]:
    return {_FILE: opened}


def with_lines(record: Record, lines: LevelLines, shown: Ints) -> dict[str, Any]:
    return {_RECORD: record, _LINES: lines, _SHOWN: shown}


def update(layer: Layer, metadata: Mapping[str, Any]) -> None:
    """Set some keys of a layer's metadata, in a way that emits its ``metadata`` event."""
    layer.metadata = {**layer.metadata, **metadata}


def is_a_result(layer: Layer) -> bool:
    return _RECORD in layer.metadata


def record_of(holder: Holder) -> Record:
    """Return the record of how a layer was made, which is empty if the plugin did not make it."""
    record: Record = metadata_of(holder).get(_RECORD, {})
    return record


def file_of(holder: Holder) -> Opened:
    opened: Opened = metadata_of(holder).get(_FILE, {})
    return opened


def lines_of(holder: Holder) -> LevelLines | None:
    """Return all the level lines of a layer, unless it was opened from a file."""
    return metadata_of(holder).get(_LINES)


def shown_lines_of(holder: Holder) -> Ints:
    """Return the numbers of the level lines that were drawn, and so could be deleted."""
    shown: Ints = metadata_of(holder)[_SHOWN]
    return shown


def world_of(holder: Holder) -> World | None:
    found = (file_of(holder) or record_of(holder)).get("world")
    return found if isinstance(found, World) else None


def sources_of(result: Holder, role: str = "source") -> list[Layer]:
    """Return the layers that a result was made from, if they all still exist."""
    found = [link() for link in record_of(result).get("layers", {}).get(role, [])]
    return [] if None in found else found

"""An image together with its file's metadata."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from napari_curvden.arrays.geometry import Geometry
from napari_curvden.core.types import Array, Pair

Colours = tuple[tuple[int, ...], ...]  # red, green and blue up to 255, from low values to high
BLACK, WHITE = (0, 0, 0), (255, 255, 255)
INVERTED: Colours = (WHITE, BLACK)


class Channel(NamedTuple):
    name: str = ""
    colours: Colours = ()
    window: Pair | None = None  # the values at the two ends of the colours

    @property
    def tint(self) -> tuple[int, ...] | None:
        """The top colour of a ramp from black, or None. Some formats can store only this."""
        return self.colours[1] if len(self.colours) == 2 and self.colours[0] == BLACK else None

    def table(self) -> Array:
        """Return the colour map as a (3, 256) lookup table of red, green and blue."""
        stops = np.transpose(self.colours or (BLACK, WHITE))
        levels = np.linspace(0, stops.shape[1] - 1, 256)
        return np.round([np.interp(levels, range(len(s)), s) for s in stops]).astype(np.uint8)


class Segment(NamedTuple):
    label: int
    name: str
    colour: tuple[int, ...] = ()  # red, green and blue, up to 255


def tinted(colour: Sequence[int]) -> Colours:
    return (BLACK, tuple(map(int, colour))) if any(colour) else ()


def colours_of(table: Array) -> Colours:
    """Return the colours of a (3, levels) lookup table. A linear ramp keeps only its ends."""
    stops = tuple(map(tuple, np.transpose(table).tolist()))
    ramp = np.linspace(stops[0], stops[-1], len(stops))
    return (stops[0], stops[-1]) if np.abs(ramp - stops).max() <= 1 else stops


def window_of(low: Any, high: Any) -> Pair | None:
    try:
        ends = float(low), float(high)
    except (TypeError, ValueError):
        return None
    return ends if -np.inf < ends[0] < ends[1] < np.inf else None


@dataclass(frozen=True, eq=False)
class Picture:
    data: Array  # NumPy or Dask
    geometry: Geometry
    channels: tuple[Channel, ...] = ()  # empty, or one per channel; an image without C has one
    value_unit: str = ""
    notes: tuple[str, ...] = ()  # for the user: what was guessed, and what was left out
    series: tuple[int, int] = (0, 1)  # which of its file's images it is, and of how many
    coarser: tuple[Array, ...] = ()  # the further levels of a pyramid
    is_rescaled: bool = False  # whether its values differ from the stored numbers
    extras: dict[str, Any] = field(default_factory=dict)  # for the writer of the same format
    segments: tuple[Segment, ...] | None = None  # If it holds labels: those that have names.
    format: str = ""  # of its file, as a key of ``files.FORMATS``

    @property
    def axes(self) -> str:
        return self.geometry.axes

    @property
    def channel_names(self) -> tuple[str, ...]:
        names = tuple(channel.name for channel in self.channels)
        return names if any(names) else ()

    @property
    def each_channel(self) -> tuple[Channel, ...]:
        count = self.length("C")
        return self.channels if len(self.channels) == count else (Channel(),) * count

    def length(self, axis: str) -> int:
        return int(self.data.shape[self.axes.index(axis)]) if axis in self.axes else 1

    def noting(self, *notes: str) -> "Picture":
        return replace(self, notes=tuple(dict.fromkeys(filter(None, self.notes + notes))))

    def labelled(self, axes: str) -> "Picture":
        return replace(self, geometry=self.geometry.relabelled(axes))

    def ordered(self, order: str) -> "Picture":
        """Return the image with its axes in this order, after any axes that it does not list."""
        moved = sorted(range(len(self.axes)), key=lambda axis: order.find(self.axes[axis]))
        return replace(
            self,
            data=self.data.transpose(moved),
            coarser=tuple(level.transpose(moved) for level in self.coarser),
            geometry=replace(self.geometry, axes="".join(self.axes[a] for a in moved)),
        )

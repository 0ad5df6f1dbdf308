"""One plane of an image with its outlines, a colour bar and a scale bar."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from napari_curvden.core.curves import polyline
from napari_curvden.core.types import Array, Floats
from napari_curvden.measuring.outline_results import OutlinedObject
from napari_curvden.measuring.results import MeasuredObject, Setup
from napari_curvden.measuring.surface_results import SurfaceObject
from napari_curvden.measuring.tables import Index
from napari_curvden.plots.charts import colormap_of
from napari_curvden.plots.colours import CASING, Legend, shown_curvature
from napari_curvden.plots.labels import short

_LARGEST = 2048  # pixels along a side of the image that is drawn
_MOST_NUMBERS = 300
_WORDS: dict[str, Any] = {"color": "white", "ha": "center"}
_WORDS["bbox"] = {"facecolor": "black", "alpha": 0.5, "linewidth": 0, "pad": 0.8}


@dataclass(frozen=True)
class View:
    """A box in one plane. For surfaces, that is the plane at ``depth`` in their volume."""

    setup: Setup
    index: Index
    depth: int = 0
    box: Sequence[Sequence[int]] | None = None  # the start and the stop of its rows and columns

    @property
    def bounds(self) -> Array:
        sides = self.setup.shape[-2:, None]
        return np.asarray(sides * [0, 1] if self.box is None else np.clip(self.box, 0, sides))

    def pixels(self, array: Array) -> Array:
        """Cut it from the image, or from a coarser copy of that. Joint channels come last."""
        setup, plane = self.setup, self.setup.inner_axes[-2:]
        shares = [own / whole for own, whole in zip(array.shape, setup.layout.shape, strict=False)]
        at = dict(zip(setup.outer_axes, self.index, strict=True))
        at |= {setup.inner_axes[0]: self.depth} if setup.is_volume else {}
        place: dict[int, Any] = {axis: int(own * shares[axis]) for axis, own in at.items()}
        for axis, ends in zip(plane, self.bounds, strict=True):
            first, last = np.ceil(ends * shares[axis]).astype(int).tolist()
            place[axis] = slice(first, last, (last - first - 1) // _LARGEST + 1)
        kept = [axis for axis in range(array.ndim) if axis not in at]
        found = np.asarray(array[tuple(place.get(a, slice(None)) for a in range(array.ndim))])
        return np.moveaxis(found, [*map(kept.index, plane)], [0, 1])

    def sides(self, each: MeasuredObject) -> tuple[Floats, Floats]:
        """Return the two ends of each side of an object's outline here, and its curvature."""
        if isinstance(each, SurfaceObject):
            return _section(each, self.depth)
        assert isinstance(each, OutlinedObject)
        found = []
        for part, line in enumerate(each.lines):
            order = polyline.path_indices(len(line.points), line.closed)
            ends = np.column_stack([order[:-1], order[1:]])
            vertices = polyline.as_vertices(line.points, each.setup.steps)
            found.append((vertices[ends], shown_curvature(each, part)[ends].mean(axis=1)))
        points, curvature = map(np.concatenate, zip(*found, strict=True))
        return points, curvature


def _section(each: SurfaceObject, depth: float) -> tuple[Floats, Floats]:
    surface = each.surface
    shown = np.where(surface.bridged | (not each.is_trusted), np.nan, surface.mean_curvature)
    values, heights = np.column_stack([surface.vertices[:, 1:], shown]), surface.vertices[:, 0]
    starts, ends = surface.faces, np.roll(surface.faces, 1, axis=1)
    # A triangle that the plane cuts has two sides that cross it.
    crosses = (heights[starts] > depth) != (heights[ends] > depth)
    starts, ends = starts[crosses], ends[crosses]
    shares = ((depth - heights[starts]) / (heights[ends] - heights[starts]))[:, None]
    found = (values[starts] + shares * (values[ends] - values[starts])).reshape(-1, 2, 3)
    return found[..., :2], found[..., 2].mean(axis=1)


@dataclass(frozen=True, eq=False)
class Overlay:
    view: View
    colours: Floats  # the red, green and blue of its pixels, from 0 to 1
    objects: Sequence[MeasuredObject]  # at its index
    unit: str
    legend: Legend | None = None  # by default, that of what it shows
    is_numbered: bool = False
    title: str = ""

    def draw(self, figure: Figure) -> None:
        self.draw_on(figure.add_subplot())

    def draw_on(self, axes: Axes) -> None:
        (top, bottom), (left, right) = self.view.bounds - 0.5
        height, width = self.view.setup.spacing[-2:]
        axes.imshow(self.colours, extent=(left, right, bottom, top), aspect=height / width)
        axes.set(xticks=[], yticks=[], title=self.title, autoscale_on=False)
        parts = [self.view.sides(each) for each in self.objects]
        sides = np.concatenate([np.empty((0, 2, 2)), *(part[0] for part in parts)])[..., ::-1]
        curvature = np.concatenate([[], *(part[1] for part in parts)])
        legend = self.legend or Legend.of(curvature, np.ones(len(curvature)))
        thickness = np.clip(6 / np.sqrt(len(parts) + 1), 0.6, 1.4)
        for colours, times in ((CASING, 1.7), (legend.colours(curvature), 1)):
            look = {"colors": colours, "linewidths": times * thickness, "capstyle": "round"}
            axes.add_collection(LineCollection(list(sides), **look), autolim=False)
        if self.is_numbered and len(parts) <= _MOST_NUMBERS:
            for each, (points, _) in zip(self.objects, parts, strict=True):
                if len(points):
                    row, column = points.mean(axis=(0, 1))
                    axes.text(column, row, str(each.label), size=7, va="center", **_WORDS)
        name = "mean curvature" if self.view.setup.is_volume else "curvature"
        shades = ScalarMappable(Normalize(-legend.limit, legend.limit), colormap_of())
        axes.figure.colorbar(shades, ax=axes, label=f"{name} (1/{self.unit})", extend="both")
        self._draw_scale_bar(axes, (right - left) * width)

    def _draw_scale_bar(self, axes: Axes, whole: float) -> None:
        round_ones = np.array([1, 2, 5]) * 10 ** np.floor(np.log10(whole / 4))
        length = float(round_ones[round_ones <= 1.001 * whole / 4][-1])
        ends = np.array([0.96 - length / whole, 0.96])
        look: dict[str, Any] = {"transform": axes.transAxes, "solid_capstyle": "butt"}
        for colour, thickness in (("black", 4.0), ("white", 2.5)):
            axes.plot(ends, [0.04] * 2, color=colour, linewidth=thickness, **look)
        words, middle = f"{short(length)} {self.unit}", (ends.mean(), 0.04)
        axes.annotate(words, middle, (0, 4), "axes fraction", "offset points", size=8, **_WORDS)


@dataclass(frozen=True)
class Sheet:
    """Up to four overlays, side by side."""

    overlays: Sequence[Overlay]

    def draw(self, figure: Figure) -> None:
        count = len(self.overlays)
        for number, overlay in enumerate(self.overlays, 1):
            overlay.draw_on(figure.add_subplot((count + 1) // 2, min(count, 2), number))

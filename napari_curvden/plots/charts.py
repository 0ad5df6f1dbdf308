"""Charts of curvature, of intensity, and of a table's columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from napari_curvden.core.types import Floats, Pair
from napari_curvden.io.kymographs import Kymograph
from napari_curvden.plots.colours import DIVERGING
from napari_curvden.plots.labels import short, titled

# After Okabe and Ito: these can be told apart with colour blindness, and show in both themes.
_INKS = ("#e1642d", "#3c9bdc", "#009e73", "#cc79a7", "#e69f00", "#8c8c8c")
_DASHES = ("-", "--")
MOST_GROUPS = len(_INKS) * len(_DASHES)
_MOST_POINTS, _CLASSES = 4000, 12


def colormap_of(table: Floats = DIVERGING) -> Colormap:
    return LinearSegmentedColormap.from_list("curvature", table)


def _axes(figure: Figure, across: str, up: str, title: str = "") -> Axes:
    axes = figure.add_subplot(xlabel=across, ylabel=up, title=title)
    axes.spines[["top", "right"]].set_visible(False)
    axes.xaxis.set_major_locator(_few_ticks())
    return axes


def _few_ticks() -> MaxNLocator:
    return MaxNLocator(6, steps=[1, 2, 5, 10])


@dataclass(frozen=True)
class Hint:
    """Words in place of a chart that cannot be drawn yet."""

    text: str

    def draw(self, figure: Figure) -> None:
        figure.text(0.5, 0.5, self.text, ha="center", va="center")


@dataclass(frozen=True, eq=False)
class ColourBar:
    label: str
    limits: Pair
    table: Floats = field(default_factory=DIVERGING.copy)

    def draw(self, figure: Figure) -> None:
        shades = ScalarMappable(Normalize(*self.limits), colormap_of(self.table))
        figure.colorbar(shades, figure.add_subplot(), label=self.label, ticks=_few_ticks())


@dataclass(frozen=True, eq=False)
class Profile:
    """Curvature along one line, with a band of two errors to each side, and perhaps a channel."""

    along: Floats
    curvature: Floats
    errors: Floats | None
    unit: str
    title: str = ""
    channel: str = ""
    intensity: Floats | None = None

    def draw(self, figure: Figure) -> None:
        names = f"along the line ({self.unit})", f"curvature (1/{self.unit})"
        axes = _axes(figure, *names, self.title)
        axes.axhline(0, color="grey", linewidth=0.6)
        axes.plot(self.along, self.curvature, color=_INKS[0])
        axes.margins(x=0)
        if self.errors is not None:
            band = self.curvature - 2 * self.errors, self.curvature + 2 * self.errors
            axes.fill_between(self.along, *band, color=_INKS[0], alpha=0.3, linewidth=0)
        if self.intensity is not None:
            twin = axes.twinx()
            twin.plot(self.along, self.intensity, color=_INKS[1], linewidth=0.7, alpha=0.7)
            axes.set_zorder(1)
            twin.set_ylabel(self.channel, color=_INKS[1], gid="coloured")
            twin.spines["top"].set_visible(False)
            axes.yaxis.label.set(color=_INKS[0], gid="coloured")

    def reading(self, vertex: int) -> str:
        error = "" if self.errors is None else f" ± {self.errors[vertex]:.2g}"
        return f"{self.curvature[vertex]:.4g}{error} per {self.unit}"


@dataclass(frozen=True, eq=False)
class Scatter:
    """Intensity against curvature at each vertex, with the mean in each class of curvature."""

    curvature: Floats
    intensity: Floats
    names: tuple[str, str]
    title: str

    def draw(self, figure: Figure) -> None:
        axes, order = _axes(figure, *self.names, self.title), np.argsort(self.curvature)
        pair = np.array([self.curvature, self.intensity])[:, order]
        some = pair[:, :: len(order) // _MOST_POINTS + 1]
        axes.plot(*some, ".", color=_INKS[1], alpha=0.4, markersize=4, mew=0, rasterized=True)
        classes = np.array_split(pair, min(_CLASSES, len(order)), axis=1)
        means = np.transpose([own.mean(axis=1) for own in classes])
        axes.plot(*means, "o-", color=_INKS[0], markersize=3)


@dataclass(frozen=True, eq=False)
class Histogram:
    """The values of each group. Several groups are shown as shares, since their sizes differ."""

    groups: Mapping[str, Floats]
    label: str
    title: str = ""
    sizes: Mapping[str, int] | None = None  # of the groups, with the objects that have no value

    @property
    def edges(self) -> Floats:
        every = np.concatenate([*self.groups.values()]).astype(float)
        if np.ptp(every) < 40 and (every % 1 == 0).all():
            return np.arange(every.min() - 0.5, every.max() + 1)
        # By Freedman and Diaconis's rule, an outlier does not widen the bins.
        width = 2 * np.ptp(np.quantile(every, [0.25, 0.75])) / np.cbrt(len(every))
        count = np.clip(np.ptp(every) / width if width else np.inf, 8, 60)
        # Values that differ only by rounding still need bins of some width.
        size = np.abs(every).max()
        margin = 0.1 * size if np.ptp(every) < 1e-4 * size else 0.0
        return np.linspace(every.min() - margin, every.max() + margin, int(count) + 1)

    def draw(self, figure: Figure) -> None:
        is_one, edges = len(self.groups) == 1, self.edges
        axes = _axes(figure, self.label, "objects" if is_one else "% of the group", self.title)
        handles, names = [], []
        for number, (name, values) in enumerate(self.groups.items()):
            heights = np.histogram(values, edges)[0] * (1 if is_one else 100 / len(values))
            dash, ink = divmod(number, len(_INKS))
            axes.stairs(heights, edges, fill=True, color=_INKS[ink], alpha=0.2)
            handles.append(axes.stairs(heights, edges, color=_INKS[ink], ls=_DASHES[dash], lw=1.4))
            # Objects without a value are often the oddest, so a figure must own up to them.
            size = self.sizes[name] if self.sizes else len(values)
            count = f"{len(values):,}" + (f" of {size:,}" if size > len(values) else "")
            facts = f"n = {count}, median {short(float(np.median(values)))}"
            names.append(f"{name}: {facts}" if name else facts)
        axes.margins(y=0.08 + 0.2 * min(len(names), 4))
        axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        if (edges % 1 == 0.5).all():
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
        legend = axes.legend(handles, ["x"] * len(names), loc="upper right", frameon=False)
        legend.set_in_layout(False)
        # Matplotlib would leave out a name that begins with an underscore.
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set_text(name)


@dataclass(frozen=True, eq=False)
class Lengths:
    """How much of the length of all lines has each curvature."""

    curvature: Floats
    lengths: Floats
    unit: str

    def draw(self, figure: Figure) -> None:
        axes = _axes(figure, f"curvature (1/{self.unit})", f"length ({self.unit})", "All lines")
        limit = 1.2 * float(np.quantile(np.abs(self.curvature), 0.98)) or 1.0
        values = self.curvature.clip(-limit, limit)
        totals = np.histogram(values, 41, (-limit, limit), weights=self.lengths)
        axes.stairs(*totals, fill=True, color=_INKS[0])


@dataclass(frozen=True, eq=False)
class KymographChart:
    """Time runs down, and the place along the outline to the right, in percent of its length."""

    shown: Kymograph
    title: str

    def draw(self, figure: Figure) -> None:
        shown, known = self.shown, self.shown.values[np.isfinite(self.shown.values)]
        axes = _axes(figure, "along the outline (%)", f"time ({shown.time_unit})", self.title)
        half = (shown.times[1] - shown.times[0]) / 2 if len(shown.times) > 1 else 0.5
        known = known if known.size else np.zeros(1)
        colours: str | Colormap = "viridis"
        name, limits = shown.name, Normalize(*np.quantile(known, [0.005, 0.995]))
        if shown.name in ("curvature", "speed"):
            limit = float(np.quantile(np.abs(known), 0.99)) or 1.0
            name = "outward speed" if shown.name == "speed" else shown.name
            colours, limits = colormap_of(), Normalize(-limit, limit)
        extent = 0, 100, shown.times[-1] + half, shown.times[0] - half
        image = axes.imshow(
            shown.values, colours, limits, aspect="auto", extent=extent, interpolation="nearest"
        )
        figure.colorbar(image, label=titled(name, shown.unit or "a.u."))

    def place_at(self, percent: float, time: float) -> tuple[int, int]:
        """Return the row and the column of the kymograph at a point of the chart."""
        count = self.shown.values.shape[1]
        row = int(np.abs(self.shown.times - time).argmin())
        return row, int(np.clip(percent / 100 * count, 0, count - 1))

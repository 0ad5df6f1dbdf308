"""Draws a chart in a theme, and saves it."""

from pathlib import Path
from typing import NamedTuple, Protocol

import matplotlib
from matplotlib.figure import Figure
from matplotlib.text import Text

ENDINGS = (".svg", ".pdf", ".png")
_FONT = 8.5  # points
# A journal needs to edit the text of a figure, so it is not saved as curves.
_AS_TEXT = {"svg.fonttype": "none", "pdf.fonttype": 42}


class Theme(NamedTuple):
    background: str
    ink: str


PAPER = Theme("white", "black")


class Chart(Protocol):
    def draw(self, figure: Figure) -> None: ...


def render(chart: Chart, figure: Figure, theme: Theme) -> None:
    """Fill a figure with the chart. Matplotlib's settings are the user's, and stay as they are."""
    figure.clear()
    figure.set_facecolor(theme.background)
    chart.draw(figure)
    texts: list[Text] = [*figure.texts]
    for axes in figure.axes:
        axes.set_facecolor("none")
        axes.tick_params(colors=theme.ink, labelsize=_FONT)
        for spine in axes.spines.values():
            spine.set_edgecolor(theme.ink)
        texts += [axes.title, axes.xaxis.label, axes.yaxis.label]
        texts += [axes.xaxis.offsetText, axes.yaxis.offsetText]
        texts += legend.get_texts() if (legend := axes.get_legend()) else []
    for text in texts:
        # A dollar sign in the name of a file or a channel begins no formula.
        text.set(fontsize=_FONT, parse_math=False, usetex=False)
        if text.get_gid() != "coloured":
            text.set_color(theme.ink)


def save(chart: Chart, path: Path, inches: tuple[float, float] = (5, 3.3), dpi: int = 300) -> None:
    """Save a chart in black on white, in the format of the path's ending."""
    figure = Figure(inches, layout="compressed")
    render(chart, figure, PAPER)
    with matplotlib.rc_context(_AS_TEXT):  # type: ignore[arg-type]
        figure.savefig(path, dpi=dpi, bbox_inches="tight", facecolor=PAPER.background)

"""Choose the polarity and the zoom at which an image is shown to the network.

The network is tried on a few windows at each octave, and on their negatives. The trial that
explains most wins, and the object widths that it saw give the final zoom.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from napari_curvden.core.finding import confidence, maps, network, regions, zooming
from napari_curvden.core.finding.contrast import Contrast
from napari_curvden.core.outlines import picture, sampling
from napari_curvden.core.outlines.outline import FILAMENT, FILLED
from napari_curvden.core.types import Array, Bools, Floats, Pair
from napari_curvden.core.work import Work

_WINDOW, _WINDOWS = 192, 4  # px, and how many of them a trial may look at
# An image counts as denoised if its second differences over 1 px are below _SMOOTH times those over
# 4 px. Its ripples are then taken to be _RIPPLE of its range.
_SMOOTH, _RIPPLE = 0.4, 0.01
_SMALLEST = 32  # px, for the longer side of a trial
_COARSEST = 1 / 32
_ZOOMS = 2 ** np.arange(1, -5.1, -0.25)
_DARK = 0.85  # the weight of a dark trial's merit, since most objects are bright
_NEARLY = 0.7  # of the best merit; trials that reach this vote on the zoom
# An object's merit is this power of its area, so that a cluster is not taken for one object.
_POWER = 0.8
CLEAR = 0.9  # the confidence that an object needs if it is unlike the others in size
_POOR, _NARROWEST = 0.7, 7.5  # a fitness; and the width in px below which an object is a speck
_LEAST_MERIT = 3.0
# These tables give the network's fitness, from 0 to 1, at object widths in its own pixels.
_BODIES = (4, 7, 12, 24, 40, 70, 160), (0, 0.6, 0.93, 1, 0.95, 0.8, 0)
_FIBRES = (0.8, 1.5, 2.5, 4.5, 8, 14, 30), (0, 0.7, 0.95, 1, 0.97, 0.8, 0)


class Plane(NamedTuple):
    image: Floats  # in single precision, with NaN where it is missing
    value_step: float  # the quantisation step of its values
    steps: Pair  # the sides of a pixel, whose area is 1
    faintest: float = 0.0  # contrast below this is not amplified, at any zoom

    @staticmethod
    def of(image: Floats, value_step: float, steps: Pair) -> "Plane":
        """Prepare a plane. If it was denoised, its range sets the least contrast, not its noise."""
        rows = image[:: len(image) // 64 + 1]
        near, far = (
            sampling.median(np.append(np.abs(np.diff(rows[:, ::apart], 2)), np.nan))
            for apart in (1, 4)
        )
        span = np.fmax.reduce(image, None) - np.fmin.reduce(image, None)
        faintest = _RIPPLE * float(span) if near < _SMOOTH * far else 0.0
        return Plane(picture.bridged(image), value_step, steps, faintest)

    def shape_at(self, zoom: float) -> tuple[int, ...]:
        sides = np.multiply(self.image.shape, self.steps) * zoom
        return tuple(max(round(side), 1) for side in sides.tolist())

    def seen_at(self, zoom: float) -> Contrast:
        image = zooming.resized(self.image, self.shape_at(zoom))
        return Contrast.of(image, max(self.value_step * min(zoom, 1), self.faintest))


class Trial(NamedTuple):
    sign: int
    zoom: float
    widths: Floats  # of the objects seen, in image pixels
    merits: Floats  # how much of the image each explains
    votes: Floats  # the weight of each in choosing the zoom
    sure: Floats  # how likely each is to be a whole object


class Choice(NamedTuple):
    sign: int
    zoom: float
    width: float  # of the typical object, in image pixels; NaN if none was seen
    others: tuple[float, ...] = ()  # zooms for clear objects that are far smaller or far larger


def zoom_for(width: float, kind: str) -> float:
    """Return the best zoom for objects of this width."""
    return _best_zoom(np.array([width]), np.ones(1), kind)


def trials(
    plane: Plane, kind: str, signs: Sequence[int], zoom: float | None, work: Work
) -> list[Trial]:
    """Try the network with each sign at ``zoom``, or at every octave if that is None."""
    jobs = [(seen, at, sign) for at, seen in _pyramid(plane, zoom) for sign in signs]
    return work.map(lambda job, work: _trial(*job, kind, work), jobs)


def sign_of(tried: Sequence[Trial]) -> int:
    """Return the sign that explains most in two neighbouring octaves.

    True objects show in both, and the final zoom may lie nearer to either.
    """
    merits = _merits(tried)
    pairs = {(s, zoom): own + merits.get((s, zoom / 2), 0) for (s, zoom), own in merits.items()}
    return max(pairs, key=pairs.__getitem__, default=(1, 0))[0]


def has_objects(tried: Sequence[Trial]) -> bool:
    return max(_merits(tried).values(), default=0.0) >= _LEAST_MERIT


def chosen(tried: Sequence[Trial], sign: int, kind: str) -> Choice:
    """Choose the zooms and the typical object width from the trials of one or more planes."""
    merits = _merits([trial for trial in tried if trial.sign == sign])
    best = max(merits.values(), default=0.0)
    if best < _LEAST_MERIT:
        return Choice(sign, 1.0, math.nan)
    good = [trial for trial in tried if merits.get(trial[:2], 0) >= _NEARLY * best]
    widths = np.concatenate([trial.widths for trial in good])
    votes = np.concatenate([trial.votes for trial in good])
    order = np.argsort(widths)
    usual = widths[order[np.searchsorted(votes[order].cumsum(), votes.sum() / 2)]]
    zoom = _best_zoom(widths, votes, kind, _visibility(merits, best))
    own = [each for each in tried if each.sign == sign]
    clear = np.concatenate([trial.widths[trial.sure > CLEAR] for trial in own])
    missed = clear[is_out_of_range(clear, zoom)]
    groups = missed[missed < usual], missed[missed > usual]
    others = tuple(_best_zoom(each, np.ones(len(each)), kind) for each in groups if len(each))
    return Choice(sign, zoom, float(usual), others)


def is_out_of_range(widths: Floats, zoom: float) -> Bools:
    """Return whether objects of these widths, in image pixels, are missed at this zoom."""
    return np.asarray((_fitness(widths * zoom, FILLED) < _POOR) & (widths > _NARROWEST))


def _merits(tried: Sequence[Trial]) -> dict[tuple[int, float], float]:
    merits = dict.fromkeys((trial[:2] for trial in tried), 0.0)
    for trial in tried:
        merits[trial[:2]] += float(trial.merits.sum()) * (1 if trial.sign > 0 else _DARK)
    return merits


def _fitness(widths: Floats, kind: str) -> Floats:
    knots, values = _FIBRES if kind == FILAMENT else _BODIES
    return np.asarray(np.interp(np.log(widths), np.log(knots), values))


def _visibility(merits: dict[tuple[int, float], float], best: float) -> Floats:
    """Return how well the objects showed near each zoom. In noise, they need a coarse one."""
    zooms, own = np.array(sorted((zoom, merit) for (_, zoom), merit in merits.items())).T
    shares = np.minimum(np.append(0, own) / (_NEARLY * best), 1)
    shares[1] *= _NEARLY  # The coarsest picture is so small that a pixel's shift changes its maps.
    return np.asarray(np.interp(np.log(_ZOOMS), np.log(np.append(zooms[0] / 2, zooms)), shares))


def _best_zoom(widths: Floats, votes: Floats, kind: str, visible: Floats | float = 1.0) -> float:
    gains = visible * np.array([_fitness(zoom * widths, kind) @ votes for zoom in _ZOOMS])
    if not gains.any():
        return float(_ZOOMS[0] if widths.min() < 10 else _ZOOMS[-1])
    # Enlarging adds no information, and costs time.
    return float(_ZOOMS[np.argmax(gains * np.minimum(_ZOOMS**-0.15, 1))])


def _pyramid(plane: Plane, zoom: float | None) -> Iterator[tuple[float, Contrast]]:
    seen = plane.seen_at(at := zoom or 1.0)
    yield at, seen
    while zoom is None and at > _COARSEST and max(seen.image.shape) >= 2 * _SMALLEST:
        at, seen = (
            at / 2,
            Plane(seen.image, plane.value_step * at, (1.0, 1.0), plane.faintest).seen_at(0.5),
        )
        yield at, seen


def _windows(seen: Contrast) -> Iterator[tuple[int, int, tuple[int, int], float]]:
    """Yield each window's top, left and shape, and how many windows it represents.

    A large image is sampled in proportion to its structure (Horvitz and Thompson 1952).
    """
    height, width = (-(-side // network.GRAIN) * network.GRAIN for side in seen.image.shape)
    if height * width <= (_WINDOWS + 0.5) * _WINDOW**2:
        yield 0, 0, (height, width), 1.0
        return
    shape = min(height, _WINDOW), min(width, _WINDOW)
    rows, cols = (
        np.linspace(0, max(side - own, 0), -(-side // own)).astype(int)
        for side, own in zip(seen.image.shape, shape, strict=True)
    )
    corners = [(row, col) for row in rows.tolist() for col in cols.tolist()]
    structure = np.array([seen.structure(*corner, shape) for corner in corners])
    structure += 1e-30 - 0.8 * np.quantile(structure, 0.1, method="lower")
    shares = structure.clip(1e-30) / structure.clip(1e-30).sum()
    order = np.argsort(shares)
    picks = np.searchsorted(shares[order].cumsum(), (np.arange(_WINDOWS) + 0.5) / _WINDOWS)
    overlap = len(corners) * math.prod(map(min, shape, seen.image.shape)) / seen.image.size
    for pick, count in zip(*np.unique(order[picks], return_counts=True), strict=True):
        yield corners[pick][0], corners[pick][1], shape, count / (_WINDOWS * shares[pick] * overlap)


def _trial(seen: Contrast, zoom: float, sign: int, kind: str, work: Work) -> Trial:
    parts, windows = [], list(_windows(seen))
    for top, left, shape, count in windows:
        window = seen.window(top, left, shape)
        window[..., :-1] *= sign
        found = network.maps_in(window, kind, work.part(1 / len(windows)))
        found = found[:, : seen.image.shape[0] - top, : seen.image.shape[1] - left]
        widths, merits, votes, sure = (
            _fibres(found, zoom) if kind == FILAMENT else _bodies(found.copy(), kind, zoom)
        )
        parts.append([widths / zoom, count * merits * _fitness(widths, kind), count * votes, sure])
    return Trial(sign, zoom, *(np.concatenate(column) for column in zip(*parts, strict=True)))


def _bodies(found: Array, kind: str, zoom: float) -> tuple[Floats, ...]:
    survey = confidence.survey(regions.labelled(found, kind), found)
    sure, area = confidence.judged(survey.cues).confidence, survey.area / zoom**2
    # Regions cut by the border count less, since they are often background between objects.
    whole = np.maximum(1 - 4 * survey.border, 0.15) * (survey.width < max(found.shape))
    return (
        survey.width,
        whole * sure**3 * area**_POWER,
        whole * sure**2 * np.sqrt(area),
        sure * whole**0.5,
    )


def _fibres(found: Array, zoom: float) -> tuple[Floats, ...]:
    on_a_line = found[maps.DEPTH] > 128
    strength = np.square(found[maps.DEPTH][on_a_line] / 128 - 1)
    widths = maps.width_of(np.arange(256) / 255)
    # The map of a wide fibre's centre line is wide too.
    lengths = np.bincount(found[maps.WIDTH][on_a_line], strength, 256) / np.maximum(widths / 7, 1)
    return widths, lengths / zoom * np.sqrt(widths / zoom), lengths / zoom, 0 * lengths

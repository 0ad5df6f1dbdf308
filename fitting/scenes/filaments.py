"""Threads, bundles, vessels and worms."""

from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np
from scipy import ndimage

from napari_curvden.core.types import Array, Floats
from scenes import layouts
from scenes.canvas import GRID, SIDE, Canvas, Drawing, Scene, blurred, soft

Tube = tuple[Floats, Floats]  # points, and the width at each


def draw(c: Canvas, large: bool) -> Drawing:
    form = c.pick(threads=3, bundles=1.5, vessels=4, worms=3, ridges=0.4)
    size = {"vessels": c.spread(4, 14), "worms": c.spread(4, 16)}.get(form, c.spread(1.3, 7))
    size = c.spread(16, 50) if large else size
    if form == "ridges":
        return Drawing(_ridges(c, max(size, 2.5)), 0.2, False)
    if form == "worms" and c.chance(0.08):  # the rim of a well, with nothing in it
        nothing = np.zeros((SIDE, SIDE), np.float32)
        return Drawing(
            Scene(_in_a_well(c, nothing, size), nothing.astype("i4"), nothing, nothing), 0.02
        )
    tubes = {"vessels": _vessels, "worms": _worms}.get(form, _threads)(c, size, form == "bundles")
    image, centre, widths = np.zeros((3, SIDE, SIDE), np.float32)
    adds = form in ("threads", "bundles") or c.chance(0.3)
    variety, flat = c.even(0.05, 0.2 if form == "worms" else 0.6), c.even(0.25, 1)
    reflex, thinner = c.chance(0.75) * c.even(0.05, 0.75), c.even(0.3, 1.2) * (form != "worms")
    sheen, slant = c.even(3.5, 8), c.rng.normal(0, 0.1, 2) * (reflex > 0)
    glints = np.exp(c.even(0, 0.5) * c.hills(c.spread(5, 40)))
    labels = np.zeros((SIDE, SIDE), np.int32)
    for label, (points, width) in enumerate(tubes, 1):
        box, away, own = _near(points, width)
        if not away.size:
            continue
        if form in ("threads", "bundles"):
            body = np.exp(-2.77 * (away / own) ** 2)
        else:
            edge = np.clip(own / 2 + 0.5 - away, 0, 1)
            body = edge * np.maximum(1 - (2 * away / (own + 1)) ** 2, 0) ** (flat / 2)
            aside = (
                ndimage.shift(away, slant * width.mean(), order=1, mode="nearest")
                if reflex
                else away
            )
            streak = soft(own - 3.5) * np.exp(-((sheen * aside / own) ** 2))
            body *= 1 - np.minimum(reflex * c.even(0.3, 1.2) * glints[box], 0.9) * streak
        body = body * np.exp(variety * c.normal()) * np.minimum(own / size, 1.3) ** thinner
        image[box] = image[box] + body if adds else np.maximum(image[box], body)
        line = np.exp(-0.5 * (away / np.maximum(own / 7, 1)) ** 2)
        is_own = (away < own / 2 + 0.5) & (line > centre[box])
        widths[box][is_own], labels[box][is_own] = own[is_own], label
        centre[box] = np.maximum(centre[box], line)
    image = _GROUNDS[form](c, image, size)
    scene = Scene(blurred(image, c.spread(0.4, 0.8 + size / 7)), labels, centre, widths)
    return Drawing(scene, {"threads": 0.4, "bundles": 0.3}.get(form, 0.06))


def _near(points: Floats, width: Floats) -> tuple[tuple[slice, ...], Floats, Floats]:
    """Around a tube: the distance to its centre line, and its width at the nearest point."""
    seen = ((points > -0.5) & (points < SIDE - 0.5)).all(1)
    if seen.sum() < 4:
        return (), np.empty(0), np.empty(0)
    points, width = points[seen], width[seen]
    room = 1.3 * width.max() + 4
    low = np.maximum(points.min(0) - room, 0).astype(int)
    high = np.minimum(points.max(0) + room, SIDE).astype(int)
    empty, pixels = np.ones(high - low, np.uint8), tuple((np.rint(points).astype(int) - low).T)
    empty[pixels] = 0
    zones: Array = cv2.distanceTransformWithLabels(
        empty, cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )[1]
    owner = np.zeros(zones.max() + 1, int)
    owner[zones[pixels]] = np.arange(len(points))
    nearest, box = owner[zones], tuple(map(slice, low, high))
    steps = np.gradient(points, axis=0)
    ways = (steps / (np.hypot(*steps.T)[:, None] + 1e-9)).astype(np.float32)
    y, x = (GRID[axis][box] - points[:, axis].astype("f4")[nearest] for axis in (0, 1))
    cos, sin = ways[:, 0][nearest], ways[:, 1][nearest]
    along = np.maximum(np.abs(y * cos + x * sin) - 1.5, 0)
    return box, np.hypot(x * cos - y * sin, along), width.astype(np.float32)[nearest]


def _threads(c: Canvas, size: float, bundled: bool) -> Iterator[Tube]:
    bend, memory = c.spread(0.003, 0.09) / max(size / 3, 1), c.spread(6, 50)
    long, variety = c.spread(25, 120 if bundled else 400) + 4 * size, c.even(0, 0.35)
    shared, order = c.even(0, 7), c.spread(0.15, 1) if bundled or c.chance(0.25) else 9
    branching, points = c.chance(0.3), None
    for _ in range(min(int(c.spread(150, 5000) / size**0.8 / min(long, 150)) + 1, 45)):
        start, angle = c.rng.uniform(0, SIDE, 2), shared + order * c.normal()
        path = c.walk(start, angle, long * c.even(0.4, 1.5), bend, memory)
        if points is not None and branching and c.chance(0.6):
            path += points[c.rng.integers(len(points))] - start
        elif points is not None and bundled and c.chance(0.5):
            drift = np.linspace(
                c.rng.normal(0, 2.5 * size, 2), c.rng.normal(0, 2.5 * size, 2), num=len(points)
            )
            path = (points + drift)[c.rng.integers(len(points) // 2) :]
        elif c.chance(0.06):
            radii = c.spread(3 * size + 4, 3 * size + 60) * np.exp(0.2 * c.rng.normal(size=2))
            turn = np.linspace(0, 2 * np.pi, int(7 * radii.max()))
            path = start + radii * np.column_stack([np.cos(turn), np.sin(turn)])
        else:
            path += start - path[len(path) // 2]
        points = path if len(path) > 3 else points
        yield path, np.full(len(path), max(size * np.exp(variety * c.normal()), 1.2))


def _vessels(c: Canvas, size: float, _: bool) -> Iterator[Tube]:
    twisty, winding, drawn = c.spread(0.5, 2.2), c.even(0, 0.7), 0
    waiting: list[tuple[Array, float, Any, bool]] = [
        (c.rng.uniform(0, SIDE, 2), c.even(0, 7), size * c.even(0.5, 1), True)
        for _ in range(c.rng.integers(2, 6))
    ]
    while waiting and (drawn := drawn + 1) < 26:
        start, angle, width, is_root = waiting.pop(0)
        long = 400 if is_root else c.even(30, 80) * width**0.7
        path = c.walk(start, angle, long, twisty * 0.09 / (width + 1), 6 + 2.5 * width)
        path += start - path[len(path) // 2 if is_root else 0]
        widths = np.maximum(np.linspace(width, width * c.even(0.55, 0.9), len(path)), 1.1)
        # A vessel swells and narrows, and winds about its course.
        knots = np.arange(len(path)) / (4 + width * c.even(0.7, 2))
        wobble = ndimage.gaussian_filter1d(c.rng.normal(size=(3, len(path))), 0.6 / knots[1])
        wobble /= wobble.std() + 1e-9
        path += winding * np.sqrt(width) * (wobble[:2] - wobble[:2, :1]).T
        widths *= np.exp(0.2 * winding * wobble[2])
        yield path, widths
        seen = np.flatnonzero(np.abs(path[:-1] - SIDE / 2).max(1) < SIDE / 2 + 20)
        for at in c.rng.permutation(seen)[: c.rng.poisson(len(seen) / 90 * (width > 1.6))]:
            way = path[at + 1] - path[at]
            turn = np.arctan2(way[1], way[0]) + c.rng.choice([-1, 1]) * c.even(0.4, 1.6)
            waiting.append((path[at], turn, max(widths[at] * c.spread(0.18, 0.8), 1.1), False))


def _worms(c: Canvas, size: float, _: bool) -> Iterator[Tube]:
    slender, bend, taper, path = c.even(8, 18), c.spread(0.06, 0.45), c.even(0, 0.7), None
    for _worm in range(int(c.spread(0.04, 0.35) * (SIDE / size) ** 2 / slender) + 1):
        width, start = size * np.exp(0.12 * c.normal()), c.rng.uniform(0, SIDE, 2)
        if path is not None and c.chance(0.25):  # side by side, for a stretch
            at = c.rng.integers(len(path) - 1)
            way = path[at + 1] - path[at]
            start = path[at] + size * c.even(0.9, 1.3) * np.array([-way[1], way[0]])
            angle = float(np.arctan2(way[1], way[0])) + 0.15 * c.normal()
            path = c.walk(start, angle, width * slender, bend / width / 2, 3 * width)
        else:
            path = c.walk(start, c.even(0, 7), width * slender, bend / width, 3 * width)
            path += start - path[len(path) // 2]
        place = np.linspace(-1, 1, len(path))
        yield path, np.maximum(width * (1.02 - np.abs(place) ** 3) ** taper, 1.2)


def _ridges(c: Canvas, size: float) -> Scene:
    """Lines that lie side by side, as in a fingerprint or a muscle."""
    rows, cols = c.warp(c.even(60, 150), c.even(0.03, 0.2))
    centre, period = c.rng.uniform(-SIDE, 2 * SIDE, 2), size * c.even(2, 3.5)
    phase = np.hypot(rows - centre[0], cols - centre[1]) / period
    slope = np.hypot(*np.gradient(phase)) + 1e-3
    for row, col in c.rng.uniform(0, SIDE, (c.rng.integers(8), 2)):
        phase += c.rng.choice([-1, 1]) * np.arctan2(GRID[0] - row, GRID[1] - col) / (2 * np.pi)
    away, patch = np.abs(phase % 1 - 0.5) / slope, soft(6 * c.hills(150) + 5)
    image = soft(size / 2 - away) * patch * np.exp(c.even(0.05, 0.4) * c.texture(2, 20))
    inside, line = (away < size / 2) & (patch > 0.3), np.exp(-0.5 * (away / max(size / 7, 1)) ** 2)
    return Scene(blurred(image, 0.7), ndimage.label(inside)[0], line * (patch > 0.3), inside * size)


def _slabs(c: Canvas, size: float) -> Floats:
    """Edges and blobs are no filaments."""
    if c.chance(0.5):
        slabs = c.hills(c.spread(50, 200) + 4 * size) > c.even(0, 1.2)
    else:
        slabs = layouts.blobs(c, c.spread(35, 120) + 3 * size, 0.15) > 0
    return blurred(slabs, c.spread(0.7, 6))


def _in_a_cell(c: Canvas, image: Floats, size: float) -> Floats:
    image = image * np.exp(c.spread(0.03, 0.45) * c.texture(2, 40))
    image += c.even(0, 1) ** 2 * blurred(image, size * c.even(1.5, 6))
    if c.chance(0.35):
        image += c.even(-0.7, 1.5) * _slabs(c, size)
    if c.chance(0.35):
        image += c.spread(0.3, 2) * c.spots(c.spread(2, 60), size * c.even(0.4, 1.2))
    return image + c.spread(0.005, 0.12) * c.texture(3 * size, 60)


def _in_a_matrix(c: Canvas, image: Floats, size: float) -> Floats:
    image = image * np.exp(c.even(0.15, 0.5) * c.texture(1.5, 6) + c.even(0, 0.5) * c.hills(30))
    haze = blurred(image, size * c.even(1, 5)) * np.exp(c.even(0.3, 0.7) * c.texture(1.5, 5))
    return image + c.even(0.05, 0.9) * haze


def _in_tissue(c: Canvas, image: Floats, size: float) -> Floats:
    image = image * np.exp(c.even(0, 0.3) * c.texture(6, 60))
    image += c.spread(0.025, 0.14) * c.texture(1.5, 20) * np.exp(c.even(0, 0.5) * c.hills(40))
    image += c.spread(0.03, 0.6) * c.hills(c.even(40, 120))
    if c.chance(0.3):  # the ground differs between a vessel's two sides
        image += (
            c.even(0.1, 0.6)
            * np.tanh(3 * np.gradient(blurred(image, size / 2))[0] * size)
            * soft(c.hills(40))
        )
    if c.chance(0.6):
        image += c.spread(0.015, 0.09) * c.grain(c.spread(1.5, 8))
    if c.chance(0.55):
        slabs = _slabs(c, size)
        slabs -= c.even(0, 0.5) * blurred(slabs, c.spread(4, 20)) * soft(c.hills(40))
        image = (image - c.spread(2, 9)) * (1 + c.even(-0.2, 1.2) * slabs)
    if c.chance(0.35):
        image += c.even(-1.2, 0.8) * np.minimum(c.spots(c.spread(2, 60), c.spread(1, 5)) * 2, 1)
    if c.chance(0.2):  # a sheen beside the vessels
        image -= c.even(0, 0.5) * blurred(image - blurred(image, 12), size) * soft(c.hills(20))
    return image


def _in_a_well(c: Canvas, image: Floats, size: float) -> Floats:
    image = image * np.exp(c.even(0.03, 0.3) * c.texture(1.5, 2 * size))
    if c.chance(0.5):
        image += c.even(0.2, 1) * np.minimum(
            2 * c.spots(c.spread(1, 20), size * c.even(0.1, 0.4)), 1
        )
    radius, way, power = c.spread(70, 400), c.even(0, 7), c.even(2, 5)
    centre = SIDE / 2 + (radius - c.even(30, 100)) * np.array([np.cos(way), np.sin(way)])
    within = radius - (np.abs(GRID - centre[:, None, None]) ** power).sum(0) ** (1 / power)
    light = 1 - c.even(0.3, 0.92) * np.exp(-np.maximum(within, 0) / c.spread(5, 80))
    beyond = c.spread(0.03, 0.7) * (1 + c.even(0, 0.5) * soft(-within / c.spread(2, 10) - 2))
    light *= beyond + (1 - beyond) * soft(within / c.spread(0.7, 5))
    if c.chance(0.5):  # the picture ends just beyond the rim
        light[np.abs(GRID - centre[:, None, None]).max(0) > radius + c.even(0, 14)] = np.nan
    # Worms beyond the rim stay faintly visible, so the truth holds everywhere.
    is_lit_evenly = image.any() and c.chance(0.3)
    return np.asarray(-np.exp(-c.even(0.4, 1.8) * image) * (1 if is_lit_evenly else light))


_GROUNDS = {
    "threads": _in_a_cell,
    "bundles": _in_a_matrix,
    "vessels": _in_tissue,
    "worms": _in_a_well,
}

"""Cells that show by their walls: epithelia, rings, and sections in the electron microscope."""

import cv2
import numpy as np

from napari_curvden.core.types import Floats, Ints
from scenes import layouts
from scenes.canvas import SIDE, Canvas, Drawing, Geometry, Scene, blurred, soft


def draw(c: Canvas, large: bool) -> Drawing:
    layout = c.pick(epithelium=1.7, packed=1.3, section=3, rings=4)
    size = c.spread(80, 240) if large else c.spread(14 if layout == "section" else 9, 70)
    if layout == "epithelium":
        labels = layouts.epithelium(c, size)
    elif layout == "rings" and c.chance(0.45):
        labels = layouts.lobed(c, size, touching=c.chance(0.3))
    elif layout == "rings":
        labels = layouts.blobs(c, size, c.spread(0.05, 6))
    else:
        labels = layouts.blobs(c, size, c.even(2.5, 5), packed=True)
    if layout == "section":
        labels = c.warped(labels, size * c.even(0.8, 2), c.even(0.03, 0.18))
        labels = layouts.rounded(labels, c.even(0.8, 1.5 + size / 15), 0.42)
    elif layout != "rings" and c.chance(0.3):
        labels = layouts.thinned(c, labels, size)
    if layout in ("epithelium", "packed") and c.chance(0.25):
        labels = layouts.rounded(labels, size * c.even(0.05, 0.2))
    shape = Geometry.of(labels)
    image = (_section if layout == "section" else _glow)(c, labels, shape, size)
    scene = Scene(blurred(image, c.spread(0.4, 1.2)), labels, shape.depth, shape.width)
    return Drawing(scene, np.clip(size / 60, 0.2, 0.8) if layout == "rings" else 0.3)


def _from_wall(labels: Ints) -> Floats:
    plain, cross = labels.astype(np.float32), cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
    away = (cv2.erode(plain, cross) == cv2.dilate(plain, cross)).astype(np.uint8)
    return np.asarray(np.minimum(cv2.distanceTransform(away, cv2.DIST_L2, 5), SIDE) + 0.5)


def _glow(c: Canvas, labels: Ints, shape: Geometry, size: float) -> Floats:
    count, inside = (SIDE / size) ** 2, labels > 0
    width = c.spread(0.55, 1 + size / 18) * np.exp(c.even(0, 0.3) * c.hills(size))
    wall = np.exp(-0.5 * (_from_wall(labels) / width) ** 2)
    wall /= wall.max() + 1e-6
    wall *= np.exp(c.even(0.05, 0.65) * c.texture(size / 3, 2 * size))
    wall *= np.exp(c.even(0, 0.5) * c.hills(c.spread(2, 3 + size / 6)))
    if c.chance(0.3):  # cells differ, and two walls hold more dye than one
        wall *= blurred(cv2.dilate(c.each(labels, 0.4) * inside, np.ones((5, 5), np.uint8)), 1.5)
        wall *= 1 + c.even(0, 2) * blurred(shape.seam, 1.5)
    inner = c.even(0, 0.8) ** 2 * c.each(labels, c.even(0, 0.5)) * inside
    inner = inner * np.exp(c.even(0, 0.5) * c.texture(2, size / 2))
    if c.chance(0.3):
        inner *= 1 - c.even(0.3, 1) * blurred(shape.depth > c.even(0.3, 0.6), 1 + size / 30)
    outer = c.chance(0.4) * c.even(0, 0.5) * ~inside * np.exp(0.3 * c.texture(2, size))
    image = wall + inner + outer + c.even(0, 1) ** 2 * blurred(wall, 2 + size * c.even(0.05, 0.3))
    if c.chance(0.55):
        sigma = c.spread(0.7, 1 + size / 18)
        image += c.spread(0.2, 3) * c.spots(count * c.spread(0.1, 8), sigma)
    if c.chance(0.15):
        image += c.spread(1, 8) * c.spots(count * 20, c.even(0.8, 2), shape.rim * c.even(0, 1))
    if c.chance(0.2):  # lit from one side
        image += c.even(0, 1.5) * np.gradient(blurred(wall, 1 + size / 20))[0]
    return np.asarray(image + c.spread(0.01, 0.15) * c.texture(2, size))


def _section(c: Canvas, labels: Ints, shape: Geometry, size: float) -> Floats:
    """Heavy metal in membranes, and in organelles that have membranes of their own."""
    count, thick = (SIDE / size) ** 2, c.spread(0.8, 1.2 + size / 22)
    oblique = soft(2 * c.hills(size * c.even(0.5, 1.2)) - c.even(1, 3.5))
    width = thick * np.exp(0.25 * c.hills(size / 2)) * (1 + 2 * oblique)
    wall = np.exp(-0.5 * (_from_wall(labels) / width) ** 2) * (1 - 0.5 * oblique)
    wall = np.maximum(wall, c.even(0.5, 1) * (labels == 0)) * np.exp(0.2 * c.hills(size))
    synapses = c.spots(count * 15, thick * c.even(2, 4), shape.rim * c.even(0, 0.5))
    inner = c.even(0.05, 0.25) * c.each(labels, 0.6) + c.even(0, 1) * synapses
    organelles = layouts.blobs(c, max(size * c.even(0.3, 0.9), 7), c.spread(0.15, 1.5))
    hits = np.bincount(organelles.ravel(), (shape.distance < 1.5 * thick).ravel())
    organelles = np.where(
        (hits < 0.03 * np.bincount(organelles.ravel()))[organelles], organelles, 0
    )
    if organelles.any():
        cristae = 1 + c.even(0.1, 0.35) * c.grain(thick * 1.6)
        inner += (organelles > 0) * c.even(0.3, 0.7) * cristae
        inner += c.even(0.1, 0.5) * np.exp(-0.5 * (_from_wall(organelles) / thick) ** 2)
    rings, radius = np.zeros((SIDE, SIDE), np.uint8), thick * c.even(1.3, 3) + 0.7
    crowded = c.some(labels, c.even(0.2, 0.8)) * soft(2 * c.hills(size)) + 0.04
    for row, col in c.rng.integers(SIDE, size=(int(c.even(0.1, 1) * (SIDE / radius) ** 2 / 4), 2)):
        if shape.distance[row, col] > radius and c.chance(crowded[row, col]):
            own, filled = int(4 * radius * c.even(0.7, 1.3)), c.chance(0.15)
            cv2.circle(rings, (4 * col, 4 * row), own, 255, -1 if filled else 1, cv2.LINE_AA, 2)
    inner += c.even(0.3, 0.9) * np.minimum(blurred(rings / 255, thick / 2) * max(thick, 1), 1)
    inner += c.even(0, 0.5) * soft(3 * c.texture(2 * thick, 6 * thick) - 4)
    image = np.maximum(wall, inner) + 0.3 * np.minimum(wall, inner)
    image += c.spread(0.04, 0.2) * c.texture(1.2, 3 * thick)
    return np.asarray(-np.exp(-c.even(0.2, 1.2) * image))

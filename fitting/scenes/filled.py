"""Filled objects in fluorescence, stained tissue, phase contrast, DIC and bright field."""

import cv2
import numpy as np

from napari_curvden.core.types import Floats, Ints
from scenes import layouts
from scenes.canvas import GRID, SIDE, Canvas, Drawing, Geometry, Scene, blurred, soft

_LOBED = {"plain": 9, "glow": 4.5, "stain": 0.4}
_SHEETS = {"relief": 7, "defocus": 5, "phase": 2}


def draw(c: Canvas, large: bool) -> Drawing:
    look = c.pick(glow=28, plain=17, stain=19, phase=15, relief=17, defocus=11)
    rods = not large and c.chance({"phase": 0.55, "stain": 0.02}.get(look, 0.08))
    size = c.spread(18, 75) if look in ("relief", "defocus") else c.spread(9, 70)
    size = c.spread(80, 260) if large else c.spread(5, 17) if rods else size
    layout = c.pick(blobs=6, lobed=_LOBED.get(look, 2), sheet=_SHEETS.get(look, 0.6))
    if rods:
        labels = layouts.colony(c, size)
    elif layout == "lobed":
        labels = layouts.lobed(c, size, touching=c.chance(0.2))
    elif layout == "sheet":
        labels = layouts.thinned(c, layouts.blobs(c, size, 3, packed=True), size)
        labels = c.warped(labels, size * c.even(1, 2), c.even(0, 0.15))
        labels = layouts.rounded(labels, size * c.even(0.03, 0.2))
    else:
        labels = layouts.blobs(
            c,
            size,
            c.spread(0.02 if look == "plain" else 0.12, 3),
            slimmest=0.25 if look == "plain" else 0.45,
        )
        labels = layouts.thinned(c, labels, size) if labels.max() > 30 and c.chance(0.5) else labels
        if size > 14 and c.chance(0.25):  # A field of round nuclei may hold a few lobed ones.
            labels = layouts.among(labels, layouts.lobed(c, size, share=0.25))
    if look == "plain" and not rods and size > 14 and c.chance(0.3):
        labels = layouts.pierced(c, labels)
    shape = Geometry.of(labels)
    image = _LOOKS[look](c, labels, shape, size, rods)
    if layout != "blobs" and not rods and look in ("plain", "glow"):
        # Their shapes do not tell where they part, so a seam must, or lobes would be cut off.
        image = image * _seams(c, shape, size, 0.35)
    sharp = look in ("relief", "defocus")
    image = blurred(image, c.spread(0.45, 0.7 + size / (90 if sharp else 10 if rods else 20)))
    if sharp and c.chance(0.5):  # the optics, or a flat-field correction, pass only fine detail
        image = image - c.even(0.6, 1) * blurred(image, c.spread(1, 4))
    noisiest = np.clip(size / 45, 0.12, 1.2) * c.even(0.3, 1) if look in ("glow", "plain") else 0.1
    dimmest = min(size / 13, 4) if look in ("glow", "plain") and not rods else 0.0
    return Drawing(Scene(image, labels, shape.depth, shape.width), noisiest, not sharp, dimmest)


def _seams(c: Canvas, shape: Geometry, size: float, least: float = 0.0) -> Floats:
    """Less light where two objects meet."""
    sigma = c.even(0.6, 1.1 + size / 30)
    line = np.minimum(1.25 * sigma * blurred(shape.seam, sigma), 1)
    return np.asarray(1 - np.clip(c.even(least, 0.8) * (1 + 0.3 * c.hills(size)), 0, 1) * line)


def _nucleus(c: Canvas, shape: Geometry, size: float) -> Floats:
    depth = blurred(shape.depth, size / 10) + 0.06 * c.hills(size / 2)
    return soft((depth - c.even(0.35, 0.6)) * c.even(10, 40))


def _stained(c: Canvas, labels: Ints, shape: Geometry, size: float, rods: bool) -> Floats:
    """How much dye each pixel of an object holds."""
    count = (SIDE / size) ** 2
    dome = np.sqrt(1 - (1 - shape.depth) ** 2)
    body = (labels > 0) * c.each(labels, c.even(0.03, 0.6)) * (1 + c.even(0, 1) ** 2 * (dome - 1))
    mottle = c.spread(0.03, 0.15 if rods else 0.45) * c.each(labels, 0.4)
    body = body * np.exp(np.minimum(mottle, 0.7) * c.texture(max(size / 25, 1.5), size / 2.5))
    if c.chance(0.4) and not rods:  # nucleoli and vacuoles
        dark = c.spots(count * c.spread(1, 6), size * c.even(0.04, 0.11), shape.depth > 0.35)
        body = body * (1 - c.even(0.3, 0.95) * np.minimum(dark * c.even(1, 4), 1))
    if c.chance(0.35):  # foci
        sigma = size * c.spread(0.015, 0.08) + 0.4
        body = body * (1 + c.spread(0.3, 4) * c.spots(count * c.spread(0.5, 25), sigma))
    if c.chance(0.2):  # an envelope
        body = body * (
            1 + c.even(0.2, 1.5) * np.exp(-shape.distance / (1 + size * c.even(0, 0.05)))
        )
    if c.chance(0.12) and not rods:
        body = body * (1 + c.even(-0.75, 1.5) * _nucleus(c, shape, size))
    if c.chance(0.12) and size > 18:  # condensed chromosomes
        clumps = soft(3 * c.hills(size * c.even(0.08, 0.18)) + c.even(0, 1.5))
        body = np.where(c.some(labels, c.even(0.1, 0.7)), body * (0.35 + 1.6 * clumps), body)
    return np.asarray(body * _seams(c, shape, size, 0.25 * rods))


def _plain(c: Canvas, labels: Ints, shape: Geometry, size: float, rods: bool) -> Floats:
    """Flat bodies, as in a mask, a scan or a photograph."""
    body = (labels > 0) * c.each(labels, c.even(0, 1) ** 3 * 1.3 * c.chance(0.7))
    if c.chance(0.3):
        body = body * np.exp(c.spread(0.03, 0.3) * c.texture(1.5, size / 3))
    if c.chance(0.25):
        dim = c.spots((SIDE / size) ** 2 * 2, size * c.even(0.08, 0.16), shape.depth > 0.55)
        body = body * (1 - c.even(0.15, 0.6) * np.minimum(3 * dim, 1))
    return np.asarray(body * (_seams(c, shape, size, 0.3) if rods or c.chance(0.3) else 1))


def _glow(c: Canvas, labels: Ints, shape: Geometry, size: float, rods: bool) -> Floats:
    body = _stained(c, labels, shape, size, rods)
    if c.chance(0.3):  # some lie out of focus
        far = c.some(labels, c.even(0.1, 0.5))
        body = body * ~far + blurred(body * far, 0.5 + size * c.even(0.03, 0.1))
    haze = c.even(0, 1) ** 2 * blurred(body, size * c.even(0.15, 0.7))
    if c.chance(0.15):  # a little dye in the cytoplasm
        around = blurred(labels > 0, size * c.even(0.3, 0.6)) * np.exp(0.5 * c.hills(size))
        haze = haze + c.even(0.05, 0.3) * soft(around * 15 - 3)
    return np.asarray(body + haze * np.exp(c.even(0, 0.4) * c.texture(2, size)))


def _stain(c: Canvas, labels: Ints, shape: Geometry, size: float, rods: bool) -> Floats:
    body = _stained(c, labels, shape, size, rods) ** c.even(0.5, 1)
    if c.chance(0.5):  # pale nuclei, whose chromatin lies in grains and along the envelope
        grains = soft(2 * c.texture(1.5, 2 + size / 8) - c.even(0, 2))
        pale = c.even(0.25, 0.7) + 0.6 * np.maximum(
            grains, np.exp(-shape.distance / (1 + size / 25))
        )
        body = np.where(c.some(labels, c.even(0.3, 1)), body * pale, body)
    if c.chance(0.4):  # a section is thicker than the depth of focus
        body = body + c.even(0.3, 0.8) * (blurred(body, size * c.even(0.05, 0.15)) - body)
    tissue = soft(c.spread(1, 8) * (c.texture(size / 2, 4 * size) + c.even(-0.5, 2)))
    fibres = c.grain(c.spread(2, 3 + size / 4)) if c.chance(0.5) else c.texture(2, size / 2)
    ground = c.spread(0.04, 0.45) * tissue * np.exp(c.even(0.05, 0.45) * fibres)
    if c.chance(0.4):
        ground += c.even(0.05, 0.3) * soft(10 * blurred(labels > 0, size * c.even(0.15, 0.4)) - 2)
    if c.chance(0.4):  # the ghosts of nuclei in other planes
        ghosts = layouts.blobs(c, size * c.even(0.5, 1), c.spread(0.03, 0.4)) > 0
        ground += c.even(0.08, 0.3) * blurred(ghosts, size * c.even(0.04, 0.2))
    return np.asarray(-np.exp(-c.even(0.4, 2) * (body + np.where(labels > 0, 0.4, 1) * ground)))


def _thickness(c: Canvas, labels: Ints, shape: Geometry, size: float, rods: bool) -> Floats:
    """The optical path through an unstained cell."""
    inside, count = labels > 0, (SIDE / size) ** 2
    depth = shape.depth
    if not rods and c.chance(0.3):  # a thin lamella spreads around the cell's body
        lamella = np.clip(c.even(0, 0.4) + 0.25 * c.hills(size), 0, 0.7)
        depth = np.maximum(depth - lamella, 0) / (1 - lamella)
    dome = (1 - (1 - depth) ** 2) ** (0.5 if rods else c.spread(0.3, 2))
    if rods:
        return np.asarray(dome * (1 + c.even(0, 0.1) * c.hills(size)) * c.each(labels, 0.07))
    fine = c.spread(1.3, 1.8 + size / 25)
    nucleus = _nucleus(c, shape, size) * c.chance(0.75)
    grains = c.texture(fine, 1.6 * fine) * np.exp(c.even(0, 0.5) * c.hills(size / 2))
    grains *= c.each(labels, 0.3) * (1 - c.even(0, 0.8) * nucleus) * shape.depth ** c.even(0, 0.5)
    crowd = (c.hills(size / 2) > 0.3) * (1 - nucleus) * c.some(labels, c.even(0.2, 1))
    drops = c.spots(count * c.spread(3, 80), fine / 2, crowd)
    nucleoli = np.minimum(3 * c.spots(count * 8, size * 0.035 + 0.3, nucleus), 1)
    ledge = c.spread(0.02, 0.3) * np.exp(c.even(0.2, 0.7) * c.hills(size / 2))
    folds = np.cos(shape.distance * 2.5 / fine + 2 * c.hills(size / 3)) * soft(c.hills(size / 3))
    ruffles = c.even(0, 0.12) * c.hills(fine * 1.5) + c.even(0, 0.12) * folds
    path = c.spread(0.05, 2) * dome * c.each(labels, 0.4) + c.even(-0.1, 0.12) * nucleus
    path += c.spread(0.025, 0.22) * grains + c.even(0, 0.9) * drops + c.even(0, 0.2) * nucleoli
    path += ledge * _seams(c, shape, size / 3, 0.4)
    path += ruffles * np.exp(-shape.distance / (1 + size * c.even(0, 0.1)))
    if c.chance(0.15):  # cells round up to divide
        path += c.some(labels, 0.12) * c.even(0.5, 2) * np.sqrt(1 - (1 - shape.depth) ** 2)
    path = path * inside
    if c.chance(0.6):  # a cleft or a ridge where two cells meet, which shows only in stretches
        line = blurred(shape.seam, c.even(0.6, 1.2)) * soft(2 * c.hills(size / 2) + c.even(0, 2))
        path += c.rng.choice([-1, 1]) * c.even(0.1, 0.5) * line
    near = (blurred(inside, size / 12) > 0.05) & (blurred(shape.distance, 1) < size / 14)
    if c.chance(0.5):  # blebs
        bumps = c.spots(count * c.spread(30, 400), fine * 0.5, near * (c.hills(size) > 0))
        path += c.even(0.1, 0.4) * np.minimum(2 * bumps, 1)
    if c.chance(0.4):  # filopodia
        hairs, rim = np.zeros((SIDE, SIDE), np.uint8), np.argwhere(shape.rim & ~shape.seam)
        for start in c.rng.permutation(rim)[: int(len(rim) * c.even(0.01, 0.1))]:
            tip = (start + size / 6 * c.rng.normal(size=2)).astype(int)
            cv2.line(hairs, start[::-1].tolist(), tip[::-1].tolist(), 255, 1, cv2.LINE_AA)
        path += c.even(0.03, 0.2) * hairs / 255 * ~inside
    return np.asarray(path)


def _phase(c: Canvas, labels: Ints, shape: Geometry, size: float, rods: bool) -> Floats:
    path = _thickness(c, labels, shape, size, rods)
    if rods:
        path = path ** c.even(0.1, 1) * _seams(c, shape, size)
    reach = size * c.spread(0.3, 5) if rods else c.spread(2, 4 + size / 3)
    image = path - c.even(0.45, 1.0) * blurred(path, reach)
    image = image - c.even(0, 0.5) * (blurred(path, c.even(1, 2.5)) - path)
    if not rods and c.chance(0.4):  # a steep slope throws the light outside the ring
        slope = np.hypot(*np.gradient(blurred(path, 1 + size / 25)))
        image -= c.even(0.3, 1.5) * image.max() * (slope / (slope.max() + 1e-9)) ** 2
    return np.asarray(-np.exp(-c.even(0.1, 1.5) * image / (np.abs(image).max() + 1e-9)))


def _relief(c: Canvas, labels: Ints, shape: Geometry, size: float, rods: bool) -> Floats:
    path = blurred(_thickness(c, labels, shape, size, rods), 0.6)
    (down, right), angle = np.gradient(path), c.even(0, 7)
    image = down * np.cos(angle) + right * np.sin(angle)
    image += c.normal() * 0.9 * cv2.Laplacian(blurred(path, 0.6), -1) + 0.02 * c.normal() * path
    return np.asarray(image - c.even(0, 0.6) * np.hypot(down, right) * c.rng.choice([-1, 1]))


def _defocus(c: Canvas, labels: Ints, shape: Geometry, size: float, rods: bool) -> Floats:
    path = _thickness(c, labels, shape, size, rods)
    image = cv2.Laplacian(blurred(path, c.spread(0.6, 1.2 + size / 50)), -1)
    tilt = 1 + c.even(0, 0.6) * (GRID[0] / SIDE - 0.5)
    return np.asarray(c.rng.choice([-1, 1]) * (image * tilt + 0.04 * c.normal() * path))


_LOOKS = {
    "glow": _glow,
    "plain": _plain,
    "stain": _stain,
    "phase": _phase,
    "relief": _relief,
    "defocus": _defocus,
}

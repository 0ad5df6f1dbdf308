"""The scenes in their shares, with real nuclei among them."""

from pathlib import Path

import cv2
import numpy as np

from napari_curvden.core.outlines.outline import FILAMENT, FILLED, MEMBRANE
from napari_curvden.core.types import Array, Floats, Ints
from scenes import camera, filaments, filled, layouts, membranes
from scenes.canvas import SIDE, Canvas, Geometry, Scene, blurred

Field = tuple[Floats, Ints]
_DRAWERS = {FILLED: filled.draw, MEMBRANE: membranes.draw, FILAMENT: filaments.draw}


def real_fields(folder: Path) -> list[Field]:
    """The pictures of ``images`` with their ``labels``, turned so that the nuclei are bright."""
    fields: list[Field] = []
    for path in sorted((folder / "images").iterdir()):
        image = np.asarray(cv2.imread(str(path), cv2.IMREAD_GRAYSCALE), np.float32)
        labels = np.asarray(cv2.imread(str(folder / "labels" / path.name), -1), np.int32)
        fields.append(
            (image * np.sign(image[labels > 0].mean() - image[labels == 0].mean()), labels)
        )
    return fields


def drawn(c: Canvas, kind: str) -> tuple[Scene, bool]:
    """A scene, and whether its negative shows no objects."""
    scene, noisiest, has_sign, dimmest = _DRAWERS[kind](c, c.chance(0.05))
    return camera.exposed(c, scene, noisiest, dimmest), has_sign


def any_scene(c: Canvas, fields: list[Field]) -> tuple[str, Scene]:
    kind = str(c.pick(filled=6.0, membrane=1.5, filament=2.5))
    if c.chance(0.05):
        return kind, camera.empty(c)
    if kind == FILLED and c.chance(0.24):
        scene, has_sign = _real(c, *fields[c.rng.integers(len(fields))]), True
    else:
        scene, has_sign = drawn(c, kind)
    scene = _shrunk(c, scene) if c.chance(0.08) else scene
    if has_sign and c.chance(0.08):
        scene = Scene(
            -scene.image, 0 * scene.labels, 0 * scene.depth, 0 * scene.width, scene.value_step
        )
    return kind, scene


def _shrunk(c: Canvas, scene: Scene) -> Scene:
    """Objects too small to tell apart: the network is to say so, and not take a crowd for one."""
    usual = float(np.median(scene.width[scene.labels > 0])) if scene.labels.any() else 10
    zoom = float(np.clip(c.spread(1.5, 6) / usual, 0.1, 0.6))

    def small(values: Array, how: int) -> Array:
        values = cv2.resize(values.astype("f4"), None, fx=zoom, fy=zoom, interpolation=how)
        return np.pad(values, (0, SIDE - len(values)), "symmetric")

    labels, depth, width = (small(part, cv2.INTER_NEAREST_EXACT) for part in scene[1:4])
    image = small(scene.image, cv2.INTER_AREA)
    if c.chance(0.6) and (labels == 0).mean() > 0.2:  # the crowd stands in clumps
        ground = np.nanmedian(np.append(image[labels == 0], 0))
        kept = blurred(layouts.lobed(c, c.spread(15, 50)) > 0, 1)
        image = ground + kept * (np.where(np.isnan(image), ground, image) - ground)
        image += c.spread(0.002, 0.05) * image.std() * c.hills(1)
        labels, depth = labels * (kept > 0.5), depth * (kept > 0.5)
    return Scene(image, labels.astype(np.int32), depth, zoom * width, zoom * scene.value_step)


def _real(c: Canvas, image: Floats, labels: Ints) -> Scene:
    usual = np.sqrt(np.median(np.bincount(labels.ravel())[1:]) + 1)
    zoom = float(np.clip(c.spread(10, 45) / usual, 0.35, 3))
    if zoom < 1:
        image = blurred(image, 0.45 * np.sqrt(1 / zoom**2 - 1))
    turn = cv2.getRotationMatrix2D((0, 0), c.even(0, 360), zoom)
    turn[0] *= np.exp(0.12 * c.normal())
    middle = [c.even(0, 1) * (side - SIDE / zoom) + SIDE / zoom / 2 for side in image.shape[::-1]]
    turn[:, 2] = SIDE / 2 - turn[:, :2] @ middle

    def moved(values: Array, how: int, outside: float) -> Array:
        values = values.astype(np.float32)
        return np.asarray(cv2.warpAffine(values, turn, (SIDE, SIDE), None, how, 0, outside))

    labels, image = moved(labels, cv2.INTER_NEAREST, 0).astype(np.int32), moved(image, 1, np.nan)
    if c.chance(0.3) and np.isfinite(image).any():
        noise = c.rng.standard_normal(image.shape, np.float32)
        image += c.spread(0.03, 0.5) * np.nanstd(image) * noise
    shape = Geometry.of(labels)
    return Scene(image, labels, shape.depth, shape.width, 1.0 if c.chance(0.7) else 1e-3)

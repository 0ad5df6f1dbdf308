"""What the microscope and the camera add to a scene, and pictures that hold nothing."""

import cv2
import numpy as np

from napari_curvden.core.types import Array, Floats
from scenes.canvas import GRID, SIDE, Canvas, Scene, blurred


def _noise(c: Canvas) -> Floats:
    noise: Array = c.rng.standard_normal((SIDE, SIDE), np.float32)
    form = c.pick(white=6, blurred=3, enlarged=1.5, streaked=0.6, smoothed=0.8)
    if form == "blurred":
        noise = blurred(noise, c.spread(0.4, 1.5))
    elif form == "smoothed":  # as a denoiser leaves it
        noise = blurred(noise, c.spread(1.5, 4.9))
    elif form == "enlarged":
        part = int(SIDE / c.even(1.2, 2.5))
        noise = cv2.resize(noise[:part, :part], (SIDE, SIDE), interpolation=cv2.INTER_CUBIC)
    elif form == "streaked":
        noise = cv2.blur(noise, (int(c.even(1, 7)), 1)) + c.even(0, 0.5) * noise[:, :1]
    return np.asarray(noise / noise.std() * (0.25 if form == "smoothed" else 1))


def exposed(c: Canvas, scene: Scene, noisiest: float, dimmest: float) -> Scene:
    """``noisiest`` and ``dimmest`` are as in a ``Drawing``."""
    gaps = 0 * scene.image
    image = np.where(np.isnan(gaps), np.nanmedian(scene.image[::3, ::3]), scene.image)
    image = image - np.percentile(image[::3, ::3], 1)
    lit = image[scene.labels > 0] if scene.labels.any() else image.ravel()
    image = (
        image
        / (np.ptp(np.percentile(np.append(lit[::3], 0), (0, 85))) + 1e-3 * np.ptp(image) + 1e-6)
    ).astype("f4")
    if c.chance(0.06):
        return missing(c, scene._replace(image=image + gaps, value_step=c.spread(1e-6, 1e-2)))
    if c.chance(0.25):
        image += c.spread(0.1, 2) * c.spots(c.spread(1, 40), c.spread(0.5, 1.2))
    if c.chance(0.7):
        image *= np.exp(c.even(0, 0.3) * c.hills(c.even(80, 300)))
        image += c.spread(0.003, 0.12) * c.hills(c.spread(40, 300))
    floor, level = c.spread(0.02, 3), c.spread(0.006, noisiest)
    is_dim = dimmest > 0 and c.chance(0.3)
    if is_dim:  # Grainy noise as strong as this would itself look like objects.
        level = dimmest * c.spread(0.2, 1)
        image += level * c.rng.standard_normal(image.shape, np.float32)
    elif c.chance(0.08):
        photons = 1 / level**2 / c.even(1, 2)
        image = c.rng.poisson(photons * np.maximum(image + floor / 10, 0)).astype("f4") / photons
    else:
        image += level * _noise(c) * np.sqrt((floor + np.maximum(image, 0)) / (floor + 0.7))
    if c.chance(0.15):
        image += c.spread(0.2, 3) * c.hills(2 * SIDE)
    if c.chance(0.15) and not is_dim:
        image = np.minimum(image, c.even(0.7, 1.5) + np.median(image) / 2)
    if c.chance(0.12):
        image = np.maximum(image, min(np.percentile(image[::3, ::3], c.even(5, 60)), 0.15))
    value_step = c.spread(0.005, 0.1) if c.chance(0.3) else 1e-5
    image = np.rint(image / value_step) * value_step + gaps
    return missing(c, scene._replace(image=image, value_step=value_step))


def missing(c: Canvas, scene: Scene) -> Scene:
    """The picture's border and its padding are both pixels that are not known."""
    image = scene.image.astype(np.float32)
    if c.chance(0.25):
        image[: int(c.even(0, 70))] = np.nan
        image[:, : int(c.even(0, 70)) * c.chance(0.5)] = np.nan
    elif c.chance(0.03):  # a small picture, as a large one is at its coarsest
        image[np.abs(GRID - SIDE / 2).max(0) > c.even(12, 40)] = np.nan
    elif c.chance(0.04):
        image[c.hills(c.spread(40, 300)) > 0.9] = np.nan
    return scene._replace(image=image)


def empty(c: Canvas) -> Scene:
    """Noise of every grain, under uneven light."""
    form = c.pick(camera=5, smooth=3.5, photons=1, levels=0.7)
    image: Array
    if form == "photons":
        image = c.rng.poisson(c.spread(0.005, 2), (SIDE, SIDE)).astype(np.float32)
        image = blurred(image, c.even(0, 0.8) * c.chance(0.4))
    elif form == "smooth":
        down, across = c.spread(0.5, 5), c.spread(1, 5)
        white = c.rng.standard_normal((SIDE, SIDE), np.float32)
        image = cv2.GaussianBlur(white, (0, 0), across, sigmaY=down if c.chance(0.4) else across)
        image = image / image.std() + c.chance(0.5) * c.spread(0.05, 2) * _noise(c)
    else:
        image = _noise(c) * np.exp(c.even(0, 0.5) * c.hills(200))
        image += c.chance(0.5) * c.spread(0.1, 10) * c.hills(c.spread(60, 400))
        image += c.chance(0.3) * c.spread(0.1, 1) * c.texture(4, 40)
        image += c.chance(0.3) * c.spread(3, 40) * c.spots(c.spread(1, 60), c.spread(0.3, 0.9))
        image += c.chance(0.3) * c.spread(0.01, 10) * GRID[0]
    value_step = c.spread(1, 5) if form == "levels" else 1e-5
    nothing = np.zeros((SIDE, SIDE), np.float32)
    image = np.rint(image / value_step + c.even(0, 1)) * value_step
    return missing(c, Scene(image, nothing.astype(np.int32), nothing, nothing, value_step))

"""Images and curves whose geometry is known."""

import numpy as np
from scipy import ndimage
from skimage.draw import polygon2mask

from napari_curvden.core.curves.batch import Curves, offsets_of


def disc(radius, centre=(0.3, -0.1), margin=8, spacing=(1.0, 1.0)):
    """Each pixel holds the share of it that the disc covers. Returns the centre too."""
    half = [int(radius / size) + margin for size in spacing]
    rows, cols = (
        ((np.arange((2 * h + 1) * 8) + 0.5) / 8 - 0.5 - h - c) * size
        for h, c, size in zip(half, centre, spacing, strict=True)
    )
    inside = np.clip(0.5 + (radius - np.hypot(rows[:, None], cols)) * 8 / max(spacing), 0, 1)
    image = inside.reshape(2 * half[0] + 1, 8, 2 * half[1] + 1, 8).mean(axis=(1, 3))
    return image, np.add(half, centre)


def polygon_image(radii, turn):
    """An anti-aliased polygon on 128² pixels, and its corners."""
    angles = turn + np.arange(len(radii)) * 2 * np.pi / len(radii)
    points = 63.5 + np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
    fine = polygon2mask((512, 512), (points + 0.5) * 4 - 0.5)
    return fine.reshape(128, 4, 128, 4).mean(axis=(1, 3)), points


def clouds(shape, seed=0, blur=2.0):
    """Smooth random values from 0 to 255."""
    image = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), blur)
    return (image - image.min()) / (np.ptp(image) or 1) * 255


def rings(*polygons):
    rows, cols = np.concatenate(polygons).T.copy()
    count = len(polygons)
    offsets = offsets_of(np.array([len(polygon) for polygon in polygons]))
    return Curves(rows, cols, offsets, np.zeros((count, 2), np.int8), np.arange(count))


def ellipse(down, across, turn=0.0, count=2000):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    points = (down * np.cos(angles) + 1j * across * np.sin(angles)) * np.exp(1j * turn)
    return np.column_stack([points.real, points.imag])


def shrunken(radius, scale, flow):
    power = 4 / 3 if flow == "affine" else 2
    return (radius**power - scale**power) ** (1 / power)


def noisy(image, sigma, seed=0):
    return image + sigma * np.random.default_rng(seed).normal(size=image.shape)


def impulses(image, share=0.2, seed=0):
    """Some pixels take a random colour."""
    rng = np.random.default_rng(seed)
    hit = rng.random(image.shape[:2])[..., None] < share
    return np.where(hit, rng.integers(0, 256, image.shape), image)


def hue_disc(radius):
    """A disc with its background's channel mean and luminance. Returns both colours too."""
    hue = np.cross([1, 1, 1], [0.2125, 0.7154, 0.0721])
    outside, inside = 128 + np.outer([-1, 1], 60 * hue / np.abs(hue).max())
    return outside + disc(radius)[0][..., None] * (inside - outside), outside, inside


def smooth_noise(shape, width, seed=0):
    noise = ndimage.gaussian_filter(
        np.random.default_rng(seed).normal(size=shape), width, mode="wrap"
    )
    return noise / noise.std()


def drawn_volume(side):
    """A gyroid sheet and a torus, from 0 to 200."""
    z, y, x = np.indices((side,) * 3) / 5
    sheet = np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)
    torus = np.hypot(np.hypot(z - side / 10, x - side / 10) - side / 16, y - side / 10) < 1
    return ndimage.gaussian_filter(np.where(torus, 200.0, 110.0 * (np.abs(sheet) < 0.4)), 0.6)


def bayer(photo, pattern):
    mosaic = np.empty(photo.shape[:2], photo.dtype)
    for (y, x), name in zip(np.ndindex(2, 2), pattern, strict=True):
        mosaic[y::2, x::2] = photo[y::2, x::2, "RGB".index(name)]
    return mosaic


def blurred_edge():
    return ndimage.gaussian_filter(np.repeat([[50.0, 200.0]] * 128, 64, axis=1), 2)


def steepest_slope(edge):
    """Of the mean profile, so that noise does not pass for sharpness."""
    return np.diff(edge.mean(axis=0)).max()


def psnr(clean, result, peak=255):
    return 10 * np.log10(peak**2 / np.mean((np.asarray(clean, float) - result) ** 2))

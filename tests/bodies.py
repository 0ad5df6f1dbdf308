"""Drawn volumes and films, whose truth is known."""

import numpy as np
from scipy import ndimage, special


def places(shape, spacing=(1, 1, 1)):
    return np.moveaxis(np.indices(shape), 0, -1) * np.array(spacing, float)


def ball(shape, centre, radius, spacing=(1, 1, 1)):
    """The depth below its surface."""
    return radius - np.linalg.norm(places(shape, spacing) - centre, axis=-1)


def ring(shape, centre, radius, thickness):
    z, y, x = np.moveaxis(places(shape) - centre, -1, 0)
    return thickness - np.hypot(np.hypot(y, x) - radius, z)


def recorded(depth, photons=60, blur=(1.5, 1, 1), seed=0):
    light = ndimage.gaussian_filter((depth + 0.5).clip(0, 1), blur)
    return np.random.default_rng(seed).poisson(photons * (0.1 + light)).astype(np.uint16)


def nuclei(side=256, count=50, seed=0):
    """Textured ellipsoids of uneven brightness, and the volume of each."""
    rng, light, volumes = np.random.default_rng(seed), np.zeros((side,) * 3, np.float32), []
    offsets, cells = places((60,) * 3) - 29.5, side // 64
    for cell in rng.choice(cells**3, count, replace=False):
        radii, turn = rng.uniform(14, 24, 3), np.linalg.qr(rng.normal(size=(3, 3)))[0]
        depth = (1 - np.linalg.norm(offsets @ turn / radii, axis=-1)) * radii.mean()
        texture = np.exp(3 * ndimage.gaussian_filter(rng.normal(size=depth.shape), 2))
        box = tuple(slice(64 * at + 2, 64 * at + 62) for at in np.unravel_index(cell, (cells,) * 3))
        light[box] = (depth + 0.5).clip(0, 1) * texture * rng.uniform(0.3, 1)
        volumes.append(4 / 3 * np.pi * radii.prod())
    light = ndimage.gaussian_filter(light, (2, 1, 1))
    return rng.poisson(5 + 80 * light).astype(np.uint16), np.sort(volumes)


def lumpy_ball(seed, step=1):
    """Its blurred inside and rim, and the mean curvature of its surface nearest to each voxel."""
    rng, offsets = np.random.default_rng(seed), places((66,) * 3) - 32.3
    radii = np.linalg.norm(offsets, axis=-1)
    waves = np.cos(offsets / radii[..., None] @ rng.normal(0, 1.8, (3, 6)) + rng.uniform(0, 7, 6))
    depth = 17 * np.exp(0.09 * waves.sum(axis=-1)) - radii
    slopes = np.array(np.gradient(depth))
    size = np.linalg.norm(slopes, axis=0) + 1e-9
    normals, depth = -slopes / size, depth / size * (radii > 6) + 6 * (radii <= 6)
    mean = sum(np.gradient(normals[axis], axis=axis) for axis in range(3)) / 2
    nearest = np.indices(depth.shape) + depth.clip(-8, 8) * normals
    mean = ndimage.map_coordinates(mean, nearest, order=1).clip(-0.3, 0.3)
    sharp = {"filled": special.ndtr(depth / 0.6), "membrane": 2.3 * np.exp(-(depth**2) / 0.72)}
    blur = (1.2 * step**0.8, 1.2, 1.2)
    return {k: ndimage.gaussian_filter(x, blur)[::step] for k, x in sharp.items()}, mean[::step]


def bumpy_depth(rows, cols, time):
    """A cell that drifts while a bump goes round it, 0.05 radians a frame."""
    offsets = rows - 48 - 0.3 * time + 1j * (cols - 48 - 0.4 * time)
    away = np.angle(offsets * np.exp(-0.05j * time))
    return 28 + 6 * np.exp(-(away**2) / (2 * 0.3**2)) - np.abs(offsets)


def bumpy_speed(rows, cols, time, step=1e-3):
    down, across, later = (
        bumpy_depth(rows + a, cols + b, time + c) - bumpy_depth(rows - a, cols - b, time - c)
        for a, b, c in step * np.eye(3)
    )
    return later / np.hypot(down, across)


def filmed(depths, photons=200, seed=0):
    return np.random.default_rng(seed).poisson(
        photons * (0.1 + special.ndtr(np.array(depths) / 1.2))
    )


def bumpy_film(frames=60, **options):
    return filmed([bumpy_depth(*np.indices((120, 128)), t) for t in range(frames)], **options)


def drifting_cells(frames=100, seed=0):
    """Twenty, and their centres in each frame, as row + i column."""
    rng, time = np.random.default_rng(seed), np.arange(frames)[:, None]
    homes = np.add.outer(np.arange(4) * 48, np.arange(5) * 48j).ravel() + 30 + 30j
    wander = 9 * np.exp(1j * (rng.uniform(0, 7, 20) + rng.uniform(-0.25, 0.25, 20) * time))
    centres, radii = homes + wander + (0.3 + 0.2j) * time, rng.uniform(8, 13, 20)
    pixels = np.add.outer(np.arange(240), 1j * np.arange(280))[..., None]
    return filmed([(radii - np.abs(pixels - now)).max(axis=-1) for now in centres], 60), centres

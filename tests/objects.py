"""Objects of known shape as a microscope shows them, and how well outlines match them.

A curve is an array of complex points, row + i column.
"""

import numpy as np
from scipy import ndimage, stats
from scipy.spatial import KDTree
from skimage.draw import polygon

TURN = np.linspace(0, 2 * np.pi, 720, endpoint=False)
_FINE = 4


def oval(down, across, centre, angle=0.0):
    return (down * np.cos(TURN) + 1j * across * np.sin(TURN)) * np.exp(1j * angle) + centre


def flower(radius, lobes, depth, centre):
    return radius * (1 + depth * np.cos(lobes * TURN)) * np.exp(1j * TURN) + centre


def snake(length, height, period, centre, angle=0.0):
    along = np.linspace(-length / 2, length / 2, 1500)
    return (height * np.sin(2 * np.pi * along / period) + 1j * along) * np.exp(1j * angle) + centre


def vertices(curve):
    return np.column_stack([curve.real, curve.imag])


def area(curve):
    return (curve.conj() * np.roll(curve, -1)).imag.sum() / 2


def curvature(curve, closed=True):
    def slope(values):
        return (np.roll(values, -1) - np.roll(values, 1)) / 2 if closed else np.gradient(values)

    first = slope(curve)
    return (first.conj() * slope(first)).imag / np.abs(first) ** 3


def labels(curves, shape):
    out = np.zeros(shape, np.uint16)
    for label, curve in enumerate(curves, 1):
        out[polygon(curve.real, curve.imag, shape)] = label
    return out


def light(curves, shape, kind="filled", blur=1.3):
    """From 0 to about 1."""
    fine = np.zeros(np.multiply(shape, _FINE))
    for curve in curves:
        points = (curve + 0.5 + 0.5j) * _FINE - (0.5 + 0.5j)
        if kind == "filled":
            fine[polygon(points.real[::3], points.imag[::3], fine.shape)] = 1
        else:
            weight = np.abs(np.gradient(points)) * _FINE * blur * np.sqrt(2 * np.pi)
            np.add.at(fine, tuple(np.rint(vertices(points)).astype(int).T), weight)
    blurred = ndimage.gaussian_filter(fine, blur * _FINE)
    return blurred.reshape(shape[0], _FINE, shape[1], _FINE).mean(axis=(1, 3))


def discs(shape, centres, radius, blur=1.5, spacing=(1, 1)):
    """Exactly, under a Gaussian blur: by the noncentral chi-squared law."""
    rows, cols = np.indices(shape) * np.reshape(spacing, (2, 1, 1))
    return sum(
        stats.ncx2.cdf((radius / blur) ** 2, 2, (np.abs(rows + 1j * cols - centre) / blur) ** 2)
        for centre in centres
    )


def photons(light, count=200, seed=0):
    return np.random.default_rng(seed).poisson(count * (0.1 + light)).astype(np.uint16)


def stroke(curve, closed=True, points=12, shake=2.5, seed=0):
    """As a careless hand would click along it."""
    places = np.linspace(0, len(curve) - 1, points, endpoint=not closed).astype(int)
    clicks = vertices(curve[places]) + np.random.default_rng(seed).uniform(
        -shake, shake, (points, 2)
    )
    return np.vstack([clicks, clicks[:1]]) if closed else clicks


def compare(curves, found, closed=True):
    """Means over the curves: the relative RMS error of curvature, the relative error of area, and
    the share of the vertices at which the truth lies within two stated errors.
    """
    scores = []
    for curve in curves:
        tree = KDTree(vertices(curve))
        line = min(found, key=lambda line: tree.query(line.vertices)[0].mean())
        inner = slice(None) if closed else slice(8, -8)
        distances, nearest = tree.query(line.vertices[inner])
        assert distances.mean() < 1
        true, measured = curvature(curve, closed)[nearest], line.curvature[inner]
        wrong = measured * (1 if closed else np.sign(measured @ true)) - true
        size = area(line.vertices @ [1, 1j]) / area(curve) - 1 if closed else 0
        covered = np.mean(np.abs(wrong) <= 2 * line.curvature_error[inner])
        scores.append([np.sqrt(np.mean(wrong**2) / np.mean(true**2)), abs(size), covered])
    return np.mean(scores, axis=0)


def nuclei(side, count, seed=0):
    return photons(nuclear_light(side, count, seed), 100, seed)


def nuclear_light(side, count, seed=0):
    """A field of textured ovals."""
    rng, across = np.random.default_rng(seed), int(np.ceil(count**0.5))
    field, pitch = np.zeros((side, side), np.float32), side / across
    for number in range(count):
        centre = (np.array(divmod(number, across)) + 0.5 + rng.uniform(-0.15, 0.15, 2)) @ [1, 1j]
        curve = oval(rng.uniform(14, 22), rng.uniform(11, 16), centre * pitch, rng.uniform(0, 3))
        field[polygon(curve.real[::12], curve.imag[::12], field.shape)] = rng.uniform(0.6, 1.2)
    grain = ndimage.gaussian_filter(rng.standard_normal(field.shape, np.float32), 2.5)
    field *= (1 + 0.15 * grain / grain.std()).clip(0)
    return ndimage.gaussian_filter(field, 1.5)

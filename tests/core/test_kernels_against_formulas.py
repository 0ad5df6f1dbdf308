"""Each kernel against a plain NumPy version of its paper's formula."""

import itertools

import numpy as np
import pytest
from drawn import clouds, noisy
from scipy import ndimage

import napari_curvden as cd
from napari_curvden.core.context import BlockContext
from napari_curvden.core.flows import advection, guided, parallel
from napari_curvden.core.work import Work

SHAPES = [(1, 7), (6, 1), (9, 21), (20, 13)]


def picture(shape, seed=0):
    return noisy(clouds(shape, seed), 10, seed)


def at(u, *offsets):
    index = (slice(1 + d, 1 + d + size) for d, size in zip(offsets, u.shape, strict=True))
    return np.pad(u, 1, "edge")[tuple(index)]


def slopes(u):
    return np.array([at(u, 1, 0) - at(u, -1, 0), at(u, 0, 1) - at(u, 0, -1)]) / 2


def divergence(k, u):
    """Xin eq. 3.2; Ehrhardt and Arridge eq. 13. Also the diagonal."""
    sides = [(0, 1), (0, -1), (1, 0), (-1, 0)]
    links = [(k + at(k, *side)) / 2 for side in sides]
    return sum(c * (at(u, *side) - u) for c, side in zip(links, sides, strict=True)), sum(links)


def surface_curvatures(u):
    uy, ux = slopes(u)
    uyy, uxx = at(u, 1, 0) + at(u, -1, 0) - 2 * u, at(u, 0, 1) + at(u, 0, -1) - 2 * u
    uxy = (at(u, 1, 1) + at(u, -1, -1) - at(u, 1, -1) - at(u, -1, 1)) / 4
    area = np.sqrt(1 + ux**2 + uy**2)
    first = np.array([[1 + uy**2, ux * uy], [ux * uy, 1 + ux**2]]).T
    second = (np.array([[uyy, uxy], [uxy, uxx]]) / area).T
    return np.linalg.eigvals(np.linalg.solve(first, second)).real.T


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("method", ["principal_curvature", "gauss_curvature", "perona_malik"])
def test_surface_diffusions(method, shape):
    u = image = picture(shape)
    for n in range(4):
        least, most = np.sort(np.abs(surface_curvatures(u)), axis=0)
        weight = 0.3 / (0.8 * n * 0.1 + 1)
        conductance = {
            "principal_curvature": np.arctan((1 - weight) * least + weight * most),
            "gauss_curvature": np.arctan(least * most),
            "perona_malik": 15**2 / (15**2 + np.square(slopes(u)).sum(axis=0)),
        }[method]
        u = u + 0.1 * divergence(conductance, u)[0]
    options = {"contrast": 1.5} if method == "perona_malik" else {"height": 10}
    options |= {"weight": 0.3} if method == "principal_curvature" else {}
    result = cd.denoise(image, method, iterations=4, step=0.1, noise=10, **options)
    np.testing.assert_allclose(result, u, atol=0.02)


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("method", ["mean_curvature_flow", "affine_flow"])
def test_level_set_flows_on_a_quadratic(method, dimensions):
    """Finite differences are exact there."""
    rng = np.random.default_rng(0)
    root = rng.normal(size=(dimensions, dimensions))
    hessian, spacing = root @ root.T + np.eye(dimensions), np.array([2, 1.25, 0.8])[-dimensions:]
    points = np.moveaxis(np.indices((9,) * dimensions), 0, -1) * spacing + 3
    gradient = points @ hessian
    u, size = 0.5 * np.sum(gradient * points, axis=-1), np.linalg.norm(gradient, axis=-1)
    along = (
        np.eye(dimensions)
        - gradient[..., None] * gradient[..., None, :] / size[..., None, None] ** 2
    )
    curvatures = np.linalg.eigvalsh(along @ hessian @ along)[..., 1:] / size[..., None]
    speed = (
        curvatures.sum(-1) if "mean" in method else curvatures.prod(-1) ** (1 / (dimensions + 1))
    )
    axes = "ZYX"[-dimensions:]
    result = cd.denoise(u, method, iterations=1, step=0.05, spacing=spacing, axes=axes)
    inner = (slice(1, -1),) * dimensions
    np.testing.assert_allclose((result - u)[inner] / 0.05, (speed * size)[inner], rtol=0.01)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("method", ["linear", "nonlinear", "biased"])
def test_advection(method, shape):
    u = image = picture(shape)
    for key in np.random.default_rng(5).integers(0, 1 << 32, 3, np.uint32):
        field = np.empty((2, *shape), np.float32)
        advection.random_field(key, field)
        smooth = ndimage.gaussian_filter(u, 1.2, truncate=3)
        edges = np.hypot(ndimage.sobel(smooth, 0), ndimage.sobel(smooth, 1)) / 8 / 5
        if method == "biased":
            pull = np.array([ndimage.correlate(edges, k) for k in advection.field_kernel((1, 1))])
            field = field + pull / np.sqrt(np.square(pull).sum(axis=0) + 0.25)
        step = 0.3 if method == "linear" else 0.3 / (1 + edges**2)
        u = ndimage.map_coordinates(u, np.indices(shape) - step * field, order=1, mode="nearest")
    options = {} if method == "linear" else {"contrast": 0.5, "blur": 1.2}
    result = cd.denoise(
        image, f"{method}_advection", iterations=3, step=0.3, rng=5, noise=10, **options
    )
    np.testing.assert_allclose(result, u, atol=0.01)


def test_random_directions_are_uniform_and_independent():
    field = np.empty((2, 300, 300), np.float32)
    advection.random_field(np.uint32(1), field)
    np.testing.assert_allclose(np.hypot(*field), 1, atol=1e-4)
    counts = np.histogram(np.arctan2(*field), 16)[0]
    np.testing.assert_allclose(counts, counts.mean(), rtol=0.05)
    for offset in ((0, 1), (1, 0), (1, 1)):
        assert abs(np.mean(field[0] * np.roll(field[0], offset, (0, 1)))) < 0.01


def energy(kind, gradients):
    """Eqs. 6 and 7, Nambu's η, and colour TV, with β = 1. ``gradients`` is (channel, 2, pixel)."""
    squares = np.square(gradients).sum(axis=1)
    pairs = list(itertools.combinations(range(len(gradients)), 2))
    dots = {(i, j): np.sum(gradients[i] * gradients[j], axis=0) for i, j in pairs}
    if kind == parallel.PARALLEL:
        terms = (
            np.sqrt((1 + squares[i]) * (1 + squares[j])) - np.hypot(1, dots[i, j]) for i, j in pairs
        )
        return sum(terms).sum()
    if kind == parallel.NAMBU:
        areas = sum(squares[i] * squares[j] - dots[i, j] ** 2 for i, j in pairs)
        return np.sqrt(1 + squares.sum(axis=0) + areas).sum()
    return np.linalg.norm(np.sqrt(1 + squares).sum(axis=1))


def numerical_gradient(function, point):
    result = np.empty(point.shape)
    for index in np.ndindex(point.shape):
        nudge = np.zeros(point.shape)
        nudge[index] = 1e-5
        result[index] = (function(point + nudge) - function(point - nudge)) / 2e-5
    return result


def matrices(kind, gradients):
    """The kernel's diffusivities as (channel, channel, pixel)."""
    channels, _, count = gradients.shape
    given = np.zeros((channels + 1, 3, count), np.float32)
    given[:-1, :2], given[:-1, 2] = gradients, np.square(gradients).sum(axis=1)
    totals = np.sqrt(1 + given[:-1, 2]).sum(axis=1)
    lower = np.zeros((channels, channels, count + 1), np.float32)
    parallel.diffusivities(kind, totals / np.linalg.norm(totals), given, count, lower)
    return (lower + lower.swapaxes(0, 1) * (1 - np.eye(channels))[..., None])[..., 1:]


@pytest.mark.parametrize("channels", [2, 3, 5])
@pytest.mark.parametrize("kind", [parallel.PARALLEL, parallel.NAMBU, parallel.COLOUR_TV])
def test_diffusivities_give_the_energys_gradient(kind, channels):
    gradients = np.random.default_rng(0).normal(0, 2, (channels, 2, 6))
    fluxes = np.einsum("ijp,jap->iap", matrices(kind, gradients), gradients)
    expected = numerical_gradient(lambda point: energy(kind, point), gradients)
    np.testing.assert_allclose(fluxes, expected, atol=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("kind", "method"), enumerate(["parallel_level_sets", "nambu", "color_tv"])
)
def test_jacobi_sweeps(kind, method, shape):
    image = np.array([picture(shape, seed) for seed in range(3)])
    z = given = image / 5
    weight = 3 / 2 if kind == parallel.PARALLEL else 3 / 0.5
    for _ in range(3):
        k = matrices(kind, np.array([slopes(u).reshape(2, -1) for u in z])).reshape(3, 3, *shape)
        flux = np.array([sum(divergence(k[i, j], z[j])[0] for j in range(3)) for i in range(3)])
        diagonal = np.array([divergence(k[i, i], z[i])[1] for i in range(3)])
        z = z + 0.4 * (weight * flux + given - z) / (weight * diagonal + 1)
    options = {
        "alpha": 3,
        "beta": 0.5,
        "iterations": 3,
        "step": 0.4,
        "noise": 10,
        "channel_axis": 0,
    }
    np.testing.assert_allclose(
        cd.denoise(image, method, **options),
        (5 * z).clip(image.min((1, 2), keepdims=True), image.max((1, 2), keepdims=True)),
        atol=0.01,
    )


def test_the_guided_gradient_is_exact():
    u, guide, steps = picture((6, 7)) / 30, picture((6, 7), 1) / 30, (1.25, 0.8)

    def guided_energy(u):
        total = 0
        for sy, sx in itertools.product((1, -1), repeat=2):
            du, dv = (
                np.array([sy * (at(a, sy, 0) - a) / steps[0], sx * (at(a, 0, sx) - a) / steps[1]])
                for a in (u, guide)
            )
            aligned = guided.ALIGNMENT * np.sum(du * dv, 0) ** 2 / (1 + np.sum(dv**2, 0))
            total += np.sqrt(1 + np.sum(du**2, 0) - aligned).sum() / 4
        return total

    padded = np.pad(u, 1, "edge").astype(np.float32)
    result = guided.gradient(
        padded, guided.guide_slopes(guide, steps), BlockContext(steps, Work.start(1))
    )
    np.testing.assert_allclose(result[1:-1, 1:-1], numerical_gradient(guided_energy, u), atol=1e-4)

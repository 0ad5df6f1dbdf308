"""Noise against brightness, from the flattest patches of each brightness.

Coarse cosine components tell whether a patch is flat, and fine ones measure its noise.
"""

import numpy as np

from napari_curvden.core.noise import spectrum
from napari_curvden.core.noise.law import Law
from napari_curvden.core.noise.patches import SIDE, with_noise
from napari_curvden.core.noise.spectrum import BASIS, ORDER, WHITE, Spectrum
from napari_curvden.core.types import Floats, Ints

_FEWEST_IN_A_BIN = 24
# Bright objects are often rare, so the bins narrow toward the ends.
_BIN_EDGES = (0.04, 0.12, 0.24, 0.38, 0.52, 0.66, 0.78, 0.87, 0.93, 0.97, 0.99)
_FLAT = 1.15  # a flat patch has at most this many times the coarse energy of noise
_FLAT_IN_PHOTONS = 1.7  # photon noise varies more from patch to patch


def estimate(patches: Floats) -> Law:
    patches = with_noise(patches)
    if len(patches) == 0:
        return Law.white(0.0)
    flat = patches.reshape(len(patches), -1)
    means = flat.mean(axis=1)
    order = np.argsort(means, kind="stable")
    means, centred = means[order], flat[order] - means[order, None]
    unit = float(np.median(np.abs(centred[:, ::9]).max(axis=1))) or 1.0
    squares = np.clip(centred / unit, -1e6, 1e6).astype(np.float32).reshape(-1, SIDE, SIDE)
    energies = np.square(_cosine_components(squares))
    edges = _bins(len(means))
    rough = _trend(*_by_bin(energies, means, edges, WHITE, 4, _FLAT), means)
    shape = spectrum.fit(energies / rough[:, None].astype(np.float32))
    flat_limit = _FLAT_IN_PHOTONS if np.ptp(rough) > rough.mean() else _FLAT
    centres, variances, counts = _by_bin(
        energies, means, edges, shape, 8 if shape is WHITE else 4, flat_limit
    )
    # Specks are brighter than the mean of any patch.
    knots = np.concatenate([[means[0]], centres, [max(flat.max(), centres[-1])]])
    trend = _trend(centres, variances, counts, knots)
    # Texture only adds, so a bin well below the trend is believed: clipping makes those.
    measured = np.concatenate([variances[:1], variances, variances[-1:]])
    below = measured < trend * (0.9 - 0.5 / np.sqrt(np.pad(counts, 1, "edge")))
    below[-1] = below[-2]
    variance = np.where(below, measured, trend) * unit**2
    sigma = float(np.sqrt(np.interp(means, knots, variance).mean()))
    return Law(knots, variance, shape.correlation, sigma)


def _cosine_components(squares: Floats) -> Floats:
    """By ``einsum``: BLAS would wake threads that then spin against ours."""
    basis, across = BASIS.astype(np.float32), np.ascontiguousarray(squares.transpose(1, 2, 0))
    down = np.einsum("ai,ijn->ajn", basis, across)
    return np.ascontiguousarray(np.einsum("bj,ajn->abn", basis, down).reshape(SIDE * SIDE, -1).T)


def _bins(count: int) -> Ints:
    edges = [0]
    for edge in np.rint(np.array(_BIN_EDGES) * count):
        if min(edge - edges[-1], count - edge) >= _FEWEST_IN_A_BIN:
            edges.append(int(edge))
    return np.array([*edges, count])


def _by_bin(
    energies: Floats, means: Floats, edges: Ints, shape: Spectrum, border: int, flat_limit: float
) -> tuple[Floats, Floats, Floats]:
    """Each bin's brightness, its variance, and how many flat patches vouch for it.

    Components from the order ``border`` on count as fine.
    """
    coarse, fine = (
        np.einsum("nk,k->n", energies, (band / shape.energies[band].sum()).astype(np.float32))
        for band in ((ORDER > 0) & (min(border, 7) > ORDER), border <= ORDER)
    )
    centres, variances, counts = np.zeros((3, len(edges) - 1))
    for number in range(len(variances)):
        members = slice(edges[number], edges[number + 1])
        ranked = np.argsort(coarse[members])
        roughness = coarse[members][ranked]
        levels = np.cumsum(fine[members][ranked], dtype=float) / np.arange(1, len(ranked) + 1)
        taken = fewest = min(max(len(ranked) // 16, 8), len(ranked))
        for _ in range(3):
            passed = int(np.searchsorted(roughness, flat_limit * levels[taken - 1]))
            taken = max(passed, fewest)
        variances[number], counts[number] = levels[taken - 1] + 1e-20, passed + 1
        centres[number] = means[members][ranked[:taken]].mean()
    return centres, variances, counts


def _trend(centres: Floats, variances: Floats, counts: Floats, at: Floats) -> Floats:
    """The line that most trusted bins agree on, or a constant if that does about as well."""
    places = (centres - centres[0]) / (np.ptp(centres) or 1.0)
    trust, least = np.minimum(counts, 60), variances.min() / 2

    def misfits(fitted: Floats) -> Floats:
        return np.square(np.log(variances / np.maximum(fitted, least)) / 0.1)

    def best(lines: Floats, terms: Floats) -> tuple[float, Floats]:
        """Start from the best of some lines, and refine it on the bins near it."""
        line = lines[np.argmin(np.log1p(misfits(lines @ terms.T)) @ trust)]
        for _ in range(2):
            fitted = terms @ line
            roots = np.sqrt(trust) / (1 + misfits(fitted) / 9) / np.maximum(fitted, variances)
            line = np.linalg.lstsq(terms * roots[:, None], variances * roots, rcond=None)[0]
        return float(np.average(np.log1p(misfits(terms @ line)), weights=trust)), line

    cost, line = best(variances[:, None], np.vander(places, 1))
    first, second = np.nonzero(places[:, None] < places)
    if len(first) > 1:
        slopes = (variances[second] - variances[first]) / (places[second] - places[first])
        through_pairs = np.column_stack([slopes, variances[first] - slopes * places[first]])
        sloped_cost, sloped = best(through_pairs, np.vander(places, 2))
        line = sloped if sloped_cost < 0.7 * cost - 0.1 else line
    return np.maximum(np.polyval(line, (at - centres[0]) / (np.ptp(centres) or 1.0)), least)

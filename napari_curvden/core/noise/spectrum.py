"""How noise spreads over the cosine components of a patch."""

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from napari_curvden.core.noise.patches import SIDE
from napari_curvden.core.types import Floats, Pair

BASIS = fft.dct(np.eye(SIDE), axis=0, norm="ortho")
ORDER = np.add.outer(np.arange(SIDE), np.arange(SIDE)).ravel()  # roughly, each one's frequency

_LEAST_CORRELATION = 0.12
# Noise is as strong in the flattest patches as in fairly flat ones. Texture is not.
_MOST_UNEVENNESS = 1.3
_MOST_DIRECTEDNESS = 0.19  # beyond it lie ridges and fibres, such as a fingerprint's


class Spectrum(NamedTuple):
    energies: Floats  # of each component, for a variance of 1
    correlation: Pair


WHITE = Spectrum(np.ones(SIDE * SIDE), (0.0, 0.0))


@cache
def _candidates() -> tuple[Floats, Floats]:
    """White noise, of which a share is blurred by a Gaussian along each axis."""
    lags = np.abs(np.subtract.outer(np.arange(SIDE), np.arange(SIDE)))
    axes = []
    for width in (0.1, 0.4, 0.45, 0.5, 0.57, 0.65, 0.75, 0.87, 1.0, 1.15, 1.3, 1.5):
        kernel = np.exp(-0.5 * (np.arange(1 - SIDE, SIDE) / width) ** 2)
        along = np.correlate(kernel, kernel, "full")[2 * SIDE - 2 :] / (kernel @ kernel)
        axes.append((np.diag(BASIS @ along[lags] @ BASIS.T), along[1:3]))
    energies, correlations = [], []
    for (down, across), share in itertools.product(
        itertools.product(axes, axes), (0.3, 0.45, 0.6, 0.7, 0.8, 0.87, 0.93, 0.97, 0.99, 0.999)
    ):
        if share < 0.7 and max(down[1][0], across[1][0]) > 0.66:
            continue  # a wide blur on top of much white noise is how texture looks
        energies.append(share * np.outer(down[0], across[0]).ravel() + 1 - share)
        correlations.append(share * (down[1] + across[1]) / 2)
    return np.array(energies), np.array(correlations)


def _directedness(energies: Floats) -> float:
    """How much the flattest patches each favour a direction of their own. Noise gives 0.1."""
    coarse = np.einsum("nk,k->n", energies, ((ORDER > 0) & (ORDER < 7)).astype(energies.dtype))
    flattest = energies[np.argsort(coarse)[: max(len(energies) // 6, 20)]].astype(float)
    flattest /= flattest.mean(axis=0) + 1e-300
    tilt = np.subtract.outer(np.arange(SIDE), np.arange(SIDE)).ravel()
    down, across = (flattest[:, (way * tilt > 1) & (ORDER < 7)].mean(axis=1) for way in (1, -1))
    return float(np.mean(np.square((down - across) / (down + across + 1e-300))))


def fit(energies: Floats) -> Spectrum:
    """From (patch, component) energies, already divided by their trend with brightness.

    Half the components choose the flat patches, and the other half measure them. Choosing and
    measuring with the same ones would find too little.
    """
    count = len(energies)
    if count < 40:
        return WHITE
    if _directedness(energies) > _MOST_DIRECTEDNESS:
        return WHITE
    flattest, flat = np.zeros((2, SIDE * SIDE))
    few = max(count // 6, 20)
    for half in (ORDER % 2 == 0, ORDER % 2 == 1):
        choosing = ~half & (ORDER > 0) & (ORDER < 7)
        ranked = np.argsort(energies @ choosing.astype(energies.dtype))
        flattest[half] = energies[ranked[:few]].mean(axis=0)[half]
        flat[half] = energies[ranked[few : 2 * few + few // 2]].mean(axis=0)[half]
    low = (ORDER >= 2) & (ORDER <= 5)
    candidates, correlations = _candidates()
    used = ORDER >= 3
    misfits = np.log(candidates[:, used] / (flattest[used] + 1e-30)).var(axis=1)
    best = int(np.argmin(misfits))
    unevenness = flat[low].sum() / (flattest[low].sum() + 1e-30)
    is_white = misfits[best] > 0.25 * np.log(flattest[used] + 1e-30).var()
    if is_white or correlations[best, 0] < _LEAST_CORRELATION or unevenness > _MOST_UNEVENNESS:
        return WHITE
    return Spectrum(candidates[best], (float(correlations[best, 0]), float(correlations[best, 1])))

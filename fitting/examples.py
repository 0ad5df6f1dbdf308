"""Noisy crops, with what the flow is told about their noise. Their noise has variance 1."""

import numpy as np
from pictures import spread
from scipy import fft, ndimage
from stencils import SIDE

from napari_curvden.core.fitted.design import LARGEST_SKEW, brightness


def _crop(rng, picture):
    top, left = rng.integers(0, np.array(picture.shape[-2:]) - SIDE + 1)
    crop = picture[..., top : top + SIDE, left : left + SIDE]
    return np.swapaxes(crop, -1, -2) if rng.random() < 0.5 else crop


def _correlated(rng, draw):
    """Noise of which a share is blurred, and its correlations at 1 and 2 pixels."""
    width, share = rng.uniform(0.4, 1.25), min(rng.uniform(0.4, 1.5), 1)
    noise, correlations = draw(), np.zeros(2)
    for axis in (-1, -2):
        along = width * rng.uniform(0.85, 1.15) if axis == -1 or rng.random() < 0.8 else 0.1
        kernel = np.exp(-0.5 * (np.arange(-3, 4) / along) ** 2)
        kernel /= np.linalg.norm(kernel)
        noise = ndimage.correlate1d(noise, kernel, axis, mode="wrap")
        correlations += [share * (kernel[lag:] @ kernel[:-lag]) / 2 for lag in (1, 2)]
    return np.sqrt(share) * noise + np.sqrt(1 - share) * draw(), correlations


def spoil(rng, picture, is_specimen, between=0.0):
    """The clean and noisy crop, the noise's variance, its correlations and its skew.

    ``between`` is the noise's correlation between neighbouring planes.
    """
    clean = _crop(rng, picture) * spread(rng, 0.8, 1.25)
    if rng.random() < 0.02:
        clean = np.full_like(clean, clean.mean())
    gain = 0.0
    if rng.random() < (0.8 if is_specimen else 0.12):
        gain = 1 / spread(rng, 3, 300)
        floor = gain**2 * spread(rng, 0.02, 5)
    else:
        floor = (
            spread(rng, 12, 58) if rng.random() < 0.75 else spread(rng, 1.5, 120)
        ) ** 2 / 255**2
    excess = rng.uniform(0, 0.5) * (rng.random() < 0.5)  # a photomultiplier's uneven pulses

    def draw():
        noise = np.sqrt(floor) * rng.normal(size=clean.shape)
        if gain:
            pulse = gain / (1 + excess)
            counts = rng.poisson(clean / pulse)
            noise += pulse * (rng.gamma(counts / excess, excess) if excess else counts) - clean
        return noise

    is_correlated = rng.random() < (0.4 if is_specimen else 0.1)
    noise, correlations = _correlated(rng, draw) if is_correlated else (draw(), np.zeros(2))
    if between:
        lags = np.subtract.outer(np.arange(len(clean)), np.arange(len(clean)))
        noise = np.tensordot(
            np.linalg.cholesky(between ** (lags**2) + 1e-6 * (lags == 0)), noise, 1
        )
    noisy = clean + noise
    variance = floor + gain * np.maximum(brightness(noisy), 0)
    if gain or is_correlated:  # such noise is always estimated, never given
        variance *= np.exp(rng.normal(0, 0.12))
        correlations = np.maximum(correlations + is_correlated * rng.normal(0, 0.03, 2), 0)
    skew = np.minimum(gain / np.sqrt(variance), LARGEST_SKEW)
    unit, middle = np.sqrt(variance.mean()), clean.mean()
    return (clean - middle) / unit, (noisy - middle) / unit, variance / unit**2, correlations, skew


def _rows(clean, noisy, variance, correlations, skew):
    """Clean, noisy, weight, and the three inputs that describe the noise."""
    rows = np.broadcast_arrays(clean, noisy, 1 / variance, *(2 * correlations), skew)
    return np.array(rows, np.float32).reshape(6, -1)


def grey(rng, pool):
    return _rows(*spoil(rng, *pool[rng.integers(len(pool))]))


def planes(rng, pool, depth):
    volume, is_specimen = pool[rng.integers(len(pool))]
    apart = rng.choice([1, 1, 1, 2, 3, 3, 4, 6])
    first = rng.integers(0, len(volume) - apart * (depth - 1))
    between = rng.uniform(0.15, 0.9) * (rng.random() < 0.12)
    clean, noisy, variance, correlations, skew = spoil(
        rng, volume[first::apart][:depth], is_specimen, between
    )
    return _rows(clean, noisy, variance, np.array([correlations[0], between]), skew)


def channels(rng, pool):
    """The rows of the channels' mean, and of one of their other cosine components."""
    clean, noisy, variance, correlations, skew = spoil(rng, *pool[rng.integers(len(pool))])
    clean, noisy = (fft.dct(values, axis=0, norm="ortho") for values in (clean, noisy))
    shared = variance.mean(axis=0), correlations, skew.mean(axis=0) / np.sqrt(len(clean))
    other = rng.integers(1, len(clean))
    middle = clean[other].mean()
    return _rows(clean[0], noisy[0], *shared), _rows(
        clean[other] - middle, noisy[other] - middle, *shared
    )

"""Features of a patch: its spectrum, and statistics that tell structure from noise.

Noise is stationary across a patch, has light tails and favours no direction of its own. Spots,
edges and fibres differ. Changing this file calls for retraining the estimator.
"""

import numpy as np
from scipy import fft

from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.noise.patches import SIDE, level_share
from napari_curvden.core.types import Floats

_BAND_STARTS = np.array([0, 1, 2, 4, 8, 12])  # among a patch's cosines along one axis
_BAND_SIZES = np.diff(_BAND_STARTS, append=SIDE)
_BAND_OF = np.repeat(np.arange(len(_BAND_STARTS)), _BAND_SIZES)
_BANDS = len(_BAND_STARTS)
FEATURES = _BANDS**2 - 1 + 15
SYMMETRIC = FEATURES - _BANDS * (_BANDS - 1) // 2  # how many ``symmetric`` gives
_COSINES = fft.dct(np.eye(SIDE, dtype=np.float32), axis=0, norm="ortho")
_POLYNOMIALS = np.linalg.qr(np.vander(np.linspace(-1, 1, SIDE), 3, increasing=True))[0].T
_TRENDS = np.array(
    [np.outer(*_POLYNOMIALS[[a, b]]) for a, b in ((0, 1), (1, 0), (0, 2), (1, 1), (2, 0))],
    np.float32,
)
# Each quarter of a patch has sums of three powers of the Laplacian, four powers of the blurred
# patch, and the blurred patch's structure tensor.
_FINE, _SOFT, _TENSOR, _SUMS = 0, 3, 7, 10
_GROUP = 64  # patches side by side, so that loops over them are vectorised and stay in the cache


@inlined
def _add(target: Floats, source: Floats, factor: float | np.float32) -> None:
    for n in range(_GROUP):
        target[n] += factor * source[n]


@kernel
def _level(patches: Floats, trends: Floats) -> None:
    """Remove each patch's quadratic trend in place, as a steep slope would leak into every band."""
    for k in range(len(_TRENDS)):
        for y, x in np.ndindex(SIDE, SIDE):
            _add(trends[k], patches[y, x], _TRENDS[k, y, x])
        for y, x in np.ndindex(SIDE, SIDE):
            _add(patches[y, x], trends[k], -_TRENDS[k, y, x])


@kernel
def _band_energies(patches: Floats, spare: Floats, energies: Floats) -> None:
    for a in range(SIDE):
        spare[:2] = 0
        for y, x in np.ndindex(SIDE, SIDE):
            _add(spare[0, x], patches[y, x], _COSINES[a, y])
        for b in range(SIDE):
            for x in range(SIDE):
                _add(spare[1, b], spare[0, x], _COSINES[b, x])
            band, component = energies[_BAND_OF[a], _BAND_OF[b]], spare[1, b]
            for n in range(_GROUP):
                band[n] += component[n] * component[n]


@inlined
def _add_powers(sums: Floats, values: Floats) -> None:
    for n in range(_GROUP):
        square = values[n] * values[n]
        sums[0, n] += square
        sums[1, n] += square * values[n]
        sums[2, n] += square * square


@kernel
def _quarter_sums(patches: Floats, soft: Floats, sums: Floats) -> None:
    soft[:] = 0
    fine, half = soft[0, 0], SIDE // 2
    for y in range(1, SIDE - 1):
        for x in range(1, SIDE - 1):
            quarter, fine[:] = sums[y // half * 2 + x // half], 0
            for j, i in np.ndindex(3, 3):
                near, steps = patches[y + j - 1, x + i - 1], abs(j - 1) + abs(i - 1)
                _add(soft[y, x], near, np.float32(0.25 / 2**steps))
                _add(fine, near, np.float32((-4, 1, 0)[steps]))
            _add_powers(quarter[_FINE:], fine)
            _add(quarter[_SOFT], soft[y, x], np.float32(1))
            _add_powers(quarter[_SOFT + 1 :], soft[y, x])
    for y in range(2, SIDE - 2):
        for x in range(2, SIDE - 2):
            tensor = sums[y // half * 2 + x // half, _TENSOR:]
            for n in range(_GROUP):
                down = soft[y + 1, x, n] - soft[y - 1, x, n]
                across = soft[y, x + 1, n] - soft[y, x - 1, n]
                tensor[0, n] += down * down
                tensor[1, n] += across * across
                tensor[2, n] += down * across


def _sums(values: Floats) -> list[Floats]:
    """Return the trends, the bands' energies and the quarters' sums, with the patch axis first."""
    groups = -(-len(values) // _GROUP)
    trends, energies, sums = (
        np.zeros((groups, *shape, _GROUP), np.float32)
        for shape in ((len(_TRENDS),), (_BANDS, _BANDS), (4, _SUMS))
    )
    patches, spare = np.zeros((2, SIDE, SIDE, _GROUP), np.float32)
    for k in range(groups):
        some = values[k * _GROUP : (k + 1) * _GROUP]
        patches[..., : len(some)] = some.transpose(1, 2, 0)
        _level(patches, trends[k])
        _band_energies(patches, spare, energies[k])
        _quarter_sums(patches, spare, sums[k])
    parts = (np.moveaxis(part, -1, 1) for part in (trends, energies, sums))
    return [part.reshape(-1, *part.shape[2:])[: len(values)].astype(float) for part in parts]


def _tails(second: Floats, third: Floats, fourth: Floats) -> list[Floats]:
    """Return logarithmic measures of kurtosis and skewness, given the central moments."""
    second = np.maximum(second, 0) + 1e-30
    return [
        np.log1p(np.maximum(fourth, 0) / second**2) - 1.4,
        np.log1p(np.abs(third) / second**1.5),
    ]


def _shapes(sums: Floats) -> list[Floats]:
    whole = sums.sum(axis=1).T / (SIDE - 2) ** 2
    quarters = np.sort(sums[..., _FINE], axis=1).T / (whole[_FINE] * (SIDE / 2 - 1) ** 2 + 1e-30)
    mean, second, third, fourth = whole[_SOFT:_TENSOR]
    central = (
        second - mean**2,
        third - 3 * mean * second + 2 * mean**3,
        fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4,
    )
    down, across, mixed = sums[..., _TENSOR:].T
    total = (down + across).sum(axis=0) + 1e-30
    return [
        *np.log(quarters + 0.01),
        *_tails(*whole[_FINE:_SOFT]),
        *(2 * tail for tail in _tails(*central)),
        4 * np.hypot(down - across, 2 * mixed).sum(axis=0) / total - 1.5,
        6 * np.abs(mixed.sum(axis=0)) / total,
        np.log((down + across).min(axis=0) / total + 0.003) + 2,
    ]


def describe(values: Floats) -> tuple[Floats, Floats]:
    """Return each standardised patch's dimensionless features, and the logarithm of its energy."""
    trends, energies, sums = _sums(values)
    energies = (energies / np.outer(_BAND_SIZES, _BAND_SIZES)).reshape(len(values), -1)[:, 1:]
    logs = np.log(energies + 1e-9 * energies.max(axis=1, keepdims=True) + 1e-30, dtype=np.float32)
    level, flat = logs.mean(axis=1), values.reshape(len(values), -1)
    ends = flat.min(axis=1, keepdims=True), flat.max(axis=1, keepdims=True)
    clipped = np.maximum(*((flat == end).sum(axis=1, dtype=np.uint16) for end in ends))
    others = [
        *_shapes(sums),
        3 * np.sqrt(clipped / SIDE**2),
        2 * np.sqrt(level_share(values)),
        np.arcsinh((np.log(np.square(trends).mean(axis=1) + 1e-30) - level) / 2),
        np.log(energies.mean(axis=1) + 1e-30) / 3 - level / 3,
    ]
    features = np.column_stack([1.5 * np.arcsinh((logs - level[:, None]) / 2), *others])
    return features.astype(np.float32), level


def transposed(features: Floats) -> Floats:
    """Return the features that ``describe`` would give for the transposed patches."""
    bands = np.arange(_BANDS**2).reshape(_BANDS, -1).T.ravel()[1:] - 1
    return features[..., np.append(bands, np.arange(len(bands), FEATURES))]


def symmetric(features: Floats) -> Floats:
    """Return the features averaged over both orientations, with each distinct one once."""
    bands = np.ravel_multi_index(np.triu_indices(_BANDS), (_BANDS, _BANDS))[1:] - 1
    kept = np.append(bands, np.arange(_BANDS**2 - 1, FEATURES))
    return np.asarray((features + transposed(features))[..., kept] / 2)

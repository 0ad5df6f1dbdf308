"""Estimation of one channel's noise model from patches."""

import itertools
from functools import cache
from importlib import resources
from types import SimpleNamespace

import numpy as np

from napari_curvden.core.noise import checks, features, matrices, network, patches
from napari_curvden.core.noise.law import PLACE_ORDERS, WHITE, Law, Place, Spectrum, cosines
from napari_curvden.core.noise.network import BRIGHTNESS_TERMS, KNOTS, Survey
from napari_curvden.core.noise.patches import Patches
from napari_curvden.core.types import Floats

# Differences in log energy below these are within the estimate's own error.
_LEAST_COLOUR, _LEAST_SPREAD = 0.07, 0.06
_EMPTIEST_BAND = np.log(0.003)
_RINGS, _ENOUGH_FOR_RINGS = (0, 0.18, 0.28, 0.36, 0.42, 0.47), 200  # radii / side; patches
_SAME_KIND, _MISSED = 0.45, 0.2  # logarithms of energies
_FALLING = 2.0  # the variance in the darkest parts over that in the brightest
_RARE_NOISE = 0.002  # of the patches. With fewer that show any, the image is a drawing


@cache
def _weights() -> dict[str, Floats]:
    path = resources.files(__package__) / "weights" / "estimator.npz"
    with path.open("rb") as file, np.load(file) as saved:
        return dict(saved)


_LIBRARY = SimpleNamespace(
    matmul=matrices.product,
    linalg=np.linalg,
    **{
        name: getattr(np, name)
        for name in ("concatenate", "arcsinh", "exp", "log", "tanh", "asarray")
    },
)


def estimate(found: Patches, whole: tuple[int, ...] | None = None) -> Law:
    """Estimate the noise model from patches.

    It may vary with position only if ``whole``, the shape of the patches' plane, is given.
    """
    law = _judged(found, whole)
    if law.spectrum is not WHITE and law.variance[0] > _FALLING * law.variance[-1]:
        law = _with_grain_of_the_dark(law, found)
    if whole is None or law.spectrum is WHITE or len(found.values) < _ENOUGH_FOR_RINGS:
        return law
    return _with_dome(law, found, whole)


def _with_grain_of_the_dark(law: Law, found: Patches) -> Law:
    """Re-estimate the noise from the dark parts alone, and adopt their spectrum if it is finer.

    Corrected MRI is noisiest in the air, beside which a body's texture can pass for weak noise. The
    variance of the brighter parts is then taken from their finest band.
    """
    expected = np.interp(found.brightness, law.brightness, law.variance)
    middle = np.sqrt(expected.min() * expected.max())
    dark = _judged(patches.chosen(found, expected > middle), None)
    finer = dark.spectrum.bands[-1] - law.spectrum.bands[-1]
    if not dark.sigma or finer < _SAME_KIND:
        return law
    in_the_dark = np.interp(law.brightness, dark.brightness, dark.variance)
    variance = np.where(law.variance > middle, in_the_dark, law.variance * np.exp(-finer))
    sigma = float(np.sqrt(np.interp(found.brightness, law.brightness, variance).mean()))
    return law._replace(sigma=sigma, variance=variance, spectrum=dark.spectrum)


def _with_dome(law: Law, found: Patches, whole: tuple[int, ...]) -> Law:
    """Raise the variance toward the centre, where concentric rings show more noise than expected.

    A scan is noisiest in its centre, which can pass for texture beside the quieter rim. So each
    ring is estimated alone, and counts if its noise has the same spectrum.
    """
    waves = cosines(found.places[:, 0])[:, :, None] * cosines(found.places[:, 1])[:, None]
    waves = waves.reshape(len(waves), -1)
    terms: Floats = np.zeros(PLACE_ORDERS**2) if law.place is None else law.place.terms.ravel()
    expected = np.interp(found.brightness, law.brightness, law.variance)
    expected *= np.exp(np.einsum("nk,k->n", waves, terms))
    radii, missed = np.hypot(*(found.places - 0.5).T), np.zeros(len(waves))
    for inner, outer in itertools.pairwise(_RINGS):
        ring = (inner <= radii) & (radii < outer)
        own = _judged(patches.chosen(found, ring), None)
        differs = np.sqrt(np.mean(np.square(own.spectrum.bands - law.spectrum.bands)))
        if not own.sigma or differs > _SAME_KIND:
            break
        missed[ring] = max(np.log(own.sigma**2 / expected[ring].mean()), 0)
        if missed.max() < _MISSED:
            break
    if missed.max() < _MISSED:
        return law
    normal = np.einsum("nj,nk->jk", waves, waves) + np.eye(len(terms))
    terms = terms + np.linalg.solve(normal, np.einsum("nk,n->k", waves, missed))
    mean = float(np.exp(np.einsum("nk,k->n", waves, terms)).mean())
    terms[0] -= np.log(mean)
    return law.scaled(mean**0.5)._replace(place=Place(terms.reshape(PLACE_ORDERS, -1), whole))


def _judged(found: Patches, whole: tuple[int, ...] | None) -> Law:
    if not len(found.values):
        return Law.white(0.0)
    values, unit = patches.standardised(found.values)
    noisy = patches.has_noise(values)
    if noisy.mean() < _RARE_NOISE:
        return Law.white(0.0)
    found = patches.chosen(found._replace(values=values), noisy)
    described, level = features.describe(found.values)
    # Averaging over both orientations makes the estimate symmetric under transposition.
    ways = (described, found.places), (features.transposed(described), found.places[:, ::-1])
    surveys = [network.survey(each, level, found.brightness, places) for each, places in ways]
    both = Survey(*map(np.concatenate, zip(*surveys, strict=True)))
    verdict = network.judge(_weights(), both, _LIBRARY)
    terms = verdict.coefficients[..., 0].astype(float)
    of_brightness = terms[:, :BRIGHTNESS_TERMS].mean(axis=0)
    first, second = (np.append(0, t[BRIGHTNESS_TERMS:]).reshape(PLACE_ORDERS, -1) for t in terms)
    of_place = (first + second.T) / 2
    by_place = np.einsum("nk,k->n", both.terms[0, :, BRIGHTNESS_TERMS:], of_place.ravel()[1:])
    by_brightness = np.einsum("nk,k->n", both.terms[0, :, :BRIGHTNESS_TERMS], of_brightness)
    scale = float(np.exp(np.median(level) / 2)) * unit
    place, factors = None, np.exp(by_place)
    if whole is not None and by_place.std() > _LEAST_SPREAD:
        of_place[0, 0] = -np.log(factors.mean())
        place = Place(of_place, whole)
    sigma = scale * float(np.sqrt(np.mean(np.exp(by_brightness) * factors)))
    law = Law.white(sigma)._replace(spectrum=_spectrum(verdict), place=place)
    if by_brightness.std() < _LEAST_SPREAD and np.ptp(by_brightness) < 6 * _LEAST_SPREAD:
        return law
    knots = np.quantile(found.brightness, KNOTS)
    logs = np.einsum("nk,k->n", network.brightness_terms(knots, knots), of_brightness)
    logs = checks.believed(logs, knots, both)
    reach = unit * np.array([found.values.min(), found.values.max()], float)
    return _following(law, knots, np.exp(logs) * factors.mean() * scale**2, reach)


def _spectrum(verdict: network.Verdict) -> Spectrum:
    turned = verdict.bands[1, np.r_[4:8, :4, 8:13]]
    bands = np.maximum((verdict.bands[0] + turned).astype(float) / 2, _EMPTIEST_BAND)
    if np.sqrt(np.mean(bands**2)) < _LEAST_COLOUR:
        return WHITE
    down, across = (
        ((verdict.correlation[0] + verdict.correlation[1, ::-1]) / 2).clip(-1, 1).tolist()
    )
    return Spectrum(bands, (down, across))


def _following(law: Law, knots: Floats, variances: Floats, reach: Floats) -> Law:
    """Return the law with its variance as a function of brightness, extended beyond the knots.

    Specks are brighter than the mean of any patch, so photon noise must be extrapolated.
    """
    low, high = 2, -3
    run = knots[high] - knots[low]
    gain = max((variances[high] - variances[low]) / run, 0.0) if run > 0 else 0.0
    # Noise that falls toward the brightest patches is clipped there.
    onward = gain * (variances[-1] > 0.8 * variances[high])
    ends = max(variances[0] + gain * reach[0], variances[0] / 2), variances[-1] + onward * reach[1]
    darkest = knots[0] - (variances[0] - ends[0]) / gain if gain else knots[0]
    return law._replace(
        brightness=np.r_[darkest, knots, knots[-1] + reach[1]],
        variance=np.r_[ends[0], variances, ends[1]],
        gain=float(gain),
    )

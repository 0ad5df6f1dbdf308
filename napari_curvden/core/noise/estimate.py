"""Estimation of one channel's noise model from patches."""

import numpy as np

from napari_curvden.core.noise import checks, features, network, patches, trained
from napari_curvden.core.noise.law import PLACE_ORDERS, WHITE, Law, Place, Spectrum
from napari_curvden.core.noise.network import BRIGHTNESS_TERMS, KNOTS, Survey
from napari_curvden.core.noise.patches import Patches
from napari_curvden.core.types import Floats

# Differences in log energy below these are within the estimate's own error.
_LEAST_COLOUR, _LEAST_SPREAD = 0.07, 0.06
_EMPTIEST_BAND = np.log(0.003)
_RARE_NOISE = 0.002  # of the patches. With fewer that show any, the image is a drawing


def estimate(found: Patches, whole: tuple[int, ...] | None = None) -> Law:
    """Estimate the noise model from patches.

    It may vary with position only if ``whole``, the shape of the patches' plane, is given.
    """
    if not len(found.values):
        return Law.white(0.0)._replace(is_known=False)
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
    verdict = network.judge(trained.weights(), both, trained.LIBRARY)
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
    typical = network.typical(both, verdict, trained.LIBRARY)
    typical = np.append(features.symmetric(typical[:, :-1]).mean(axis=0), typical[:, -1].mean())
    law = Law.white(sigma)._replace(spectrum=_spectrum(verdict), place=place, typical=typical)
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
    brightness = np.r_[darkest, knots, knots[-1] + reach[1]]
    brightness, variance = _falling_by_factors(brightness, np.r_[ends[0], variances, ends[1]])
    return law._replace(brightness=brightness, variance=variance, gain=float(gain))


def _falling_by_factors(brightness: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Add knots where the variance falls steeply, so that its logarithm falls evenly.

    A straight line from noisy air would still be far too high in the darker parts of a quiet body.
    """
    steep = np.flatnonzero(variance[:-1] > 2 * variance[1:])
    places = np.arange(len(variance))
    at = np.sort(np.append(places, steep[:, None] + np.arange(1, 8) / 8)).astype(float)
    return np.interp(at, places, brightness), np.exp(np.interp(at, places, np.log(variance)))
